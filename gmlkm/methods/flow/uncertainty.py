"""Draws the site's parameters from their posterior, and gives the chances that each draw implies.

The posterior is Laplace's approximation: a normal error in each log rate, whose precision is the
Fisher information. An error moves doubtful links and leaves sure ones, so ranges widen just where
the data says least.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gmlkm.methods.flow.arrays import Array, means, single, totals
from gmlkm.methods.flow.marginals import OVERSHOOT, Marginals
from gmlkm.methods.flow.outcomes import Outcomes

#: These are standard deviations, calibrated on the `tune` surveys and the sample sites.
#: Of a log rate about which the links say nothing.
PRIOR_ERROR = 2.5
#: Of the log weight of all links of one kind. No amount of traffic averages it out.
MODEL_ERROR = 0.17
#: What is added to that for trips' ends, and where sensors measure no speed.
END_ERROR, BLIND_ERROR = 0.25, 0.8
#: Of the log odds of each reason for having no link: at one sensor, and over the whole site.
REASON_ERROR = 0.2
CENTRINGS, BALANCING_STEPS = 4, 12


class Chances(NamedTuple):
    """Of each pair; and of having no link, by reason, side and detection."""

    pairs: Array
    unlinked: Array


def posterior_error(information: Array, complete: Array, more: Array | float = 0.0) -> Array:
    """The standard deviation of a log rate. `complete` is the information if links were known.

    The less of that the links give, the further a small error in their weights moves the estimate.
    `more` is added to that error.
    """
    share = (information / (complete + 1e-6)).clip(1e-6, 1)
    variance = (share / (complete + 1e-6) + (MODEL_ERROR + more) ** 2) / share**2
    return (PRIOR_ERROR**-2 + 1 / variance) ** -0.5


def drawn_chances(
    outcomes: Outcomes, marginals: Marginals, reasons: Array, count: int, rng: Generator
) -> list[Chances]:
    """The chances for each of `count` draws, whose mean is `marginals`.

    `reasons` is as in `Posterior`. Errors in logarithms would lift what is rare, so the draws are
    scaled by turns to their mean, and to be one to one.
    """
    mean = Chances(marginals.chance, single(reasons.transpose(2, 0, 1) * marginals.unlinked))
    draws = []
    for error in islice(_errors(outcomes, marginals, mean.unlinked, rng), (count + 1) // 2):
        factors = Chances(*map(np.exp, error))
        draws.append(Chances(*map(np.multiply, mean, factors)))
        draws.append(Chances(*map(np.divide, mean, factors)))  # antithetic, to steady the mean
    draws = [_balanced(marginals, draw) for draw in draws[:count]]
    for _ in range(CENTRINGS - 1):
        sums = (sum(parts) + 1e-20 for parts in zip(*draws, strict=True))
        back = Chances(*(count * wanted / found for wanted, found in zip(mean, sums, strict=True)))
        draws = [_balanced(marginals, Chances(*map(np.multiply, draw, back))) for draw in draws]
    return draws


def _errors(
    outcomes: Outcomes, marginals: Marginals, unlinked: Array, rng: Generator
) -> Iterator[Chances]:
    """Without end, errors in the log weights. A pair whose span is negative is clutter.

    `unlinked` is as in `Chances`, with trips' ends first.
    """
    pairs, record = marginals.pairs, outcomes.record
    found, information = outcomes.counts(marginals)
    complete = found * (1 - found / outcomes.exposure.clip(1))
    ended = np.bincount(outcomes.unlinked.ravel(), unlinked[0].ravel(), found.size)
    ending = ended.reshape(found.shape).sum(axis=1) / (found.sum(axis=1) + 1)
    more = END_ERROR * ending + BLIND_ERROR * (1 - record.has_speed.mean())
    level_error = posterior_error(information.sum(axis=1), complete.sum(axis=1), more)
    real, cells = pairs.span >= 0, outcomes.cells(pairs.source, pairs.span)
    slowness, pace_error = _slowness(marginals)
    clutter_at = record.sensor[pairs.source[~real]]
    while True:
        table = outcomes.prior.error(information, rng)
        table -= np.average(table, axis=1, weights=found + 1e-9, keepdims=True)
        level = rng.normal(size=len(level_error))
        # Where too many trips are taken to end, they mostly are so all over the site.
        level[outcomes.spans.stop :] += rng.normal()
        table = single(table + (level * level_error)[:, None]).ravel()
        by_reason = rng.normal(0, REASON_ERROR, (len(unlinked) + 1, 2, record.sensors))
        by_reason = single(by_reason + rng.normal(0, REASON_ERROR, (len(unlinked) + 1, 1, 1)))
        weight = table[cells] + single(rng.normal(0, pace_error))[pairs.span] * slowness
        weight[~real] = 2 * by_reason[-1, 0, clutter_at]
        yield Chances(weight, table[outcomes.unlinked] + by_reason[:-1, :, record.sensor])


def _slowness(marginals: Marginals) -> tuple[Array, Array]:
    """Each pair's log travel time as a standard score on its span, and each span's error in it."""
    pairs, chance, spans = marginals.pairs, marginals.chance, len(marginals.pairs.record.spans) + 1
    span, score = pairs.span % spans, np.log(pairs.taken_s)
    score -= (totals(span, chance * score, spans) / (totals(span, chance, spans) + 1e-9))[span]
    score = (score / np.sqrt(means(span, score**2, chance, spans, prior=0.01))[span]).clip(-3, 3)
    firsts = np.flatnonzero(np.diff(pairs.source * spans + span, prepend=-1))
    information = totals(span[firsts], np.add.reduceat(chance * score, firsts) ** 2, spans)
    return score, posterior_error(information, totals(span, chance * score**2, spans))


def _balanced(marginals: Marginals, weights: Chances) -> Chances:
    sides = weights.unlinked.sum(axis=0) + 1e-12
    found = Marginals.balance(
        marginals.pairs, weights.pairs, sides[0], sides[1], BALANCING_STEPS, OVERSHOOT
    )
    return Chances(found.chance, weights.unlinked * (found.unlinked / sides))
