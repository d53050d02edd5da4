"""Makes the draws: whole accounts of the traffic, from which answers take their ranges."""

from itertools import accumulate

import numpy as np
from numpy.random import Generator

from gmlkm.methods.flow.arrays import Array
from gmlkm.methods.flow.features.detections import longest_silence
from gmlkm.methods.flow.loose_ends import ENDINGS
from gmlkm.methods.flow.marginals import OVERSHOOT, Marginals
from gmlkm.methods.flow.nudges import nudged
from gmlkm.methods.flow.posterior import Posterior
from gmlkm.methods.flow.rounding import round_links
from gmlkm.methods.flow.tails import swap_tails
from gmlkm.model import Ints
from gmlkm.model.draws import Draws, Reason, Side

BALANCING_STEPS = 42
#: Fainter pairs, and fainter clutter, are thinned to a fair sample, which makes drawing quicker.
THINNED_BELOW, RAREST_CLUTTER = 0.02, 1e-3
#: A sensor is out if it kept silent while this many detections were due.
OUT_AFTER = 12
#: A trip is taken to end at a sensor at least this often.
LEAST_ENDING = 0.01


def make_draws(posterior: Posterior, count: int) -> Draws:
    """Draws beside the rows of the detections given."""
    rng, record = np.random.default_rng(0), posterior.marginals.pairs.record
    marginals = _thinned(posterior.marginals)
    pairs, successor = marginals.pairs, np.full((count, record.size), -1)
    reasons = np.empty((2, count, record.size), np.int8)
    for draw, (chance, unlinked) in enumerate(nudged(marginals, posterior.reasons, count)):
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
    after, before = (_unrecorded(marginals, reasons[n], n == 0, rng) for n in (0, 1))
    given = np.argsort(record.row)
    return Draws(predecessor, before, after).combine(lambda table: table.take(given, axis=1))


def _thinned(marginals: Marginals) -> Marginals:
    clutter = marginals.pairs.span < 0
    thin = marginals.thinned(np.where(clutter, RAREST_CLUTTER, THINNED_BELOW))
    return Marginals.balance(
        thin.pairs, thin.chance, thin.ending, thin.beginning, BALANCING_STEPS, OVERSHOOT
    )


def _unrecorded(marginals: Marginals, reason: Array, downstream: bool, rng: Generator) -> Side:
    """Say where and when each missed vehicle passed: at a sensor that was out, if one was."""
    side, record = Side.of(reason), marginals.pairs.record
    draw, rows = np.nonzero((reason == Reason.MISSED) | (reason == Reason.CUT_OFF))
    due, hop = longest_silence(record, rows, downstream=downstream)
    topology = record.topology
    sensor = (topology.target if downstream else topology.source)[hop]
    gap_s = topology.distance_m[hop] / record.usual[rows] + 0.1
    donor = _like_links(marginals, rows, downstream, rng)
    unused = record.silent[sensor] & (rng.random(len(rows)) > 1)
    usual = ((due < OUT_AFTER) | unused) & (donor >= 0)
    links = marginals.pairs[donor[usual]]
    sensor[usual] = record.sensor[links.target if downstream else links.source]
    gap_s[usual] = links.taken_s
    side.sensor[draw, rows], side.gap_s[draw, rows] = sensor, gap_s
    return side


def _like_links(marginals: Marginals, rows: Ints, downstream: bool, rng: Generator) -> Ints:
    """For each of `rows`, a one-hop link from its sensor to where trips end; -1 if it has none.

    Had the trip gone on past the sensor that missed it, a link would have skipped that sensor.
    """
    pairs, record = marginals.pairs, marginals.pairs.record
    near, far = (pairs.source, pairs.target)[:: 1 if downstream else -1]
    ending = record.sensor_mean(marginals.ending if downstream else marginals.beginning)
    hops = np.flatnonzero(np.append(record.spans.skipped, 1)[pairs.span] == 0)
    hops = hops[np.argsort(record.sensor[near[hops]], kind="stable")]
    before = np.append(
        0, np.cumsum(marginals.chance[hops] * (ending[far[hops]] + LEAST_ENDING), dtype=float)
    )
    first, end = (
        np.searchsorted(record.sensor[near[hops]], record.sensor[rows] + n) for n in (0, 1)
    )
    picked = np.searchsorted(before, rng.uniform(before[first], before[end]), side="right") - 1
    return np.where(
        first < end, np.append(hops, -1)[picked.clip(first, np.maximum(first, end - 1))], -1
    )
