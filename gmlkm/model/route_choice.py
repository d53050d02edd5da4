"""Which hops drivers are likely to take, going by the map alone.

This is a probit traffic assignment: trips between the network's edges, and a few local ones, each
take the way that is shortest when the roads' lengths are misjudged at random.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gmlkm.model.columns import Bools, Floats, Ints
from gmlkm.model.hops import Hop
from gmlkm.model.road_graph import RoadGraph

#: The lengths are misjudged so many times, with this standard deviation of the logarithm.
PERCEPTIONS, PERCEPTION_ERROR = 12, 0.25
#: The cost of passing from one road to the next.
JUNCTION_M = 20.0
#: Trips' ends within the network, for each one on its edge.
LOCAL_ENDS = 0.06
#: How much rarer a trip is if it leaves the network just where it entered.
RETURNING = 0.05
#: Each perception has as many origins as make this many routes, within these limits.
ROUTES, FEWEST_ORIGINS, MOST_ORIGINS = 60_000, 8, 64
#: The share of drivers who take any hop, the nearer the likelier. Differences much under
#: `NEAR_M` do not count.
WANDERING, NEAR_M = 0.04, 200.0


def hop_shares(roads: RoadGraph, hops: Sequence[Hop]) -> tuple[Floats, Floats]:
    """Each hop's share of the traffic that passes its source, and of that which passes its target.

    What a sensor's hops leave over is the share of its trips that end there, or begin.
    """
    road = roads.road
    source, target = np.array([hop[:2] for hop in hops], np.int64).reshape(-1, 2).T
    crosses = np.array([hop.via is not None for hop in hops], bool)
    if not crosses.any():
        return np.ones(len(hops)), np.ones(len(hops))
    passing, origins, between = _assign(roads, np.isin(np.arange(len(roads)), road))
    flow = np.where(crosses, between[road[source], road[target]], passing[road[source]])
    nearness = (np.array([hop.distance_m for hop in hops]) + NEAR_M) ** -2
    departing, arriving = (
        _wandering(origins[road[end]]) * nearness / np.bincount(end, nearness)[end]
        + (1 - _wandering(origins[road[end]])) * flow / (passing[road[end]] + 1e-30)
        for end in (source, target)
    )
    return departing, arriving


def _wandering(origins: Floats) -> Floats:
    """In a large network few of the sampled origins reach a road, and their routes say less."""
    return WANDERING + (1 - WANDERING) / (1 + origins)


def _assign(roads: RoadGraph, watched: Bools) -> tuple[Floats, Floats, csr_array]:
    """Each road's trips and their origins, and the trips from each `watched` road to the next."""
    count = len(roads)
    passing, origins, between = np.zeros(count), np.zeros(count), csr_array((count, count))
    for parent, trips in _trees(roads):
        road = np.arange(len(parent)) % count
        last_watched, through = _climb(parent, trips, watched[road])
        passing += np.bincount(road, through, count)
        origins += np.bincount(road, through > 0, count)
        hop = np.flatnonzero(watched[road] & (last_watched >= 0))
        between += csr_array((through[hop], (road[last_watched[hop]], road[hop])), between.shape)
    return passing, origins, between


def _trees(roads: RoadGraph) -> Iterator[tuple[Ints, Floats]]:
    """Trees of shortest routes, laid end to end: each road's parent or -1, and the trips to it."""
    nodes, turns, length_m, count = roads.nodes, roads.turns, roads.length_m, len(roads)
    turn_m = roads.turn_m + JUNCTION_M
    starting, ending = (_trip_ends(roads, downstream=way) for way in (False, True))
    samples, rng = np.clip(ROUTES // count, FEWEST_ORIGINS, MOST_ORIGINS), np.random.default_rng(0)
    for _ in range(PERCEPTIONS):
        picks = np.searchsorted(np.cumsum(starting), (np.arange(samples) + rng.random()) / samples)
        origin, picked = np.unique(picks.clip(max=count - 1), return_counts=True)
        cost_m = length_m * rng.lognormal(0, PERCEPTION_ERROR, count)
        graph = csr_array(
            (turn_m + cost_m[turns[:, 1]], tuple(turns.T.astype(np.int32))), (count, count)
        )
        distance_m, parent = dijkstra(graph, indices=origin, return_predecessors=True)
        trips = picked[:, None] * ending * np.isfinite(distance_m)
        trips[nodes[origin, :1] == nodes[:, 1]] *= RETURNING
        parent = np.where(parent < 0, -1, parent + count * np.arange(len(origin))[:, None])
        yield parent.ravel(), trips.ravel()


def _trip_ends(roads: RoadGraph, *, downstream: bool) -> Floats:
    """The share of trips that end on each road, or that begin on it."""
    edge = roads.edge(downstream=downstream) | roads.dead_end(downstream=downstream)
    length_m = roads.length_m
    ends = edge / max(edge.sum(), 1) + LOCAL_ENDS * (length_m + 1) / (length_m + 1).sum()
    return ends / ends.sum()


def _climb(parent: Ints, trips: Floats, marked: Bools) -> tuple[Ints, Floats]:
    """Each vertex's nearest `marked` ancestor or -1, and the `trips` to it and all beyond it.

    Each pass doubles its stride up the trees.
    """
    nearest = np.where((parent >= 0) & marked[parent], parent, -1)
    above, through = parent.copy(), trips.copy()
    while len(rows := np.flatnonzero(above >= 0)):
        up = above[rows]
        through += np.bincount(up, through[rows], len(parent))
        nearest[rows] = np.where(nearest[rows] >= 0, nearest[rows], nearest[up])
        above[rows] = above[up]
    return nearest, through
