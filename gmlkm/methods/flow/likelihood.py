"""What the site model's tables make of a pair of detections. The loops are compiled."""

from typing import NamedTuple

import numpy as np

from gmlkm.methods.flow.arrays import Array, tight, unsigned

#: Delay is the time beyond that at a steady speed, on a signed log scale that is cut into bins.
DELAY_BINS, BINS_PER_UNIT, ON_TIME_BIN = 60, 4, 22
#: As many bins again hold the travel time itself, on a log scale about that in free flow. It says
#: more than the delay does where the sensors' speeds say little of the way between them.
TIME_BINS_PER_UNIT, FREE_FLOW_BIN, TIME_OFFSET_S = 14, 10, 1.0
#: The bins that share one factor for the state of the traffic.
COARSE_BINS = 6
#: The spread of travel times in free flow: a fixed part, and a share of the steady time.
JITTER_S, JITTER_SHARE = 0.3, 0.02
#: A vehicle that was slower than this at both sensors was queueing there, and not all the way.
QUEUE_MPS = 2.0
#: The share of lengths that are misread altogether, and the degrees of freedom of the rest.
LENGTH_OUTLIERS, LENGTH_FREEDOM = 0.01, 5.0
#: What the product of two excess on-times adds to their likeness, and the least that it may be.
ON_TIME_WEIGHT, LEAST_LIKENESS = 0.5, 0.2
#: So many vehicles ahead, and as many behind, speak for a link or against it.
PLATOON_STEPS = 4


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
    vehicle_class: Array
    period: Array
    batch: Array
    headway_s: Array
    on_s: Array
    excess_on: Array
    ahead: Array
    behind: Array
    in_platoon: Array


class Likelihood(NamedTuple):
    """The fitted tables, by span. `by_batch` has a row for each span's batches in turn.

    `by_delay` has the bins of delay and then those of travel time, and a link may be of either.
    `keeps_order` is the chance that neighbours in an arriving platoon were neighbours before.
    """

    distance_m: Array
    free_s: Array
    by_delay: Array
    by_period: Array
    first_batch: Array
    by_batch: Array
    by_classes: Array
    by_lanes: Array
    by_speeds: Array
    length_bias: Array
    length_error: float
    length_rarity: Array
    keeps_order: Array


@tight
def timing(
    seen: Observations, fitted: Likelihood, i: int, j: int, span: int
) -> tuple[int, float, int, float]:
    """A pair's bin of delay, and the bins to a second there; and the same of its travel time."""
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
    within = 0 <= place < DELAY_BINS and taken_s > seen.on_s[i]
    return cell, BINS_PER_UNIT / (jitter_s * stretch), other, TIME_BINS_PER_UNIT / moving_s * within


@tight
def by_timing(seen: Observations, fitted: Likelihood, i: int, span: int, cell: int) -> float:
    """The share of departures like `i` that take the span, and fall in this bin."""
    batch, cell = unsigned(fitted.first_batch[span] + seen.batch[i]), unsigned(cell)
    share = fitted.by_delay[span, cell] * fitted.by_period[span, seen.period[i]]
    return share * fitted.by_batch[batch, cell // unsigned(COARSE_BINS)]


@tight
def by_looks(seen: Observations, fitted: Likelihood, i: int, j: int, span: int) -> float:
    """How much likelier the lane, speed and length of `j` are for the vehicle of `i` than any."""
    weight = fitted.by_lanes[span, seen.lane[i], seen.lane[j]]
    weight *= fitted.by_speeds[span, seen.speed_class[i], seen.speed_class[j]]
    return weight * _likeness(seen, fitted, i, j, span)


@tight
def by_pair(seen: Observations, fitted: Likelihood, i: int, j: int, span: int) -> float:
    """The same, with its time."""
    i, j, span = unsigned(i), unsigned(j), unsigned(span)
    delay, per_delay, taken, per_taken = timing(seen, fitted, i, j, span)
    density = by_timing(seen, fitted, i, span, delay) * per_delay
    density += by_timing(seen, fitted, i, span, taken) * per_taken
    return density * seen.headway_s[j] * by_looks(seen, fitted, i, j, span)


@tight
def _likeness(seen: Observations, fitted: Likelihood, i: int, j: int, span: int) -> float:
    """The same, by size alone: its length, or else its class, or else its on-time."""
    if seen.length[i] > 0 and seen.length[j] > 0:
        off = (seen.length[j] - seen.length[i] - fitted.length_bias[span]) / fitted.length_error
        spread = 1 + off * off / LENGTH_FREEDOM
        return fitted.length_rarity[j] / (spread * spread * spread) + LENGTH_OUTLIERS
    if seen.vehicle_class[i] and seen.vehicle_class[j]:
        return fitted.by_classes[seen.vehicle_class[i], seen.vehicle_class[j]]
    return max(1 + ON_TIME_WEIGHT * seen.excess_on[i] * seen.excess_on[j], LEAST_LIKENESS)


@tight
def by_platoon(
    seen: Observations, fitted: Likelihood, i: int, j: int, span: int, forward: bool
) -> float:
    """The same, by the lengths of the vehicles ahead or of those behind.

    One length says little, but a platoon that keeps its order has a pattern of them.
    """
    step, keeps = seen.ahead if forward else seen.behind, fitted.keeps_order[span]
    broken, whole, i, j = 0.0, 1.0, unsigned(i), unsigned(j)
    for _ in range(PLATOON_STEPS if keeps else 0):
        if step[i] == i or step[j] == j or not seen.in_platoon[j if forward else step[j]]:
            break
        i, j = step[i], step[j]
        broken += whole * (1 - keeps)
        whole *= keeps * _likeness(seen, fitted, i, j, span)
    return broken + whole


@tight
def weigh(
    seen: Observations, fitted: Likelihood, source: Array, target: Array, span: Array, out: Array
) -> None:
    """Fill in the weight of each pair."""
    for n in range(len(source)):
        out[n] = by_pair(seen, fitted, source[n], target[n], span[n])


@tight
def weigh_platoons(
    seen: Observations, fitted: Likelihood, source: Array, target: Array, span: Array, out: Array
) -> None:
    """Fill in two rows: what the vehicles ahead of each pair multiply its weight by, and behind."""
    for n in range(len(source)):
        out[0, n] = by_platoon(seen, fitted, source[n], target[n], span[n], True)
        out[1, n] = by_platoon(seen, fitted, source[n], target[n], span[n], False)
