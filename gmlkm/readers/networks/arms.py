"""One junction, from a table that gives each counter's arm, direction and distance."""

import re
from collections import defaultdict
from math import cos, radians, sin

from gmlkm.model import Network, Node, Road, Turn
from gmlkm.model.junctions import COMPASS
from gmlkm.model.plan import angle_deg
from gmlkm.readers.networks.rows import Row, Rows, in_order
from gmlkm.readers.networks.sensors import same_place, sensor_at
from gmlkm.readers.tables.units import squash

MIDDLE = "1"
#: An arm goes on for this far beyond its furthest counter.
BEYOND_M = 10.0
INBOUND = {"in", "inbound", "entry", "entering", "approach", "approaching", "toward", "towards"}
OUTBOUND = {"out", "outbound", "exit", "exiting", "leaving", "departure", "departing", "away"}


def junction(table: Rows) -> Network | None:
    """Roads in and out along each arm, which meet in the middle. Every turn is open."""
    if not len(table.frame):  # which has been said
        return None
    needed = {"bearing": "direction (in or out)", "position": "distance_m from the middle"}
    if missing := [words for name, words in needed.items() if name not in table]:
        table.problem(f"has arms, so it also needs a column for {' and '.join(missing)}.")
        return None
    table.require("arm", "bearing", "position")
    counters: dict[tuple[float, str], dict[float, Row]] = defaultdict(dict)
    for row in table.distinct("sensor"):
        if (arm_deg := _degrees(row["arm"])) is None:
            table.refuse(
                row, "arm", "is no side of the junction. Give N, NE and so on, or degrees."
            )
        elif (way := _way(row["bearing"], arm_deg)) is None:
            table.refuse(row, "bearing", "is neither in, out, nor a direction along this arm.")
        elif not row["position"] > 0:
            table.refuse(row, "position", "is no distance from the middle. It must be above 0.")
        elif other := counters[arm_deg, way].get(row["position"]):
            table.refuse(row, "position", f"m {same_place(other['sensor'])}")
        else:
            counters[arm_deg, way][row["position"]] = row
    for way in sorted({"in", "out"} - {way for _, way in counters}) if table.whole else ():
        table.problem(f"has no counter of the traffic that goes {way}.")
    if not table.whole:
        return None

    roads, sensors, nodes = [], [], {MIDDLE: Node(MIDDLE, 0.0, 0.0)}
    for (arm_deg, way), rows in counters.items():
        on_arm = [
            row for (deg, _), own in counters.items() if deg == arm_deg for row in own.values()
        ]
        arm = COMPASS[int(arm_deg // 45)] if arm_deg % 45 == 0 else f"{arm_deg:g}"
        length_m = max(row["position"] for row in on_arm) + BEYOND_M
        east, north = (round(length_m * part(radians(arm_deg)), 2) for part in (sin, cos))
        nodes[arm] = Node(f"{arm} end", east, north)
        street = next((row["street"] for row in on_arm if row.get("street")), "")
        ends = (nodes[arm].id, MIDDLE) if way == "in" else (MIDDLE, nodes[arm].id)
        roads.append(road := Road(f"{arm}-{way}", *ends, length_m, name=street))
        sensors += [
            sensor_at(row, road.id, length_m - away_m if way == "in" else away_m)
            for away_m, row in rows.items()
        ]
        if (arm_deg, "out" if way == "in" else "in") not in counters:
            table.scan.log.warn(
                table.scan.label, f"counts arm {arm} one way only, so it is one-way."
            )
    ins, outs = (
        [r.id for r in roads if (r.to_node == MIDDLE) is inward] for inward in (True, False)
    )
    turns = [Turn(road, onward, 0.0) for road in ins for onward in outs]
    return in_order(Network(roads, sensors, turns, list(nodes.values())))


def _degrees(text: str) -> float | None:
    """The bearing of a compass point, however it is written, or of a number of degrees."""
    if number := re.fullmatch(r"(\d{1,3}(?:\.\d+)?)\s*(?:°|deg\w*)?", text):
        # A small number is an arm's or a channel's own, and says nothing of where it points.
        return float(number[1]) % 360 if not 0 < float(number[1]) < 10 else None
    letters = re.sub(r"orth|outh|ast|est|(bound|b|arm|leg)$", "", squash(text)).upper()
    return 45.0 * COMPASS.index(letters) if letters in COMPASS else None


def _way(direction: str, arm_deg: float) -> str | None:
    if (word := squash(direction)) in INBOUND | OUTBOUND:
        return "in" if word in INBOUND else "out"
    if (heading_deg := _degrees(direction)) is None:
        return None
    off_deg = abs(angle_deg(arm_deg, heading_deg))
    return "out" if off_deg < 80 else "in" if off_deg > 100 else None
