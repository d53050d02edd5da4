"""The site model's inner loops, compiled: which pairs could be links, and what each weighs."""

from typing import NamedTuple

import numpy as np

from gmlkm.methods.flow.arrays import Array, compiled, tight

#: Delay is the time beyond that at a steady speed, on a signed log scale that is cut into bins.
DELAY_BINS, BINS_PER_UNIT, ON_TIME_BIN = 60, 4, 22
#: As many bins again hold the travel time itself, on a log scale about that in free flow. It says
#: more than the delay does where the sensors' speeds say little of the way between them.
TIME_BINS_PER_UNIT, FREE_FLOW_BIN, TIME_OFFSET_S = 14, 10, 1.0
#: The bins that share one factor for the time of day.
COARSE_BINS = 6
#: The spread of travel times in free flow: a fixed part, and a share of the steady time.
JITTER_S, JITTER_SHARE = 0.3, 0.02
#: A vehicle that was slower than this at both sensors was queueing there, and not all the way.
QUEUE_MPS = 2.0
CLOCK_SLACK_S = 3.0
#: The share of lengths that are misread altogether, and the degrees of freedom of the rest.
LENGTH_OUTLIERS, LENGTH_FREEDOM = 0.01, 5.0
#: What the product of two excess on-times adds to their likeness, and the least that it may be.
ON_TIME_WEIGHT, LEAST_LIKENESS = 0.5, 0.2
#: So many vehicles ahead, and as many behind, speak for a link or against it.
PLATOON_STEPS = 4
#: They make a pair at most this much likelier to be sampled, so most pairs need not ask them.
PLATOON_REACH = 100.0


class Observations(NamedTuple):
    """What the loops read of each detection. `first` says where each sensor's rows begin.

    `in_platoon` says whether a vehicle closely follows the one `ahead`.
    """

    first: Array
    sensor: Array
    time_s: Array
    speed: Array
    lane: Array
    speed_class: Array
    length: Array
    period: Array
    headway_s: Array
    on_s: Array
    excess_on: Array
    ahead: Array
    behind: Array
    in_platoon: Array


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


class Likelihood(NamedTuple):
    """The fitted tables, by span. `by_period` has a row for each span's periods in turn.

    `by_delay` has the bins of delay and then those of travel time, and a link may be of either.
    `keeps_order` is the chance that neighbours in an arriving platoon were neighbours before.
    """

    distance_m: Array
    free_s: Array
    by_delay: Array
    first_period: Array
    by_period: Array
    by_lanes: Array
    by_speeds: Array
    length_bias: Array
    length_error: float
    length_rarity: Array
    keeps_order: Array


@tight
def _timing(
    seen: Observations, fitted: Likelihood, i: int, j: int, span: int
) -> tuple[int, float, int, float]:
    """A pair's bin of delay and the density there; and the same of its travel time."""
    taken_s = seen.time_s[j] - seen.time_s[i]
    steady_s = fitted.distance_m[span] / max(0.5 * (seen.speed[i] + seen.speed[j]), QUEUE_MPS)
    jitter_s = JITTER_S + JITTER_SHARE * steady_s
    late = (taken_s - steady_s) / jitter_s
    stretch = np.sqrt(1 + late * late)
    delay = np.log(np.float32(late + stretch))
    cell = int(min(max(delay * BINS_PER_UNIT + ON_TIME_BIN, 0.0), DELAY_BINS - 1.0))
    moving_s = max(taken_s - seen.on_s[i], 0.0) + TIME_OFFSET_S
    slowness = np.log(np.float32(moving_s / (fitted.free_s[span] + TIME_OFFSET_S)))
    place = slowness * TIME_BINS_PER_UNIT + FREE_FLOW_BIN
    other = DELAY_BINS + int(min(max(place, 0.0), DELAY_BINS - 1.0))
    period = fitted.first_period[span] + seen.period[i]
    by_delay = fitted.by_delay[span, cell] * fitted.by_period[period, cell // COARSE_BINS]
    by_time = fitted.by_delay[span, other] * fitted.by_period[period, other // COARSE_BINS]
    by_delay *= BINS_PER_UNIT / (jitter_s * stretch)
    by_time *= TIME_BINS_PER_UNIT / moving_s * (0 <= place < DELAY_BINS and taken_s > seen.on_s[i])
    return cell, by_delay, other, by_time


@tight
def _weigh(seen: Observations, fitted: Likelihood, i: int, j: int, span: int) -> float:
    """How much likelier arrival `j` is as the vehicle of `i` than as any."""
    _, by_delay, _, by_time = _timing(seen, fitted, i, j, span)
    weight = (by_delay + by_time) * seen.headway_s[j]
    weight *= fitted.by_lanes[span, seen.lane[i], seen.lane[j]]
    weight *= fitted.by_speeds[span, seen.speed_class[i], seen.speed_class[j]]
    return weight * _likeness(seen, fitted, i, j, span)


@tight
def _likeness(seen: Observations, fitted: Likelihood, i: int, j: int, span: int) -> float:
    """The same, by length alone."""
    if seen.length[i] > 0 and seen.length[j] > 0:
        off = (seen.length[j] - seen.length[i] - fitted.length_bias[span]) / fitted.length_error
        spread = 1 + off * off / LENGTH_FREEDOM
        return fitted.length_rarity[j] / (spread * spread * spread) + LENGTH_OUTLIERS
    return max(1 + ON_TIME_WEIGHT * seen.excess_on[i] * seen.excess_on[j], LEAST_LIKENESS)


@tight
def _platoon(
    seen: Observations, fitted: Likelihood, i: int, j: int, span: int, forward: bool
) -> float:
    """The same, by the lengths of the vehicles ahead or of those behind.

    One length says little, but a platoon that keeps its order has a pattern of them.
    """
    step, keeps = seen.ahead if forward else seen.behind, fitted.keeps_order[span]
    broken, whole = 0.0, 1.0
    for _ in range(PLATOON_STEPS if keeps else 0):
        if step[i] == i or step[j] == j or not seen.in_platoon[j if forward else step[j]]:
            break
        i, j = step[i], step[j]
        broken += whole * (1 - keeps)
        whole *= keeps * _likeness(seen, fitted, i, j, span)
    return broken + whole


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
) -> tuple[Array, Array]:
    """Sample the pairs that time allows. Returns rows of source, target and span, and their counts.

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
            return pairs[:, :size].copy(), counts[:size].copy()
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
                chance = _weigh(seen, fitted, i, j, span) * source_scale[i] * target_scale[j]
                chance, luck = chance * stride / (tried * least), _uniform(i, j, seed)
                if chance * PLATOON_REACH <= luck:
                    continue
                platoon = _platoon(seen, fitted, i, j, span, True)
                platoon *= _platoon(seen, fitted, i, j, span, False)
                kept = min(chance * min(platoon, PLATOON_REACH), 1.0)
                if kept > luck:
                    if size == len(counts):
                        return size
                    pairs[0, size], pairs[1, size], pairs[2, size] = i, j, span
                    counts[size] = stride / (tried * kept)
                    size += 1
    return size


@tight
def weigh(
    seen: Observations, fitted: Likelihood, source: Array, target: Array, span: Array, out: Array
) -> None:
    """Fill in the weight of each pair."""
    for n in range(len(source)):
        out[n] = _weigh(seen, fitted, source[n], target[n], span[n])


@tight
def weigh_platoons(
    seen: Observations, fitted: Likelihood, source: Array, target: Array, span: Array, out: Array
) -> None:
    """Fill in two rows: what the vehicles ahead of each pair multiply its weight by, and behind."""
    for n in range(len(source)):
        out[0, n] = _platoon(seen, fitted, source[n], target[n], span[n], True)
        out[1, n] = _platoon(seen, fitted, source[n], target[n], span[n], False)


@compiled
def tally(
    seen: Observations,
    fitted: Likelihood,
    source: Array,
    target: Array,
    span: Array,
    chance: Array,
) -> tuple[Array, Array, Array, Array, Array]:
    """The expected links in each cell of each table, and by span the sums for the rest.

    The delays come with the sums of their squared chances. The rows of the last array are: the
    squared travel time; the weight, sum and sum of squares of the changes of length; and the links
    that have lengths.
    """
    delays, periods = np.zeros((2, *fitted.by_delay.shape)), np.zeros(fitted.by_period.shape)
    lanes, speeds = np.zeros(fitted.by_lanes.shape), np.zeros(fitted.by_speeds.shape)
    sums = np.zeros((5, len(lanes)))
    for n in range(len(source)):
        i, j, at, mass = source[n], target[n], span[n], chance[n]
        delay_cell, by_delay, time_cell, by_time = _timing(seen, fitted, i, j, at)
        for cell, density in ((delay_cell, by_delay), (time_cell, by_time)):
            part = mass * density / (by_delay + by_time + 1e-30)
            delays[0, at, cell] += part
            delays[1, at, cell] += part * part
            periods[fitted.first_period[at] + seen.period[i], cell // COARSE_BINS] += part
        lanes[at, seen.lane[i], seen.lane[j]] += mass
        speeds[at, seen.speed_class[i], seen.speed_class[j]] += mass
        sums[0, at] += mass * (seen.time_s[j] - seen.time_s[i]) ** 2
        if seen.length[i] > 0 and seen.length[j] > 0:
            change = seen.length[j] - seen.length[i]
            off = (change - fitted.length_bias[at]) ** 2
            trust = mass * (LENGTH_FREEDOM + 1) / (LENGTH_FREEDOM + off / fitted.length_error**2)
            sums[1, at] += trust
            sums[2, at] += trust * change
            sums[3, at] += trust * off
            sums[4, at] += mass
    return delays, periods, lanes, speeds, sums
