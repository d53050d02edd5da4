"""A network's roads and turns as columns, for searches over them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gmlkm.model.columns import Bools, Floats, Ints
from gmlkm.model.network import Network


@dataclass(frozen=True, eq=False)
class RoadGraph:
    """Roads are numbered as in the network.

    One row a road: `length_m`, and the `nodes` at its start and its end. One row a turn: the two
    roads in `turns`, and `turn_m`. One row a sensor: its `road` and `position_m`.
    """

    length_m: Floats
    nodes: Ints
    turns: Ints
    turn_m: Floats
    road: Ints
    position_m: Floats

    @classmethod
    def of(cls, network: Network) -> Self:
        index = {road.id: n for n, road in enumerate(network.roads)}
        places = [(road.from_node, road.to_node) for road in network.roads]
        turns = [(index[turn.from_road], index[turn.to_road]) for turn in network.turns]
        return cls(
            length_m=np.array([road.length_m for road in network.roads], float),
            nodes=np.unique(places, return_inverse=True)[1].reshape(-1, 2),
            turns=np.array(turns, np.int64).reshape(-1, 2),
            turn_m=np.array([turn.distance_m for turn in network.turns], float),
            road=np.array([index[sensor.road] for sensor in network.sensors], np.int64),
            position_m=np.array([sensor.position_m for sensor in network.sensors], float),
        )

    def __len__(self) -> int:
        return len(self.length_m)

    def edge(self, *, downstream: bool) -> Bools:
        """The roads by which traffic leaves the network, or enters it: no turn continues them."""
        return np.bincount(self.turns[:, 1 - downstream], minlength=len(self)) == 0

    def dead_end(self, *, downstream: bool) -> Bools:
        """The roads that lead to a dead end, or from one. It may be a cul-de-sac, or the edge."""
        neighbours = np.bincount(np.unique(np.sort(self.nodes), axis=0).ravel())
        return neighbours[self.nodes[:, int(downstream)]] == 1

    def unwatched_m(self, *, downstream: bool) -> Floats:
        """From each sensor to the nearest edge of the network, past no other sensor."""
        road, length_m = self.road, self.length_m
        if not len(edge := np.flatnonzero(self.edge(downstream=downstream))):
            return np.full(len(road), np.inf)
        near, far = self.turns.T[:: 1 if downstream else -1]
        unwatched = ~np.isin(far, road)
        near, far = (ends[unwatched].astype(np.int32) for ends in (near, far))
        back = coo_array((length_m[far], (far, near)), (len(self),) * 2).tocsr()
        beyond_m = dijkstra(back, indices=edge, min_only=True)
        left_m = length_m[road] - self.position_m if downstream else self.position_m
        least_m = np.full(len(self), np.inf)
        np.minimum.at(least_m, road, left_m)
        return np.where(left_m == least_m[road], left_m + beyond_m[road], np.inf)
