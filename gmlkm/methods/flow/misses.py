"""Where and when vehicles passed unrecorded, at the two ends of their trips.

A sensor misses vehicles at a rate of its own, and more as traffic crawls or as its counter gets
busy. Each vehicle that it records stands for some like it that it missed.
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
#: The missed vehicles that the whole site's rates are worth, and then each sensor's.
PRIOR_SITE, PRIOR_SENSOR = 5.0, 10.0
STEPS = 40
#: A missed vehicle is like those that pass within one of these times: its platoon, or its period.
ALIKE_WITHIN_S = np.array([10.0, 900.0, 1e6])
ALIKE_SHARES = np.array([0.6, 0.39, 0.01])
#: A sensor may be out if it kept silent while this many detections were due.
OUT_AFTER = 12
#: A trip is taken to end at a sensor at least this often.
LEAST_ENDING = 0.01
RATE_ERROR = 0.4


class Misses:
    """`missed[side, n]` is the chance that a sensor missed the trip just after `n`, or before."""

    def __init__(self, marginals: Marginals, missed: Array) -> None:
        pairs, record = marginals.pairs, marginals.pairs.record
        direct = np.append(record.spans.skipped, 1)[pairs.span] == 0
        self._record, self._links, self._missed = record, pairs[direct], missed
        # Had a trip gone on past the sensor that missed it, a link would have skipped that sensor.
        self._weights = [
            marginals.chance[direct]
            * (record.sensor_mean(ends)[self._ends(side)[1]] + LEAST_ENDING)
            for side, ends in enumerate(marginals.unlinked)
        ]
        self.odds = self._fit()

    def _ends(self, side: int) -> tuple[Ints, Ints]:
        """The near end of each link and the far end, as seen from a detection's `side`."""
        links = self._links
        return (links.target, links.source) if side else (links.source, links.target)

    def _fit(self) -> Array:
        """The odds of a miss at each detection, by Poisson regression with additive causes."""
        record, periods = self._record, len(self._record.periods)
        causes, blocks = _causes(record), []
        for side, weight in enumerate(self._weights):
            near, far = self._ends(side)
            cell = np.tile(record.sensor[near] * periods + record.period[near], len(causes))
            rate = record.sensor[far] + record.sensors * np.arange(len(causes))[:, None]
            shape = record.sensors * periods, len(causes) * record.sensors
            blocks.append(
                csr_array(((causes[:, far] * weight).ravel(), (cell, rate.ravel())), shape)
            )
        found = [record.by_period(side).ravel() for side in self._missed]
        exposure = sum(block.sum(axis=0) for block in blocks).reshape(len(causes), -1)
        usual = USUAL_ODDS[:, None]
        rates = np.repeat(usual, record.sensors, axis=1)
        for _ in range(STEPS):
            blamed = rates * sum(
                block.T @ (counts / (block @ rates.ravel() + 0.01))
                for block, counts in zip(blocks, found, strict=True)
            ).reshape(rates.shape)
            site = (blamed.sum(axis=1, keepdims=True) + PRIOR_SITE) / (
                exposure.sum(axis=1, keepdims=True) + PRIOR_SITE / usual
            )
            rates = (blamed + PRIOR_SENSOR) / (exposure + PRIOR_SENSOR / site)
        return (rates[:, record.sensor] * causes).sum(axis=0)

    def side(self, side: int, reason: Array, rng: Generator) -> Side:
        """Place the vehicles that were missed or cut off. `reason` has a row for each draw."""
        made, record = Side.of(reason), self._record
        draw, rows = np.nonzero((reason == Reason.MISSED) | (reason == Reason.CUT_OFF))
        due, hop = longest_silence(record, np.arange(record.size), downstream=not side)
        out = rng.random(len(rows)) < self._outage_share(side, due >= OUT_AFTER)[rows]
        sensor = (record.topology.source if side else record.topology.target)[hop[rows]]
        gap_s = record.topology.distance_m[hop[rows]] / record.usual[rows] + 0.1
        donor = self._like_links(side, draw, rows, rng)
        usual = ~out & (donor >= 0)
        sensor[usual] = record.sensor[self._ends(side)[1][donor[usual]]]
        gap_s[usual] = self._links.taken_s[donor[usual]]
        made.sensor[draw, rows], made.gap_s[draw, rows] = sensor, gap_s
        return made

    def _outage_share(self, side: int, silent: Array) -> Array:
        """Where the next sensor is `silent`, the share of misses beyond those of other times."""
        record, missed = self._record, self._missed[side]
        usual = (missed[~silent].sum() + 1) / ((missed[~silent] > 0).sum() + 1 / USUAL_ODDS[0])
        excess = 1 - usual * record.sensor_mean(silent) / record.sensor_mean(missed * silent, 1e-6)
        return silent * excess

    def _like_links(self, side: int, draw: Ints, rows: Ints, rng: Generator) -> Ints:
        """For each of `rows`, a link from its sensor that a missed one would be like; or -1."""
        record, (near, far) = self._record, self._ends(side)
        order, like = np.argsort(near, kind="stable"), np.full(len(rows), -1)
        weight, far_sensor = (
            (self._weights[side] * self.odds[far])[order],
            record.sensor[far[order]],
        )
        period_s = 2 * (record.duration_s + 1)
        clock_s = record.sensor * period_s + record.time_s
        reach_s = ALIKE_WITHIN_S.clip(max=period_s / 2)[:, None]
        first, end = (
            np.searchsorted(clock_s[near[order]], clock_s[rows] + s) for s in (-reach_s, reach_s)
        )
        for each in np.unique(draw):
            mine = np.flatnonzero(draw == each)
            before = running(weight * rng.lognormal(0, RATE_ERROR, record.sensors)[far_sensor])
            low, high = before[first[:, mine]], before[end[:, mine]]
            density = np.cumsum((high - low) * ALIKE_SHARES[:, None] / reach_s, axis=0)
            chosen = (
                (density < rng.random(len(mine)) * density[-1]).sum(axis=0),
                np.arange(len(mine)),
            )
            picked = np.searchsorted(before, rng.uniform(low[chosen], high[chosen]), "right") - 1
            like[mine] = np.where(density[-1] > 0, np.append(order, -1)[picked], -1)
        return like


def _causes(record: Record) -> Array:
    """A row for each of the `USUAL_ODDS`, and a column for each detection."""
    topology, volume = record.topology, record.by_period()
    counter = np.where(
        topology.facing >= 0,
        np.minimum(topology.counter, topology.counter[topology.facing]),
        topology.counter,
    )
    at_counter = np.zeros_like(volume)
    np.add.at(at_counter, counter, volume)
    busier = (at_counter[counter] / volume.clip(1))[record.sensor, record.period]
    return np.array([np.ones(record.size), record.crawling, record.rate_per_s * busier])
