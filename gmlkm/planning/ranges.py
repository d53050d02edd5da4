"""A forecast figure, with the range in which one more survey's should lie."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

from gmlkm.model.ranges import student_factor

#: A few trials may agree by luck, so their spread in log odds is taken to be at least this.
LEAST_SPREAD = 0.2


class Expected(NamedTuple):
    """In per cent: the median of the trials, and a 90% range."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, figures: Iterable[float], step: float = 0.01) -> Self | None:
        """None if no trial has the figure. `step` is about the least share by which it can move."""
        shares = np.fromiter(figures, float) / 100
        if not len(shares := shares[np.isfinite(shares)].clip(0, 1)):
            return None
        odds, count = logit(step + (1 - 2 * step) * shares), len(shares)
        reach = max(odds.std(ddof=count > 1), LEAST_SPREAD) * student_factor(count)
        ends = expit(np.median(odds) + np.array([0, -reach, reach]))
        return cls(*(100 * (ends - step) / (1 - 2 * step)).clip(0, 100).round(1).tolist())

    def __str__(self) -> str:
        digits = int(self.value < 10)
        return f"{self.value:.{digits}f}% ({self.low:.{digits}f} to {self.high:.{digits}f})"


def flattened(name: str, figure: Expected | None) -> dict[str, float | None]:
    """A figure and its range, as three keys for JSON."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), figure or [None] * 3, strict=True))
