"""What is usual on each span by the current marginals, and how far each link is from it."""

import numpy as np

from gmlkm.methods.flow.arrays import Array, Features, prefixed, signed_log, single, totals
from gmlkm.methods.flow.likelihood import BINS_PER_UNIT, DELAY_BINS, ON_TIME_BIN
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.methods.flow.record import LANES
from gmlkm.methods.flow.site_model import SiteModel
from gmlkm.model import Ints

#: A span borrows the spread of the whole site, with the weight of this many links.
PRIOR_LINKS = 3
#: Only links with this chance go into a spread.
LEAST_CHANCE = 0.1
#: A link slower than this was in a queue.
QUEUED_MPS = 7.0
#: The ways on from a sensor that are told apart, nearest first.
TURNS = 6
MANY_LINKS = 3000
PACE_BINS, PACE_BINS_PER_UNIT, FASTEST_LOG_PACE = 40, 7, -4


class Spread:
    """The centre and spread of a value on each span, little moved by outliers."""

    def __init__(self, span: Ints, values: Array, weight: Array, scale: float, spans: int) -> None:
        self.centre, self.spread = np.zeros(spans, np.float32), np.full(spans, scale, np.float32)
        for _ in range(2):
            off = (values - self.centre[span]) / (3 * self.spread[span])
            trust = weight / (1 + off * off)
            mass = totals(span, trust, spans)
            self.centre = totals(span, trust * values, spans) / (mass + 1)
            apart = totals(span, trust * np.abs(values - self.centre[span]), spans)
            overall = (apart.sum() + scale) / (mass.sum() + 1)
            self.spread = (apart + PRIOR_LINKS * overall) / (mass + PRIOR_LINKS) + scale / 50

    def describe(self, span: Ints, values: Array) -> Features:
        spread = self.spread[span]
        return {
            "residual": signed_log(values - self.centre[span], spread),
            "spread": np.log(spread),
        }


class Share:
    """How much of the believed traffic has the same `kind` as a link, not counting the link."""

    def __init__(self, marginals: Marginals, kind: Ints) -> None:
        self.others = np.abs(totals(kind, marginals.chance)[kind] - marginals.chance)

    def of(self, rows: Ints, total: Array) -> Array:
        return np.log((self.others[rows] + 0.1) / (total + 0.5))


def _measures(pairs: Pairs) -> dict[str, tuple[Array, Array | float, float]]:
    """Each value that has a spread: its column, the links that count, and its usual size."""
    queued = pairs.log_pace > -np.log(QUEUED_MPS)
    return {
        "lateness": (pairs.lateness, 1.0, 0.1),
        "lateness_at_arrival_speed": (pairs.lateness_by_end[1], 1.0, 0.03),
        "speed_change": (pairs.speed_change, 1.0, 0.1),
        "length_change": (pairs.length_change, pairs.has_lengths, 0.3),
        "packing_at_departure": (pairs.packing[0], queued, 0.3),
        "packing_at_arrival": (pairs.packing[1], queued, 0.3),
    }


class Norms:
    """`came` is the span by which each detection most likely arrived, or -1."""

    def __init__(self, site: SiteModel, marginals: Marginals, came: Ints) -> None:
        pairs, chance, record = marginals.pairs, marginals.chance, site.record
        spans, likely = record.spans, np.flatnonzero(chance > LEAST_CHANCE)
        sure, weight = pairs[likely], np.square(chance[likely])
        self.spreads = {
            name: Spread(sure.span, values, weight * counted, scale, len(spans))
            for name, (values, counted, scale) in _measures(sure).items()
        }
        self.site, self.flow = site, totals(pairs.span, chance, len(spans))
        self.site_weight, self.revision = site.weigh_alone(pairs), site.habits.revision(marginals)
        delay_bin = (pairs.delay * BINS_PER_UNIT + ON_TIME_BIN).clip(0, DELAY_BINS - 1)
        pace_bin = (pairs.log_pace - FASTEST_LOG_PACE) * PACE_BINS_PER_UNIT
        pace_bin = pace_bin.clip(0, PACE_BINS - 1).astype(np.int64)
        self.lane_pairs = Share(marginals, pairs.span * LANES**2 + pairs.lane_pair)
        self.lanes = [Share(marginals, pairs.span * LANES + n) for n in pairs.ends(record.lane)]
        self.delays = Share(marginals, pairs.span * DELAY_BINS + delay_bin.astype(np.int64) // 2)
        self.paces = Share(marginals, pairs.span * PACE_BINS + pace_bin)
        # Where a vehicle turns depends on where it came from.
        turn = np.minimum(spans.rank, TURNS - 1)[pairs.span]
        self.turns = Share(marginals, (came + 1)[pairs.source] * TURNS + turn)
        self.came_alike = single(np.bincount(came + 1))[came + 1]
        skipping = (totals(spans.skipped, self.flow) + 0.3) / (self.flow.sum() + 10)
        self.by_span = {
            "share_of_departures": np.log(self.flow / record.count[spans.source] + 1e-3),
            "share_of_arrivals": np.log(self.flow / record.count[spans.target] + 1e-3),
            "share_of_departures_by_map": np.log(single(spans.departing) + 1e-3),
            "share_of_arrivals_by_map": np.log(single(spans.arriving) + 1e-3),
            "keeps_order": site.fitted.keeps_order,
            "links": np.log1p(self.flow.clip(max=MANY_LINKS)),
            "flow_against_site_model": np.log((self.flow + 1) / (site.flow + 1)),
            "flow_against_counts": np.log((self.flow + 1) / (site.balanced_flow + 1)),
            "sureness": totals(pairs.span, chance * chance, len(spans)) / (self.flow + 1),
            "skipping_share": np.log(skipping)[spans.skipped],
        }

    def describe(self, rows: Ints, pairs: Pairs) -> Features:
        record, span = pairs.record, pairs.span
        features = {name: column[span] for name, column in self.by_span.items()}
        for name, (values, _, _) in _measures(pairs).items():
            features |= prefixed(name, self.spreads[name].describe(span, values))
        for side, lanes, stream in zip(
            ("departure", "arrival"), self.lanes, pairs.ends(record.stream), strict=True
        ):
            in_lane = single(record.stream_count[stream])
            features[f"share_of_{side}_lane"] = lanes.of(rows, in_lane)
            features[f"lane_pair_share_of_{side}_lane"] = self.lane_pairs.of(rows, in_lane)
        ahead, behind = self.site.weigh_platoons(pairs)
        return features | {
            "site_model_weight": np.log(self.site_weight[rows] + 1e-5),
            "tide": np.log(self.site.fitted.by_period[span, record.period[pairs.source]] + 0.05),
            "habit": single(self.site.habits.habit[span, record.period[pairs.source]]),
            "habit_revision": self.revision[rows],
            "platoon_weight_ahead": np.log(ahead),
            "platoon_weight_behind": np.log(behind),
            "delay_share": self.delays.of(rows, self.flow[span]),
            "pace_share": self.paces.of(rows, self.flow[span]),
            "share_after_same_approach": self.turns.of(rows, self.came_alike[pairs.source]),
        }
