"""Makes the draws: whole accounts of the traffic, from which answers take their ranges.

The chances are themselves fitted, and a draw from them alone would hide that. So each draw first
nudges the share and the pace of every span, and the rates of trips' ends. A nudge moves doubtful
links and leaves sure ones, so ranges widen just where the data says least.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.random import Generator

from gmlkm.methods.flow.arrays import Array, means, single, totals
from gmlkm.methods.flow.features.detections import longest_silence
from gmlkm.methods.flow.loose_ends import ENDINGS, dead_odds
from gmlkm.methods.flow.marginals import OVERSHOOT, Marginals
from gmlkm.methods.flow.posterior import Posterior
from gmlkm.methods.flow.rounding import round_links
from gmlkm.methods.flow.tails import swap_tails
from gmlkm.model import Ints
from gmlkm.model.draws import Draws, Reason, Side

#: The standard deviations of the nudges, in log weight. `python -m benchmarks.ranges` checks them.
#: A span's has a fixed part, one that shrinks with the root of its sure links, and one for spans
#: whose links are all in doubt.
SPAN_ERROR, SPAN_NOISE, SPAN_DOUBT = 0.2, 1.0, 1.5
#: For each standard deviation of a link's log travel time on its span.
PACE_ERROR = 0.35
#: Of having no link, and of each reason for that: at one sensor; more at one whose links are all
#: in doubt; and over the whole site.
SENSOR_ERROR, SENSOR_DOUBT, SITE_ERROR = 0.5, 1.3, 0.35
BALANCING_STEPS = 14
#: Fainter pairs are thinned to a fair sample of this chance, which makes drawing quicker.
THINNED_BELOW = 0.02
#: A sensor is out if it kept silent while this many detections were due.
OUT_AFTER = 12
#: A trip is taken to end at a sensor at least this often.
LEAST_ENDING = 0.01


def make_draws(posterior: Posterior, count: int) -> Draws:
    """Draws beside the rows of the detections given."""
    rng, record = np.random.default_rng(0), posterior.marginals.pairs.record
    marginals = _thinned(posterior.marginals, rng)
    pairs, successor = marginals.pairs, np.full((count, record.size), -1)
    reasons = np.empty((2, count, record.size), np.int8)
    for draw, (chance, split) in enumerate(islice(_nudged(marginals, posterior.reasons), count)):
        drawn = pairs[round_links(pairs.source, pairs.target, chance, record.size, draw)]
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


def _nudged(marginals: Marginals, reasons: Array) -> Iterator[tuple[Array, Array]]:
    """The pairs' chances for each draw, and the running sums of the weights of the `ENDINGS`.

    Each two draws have opposite nudges, which then cancel in an estimate.
    """
    pairs, chance, record = marginals.pairs, marginals.chance, marginals.pairs.record
    # Clutter is nudged as one more span.
    span, spans = np.where(pairs.span < 0, len(record.spans), pairs.span), len(record.spans) + 1
    pace = np.log(pairs.taken_s)
    pace -= (totals(span, chance * pace, spans) / (totals(span, chance, spans) + 1e-9))[span]
    pace *= (pairs.span >= 0) / np.sqrt(means(span, pace * pace, chance, spans, prior=0.01))[span]
    pace = pace.clip(-3, 3)
    sure = totals(span, chance**2, spans)
    # Where each trip is one link, the counts on both sides hold doubtful shares in place.
    doubt = (1 - sure / (totals(span, chance, spans) + 1e-9)) * record.spans.chained
    span_error = np.hypot(SPAN_ERROR + SPAN_DOUBT * doubt**4, SPAN_NOISE / np.sqrt(sure + 1))
    span_error[-1] = SITE_ERROR
    sensor_error = SENSOR_ERROR + SENSOR_DOUBT * np.array(
        [
            means(record.sensor[end], doubt[span] ** 4, chance, record.sensors)
            for end in (pairs.source, pairs.target)
        ]
    )
    nudge, reasons = np.random.default_rng(1).normal, single(reasons.transpose(2, 0, 1).copy())
    while True:
        share, tilt = single(nudge(0, span_error)), single(nudge(0, PACE_ERROR, spans))
        by_reason = nudge(0, sensor_error, (len(ENDINGS), 2, record.sensors))
        by_reason += nudge(0, SITE_ERROR, (len(ENDINGS), 1, 1))
        factor = np.exp(share[span] + tilt[span] * pace)
        ends = single(np.exp(by_reason)).take(record.sensor, axis=2)
        for weight, split in ((chance * factor, reasons * ends), (chance / factor, reasons / ends)):
            split[1] += split[0]
            split[2] += split[1]
            ending, beginning = split[-1] * [marginals.ending, marginals.beginning]
            balanced = Marginals.balance(
                pairs, weight, ending, beginning, BALANCING_STEPS, OVERSHOOT
            )
            yield balanced.chance, split


def _thinned(marginals: Marginals, rng: Generator) -> Marginals:
    """Keep evenly spaced faint pairs, so that each source's chances keep about their total."""
    chance, pairs = marginals.chance, marginals.pairs
    faint = (chance < THINNED_BELOW) & (pairs.span >= 0)
    steps = np.floor(np.cumsum(chance * faint, dtype=float) / THINNED_BELOW + rng.random())
    kept = np.where(faint, np.diff(steps, prepend=0) > 0, chance > 1e-4)
    chance = np.where(faint, THINNED_BELOW, chance)[kept]
    return Marginals.balance(
        pairs[kept], chance, marginals.ending, marginals.beginning, 3 * BALANCING_STEPS, OVERSHOOT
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
    unused = record.silent[sensor] & (rng.random(len(rows)) > dead_odds(record))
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
