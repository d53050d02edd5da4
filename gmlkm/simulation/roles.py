"""What a network's shape says of its roads: which lead in and out, and which form roundabouts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import networkx as nx
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gmlkm.model import Bools, Floats, Ints, Network, Road
from gmlkm.model.layout import sketch
from gmlkm.model.plan import Plan

#: A roundabout has no side longer than this.
LONGEST_RING_ROAD_M = 80.0
#: From the middle of a junction to its stop lines, where a network gives its turns no length.
STOP_LINE_M = 10.0
#: A dead end is a cul-de-sac if it lies this far within the map: in metres, and as a share of it.
WITHIN_M, WITHIN_SHARE = 60.0, 0.12
#: With no map, junctions are put at least this far apart on average.
SKETCHED_ROAD_M = 100.0


@dataclass(frozen=True, eq=False)
class Roles:
    """Columns beside `network.roads`, and the turns as rows of two roads' indexes.

    `start` and `end` number the junctions, whose places in metres are `points`. `opposite` is the
    other direction of a road's street, or -1.
    """

    network: Network
    plan: Plan
    length_m: Floats
    start: Ints
    end: Ints
    points: Floats
    opposite: Ints
    turns: Ints
    entry: Bools
    exit: Bools
    ring: Bools

    @classmethod
    def of(cls, network: Network) -> Self:
        roads, index = network.roads, {road.id: n for n, road in enumerate(network.roads)}
        turns = np.array([(index[t.from_road], index[t.to_road]) for t in network.turns], np.int64)
        turns, length_m = turns.reshape(-1, 2), np.array([road.length_m for road in roads], float)
        start, end = _junctions(network, turns)
        plan = Plan.of(network)
        opposite, points = _opposites(start, end, length_m), _points(plan, start, end, length_m)
        onward = turns[opposite[turns[:, 0]] != turns[:, 1]]
        watched = np.isin([road.id for road in roads], [s.road for s in network.sensors])
        gate, within = watched | (opposite < 0), _within(points)
        gate |= gate[opposite]
        entry = ~np.isin(np.arange(len(roads)), onward[:, 1]) & (gate | ~within[start])
        leaving = ~np.isin(np.arange(len(roads)), onward[:, 0]) & (gate | ~within[end])
        ring = _rings(onward, (opposite < 0) & (length_m < LONGEST_RING_ROAD_M))
        return cls(
            network, plan, length_m, start, end, points, opposite, turns, entry, leaving, ring
        )

    def __len__(self) -> int:
        return len(self.length_m)

    @property
    def u_turn(self) -> Bools:
        """Which of the `turns` lead back along the same street."""
        return self.opposite[self.turns[:, 0]] == self.turns[:, 1]

    @cached_property
    def inset_m(self) -> Floats:
        """For each junction, how far its roads run on past their stop lines."""
        junction, count = self.end[self.turns[:, 0]], len(self.points)
        across_m = np.bincount(junction, [turn.distance_m for turn in self.network.turns], count)
        crossing = np.bincount(junction[~self.u_turn], None, count) > 2
        return STOP_LINE_M * ((across_m == 0) & crossing)

    @cached_property
    def heading(self) -> NDArray[np.complex128]:
        """From each road's start to its end, as east + north * 1j."""
        east, north = (self.points[self.end] - self.points[self.start]).T
        return east + 1j * north

    @cached_property
    def sensor_road(self) -> Ints:
        index = {road.id: n for n, road in enumerate(self.network.roads)}
        return np.array([index[sensor.road] for sensor in self.network.sensors], np.int64)


def _junctions(network: Network, turns: Ints) -> tuple[Ints, Ints]:
    """Nodes that a turn joins are one junction."""
    names = [(road.from_node, road.to_node) for road in network.roads]
    nodes, number = np.unique(names, return_inverse=True)
    start, end = number.reshape(-1, 2).T
    ends = end[turns[:, 0]], start[turns[:, 1]]
    joined = coo_array((np.ones(len(turns)), ends), (len(nodes),) * 2)
    junction = connected_components(joined, directed=False)[1].astype(np.int64)
    return junction[start], junction[end]


def _opposites(start: Ints, end: Ints, length_m: Floats) -> Ints:
    opposite, waiting = np.full(len(start), -1), dict[tuple[int, int], list[int]]()
    for road in np.argsort(length_m, kind="stable"):
        if back := waiting.get((end[road], start[road])):
            other = back.pop()
            opposite[road], opposite[other] = other, road
        else:
            waiting.setdefault((start[road], end[road]), []).append(road)
    return opposite


def _points(plan: Plan, start: Ints, end: Ints, length_m: Floats) -> Floats:
    """Where the map puts each junction; or, with no map, where its roads' lengths suggest."""
    roads, points = plan.network.roads, np.zeros((max(start.max(), end.max()) + 1, 2))
    if not plan.whole:
        stretch = max(SKETCHED_ROAD_M / (length_m.mean() or 1), 1)
        columns = zip(roads, start.tolist(), end.tolist(), strict=True)
        joined = [Road(road.id, str(a), str(b), stretch * road.length_m) for road, a, b in columns]
        plan = sketch(Network(joined, [], []))
    for junction, at in ((start, 0), (end, -1)):
        points[junction] = [plan.lines[road.id][at] for road in roads]
    return points - points.min(axis=0)


def _within(points: Floats) -> Bools:
    hull = shapely.multipoints(points).convex_hull
    if not hull.area:
        return np.zeros(len(points), bool)
    margin_m = max(WITHIN_M, WITHIN_SHARE * hull.area**0.5)
    return shapely.distance(hull.boundary, shapely.points(points)) > margin_m


def _rings(turns: Ints, possible: Bools) -> Bools:
    graph = nx.DiGraph(turns[possible[turns].all(axis=1)].tolist())
    ring = np.zeros(len(possible), bool)
    for roads in nx.strongly_connected_components(graph):
        ring[list(roads)] = 3 <= len(roads) == graph.subgraph(roads).number_of_edges()
    return ring
