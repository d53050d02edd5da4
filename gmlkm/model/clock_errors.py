"""The errors of sensors' clocks, and how to take them out of the recorded times."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gmlkm.model.columns import Floats, Ints

DAY_S = 86_400.0


@dataclass(frozen=True)
class ClockError:
    """What is wrong with one sensor's clock. `sensor` indexes `Network.sensors`.

    `offset_s` is the clock's reading less the true time, when it reads `ClockErrors.reference_s`,
    so it is positive for a clock that is ahead. It grows by `drift_s_per_day` each day.

    Only a `sure` error is corrected. One that is not sure cannot be told from a delay in the
    traffic: it is there to be reported, and changes no time.

    `relative` marks an error that is known only as a difference, as on a site of two sensors: the
    fault may as well lie with the clocks that this one was compared with.

    A `slight` error is that of any clock set by hand. It is corrected, and is no fault.
    """

    sensor: int
    offset_s: float
    drift_s_per_day: float = 0.0
    sure: bool = True
    relative: bool = False
    slight: bool = False


@dataclass(frozen=True)
class ClockErrors:
    """The clocks that are wrong or suspect, by rising sensor. `ClockErrors()` means none.

    `margin_s` is how far a time between two counters may still be out, nine times in ten.
    """

    errors: tuple[ClockError, ...] = ()
    reference_s: float = 0.0
    margin_s: float = 0.0

    @property
    def applied(self) -> tuple[ClockError, ...]:
        """The errors that `correct` takes out."""
        return tuple(error for error in self.errors if error.sure)

    @property
    def faults(self) -> tuple[ClockError, ...]:
        """The errors that are worth a warning."""
        return tuple(error for error in self.errors if not error.slight)

    def correct(self, sensor: ArrayLike, time_s: ArrayLike) -> Floats:
        """The true times, in seconds, of the recorded times `time_s` at the indexes `sensor`.

        The times of a sensor with no sure error come back exactly as they are.
        """
        offset_s, rate = self._terms(np.asarray(sensor, np.int64))
        recorded_s = np.asarray(time_s, float)
        return recorded_s - (offset_s + rate * (recorded_s - self.reference_s))

    def as_recorded(self, sensor: ArrayLike, time_s: ArrayLike) -> Floats:
        """The inverse of `correct`: what each sensor's clock read at the true time `time_s`."""
        offset_s, rate = self._terms(np.asarray(sensor, np.int64))
        true_s = np.asarray(time_s, float)
        return true_s + (offset_s + rate * (true_s - self.reference_s)) / (1 - rate)

    def plus(self, offset_s: Floats, drift_s_per_day: Floats, *, slight: bool = False) -> Self:
        """With these further errors, by sensor. A suspect clock is left as it is."""
        errors = {error.sensor: error for error in self.errors}
        for n in np.flatnonzero(offset_s.round(1) ** 2 + drift_s_per_day.round(2) ** 2).tolist():
            if (old := errors.get(n, ClockError(n, 0, relative=not slight, slight=slight))).sure:
                errors[n] = replace(
                    old,
                    offset_s=round(old.offset_s + float(offset_s[n]), 1),
                    drift_s_per_day=round(old.drift_s_per_day + float(drift_s_per_day[n]), 2),
                )
        return replace(self, errors=tuple(errors[n] for n in sorted(errors)))

    def to_json(self) -> dict[str, Any]:
        """Plain values that `json.dumps` takes, and `from_json` reads back."""
        return asdict(self) | {"errors": [asdict(error) for error in self.errors]}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        """Read what `to_json` gave."""
        errors = tuple(ClockError(**each) for each in values["errors"])
        return cls(errors, values["reference_s"], values.get("margin_s", 0.0))

    def _terms(self, sensor: Ints) -> tuple[Floats, Floats]:
        """The offset, and the drift in seconds a second, beside each of `sensor`."""
        applied = self.applied
        # The last column stays zero, and serves every sensor beyond those that have an error.
        last = max((error.sensor for error in applied), default=-1) + 1
        terms = np.zeros((2, last + 1))
        for error in applied:
            terms[:, error.sensor] = error.offset_s, error.drift_s_per_day / DAY_S
        column = np.minimum(sensor, last)
        return terms[0, column], terms[1, column]


NO_CLOCK_ERRORS = ClockErrors()


def errors_as_text(errors: Iterable[ClockError]) -> str:
    """JSON, which `errors_from_text` reads back."""
    return json.dumps([asdict(error) for error in errors])


def errors_from_text(text: str) -> tuple[ClockError, ...]:
    return tuple(ClockError(**each) for each in json.loads(text))
