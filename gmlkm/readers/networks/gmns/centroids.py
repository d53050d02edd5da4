"""Centroids: nodes that stand for whole zones, where trips begin and end but never pass."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from gmlkm.model import Network, Node, Road
from gmlkm.readers.checks.log import some
from gmlkm.readers.networks.rows import Row, Rows
from gmlkm.readers.tables.ids import loosen

_TRUE = ("1", "1.0", "true", "t", "yes", "y")


def find_centroids(nodes: Rows, links: Sequence[Row]) -> set[str]:
    """The nodes that say they are centroids, and those that their links or their ids show to be."""
    kinds, neighbours = defaultdict(list), defaultdict(set)
    for link in links:
        ends = link["from_node_id"], link["to_node_id"]
        for end, other in (ends, ends[::-1]):
            kinds[end].append(f"{link.get('facility_type')} {link.get('link_type_name')}".lower())
            neighbours[end].add(other)
    said, numbered = set(), set()
    for row in nodes:
        node, zone = row["node_id"], loosen(row.get("zone_id") or "0")
        # A plain "connector" may be a ramp, unless it leads to a zone.
        connector = "connector" if zone != "0" else "centroid|zone.?connector"
        if (
            "centroid" in (row.get("node_type") or "").lower()
            or (row.get("is_centroid") or "").lower() in _TRUE
            or (kinds[node] and all(re.search(connector, kind) for kind in kinds[node]))
        ):
            said.add(node)
        elif zone != "0" and zone == loosen(node):
            numbered.add(node)
    # Models give a centroid its zone's id. But where such nodes adjoin, zones lie on the streets.
    if said or any(neighbours[node] & numbered for node in numbered):
        return said
    if numbered:
        nodes.scan.log.warn(
            nodes.scan.label,
            f"nodes numbered as their zones are taken for centroids, which "
            f"no traffic passes: {some(sorted(numbered))}. If they are not: --column node.zone_id=",
        )
    return numbered


def parted_at(network: Network, centroids: Collection[str]) -> tuple[Network, frozenset[str]]:
    """End each street's connectors at a node of their own. Return those ends' roads as well.

    Whatever goes by nodes, such as a cordon, would otherwise find a way across the zone.
    """
    place = {node.id: node for node in network.nodes}
    streets = defaultdict(set)
    for road in network.roads:
        streets[road.from_node].add(road.to_node)
        streets[road.to_node].add(road.from_node)
    nodes: dict[str, Node] = {}

    def end(node: str, other: str) -> str:
        name = f"{node} at {other}" if node in centroids and len(streets[node]) > 1 else node
        nodes[name] = replace(place[node], id=name)
        return name

    def parted(road: Road) -> Road:
        start, stop = road.from_node, road.to_node
        return replace(road, from_node=end(start, stop), to_node=end(stop, start))

    connectors = {r.id for r in network.roads if r.from_node in centroids or r.to_node in centroids}
    roads = list(map(parted, network.roads))
    return replace(network, roads=roads, nodes=list(nodes.values())), frozenset(connectors)
