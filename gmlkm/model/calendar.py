"""Sorts a record's time into periods of the day, and its days into kinds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from gmlkm.model.clock_errors import DAY_S
from gmlkm.model.columns import Floats, Ints
from gmlkm.model.windows import BIN_S

PERIOD_S, PERIODS_A_DAY, HOURS_A_DAY = 900.0, 96, 24
#: Two days are of one kind if their hourly volumes differ by less than this share, beyond chance.
ALIKE = 0.08
MOST_KINDS = 4


@dataclass(frozen=True, eq=False)
class Calendar:
    """Days count from `origin_s`. `volumes` has a row of hourly counts for each of `days`.

    The traffic itself says which days are alike, so holidays and records with no dates need no
    rule of their own.
    """

    origin_s: float
    days: Ints
    volumes: Floats

    @classmethod
    def of(cls, bins: Ints, counts: Ints) -> Self:
        """From detections counted in bins of `BIN_S`. A day begins at the quietest time."""
        first_s = float(bins[0]) * BIN_S if len(bins) else 0.0
        period = ((bins * BIN_S - first_s) // PERIOD_S).astype(np.int64) % PERIODS_A_DAY
        volume = np.bincount(period, counts, PERIODS_A_DAY).astype(float)
        quietest = int(uniform_filter1d(volume, PERIODS_A_DAY // 8, mode="wrap").round(6).argmin())
        empty = cls(first_s + quietest * PERIOD_S - DAY_S, bins[:0], np.zeros((0, HOURS_A_DAY)))
        return empty.counting(bins, counts)

    def counting(self, bins: Ints, counts: Ints) -> Self:
        """The same origin, with these detections and no others."""
        day, hour = np.divmod((bins * BIN_S - self.origin_s) // 3600, HOURS_A_DAY)
        days, row = np.unique(day.astype(np.int64), return_inverse=True)
        volumes = np.zeros((len(days), HOURS_A_DAY))
        np.add.at(volumes, (row, hour.astype(np.int64)), counts)
        return type(self)(self.origin_s, days, volumes)

    def plus(self, other: "Calendar") -> Self:
        """With the detections of another that has the same origin."""
        days, row = np.unique(np.append(self.days, other.days), return_inverse=True)
        volumes = np.zeros((len(days), HOURS_A_DAY))
        np.add.at(volumes, row, np.vstack([self.volumes, other.volumes]))
        return type(self)(self.origin_s, days, volumes)

    @cached_property
    def kinds(self) -> Ints:
        """The kind of each of `days`: that of the likest earlier ones, unless none is like it."""
        busy = self.volumes.ravel() > 0
        # An hour at either end of a spell of recording may be only part of one.
        whole = (busy & np.append(False, busy[:-1]) & np.append(busy[1:], False)).reshape(
            self.volumes.shape
        )
        sums, hours = np.zeros((2, MOST_KINDS, HOURS_A_DAY))
        kinds, count = np.zeros(len(self.days), np.int64), 1
        for n, (volume, known) in enumerate(zip(self.volumes, whole, strict=True)):
            usual, both = sums[:count] / hours[:count].clip(1), known * (hours[:count] > 0)
            beyond_chance = np.abs(volume - usual) - np.sqrt(volume + usual)
            apart = (beyond_chance * both).sum(axis=1) / (((volume + usual) * both).sum(axis=1) + 1)
            kinds[n] = apart.argmin() if apart.min() < ALIKE or count == MOST_KINDS else count
            count = max(count, int(kinds[n]) + 1)
            sums[kinds[n]] += volume * known
            hours[kinds[n]] += known
        return kinds

    def periods(self, time_s: Floats) -> Ints:
        """The period of each time: `PERIODS_A_DAY` times its day's kind, plus its quarter hour."""
        day, period = np.divmod((time_s - self.origin_s) // PERIOD_S, PERIODS_A_DAY)
        kind = np.append(self.kinds, 0)[np.searchsorted(self.days, day)]
        return kind * PERIODS_A_DAY + period.astype(np.int64)
