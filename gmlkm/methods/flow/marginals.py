"""Candidate links, each with its marginal: the chance that it is right, given all the others."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmlkm.methods.flow.arrays import Array, single, totals
from gmlkm.methods.flow.balancing import sinkhorn
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.model import Bools, Ints

SINKHORN_STEPS = 10
#: The steps of a long balancing, and how far each overshoots. See `sinkhorn`.
BALANCING_STEPS, OVERSHOOT = 20, 0.7
BALANCINGS = 4
#: Pairs under these chances are only sampled: where links are diffuse, and where they are sure.
SAMPLED_DIFFUSE, LEAST_SURE = 0.015, 0.0007
#: A link with this chance and no rival is not scored again.
SETTLED = 0.998
LEAST_UNLINKED = 1e-4


@dataclass(frozen=True, eq=False)
class Marginals:
    """Pairs by source and then target.

    `ending` and `beginning` are each detection's chances that none of these pairs leads on from
    it, and that none leads to it. `fresh` marks the pairs that no round has scored, if any.
    """

    pairs: Pairs
    chance: Array
    ending: Array
    beginning: Array
    fresh: Bools | None = None

    @classmethod
    def of(cls, pairs: Pairs, chance: Array, fresh: Bools | None = None) -> Self:
        ends = (pairs.source, pairs.target)
        ending, beginning = (
            (1 - totals(end, chance, pairs.record.size)).clip(LEAST_UNLINKED, 1) for end in ends
        )
        return cls(pairs, chance, ending, beginning, fresh)

    @classmethod
    def balance(
        cls,
        pairs: Pairs,
        weight: Array,
        ending: Array,
        beginning: Array,
        steps: int = SINKHORN_STEPS,
        overshoot: float = 0.0,
    ) -> Self:
        """Scale weights that are nearly chances already, until each detection's add up to 1."""
        ones, ends = np.ones(pairs.record.size), (pairs.source, pairs.target)
        ending, beginning = ending.astype(float), beginning.astype(float)
        out, into = sinkhorn(
            *ends, single(weight), ending, beginning, ones, ones, ones, steps, overshoot
        )
        chance = single(weight * out[pairs.source] * into[pairs.target])
        ending = single(ending * out)
        # The last step made the targets' sums exact. No source's may be left above 1.
        total = np.maximum(totals(pairs.source, chance, len(ones)) + ending, 1)
        unlinked = (ending / total, single(beginning * into))
        return cls(pairs, chance / total[pairs.source], *(u.clip(1e-7, 1) for u in unlinked))

    def towards(self, other: Self, share: float) -> Self:
        """Move by `share` of the way to other chances of the same pairs."""
        mixed = (
            (1 - share) * getattr(self, name) + share * getattr(other, name)
            for name in ("chance", "ending", "beginning")
        )
        return type(self)(self.pairs, *mixed)

    def keep(self, kept: Bools) -> Self:
        """Drop the other pairs, whose chances go to their detections' having no link."""
        gone, size = np.flatnonzero(~kept), self.pairs.record.size
        return type(self)(
            self.pairs[kept],
            self.chance[kept],
            (self.ending + totals(self.pairs.source[gone], self.chance[gone], size)).clip(
                LEAST_UNLINKED, 1
            ),
            (self.beginning + totals(self.pairs.target[gone], self.chance[gone], size)).clip(
                LEAST_UNLINKED, 1
            ),
        )

    def thinned(self, least: Array | float) -> Self:
        """Keep evenly spaced pairs of those under `least`, each to stand for the ones between.

        Each source's chances keep about their total, but they need balancing again.
        """
        raised = np.maximum(self.chance, least)
        steps = np.floor(np.cumsum(self.chance / raised, dtype=float) + 0.5)
        kept = np.flatnonzero(np.diff(steps, prepend=0) > 0)
        pairs, chance = self.pairs[kept], single(raised[kept])
        pairs.count *= chance / self.chance[kept]
        fresh = None if self.fresh is None else self.fresh[kept]
        return type(self)(pairs, chance, self.ending, self.beginning, fresh)

    def sparser(self) -> Self:
        """A fair sample of the faint pairs, and the smaller where there are the more of them."""
        return self.thinned(SAMPLED_DIFFUSE * (1 - self.sureness).clip(0) ** 2 + LEAST_SURE)

    def conserving(self, due: Array) -> Self:
        """Balance the chances, but keep the trips that are `due` to end and begin at each sensor.

        Otherwise each faint link that was not found would break a trip in two.
        """
        record, marginals = self.pairs.record, self
        wanted = [record.sensor_mean(side, 0.01) for side in due]
        for _ in range(BALANCINGS):
            ending, beginning = (
                now * (share / record.sensor_mean(now, 0.01)).clip(0.3, 1.5)
                for now, share in zip(marginals.unlinked, wanted, strict=True)
            )
            marginals = self.balance(
                self.pairs, marginals.chance, ending, beginning, BALANCING_STEPS, OVERSHOOT
            )
        return marginals

    @property
    def unlinked(self) -> Array:
        """`ending` and `beginning`, as two rows."""
        return np.array([self.ending, self.beginning])

    @property
    def sureness(self) -> Array:
        """For each pair, the chance that two draws give its source the same link."""
        return totals(self.pairs.source, np.square(self.chance))[self.pairs.source]

    @property
    def log_weight(self) -> Array:
        """The log odds of each link against both its ends' having none."""
        ending, beginning = (each.clip(LEAST_UNLINKED) for each in (self.ending, self.beginning))
        return np.log(self.chance / (ending[self.pairs.source] * beginning[self.pairs.target]))

    def open_rows(self, least_doubt: float = 0.0) -> Ints:
        """The links that are in doubt or have a rival, from sensors with that much mean doubt."""
        source, target, record = self.pairs.source, self.pairs.target, self.pairs.record
        rivals = np.bincount(source)[source] + np.bincount(target)[target] > 2
        sure = totals(source, np.square(self.chance), record.size) + np.square(self.ending)
        wanted = record.sensor_mean((1 - sure).clip(0)) >= least_doubt
        return np.flatnonzero((rivals | (self.chance < SETTLED)) & wanted[source])
