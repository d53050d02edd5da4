"""A sensor table with a row for each loop or channel, as one with a row for each sensor."""

import re
from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from gmlkm.readers.checks.log import some
from gmlkm.readers.networks.rows import Row, Rows
from gmlkm.readers.tables.numbers import lane_numbers
from gmlkm.readers.tables.options import Options

# The columns that place a loop, and by how much they may differ among the loops of one sensor.
_LEEWAY = {"road": 0, "bearing": 0, "position": 3, "lon": 3e-4, "lat": 3e-4, "x": 25, "y": 25}
_LEEWAY["arm"] = 0
_MOST_NAMED = 20


def place_columns(frame: pl.DataFrame) -> list[str]:
    return [name for name in _LEEWAY if name in frame]


def gather_loops(table: Rows, *, abreast: bool) -> Options:
    """Leave one row for each sensor, and return the sensor and lane of each counter and channel.

    Rows with one name are one sensor's loops. If `abreast`, so are the lanes at one place.
    """
    lanes = lane_numbers(table.frame["lane"]) if "lane" in table else [None] * len(table.frame)
    rows: list[Row] = [
        row | {"key": _key(row), "number": n} for row, n in zip(table, lanes, strict=True)
    ]
    for row in (row for row in rows if not (row["sensor"] or row.get("channel"))):
        table.refuse(row, "sensor", "names no sensor.")
    loops = [row for row in rows if row["sensor"]]
    if table.whole and not loops:
        table.problem("names no sensor.")
    firsts = _firsts(loops, place_columns(table.frame), abreast=abreast)
    table.frame = table.frame.filter(pl.col("row").is_in([first["row"] for first in firsts]))
    _warn_of_loops(table, loops)

    sensors = defaultdict(set, {row["key"]: {""} for row in rows if not row["sensor"]})
    lane_of = {row["key"]: row["number"] for row in loops}
    for row, first in zip(loops, firsts, strict=True):
        sensors[row["key"]].add(first["sensor"])
        if row["sensor"] != first["sensor"]:
            table.scan.log.fact(
                table.scan.label, "loops abreast are one sensor, named as the first"
            )
            sensors[row["sensor"]].add(first["sensor"])
            lane_of |= {loop["sensor"]: loop["number"] for loop in (first, row) if not loop["key"]}
    # A station that several sensors share only groups them, and a sensor's own id means itself.
    shared = {"", *(key for key, ids in sensors.items() if len(ids) > 1)}
    if "channel" in table.scan.header.found and (twice := [k for k in shared if "/" in k[1:]]):
        said = f"gives {some(sorted(twice))} to two sensors, so to neither."
        table.scan.log.warn(table.scan.label, said)
    taken = shared.union(table.frame["sensor"])
    return Options(
        sensor_map={key: min(ids) for key, ids in sensors.items() if key not in taken},
        lane_map={k: f"{n:.0f}" for k, n in lane_of.items() if n is not None and k not in shared},
        latency_map={
            row["key"] if row["key"] not in shared else row["sensor"]: f"{row['latency']:.3f}"
            for row in loops
            if row.get("latency")
        },
    )


def _key(row: Row) -> str:
    return (row.get("counter") or "") + (f"/{row['channel']}" if row.get("channel") else "")


def _firsts(loops: Sequence[Row], places: Sequence[str], *, abreast: bool) -> list[Row]:
    """For each loop, the first of its sensor."""
    named: dict[str, Row] = {}
    placed: dict[tuple[object, ...], Row] = {}
    firsts = []
    for row in loops:
        first = named.get(row["sensor"], row)
        if first is not row and (row["key"] == first["key"] or not _near(row, first, places)):
            first = row  # so that it stays, to be refused as a repeat
        has_place = any(row.get(name) is not None for name in ("position", "lon", "x"))
        if first is row and abreast and has_place and row["number"] is not None:
            first = placed.setdefault(tuple(row[name] for name in places), row)
        named.setdefault(row["sensor"], first)
        firsts.append(first)
    return firsts


def _near(row: Row, first: Row, places: Sequence[str]) -> bool:
    """Whether a loop lies abreast of its sensor's first, or gives no place of its own."""
    for name in (name for name in places if row[name] not in (None, first[name])):
        if not _LEEWAY[name] or first[name] is None or abs(row[name] - first[name]) > _LEEWAY[name]:
            return False
    return True


def _warn_of_loops(table: Rows, loops: Sequence[Row]) -> None:
    log, label = table.scan.log, table.scan.label
    for row in loops:
        if row.get("channel") and row.get("lane") and row["number"] is None:
            log.warn(label, f"the lane {row['lane']!r} is no number, so is not used.")
    zones = [row for row in loops if re.search("(?i)presence", row.get("function") or "")]
    if names := [row["key"].lstrip("/") or row["sensor"] for row in zones]:
        advice = "A long one counts no single vehicles, so leave it out."
        log.warn(label, f"has presence zones: {some(names, _MOST_NAMED)}. {advice}")
