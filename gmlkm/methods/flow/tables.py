"""The site model's tables: what they hold before the data speaks, and how links refit them."""

import numpy as np
from scipy.ndimage import convolve1d

from gmlkm.methods.flow.arrays import Array, single, totals
from gmlkm.methods.flow.likelihood import (
    BINS_PER_UNIT,
    COARSE_BINS,
    DELAY_BINS,
    FREE_FLOW_BIN,
    LENGTH_FREEDOM,
    ON_TIME_BIN,
    TIME_BINS_PER_UNIT,
    Likelihood,
    Observations,
)
from gmlkm.methods.flow.record import LANES, MOST_CLASSES, SPEED_CLASSES, Record
from gmlkm.methods.flow.tallies import Tallies
from gmlkm.model import Ints

#: The error of a length, before the data speaks.
LENGTH_ERROR_M = 0.5
#: The departures in one batch, for which a span's delays are adjusted apart.
BATCH_DEPARTURES = 100
BATCH_BINS = 2 * DELAY_BINS // COARSE_BINS
#: How many links' worth of prior belief each table holds, in all or in each cell.
PRIOR_SITE, PRIOR_DELAYS, PRIOR_BATCH, PRIOR_LANES, PRIOR_SPEEDS = 30.0, 20.0, 12.0, 8.0, 200.0
PRIOR_LENGTH_ERROR, PRIOR_LENGTH_BIAS = 5.0, 10.0
#: The share of a span's prior that allows for delays unlike any other span's.
UNUSUAL_DELAYS = 0.1
#: The share of links that follow the table of travel times and not of delays, to begin with.
BY_TIME = 0.25
#: The chance that a platoon keeps its order: to begin with, and at most. It has none to keep at a
#: sensor that mixes lanes, where more than `MOST_ABREAST` of the vehicles pass side by side.
KEEPS_ORDER, MOST_KEEPS_ORDER, PRIOR_ORDER, MOST_ABREAST = 0.5, 0.85, 10.0, 0.02
#: The chance that two sensors give a vehicle the same class, and the links that this is worth.
SAME_CLASS, PRIOR_CLASSES = 0.85, 10.0
SMOOTHING = (0.25, 0.5, 0.25)


def observations_of(record: Record) -> Observations:
    return Observations(
        first=record.first,
        sensor=record.sensor,
        time_s=record.time_s,
        speed=record.speed,
        lane=record.lane.astype(np.uint8),
        speed_class=record.speed_class.astype(np.uint8),
        length=record.length,
        vehicle_class=record.vehicle_class.astype(np.uint8),
        period=record.period.astype(np.uint32),
        batch=(np.arange(record.size) - record.bounds[0]) // BATCH_DEPARTURES,
        headway_s=1 / record.rate_per_s,
        on_s=record.on_s,
        excess_on=record.excess_on,
        ahead=record.ahead.astype(np.uint64),
        behind=record.behind.astype(np.uint64),
        in_platoon=record.platoon_ahead > 0,
    )


class TableFitter:
    """Makes the tables of one record. In both methods, `flow` is the vehicles on each span."""

    def __init__(self, record: Record) -> None:
        self._record, self._departures = record, record.count[record.spans.source]
        self._batches = -(-self._departures // BATCH_DEPARTURES)
        self._batch_span = np.repeat(np.arange(len(self._batches)), self._batches)

    def unfitted(self, flow: Array) -> Likelihood:
        record, spans = self._record, self._record.spans
        start, goal = record.first[spans.source], record.first[spans.target]
        in_line = np.maximum(record.abreast[start], record.abreast[goal]) <= MOST_ABREAST
        return Likelihood(
            distance_m=spans.distance_m,
            free_s=spans.distance_m / np.maximum(record.fast[start], record.fast[goal]),
            by_delay=single((flow / self._departures)[:, None] * _first_delays()),
            by_period=np.ones((len(spans), len(record.periods)), np.float32),
            by_classes=_by_classes(record, np.zeros((MOST_CLASSES,) * 2)),
            first_batch=np.cumsum(self._batches) - self._batches,
            by_batch=np.ones((len(self._batch_span), BATCH_BINS), np.float32),
            by_lanes=np.ones((len(spans), LANES, LANES), np.float32),
            by_speeds=np.ones((len(spans), SPEED_CLASSES, SPEED_CLASSES), np.float32),
            length_bias=np.zeros(len(spans), np.float32),
            length_error=LENGTH_ERROR_M,
            length_rarity=_length_rarity(record, LENGTH_ERROR_M),
            keeps_order=single(KEEPS_ORDER * in_line),
        )

    def refitted(self, old: Likelihood, links: Tallies, flow: Array) -> Likelihood:
        record, delays = self._record, _smoothed_delays(links)
        by_delay = delays * (flow / self._departures / delays.sum(axis=1))[:, None]
        coarse = by_delay.reshape(len(flow), BATCH_BINS, COARSE_BINS).sum(axis=2)
        # A batch's share of the traffic is the profile's to explain, so only its delays count here.
        due = (coarse / coarse.sum(axis=1, keepdims=True))[self._batch_span]
        due *= links.batches.sum(axis=1, keepdims=True)
        squares = links.length_squares.sum() + PRIOR_LENGTH_ERROR * LENGTH_ERROR_M**2
        error_m = np.sqrt(squares / (links.measured.sum() + PRIOR_LENGTH_ERROR))
        return old._replace(
            by_delay=single(by_delay),
            by_batch=single(self._pooled(links.batches) / self._pooled(due)),
            by_classes=_by_classes(record, links.classes),
            by_lanes=self._class_ratios(links.lanes, record.lane, PRIOR_LANES),
            by_speeds=self._class_ratios(links.speeds, record.speed_class, PRIOR_SPEEDS),
            length_bias=single(links.length_change / (links.trust + PRIOR_LENGTH_BIAS)),
            length_error=float(error_m),
            length_rarity=_length_rarity(record, error_m),
        )

    def _pooled(self, batches: Array) -> Array:
        """Each batch's counts, with the prior and half of its neighbours' on the same span."""
        same = 0.5 * (np.diff(self._batch_span) == 0)[:, None]
        pooled = batches.copy()
        pooled[1:] += same * batches[:-1]
        pooled[:-1] += same * batches[1:]
        return pooled + PRIOR_BATCH

    def _class_ratios(self, links: Array, kind: Ints, prior: float) -> Array:
        """How much commoner each pair of classes is among a span's links than by chance."""
        record, classes = self._record, links.shape[1]
        counts = np.bincount(record.sensor * classes + kind, minlength=record.sensors * classes)
        share = counts.reshape(-1, classes) / np.maximum(record.count, 1)[:, None] + 1e-9
        by_chance = share[record.spans.source, :, None] * share[record.spans.target, None, :]
        return single((links / by_chance + prior) / (links.sum(axis=(1, 2), keepdims=True) + prior))


def with_order_refitted(old: Likelihood, span: Ints, chance: Array, platoons: Array) -> Likelihood:
    """Fit how well platoons keep their order, from what they added to each pair's weight."""
    keeps, tried = old.keeps_order, chance * (platoons != 1)
    kept = (tried * (1 - (1 - keeps[span]) / platoons)).sum(axis=0)
    found = totals(span, kept, len(keeps)) + PRIOR_ORDER * KEEPS_ORDER
    found /= totals(span, tried.sum(axis=0), len(keeps)) + PRIOR_ORDER
    return old._replace(keeps_order=single(found.clip(max=MOST_KEEPS_ORDER) * (keeps > 0)))


def _by_classes(record: Record, links: Array) -> Array:
    """The confusion matrix of the classes, over how common each is."""
    share = record.class_share + 1e-6
    links = (links + links.T) / 2 * (np.arange(MOST_CLASSES) > 0)
    links += PRIOR_CLASSES * (SAME_CLASS * np.eye(MOST_CLASSES) + (1 - SAME_CLASS) * share)
    return single(links / links.sum(axis=1, keepdims=True) / share)


def _smoothed_delays(links: Tallies) -> Array:
    """Each span's delays, drawn towards those of the whole site."""
    delays = links.delays
    unusual = PRIOR_SITE + UNUSUAL_DELAYS * delays.sum(axis=1).sum()
    usual = delays.sum(axis=0) + unusual * _first_delays()
    smooth = convolve1d(delays.reshape(-1, DELAY_BINS), SMOOTHING).reshape(delays.shape)
    # A link must not vouch for itself, or chance pairs would each make a peak of their own.
    others = smooth - SMOOTHING[1] * links.squares / (delays + 1e-9)
    return others.clip(0) + PRIOR_DELAYS * usual / usual.sum()


def _first_delays() -> Array:
    """Before the data speaks: half the vehicles are about on time, and the rest are late."""
    delay = (np.arange(DELAY_BINS) + 0.5 - ON_TIME_BIN) / BINS_PER_UNIT
    shape = np.exp(-0.5 * (delay / 1.5) ** 2) + 0.6 * ((delay > 0) & (delay < 5.5)) + 0.02
    slowness = (np.arange(DELAY_BINS) + 0.5 - FREE_FLOW_BIN) / TIME_BINS_PER_UNIT
    times = np.exp(-0.5 * ((slowness - 0.2) / 0.25) ** 2) + 0.3 * (slowness > 0) / (1 + slowness**2)
    return np.append((1 - BY_TIME) * shape / shape.sum(), BY_TIME * (times + 0.002) / times.sum())


def _length_rarity(record: Record, error_m: float) -> Array:
    """For each detection, 1 over the likeness of its length to that of any vehicle."""
    step_m = max(error_m, 0.02) / 4
    cell = (record.length / step_m).astype(np.int64)
    share = np.bincount(cell, record.has_length) / (record.has_length.sum() + 1)
    off = np.arange(-40, 41) * step_m / error_m
    likeness = (1 + off**2 / LENGTH_FREEDOM) ** -3
    return single(1 / (convolve1d(share, likeness, mode="constant") + 1e-3))[cell]
