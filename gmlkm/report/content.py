"""What the page's scripts draw, cut to a size that does not grow with the record."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from gmlkm.model import Floats
from gmlkm.model.junctions import Junction
from gmlkm.model.layout import draw_roads, junction_point
from gmlkm.model.ranges import DOUBTFUL_BELOW
from gmlkm.report.answers import Answers
from gmlkm.report.diagrams import read_diagrams
from gmlkm.report.listings import junction_name, road_speed, trip_ends
from gmlkm.report.span import Span
from gmlkm.studies.estimates import Estimate, Row, grouped

#: The matrix has at most so many places a side, each with at least this share of the trips.
MATRIX_SIDE, MATRIX_SHARE = 15, 0.005


def page_data(
    answers: Answers, span: Span, *, vehicle: str | None, road: str | None
) -> dict[str, Any]:
    """Roads and vehicles are mostly referred to by their numbers. Points are in metres."""
    scope, network = answers.scope, answers.scope.network
    busyness = Counter[str]()
    for row in answers.rows["sensor_health"]:
        busyness[row["road"]] += row["detections"]
    diagrams, vehicles = read_diagrams(
        scope.graph, scope.site.name, scope.run, span, busyness, vehicle=vehicle, road=road
    )
    number = {each.id: n for n, each in enumerate(network.roads)}
    lines = dict(zip(number, draw_roads(network), strict=True))
    volumes = {row["road"]: row for row in answers.rows["road_volumes"]}
    movements = grouped(answers.rows["movements"], "intersection")
    times = grouped(answers.rows["road_times"], "road")
    return {
        "site": scope.site.name,
        "time_zone": scope.site.time_zone,
        "origin_s": span.start_s,
        "bin_s": answers.bin_s,
        "units": scope.units._asdict(),
        "doubtful_below": DOUBTFUL_BELOW,
        "opening": {"vehicle": vehicle, "road": road},
        "roads": [
            [
                *(each.id, each.name, round(each.length_m, 1), _packed(lines[each.id])),
                *_traffic(answers, volumes.get(each.id)),
            ]
            for each in network.roads
        ],
        "sensors": [
            [each.id, number[each.road], each.position_m, answers.faults.get(each.id, [])]
            for each in network.sensors
        ],
        "junctions": [_junction(answers, j, movements[j.id], lines) for j in answers.turns],
        "times": [[number[id], _times(times[id])] for id in diagrams if len(times[id]) > 1],
        "matrix": _matrix(answers),
        "diagrams": [[number[id], diagram] for id, diagram in diagrams.items()],
        "vehicles": [
            [
                each["id"],
                round(each["start_s"] - span.start_s),
                round(each["end_s"] - each["start_s"]),
                None if each["confidence"] is None else round(each["confidence"], 3),
                [number[id] for id in each["route"]],
            ]
            for each in vehicles
        ],
    }


def _packed(points: Floats) -> list[float]:
    return points.round(1).ravel().tolist()


def _traffic(answers: Answers, row: Row | None) -> list[Any]:
    if row is None:
        return [0, "0", 0, None]
    count = Estimate.vehicles(row)
    return [round(count.value), str(count), row["vehicles"], road_speed(answers, row)]


def _junction(
    answers: Answers, junction: Junction, rows: Sequence[Row], lines: Mapping[str, Floats]
) -> dict[str, Any]:
    """Its approaches, the busiest first, with each movement's estimate, low and high by bin."""
    places = answers.scope.places
    last_s = max(row["bin"] for row in rows if any(row["draws"]))
    bins_s = sorted({row["bin"] for row in rows if row["bin"] <= last_s})
    cells = {(row["from_road"], row["to_road"], row["bin"]): row for row in rows}
    approaches = []
    for arm, some in groupby(junction.movements, lambda movement: movement.source):
        road, movements = str(arm.road_in), []
        for each in some:
            found = [cells.get((road, each.target.road_out, start_s)) for start_s in bins_s]
            counts = [[r["estimate"], r["low"], r["high"]] if r else [0, None, None] for r in found]
            if total := sum(sum(row["draws"]) for row in found if row):
                name = f"{each.name} to {places[str(each.target.road_out)]}"
                movements.append({"name": name, "counts": counts, "weight": total})
        name = places[road] if arm.bearing_deg is None else f"{arm.approach}, {places[road]}"
        approaches += [{"name": name, "road": road, "movements": movements}] * bool(movements)
    return {
        "name": junction_name(junction),
        "at": _packed(junction_point(junction, lines)),
        "vehicles": str(Estimate.count(answers.turns[junction].sum(axis=0))),
        "bins_s": bins_s,
        "approaches": approaches,
    }


def _times(rows: Sequence[Row]) -> list[list[float | None]]:
    return [[row[name] for name in ("bin", "median_s", "low_s", "high_s", "p85_s")] for row in rows]


def _matrix(answers: Answers) -> dict[str, Any]:
    """The trips between the busiest origins and the busiest destinations."""
    trips = {trip_ends(answers, row): row for row in answers.rows["origin_destination"]}
    totals = Counter[str](), Counter[str]()
    for ends, row in trips.items():
        for total, end in zip(totals, ends, strict=True):
            total[end] += row["estimate"]
    origins, destinations = (
        [end for end, n in each.most_common(MATRIX_SIDE) if n >= MATRIX_SHARE * each.total()]
        for each in totals
    )
    counts = {ends: Estimate.vehicles(row) for ends, row in trips.items()}
    return {
        "origins": origins,
        "destinations": destinations,
        "whole": len(origins) + len(destinations) == sum(map(len, totals)),
        "cells": [
            [[round(n.value), str(n)] if (n := counts.get((a, b))) else None for b in destinations]
            for a in origins
        ],
    }
