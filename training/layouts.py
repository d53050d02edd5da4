"""Chooses among a scenario's sensors, as people lay out a survey."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from gmlkm.model import Road
from gmlkm.model.counters import facing_sensors
from gmlkm.simulation.passages import Traffic


def dense(traffic: Traffic, rng: Generator) -> Traffic:
    """All sensors, or all but some. On a short stretch, perhaps one hop or one lane alone."""
    sensors = np.arange(len(traffic.network.sensors))
    if len(sensors) <= 25 and len(traffic) and rng.random() < 0.2:
        traffic = traffic[traffic.detections.lane == rng.choice(traffic.detections.lane)]
    if 2 < len(sensors) <= 25 and rng.random() < 0.15:
        return traffic.with_sensors(np.isin(sensors - rng.choice(sensors[:-1]), [0, 1]))
    return _thinned(traffic, rng, 0.15)


def mid_block(traffic: Traffic, rng: Generator) -> Traffic:
    """One sensor near the middle of each road that is long enough."""
    shortest_m = rng.uniform(20, 110)
    kept = _nearest(traffic, lambda road: [road.length_m / 2] * (road.length_m > shortest_m))
    return _thinned(kept, rng, 0.3)


def cordon(traffic: Traffic, rng: Generator) -> Traffic:
    """A sensor on each road into or out of the district, and perhaps a few within."""
    neighbours = defaultdict(set)
    for road in traffic.network.roads:
        neighbours[road.from_node].add(road.to_node)
        neighbours[road.to_node].add(road.from_node)
    within, unwatched = rng.choice([0, 0, 0.1]), rng.choice([0, 0, 0.15])

    def places_m(road: Road) -> list[float]:
        edge = min(len(neighbours[road.from_node]), len(neighbours[road.to_node])) == 1
        return [road.length_m / 2] * int(rng.random() < (1 - unwatched if edge else within))

    return _nearest(traffic, places_m)


def signal_loops(traffic: Traffic, rng: Generator) -> Traffic:
    """A sensor at the stop lines of all signals or some, and mostly another some way before."""
    advance_m = [rng.uniform(40, 110)] * int(rng.random() < 0.85)
    roads = [road for road in traffic.network.roads if road.id in traffic.signalled]
    junctions = rng.permutation(sorted({road.to_node for road in roads}))
    logged = junctions[: max(2, round(len(junctions) * rng.uniform(0.35, 1.3)))]
    watched = {road.id for road in roads if road.to_node in logged}

    def places_m(road: Road) -> list[float]:
        return [road.length_m - m for m in (0, *advance_m) if road.id in watched]

    return _nearest(traffic, places_m)


def arms(traffic: Traffic, rng: Generator) -> Traffic:
    """A sensor on each way into and out of one junction, all about equally far out or not."""
    reach_m = rng.choice([0, 18, 55, 140], 2, p=[0.22, 0.2, 0.46, 0.12])
    reach_m = reach_m[[0, 0]] if rng.random() < 0.65 else reach_m
    ragged, twice = rng.random() < 0.15, rng.random() < 0.1

    def places_m(road: Road) -> list[float]:
        inward, outward = reach_m * rng.lognormal(0, ragged)
        if road.from_node.startswith("a"):
            return [road.length_m - inward, *[road.length_m] * twice]
        return [outward]

    return _thinned(_nearest(traffic, places_m), rng, 0.1, most=0.3)


def counter_arms(traffic: Traffic, rng: Generator) -> Traffic:
    """A counter across both directions of each arm of one junction."""
    reach_m = rng.choice([0, 100])

    def places_m(road: Road) -> list[float]:
        return [road.length_m - reach_m if road.from_node.startswith("a") else reach_m]

    return _nearest(traffic, places_m)


def with_counters(traffic: Traffic) -> Traffic:
    """Make one counter of each two sensors that face one another across a street."""
    network = traffic.network
    sensors = [
        replace(sensor, counter=str(n if other < 0 else min(n, other)))
        for n, (sensor, other) in enumerate(
            zip(network.sensors, facing_sensors(network), strict=True)
        )
    ]
    return replace(traffic, network=replace(network, sensors=sensors))


def _nearest(traffic: Traffic, places_m: Callable[[Road], Iterable[float]]) -> Traffic:
    sensors, on_road = traffic.network.sensors, defaultdict(list)
    for n, sensor in enumerate(sensors):
        on_road[sensor.road].append(n)
    kept = [
        min(on_road[road.id], key=lambda n: abs(sensors[n].position_m - place_m))
        for road in traffic.network.roads
        if road.id in on_road
        for place_m in places_m(road)
    ]
    return traffic.with_sensors(np.isin(np.arange(len(sensors)), kept))


def _thinned(traffic: Traffic, rng: Generator, chance: float, most: float = 0.7) -> Traffic:
    if rng.random() > chance:
        return traffic
    kept = rng.random(len(traffic.network.sensors)) >= rng.uniform(0.05, most)
    kept[rng.permutation(len(kept))[:2]] = True
    return traffic.with_sensors(kept)


#: For each kind of scenario, the layouts that successive uses of it get.
LAYOUTS = {
    "town": (
        dense,
        mid_block,
        signal_loops,
        dense,
        mid_block,
        signal_loops,
        mid_block,
        signal_loops,
    ),
    "district": (cordon, cordon, mid_block, cordon),
    "avenue": (dense, mid_block, signal_loops),
    "junction": (arms, arms, arms, arms, arms, arms, signal_loops),
    "junction-day": (counter_arms,),
    "district-day": (cordon,),
    "district-week": (cordon,),
    "motorway": (dense,),
    "jam": (dense,),
    "corridor": (dense,),
}
