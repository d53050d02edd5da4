"""Candidate links, and what the two detections of each say about it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gmlkm.methods.flow.arrays import Array, signed_log, single
from gmlkm.methods.flow.likelihood import JITTER_S, JITTER_SHARE
from gmlkm.methods.flow.record import LANES, Record
from gmlkm.model import Bools, Ints

JAM_SPACING_M = 7.0
#: How fast a stop travels back along a queue.
WAVE_MPS = 6.0
SHORTEST_M, SHORTEST_S = 0.5, 1e-3


class Pairs:
    """`source` and `target` index the record, and `span` its spans.

    Faint pairs are too many to list, so one of a sample stands for `count` pairs like it.
    """

    def __init__(
        self, record: Record, source: Ints, target: Ints, span: Ints, count: Array | None = None
    ) -> None:
        self.record, self.source, self.target, self.span = record, source, target, span
        self.count = np.ones(len(source), np.float32) if count is None else count

    @staticmethod
    def merge(parts: Sequence["Pairs"]) -> tuple["Pairs", Ints]:
        """All the pairs by source and then target, and where each stood with `parts` end to end."""
        columns = zip(*(part._columns for part in parts), strict=True)
        joined = Pairs(parts[0].record, *map(np.concatenate, columns))
        order = np.argsort(joined.key, kind="stable")
        return joined[order], order

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, kept: Ints | Bools) -> "Pairs":
        rows = np.flatnonzero(kept) if kept.dtype == bool else kept
        return Pairs(self.record, *(column.take(rows) for column in self._columns))

    @property
    def _columns(self) -> tuple[Array, ...]:
        return self.source, self.target, self.span, self.count

    @property
    def key(self) -> Ints:
        return self.source * self.record.size + self.target

    def holds(self, others: "Pairs") -> Bools:
        """Which of `others` are among these pairs, which must be in order."""
        keys, wanted = np.append(self.key, -1), others.key
        return keys[np.searchsorted(keys[:-1], wanted)] == wanted

    def ends(self, values: Array) -> tuple[Array, Array]:
        return values.take(self.source, axis=0), values.take(self.target, axis=0)

    def change(self, values: Array) -> Array:
        return single(values[self.target] - values[self.source])

    def both(self, flags: Array) -> Array:
        return flags[self.source] * flags[self.target]

    @cached_property
    def taken_s(self) -> Array:
        return np.maximum(self.change(self.record.time_s), SHORTEST_S)

    @cached_property
    def distance_m(self) -> Array:
        return np.maximum(single(self.record.spans.distance_m), SHORTEST_M)[self.span]

    @cached_property
    def steady_s(self) -> Array:
        """The travel time at the mean of the two speeds."""
        return 2 * self.distance_m / np.add(*self.ends(self.record.speed))

    @cached_property
    def log_pace(self) -> Array:
        return np.log(self.taken_s / self.distance_m)

    @cached_property
    def lateness(self) -> Array:
        """The logarithm of the travel time over the steady one."""
        return np.log(self.taken_s / self.steady_s)

    @cached_property
    def lateness_by_end(self) -> tuple[Array, Array]:
        """The same, at the speed of departure and at the speed of arrival."""
        before, after = self.ends(self.record.log_speed)
        return self.log_pace + before, self.log_pace + after

    @cached_property
    def delay(self) -> Array:
        """The seconds beyond the steady travel time, on a signed log scale."""
        return signed_log(self.taken_s - self.steady_s, JITTER_S + JITTER_SHARE * self.steady_s)

    @cached_property
    def speed_change(self) -> Array:
        return self.change(self.record.log_speed)

    @cached_property
    def has_lengths(self) -> Array:
        return self.both(self.record.has_length)

    @cached_property
    def length_change(self) -> Array:
        return self.change(self.record.length) * self.has_lengths

    @cached_property
    def has_classes(self) -> Array:
        return self.both(self.record.has_class)

    @cached_property
    def lane_pair(self) -> Ints:
        before, after = self.ends(self.record.lane)
        return before * LANES + after

    @cached_property
    def packing(self) -> tuple[Array, Array]:
        """The vehicles on the span, counted at each end, against the number that fit in a jam.

        In Newell's model, a count taken along a backward wave is constant in any queue.
        """
        record, wave_s = self.record, self.distance_m / WAVE_MPS
        room, (leaves_s, arrives_s) = self.distance_m / JAM_SPACING_M, self.ends(record.time_s)
        behind = record.passing(self.source, arrives_s + wave_s)
        ahead = record.passing(self.target, leaves_s - wave_s)
        return np.log((behind + 1) / (room + 1)), np.log((ahead + 1) / (room + 1))
