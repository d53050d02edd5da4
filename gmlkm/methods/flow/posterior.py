"""Runs the stages in turn, and accounts for all of every detection's chance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gmlkm.methods.flow.arrays import Array, single, totals
from gmlkm.methods.flow.destinations import with_destinations
from gmlkm.methods.flow.features.evidence import Background
from gmlkm.methods.flow.loose_ends import LooseEnds, conserving
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.methods.flow.scorer import Model
from gmlkm.methods.flow.site_model import SiteModel
from gmlkm.methods.flow.stages import COMPLETE_ROUNDS, STAGES, first_guess

#: A span's weight is the ratio of two flows to this power, with so many vehicles added to each.
SITE_GAIN, PRIOR_FLOW = 0.8, 10.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """Chances that add up to 1 on each side of each detection.

    A pair from a detection to itself is its being clutter. `reasons[side, n]` splits the chance of
    no link among the `ENDINGS`, for the side after detection `n` and the side before it.
    """

    marginals: Marginals
    reasons: Array

    @classmethod
    def infer(cls, background: Background, model: Model) -> Self:
        marginals = first_guess(background)
        for stage in STAGES:
            marginals = stage.run(background, marginals, model)
        ends = LooseEnds.of(background, marginals, model["ends"])
        marginals = ends.complete(background.site, marginals)
        for stage in COMPLETE_ROUNDS:
            if (scored := stage.run(background, marginals, model)) is not marginals:
                marginals = conserving(scored, ends.unlinked)
        return cls.of(background.site, marginals, ends)

    @classmethod
    def of(cls, site: SiteModel, complete: Marginals, ends: LooseEnds) -> Self:
        record, due = complete.pairs.record, ends.reasons.sum(axis=2)
        if not record.spans.chained:
            complete = _towards_site_flows(complete, site.flow)
        everyone = np.arange(record.size)
        itself = Pairs(record, everyone, everyone, np.full(record.size, -1))
        pairs, order = Pairs.merge([complete.pairs, itself])
        weight = single(np.append(complete.chance, ends.clutter))[order]
        unlinked = np.array([complete.ending, complete.beginning]) * due / ends.unlinked
        marginals = conserving(Marginals(pairs, weight, unlinked[0], unlinked[1]), due)
        if record.spans.chained:
            marginals = conserving(with_destinations(marginals), due)
        return cls(marginals, ends.reasons / due[:, :, None])

    @property
    def clutter(self) -> Array:
        """The chance that each detection is of no vehicle."""
        pairs = self.marginals.pairs
        return totals(pairs.source, self.marginals.chance * (pairs.span < 0), pairs.record.size)


def _towards_site_flows(marginals: Marginals, site_flow: Array) -> Marginals:
    """Weigh each span's pairs by how far the site model puts its flow above theirs.

    Around one junction the two are as good, and err in different ways. Once balanced again, only
    doubtful links will have moved.
    """
    span, chance = marginals.pairs.span, marginals.chance
    flow = totals(span, chance, len(site_flow))
    factor = ((site_flow + PRIOR_FLOW) / (flow + PRIOR_FLOW)).clip(0.5, 2) ** SITE_GAIN
    return replace(marginals, chance=single(chance * factor[span]))
