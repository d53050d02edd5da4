"""How each span's share varies over the day, beyond what the volumes imply.

A habit is the log of a factor for each span and period, with the prior of `daily`.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gmlkm.methods.flow.arrays import Array, single
from gmlkm.methods.flow.balancing import propagate
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.outcomes import Outcomes
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.model import Bools, Floats
from gmlkm.model.profile import Profile
from gmlkm.model.windows import count_in_bins

STEPS = 10
#: Doubtful links follow the prior, so a step may be longer than EM's own. Twice would not settle.
OVERRELAXATION = 1.7
#: A record of two hours or less has no time of day to speak of.
FEWEST_PERIODS = 10
#: The standard deviation of a period's log share between two days of one kind. It limits how many
#: vehicles the other days are worth.
DAY_TO_DAY = 0.1


@dataclass(frozen=True, eq=False)
class Habits:
    """Tables of the spans. `others` holds the vehicles of other days, and `own` the record's.

    Both are scaled down by the doubt in their links, to the sure vehicles that would say as much.
    """

    outcomes: Outcomes
    habit: Array
    others: Array
    own: Array

    @classmethod
    def none(cls, outcomes: Outcomes, profile: Profile | None) -> Self:
        nothing, source = np.zeros(outcomes.shape)[outcomes.spans], outcomes.record.spans.source
        others = profile.vehicles(outcomes.names()).reshape(nothing.shape) if profile else nothing
        leaving = np.zeros(outcomes.volume.shape)
        np.add.at(leaving, source, others)
        return cls(outcomes, nothing, others / (1 + leaving[source] * DAY_TO_DAY**2), nothing)

    def fitted(
        self, pairs: Pairs, weight: Array, unlinked: tuple[Array, Array], messages: Array
    ) -> Self:
        """By expectation-maximisation, over a sample of pairs that are weighed with no habit."""
        outcomes, habits, level = self.outcomes, self, None
        cells = outcomes.cells(pairs.source, pairs.span)
        chance, *loose = propagate(pairs.source, pairs.target, weight, *unlinked, messages, 2)
        varies = outcomes.shape[1] >= FEWEST_PERIODS or self.others.any()
        for _ in range(STEPS * varies):
            found = self._count(cells, chance)
            level = found.sum(axis=1) if level is None else level
            habits = replace(self, habit=habits._scored(found, level, OVERRELAXATION))
            tilted = weight * single(np.exp(habits.habit)).ravel()[cells]
            chance, *loose = propagate(pairs.source, pairs.target, tilted, *unlinked, messages, 2)
        return replace(habits, own=_worth(outcomes, Marginals(pairs, chance, loose[0], loose[1])))

    def revision(self, marginals: Marginals) -> Array:
        """For each pair, how one more step of the fit would change its habit, by these chances."""
        cells = self.outcomes.cells(marginals.pairs.source, marginals.pairs.span)
        if not self.habit.any():
            return np.zeros(len(cells), np.float32)
        found = self._count(cells, marginals.chance)
        level = (found / np.exp(self.habit)).sum(axis=1)
        return single(self._scored(found, level, 1) - self.habit).ravel()[cells]

    def profile(self, counted: Bools, time_s: Floats) -> Profile:
        """What the detections `counted` teach. They and `time_s` are in the order first given."""
        outcomes, record = self.outcomes, self.outcomes.record
        part = record.by_period(counted[record.row]) / outcomes.volume.clip(1)
        calendar = record.calendar.counting(*count_in_bins(time_s[counted]))
        return Profile.of(
            calendar, outcomes.names(), (self.own * part[record.spans.source]).ravel()
        )

    def _count(self, cells: Array, chance: Array) -> Array:
        return np.bincount(cells, chance, self.habit.size).reshape(self.habit.shape)

    def _scored(self, found: Array, level: Array, stride: float) -> Array:
        found = found + self.others
        due = self.outcomes.scaled((level[:, None] + 1e-6) * np.exp(self.habit), found)
        return self.outcomes.prior.scored(self.habit, found, due, np.maximum(found, due) / stride)


def _worth(outcomes: Outcomes, marginals: Marginals) -> Array:
    """A sensor's spans are all scaled alike, so that their shares stay as they are."""
    source = outcomes.record.spans.source
    found, information = (table[outcomes.spans] for table in outcomes.counts(marginals))
    complete = found * (1 - found / outcomes.exposure[outcomes.spans].clip(1))
    sure, whole = (
        np.bincount(source, each.sum(axis=1))[source] for each in (information, complete)
    )
    return found * (sure / (whole + 1))[:, None]
