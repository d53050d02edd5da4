"""Varies the fitted chances from draw to draw, so that ranges allow for the model's own error.

Each draw nudges the share and the pace of every span, and the rates of trips' ends. A nudge moves
doubtful links and leaves sure ones, so ranges widen just where the data says least.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gmlkm.methods.flow.arrays import Array, means, single, totals
from gmlkm.methods.flow.marginals import OVERSHOOT, Marginals

#: The standard deviations of the nudges, in log weight. `python -m benchmarks.ranges` checks them.
#: A span's has a fixed part, one that shrinks with the root of its sure links, and one for spans
#: whose links are all in doubt.
SPAN_ERROR, SPAN_NOISE, SPAN_DOUBT = 0.2, 1.0, 2.6
#: For each standard deviation of a link's log travel time on its span, and more where in doubt.
PACE_ERROR, PACE_DOUBT = 0.35, 0.8
#: Of having no link, and of each reason for that: at one sensor; more at one whose links are all
#: in doubt; and over the whole site.
SENSOR_ERROR, SENSOR_DOUBT, SITE_ERROR = 0.45, 2.2, 0.35
#: A span's mean doubt counts to these powers, with lengths and without. Lengths show up a wrong
#: fit, so with them only great doubt hides one.
DOUBT_POWER, BLIND_POWER = 4, 1
#: And then to this one where each trip is one link, since counts on both sides hold the shares.
JUNCTION_POWER = 2.5
#: Balancing damps a correction, so it is raised to this power, within this factor.
CENTRING_GAIN, MOST_CENTRING = 1.3, 5.0
BALANCING_STEPS = 14


class Chances(NamedTuple):
    """Of each pair; and of having no link, by reason, side and detection."""

    pairs: Array
    unlinked: Array


def nudged(marginals: Marginals, reasons: Array, count: int) -> Iterator[Chances]:
    """The chances for each of `count` draws. `reasons` is as in `Posterior`.

    Nudges would lift what is rare and lower what is common, and so shift the estimates. A trial
    of the same nudges measures that, and the real ones start as far the other way.
    """
    unlinked = reasons.transpose(2, 0, 1) * [marginals.ending, marginals.beginning]
    wanted = Chances(marginals.chance, single(np.ascontiguousarray(unlinked)))
    nudges, sums = _Nudges(marginals, count), [np.zeros_like(each) for each in wanted]
    for trial in nudges.applied(wanted):
        for total, each in zip(sums, trial, strict=True):
            total += each
    centred = (_centred(each, total / count) for each, total in zip(wanted, sums, strict=True))
    return nudges.applied(Chances(*centred))


def _centred(wanted: Array, found: Array) -> Array:
    ratio = (wanted / (found + 1e-20)).clip(1 / MOST_CENTRING, MOST_CENTRING)
    return wanted * ratio**CENTRING_GAIN


class _Nudges:
    """Each two draws have opposite nudges, which then mostly cancel in an estimate."""

    def __init__(self, marginals: Marginals, count: int) -> None:
        pairs, chance, record = marginals.pairs, marginals.chance, marginals.pairs.record
        self._pairs, self._count = pairs, count
        spans = len(record.spans) + 1  # clutter is nudged as one more span
        self._span = span = np.where(pairs.span < 0, spans - 1, pairs.span)
        flow, sure = (totals(span, chance**power, spans) for power in (1, 2))
        pace = np.log(pairs.taken_s)
        pace -= (totals(span, chance * pace, spans) / (flow + 1e-9))[span]
        spread = np.sqrt(means(span, pace * pace, chance, spans, prior=0.01))
        self._pace = (pace * (pairs.span >= 0) / spread[span]).clip(-3, 3)

        measured = means(span, pairs.has_lengths, chance, spans, prior=0.5)
        power = BLIND_POWER + (DOUBT_POWER - BLIND_POWER) * measured
        power *= 1 if record.spans.chained else JUNCTION_POWER
        doubt = (1 - sure / (flow + 1e-9)).clip(0) ** power
        self._span_error = np.hypot(SPAN_ERROR + SPAN_DOUBT * doubt, SPAN_NOISE / np.sqrt(sure + 1))
        self._span_error[-1] = SITE_ERROR
        self._pace_error = PACE_ERROR + PACE_DOUBT * doubt
        by_sensor = [
            means(sensor, doubt[span], chance, record.sensors)
            for sensor in pairs.ends(record.sensor)
        ]
        self._sensor_error = SENSOR_ERROR + SENSOR_DOUBT * np.array(by_sensor)

    def applied(self, base: Chances) -> Iterator[Chances]:
        """The same nudges at each call, with the chances balanced again."""
        normal, reasons = np.random.default_rng(1).normal, len(base.unlinked)
        for draw in range(self._count):
            if draw % 2 == 0:
                share, tilt = (single(normal(0, e)) for e in (self._span_error, self._pace_error))
                by_reason = normal(0, self._sensor_error, (reasons, *self._sensor_error.shape))
                by_reason += normal(0, SITE_ERROR, (reasons, 1, 1))
                factor = np.exp(share[self._span] + tilt[self._span] * self._pace)
                ends = single(np.exp(by_reason)).take(self._pairs.record.sensor, axis=2)
            else:
                factor, ends = 1 / factor, 1 / ends
            unlinked = base.unlinked * ends
            sides = unlinked.sum(axis=0) + 1e-12
            found = Marginals.balance(
                self._pairs, base.pairs * factor, sides[0], sides[1], BALANCING_STEPS, OVERSHOOT
            )
            yield Chances(found.chance, unlinked * ([found.ending, found.beginning] / sides))
