"""Which pairs could be links: the limits that time sets on each span, and a sample within them."""

from typing import NamedTuple

import numpy as np

from gmlkm.methods.flow.arrays import Array, tight
from gmlkm.methods.flow.likelihood import Likelihood, Observations, by_pair, by_platoon
from gmlkm.methods.flow.pairs import JAM_SPACING_M
from gmlkm.methods.flow.record import IDLE_S, JAM_MPS, Record

#: A link may take a long wait, and then a crawl over its whole distance.
LONGEST_WAIT_S = 240.0
#: The vehicles that may pass the far sensor meanwhile, beyond those that fit on the span.
OVERTAKING, CROSS_TRAFFIC = 32, 60
LANE_CAPACITY_PER_S = 0.3
UNKNOWN_LANES = 3
#: A vehicle may average this much more than the quick ones at either sensor: a factor, and a sum.
FASTER_BY, FASTER_BY_MPS = 1.5, 2.0
#: Between two stops, a vehicle may speed up at this rate to this limit.
ACCELERATION_MPS2, TOWN_LIMIT_MPS = 2.0, 20.0
CLOCK_SLACK_S = 3.0
#: Its platoon makes a pair at most this much likelier to be sampled, so most need not ask it.
PLATOON_REACH = 100.0


class Gates(NamedTuple):
    """The spans by source and then target, with the limits on a link over each.

    `share` is that of the departures which take the span.
    """

    first: Array
    span: Array
    target: Array
    distance_m: Array
    fastest_mps: Array
    longest_s: Array
    most_arrivals: Array
    share: Array


class Sampling(NamedTuple):
    """Pairs with a chance of `least` are all kept, among the first `in_full` arrivals on a span.

    Spans with a share under `rarest` are tried for only some departures.
    """

    least: float
    in_full: int
    rarest: float
    seed: int


def gates_of(record: Record) -> Gates:
    span = np.lexsort((record.spans.target, record.spans.source))
    spans = record.spans[span]
    start, goal = record.first[spans.source], record.first[spans.target]
    flow_per_s = record.count[spans.target] / (record.busy_duration_s + IDLE_S / 2)
    lanes = np.where(record.has_lane[goal], record.lanes[goal], UNKNOWN_LANES)
    lanes = np.maximum(lanes, record.lanes[start])
    room = np.maximum(lanes, flow_per_s / LANE_CAPACITY_PER_S) * spans.distance_m / JAM_SPACING_M
    # Vehicles that were slow at both sensors may still have been quick between them.
    fastest_mps = FASTER_BY * np.maximum(record.fast[start], record.fast[goal]) + FASTER_BY_MPS
    fastest_mps = np.maximum(
        fastest_mps, np.sqrt(ACCELERATION_MPS2 * spans.distance_m).clip(max=TOWN_LIMIT_MPS)
    )
    return Gates(
        np.searchsorted(spans.source, np.arange(record.sensors + 1)),
        span,
        spans.target,
        spans.distance_m,
        fastest_mps,
        np.minimum(LONGEST_WAIT_S + spans.distance_m / JAM_MPS, record.longest_s),
        (room + OVERTAKING + CROSS_TRAFFIC * spans.crosses).astype(np.int64),
        np.ones(len(spans)),
    )


@tight
def _uniform(i: int, j: int, seed: int) -> float:
    """A random number in [0, 1) that depends on these three alone (SplitMix64's mixer)."""
    bits = (np.uint64(i) << np.uint64(32)) ^ np.uint64(j) ^ (np.uint64(seed) << np.uint64(56))
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(bits >> np.uint64(11)) * 2.0**-53


def gate(
    seen: Observations,
    gates: Gates,
    fitted: Likelihood,
    scales: tuple[Array, Array],
    sampling: Sampling,
) -> tuple[Array, ...]:
    """Sample the pairs that time allows. Returns their sources, targets, spans and counts.

    A pair's chance is about its weight times the `scales` of its ends; a scale of 0 leaves a
    detection out. Each pair of the sample counts for those like it that were left out, so that
    many faint pairs keep their total.
    """
    arrivals = np.flatnonzero(scales[1])
    queue = arrivals, seen.time_s[arrivals], np.searchsorted(arrivals, seen.first)
    room = 32 * len(seen.time_s)
    while True:
        pairs, counts = np.empty((3, room), np.int64), np.empty(room, np.float32)
        cursor = queue[2][gates.target]
        size = _gate(seen, gates, fitted, *scales, sampling, *queue, cursor, pairs, counts)
        if size < room:
            return (*pairs[:, :size].copy(), counts[:size].copy())
        room *= 4


@tight
def _gate(
    seen: Observations,
    gates: Gates,
    fitted: Likelihood,
    source_scale: Array,
    target_scale: Array,
    sampling: Sampling,
    arrivals: Array,
    arrives_s: Array,
    first: Array,
    cursor: Array,
    pairs: Array,
    counts: Array,
) -> int:
    least, in_full, rarest, seed = sampling
    size = 0
    for i in range(len(source_scale)):
        if not source_scale[i]:
            continue
        leaves_s, sensor = seen.time_s[i], seen.sensor[i]
        for way in range(gates.first[sensor], gates.first[sensor + 1]):
            tried = min(gates.share[way] / rarest, 1.0)
            if tried < _uniform(i, way, seed + 128):
                continue
            span, distance_m = gates.span[way], gates.distance_m[way]
            start, end = first[gates.target[way]], first[gates.target[way] + 1]
            fastest_mps = max(gates.fastest_mps[way], 1.3 * seen.speed[i])
            earliest_s = leaves_s + max(distance_m / fastest_mps - CLOCK_SLACK_S, 0.0)
            at = cursor[way]
            while at < end and arrives_s[at] <= earliest_s:
                at += 1
            while at > start and arrives_s[at - 1] > earliest_s:
                at -= 1
            cursor[way], stride, left = at, 1, in_full
            last = arrivals[at] + gates.most_arrivals[way] if at < end else 0
            while at < end:
                if left <= 0:
                    stride, left = 2 * stride, in_full // 2
                stride, left = min(stride, end - at), left - 1
                j = arrivals[at + int(_uniform(at, i, seed + 64) * stride) if stride > 1 else at]
                at += stride
                if j > last or seen.time_s[j] > leaves_s + gates.longest_s[way]:
                    break
                chance = by_pair(seen, fitted, i, j, span) * source_scale[i] * target_scale[j]
                chance, luck = chance * stride / (tried * least), _uniform(i, j, seed)
                if chance * PLATOON_REACH <= luck:
                    continue
                platoon = by_platoon(seen, fitted, i, j, span, True)
                platoon *= by_platoon(seen, fitted, i, j, span, False)
                kept = min(chance * min(platoon, PLATOON_REACH), 1.0)
                if kept > luck:
                    if size == len(counts):
                        return size
                    pairs[0, size], pairs[1, size], pairs[2, size] = i, j, span
                    counts[size] = stride / (tried * kept)
                    size += 1
    return size
