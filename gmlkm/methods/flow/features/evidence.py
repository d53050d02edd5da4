"""Gathers all the evidence on each link and each detection, given the marginals of the others."""

from functools import cached_property

import numpy as np

from gmlkm.methods.flow.arrays import Features, log_odds, prefixed, signed_log
from gmlkm.methods.flow.features.detections import describe_detections
from gmlkm.methods.flow.features.norms import Norms
from gmlkm.methods.flow.features.queues import Platoons, Queue, TimedQueue
from gmlkm.methods.flow.features.signals import Cycles, Signals
from gmlkm.methods.flow.features.tracks import Track
from gmlkm.methods.flow.features.travel import describe_travel
from gmlkm.methods.flow.likelihood import ON_TIME_WEIGHT
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.record import LANES
from gmlkm.methods.flow.site_model import SiteModel
from gmlkm.model import Ints

#: Where lanes are unknown, vehicles whose speeds are within this log ratio are taken to share one.
SPEED_BAND = 0.3
#: The share of vehicles that may break the order of a span, of those that share a lane at one
#: end of it, and of those that do at both.
OVERTAKING_ON_SPAN, OVERTAKING_AT_END, OVERTAKING_IN_LANE = 0.2, 0.1, 0.04
#: These are log shares of the whole record's traffic. A span's habit makes them its period's.
SHARES = (
    *("span.share_of_departures", "span.share_of_departure_lane", "span.share_after_same_approach"),
    *("span.share_of_arrivals", "span.share_of_arrival_lane", "signal.share_at_phase"),
    *("span.lane_pair_share_of_departure_lane", "span.lane_pair_share_of_arrival_lane"),
)


class Background:
    """What is worked out once for a record, and holds through all rounds."""

    def __init__(self, site: SiteModel) -> None:
        self.record, self.site = site.record, site
        self.cycles, self.features = Cycles(site.record), describe_detections(site)


class Evidence:
    """Takes statistics over all links once, and then describes any link or detection."""

    def __init__(self, background: Background, marginals: Marginals) -> None:
        self.background, self.marginals = background, marginals
        self.down, self.up = (Track(marginals, downstream=way) for way in (True, False))

    def detections(self, rows: Ints) -> Features:
        features = self.background.features | prefixed("after", self.down.describe())
        features |= prefixed("before", self.up.describe())
        return {name: column[rows] for name, column in features.items()}

    def links(self, rows: Ints) -> Features:
        chance, pairs, up, down = (
            self.marginals.chance[rows],
            self.marginals.pairs[rows],
            self.up,
            self.down,
        )
        factor_change = down.speed_factor[pairs.target] - up.speed_factor[pairs.source]
        fresh = self.marginals.fresh
        features = {
            "chance": chance,
            "fresh": np.zeros(len(rows)) if fresh is None else fresh[rows],
            "stands_for": np.log10(pairs.count) / 2,
            "log_odds": log_odds(chance),
            "log_weight": self._log_weight[rows],
            **describe_travel(pairs),
            **prefixed("span", self._norms.describe(rows, pairs)),
            **prefixed("signal", self._signals.describe(rows, pairs)),
            **{name: column[rows] for name, column in self._lengths.items()},
            "class_likeness": self._class_likeness[rows],
            "track.speed_factor_change": signed_log(np.abs(factor_change), 0.03),
            **prefixed("track.before", up.adjoining(pairs.source, pairs.log_pace)),
            **prefixed("track.after", down.adjoining(pairs.target, pairs.log_pace)),
            **prefixed("departure", down.neighbours(pairs.source, pairs.target)),
            **prefixed("arrival", up.neighbours(pairs.target, pairs.source)),
            **prefixed("platoon", self._platoons.describe(rows)),
        }
        for name, queue in self._queues.items():
            features |= prefixed(name, queue.describe(rows, pairs))
        for name in SHARES:
            features[name] = features[name] + features["span.habit"]
        return features

    @cached_property
    def _log_weight(self) -> np.ndarray:
        return self.marginals.log_weight

    @cached_property
    def _class_likeness(self) -> np.ndarray:
        return self.background.site.class_likeness(self.marginals.pairs)

    @cached_property
    def _norms(self) -> Norms:
        return Norms(self.background.site, self.marginals, self.up.span)

    @cached_property
    def _signals(self) -> Signals:
        return Signals(self.marginals, self.background.cycles)

    @cached_property
    def _lengths(self) -> Features:
        """How the length measured along the track before each link compares with that after it."""
        pairs, up, down = self.marginals.pairs, self.up, self.down
        before, after = up.lengths[pairs.source], down.lengths[pairs.target]
        precision = np.sqrt(before * after / (before + after + 1e-3))
        change, measured = down.length[pairs.target] - up.length[pairs.source], precision > 0.3
        residual = change * precision / self._norms.spreads["length_change"].spread[pairs.span]
        return {
            "track.length_change": signed_log(np.abs(change), 0.2) * measured,
            "track.length_precision": precision,
            "track.length_likeness": (0.7 - np.log1p(np.square(residual) / 2)) * measured,
        }

    @cached_property
    def _platoons(self) -> Platoons:
        weight = np.log(self._norms.site_weight + 1e-3) / 4 + 1
        pairs = self.marginals.pairs
        roughly = ON_TIME_WEIGHT * pairs.both(pairs.record.excess_on) + self._class_likeness
        likeness = self._lengths["track.length_likeness"] + roughly * (1 - pairs.has_lengths)
        return Platoons(self.marginals, weight, likeness)

    @cached_property
    def _queues(self) -> dict[str, Queue]:
        pairs, record = self.marginals.pairs, self.background.record
        band = (np.log(pairs.distance_m / pairs.steady_s) / SPEED_BAND + 8).astype(np.int64)
        lanes = np.where(pairs.both(record.has_lane), pairs.lane_pair, band)
        return {
            "span_queue": TimedQueue(self.marginals, pairs.span, OVERTAKING_ON_SPAN),
            "lane_queue": TimedQueue(
                self.marginals, pairs.span * LANES**2 + lanes, OVERTAKING_IN_LANE
            ),
            "departure_queue": Queue(
                self.marginals, record.stream[pairs.source], OVERTAKING_AT_END
            ),
            "arrival_queue": Queue(self.marginals, record.stream[pairs.target], OVERTAKING_AT_END),
        }
