"""Writes a proposal: a table of sensors for `gmlkm import`, and a page for the crew."""

from functools import partial
from itertools import chain, count
from os import PathLike
from pathlib import Path

import numpy as np
import polars as pl

from gmlkm.errors import InputError
from gmlkm.export.files import replacing
from gmlkm.export.units import METRIC
from gmlkm.formulas import guarded
from gmlkm.model import Floats, Sensor
from gmlkm.model.layout import sketch
from gmlkm.model.plan import Plan, point_along
from gmlkm.planning.proposal import Proposal
from gmlkm.studies.document import Line, Section, Study, Table
from gmlkm.studies.drawings.maps import site_map

FILES = TABLE, PAGE = "sensors.csv", "map.html"
#: As a share of the map's size.
TAG_GAP = 0.07


def unused_folder(folder: Path) -> Path:
    """`folder`, or else the first of folder-2, folder-3 and so on that does not exist."""
    numbered = (folder.with_name(f"{folder.name}-{n}") for n in count(2))
    return next(path for path in chain([folder], numbered) if not path.exists())


def check_free(folder: Path, *, overwrite: bool) -> None:
    if not overwrite and (there := [name for name in FILES if (folder / name).exists()]):
        raise InputError(
            f"{folder} already holds {there[0]}. Choose another folder, or give --overwrite."
        )


def write_proposal(
    proposal: Proposal, folder: str | PathLike[str], *, overwrite: bool = False
) -> None:
    """Write sensors.csv and map.html into `folder`. Any that are there stay unless `overwrite`."""
    check_free(folder := Path(folder), overwrite=overwrite)
    rows = [(each.id, each.road, each.position_m) for each in proposal.network.sensors]
    table = pl.DataFrame(rows, ["sensor", "road", "position_m"], orient="row")
    _page(proposal).write(folder / PAGE)
    with replacing(folder / TABLE) as part:
        table.with_columns(guarded(pl.col("sensor", "road"))).write_csv(part)


def _tag_point(plan: Plan, sensor: Sensor) -> Floats:
    """A little way along from a junction, so that the tags of its arms stay apart."""
    line, size_m = plan.lines[sensor.road], np.ptp(np.vstack([*plan.lines.values()]), axis=0).max()
    clear = min(TAG_GAP * size_m / (np.hypot(*np.diff(line, axis=0).T).sum() or 1), 0.4)
    length_m = next(road.length_m for road in plan.network.roads if road.id == sensor.road)
    return point_along(line, float(np.clip(sensor.position_m / length_m, clear, 1 - clear)))


def _page(proposal: Proposal) -> Study:
    network, plan = proposal.network, Plan.of(proposal.network)
    plan = plan if plan.whole else sketch(network)
    tags = [(_tag_point(plan, post.sensors[0]), post.name, "#counters") for post in proposal.posts]
    drawing = partial(site_map, plan, METRIC, area=[road.id for road in network.roads], links=tags)
    lines = []
    for post in proposal.posts:
        point = post.point and ",\N{NO-BREAK SPACE}".join(
            map(str, post.point[:: -1 if network.geographic else 1])
        )
        lines.append(Line([post.name, post.place, point, ", ".join(s.id for s in post.sensors)]))
    columns = [
        "Counter",
        "Place",
        "Latitude, longitude" if network.geographic else "x, y",
        "Sensors",
    ]
    kept = len(network.sensors) - sum(len(post.sensors) for post in proposal.posts)
    facts = {"For": proposal.question, "Kind": proposal.forecast.conditions.kind}
    return Study(
        "Where to put the counters",
        facts | {"New counters": str(len(proposal.posts)), "Sensors already there": str(kept)},
        proposal.findings,
        [
            Section(
                "Map", "Dots mark the sensors, and tags name the new counters.", drawings=[drawing]
            ),
            Section("Counters", table=Table(columns, lines), anchor="counters"),
        ],
        [
            "Lay each counter across both directions, and note which of its channels is which.",
            "At a stop line, lay it on the line or just past it, so that queues wait before it. "
            "A few car lengths further back is much worse.",
            "Set every counter's clock from one watch, to the second.",
            *proposal.forecast.findings,
            *proposal.forecast.method,
        ],
    )
