"""Gives links a memory of where their trips began.

Links are weighed sensor by sensor, so a doubtful one forgets the vehicle's origin, and trips spread
over pairs of origin and destination that nobody drives. This finds the pairs that the links favour
beyond what lanes and turning shares imply, and weighs each link again by the trips it would make.
"""

from functools import partial

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

from gmlkm.methods.flow.arrays import Array, compiled, means, single, totals
from gmlkm.methods.flow.marginals import OVERSHOOT, Marginals
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.model import Ints

#: So many of the commonest origins are told apart, and as many destinations. The rest are one.
ZONES = 32
STEPS, BALANCING_STEPS = 2, 30
#: Added to a pair's trips, both found and due, so that a few say little.
PRIOR_TRIPS = 6.0
#: Doubtful links blur a pair's affinity, so the one that they show is raised to this power.
GAIN = 4.0
#: Over this distance drivers choose lanes for their exits, so a lane tells little of an origin.
#: Doubtful links would still send the traffic of an on-ramp down the next off-ramp. The power
#: `LANE_GAIN` undoes that.
LANE_MEMORY_M, LANE_GAIN = 500.0, 4.0
#: No weight changes by more than this factor.
MOST_CHANGE = 20.0


def with_destinations(first: Marginals) -> Marginals:
    """The same pairs with new chances. A pair whose span is negative is clutter."""
    record, real = first.pairs.record, first.pairs.span >= 0
    pairs, marginals = first.pairs[real], first
    origin, destination = (_zones(record.sensor, each) for each in (first.beginning, first.ending))
    forward = np.argsort(record.row[pairs.source], kind="stable")
    backward = np.argsort(-record.row[pairs.target], kind="stable")
    for _ in range(STEPS):
        chance, ending, beginning = marginals.chance[real], marginals.ending, marginals.beginning
        came = _spread(forward, pairs.source, pairs.target, chance, beginning, origin)
        goes = _spread(backward, pairs.target, pairs.source, chance, ending, destination)
        trips = came.T @ (np.eye(ZONES + 1, dtype=np.float32)[destination] * ending[:, None])
        by_shares = partial(_by_turning_shares, pairs, marginals, chance, origin, destination)
        due = fair = by_shares(record.stream) + PRIOR_TRIPS
        if ((lasting := _lasting_streams(pairs, chance)) != record.stream).any():
            fair = by_shares(lasting) + PRIOR_TRIPS
        affinity = single(((trips + PRIOR_TRIPS) / due) ** GAIN * (fair / due) ** LANE_GAIN)
        wants, rows, factor = came @ affinity, np.arange(record.size), np.ones(len(real))
        factor[real] = _matches(wants, goes, pairs.source, pairs.target)
        factors = factor, wants[rows, destination], (goes @ affinity.T)[rows, origin]
        link, end, start = (each.clip(1 / MOST_CHANGE, MOST_CHANGE) for each in factors)
        weights = first.chance * link, first.ending * end, first.beginning * start
        marginals = Marginals.balance(first.pairs, *weights, BALANCING_STEPS, OVERSHOOT)
    return marginals


def _zones(sensor: Ints, unlinked: Array) -> Ints:
    """The rank of each detection's sensor by its trips' ends, up to `ZONES`."""
    rank = np.argsort(np.argsort(-totals(sensor, unlinked), kind="stable"))
    return np.minimum(rank, ZONES)[sensor]


@compiled
def _spread(order: Array, near: Array, far: Array, chance: Array, own: Array, zone: Array) -> Array:
    """The chance of each zone as one end of each detection's trip, passed from `near` to `far`."""
    shares, whole = np.zeros((len(own), ZONES + 1), np.float32), own + np.float32(1e-9)
    for n in range(len(near)):
        whole[far[n]] += chance[n]
    for row in range(len(own)):
        shares[row, zone[row]] = own[row] / whole[row]
    for n in order:
        part = chance[n] / whole[far[n]]
        for each in range(ZONES + 1):
            shares[far[n], each] += part * shares[near[n], each]
    return shares


@compiled
def _matches(wants: Array, goes: Array, source: Array, target: Array) -> Array:
    """For each pair, the dot product of its source's row and its target's."""
    found = np.zeros(len(source), np.float32)
    for n in range(len(source)):
        for each in range(ZONES + 1):
            found[n] += wants[source[n], each] * goes[target[n], each]
    return found


def _lasting_streams(pairs: Pairs, chance: Array) -> Ints:
    """Each detection's stream, with all lanes as one at a sensor that is far from the last."""
    record = pairs.record
    came_m = means(record.sensor[pairs.target], pairs.distance_m, chance, record.sensors)
    return record.stream - record.lane * (came_m > LANE_MEMORY_M)[record.sensor]


def _by_turning_shares(
    pairs: Pairs, marginals: Marginals, chance: Array, origin: Ints, destination: Ints, stream: Ints
) -> Array:
    """The trips between each two zones, if a vehicle's `stream` alone decided where it goes."""
    streams, stream = np.unique(stream, return_inverse=True)
    size, by_zone = len(streams), (len(streams), ZONES + 1)
    flows = csc_array((chance.astype(float), pairs.ends(stream)), (size, size))
    ending = csc_array((marginals.ending.astype(float), (stream, destination)), by_zone).toarray()
    leaving = (flows.sum(axis=1) + ending.sum(axis=1) + 1e-6)[:, None]
    reached = splu(csc_array(eye_array(size) - flows / leaving)).solve(ending / leaving)
    return csc_array((marginals.beginning, (stream, origin)), by_zone).T @ reached
