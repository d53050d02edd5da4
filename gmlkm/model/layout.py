"""Where to draw each road: at its coordinates, or else by the network's own distances."""

from collections import Counter
from collections.abc import Mapping
from math import ceil, cos, radians

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import dijkstra

from gmlkm.model import Floats, Network
from gmlkm.model.junctions import Junction
from gmlkm.model.plan import DEGREE_M, Plan

MOST_POINTS = 60_000
PIVOTS = 40
MOST_NODES_REFINED = 200
WIDEST_JUNCTION_M = 100


def has_coordinates(network: Network) -> bool:
    """Whether most nodes have them. The rest can then be put among their neighbours."""
    ends = {node for road in network.roads for node in (road.from_node, road.to_node)}
    placed = {node: xy for node, xy in _given(network).items() if node in ends}
    return 2 * len(placed) > len(ends) and len({tuple(xy) for xy in placed.values()}) > 1


def sketch(network: Network) -> Plan:
    """A plan of every road, from `draw_roads`, which claims no true north."""
    ids = [road.id for road in network.roads]
    return Plan(network, dict(zip(ids, draw_roads(network), strict=True)), None)


def draw_roads(network: Network) -> list[Floats]:
    """Each road's line, in metres east and north of the map's corner."""
    streets: nx.Graph[str] = nx.Graph()
    streets.add_weighted_edges_from(
        (road.from_node, road.to_node, max(road.length_m, 1.0)) for road in network.roads
    )
    mapped = has_coordinates(network)
    scale = _metres_per_unit(network) if mapped else np.ones(2)
    places = {node: xy * scale for node, xy in _given(network).items()} if mapped else {}
    _place_among_neighbours(streets, places)
    for part in nx.connected_components(streets):
        if places.keys().isdisjoint(part):
            _place_above(_by_distances(streets.subgraph(part).copy()), places)
    if not mapped and sum(places[r.to_node][0] - places[r.from_node][0] for r in network.roads) < 0:
        places = {node: xy * (-1, 1) for node, xy in places.items()}  # let traffic run rightwards

    stride = max(ceil(sum(len(road.shape) for road in network.roads) / MOST_POINTS), 1)
    drawn = Counter[tuple[str, str]]()
    lines = []
    for road in network.roads:
        ends = road.from_node, road.to_node
        if mapped and road.shape:
            lines.append(np.array([*road.shape[:-1:stride], road.shape[-1]]) * scale)
        else:
            lines.append(_line(places[ends[0]], places[ends[1]], road.length_m, drawn[ends]))
        drawn[ends] += 1
    corner = np.concatenate(lines).min(axis=0)
    return [line - corner for line in lines]


def junction_point(junction: Junction, lines: Mapping[str, Floats]) -> Floats:
    """Where to mark a junction among the roads' `lines`: on one of them, if it sprawls."""
    mouths = [lines[arm.road_in][-1] for arm in junction.arms if arm.road_in]
    mouths += [lines[arm.road_out][0] for arm in junction.arms if arm.road_out]
    middle = np.mean(mouths, axis=0)
    if junction.roundabout or np.ptp(mouths, axis=0).max() < WIDEST_JUNCTION_M:
        return middle
    within = {road for movement in junction.movements for road in movement.hop.via or ()}
    corners = np.array([*mouths, *(lines[road][0] for road in sorted(within))])
    return corners[np.hypot(*(corners - middle).T).argmin()]


def _given(network: Network) -> dict[str, Floats]:
    xy: dict[str, tuple[float, float]] = {}
    for road in network.roads:
        if road.shape:
            xy[road.from_node], xy[road.to_node] = road.shape[0], road.shape[-1]
    xy |= {node.id: (node.x, node.y) for node in network.nodes}
    return {node: np.array(point, float) for node, point in xy.items()}


def _metres_per_unit(network: Network) -> Floats:
    if not network.geographic:
        return np.ones(2)
    latitude = float(np.mean([xy[1] for xy in _given(network).values()]))
    return np.array([cos(radians(latitude)), 1]) * DEGREE_M


def _place_among_neighbours(streets: "nx.Graph[str]", places: dict[str, Floats]) -> None:
    for layer in nx.bfs_layers(streets, [node for node in places if node in streets]):
        for node in (node for node in layer if node not in places):
            near = [other for other in streets[node] if other in places]
            places[node] = np.mean([places[other] for other in near], axis=0)
            if len(near) == 1:  # a spur: the golden angle keeps it off the last one
                angle = 2.4 * len(places)
                heading = np.array([np.cos(angle), np.sin(angle)])
                places[node] = places[node] + streets[node][near[0]]["weight"] * heading


def _by_distances(streets: "nx.Graph[str]") -> dict[str, Floats]:
    """Places as far apart as a connected network's nodes are by road: pivot MDS, then springs."""
    nodes = sorted(streets)
    lengths = nx.to_scipy_sparse_array(streets, nodes)
    rows = [dijkstra(lengths, indices=0)]
    while len(rows) < min(PIVOTS, len(nodes)):
        rows.append(dijkstra(lengths, indices=np.min(rows, axis=0).argmax()))
    squares = np.square(rows).T
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, weights, _ = np.linalg.svd(centred, full_matrices=False)
    xy = np.pad(axes * np.sqrt(weights), [(0, 0), (0, 1)])[:, :2]
    if 2 < len(nodes) <= MOST_NODES_REFINED:  # MDS alone lays the spurs of a junction on each other
        start = xy + np.random.default_rng(0).normal(0, 0.01 * np.ptp(xy), xy.shape)
        sprung = nx.kamada_kawai_layout(streets, pos=dict(zip(nodes, start, strict=True)))
        xy = np.array([sprung[node] for node in nodes])
    edges = lengths.tocoo()
    drawn = np.hypot(*(xy[edges.row] - xy[edges.col]).T).sum()
    return dict(zip(nodes, xy * edges.data.sum() / (drawn or 1), strict=True))


def _place_above(part: dict[str, Floats], places: dict[str, Floats]) -> None:
    xy = np.array(list(part.values()))
    shift = -xy.min(axis=0)
    if places:
        taken = np.array(list(places.values()))
        shift += taken[:, 0].min(), taken[:, 1].max() + max(np.ptp(xy) / 5, 20)
    places |= {node: point + shift for node, point in part.items()}


def _line(start: Floats, end: Floats, length_m: float, twins: int) -> Floats:
    """A straight line; or, so as to be seen, a bow beside its `twins` or a loop."""
    east, north = end - start
    if not (east or north):
        angle = np.linspace(0, 2 * np.pi, 17)
        circle = np.column_stack([np.sin(angle), 1 - np.cos(angle)])
        return start + circle * length_m / (2 * np.pi) * (1 + twins / 5)
    if not twins:
        return np.array([start, end])
    return np.array([start, (start + end) / 2 + np.array([north, -east]) * twins / 10, end])
