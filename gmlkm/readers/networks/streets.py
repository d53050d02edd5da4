"""A network from another tool, before it has sensors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from gmlkm.errors import InputError
from gmlkm.model import Network, Sensor
from gmlkm.readers.checks.log import Log, some
from gmlkm.readers.networks.bans import Route, without_routes
from gmlkm.readers.networks.earth import Conversion

MOST_ROADS = 2_000_000


@dataclass(frozen=True)
class Streets:
    """The network is in longitude and latitude wherever its file says where on Earth it is.

    `convert` takes the file's own x and y to the network's, if they differ. `banned` holds the
    forbidden routes of three roads or more, which no missing turn can express. `connectors` are
    the roads that only stand for the ways into a zone, so that no counter can lie on them.
    """

    network: Network
    convert: Conversion | None = None
    banned: frozenset[Route] = frozenset()
    connectors: frozenset[str] = frozenset()

    def with_sensors(self, sensors: Sequence[Sensor], log: Log) -> Network:
        """The finished network, in which the banned routes cannot be driven."""
        watched = {sensor.road for sensor in sensors}
        # A ban is kept by copying its middle roads, and a copy would lead around their sensors.
        lifted = {route for route in self.banned if watched.intersection(route[1:-1])}
        if lifted:
            routes = some([" to ".join(route) for route in sorted(lifted)], 3)
            log.warn("", f"Banned routes stay open where a sensor lies midway: {routes}.")
        return without_routes(replace(self.network, sensors=sensors), self.banned - lifted)


def check_size(roads: int) -> None:
    """Refuse a network past the limit."""
    if roads > MOST_ROADS:
        raise InputError(f"has over {MOST_ROADS:,} roads, the limit. Cut it to the area needed.")
