"""Why a detection may have no link among the likely ones, so that vehicles can be conserved.

A network says whether the trip ends, a sensor missed it, the record ends, it is clutter, or its
link is one of many faint ones. The site model then joins the last kind to one another.
"""

from dataclasses import dataclass, replace
from itertools import permutations
from typing import Self

import numpy as np
from scipy.special import softmax

from gmlkm.methods.flow.arrays import Array
from gmlkm.methods.flow.features.ends import describe_loose_ends
from gmlkm.methods.flow.features.evidence import Background, Evidence
from gmlkm.methods.flow.gating import Sampling
from gmlkm.methods.flow.marginals import OVERSHOOT, Marginals
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.methods.flow.record import Record
from gmlkm.methods.flow.scorer import Scorer
from gmlkm.methods.flow.site_model import SiteModel
from gmlkm.methods.flow.stages import sparser
from gmlkm.model.draws import Reason

#: The reasons for which a real vehicle has no link, in the order of `LooseEnds.reasons`.
ENDINGS = (Reason.TERMINAL, Reason.MISSED, Reason.CUT_OFF)
#: Less chance than this of a faint link is not worth a search.
LEAST_FAINT = 0.003
#: The weight of a faint link's staying unfound, which must be small to conserve vehicles.
SLACK = 0.003
#: How far the site model is doubted in sampling them. The rounds can refuse a pair, but add none.
DOUBT = 0.35
JOINING = [Sampling(least=0.018, in_full=n, rarest=0.01, seed=0) for n in (12, 24)]
#: A survey may well have this many dead sensors: the two directions of one counter.
USUAL_DEAD = 2
#: A dead sensor gets up to this share of the trips that seem to end before it, and none where
#: trips end this commonly at the other sensors.
DEAD_SHARE, COMMON_ENDING = 0.97, 0.15
#: Trips' ends are half believed at a sensor where they are this rare. A detection with this chance
#: of being cut off is as much near the record's end as within it.
RARE_ENDING, NEAR_END = 0.005, 0.01
#: The power to which `_take_sides` raises the odds.
SHARPNESS = 2.0
BALANCINGS, BALANCING_STEPS = 4, 20


@dataclass(frozen=True, eq=False)
class LooseEnds:
    """Chances by detection. The first axis of two is the side after it, and the side before it.

    `faint` is that of a link which is not among the likely ones, and `reasons` has one for each of
    the `ENDINGS`.
    """

    faint: Array
    reasons: Array
    clutter: Array

    @classmethod
    def of(cls, background: Background, marginals: Marginals, scorer: Scorer) -> Self:
        record, everyone = background.record, np.arange(background.record.size)
        logits = scorer(describe_loose_ends(Evidence(background, marginals), everyone))
        logits = logits.reshape(record.size, 2, len(Reason)).transpose(1, 0, 2)
        logits += _ruled_out(record)
        unlinked = np.array([marginals.ending, marginals.beginning])
        mass = softmax(logits.astype(float), axis=2) * unlinked[:, :, None]
        _take_sides(record, mass)
        _credit_dead_sensors(record, mass)
        _discount_stray_ends(mass, background)
        faint = np.where(mass[:, :, Reason.LINKED] > LEAST_FAINT, mass[:, :, Reason.LINKED], 0)
        clutter = np.sqrt(mass[:, :, Reason.FALSE].prod(axis=0)).clip(max=unlinked.min(axis=0))
        return cls(faint, mass[:, :, ENDINGS] + [1e-9, 0, 0], clutter)

    @property
    def unlinked(self) -> Array:
        """The chance of no link at all."""
        return self.reasons.sum(axis=2) + self.clutter

    def complete(self, site: SiteModel, likely: Marginals) -> Marginals:
        """The `likely` links, with a sample of the faint ones."""
        after, before = self.faint
        found, chance = site.hedged(DOUBT).pair_up(after, before, SLACK, likely.pairs, JOINING)
        pairs, order = Pairs.merge([likely.pairs, found])
        due = self.unlinked
        chance, fresh = np.append(likely.chance, chance)[order], order >= len(likely.pairs)
        joined = sparser(Marginals(pairs, chance, due[0], due[1], fresh))
        return replace(conserving(joined, due), fresh=joined.fresh)


def conserving(marginals: Marginals, due: Array) -> Marginals:
    """Balance the chances, but keep the trips that are `due` to end and begin at each sensor.

    Otherwise each faint link that was not found would break a trip in two.
    """
    record = marginals.pairs.record
    wanted = [record.sensor_mean(side, 0.01) for side in due]
    for _ in range(BALANCINGS):
        ending, beginning = (
            now * (share / record.sensor_mean(now, 0.01)).clip(0.3, 1.5)
            for now, share in zip((marginals.ending, marginals.beginning), wanted, strict=True)
        )
        marginals = Marginals.balance(
            marginals.pairs, marginals.chance, ending, beginning, BALANCING_STEPS, OVERSHOOT
        )
    return marginals


def _ruled_out(record: Record) -> Array:
    """What the road network adds to the log odds of each reason, on each side."""
    topology = record.topology
    odds = np.zeros((2, record.sensors, len(Reason)), np.float32)
    for side, near in enumerate((topology.source, topology.target)):
        last = np.setdiff1d(np.arange(record.sensors), near)
        odds[side, last[:, None], [Reason.LINKED, Reason.MISSED, Reason.CUT_OFF]] = -np.inf
    return odds[:, record.sensor]


def _take_sides(record: Record, mass: Array) -> None:
    """Sharpen each sensor's odds that its loose trips end there, against their going on unseen.

    Trips commonly end at a place or they do not. The mean of those two is seldom right.
    """
    for side in mass:
        ends, faint = side[:, Reason.TERMINAL].copy(), side[:, Reason.LINKED].copy()
        odds = record.sensor_mean(ends, 0.1) / record.sensor_mean(faint, 0.1)
        weight = ends * (odds ** (SHARPNESS - 1)).clip(0.05, 20)
        side[:, Reason.TERMINAL] = (ends + faint) * weight / (weight + faint + 1e-12)
        side[:, Reason.LINKED] = (ends + faint - side[:, Reason.TERMINAL]).clip(0)


def _discount_stray_ends(mass: Array, background: Background) -> None:
    """Where next to no trips end, take it that they go on unseen, or past the record's end.

    The network leaves each detection some chance of an end, and over many sensors those add up.
    """
    record, stopping = background.record, [Reason.TERMINAL, Reason.MISSED]
    for side, cut_off in zip(mass, background.site.cut_off(), strict=True):
        within = 1 / (1 + cut_off / NEAR_END)
        share = record.sensor_mean(side[:, stopping].sum(axis=1) * within) / (
            record.sensor_mean(within) + 1e-6
        )
        may_go_on = side[:, Reason.LINKED] > 0
        stray = side[:, stopping] * (may_go_on / (1 + (share / RARE_ENDING) ** 2))[:, None]
        side[:, stopping] -= stray
        side[:, Reason.LINKED] += stray.sum(axis=1) * within
        side[:, Reason.CUT_OFF] += stray.sum(axis=1) * (1 - within)


def _credit_dead_sensors(record: Record, mass: Array) -> None:
    """Share the trips that seem to end before a silent sensor between ending, and going past it.

    They went on if trips end nowhere else; and they ended if its road may well be unused.
    """
    topology = record.topology
    for side, (near, far) in enumerate(permutations([topology.source, topology.target])):
        beside = np.isin(record.sensor, near[record.silent[far]])
        elsewhere = np.isin(record.sensor, near) & ~beside
        unused = (1 - dead_odds(record)) * mass[side, :, Reason.MISSED] * beside
        mass[side, :, Reason.TERMINAL] += unused
        mass[side, :, Reason.MISSED] -= unused
        if beside.any() and elsewhere.any():
            usual = mass[side, elsewhere, Reason.TERMINAL].mean()
            share = DEAD_SHARE * dead_odds(record) * max(1 - usual / COMMON_ENDING, 0)
            moved = share * mass[side, :, Reason.TERMINAL] * beside
            mass[side, :, Reason.TERMINAL] -= moved
            mass[side, :, Reason.MISSED] += moved


def dead_odds(record: Record) -> float:
    """How far to believe that a silent sensor is dead. Where many are, their roads are unused."""
    return float(min(USUAL_DEAD / max(record.silent.sum(), 1), 1) ** 3)
