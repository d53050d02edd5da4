"""Why a detection may have no link among the likely ones, so that vehicles can be conserved.

A network says whether the trip ends, a sensor missed it, the record ends, it is clutter, or its
link is one of many faint ones. The site model then joins the last kind to one another.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from gmlkm.methods.flow.arrays import Array
from gmlkm.methods.flow.counts import unlinked_by_map
from gmlkm.methods.flow.features.ends import describe_loose_ends
from gmlkm.methods.flow.features.evidence import Background, Evidence
from gmlkm.methods.flow.gating import Sampling
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.methods.flow.record import Record
from gmlkm.methods.flow.scorer import Scorer
from gmlkm.methods.flow.site_model import SiteModel
from gmlkm.model.draws import Reason

#: The reasons for which a real vehicle has no link, in the order of `LooseEnds.reasons`.
ENDINGS = (Reason.TERMINAL, Reason.MISSED, Reason.CUT_OFF)
#: The network tells apart this many: those, a link, and clutter.
REASONS = len(ENDINGS) + 2
#: Less chance than this of a faint link is not worth a search.
LEAST_FAINT = 0.003
#: The weight of a faint link's staying unfound, which must be small to conserve vehicles.
SLACK = 0.003
#: How far the site model is doubted in sampling them. The rounds can refuse a pair, but add none.
DOUBT = 0.35
#: Trips commonly end after a sensor, or not at all. A share under this is more likely none.
RARE_ENDING = 0.015
JOINING = [Sampling(least=0.018, in_full=n, rarest=0.01, seed=0) for n in (12, 24)]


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
        logits = logits.reshape(record.size, 2, REASONS).transpose(1, 0, 2)
        logits += _ruled_out(record)
        unlinked = marginals.unlinked
        mass = softmax(logits.astype(float), axis=2) * unlinked[:, :, None]
        mass = _with_dead_sensors(record, _with_sparse_prior(record, mass))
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
        joined = Marginals(pairs, chance, due[0], due[1], fresh).sparser()
        return replace(joined.conserving(due), fresh=joined.fresh)


def _with_sparse_prior(record: Record, mass: Array) -> Array:
    """Lower the odds of an end against a faint link, at the sensors where ends are the rarer.

    The network leaves each detection some chance of an end, and along a trip those add up.
    """
    both = [Reason.TERMINAL, Reason.LINKED]
    for side in mass:
        ends, faint = side[:, both].T
        odds = record.sensor_mean(ends, 0.1) / (record.sensor_mean(faint, 0.1) + RARE_ENDING)
        weights = np.array([ends * odds.clip(0.05, 1), faint])
        side[:, both] = (weights * (ends + faint) / (weights.sum(axis=0) + 1e-12)).T
    return mass


def _with_dead_sensors(record: Record, mass: Array) -> Array:
    """Split the trips that stop before a silent sensor between ending and passing it, by Bayes.

    The map says how many would pass it, and the other sensors how commonly trips end.
    """
    topology, both = record.topology, [Reason.TERMINAL, Reason.MISSED]
    sides = (
        (topology.source, topology.target, topology.departing),
        (topology.target, topology.source, topology.arriving),
    )
    for side, (near, far, share), by_map in zip(mass, sides, unlinked_by_map(record), strict=True):
        passing = np.bincount(near, share * record.silent[far], record.sensors)[record.sensor]
        elsewhere = np.isin(record.sensor, near) & (passing == 0)
        ending, missed = (side[elsewhere][:, both].sum(axis=0) + 1) / (elsewhere.sum() + 100)
        missed += passing * record.dead_chance
        part = missed / (missed + np.maximum(ending, by_map[record.sensor]))
        split = side[:, both].sum(axis=1, keepdims=True) * np.c_[1 - part, part]
        side[:, both] = np.where(passing[:, None] > 0, split, side[:, both])
    return mass


def _ruled_out(record: Record) -> Array:
    """What the road network adds to the log odds of each reason, on each side."""
    topology = record.topology
    odds = np.zeros((2, record.sensors, REASONS), np.float32)
    for side, near in enumerate((topology.source, topology.target)):
        last = np.setdiff1d(np.arange(record.sensors), near)
        odds[side, last[:, None], [Reason.LINKED, Reason.MISSED, Reason.CUT_OFF]] = -np.inf
    return odds[:, record.sensor]
