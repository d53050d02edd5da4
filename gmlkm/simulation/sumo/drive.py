"""Runs a scenario in SUMO, and records what faultless sensors would have seen."""

import re
from dataclasses import replace
from xml.etree.ElementTree import Element, ElementTree

import numpy as np
import polars as pl
from defusedxml.ElementTree import parse
from numpy.random import Generator

from gmlkm.model import Detections, Network, Road, Sensor, Turn
from gmlkm.scratch import scratch_folder
from gmlkm.simulation.passages import Traffic
from gmlkm.simulation.sumo.programs import run_program
from gmlkm.simulation.sumo.scenario import Scenario, add

#: SUMO's loops miss vehicles at the very ends of a lane.
END_MARGIN_M = 0.5
EVENT = re.compile(
    r'id="(\d+)_(\d+)" time="([^"]+)" state="(enter|leave)" vehID="([^"]+)" speed="([^"]+)" '
    r'length="([^"]+)"'
)
#: A vehicle that is stuck, or that finds no room to start, leaves the simulation.
UNSTICKING = {
    "ignore-route-errors": True,
    "ignore-junction-blocker": 10,
    "time-to-teleport": 130,
    "time-to-teleport.remove": True,
    "collision.action": "none",
    "max-depart-delay": 20,
}


def drive(scenario: Scenario, rng: Generator) -> Traffic:
    """The traffic on the network that SUMO builds. Its sensors are numbered road by road."""
    with scratch_folder() as folder:
        for part in ("nodes", "edges", "connections", "routes"):
            ElementTree(getattr(scenario, part)).write(folder / part)
        files = {f"{part}-files": f"{part}s" for part in ("node", "edge", "connection")}
        run_program("netconvert", folder, {**files, "output": "net.xml"} | scenario.network_options)
        net = parse(folder / "net.xml").getroot()
        network = _place_sensors(net, scenario)
        ElementTree(scenario.additional).write(folder / "loops")
        options = {
            "net-file": "net.xml",
            "route-files": "routes",
            "additional-files": "loops",
            "end": scenario.duration_s,
            "seed": rng.integers(2**31),
            "no-step-log": True,
        }
        run_program("sumo", folder, options | UNSTICKING | scenario.options)
        events = EVENT.findall((folder / "seen.xml").read_text()) if network.sensors else []
    signals = {way.attrib["from"] for way in net.iterfind("connection[@tl]")}
    return replace(_passages(network, events), signalled=frozenset(signals))


def _passages(network: Network, events: list[tuple[str, ...]]) -> Traffic:
    names = ["sensor", "lane", "time_s", "state", "vehicle", "speed_mps", "length_m"]
    table = pl.DataFrame(events, dict.fromkeys(names, pl.String), orient="row").with_columns(
        pl.col("sensor").cast(int), pl.col("lane", "time_s", "speed_mps", "length_m").cast(float)
    )
    # A vehicle that changes lane over a sensor enters it twice, and counts once.
    visits = table.sort("time_s", maintain_order=True).group_by("vehicle", "sensor")
    seen = visits.agg(pl.exclude("state").first(), off_s=pl.col("time_s").last())
    seen = seen.sort("time_s", "sensor", "vehicle")
    detections = Detections.of(
        *seen["sensor", "time_s", "speed_mps"],
        lane=seen["lane"],
        length_m=seen["length_m"],
        on_s=seen["off_s"] - seen["time_s"],
    )
    return Traffic(network, detections, seen["vehicle"].rank("dense").cast(int).to_numpy() - 1)


def _place_sensors(net: Element, scenario: Scenario) -> Network:
    """Read the network that SUMO built, and add a loop to `scenario` for each sensor's lanes."""
    length_m = {lane.get("id"): float(lane.attrib["length"]) for lane in net.iter("lane")}
    roads: list[Road] = []
    sensors: list[Sensor] = []
    for edge in net.iterfind("edge[@from]"):
        name = edge.attrib["id"]
        ends, limit_mps = (edge.attrib["from"], edge.attrib["to"]), edge[0].attrib["speed"]
        road = Road(name, *ends, length_m[f"{name}_0"], speed_limit_mps=float(limit_mps))
        roads.append(road)
        margin_m = min(END_MARGIN_M, road.length_m / 2)
        places_m = np.clip(list(scenario.places_m(road)), margin_m, road.length_m - margin_m)
        for place_m in np.unique(places_m.round(2)):
            for n, lane in enumerate(edge.iter("lane")):
                loop = {"id": f"{len(sensors)}_{n}", "lane": lane.get("id"), "file": "seen.xml"}
                add(scenario.additional, "instantInductionLoop", pos=place_m, **loop)
            sensors.append(Sensor(str(len(sensors)), name, float(place_m)))
    ways = [way.attrib for way in net.iter("connection")]
    onward = {f"{way['from']}_{way['fromLane']}": way.get("via") for way in ways}
    turns = {}
    for way in ways:
        if (via := way.get("via")) and not way["from"].startswith(":"):
            turns[way["from"], way["to"]] = length_m[via] + length_m.get(onward.get(via), 0)
    return Network(roads, sensors, [Turn(*pair, metres) for pair, metres in turns.items()])
