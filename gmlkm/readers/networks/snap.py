"""Placing sensors on roads by their coordinates and bearing."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl
from pyproj import Proj
from scipy.spatial import KDTree

from gmlkm.model import Network, Road
from gmlkm.readers.checks.log import some
from gmlkm.readers.networks.rows import Row, Rows
from gmlkm.readers.networks.streets import Streets
from gmlkm.readers.tables.units import squash

_RIVAL_M = 5.0  # a second road this much further away is as likely as the nearest
_PIECE_M = 50.0
_COMPASS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")


class _Near(NamedTuple):
    """A road's nearest point: how far off, how far along, and which way the road runs there."""

    away_m: float
    position_m: float
    bearing: float
    road: Road


def snap(table: Rows, streets: Streets, within_m: float) -> None:
    """Fill in the road and position of the rows that give coordinates instead.

    A sensor may lie up to `within_m` metres from its road.
    """
    frame = table.frame
    for name, kind in (("road", pl.String), ("position", pl.Float64)):
        frame = frame if name in frame else frame.with_columns(pl.lit(None, kind).alias(name))
    table.frame = frame
    if not frame["position"].has_nulls():
        return
    in_degrees = "lon" in table and "lat" in table
    if in_degrees and not streets.network.geographic:
        table.problem("gives lon and lat, but the network is not tied to the earth. Give x and y.")
        table.frame = frame.clear()
        return
    if in_degrees:
        table.require_degrees()
    x, y = ("lon", "lat") if in_degrees else ("x", "y")
    named = set(frame["road"].drop_nulls())
    lines = _Lines(streets.network, streets.connectors - named)

    def point_of(row: Row) -> tuple[float, float]:
        if streets.convert and not in_degrees:
            return lines.to_metres(*streets.convert(row[x], row[y]))
        return lines.to_metres(row[x], row[y])

    placed, furthest_m = [], 0.0
    for row in table:
        if row["position"] is not None:
            placed.append(row)
        elif row[x] is None or row[y] is None:
            table.refuse(row, x if row[x] is None else y, "leaves the sensor with no place.")
        elif near := _choose(table, row, lines, point_of(row), within_m):
            placed.append(row | {"road": near.road.id, "position": near.position_m})
            furthest_m = max(furthest_m, near.away_m)
    table.frame = pl.DataFrame(placed, schema=table.frame.schema)
    table.scan.log.fact(table.scan.label, f"sensors snap to roads up to {furthest_m:.1f} m away")


def _choose(
    table: Rows, row: Row, lines: "_Lines", point: tuple[float, float], within_m: float
) -> _Near | None:
    bearing = _bearing(row["bearing"]) if row.get("bearing") else (0.0, 180.0)
    if bearing is None:
        table.refuse(row, "bearing", "is neither degrees from north nor a name such as NE or SB.")
        return None
    around = [near for near in lines.near(point, within_m) if row["road"] in (None, near.road.id)]
    if not around:
        table.refuse(
            row,
            "sensor",
            f"is {lines.distance_m(point):,.0f} m from the nearest road, and over "
            f"{within_m:g} m from {'any' if row['road'] is None else 'its own'}. Check its "
            "coordinates and their order, or raise --snap-distance.",
        )
        return None
    aim, leeway = bearing
    fitting = _once([n for n in around if abs((n.bearing - aim + 180) % 360 - 180) <= leeway])
    if not fitting:
        table.refuse(row, "bearing", f"is the way of no road there: {_describe(_once(around))}.")
        return None
    best = fitting[0]
    rivals = [n for n in fitting[1:] if n.away_m < best.away_m + _RIVAL_M and not _runs_on(best, n)]
    if rivals:
        advice = "its road" if row.get("bearing") else "its bearing or its road"
        table.refuse(row, "sensor", f"could be on {_describe([best, *rivals])}. Give {advice}.")
        return None
    return best


def _once(places: list[_Near]) -> list[_Near]:
    """Each road's nearest place, of places that come nearest first."""
    first: dict[str, _Near] = {}
    for near in places:
        first.setdefault(near.road.id, near)
    return list(first.values())


def _runs_on(best: _Near, other: _Near) -> bool:
    """Whether `other` is only the end of a road that leads straight into or out of the best."""
    before = other.road.to_node == best.road.from_node and other.position_m == other.road.length_m
    after = other.road.from_node == best.road.to_node and other.position_m == 0
    return (before or after) and abs((other.bearing - best.bearing + 180) % 360 - 180) < 45


def _bearing(text: str) -> tuple[float, float] | None:
    """Degrees clockwise from north, and how far a road may turn from that."""
    if degrees := re.fullmatch(r"(-?\d{1,3}(?:[.,]\d+)?)\s*(?:°|deg\w*)?", text):
        return float(degrees[1].replace(",", ".")), 45
    letters = re.sub(r"orth|outh|ast|est|bound$|b$", "", squash(text))
    return (45 * _COMPASS.index(letters), 67.5) if letters in _COMPASS else None


class _Lines:
    """Every road as short straight pieces in metres, indexed by place."""

    def __init__(self, network: Network, left_out: frozenset[str]) -> None:
        at = {node.id: (node.x, node.y) for node in network.nodes}
        roads = [road for road in network.roads if road.id not in left_out] or network.roads
        self._roads = [r for r in roads if r.shape or {r.from_node, r.to_node} <= at.keys()]
        lines = [road.shape or (at[road.from_node], at[road.to_node]) for road in self._roads]
        points = np.array([point for line in lines for point in line], float).reshape(-1, 2)
        self.to_metres: Callable[..., tuple[float, float]] = lambda x, y: (x, y)
        if network.geographic:
            lon, lat = np.median(points, axis=0)
            self.to_metres = local = Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")
            points = np.column_stack(local(*points.T))
        road = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        step = np.diff(points, axis=0)
        size = np.hypot(*step.T) * (road[:-1] == road[1:])
        cuts = np.ceil(size / _PIECE_M).astype(int)
        segment = np.repeat(np.arange(len(cuts)), cuts)
        part = np.arange(len(segment)) - np.repeat(np.cumsum(cuts) - cuts, cuts)
        self._road = road[segment]
        self._step = step[segment] / cuts[segment, None]
        self._start = points[segment] + self._step * part[:, None]
        self._size = np.hypot(*self._step.T)
        self._line_m = np.bincount(self._road, self._size, len(lines))
        self._before_m = np.cumsum(self._size) - self._size
        self._before_m -= (np.cumsum(self._line_m) - self._line_m)[self._road]
        self._tree = KDTree(self._start + self._step / 2)

    def near(self, point: tuple[float, float], within_m: float) -> Iterator[_Near]:
        """The nearest point of each piece in reach, nearest first."""
        if not np.isfinite(point).all():
            return
        pieces = np.array(sorted(self._tree.query_ball_point(point, within_m + _PIECE_M)), int)
        offset, step = np.subtract(point, self._start[pieces]), self._step[pieces]
        along = ((offset * step).sum(axis=1) / self._size[pieces] ** 2).clip(0, 1)
        away_m = np.hypot(*(offset - step * along[:, None]).T)
        for n in np.argsort(away_m, kind="stable")[: (away_m <= within_m).sum()]:
            piece, road = pieces[n], self._roads[self._road[pieces[n]]]
            share = (self._before_m[piece] + along[n] * self._size[piece]) / self._line_m[
                self._road[piece]
            ]
            position_m = min(max(0.0, round(float(share) * road.length_m, 2)), road.length_m)
            yield _Near(float(away_m[n]), position_m, np.degrees(np.arctan2(*step[n])) % 360, road)

    def distance_m(self, point: tuple[float, float]) -> float:
        if not np.isfinite(point).all():
            return np.inf
        roughly_m = self._tree.query(point)[0]
        return next((near.away_m for near in self.near(point, roughly_m + 1)), np.inf)


def _describe(options: list[_Near]) -> str:
    def one(near: _Near) -> str:
        street = f"{near.road.name}, " if near.road.name else ""
        return f"{near.road.id!r} ({street}bearing {near.bearing:.0f}, {near.away_m:.0f} m away)"

    return some([one(near) for near in options], 4)
