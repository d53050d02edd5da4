"""Evidence on why a detection might lack a link, and on whether a trip is whole."""

import numpy as np

from gmlkm.methods.flow.arrays import Array, Features, means, signed_log, single, totals
from gmlkm.methods.flow.counts import furness, unlinked_by_map
from gmlkm.methods.flow.features.evidence import Evidence
from gmlkm.model import Detections, Ints, Topology, Trips

#: Hops up to this long leave a vehicle next to nowhere to park.
SHORT_HOP_M = 150.0


def describe_loose_ends(evidence: Evidence, rows: Ints) -> Features:
    marginals, record = evidence.marginals, evidence.background.record
    pairs, spans, topology = marginals.pairs, record.spans, record.topology
    features = evidence.detections(rows)
    alone = marginals.ending * marginals.beginning
    features["alone_at_sensor"] = np.log(record.sensor_mean(alone)[rows] + 1e-3)
    for name, step in (("last", -1), ("next", 1)):  # a vehicle may be counted twice
        other = (rows + step).clip(0, record.size - 1)
        apart_s = np.abs(record.time_s[other] - record.time_s[rows]).clip(max=10)
        speed_change = np.abs(record.log_speed[other] - record.log_speed[rows])
        features[f"time_to_{name}"] = signed_log(apart_s, 0.2)
        features[f"speed_against_{name}"] = signed_log(speed_change, 0.05)
        features[f"length_against_{name}"] = np.abs(
            record.length[other] - record.length[rows]
        ).clip(max=2)

    # The site as a whole shows how often its sensors miss, and whether trips end within it.
    flow = totals(pairs.span, marginals.chance, len(spans))
    fed, feeds = (np.isin(record.sensor, ends) for ends in (spans.target, spans.source))
    whole_site = {
        "skipping": flow[spans.skipped > spans.silent].sum() / ((fed & feeds).sum() + 20),
        "inner_detections": np.mean(fed & feeds),
        "alone_within": _mean(alone[fed & feeds]),
        "sureness": _mean(evidence.down.best_chance[feeds]),
    }
    for side, near, far, inner, unlinked in (
        ("after", topology.source, topology.target, feeds, marginals.ending),
        ("before", topology.target, topology.source, fed, marginals.beginning),
    ):
        short = ~np.isin(record.sensor, near[topology.distance_m > SHORT_HOP_M])
        at_sensor = record.sensor_mean(unlinked)
        whole_site[f"{side}.unlinked"] = _mean(unlinked[inner])
        whole_site[f"{side}.unlinked_on_short_hops"] = _mean(unlinked[inner & short])
        whole_site[f"{side}.least_unlinked"] = np.quantile(np.append(at_sensor[inner], 1), 0.2)
        last = np.isin(far, near, invert=True)
        for name, hops in (("dead", record.count[far] == 0), ("last", last)):
            share = np.bincount(near, hops, record.sensors) / np.bincount(
                near, None, record.sensors
            ).clip(1)
            features[f"{side}.{name}_sensors"] = share[record.sensor[rows]]
    whole_site["dead_sensors"] = (
        np.mean(record.count[np.union1d(topology.source, topology.target)] == 0)
        if len(topology.source)
        else 0
    )
    features["silent_sensors"] = np.full(len(rows), np.log1p(record.silent.sum()))
    features |= {
        name: each[record.sensor[rows]] for name, each in _balances(evidence, flow).items()
    }
    return features | {
        f"site.{k}": np.full(len(rows), np.log(v + 2e-3)) for k, v in whole_site.items()
    }


def _balances(evidence: Evidence, flow: Array) -> Features:
    """By sensor: whether the loose ends on each side could be those of its neighbours.

    Many that are loose after one sensor, and as many before the next, are seldom a coincidence.
    """
    record, site, marginals = (
        evidence.background.record,
        evidence.background.site,
        evidence.marginals,
    )
    spans, count = record.spans, record.count + 1.0
    ends, edges_m = (spans.source, spans.target), (record.topology.exit_m, record.topology.entry_m)
    loose = [
        np.bincount(record.sensor, unlinked, record.sensors)
        for unlinked in (marginals.ending, marginals.beginning)
    ]
    slacks = {
        "rarely": [0.01 * count] * 2,
        "freely": [0.3 * count] * 2,
        "at_edges": [(0.005 + np.isfinite(edge_m)) * count for edge_m in edges_m],
        "as_mapped": [share * count for share in unlinked_by_map(record)],
    }
    balances = {name: furness(record, loose, slack) for name, slack in slacks.items()}
    features: Features = {}
    for name, (_, scales) in balances.items():
        for n, side in enumerate(("after", "before")):
            left = slacks[name][n] * scales[n]
            features[f"{side}.left_if_trips_end_{name}"] = np.log(left / count + 0.003)
            features[f"{side}.share_left_if_trips_end_{name}"] = left / (loose[n] + 0.5)
    faint = balances["rarely"][0] + 1e-6
    for n, side in enumerate(("after", "before")):
        far = ends[1 - n]
        of_spans = {
            "distance": np.log1p(spans.distance_m / 30),
            "skipped": spans.skipped,
            "linked_share": flow / (flow + faint + 1),
            "site_model_share": (site.flow + 0.1) / (flow + faint + 1),
            "far_loose_share": np.log(loose[1 - n] / count + 0.003)[far],
            "share_by_map": np.log((spans.departing, spans.arriving)[n] + 0.003),
            "far_share_by_map": np.log((spans.arriving, spans.departing)[n] + 0.003),
            "far_open_edge": np.isfinite(edges_m[1 - n])[far],
            "far_fitted_unlinked": np.log((site.beginning, site.ending)[n])[far],
        }
        for name, values in of_spans.items():
            mean = means(ends[n], np.clip(values, -8, 8), faint, record.sensors)
            features[f"{side}.faint.{name}"] = mean
        features[f"{side}.edge_distance"] = np.log1p(edges_m[n].clip(max=5000) / 30)
    return features


def _mean(values: Array) -> float:
    return float(values.sum() / (len(values) + 1))


def describe_trips(topology: Topology, detections: Detections, trips: Trips) -> Features:
    """Each trip's links, and the places where it begins and ends."""
    trip = np.repeat(np.arange(len(trips)), trips.sizes)
    doubt = -np.log(np.nan_to_num(trips.confidence, nan=1).clip(1e-3, 1))
    features = {
        "total_doubt": np.log(totals(trip, doubt) + 1e-3),
        "greatest_doubt": np.log(np.maximum.reduceat(doubt, trips.starts[:-1]) + 1e-3),
        "spread_doubt": np.log(totals(trip, np.sqrt(doubt)) + 1e-2),
        "detections": np.log(trips.sizes),
        "alone": trips.sizes == 1,
    }
    for side, rows, near, edge_m in (
        ("before", trips.first, topology.target, topology.entry_m),
        ("after", trips.last, topology.source, topology.exit_m),
    ):
        sensor, sensors = detections.sensor[rows], topology.sensor_count
        hops, speed_mps = np.bincount(near, minlength=sensors), detections.speed_mps[rows]
        distance_m = np.bincount(near, topology.distance_m, sensors) / hops.clip(1)
        features |= {
            f"{side}.has_hops": hops[sensor] > 0,
            f"{side}.hop_length": np.log1p(distance_m[sensor] / 30),
            f"{side}.crosses": np.bincount(near, topology.crosses, sensors)[sensor] > 0,
            f"{side}.open_edge": np.isfinite(edge_m[sensor]),
            f"{side}.has_speed": np.isfinite(speed_mps),
            f"{side}.speed": np.log1p(single(np.nan_to_num(speed_mps)).clip(max=60)),
        }
    return features
