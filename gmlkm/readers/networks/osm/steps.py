"""The steps that traffic may take from node to node, and their chains from junction to junction."""

from collections import defaultdict
from itertools import groupby, pairwise

from pyproj import Geod

from gmlkm.readers.checks.log import Log, counted, some
from gmlkm.readers.networks.osm.extract import Extract, Way
from gmlkm.readers.networks.osm.tags import ONEWAY, directions
from gmlkm.readers.networks.shapes import Shape

Step = tuple[int, int]
Chain = tuple[int, ...]  # the ids of nodes, in the order driven

EARTH_RADIUS_M = 6_371_009
_SPHERE = Geod(a=EARTH_RADIUS_M, b=EARTH_RADIUS_M)


class Steps:
    """`ways` has the ways of each step. `before` and `after` have each node's neighbours.

    `direction` is a step's along the first of its ways. `driven` has the ids of the ways that
    make any step.
    """

    def __init__(self, extract: Extract, log: Log, file: str) -> None:
        self._points = points = extract.points
        self.ways: dict[Step, list[Way]] = {}
        self.direction: dict[Step, str] = {}
        self.before: defaultdict[int, set[int]] = defaultdict(set)
        self.after: defaultdict[int, set[int]] = defaultdict(set)
        closed, missing, unclear = 0, set(), []
        for way in extract.ways.values():
            if not (open_ways := directions(way.tags)):
                closed += 1
                continue
            if way.tags.get("oneway", "no") not in ONEWAY:
                unclear.append(str(way.id))
            missing |= {node for node in way.nodes if node not in points}
            for a, b in pairwise(node for node, _ in groupby(way.nodes)):
                for direction in open_ways if a in points and b in points else ():
                    start, end = step = (a, b) if direction == "forward" else (b, a)
                    self.ways.setdefault(step, []).append(way)
                    self.direction.setdefault(step, direction)
                    self.after[start].add(end)
                    self.before[end].add(start)
        self.driven = {way.id for ways in self.ways.values() for way in ways}
        if closed:
            log.fact(file, f"{counted(closed, 'street')} closed to motors left out")
        if missing:
            log.warn(
                file, f"lacks {counted(len(missing), 'node')} of its roads, which are cut there."
            )
        if unclear:
            log.warn(file, f"ways with an unknown value of oneway are two-way: {some(unclear)}.")

    def neighbours(self, node: int) -> set[int]:
        return self.before[node] | self.after[node]

    def ways_at(self, node: int) -> list[Way]:
        steps = [(a, node) for a in self.before[node]] + [(node, b) for b in self.after[node]]
        return [way for step in steps for way in self.ways[step]]

    def line(self, chain: Chain) -> Shape:
        return tuple(self._points[node] for node in chain)

    def length_m(self, step: Step) -> float:
        return _SPHERE.inv(*self._points[step[0]], *self._points[step[1]])[2]

    def junctions(self) -> set[int]:
        """The nodes where a street does anything but carry on."""

        def carries_on(node: int) -> bool:
            ways_in_and_out = len(self.before[node]), len(self.after[node])
            return len(self.neighbours(node)) == 2 and ways_in_and_out in ((1, 1), (2, 2))

        return {
            node for node in {node for step in self.ways for node in step} if not carries_on(node)
        }

    def chains(self, ends: set[int]) -> list[Chain]:
        """Every step, in chains between `ends`. A ring that has no end adds one to them."""
        chains: list[Chain] = []
        taken: set[Step] = set()

        def leave(start: int) -> None:
            for second in self.after[start]:
                chain = [start, second]
                while chain[-1] not in ends:
                    chain += self.after[chain[-1]] - {chain[-2]}
                chains.append(tuple(chain))
                taken.update(pairwise(chain))

        for end in ends:
            leave(end)
        for step in sorted(self.ways.keys() - taken):
            if step not in taken:
                ends.add(step[0])
                leave(step[0])
        return chains
