"""A model of the site's traffic that conserves vehicles, fitted by expectation-maximisation.

A vehicle at a sensor takes each span by its share, or ends its trip there. Its travel time, and
its lane, speed and length at the far end, follow tables that each span fits for itself. So the
model takes up small clock offsets, biased sensors and the habits of a site's drivers.
"""

from copy import copy
from typing import Self

import numpy as np
from scipy.ndimage import convolve1d

from gmlkm.methods.flow import likelihood
from gmlkm.methods.flow.arrays import Array, single, totals
from gmlkm.methods.flow.balancing import propagate, sinkhorn
from gmlkm.methods.flow.counts import LEAST_UNLINKED, balance_counts, conserve
from gmlkm.methods.flow.gating import Sampling, gate, gates_of
from gmlkm.methods.flow.likelihood import BINS_PER_UNIT, COARSE_BINS, DELAY_BINS, ON_TIME_BIN
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.methods.flow.record import LANES, SPEED_CLASSES, Record
from gmlkm.methods.flow.tallies import Tallies, bin_pairs, tally, weigh_binned
from gmlkm.methods.matching import runs
from gmlkm.model import Ints

#: The error of a length, before the data speaks.
LENGTH_ERROR_M = 0.5
#: Each step keeps this much of the trips that end or begin beyond what the counts call for.
#: Where the links say little, the likelihood is flat, and trips would otherwise fall apart.
PARSIMONY = 0.92
#: The departures in one period, for which a span's delays are adjusted apart.
PERIOD_DEPARTURES = 100
#: How many links' worth of prior belief each table holds, in all or in each cell.
PRIOR_SITE, PRIOR_DELAYS, PRIOR_PERIOD, PRIOR_LANES, PRIOR_SPEEDS = 30.0, 20.0, 12.0, 8.0, 200.0
#: The share of a span's prior that allows for delays unlike any other span's.
UNUSUAL_DELAYS = 0.1
#: The share of links that follow the table of travel times and not of delays, to begin with.
BY_TIME = 0.25
#: The chance that a platoon keeps its order: to begin with, and at most. It has none to keep at a
#: sensor that mixes lanes, where more than `MOST_ABREAST` of the vehicles pass side by side.
KEEPS_ORDER, MOST_KEEPS_ORDER, PRIOR_ORDER, MOST_ABREAST = 0.5, 0.85, 10.0, 0.02
SMOOTHING = (0.25, 0.5, 0.25)
#: Pairs are sampled afresh this often, with this many steps of fitting on each sample.
SAMPLES, STEPS_A_SAMPLE = 3, 6
#: Sure links settle the fit soon. It ends once their mean doubt is under this, for each sample.
SETTLED_DOUBT = 0.07
FITTING = Sampling(least=0.03, in_full=24, rarest=0.05, seed=0)
PROPOSING = Sampling(least=0.005, in_full=96, rarest=0.003, seed=SAMPLES)
#: How many times fainter a proposal may be, for a detection whose link seems sure.
SURE_REACH = 6
SINKHORN_STEPS = 10


class SiteModel:
    """`ending` and `beginning` are the shares of each sensor's detections that have no link.

    `sure_by_lanes` counts the links that are likely right, by span and by the lane at each end.
    """

    def __init__(self, record: Record) -> None:
        self.record, spans = record, record.spans
        period = (np.arange(record.size) - record.bounds[0]) // PERIOD_DEPARTURES
        self.seen = likelihood.Observations(
            first=record.first,
            sensor=record.sensor,
            time_s=record.time_s,
            speed=record.speed,
            lane=record.lane.astype(np.uint8),
            speed_class=record.speed_class.astype(np.uint8),
            length=record.length,
            period=period,
            headway_s=1 / record.rate_per_s,
            on_s=record.on_s,
            excess_on=record.excess_on,
            ahead=record.ahead.astype(np.uint64),
            behind=record.behind.astype(np.uint64),
            in_platoon=record.platoon_ahead > 0,
        )
        self.gates = gates_of(record)
        self.balanced_flow, self.balanced_unlinked = balance_counts(record)
        self.flow, (self.ending, self.beginning) = self.balanced_flow, self.balanced_unlinked
        self.travel_s = spans.distance_m / record.usual[record.first[spans.source]] + 5
        departures = record.count[spans.source]
        periods = -(-departures // PERIOD_DEPARTURES)
        self._period_span, period = runs(np.zeros_like(periods), periods)
        left = departures[self._period_span] - period * PERIOD_DEPARTURES
        self._period_departures = left.clip(max=PERIOD_DEPARTURES)
        mixed = record.abreast > MOST_ABREAST
        in_line = ~(mixed[record.first[spans.source]] | mixed[record.first[spans.target]])
        fast_mps = np.maximum(*(record.fast[record.first[n]] for n in (spans.source, spans.target)))
        self.fitted = likelihood.Likelihood(
            spans.distance_m,
            spans.distance_m / fast_mps,
            single((self.flow / departures)[:, None] * _first_delays()),
            np.cumsum(periods) - periods,
            np.ones((len(period), 2 * DELAY_BINS // COARSE_BINS), np.float32),
            np.ones((len(spans), LANES, LANES), np.float32),
            np.ones((len(spans), SPEED_CLASSES, SPEED_CLASSES), np.float32),
            np.zeros(len(spans), np.float32),
            LENGTH_ERROR_M,
            _length_rarity(record, LENGTH_ERROR_M),
            single(KEEPS_ORDER * in_line),
        )
        self._unfitted = self.fitted
        self._scales = np.ones(record.size), np.ones(record.size)
        self._sureness: Array = np.zeros(record.size)
        self.sure_by_lanes: Array = np.zeros_like(self.fitted.by_lanes)

    @classmethod
    def fit(cls, record: Record) -> Self:
        model = cls(record)
        for sample in range(SAMPLES):
            if model._fit_sample(sample) < SETTLED_DOUBT * (sample + 1):
                break
        return model

    def _fit_sample(self, seed: int) -> float:
        """Take some steps on a new sample of pairs. Returns the mean doubt of the links."""
        record, pairs = self.record, self.sample(self._scales, FITTING._replace(seed=seed))
        ends, messages = (pairs.source, pairs.target), self._scales[1][pairs.target]
        platoons, weight = self.weigh_platoons(pairs), np.empty(len(pairs), np.float32)
        binned = bin_pairs(self.seen, self.fitted, pairs, pairs.count * platoons.prod(axis=0))
        for _ in range(STEPS_A_SAMPLE):
            weigh_binned(self.seen, self.fitted, binned, weight)
            unlinked = self.unlinked_weights()
            chance, *loose = propagate(*ends, weight, *unlinked, messages, 2)
            self._learn(tally(self.seen, self.fitted, binned, chance))
            self._learn_ends(loose, unlinked)
        self._learn_order(pairs, chance, platoons)
        everyone = np.ones(record.size)
        self._scales = sinkhorn(
            *ends, weight, *unlinked, everyone, everyone, self._scales[1], SINKHORN_STEPS
        )
        self._sureness = np.bincount(pairs.source, chance * chance, record.size)
        cell, shape = pairs.span * LANES**2 + pairs.lane_pair, self.sure_by_lanes.shape
        self.sure_by_lanes = totals(cell, chance * chance, self.sure_by_lanes.size).reshape(shape)
        return float(1 - self._sureness.sum() / (chance.sum() + 1))

    def weigh(self, pairs: Pairs) -> Array:
        """The likelihood ratio of each pair."""
        return self.weigh_alone(pairs) * self.weigh_platoons(pairs).prod(axis=0)

    def weigh_platoons(self, pairs: Pairs) -> Array:
        """The factors in that from the vehicles ahead of each pair, and from those behind."""
        factors = np.empty((2, len(pairs)), np.float32)
        ends = pairs.source, pairs.target
        likelihood.weigh_platoons(self.seen, self.fitted, *ends, pairs.span, factors)
        return factors

    def weigh_alone(self, pairs: Pairs) -> Array:
        """The factor in that from the pair itself."""
        weight = np.empty(len(pairs), np.float32)
        likelihood.weigh(self.seen, self.fitted, pairs.source, pairs.target, pairs.span, weight)
        return weight

    def sample(self, scales: tuple[Array, Array], sampling: Sampling) -> Pairs:
        """Pairs by source and then target. See `gating.gate`."""
        record, gates = self.record, self.gates
        flow = np.maximum(self.flow, self.balanced_flow)  # so that a span can be found again
        share = (flow / record.count[record.spans.source])[gates.span]
        gates = gates._replace(share=share)
        return Pairs(record, *gate(self.seen, gates, self.fitted, scales, sampling))

    def propose(self) -> tuple[Pairs, Array]:
        """The pairs that have more than a faint chance, and those chances.

        Where a detection has few rivals, much fainter ones can be afforded, and are listed too.
        """
        reach = 1 + SURE_REACH * self._sureness
        pairs = self.sample((self._scales[0] * reach, self._scales[1]), PROPOSING)
        ends, everyone = (pairs.source, pairs.target), np.ones(self.record.size)
        weighed = self.weigh(pairs) * pairs.count, *self.unlinked_weights()
        out, into = sinkhorn(*ends, *weighed, everyone, everyone, self._scales[1], SINKHORN_STEPS)
        sharp = propagate(*ends, *weighed, into[pairs.target], SINKHORN_STEPS)[0]
        # Belief propagation is too sure of close swaps, and Sinkhorn's scaling is not sure enough.
        chance = single(sharp + weighed[0] * out[pairs.source] * into[pairs.target]) / 2
        listed = pairs.count == 1
        return pairs[listed], chance[listed].clip(PROPOSING.least / SURE_REACH)

    def hedged(self, doubt: float) -> Self:
        """The same model, with the share `doubt` of each table as it was before the fit."""
        model, mixed = copy(self), {}
        for table in ("by_delay", "by_period", "by_lanes", "by_speeds"):
            fitted, unfitted = getattr(self.fitted, table), getattr(self._unfitted, table)
            mixed[table] = (1 - doubt) * fitted + doubt * unfitted
        model.fitted = self.fitted._replace(**mixed)
        return model

    def relabelled(self, record: Record) -> Self:
        """The same model, for a record that differs only in how its lanes are numbered."""
        was = np.tile(np.arange(LANES), (record.sensors, 1))
        was[record.sensor, record.lane] = self.record.lane
        spans, model = record.spans, copy(self)
        cells = (
            np.arange(len(spans))[:, None, None],
            was[spans.source, :, None],
            was[spans.target, None],
        )
        model.record, model.sure_by_lanes = record, self.sure_by_lanes[cells]
        model.seen = self.seen._replace(lane=record.lane.astype(np.uint8))
        model.fitted = self.fitted._replace(by_lanes=self.fitted.by_lanes[cells])
        return model

    def pair_up(
        self,
        supply: Array,
        demand: Array,
        slack: float,
        known: Pairs,
        sampling: Sampling,
    ) -> tuple[Pairs, Array]:
        """Join loose ends: share out the chances `supply` of sources and `demand` of targets.

        `slack` weighs an end's staying loose. Returns a sample of the pairs that are not `known`,
        and the chance that each stands for.
        """
        typical = np.sqrt(max(supply.mean(), demand.mean(), LEAST_UNLINKED))
        scales, unlinked = (supply / typical, demand / typical), np.full(len(supply), slack)
        for seed in (SAMPLES + 1, SAMPLES + 2):
            pairs = self.sample(scales, sampling._replace(seed=seed))
            pairs = pairs[~known.holds(pairs)]
            weight, ends = self.weigh(pairs) * pairs.count, (pairs.source, pairs.target)
            scales = sinkhorn(
                *ends, weight, unlinked, unlinked, supply, demand, scales[1], SINKHORN_STEPS
            )
        return pairs, single(weight * scales[0][pairs.source] * scales[1][pairs.target])

    def cut_off(self) -> list[Array]:
        """The chance that each detection's next one, and its last one, lie outside the record."""
        record, spans, chances = self.record, self.record.spans, []
        for end, left_s in (
            (spans.source, record.until_end_s),
            (spans.target, record.since_start_s),
        ):
            flow = np.bincount(end, self.flow, record.sensors)
            travel_s = np.bincount(end, self.flow * self.travel_s, record.sensors) / (flow + 1e-9)
            chances.append(1 / (1 + (left_s / (travel_s[record.sensor] + 1)) ** 3))
        return chances

    def unlinked_weights(self) -> tuple[Array, Array]:
        """The weight of each detection's having no link after it, and none before it."""
        sensor, (after, before) = self.record.sensor, self.cut_off()
        return self.ending[sensor] + after, self.beginning[sensor] + before

    def _learn(self, links: Tallies) -> None:
        """Fit the tables to these links."""
        record, spans, old = self.record, self.record.spans, self.fitted
        delays = links.delays
        flow, departures = delays.sum(axis=1), record.count[spans.source]
        self.travel_s = np.sqrt((links.squared_s + self.travel_s**2) / (flow + 1))
        self.flow = conserve(record, flow + (self.balanced_flow - flow) / (departures + 1))
        usual = delays.sum(axis=0) + (PRIOR_SITE + UNUSUAL_DELAYS * flow.sum()) * _first_delays()
        # A link must not vouch for itself, or chance pairs would each make a peak of their own.
        smooth = convolve1d(delays.reshape(-1, DELAY_BINS), SMOOTHING).reshape(delays.shape)
        delays = smooth - SMOOTHING[1] * links.squares / (delays + 1e-9)
        delays = delays.clip(0) + PRIOR_DELAYS * usual / usual.sum()
        by_delay = delays * (self.flow / departures / delays.sum(axis=1))[:, None]
        coarse = by_delay.reshape(len(spans), 2 * DELAY_BINS // COARSE_BINS, COARSE_BINS).sum(
            axis=2
        )
        due = coarse[self._period_span] * self._period_departures[:, None]
        error_m = np.sqrt(
            (links.length_squares.sum() + 5 * LENGTH_ERROR_M**2) / (links.measured.sum() + 5)
        )
        self.fitted = likelihood.Likelihood(
            old.distance_m,
            old.free_s,
            single(by_delay),
            old.first_period,
            single(
                (self._pooled(links.periods) + PRIOR_PERIOD) / (self._pooled(due) + PRIOR_PERIOD)
            ),
            self._class_ratios(links.lanes, record.lane, PRIOR_LANES),
            self._class_ratios(links.speeds, record.speed_class, PRIOR_SPEEDS),
            single(links.length_change / (links.trust + 10)),
            float(error_m),
            _length_rarity(record, error_m),
            old.keeps_order,
        )

    def _learn_order(self, pairs: Pairs, chance: Array, platoons: Array) -> None:
        keeps, spans = self.fitted.keeps_order, len(self.record.spans)
        tried = chance * (platoons != 1)
        kept = (tried * (1 - (1 - keeps[pairs.span]) / platoons)).sum(axis=0)
        found = (totals(pairs.span, kept, spans) + PRIOR_ORDER * KEEPS_ORDER) / (
            totals(pairs.span, tried.sum(axis=0), spans) + PRIOR_ORDER
        )
        found = found.clip(max=MOST_KEEPS_ORDER) * (keeps > 0)
        self.fitted = self.fitted._replace(keeps_order=single(found))

    def _pooled(self, periods: Array) -> Array:
        """Each period's counts, with half of those just before and after it on the same span."""
        same = 0.5 * (np.diff(self._period_span) == 0)[:, None]
        pooled = periods.copy()
        pooled[1:] += same * periods[:-1]
        pooled[:-1] += same * periods[1:]
        return pooled

    def _class_ratios(self, links: Array, kind: Ints, prior: float) -> Array:
        """How much commoner each pair of classes is among a span's links than by chance."""
        record, classes = self.record, links.shape[1]
        counts = np.bincount(record.sensor * classes + kind, minlength=record.sensors * classes)
        share = counts.reshape(-1, classes) / np.maximum(record.count, 1)[:, None] + 1e-9
        by_chance = share[record.spans.source, :, None] * share[record.spans.target, None, :]
        return single((links / by_chance + prior) / (links.sum(axis=(1, 2), keepdims=True) + prior))

    def _learn_ends(self, loose: list[Array], unlinked: tuple[Array, Array]) -> None:
        record, shares = self.record, []
        for share, balanced, chance, weight in zip(
            (self.ending, self.beginning), self.balanced_unlinked, loose, unlinked, strict=True
        ):
            total = share * np.bincount(record.sensor, chance / weight, record.sensors)
            found: Array = (total + balanced) / (record.count + 1)
            found = (found * found / share).clip(max=1)  # a double step, as these settle slowly
            found = np.minimum(found, balanced + PARSIMONY * (found - balanced))
            shares.append(np.maximum(found, LEAST_UNLINKED))
        self.ending, self.beginning = shares


def _first_delays() -> Array:
    """Before the data speaks: half the vehicles are about on time, and the rest are late."""
    delay = (np.arange(DELAY_BINS) + 0.5 - ON_TIME_BIN) / BINS_PER_UNIT
    shape = np.exp(-0.5 * (delay / 1.5) ** 2) + 0.6 * ((delay > 0) & (delay < 5.5)) + 0.02
    slowness = (
        np.arange(DELAY_BINS) + 0.5 - likelihood.FREE_FLOW_BIN
    ) / likelihood.TIME_BINS_PER_UNIT
    times = np.exp(-0.5 * ((slowness - 0.2) / 0.25) ** 2) + 0.3 * (slowness > 0) / (1 + slowness**2)
    return np.append((1 - BY_TIME) * shape / shape.sum(), BY_TIME * (times + 0.002) / times.sum())


def _length_rarity(record: Record, error_m: float) -> Array:
    """For each detection, 1 over the likeness of its length to that of any vehicle."""
    step_m = max(error_m, 0.02) / 4
    cell = (record.length / step_m).astype(np.int64)
    share = np.bincount(cell, record.has_length) / (record.has_length.sum() + 1)
    off = np.arange(-40, 41) * step_m / error_m
    likeness = (1 + off**2 / likelihood.LENGTH_FREEDOM) ** -3
    return single(1 / (convolve1d(share, likeness, mode="constant") + 1e-3))[cell]
