"""How rates vary over the day: each has a log factor that is a Gauss-Markov process in time.

Tables here have a row for each rate, and a column for each period that the record has.
"""

import numpy as np
from numpy.random import Generator
from scipy.linalg import solveh_banded

from gmlkm.methods.flow.arrays import Array
from gmlkm.model import Ints
from gmlkm.model.calendar import PERIOD_S, PERIODS_A_DAY

#: The standard deviation of a log factor, and the time over which it forgets its value.
SWING, MEMORY_S = 0.5, 4 * 3600.0


class DailyPrior:
    """An Ornstein-Uhlenbeck process over the periods of each kind of day."""

    def __init__(self, periods: Ints) -> None:
        same_kind = np.diff(periods // PERIODS_A_DAY) == 0
        self._kept = np.append(0, same_kind * np.exp(-np.diff(periods) * PERIOD_S / MEMORY_S))
        self._innovation = SWING**2 * (1 - self._kept**2)
        self._beside = -self._kept / self._innovation
        self._diagonal = 1 / self._innovation - np.append((self._kept * self._beside)[1:], 0)

    def mean(self, precision: Array, weighted: Array) -> Array:
        """The posterior mean, given measurements with this `precision`, and times it."""
        if precision.size < 2:
            return weighted / (precision + self._diagonal)
        bands = np.array(
            [np.tile(self._beside, len(precision)), (precision + self._diagonal).ravel()]
        )
        return solveh_banded(bands, weighted.ravel(), check_finite=False).reshape(precision.shape)

    def error(self, precision: Array, rng: Generator) -> Array:
        """A draw from the posterior, less its mean."""
        own, steps = rng.standard_normal((2, *precision.shape))
        steps /= np.sqrt(self._innovation)
        steps[:, :-1] -= self._kept[1:] * steps[:, 1:]
        return self.mean(precision, own * np.sqrt(precision) + steps)

    def scored(self, old: Array, found: Array, due: Array, precision: Array) -> Array:
        """A step of Fisher scoring from `old`, under which counts were `due` and are `found`."""
        return self.mean(precision, precision * old + found - due)
