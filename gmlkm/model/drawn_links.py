"""The links of every draw, in a form that can be cut up, joined and stored."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gmlkm.model.columns import Bools, Detections, Floats, Ints, Links
from gmlkm.model.draws import Draws, Reason, Side

#: The row of `DrawnLinks.draws` that holds the run's own links. The draws proper follow it.
OWN = 0
#: A confidence is stored in ten-thousandths, and as this where there is none.
CONFIDENCE_STEPS, NO_CONFIDENCE = 10_000, -1


@dataclass(frozen=True, eq=False)
class DrawnLinks:
    """Some detections, by rising `key`, with what lies before and after each in every draw.

    Here a predecessor is a key, so it may lie outside these detections. The run's own links are
    the row `OWN`, so that whatever mends the draws mends them too. No link takes over `longest_s`.
    `confidence` is that of the run's own link into each detection. With `speed_mps`, it is all
    else that a new run needs to make its vehicles.
    """

    key: Ints
    sensor: Ints
    time_s: Floats
    speed_mps: Floats
    confidence: Floats
    draws: Draws
    longest_s: float = 0.0

    @classmethod
    def of(
        cls, keys: Ints, detections: Detections, links: Links, draws: Draws | None, count: int
    ) -> Self:
        """Join what a method made of `detections`. Its draws are repeated or cut to `count`."""
        own = Draws.of(links, len(keys))
        made = own if draws is None else draws
        for side, drawn in [(own.before, made.before), (own.after, made.after)]:
            cut_off = (drawn.reason == Reason.CUT_OFF).sum(axis=0)
            ended = ((drawn.reason == Reason.TERMINAL) | drawn.missed).sum(axis=0)
            side.reason[(side.reason == Reason.TERMINAL) & (cut_off > ended)] = Reason.CUT_OFF
        chosen = np.arange(count) % len(made)
        both = own.combine(lambda first, rest: np.vstack([first, rest[chosen]]), made)
        linked, time_s = both.predecessor >= 0, detections.time_s
        longest_s = float((time_s - time_s[both.predecessor]).max(where=linked, initial=0))
        both = replace(both, predecessor=np.where(linked, keys[both.predecessor], -1))
        confidence = np.full(len(keys), np.nan)
        confidence[links.target] = links.confidence
        columns = keys, detections.sensor, time_s, detections.speed_mps, confidence.round(4)
        return cls(*columns, both, longest_s)[np.argsort(keys)]

    @classmethod
    def concatenate(cls, parts: Sequence["DrawnLinks"]) -> Self:
        """Join one or more parts that share no detection."""
        first, *rest = (part.draws for part in parts)
        joined = cls(
            np.concatenate([part.key for part in parts]),
            np.concatenate([part.sensor for part in parts]),
            np.concatenate([part.time_s for part in parts]),
            np.concatenate([part.speed_mps for part in parts]),
            np.concatenate([part.confidence for part in parts]),
            first.combine(lambda *tables: np.hstack(tables), *rest),
            max(part.longest_s for part in parts),
        )
        return joined if (np.diff(joined.key) > 0).all() else joined[np.argsort(joined.key)]

    def __len__(self) -> int:
        return len(self.key)

    def __getitem__(self, rows: Ints | Bools) -> Self:
        index = np.flatnonzero(rows) if rows.dtype == bool else rows
        draws = self.draws.combine(lambda table: table.take(index, axis=1))
        seen = self.key[index], self.sensor[index], self.time_s[index], self.speed_mps[index]
        return type(self)(*seen, self.confidence[index], draws, self.longest_s)

    def during(self, start_s: float, end_s: float) -> Bools:
        """Which detections lie in [start_s, end_s)."""
        return (start_s <= self.time_s) & (self.time_s < end_s)

    def rows_of(self, keys: Ints) -> Ints:
        """Where each of `keys` is among these detections, or -1."""
        if not len(self):
            return np.full(keys.shape, -1)
        rows = np.searchsorted(self.key, keys).clip(max=len(self) - 1)
        return np.where(self.key[rows] == keys, rows, -1)

    def without(self, keys: Ints) -> Self:
        """What is left once `keys` are pruned. The trips that led from them are cut off."""
        left = self[~np.isin(self.key, keys)]
        cut = np.isin(left.draws.predecessor, keys)
        left.draws.predecessor[cut] = -1
        left.draws.before.reason[cut] = Reason.CUT_OFF
        left.confidence[cut[OWN]] = np.nan
        return left

    def to_bytes(self, first_key: int) -> bytes:
        """A compressed NumPy archive, in which keys count from `first_key`."""
        predecessor = self.draws.predecessor
        back = np.where(predecessor < 0, 0, self.key - predecessor)
        narrow = np.min_scalar_type(-int(np.abs(back).max(initial=0)) - 1)
        # A detection's draws mostly agree, so they compress best side by side.
        tables: dict[str, Any] = {"back": back.T.astype(narrow, order="C")}
        for name, side in [("before", self.draws.before), ("after", self.draws.after)]:
            missed = side.missed
            tables[name] = np.ascontiguousarray(side.reason.T)
            tables[f"{name}_sensor"] = side.sensor[missed]
            tables[f"{name}_gap_s"] = side.gap_s[missed]
        steps = np.nan_to_num(np.rint(self.confidence * CONFIDENCE_STEPS), nan=NO_CONFIDENCE)
        archive = io.BytesIO()
        np.savez_compressed(
            archive,
            key_steps=np.diff(self.key, prepend=first_key),
            sensor=self.sensor,
            time_s=self.time_s,
            speed_mps=self.speed_mps,
            confidence=steps.astype(np.int16),
            longest_s=self.longest_s,
            **tables,
        )
        return archive.getvalue()

    @classmethod
    def from_bytes(cls, packed: bytes, first_key: int) -> Self:
        """Read what `to_bytes` gave."""
        with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
            tables: dict[str, NDArray[Any]] = dict(archive)
        key, back = first_key + np.cumsum(tables["key_steps"]), tables["back"].T.copy()
        sides = []
        for name in ("before", "after"):
            sides.append(side := Side.of(tables[name].T.copy()))
            missed = side.missed
            side.sensor[missed] = tables[f"{name}_sensor"]
            side.gap_s[missed] = tables[f"{name}_gap_s"]
        draws = Draws(np.where(back == 0, -1, key - back), *sides)
        # A chunk may lack these two, which only a run that is being built needs.
        speed_mps = tables.get("speed_mps", np.full(len(key), np.nan))
        steps = tables.get("confidence", np.full(len(key), NO_CONFIDENCE))
        confidence = np.where(steps == NO_CONFIDENCE, np.nan, steps / CONFIDENCE_STEPS)
        columns = key, tables["sensor"], tables["time_s"], speed_mps, confidence
        return cls(*columns, draws, float(tables["longest_s"]))
