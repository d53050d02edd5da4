"""Makes the draws: whole accounts of the traffic, from which answers take their ranges."""

from itertools import accumulate

import numpy as np

from gmlkm.methods.flow.loose_ends import ENDINGS
from gmlkm.methods.flow.marginals import BALANCING_STEPS, OVERSHOOT, Marginals
from gmlkm.methods.flow.misses import Misses
from gmlkm.methods.flow.posterior import Posterior
from gmlkm.methods.flow.rounding import round_links
from gmlkm.methods.flow.tails import swap_tails
from gmlkm.methods.flow.uncertainty import drawn_chances
from gmlkm.model.draws import Draws, Reason

#: Fainter pairs, and fainter clutter, are thinned to a fair sample, which makes drawing quicker.
THINNED_BELOW, RAREST_CLUTTER = 0.02, 1e-3


def make_draws(posterior: Posterior, count: int) -> Draws:
    """Draws beside the rows of the detections given."""
    rng, record = np.random.default_rng(0), posterior.marginals.pairs.record
    marginals = _thinned(posterior.marginals)
    pairs, successor = marginals.pairs, np.full((count, record.size), -1)
    reasons = np.empty((2, count, record.size), np.int8)
    chances = drawn_chances(posterior.outcomes, marginals, posterior.reasons, count, rng)
    for draw, (chance, unlinked) in enumerate(chances):
        drawn = pairs[round_links(pairs.source, pairs.target, chance, record.size, draw)]
        split = list(accumulate(unlinked))
        picked = rng.random((2, record.size), np.float32) * split[-1]
        reasons[:, draw] = np.take(ENDINGS, (picked > split[:-1]).sum(axis=0))
        linked = np.where(drawn.span < 0, Reason.FALSE, Reason.LINKED)
        reasons[0, draw, drawn.source] = reasons[1, draw, drawn.target] = linked
        successor[draw, drawn.source] = np.where(drawn.span < 0, -1, drawn.target)
    swap_tails(posterior.marginals, successor, rng)
    predecessor, (draws, rows) = np.full_like(successor, -1), np.nonzero(successor >= 0)
    predecessor[draws, successor[draws, rows]] = record.row[rows]
    missed = marginals.unlinked * posterior.reasons[:, :, ENDINGS.index(Reason.MISSED)]
    misses = Misses(marginals, missed)
    after, before = (misses.side(n, reasons[n], rng) for n in (0, 1))
    given = np.argsort(record.row)
    return Draws(predecessor, before, after).combine(lambda table: table.take(given, axis=1))


def _thinned(marginals: Marginals) -> Marginals:
    clutter = marginals.pairs.span < 0
    thin = marginals.thinned(np.where(clutter, RAREST_CLUTTER, THINNED_BELOW))
    return Marginals.balance(
        thin.pairs, thin.chance, thin.ending, thin.beginning, 2 * BALANCING_STEPS, OVERSHOOT
    )
