"""Where and when vehicles passed unrecorded, at the two ends of their trips.

A sensor misses vehicles at a rate of its own, and more as traffic crawls or as its counter gets
busy. Each vehicle that it records stands for some that it missed, which go where that one goes at
about the same time. So the trips that end in a miss show which sensor missed them.
"""

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from gmlkm.methods.flow.arrays import Array, running
from gmlkm.methods.flow.features.detections import longest_silence
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.record import Record
from gmlkm.model import Ints
from gmlkm.model.draws import Reason, Side

#: Before the data speaks, the vehicles missed for each one recorded: at any time, for each that
#: crawls, and for each vehicle a second at the counter.
USUAL_ODDS = np.array([0.01, 0.3, 0.08])
#: The missed vehicles that those are worth. The site's rates are worth as many to each sensor.
PRIOR_MISSES = 10.0
#: The standard deviation of a sensor's log rate, from draw to draw.
RATE_ERROR = 0.4
STEPS = 40
#: A missed vehicle passes within one of these times of its like. The chance of each is fitted.
WITHIN_S = np.array([5.0, 20.0, 900.0])
#: A sensor may be out if it kept silent while this many detections were due.
OUT_AFTER = 12
#: A trip is taken to end at a sensor at least this often.
LEAST_ENDING = 0.01


class Misses:
    """`missed[side, n]` is the chance that a sensor missed the trip just after `n`, or before.

    `odds` are the vehicles missed for each detection, at its own sensor.
    """

    def __init__(self, marginals: Marginals, missed: Array) -> None:
        pairs, record = marginals.pairs, marginals.pairs.record
        direct = np.append(record.spans.skipped, 1)[pairs.span] == 0
        self._record, self._links = record, pairs[direct]
        # Had a trip gone on past the sensor that missed it, a link would have skipped that sensor.
        self._ending = [record.sensor_mean(side) + LEAST_ENDING for side in marginals.unlinked]
        self._weights = [
            marginals.chance[direct] * self._ending[n][self._ends(n)[1]] for n in (0, 1)
        ]
        clock_s = record.sensor * (record.duration_s + 2 * WITHIN_S[-1]) + record.time_s
        self._windows = np.searchsorted(clock_s, clock_s + np.outer([-1, 1], WITHIN_S)[..., None])
        self._kernel = np.full(len(WITHIN_S), 1 / len(WITHIN_S))
        self._outages = [_outages(record, missed[n], downstream=not n) for n in (0, 1)]
        self.odds = self._fit(
            [m * (1 - out[0]) for m, out in zip(missed, self._outages, strict=True)]
        )

    def side(self, side: int, reason: Array, rng: Generator) -> Side:
        """Place the vehicles that were missed or cut off. `reason` has a row for each draw."""
        made, record, (out, hop) = Side.of(reason), self._record, self._outages[side]
        draw, rows = np.nonzero((reason == Reason.MISSED) | (reason == Reason.CUT_OFF))
        sensor = (record.topology.source if side else record.topology.target)[hop[rows]]
        gap_s = record.topology.distance_m[hop[rows]] / record.usual[rows] + 0.1
        like = self._like_links(side, draw, rows, rng)
        usual = (rng.random(len(rows)) >= out[rows]) & (like >= 0)
        sensor[usual] = record.sensor[self._ends(side)[1][like[usual]]]
        gap_s[usual] = self._links.taken_s[like[usual]]
        made.sensor[draw, rows], made.gap_s[draw, rows] = sensor, gap_s
        if not side:
            twice = rng.random(len(rows)) < (self.odds * self._ending[1])[rows]
            twice &= reason[draw, rows] == Reason.MISSED
            made.reason[draw[twice], rows[twice]] = Reason.MISSED_WITH_TWIN
        return made

    def _ends(self, side: int) -> tuple[Ints, Ints]:
        """The near end of each link and the far end, as seen from a detection's `side`."""
        links = self._links
        return (links.target, links.source) if side else (links.source, links.target)

    def _nearby(self, values: Array) -> Array:
        """The density of `values` at its sensor around each detection, by `WITHIN_S`."""
        first, end = running(values)[self._windows]
        return (end - first) / (2 * WITHIN_S[:, None])

    def _fit(self, missed: list[Array]) -> Array:
        """Poisson regression with additive causes, by expectation-maximisation."""
        record, causes, designs = self._record, _causes(self._record), []
        shape = len(causes), record.sensors
        for side, weight in enumerate(self._weights):
            near, far = self._ends(side)
            rate = record.sensor[far] + record.sensors * np.arange(len(causes))[:, None]
            entries = (causes[:, far] * weight).ravel(), (np.tile(near, len(causes)), rate.ravel())
            designs.append(csr_array(entries, (record.size, shape[0] * shape[1])))
        exposure = (designs[0] + designs[1]).sum(axis=0).reshape(shape)
        rates = np.repeat(USUAL_ODDS[:, None], record.sensors, axis=1)
        for _ in range(STEPS):
            blamed, within = np.zeros(shape), np.full(len(WITHIN_S), PRIOR_MISSES)
            for design, found in zip(designs, missed, strict=True):
                due = self._kernel[:, None] * self._nearby(design @ rates.ravel())
                surprise = found / (due.sum(axis=0) + 1e-6)
                blamed += rates * (design.T @ (self._kernel @ self._nearby(surprise))).reshape(
                    shape
                )
                within += due @ surprise
            self._kernel = within / within.sum()
            site = (blamed.sum(1) + PRIOR_MISSES) / (exposure.sum(1) + PRIOR_MISSES / USUAL_ODDS)
            rates = (blamed + PRIOR_MISSES) / (exposure + PRIOR_MISSES / site[:, None])
        return (rates[:, record.sensor] * causes).sum(axis=0)

    def _like_links(self, side: int, draw: Ints, rows: Ints, rng: Generator) -> Ints:
        """For each of `rows`, a link from its sensor that a missed one would be like; or -1."""
        record, (near, far) = self._record, self._ends(side)
        order, like = np.argsort(near, kind="stable"), np.full(len(rows), -1)
        weight, beyond = (self._weights[side] * self.odds[far])[order], record.sensor[far[order]]
        # The last window is the whole record, for a detection with no link anywhere near.
        windows = np.concatenate([self._windows, np.array(record.bounds)[:, None]], axis=1)
        first, end = np.searchsorted(near[order], windows[:, :, rows])
        kernel = np.append(self._kernel / WITHIN_S, 1e-12)[:, None]
        for each in np.unique(draw):
            mine = np.flatnonzero(draw == each)
            before = running(weight * rng.lognormal(0, RATE_ERROR, record.sensors)[beyond])
            low, high = before[first[:, mine]], before[end[:, mine]]
            density = np.cumsum((high - low) * kernel, axis=0)
            window = (density < rng.random(len(mine)) * density[-1]).sum(axis=0)
            limits = (np.take_along_axis(ends, window[None], 0)[0] for ends in (low, high))
            picked = np.searchsorted(before, rng.uniform(*limits), "right") - 1
            like[mine] = np.where(density[-1] > 0, np.append(order, -1)[picked], -1)
        return like


def _causes(record: Record) -> Array:
    """A row for each of the `USUAL_ODDS`, and a column for each detection."""
    volume, facing = record.by_period(), record.topology.facing
    both_ways = 1 + (facing >= 0)[:, None] * volume[facing] / volume.clip(1)
    busy = record.rate_per_s * both_ways[record.sensor, record.period]
    return np.array([np.ones(record.size), record.crawling, busy])


def _outages(record: Record, missed: Array, *, downstream: bool) -> tuple[Array, Ints]:
    """By detection, the chance that a miss is due to an outage, and the hop to the silent sensor.

    That is the share of misses, while the sensor is silent, beyond those of other times.
    """
    due, hop = longest_silence(record, np.arange(record.size), downstream=downstream)
    silent, topology = due >= OUT_AFTER, record.topology
    usual = (missed[~silent].sum() + 1) / ((missed[~silent] > 0).sum() + 1 / USUAL_ODDS[0])
    excess = 1 - usual * record.sensor_mean(silent) / record.sensor_mean(missed * silent, 1e-6)
    never = record.silent[(topology.target if downstream else topology.source)[hop]]
    return silent * excess.clip(0) * np.where(never, record.dead_chance, 1), hop
