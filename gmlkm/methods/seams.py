"""Mends the seams between work units, so that no vehicle is lost or invented there.

Neighbouring units link independently. So two detections may claim one predecessor, while another
is left open although its own unit had it going on. The later claimant takes that one instead.
"""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import replace

import numpy as np

from gmlkm.model import Bools, Ints, Links, Topology
from gmlkm.model.drawn_links import OWN, DrawnLinks
from gmlkm.model.draws import Reason

#: How far apart in time a lost predecessor and its stand-in may be.
STAND_IN_S = 120.0
FASTEST_MPS = 45.0
#: A stand-in is a guess among vehicles that passed close together.
MENDED_CONFIDENCE = 0.25


def mend_seams(
    topology: Topology, drawn: DrawnLinks, start_s: float, end_s: float
) -> tuple[DrawnLinks, Bools]:
    """Leave each detection of [start_s, end_s) one successor at most, in every draw.

    `drawn` must hold the detections within `STAND_IN_S` of that span, and all that claim them.
    Returns it mended, and a table beside its draws of which predecessors were changed.
    """
    draws = drawn.draws.combine(np.copy)
    by_time = np.argsort(drawn.time_s, kind="stable")
    settling = drawn.during(start_s, end_s)
    near = drawn.during(start_s - STAND_IN_S, end_s + STAND_IN_S)
    feeders: dict[int, dict[int, float]] = defaultdict(dict)
    hops = (topology.source.tolist(), topology.target.tolist(), topology.distance_m.tolist())
    for feeder, fed, distance_m in zip(*hops, strict=True):
        feeders[fed][feeder] = distance_m

    longest_s = drawn.longest_s
    for k, predecessor in enumerate(draws.predecessor):
        source = drawn.rows_of(predecessor)
        claimants = by_time[source[by_time] >= 0]
        taken, earliest = np.unique(source[claimants], return_index=True)
        later = np.delete(claimants, earliest)
        orphans = {row: int(source[row]) for row in later[settling[source[later]]].tolist()}
        free = near & (draws.after.reason[k] != Reason.FALSE)
        free[taken] = False
        going_on = draws.after.reason[k] == Reason.LINKED
        # The best stand-in was going on, from the same sensor. The last resort had ended its trip.
        for offered, any_sensor in [(going_on, False), (going_on, True), (free, False)]:
            offers = by_time[(free & offered)[by_time]]
            for row, stand_in in _adopt(drawn, feeders, orphans, offers, any_sensor).items():
                predecessor[row], free[stand_in] = drawn.key[stand_in], False
                longest_s = max(longest_s, float(drawn.time_s[row] - drawn.time_s[stand_in]))
                del orphans[row]
        predecessor[list(orphans)] = -1
        draws.before.reason[k, list(orphans)] = Reason.TERMINAL
    changed = draws.predecessor != drawn.draws.predecessor
    guessed = np.where(draws.predecessor[OWN] < 0, np.nan, MENDED_CONFIDENCE)
    confidence = np.where(changed[OWN], guessed, drawn.confidence)
    return replace(drawn, confidence=confidence, draws=draws, longest_s=longest_s), changed


def mended_links(drawn: DrawnLinks, changed: Bools) -> tuple[Ints, Links]:
    """The keys whose predecessor among the run's own links was changed, and their new links."""
    keys, source = drawn.key[changed[OWN]], drawn.draws.predecessor[OWN, changed[OWN]]
    links = Links.of(source, keys, drawn.confidence[changed[OWN]])
    return keys, links[source >= 0]


def _adopt(
    drawn: DrawnLinks,
    feeders: dict[int, dict[int, float]],
    orphans: dict[int, int],
    offers: Ints,
    any_sensor: bool,
) -> dict[int, int]:
    """Give each orphan in turn the offer that is nearest in time to the predecessor it lost."""
    if not orphans:
        return {}
    waiting: dict[int, list[tuple[float, int]]] = defaultdict(list)
    columns = (drawn.sensor[offers].tolist(), drawn.time_s[offers].tolist(), offers.tolist())
    for sensor, time_s, offer in zip(*columns, strict=True):
        waiting[sensor].append((time_s, offer))
    adopted = {}
    for row, lost in orphans.items():
        came_s, lost_s = float(drawn.time_s[row]), float(drawn.time_s[lost])
        distances_m = feeders[int(drawn.sensor[row])]
        choices = []
        for sensor in distances_m if any_sensor else [int(drawn.sensor[lost])]:
            # A link that skips sensors has no distance here, so it may be twice as quick as before.
            quickest_s = distances_m.get(sensor, 0) / FASTEST_MPS or (came_s - lost_s) / 2
            queue = waiting[sensor]
            in_time = bisect_left(queue, (came_s - quickest_s,))
            after = bisect_left(queue, (lost_s,), hi=in_time)
            nearest = range(max(after - 1, 0), min(after + 1, in_time))
            choices += [(abs(queue[n][0] - lost_s), sensor, n) for n in nearest]
        if choices and (best := min(choices))[0] <= STAND_IN_S:
            adopted[row] = waiting[best[1]].pop(best[2])[1]
    return adopted
