"""Fits how each span's share varies over the day, beyond what the volumes imply.

The rounds weigh links by the whole record's shares. This takes their chances as evidence, and fits
a factor for each period by expectation-maximisation, with the prior of `daily`.
"""

import numpy as np

from gmlkm.methods.flow.arrays import Array, single
from gmlkm.methods.flow.marginals import OVERSHOOT, Marginals
from gmlkm.methods.flow.outcomes import Outcomes
from gmlkm.model import Bools
from gmlkm.model.profile import Profile
from gmlkm.model.windows import count_in_bins

STEPS, BALANCING_STEPS = 6, 8
#: The standard deviation of a period's log share between two days of one kind. It limits
#: how many vehicles the other days are worth.
DAY_TO_DAY = 0.1


def with_habits(outcomes: Outcomes, marginals: Marginals, profile: Profile | None) -> Marginals:
    """The same pairs, with the chances that their time of day gives them.

    The counts of other days, in `profile`, go into the fit beside the record's own.
    """
    pairs, spans = marginals.pairs, outcomes.spans
    found, information = (table[spans] for table in outcomes.counts(marginals))
    others = profile.vehicles(outcomes.names()).reshape(found.shape) if profile else 0 * found
    source, leaving = outcomes.record.spans.source, np.zeros(outcomes.volume.shape)
    np.add.at(leaving, source, others)
    others /= 1 + leaving[source] * DAY_TO_DAY**2
    level, habit = found.sum(axis=1, keepdims=True) + 1e-6, np.zeros_like(found)
    # Doubtful links follow the prior, so a step may be up to twice as long as EM's own.
    damping = (1 + information.sum(axis=1, keepdims=True) / level) / 2
    cells, prior = outcomes.cells(pairs.source, pairs.span), outcomes.prior
    for step in range(STEPS):
        if step:
            found = np.bincount(cells, marginals.chance, found.size).reshape(found.shape)
        due = outcomes.scaled(level * np.exp(habit), found + others)
        precision = np.maximum(found + others, due) * damping + others * (1 - damping)
        old, habit = habit, prior.scored(habit, found + others, due, precision)
        weight = marginals.chance * single(np.exp(habit - old)).ravel()[cells]
        marginals = Marginals.balance(
            pairs, weight, marginals.ending, marginals.beginning, BALANCING_STEPS, OVERSHOOT
        )
    return marginals


def profile_of(outcomes: Outcomes, marginals: Marginals, counted: Bools, time_s: Array) -> Profile:
    """What the detections `counted` teach. They are beside `time_s`, in the order first given."""
    record = outcomes.record
    found, information = (table[outcomes.spans] for table in outcomes.counts(marginals))
    complete = found * (1 - found / outcomes.exposure[outcomes.spans].clip(1))
    # One factor for all of a sensor's spans, so that their shares stay as they are.
    sure, whole = (
        np.bincount(record.spans.source, each.sum(axis=1), record.sensors)
        for each in (information, complete)
    )
    part = record.by_period(counted[record.row]) / outcomes.volume.clip(1)
    vehicles = found * (part * (sure / (whole + 1))[:, None])[record.spans.source]
    calendar = record.calendar.counting(*count_in_bins(time_s[counted]))
    return Profile.of(calendar, outcomes.names(), vehicles.ravel())
