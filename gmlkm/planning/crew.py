"""A counter's place, as the crew that lays it needs to hear it."""

from cmath import phase, pi
from dataclasses import asdict, dataclass
from typing import Any

from gmlkm.model import Road, Sensor
from gmlkm.model.junctions import COMPASS
from gmlkm.model.plan import Plan, bearing_deg, point_along
from gmlkm.planning.places import Counter, Places, Spot


@dataclass(frozen=True)
class Post:
    """A counter, with a sensor for each direction. `point` is in the network's own coordinates."""

    name: str
    place: str
    sensors: tuple[Sensor, ...]
    point: tuple[float, float] | None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def post_for(places: Places, counter: Counter, name: str) -> Post:
    network = places.roles.network
    roads = [network.roads[n] for n in places.streets[counter.street]]
    found = [network.sensors[n] for n in places.sensors[counter]]
    plan, point = places.roles.plan, None
    ways = [_heading(plan, road) for road in roads]
    if None in ways or len(set(ways)) < len(ways):
        ways = ["1", "2"]
    if roads[0].id in plan.lines and plan.scale is not None:
        at = point_along(plan.lines[roads[0].id], found[0].position_m / roads[0].length_m)
        x, y = (at / plan.scale).round(6 if network.geographic else 1).tolist()
        point = x, y
    sensors = (
        Sensor(f"{name}-{w}", s.road, s.position_m) for w, s in zip(ways, found, strict=False)
    )
    return Post(name, _in_words(places, counter), tuple(sensors), point)


def _heading(plan: Plan, road: Road) -> str | None:
    """NB, EB and so on."""
    line = plan.lines.get(road.id)
    bearing = None if line is None else bearing_deg(line, road.length_m)
    return None if bearing is None else f"{COMPASS[round(bearing / 90) % 4 * 2]}B"


def _in_words(places: Places, counter: Counter) -> str:
    roles, index = places.roles, places.streets[counter.street][0]
    roads, at_start = roles.network.roads, counter.spot is Spot.START
    street = roads[index].name or roads[index].id

    def junction(node: str) -> str:
        names = {road.name for road in roads if node in (road.from_node, road.to_node)}
        return min(names - {street, ""}, default=f"node {node}")

    start, end = junction(roads[index].from_node), junction(roads[index].to_node)
    if counter.spot is Spot.MIDDLE:
        return f"{street}, midway between {start} and {end}"
    near, far = (start, end) if at_start else (end, start)
    own = (roles.start if at_start else roles.end)[index]
    if (roles.start == own).sum() + (roles.end == own).sum() <= 1 + (roles.opposite[index] >= 0):
        return f"{street}, at the far end from {far}"
    if not roles.network.nodes:
        return f"{street}, at the stop line of {near}, on the side towards {far}"
    away = roles.heading[index] * (1 if at_start else -1)
    side = ("east", "north", "west", "south")[round(phase(away) / (pi / 2)) % 4]
    return f"{street}, at the stop line {side} of {near}"
