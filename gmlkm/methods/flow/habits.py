"""Fits how each span's share varies over the day, beyond what the volumes imply.

The rounds weigh links by the whole record's shares. This takes their chances as evidence, and fits
a factor for each period by expectation-maximisation, with the prior of `daily`.
"""

import numpy as np

from gmlkm.methods.flow.arrays import Array, single
from gmlkm.methods.flow.daily import DailyPrior
from gmlkm.methods.flow.marginals import OVERSHOOT, Marginals
from gmlkm.methods.flow.outcomes import Outcomes
from gmlkm.methods.flow.site_model import SiteModel
from gmlkm.model import Bools
from gmlkm.model.profile import Profile
from gmlkm.model.windows import count_in_bins

STEPS, BALANCING_STEPS = 8, 8
#: The standard deviation of a period's log share between two days of one kind.
DAY_TO_DAY = 0.15
SWING = 0.4
ENDS = 1
RELAX = 0.5
LEVEL = 1
SITE = 0


def with_habits(site: SiteModel, first: Marginals, profile: Profile | None) -> Marginals:
    """The same pairs, with the chances that their time of day gives them.

    The counts of other days, in `profile`, go into the fit beside the record's own.
    """
    outcomes, pairs, marginals = site.outcomes, first.pairs, first
    others = np.zeros((2, *outcomes.shape))
    if profile is not None:
        others = profile.vehicles(outcomes.names()).T.reshape(others.shape)
        others /= 1 + others[0] * DAY_TO_DAY**2
    if SITE:
        spans, found = outcomes.record.spans, outcomes.counts(first)[0].sum(axis=1)
        scale = np.bincount(spans.source, found[: len(spans)]) / (
            np.bincount(spans.source, site.flow) + 1e-9
        )
        found[: len(spans)] = site.flow * scale[spans.source]
        others[1] += SITE * outcomes.exposure
        others[0] += (
            SITE * outcomes.exposure * _shares(site.tide, found[:, None], outcomes.exposure)
        )
    cells, exposure = outcomes.cells(pairs.source, pairs.span), outcomes.exposure + others[1]
    habit, share, prior = np.zeros(outcomes.shape), None, DailyPrior(site.record.periods, SWING)
    for _ in range(STEPS):
        found, information = outcomes.counts(marginals)
        old = _shares(site.tide, found, outcomes.exposure) if share is None else share
        found, factor = found + others[0], site.tide * np.exp(habit)
        due = _shares(factor, found, exposure) * exposure
        # Doubtful links follow the prior, so a step may be up to twice as long as EM's own.
        sureness = _row_ratio(information + others[0], found)
        habit = prior.scored(
            habit, found, due, np.maximum(found, due) * (RELAX + (1 - RELAX) * sureness)
        )
        habit[outcomes.parts[0] :] *= ENDS
        share = _shares(site.tide * np.exp(habit), found if LEVEL else old * exposure, exposure)
        change = single(share / old).ravel()
        ending, beginning = marginals.unlinked * change[outcomes.unlinked]
        marginals = Marginals.balance(
            pairs, marginals.chance * change[cells], ending, beginning, BALANCING_STEPS, OVERSHOOT
        )
    return marginals


def profile_of(outcomes: Outcomes, marginals: Marginals, counted: Bools, time_s: Array) -> Profile:
    """What the detections `counted` teach. They are beside `time_s`, in the order first given."""
    record = outcomes.record
    found, information = outcomes.counts(marginals)
    sureness = _row_ratio(information, found * (1 - found / outcomes.exposure.clip(1))).clip(max=1)
    part = (record.by_period(counted[record.row]) / outcomes.volume.clip(1))[outcomes.sensor]
    vehicles = (np.array([found, outcomes.exposure]) * sureness * part).reshape(2, -1).T
    calendar = record.calendar.counting(*count_in_bins(time_s[counted]))
    return Profile.of(calendar, outcomes.names(), vehicles)


def _shares(factor: Array, found: Array, exposure: Array) -> Array:
    """Scale each outcome's factors to account for all of it that was `found`."""
    return factor * (_row_ratio(found, factor * exposure) + 1e-9)


def _row_ratio(above: Array, below: Array) -> Array:
    return above.sum(axis=1, keepdims=True) / (below.sum(axis=1, keepdims=True) + 1e-9)
