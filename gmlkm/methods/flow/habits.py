"""Fits how each span's share varies over the day, beyond what the volumes imply.

The rounds weigh links by the whole record's shares. This treats their chances as evidence, and fits
a factor for each period by expectation-maximisation, with the prior of `daily`.
"""

import numpy as np

from gmlkm.methods.flow.arrays import Array, single
from gmlkm.methods.flow.daily import DailyPrior
from gmlkm.methods.flow.marginals import OVERSHOOT, Marginals
from gmlkm.methods.flow.site_model import SiteModel

STEPS, BALANCING_STEPS = 8, 8
SWING = 0.4
ENDS = 1
RELAX = 0.5


def with_habits(site: SiteModel, first: Marginals) -> Marginals:
    """The same pairs, with the chances that their own time of day gives them."""
    outcomes, pairs, marginals = site.outcomes, first.pairs, first
    if outcomes.shape[1] < 4:
        return first
    prior = DailyPrior(site.record.periods, SWING)
    cells, exposure = outcomes.cells(pairs.source, pairs.span), outcomes.exposure
    habit, factor = np.zeros(outcomes.shape), site.tide
    for _ in range(STEPS):
        found, information = outcomes.counts(marginals)
        due = factor * exposure * _row_ratio(found, exposure)
        precision = np.maximum(found, due) * (RELAX + (1 - RELAX) * _row_ratio(information, found))
        habit = prior.scored(habit, found, due, precision)
        habit[outcomes.parts[0] :] *= ENDS
        old, factor = factor, outcomes.normalised(site.tide * np.exp(habit))
        change = single(factor / old).ravel()
        ending, beginning = marginals.unlinked * change[outcomes.unlinked]
        marginals = Marginals.balance(
            pairs, marginals.chance * change[cells], ending, beginning, BALANCING_STEPS, OVERSHOOT
        )
    return marginals


def _row_ratio(above: Array, below: Array) -> Array:
    return above.sum(axis=1, keepdims=True) / (below.sum(axis=1, keepdims=True) + 1e-9)
