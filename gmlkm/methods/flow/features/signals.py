"""Evidence from signals: which approach is being let through, and where in its cycle."""

from math import tau

import numpy as np
from scipy.fft import next_fast_len, rfft

from gmlkm.methods.flow.arrays import Array, Features, numbered, running, single, totals
from gmlkm.methods.flow.features.norms import Share
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.methods.flow.record import Record
from gmlkm.model import Floats, Ints

SHORTEST_CYCLE_S, LONGEST_CYCLE_S = 45.0, 160.0
HARMONICS, TICK_S, PADDING = 3, 4.0, 6
#: A cycle is looked for only where a sensor sees this much, and this often.
FEWEST_DETECTIONS, LEAST_FLOW_PER_S = 40, 1 / 90
PHASES = 16
#: About how long one signal plan lasts.
PLAN_S = 7200.0
#: Arrivals this close in time were let through together.
TOGETHER_S = 5.0


class Cycles:
    """The strongest rhythm in each sensor's arrivals, and its power against that of chance.

    Signal plans change over the day, so each detection has that of its own stretch of the record.
    """

    def __init__(self, record: Record) -> None:
        self.record = record
        self.cycle_s, self.power = np.full(record.size, LONGEST_CYCLE_S), np.ones(record.size)
        self._peak_s = np.zeros(record.size)
        stretches = max(round(record.duration_s / PLAN_S), 1)
        length_s = record.duration_s / stretches + 1
        ticks = next_fast_len(int(PADDING * max(length_s, LONGEST_CYCLE_S) / TICK_S), True)
        span_s = ticks * TICK_S
        tried = np.arange(int(span_s / LONGEST_CYCLE_S), int(span_s / SHORTEST_CYCLE_S))
        stretch = record.sensor * stretches + (record.time_s // length_s).astype(np.int64)
        _, firsts, sizes = np.unique(stretch, return_index=True, return_counts=True)
        busy = sizes >= max(FEWEST_DETECTIONS, LEAST_FLOW_PER_S * length_s)
        for rows in map(slice, firsts[busy], (firsts + sizes)[busy]):
            time_s = record.time_s[rows]
            counts = single(np.bincount(((time_s - time_s[0]) / TICK_S).astype(np.int64)))
            spectrum = rfft(counts - counts.mean(), ticks)
            power = np.abs(spectrum) ** 2 / len(time_s)
            summed = sum(power[n * tried] / n**0.3 for n in range(1, HARMONICS + 1))
            best = tried[np.argmax(summed)]
            self.cycle_s[rows], self.power[rows] = span_s / best, np.max(summed)
            self._peak_s[rows] = time_s[0] - np.angle(spectrum[best]) / tau * span_s / best
        self.phase = self.phase_of(record.time_s, np.arange(record.size))
        self.arrivals = np.bincount(record.sensor * PHASES + self.phase)
        in_time_s = np.sort(record.time_s)
        self.together = [
            np.searchsorted(in_time_s, record.time_s + s) for s in (-TOGETHER_S, TOGETHER_S)
        ]

    def phase_of(self, time_s: Floats, rows: Ints) -> Ints:
        """Where these times fall in the cycles of `rows`, counted from the peak of the arrivals."""
        cycles = (time_s - self._peak_s[rows]) / self.cycle_s[rows]
        return np.floor(cycles * PHASES).astype(np.int64) % PHASES


class Signals:
    """Statistics of the links by their time of arrival."""

    def __init__(self, marginals: Marginals, cycles: Cycles) -> None:
        pairs, chance, record = marginals.pairs, marginals.chance, marginals.pairs.record
        self.cycles = cycles
        arrives, leaves = (
            cycles.phase[pairs.target],
            cycles.phase_of(record.time_s[pairs.source], pairs.target),
        )
        self.by_arrival = Share(marginals, pairs.span * PHASES + arrives)
        self.by_departure = Share(marginals, pairs.span * PHASES + leaves)
        self.by_both = Share(marginals, (pairs.span * PHASES + leaves) * PHASES + arrives)
        # Each sensor's departures, in the order in which they arrive anywhere.
        keys = record.sensor[pairs.source] * record.size + record.row[pairs.target]
        self.keys, self.slot = numbered(keys)
        self.own = totals(self.slot, chance)
        self.arrived = running(self.own)

    def describe(self, rows: Ints, pairs: Pairs) -> Features:
        record, cycles = pairs.record, self.cycles
        origin, goal = pairs.ends(record.sensor)
        arrivals = single(cycles.arrivals[goal * PHASES + cycles.phase[pairs.target]])
        slot = self.slot[rows]
        start, end = (
            np.searchsorted(self.keys, origin * record.size + bound[pairs.target])
            for bound in cycles.together
        )
        due = record.rate_per_s[pairs.source] * TOGETHER_S + 0.1
        return {
            "cycle_power": single(np.log1p(cycles.power[pairs.target])),
            "share_at_phase": self.by_arrival.of(rows, arrivals),
            "share_of_phases": self.by_both.of(rows, self.by_departure.others[rows]),
            "discharge_before": _against(self.arrived[slot] - self.arrived[start], due),
            "discharge_after": _against(self.arrived[end] - self.arrived[slot + 1], due),
        }


def _against(found: Array, due: Array) -> Array:
    return np.log(single(found).clip(0) / due + 0.1)
