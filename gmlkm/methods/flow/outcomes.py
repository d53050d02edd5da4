"""Tables of what becomes of detections, by period of the day."""

import numpy as np

from gmlkm.methods.flow.arrays import Array, single
from gmlkm.methods.flow.balancing import sinkhorn
from gmlkm.methods.flow.counts import FURNESS_STEPS
from gmlkm.methods.flow.daily import DailyPrior
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.record import Record
from gmlkm.model import Ints
from gmlkm.model.profile import NOWHERE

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

    def counts(self, marginals: Marginals) -> tuple[Array, Array]:
        """A table of the expected counts, and one of the Fisher information about their logarithms.

        A detection informs only as far as its own chance of an outcome differs from the usual one.
        """
        real = marginals.pairs.span >= 0
        source, span = marginals.pairs.source[real], marginals.pairs.span[real]
        firsts = np.flatnonzero(np.diff(source * self.shape[0] + span, prepend=-1))
        cell = np.append(self.cells(source[firsts], span[firsts]), self.unlinked)
        chance = np.append(np.add.reduceat(marginals.chance[real], firsts), marginals.unlinked)
        found, squares = (
            np.bincount(cell, chance**n, self.exposure.size).reshape(self.shape) for n in (1, 2)
        )
        return found, (squares - found**2 / self.exposure.clip(1)).clip(0)

    def names(self) -> Ints:
        """A row for each cell of a table, as a `Profile` has them."""
        spans, periods = self.record.spans, self.record.periods
        sensors, nowhere = np.arange(self.record.sensors), np.full(self.record.sensors, NOWHERE)
        source = np.concatenate([spans.source, sensors, nowhere])
        target = np.concatenate([spans.target, nowhere, sensors])
        columns = np.broadcast_arrays(source[:, None], target[:, None], periods)
        return np.stack(columns, axis=-1).reshape(-1, 3)

    def cells(self, source: Ints, span: Ints) -> Ints:
        return span * self.shape[1] + self.record.period[source]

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
