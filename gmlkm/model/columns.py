"""Detections and links, as NumPy columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gmlkm.errors import InputError

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Texts = NDArray[Any]  # of StringDType, which NumPy's stubs lose in most operations

#: A wheelbase is about this much short of its vehicle's length.
OVERHANG_M = 1.8


def texts(values: Iterable[object]) -> Texts:
    """Make a column of text."""
    column = values if isinstance(values, np.ndarray) else list(values)
    return np.asarray(column, dtype=np.dtypes.StringDType())


def distinct(values: Ints) -> tuple[Ints, Ints]:
    """The distinct ones of `values`, none negative, in order; and each value's place among them."""
    if values.max(initial=0) > 8 * len(values):
        return np.unique(values, return_inverse=True)
    present = np.bincount(values) > 0  # much quicker than sorting
    return np.flatnonzero(present), (np.cumsum(present) - 1)[values]


def _blanks(count: int) -> Texts:
    return np.zeros(count, np.dtypes.StringDType())


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


@dataclass(frozen=True, eq=False)
class Detections:
    """What the sensors recorded, one row a detection. Build it with `Detections.of`.

    `sensor` indexes `Network.sensors`. `time_s` counts from the Unix epoch on a dated site.
    `on_s` is how long a loop was occupied, and `wheelbase_m` runs from the first axle to the last.
    Numbers are NaN where unknown, and `id` and `vehicle_class` (the counter's own label) are empty.
    """

    sensor: Ints
    time_s: Floats
    speed_mps: Floats
    lane: Floats
    length_m: Floats
    id: Texts
    on_s: Floats = field(default_factory=lambda: np.empty(0))
    vehicle_class: Texts = field(default_factory=lambda: texts([]))
    wheelbase_m: Floats = field(default_factory=lambda: np.empty(0))
    axles: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        for name in ("on_s", "wheelbase_m", "axles"):
            if not getattr(self, name).size:
                object.__setattr__(self, name, np.full(self.sensor.shape, np.nan))
        if not self.vehicle_class.size:
            object.__setattr__(self, "vehicle_class", _blanks(self.sensor.size))

    @classmethod
    def of(
        cls,
        sensor: ArrayLike,
        time_s: ArrayLike,
        speed_mps: ArrayLike | None = None,
        *,
        lane: ArrayLike | None = None,
        length_m: ArrayLike | None = None,
        id: Iterable[object] | None = None,
        on_s: ArrayLike | None = None,
        vehicle_class: Iterable[object] | None = None,
        wheelbase_m: ArrayLike | None = None,
        axles: ArrayLike | None = None,
    ) -> Self:
        """Check and convert columns of equal length."""
        index = np.asarray(sensor)
        if index.size and index.dtype.kind not in "iu":
            raise InputError("sensor must hold indexes: use Network.sensor_index(ids).")
        unknown = np.full(index.shape, np.nan)
        made = cls(
            index.astype(np.int64),
            _numbers("time_s", time_s),
            unknown if speed_mps is None else _numbers("speed_mps", speed_mps),
            unknown if lane is None else _numbers("lane", lane),
            unknown if length_m is None else _numbers("length_m", length_m),
            _blanks(index.size) if id is None else texts(id),
            unknown if on_s is None else _numbers("on_s", on_s),
            _blanks(index.size) if vehicle_class is None else texts(vehicle_class),
            unknown if wheelbase_m is None else _numbers("wheelbase_m", wheelbase_m),
            unknown if axles is None else _numbers("axles", axles),
        )
        shapes = {f.name: getattr(made, f.name).shape for f in fields(made)}
        if set(shapes.values()) != {(index.size,)}:
            raise InputError(f"The columns must be flat and equally long, but are {shapes}.")
        faults = {
            "sensor is negative": made.sensor < 0,
            "time_s is not finite": ~np.isfinite(made.time_s),
            "speed_mps is negative or infinite": np.isinf(made.speed_mps) | (made.speed_mps < 0),
            "on_s is negative or infinite": np.isinf(made.on_s) | (made.on_s < 0),
            "wheelbase_m is negative or infinite": np.isinf(made.wheelbase_m)
            | (made.wheelbase_m < 0),
            "axles is not a count": np.isinf(made.axles)
            | (made.axles < 0)
            | (np.floor(made.axles) < made.axles),
            "lane is not a whole number": np.isinf(made.lane) | (np.floor(made.lane) < made.lane),
        }
        if problems := [f"Row {bad.argmax()}: {why}." for why, bad in faults.items() if bad.any()]:
            raise InputError(*problems)
        return made

    @classmethod
    def concatenate(cls, parts: Sequence["Detections"]) -> Self:
        """Join `parts` end to end."""
        if not parts:
            return cls.of([], [], [])
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.sensor)

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*(getattr(self, f.name)[rows] for f in fields(self)))

    @property
    def has_on_s(self) -> bool:
        return not np.isnan(self.on_s).all()

    @property
    def has_axles(self) -> bool:
        """Whether any has a wheelbase or a number of axles."""
        return not (np.isnan(self.wheelbase_m).all() and np.isnan(self.axles).all())

    @property
    def size_m(self) -> Floats:
        """The length, or else the wheelbase."""
        return np.where(np.isnan(self.length_m), self.wheelbase_m, self.length_m)

    @property
    def has_class(self) -> bool:
        return bool((self.vehicle_class != "").any())

    @property
    def rough_length_m(self) -> Floats:
        """The length that the wheelbase suggests, where there is one, as that is the more exact."""
        return np.where(self.wheelbase_m > 0, self.wheelbase_m + OVERHANG_M, self.length_m)

    def order(self) -> Ints:
        """The rows by time, with ties broken by content so that no file's order shows through."""
        sizes = self.axles, self.wheelbase_m, self.on_s, self.length_m
        numbers = (*sizes, self.speed_mps, self.lane)
        content: list[Floats | Ints] = [c for c in numbers if not np.isnan(c).all()]
        if self.has_class:
            content.insert(0, np.unique(self.vehicle_class, return_inverse=True)[1])
        return np.lexsort((*content, self.sensor, self.time_s))


@dataclass(frozen=True, eq=False)
class Links:
    """Pairs of rows of a `Detections`: `target` is the next detection of `source`'s vehicle.

    `confidence` is the chance that a link is right, or NaN where the method gives none.
    `rejected` holds the rows that were judged false.
    """

    source: Ints
    target: Ints
    confidence: Floats
    rejected: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def of(
        cls,
        source: ArrayLike = (),
        target: ArrayLike = (),
        confidence: ArrayLike | None = None,
        *,
        rejected: ArrayLike = (),
    ) -> Self:
        """Convert columns; with no arguments, no links."""
        rows = np.asarray(source, dtype=np.int64)
        return cls(
            rows,
            np.asarray(target, dtype=np.int64),
            np.full(len(rows), np.nan) if confidence is None else np.asarray(confidence, float),
            np.asarray(rejected, dtype=np.int64),
        )

    @classmethod
    def concatenate(cls, parts: Sequence["Links"]) -> Self:
        """Join links that index the same detections."""
        if not parts:
            return cls.of()
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, kept: Ints | Bools | slice) -> Self:
        return type(self)(
            self.source[kept], self.target[kept], self.confidence[kept], self.rejected
        )

    def renumber(self, rows: Ints) -> Self:
        """Point at `rows[i]` wherever these links point at `i`."""
        return type(self)(
            rows[self.source], rows[self.target], self.confidence, rows[self.rejected]
        )
