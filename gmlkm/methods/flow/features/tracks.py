"""Evidence along each vehicle's track, and from the vehicles next to it in its lane."""

import numpy as np

from gmlkm.methods.flow.arrays import (
    Array,
    Features,
    compiled,
    log_odds,
    nearby_mean,
    signed_log,
    single,
    totals,
    unsigned,
)
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.model import Ints

#: How many links a track is followed for, and how much each further one counts.
TRACK_STEPS, TRACK_FADE = 7, 0.92
#: A neighbour's likeliest link says nothing below this chance.
LEAST_CHANCE = 0.05


class Track:
    """Where the marginals lead from each detection, looking downstream or upstream.

    A link is judged by the upstream track of its source and the downstream track of its target,
    since neither depends on the link itself.
    """

    def __init__(self, marginals: Marginals, *, downstream: bool) -> None:
        pairs, chance, record = marginals.pairs, marginals.chance, marginals.pairs.record
        near, far = (pairs.source, pairs.target) if downstream else (pairs.target, pairs.source)
        self.record = record
        self.unlinked = marginals.ending if downstream else marginals.beginning
        self.edge_s = record.until_end_s if downstream else record.since_start_s
        best, self.best_chance = _likeliest(near, chance, record.size)
        self.partner, self.span = np.arange(record.size), np.full(record.size, -1)
        self.partner[near[best]], self.span[near[best]] = far[best], pairs.span[best]
        self.partner_time_s = record.time_s[self.partner]
        self.partner_sensor = record.sensor[self.partner]
        self.partner_stream = record.stream[self.partner]
        linked = totals(near, chance, record.size) + 0.01
        self.lateness, self.travel_s = (
            totals(near, chance * each, record.size) / linked
            for each in (pairs.lateness, pairs.taken_s)
        )
        others = chance.copy()
        others[best] = 0
        second, self.second_chance = _likeliest(near, others, record.size)
        self.best_pace, self.second_pace = np.zeros((2, record.size), np.float32)
        self.best_pace[near[best]] = pairs.log_pace[best]
        self.second_pace[near[second]] = pairs.log_pace[second]
        ones = np.ones(record.size, np.float32)
        own = np.column_stack([ones, record.speed_factor, record.has_length, record.length])
        sums = _along_tracks(near, far, single(chance * TRACK_FADE), own)
        self.seen, speed_factor, self.lengths, length = np.ascontiguousarray(sums.T)
        self.speed_factor = speed_factor / self.seen
        self.length = length / np.maximum(self.lengths, 1e-3)

    def describe(self) -> Features:
        """Features of each detection."""
        record, unlinked = self.record, self.unlinked
        overall = (unlinked[self.span >= 0].sum() + 0.5) / ((self.span >= 0).sum() + 1)
        travel_s = nearby_mean(self.travel_s, record.bounds, 30)
        return {
            "unlinked": log_odds(unlinked),
            "unlinked_at_sensor": np.log(record.sensor_mean(unlinked, overall) + 0.003),
            "unlinked_in_lane": np.log(record.lane_mean(unlinked) + 0.01),
            "unlinked_nearby": nearby_mean(unlinked, record.bounds, 5),
            "unlinked_lately": np.log(nearby_mean(unlinked, record.bounds, 30) + 0.01),
            "leader_unlinked": unlinked[record.ahead],
            "follower_unlinked": unlinked[record.behind],
            "best_chance": self.best_chance,
            "best_chance_at_sensor": record.sensor_mean(self.best_chance),
            "track_length": np.log(self.seen),
            "lateness": signed_log(self.lateness, 0.05),
            "speed_change": (record.log_speed[self.partner] - record.log_speed) * self.best_chance,
            "lane_change": (record.lane[self.partner] != record.lane) * self.best_chance,
            "time_left": np.log((self.edge_s + 1) / (travel_s + 1)).clip(-3, 3),
        }

    def adjoining(self, near: Ints, log_pace: Array) -> Features:
        """A link's pace against that of the two likeliest links that would adjoin it."""
        first, second = self.best_chance[near], self.second_chance[near]
        off, off_second = log_pace - self.best_pace[near], log_pace - self.second_pace[near]
        fit = first / (1 + np.square(off / 0.02)) + second / (1 + np.square(off_second / 0.02))
        return {
            "pace_against_best": signed_log(off, 0.02) * first,
            "pace_against_second": signed_log(off_second, 0.02) * second,
            "pace_fit": np.log(fit + 0.01),
        }

    def neighbours(self, near: Ints, far: Ints) -> Features:
        """Whether the two vehicles ahead and the two behind go the same way, and in what order."""
        record, features = self.record, {}
        time_s, sensor, stream = record.time_s[far], record.sensor[far], record.stream[far]
        for who, step in (("leader", record.ahead), ("follower", record.behind)):
            first = step[near]
            second = step[first]
            for nth, other, real in ((1, first, first != near), (2, second, second != first)):
                chance = self.best_chance[other] * real
                lead = signed_log(time_s - self.partner_time_s[other], 1.5)
                features[f"{who}{nth}_lead"] = lead * (chance > LEAST_CHANCE)
                features[f"{who}{nth}_same_way"] = chance * (self.partner_sensor[other] == sensor)
            same_lane = self.partner_stream[first] == stream
            features[f"{who}1_same_lane"] = self.best_chance[first] * same_lane
        return features


@compiled
def _along_tracks(near: Ints, far: Ints, chance: Array, own: Array) -> Array:
    """Sum each detection's four values in `own` over the likely rest of its track."""
    sums = own
    for _ in range(TRACK_STEPS):
        further, sums = sums, own.copy()
        for n in range(len(near)):
            for column in range(4):
                sums[unsigned(near[n]), column] += chance[n] * further[unsigned(far[n]), column]
    return sums


def _likeliest(near: Ints, chance: Array, size: int) -> tuple[Ints, Array]:
    """The likeliest link of each detection that has one, and its chance by detection."""
    most = np.zeros(size, np.float32)
    np.maximum.at(most, near, single(chance))
    return np.flatnonzero(chance == most[near]), most
