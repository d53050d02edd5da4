"""The rates at which detections take each span, and have no link after them or before them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gmlkm.methods.flow.arrays import Array, single
from gmlkm.methods.flow.balancing import sinkhorn
from gmlkm.methods.flow.counts import FURNESS_STEPS
from gmlkm.methods.flow.daily import DailyPrior
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.methods.flow.record import Record

VOLUME_STEPS = 4


class Outcomes:
    """Numbers what can become of a detection: each span, then no link after, then none before.

    A table has a row for each outcome, and a column for each period. `exposure` counts the
    detections that could have had it.
    """

    def __init__(self, record: Record) -> None:
        self.record, self.prior = record, DailyPrior(record.periods)
        spans, sensors, periods = len(record.spans), np.arange(record.sensors), len(record.periods)
        self.sensor = np.concatenate([record.spans.source, sensors, sensors])
        self.shape, self.parts = (len(self.sensor), periods), [spans, spans + record.sensors]
        cell = record.sensor * periods + record.period
        self.volume = record.by_period()
        self.exposure = self.volume[self.sensor]
        #: The cell of each detection's having no link after it, and none before it.
        self.unlinked = np.array([cell + first * periods for first in self.parts])

    def cells(self, pairs: Pairs) -> Array:
        return pairs.span * self.shape[1] + self.record.period[pairs.source]

    def count(self, cells: Array, linked: Array, unlinked: Array) -> Array:
        """A table of values by pair, at their `cells`, and by side and detection."""
        size = self.exposure.size
        sums = np.bincount(cells, linked, size)
        return (sums + np.bincount(self.unlinked.ravel(), unlinked.ravel(), size)).reshape(
            self.shape
        )

    def normalised(self, factor: Array) -> Array:
        """Scale each outcome's factors so that they change none of its totals."""
        whole, weighted = self.exposure.sum(axis=1), (factor * self.exposure).sum(axis=1)
        return single(factor * ((whole + 1e-9) / (weighted + 1e-9))[:, None])

    def tide(self, totals: Array) -> Array:
        """How each outcome's share would vary if only the volumes did, by Furness's method."""
        spans, periods = self.record.spans, self.shape[1]
        even = np.outer(self.record.count + 1e-3, self.volume.sum(axis=0) / self.record.size)
        swell = np.zeros_like(even)
        for _ in range(VOLUME_STEPS):
            due = even * np.exp(swell)
            swell = self.prior.scored(swell, self.volume, due, np.maximum(due, self.volume))
        swell = np.exp(swell)
        ends = [np.add.outer(e * periods, np.arange(periods)) for e in (spans.source, spans.target)]
        flow, *slacks = np.split(
            np.repeat(totals + 1e-9, periods), np.multiply(self.parts, periods)
        )
        wanted = [
            (np.bincount(end.ravel(), flow, swell.size) + slack) * swell.ravel()
            for end, slack in zip(ends, slacks, strict=True)
        ]
        out, into = sinkhorn(
            *(e.ravel() for e in ends),
            flow,
            *slacks,
            *wanted,
            np.ones(swell.size),
            FURNESS_STEPS // 5,
        )
        rows = out[ends[0]] * into[ends[1]], out.reshape(swell.shape), into.reshape(swell.shape)
        return np.vstack(rows) / swell[self.sensor]


@dataclass(frozen=True, eq=False)
class Profile:
    """How each outcome's share varies over the day: by the `tide`, times exp of `habit`."""

    outcomes: Outcomes
    tide: Array
    habit: Array

    @classmethod
    def of(cls, outcomes: Outcomes, totals: Array) -> Self:
        return cls(outcomes, outcomes.tide(totals), np.zeros(outcomes.shape))

    @property
    def factor(self) -> Array:
        """Each period's share over that of the whole record."""
        return self.outcomes.normalised(self.tide * np.exp(self.habit))

    def refitted(self, found: Array, sure: Array) -> Self:
        """One step towards the counts `found`. It is longer where fewer of them are `sure`."""
        exposure = self.outcomes.exposure
        due = self.factor * exposure * (found.sum(1) / (exposure.sum(1) + 1e-9))[:, None]
        sureness = (sure.sum(1) / (found.sum(1) + 1e-9))[:, None]
        precision = np.maximum(found, due) * (1 + sureness) / 2
        return replace(self, habit=self.outcomes.prior.scored(self.habit, found, due, precision))
