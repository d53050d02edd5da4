"""Sets counters' clocks to a fraction of a second, from traffic that passes both ways between them.

A delay makes both ways slow, while a clock's error makes one way as much quicker as the other is
slower. So half the difference of the two lags is the difference of the clocks.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gmlkm.methods.clocks.lags import Lag
from gmlkm.model import Floats
from gmlkm.model.clock_errors import DAY_S, ClockErrors

#: Standard deviations: of a clock that was set by hand, and of its drift in a day.
CLOCK_ERROR = np.array([3.0, 2.0])
#: Of a lag that has no delay in it: a fixed part, and a share of the free-flow time.
LAG_ERROR_S, LAG_ERROR_SHARE = 0.2, 0.06
#: The share of a delay that may be one way's alone.
ONE_WAY_SHARE = 0.4


def with_two_way_clocks(found: ClockErrors, lags: Sequence[Lag], sensors: int) -> ClockErrors:
    """Add the errors that `found` leaves, by weighted least squares. `lags` are by counter."""
    late = _lateness(found, lags)
    pairs = [(a, b) for a, b in late if a < b and (b, a) in late]
    if not pairs:
        return found
    there, back = (np.array([late[pair[::way]] for pair in pairs]) for way in (1, -1))
    counters, place = np.unique(pairs, return_inverse=True)
    design = np.diff(np.eye(len(counters))[place.reshape(-1, 2)], axis=1)[:, 0]
    # The least delay, such as that of slowing for a roundabout, is mostly every way's alike.
    delay_s, free_s = np.abs(there + back)[:, 0], (there + back)[:, 2] / 2
    uneven_s = delay_s - delay_s.min() * (1 - 1 / len(pairs))
    weight = (LAG_ERROR_S + LAG_ERROR_SHARE * free_s + ONE_WAY_SHARE * uneven_s) ** -2
    terms = np.zeros((2, sensors))
    for n, prior in enumerate(CLOCK_ERROR):
        normal = design.T * weight @ design + np.eye(len(counters)) / prior**2
        terms[n, counters] = np.linalg.solve(normal, design.T * weight @ (there - back)[:, n] / 2)
    return found.plus(terms[0], terms[1], slight=True)


def _lateness(found: ClockErrors, lags: Sequence[Lag]) -> dict[tuple[int, int], Floats]:
    """By hop: how late the quickest vehicles seem, what that gains in a day, and their due time."""
    seen = defaultdict(list)
    for lag in lags:
        ends = lag.source, lag.target
        edge_s = np.diff(found.correct(ends, [lag.time_s, lag.time_s + lag.edge_s]))[0]
        if not lag.guessed:
            seen[ends].append(((lag.time_s - found.reference_s) / DAY_S, edge_s, lag.free_s))
    lines = {}
    for ends, points in seen.items():
        days, edge_s, free_s = np.array(points).T
        late_s = edge_s - free_s
        drift = np.polyfit(days, late_s, 1)[0] if np.ptp(days) else 0.0
        lines[ends] = np.array([late_s.mean() - drift * days.mean(), drift, free_s.mean()])
    return lines
