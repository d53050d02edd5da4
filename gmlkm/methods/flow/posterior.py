"""Runs the stages in turn, and accounts for all of every detection's chance."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmlkm.methods.flow.arrays import Array, single, totals
from gmlkm.methods.flow.destinations import with_destinations
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.outcomes import Outcomes
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.methods.flow.scorer import Model
from gmlkm.methods.flow.site_model import SiteModel
from gmlkm.methods.flow.stages import STAGES, Belief


@dataclass(frozen=True, eq=False)
class Posterior:
    """Chances that add up to 1 on each side of each detection.

    A pair from a detection to itself is its being clutter. `reasons[side, n]` splits the chance of
    no link among the `ENDINGS`, for the side after detection `n` and the side before it.
    """

    marginals: Marginals
    reasons: Array
    outcomes: Outcomes

    @classmethod
    def infer(cls, site: SiteModel, model: Model) -> Self:
        belief = Belief.of(site)
        for stage in STAGES:
            belief = stage.run(belief, model)
        return cls.of(belief)

    @classmethod
    def of(cls, belief: Belief) -> Self:
        site, complete, ends = belief.background.site, belief.marginals, belief.ends
        assert ends is not None
        record, due = complete.pairs.record, ends.reasons.sum(axis=2)
        everyone = np.arange(record.size)
        itself = Pairs(record, everyone, everyone, np.full(record.size, -1))
        pairs, order = Pairs.merge([complete.pairs, itself])
        weight = single(np.append(complete.chance, ends.clutter))[order]
        unlinked = np.array([complete.ending, complete.beginning]) * due / ends.unlinked
        marginals = Marginals(pairs, weight, unlinked[0], unlinked[1]).conserving(due)
        if record.spans.chained:
            marginals = with_destinations(marginals).conserving(due)
        return cls(marginals, ends.reasons / due[:, :, None], site.outcomes)

    @property
    def clutter(self) -> Array:
        """The chance that each detection is of no vehicle."""
        pairs = self.marginals.pairs
        return totals(pairs.source, self.marginals.chance * (pairs.span < 0), pairs.record.size)
