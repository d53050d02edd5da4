"""What a site's traffic usually does at each time of day, pooled over days of one kind."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gmlkm.model.calendar import Calendar
from gmlkm.model.columns import Floats, Ints

#: Counts are whole thousandths, so that their sums are the same in any order.
STEPS_A_VEHICLE = 1000


@dataclass(frozen=True, eq=False)
class Profile:
    """Each row of `cells` is a sensor, the next sensor, and a period of `calendar`.

    `counts` are the vehicles that went that way. They are scaled down by the doubt in the links,
    to the sure vehicles that would say as much.
    """

    calendar: Calendar
    cells: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))
    counts: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def of(cls, calendar: Calendar, cells: Ints, vehicles: Floats) -> Self:
        counts = np.rint(vehicles * STEPS_A_VEHICLE).astype(np.int64)
        return cls(calendar, cells[counts > 0], counts[counts > 0])

    @classmethod
    def pooled(cls, calendar: Calendar, parts: Sequence["Profile"]) -> Self:
        """The sum of `parts`, whose periods are those of `calendar`."""
        parts = [cls(calendar), *parts]
        cells = np.concatenate([part.cells for part in parts])
        _, first, row = np.unique(_keys(cells), return_index=True, return_inverse=True)
        counts = np.zeros(len(first), np.int64)
        np.add.at(counts, row, np.concatenate([part.counts for part in parts]))
        return cls(calendar, cells[first], counts)

    def plus(self, other: "Profile") -> Self:
        """With other traffic of the same run, which its calendar then counts too."""
        return self.pooled(self.calendar.plus(other.calendar), [self, other])

    def vehicles(self, cells: Ints) -> Floats:
        """The count of each of `cells`, which is 0 where nothing is known."""
        keys, wanted = _keys(self.cells), _keys(cells)
        order = np.argsort(keys)
        row = np.append(order, -1)[np.searchsorted(keys[order], wanted)]
        row[np.append(keys, -1)[row] != wanted] = -1
        return np.append(self.counts, 0)[row] / STEPS_A_VEHICLE

    def to_bytes(self) -> bytes:
        archive, days = io.BytesIO(), self.calendar
        np.savez_compressed(
            archive,
            origin_s=days.origin_s,
            days=days.days,
            volumes=days.volumes,
            cells=self.cells,
            counts=self.counts,
        )
        return archive.getvalue()

    @classmethod
    def from_bytes(cls, packed: bytes) -> Self:
        with np.load(io.BytesIO(packed), allow_pickle=False) as tables:
            calendar = Calendar(float(tables["origin_s"]), tables["days"], tables["volumes"])
            return cls(calendar, tables["cells"], tables["counts"])


def _keys(cells: Ints) -> Ints:
    source, target, period = cells.T
    return source << 38 | target << 14 | period
