"""The stages that lead from the site model's first guess to a chance for each likely link."""

from dataclasses import dataclass

import numpy as np

from gmlkm.methods.flow.arrays import Array, single
from gmlkm.methods.flow.features.evidence import Background, Evidence
from gmlkm.methods.flow.gating import Sampling
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.methods.flow.scorer import Model

#: Few enough to stay in the processor's cache.
BATCH_LINKS = 4096
#: A round changes no weight by more than this natural logarithm.
LARGEST_STEP = 12.0
#: A pair that the site model proposes stays at least this likely to be wrong.
LEAST_DOUBT = 0.003
#: A detection is a loose end if it has this chance of lacking a link.
LOOSE = 0.1
#: Loose ends are paired eagerly, since the next round can refuse a pair but cannot propose one.
SLACK = 0.01
#: Ends are loose where the site model went wrong, so it is only half believed in pairing them.
DOUBT = 0.5
LIKELY = 0.3
#: Pairs under this chance are dropped after a round: where links are diffuse, and where sure.
LEAST_DIFFUSE, LEAST_SURE = 0.003, 0.0007
#: A complete set drops none, but thins those under this chance where links are diffuse.
SAMPLED_DIFFUSE = 0.015
#: The later rounds pass over a sensor whose links have less doubt than this.
WORTH_A_ROUND = 0.05
WIDENING = Sampling(least=0.01, in_full=48, rarest=1e-4, seed=0)


def first_guess(background: Background) -> Marginals:
    pairs, chance = background.site.propose()
    return Marginals.of(pairs, chance * (1 - LEAST_DOUBT), np.ones(len(pairs), bool))


@dataclass(frozen=True)
class Widen:
    """Adds candidates between loose ends: vehicles that waited long, or that sensors missed."""

    def run(self, background: Background, marginals: Marginals, model: Model) -> Marginals:
        loose = (
            np.where(u > LOOSE, u, 0.0).astype(float)
            for u in (marginals.ending, marginals.beginning)
        )
        supply, demand = loose
        pairs, chance = background.site.hedged(DOUBT).pair_up(
            supply, demand, SLACK, marginals.pairs, [WIDENING] * 2
        )
        kept = (pairs.count == 1) & (chance > WIDENING.least)
        found, order = Pairs.merge([marginals.pairs, pairs[kept]])
        following = _following(marginals)
        following = following[~found.holds(following)]
        chance = np.append(marginals.chance, chance[kept] / 2)[order]
        chance = np.append(chance, single(np.full(len(following), LEAST_DOUBT)))
        pairs, order = Pairs.merge([found, following])
        return Marginals.of(pairs, chance[order], ~marginals.pairs.holds(pairs))


def _following(marginals: Marginals) -> Pairs:
    """Pairs that would keep a doubtful vehicle next to its neighbour in a lane."""
    record = marginals.pairs.record
    likely, doubtful = marginals.pairs[marginals.chance > LIKELY], np.ones(record.size, bool)
    doubtful[marginals.pairs.source[marginals.chance > 1 - LOOSE / 2]] = False
    pairs, _ = Pairs.merge(
        [Pairs(record, *likely.ends(step), likely.span) for step in (record.ahead, record.behind)]
    )
    return pairs[
        doubtful[pairs.source]
        & (pairs.change(record.time_s) > 0)
        & (np.diff(pairs.key, prepend=-1) > 0)
    ]


@dataclass(frozen=True)
class Round:
    """Scores the open links afresh, in the light of all others.

    One network reads each detection. It gives the context for the links that leave it and that
    reach it, and adjusts the weights of its having none. Another adjusts each link's weight.
    `inertia` is the share of the old chances that is kept: late rounds would otherwise talk one
    another into more certainty than the data holds. A `complete` round has a sample of the faint
    pairs too, so that having no link among its pairs means having none at all.
    """

    name: str
    inertia: float = 0.0
    least_doubt: float = 0.0
    complete: bool = False

    def run(self, background: Background, marginals: Marginals, model: Model) -> Marginals:
        if not len(rows := marginals.open_rows(self.least_doubt)):
            return marginals
        evidence, pairs = Evidence(background, marginals), marginals.pairs
        involved = np.zeros(background.record.size, bool)
        involved[pairs.source[rows]] = involved[pairs.target[rows]] = True
        detections, place = np.flatnonzero(involved), np.cumsum(involved) - 1
        outputs = model[f"{self.name}.detections"](evidence.detections(detections))
        leaving, reaching = np.split(outputs[:, 2:], 2, axis=1)
        weight = marginals.chance.copy()
        for batch in np.array_split(rows, -(-len(rows) // BATCH_LINKS)):
            context = leaving[place[pairs.source[batch]]] + reaching[place[pairs.target[batch]]]
            weight[batch] *= _factor(
                model[f"{self.name}.links"](evidence.links(batch), context)[:, 0]
            )
        unlinked = marginals.ending.copy(), marginals.beginning.copy()
        for side, ends in enumerate((pairs.source[rows], pairs.target[rows])):
            ends = np.flatnonzero(np.bincount(ends))
            unlinked[side][ends] *= _factor(outputs[place[ends], side])
        marginals = Marginals.balance(pairs, weight, *unlinked).towards(marginals, self.inertia)
        if self.complete:
            return sparser(marginals)
        least = LEAST_DIFFUSE + (LEAST_SURE - LEAST_DIFFUSE) * marginals.sureness
        return marginals.keep(marginals.chance > least)


def sparser(complete: Marginals) -> Marginals:
    """A fair sample of the faint pairs, and the smaller where there are the more of them."""
    return complete.thinned(SAMPLED_DIFFUSE * (1 - complete.sureness).clip(0) ** 2 + LEAST_SURE)


def _factor(score: Array) -> Array:
    return np.exp(LARGEST_STEP * np.tanh(score / LARGEST_STEP))


#: These find the likely links.
STAGES = (
    Round("round1"),
    Widen(),
    Round("round2"),
    Round("round3", inertia=0.1, least_doubt=WORTH_A_ROUND / 2),
    Widen(),
    Round("round4"),
    Round("round5", inertia=0.25, least_doubt=WORTH_A_ROUND),
)
#: These follow once the faint links have been added.
COMPLETE_ROUNDS = (
    Round("round6", least_doubt=WORTH_A_ROUND, complete=True),
    Round("round7", inertia=0.15, least_doubt=WORTH_A_ROUND, complete=True),
)
