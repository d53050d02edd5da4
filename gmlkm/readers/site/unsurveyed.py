"""What there is of a site before its survey: a network, perhaps sensors, perhaps volumes."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import numpy as np

from gmlkm.errors import InputError
from gmlkm.model import Detections, Network, Site, Source
from gmlkm.progress import Progress
from gmlkm.readers.checks.log import Log
from gmlkm.readers.networks.rows import Rows
from gmlkm.readers.site.convert import import_site, read_bare_network
from gmlkm.readers.site.folder import find_detections, find_table
from gmlkm.readers.site.read import open_site, read_network
from gmlkm.readers.tables import Column
from gmlkm.readers.tables.ids import Names
from gmlkm.readers.tables.options import Options
from gmlkm.readers.tables.sheets import table_stem
from gmlkm.scratch import scratch_folder

_VOLUMES = (
    Column("road", synonyms=("road id", "link", "link id", "edge", "edge id"), required=False),
    Column("sensor", synonyms=("sensor id", "detector"), required=False),
    Column("street", synonyms=("street name", "name"), required=False),
    Column("peak", "number", ("peak hour", "peak volume", "hourly", "vph"), required=False),
    Column("daily", "number", ("aadt", "adt", "daily volume", "vpd"), required=False),
)


@contextmanager
def open_unsurveyed(
    path: str | PathLike[str],
    *,
    sensors: str | PathLike[str] | None = None,
    options: Options | None = None,
    progress: Progress | None = None,
) -> Iterator[Source]:
    """Open a site's folder, a network that `import_site` reads, or a table of sensors alone.

    It need have no detections, and no sensors. A table of `sensors` replaces any that it has.
    """
    path, progress = Path(path), progress or Progress()
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    alone = path.is_file() and table_stem(path) not in (None, "node", "link")
    if alone or sensors:
        with scratch_folder() as folder:
            roads = None if alone else path
            import_site(folder, sensors=sensors or path, network=roads, options=options)
            network = read_network(folder, progress=progress)
    elif path.is_dir() and find_detections(path):
        with open_site(path, options=options, progress=progress) as site:
            yield site
        return
    elif path.is_dir() and find_table(path, "sensors"):
        network = read_network(path, options=options, progress=progress)
    else:
        network = read_bare_network(path, options or Options(), Log(progress))
    yield Site(network, Detections.of([], []))


def read_volumes(
    path: str | PathLike[str],
    network: Network,
    peak_share: float,
    *,
    options: Options | None = None,
    progress: Progress | None = None,
) -> dict[str, float]:
    """Vehicles an hour by road, from a table of `peak` or `daily` volumes.

    A row names a `road` or a `sensor`, for one direction; or a `street`, for both together.
    `peak_share` of a day's traffic is taken to pass in its peak hour.
    """
    log, volumes = Log(progress), dict[str, float]()
    table = Rows.read(Path(path), _VOLUMES, options or Options(), log, "volumes")
    if table and not any(name in table for name in ("peak", "daily")):
        table.problem("needs a column named peak (vehicles an hour) or daily.")
    elif table and not (keys := [key for key in ("road", "sensor", "street") if key in table]):
        table.problem("needs a column named road, sensor or street.")
    elif table:
        roads = _roads_by(keys[0], network)
        table.require_rows()
        table.require(keys[0])
        table.resolve(Names(roads), keys[0], keys[0])
        for row in table.distinct(keys[0]):
            name = "peak" if row.get("peak") is not None or "daily" not in table else "daily"
            if row[name] is None or not 0 <= row[name] < np.inf:
                table.refuse(row, name, "is no number of vehicles.")
                continue
            per_hour = row[name] * (1 if name == "peak" else peak_share)
            volumes |= {road: per_hour * share for road, share in roads[row[keys[0]]].items()}
    log.finish()
    return volumes


def _roads_by(key: str, network: Network) -> dict[str, dict[str, float]]:
    """For each name, its roads, with the share of its volume that each carries."""
    if key == "road":
        return {road.id: {road.id: 1} for road in network.roads}
    if key == "sensor":
        return {sensor.id: {sensor.road: 1} for sensor in network.sensors}
    ends = {(road.from_node, road.to_node) for road in network.roads}
    streets: dict[str, dict[str, float]] = {}
    for road in (road for road in network.roads if road.name):
        two_way = (road.to_node, road.from_node) in ends
        streets.setdefault(road.name, {})[road.id] = 0.5 if two_way else 1
    return streets
