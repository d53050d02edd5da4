"""Towns, quiet districts and avenues."""

from itertools import pairwise, product
from math import atan2, cos, dist, sin

import numpy as np
from numpy.random import Generator

from gmlkm.simulation.sumo.drivers import add_drivers
from gmlkm.simulation.sumo.scenario import Scenario, add, log_uniform
from training.scenarios.days import daily_flows
from training.scenarios.places import spaced


def town(rng: Generator) -> Scenario:
    """A crooked grid with one-way streets, signals, roundabouts, lane drops and tiny blocks."""
    spacing_m = log_uniform(rng, 50, 120) if rng.random() < 0.85 else log_uniform(rng, 100, 500)
    inset_m = rng.uniform(2, 14) if rng.random() < 0.8 else rng.uniform(15, 60)
    scenario = Scenario(rng.uniform(1100, 1900), spaced(rng, spacing_m, inset_m))
    scenario.network_options = {
        "no-turnarounds": rng.random() < 0.8,
        "tls.cycle.time": rng.integers(50, 135),
        "tls.default-type": rng.choice(["static", "actuated"], p=[0.8, 0.2]),
        "tls.layout": rng.choice(["opposites", "incoming"], p=[0.85, 0.15]),
        "tls.allred.time": rng.integers(0, 6),
        "junctions.limit-turn-speed": rng.choice([-1, 5.5]),
    }
    add_drivers(scenario, rng, eagerness=log_uniform(rng, 0.3, 2))
    entries, exits, inner, lane_km = _streets(scenario, rng)
    # Capping the vehicles under way gives long queues without gridlock.
    scenario.options["max-num-vehicles"] = int(lane_km * rng.uniform(6, 18)) + 15
    count, local = int(rng.integers(15, 70)), rng.uniform(0, 0.35)
    shares = rng.dirichlet(np.full(count, rng.uniform(0.3, 1.5)))
    for per_s in shares * len(entries) * log_uniform(rng, 0.04, 0.15) + 1e-4:
        parks, unparks = rng.random(2) < local
        scenario.flow(
            rng.choice(inner if unparks else entries),
            rng.choice(inner if parks else exits),
            per_s,
            departLane=rng.choice(["best", "free", "random"]),
            departPos="random_free" if unparks and rng.random() < 0.5 else "base",
            departSpeed=0 if rng.random() < 0.4 else "max",
            arrivalPos="random" if parks and rng.random() < 0.5 else "max",
        )
    return scenario


def district(rng: Generator, *, days: int = 0) -> Scenario:
    """Quiet streets, watched for hours or `days`, where many trips begin or end at a house."""
    scenario = Scenario(rng.uniform(5000, 11000), spaced(rng, 1e4, inset_m=0, shortest_m=15))
    scenario.network_options = {"no-turnarounds": rng.random() < 0.7}
    add_drivers(scenario, rng, eagerness=1)
    entries, exits, inner, _ = _streets(scenario, rng, quiet=True)
    count, local = int(rng.integers(40, 200)), rng.uniform(0, 0.55)
    shares = rng.dirichlet(np.full(count, rng.uniform(0.3, 1.5)))
    flows = []
    for per_s in shares * log_uniform(rng, 0.08, 0.4) + 1e-5:
        parks, unparks = rng.random(2) < local
        ends = rng.choice(inner if unparks else entries), rng.choice(inner if parks else exits)
        places = {"departPos": "random_free"} if unparks else {"departSpeed": "max"}
        flows.append((*ends, per_s, places | {"arrivalPos": "random" if parks else "max"}))
    if days:
        daily_flows(scenario, rng, flows, days)
    else:
        for start, end, per_s, how in flows:
            scenario.flow(start, end, per_s, **how)
    return scenario


def _streets(
    scenario: Scenario, rng: Generator, *, quiet: bool = False
) -> tuple[list[str], list[str], list[str], float]:
    """Lay out the grid. Returns its entries, exits and inner roads, and its kilometres of lane."""
    shape = rng.integers(3, 6), rng.integers(4, 7)  # the outer lines hold only entries and exits
    block_m = rng.uniform(90, 300) if quiet else rng.uniform(130, 420)
    gaps = [
        np.where(rng.random(n) < 0.15, rng.uniform(30, 60, n), block_m * rng.uniform(0.5, 1.5, n))
        for n in shape
    ]
    xs, ys = (np.cumsum(gap) for gap in gaps)
    place = {
        f"{i}.{j}": (xs[i] + rng.normal(0, 4), ys[j] + rng.normal(0, 4))
        for i, j in product(*map(range, shape))
    }
    lines = [[f"{i}.{j}" for j in range(shape[1])] for i in range(1, shape[0] - 1)]
    lines += [[f"{i}.{j}" for i in range(shape[0])] for j in range(1, shape[1] - 1)]
    fringe = {line[end] for line in lines for end in (0, -1)}
    signalled, limit_mps = rng.uniform(0.3, 1), rng.choice([8.3, 11, 13.9, 13.9, 13.9, 16.7, 20])
    signalled *= 0.15 if quiet else 1
    rings: dict[str, list[str]] = {}
    for node in sorted({node for line in lines for node in line}):
        roomy = sorted(dist(place[node], other) for other in place.values())[1] > 80
        if node not in fringe and roomy and rng.random() < 0.15:
            rings[node] = []
            continue
        kind = "traffic_light" if node not in fringe and rng.random() < signalled else "priority"
        add(scenario.nodes, "node", id=node, x=place[node][0], y=place[node][1], type=kind)

    def between(a: str, b: str, metres: float, kind: str = "priority") -> str:
        (x, y), (to_x, to_y) = place[a], place[b]
        angle, name = atan2(to_y - y, to_x - x), f"n{len(place)}"
        x, y = place[name] = x + metres * cos(angle), y + metres * sin(angle)
        add(scenario.nodes, "node", id=name, x=x, y=y, type=kind)
        if a in rings:
            rings[a].append(name)
        return name

    entries, exits, inner, lane_km = [], [], [], 0.0
    for line in lines:
        lanes = int(rng.choice([1, 2, 3, 4], p=[0.33, 0.34, 0.3, 0.03]))
        speed_mps = limit_mps * rng.choice([1, 1, 1, 0.75, 1.2])
        ways = [(1, -1), (1,), (-1,)][rng.integers(3)]
        if quiet:
            lanes, ways = 1, (1, -1) if rng.random() < 0.8 else ways
        for ends in pairwise(line):
            a, b = (between(p, q, 22) if p in rings else p for p, q in (ends, ends[::-1]))
            length_m, stops = dist(place[a], place[b]), [a, b]
            if length_m > 80 and rng.random() < 0.4:
                kind = "traffic_light" if rng.random() < 0.15 else "priority"
                stops.insert(1, between(*stops[:: rng.choice([1, -1])], rng.uniform(25, 60), kind))
            for start, end in (pair for way in ways for pair in pairwise(stops[::way])):
                width = max(1, lanes + rng.choice([0, 1, -1], p=[0.75, 0.17, 0.08]))
                road = scenario.road(start, end, width, speed_mps, priority=lanes)
                lane_km += width * dist(place[start], place[end]) / 1000
                role = entries if start in fringe else exits if end in fringe else inner
                role.extend([road] * lanes)
        for way in () if quiet else ways:
            _through_flow(scenario, rng, line[::way], lanes)
    for node, ring in rings.items():
        x, y = place[node]
        ring.sort(key=lambda name: atan2(place[name][1] - y, place[name][0] - x))
        lanes = int(rng.integers(1, 3))
        roads = [scenario.road(a, b, lanes, 9, priority=9) for a, b in pairwise([*ring, ring[0]])]
        add(scenario.edges, "roundabout", nodes=" ".join(ring), edges=" ".join(roads))
    return entries, exits, inner or exits, lane_km


def _through_flow(scenario: Scenario, rng: Generator, line: list[str], lanes: int) -> None:
    """Traffic that keeps to one street from end to end."""
    first = scenario.edges.findall(f"edge[@from='{line[0]}']")[0].attrib["id"]
    last = scenario.edges.findall(f"edge[@to='{line[-1]}']")[0].attrib["id"]
    scenario.flow(first, last, lanes * rng.uniform(0.005, 0.11), departLane="best")


def avenue(rng: Generator) -> Scenario:
    """A wide one-way street near its capacity, with long queues at signals, forks and merges."""
    spacing_m = log_uniform(rng, 50, 150)
    scenario = Scenario(rng.uniform(900, 1800), spaced(rng, spacing_m, rng.uniform(2, 18)))
    layout = str(rng.choice(["opposites", "incoming"], p=[0.6, 0.4]))
    scenario.network_options = {
        "tls.cycle.time": rng.integers(60, 135),
        "tls.layout": layout,
        "tls.allred.time": rng.integers(0, 8),
        "junctions.limit-turn-speed": rng.choice([-1, 5.5]),
    }
    add_drivers(scenario, rng, eagerness=log_uniform(rng, 0.5, 1.5))
    lanes, limit_mps = int(rng.choice([1, 2, 3, 4], p=[0.1, 0.3, 0.5, 0.1])), rng.uniform(11, 17)
    x, entries, exits = 0.0, [], []
    add(scenario.nodes, "node", id="m0", x=x, y=0)
    blocks = int(rng.integers(4, 9))
    for n in range(1, blocks + 1):
        x += rng.uniform(25, 60) if n > 1 and rng.random() < 0.3 else rng.uniform(90, 420)
        kind = "traffic_light" if n < blocks and rng.random() < 0.6 else "priority"
        add(scenario.nodes, "node", id=f"m{n}", x=x, y=0, type=kind)
        width = max(1, lanes + rng.choice([0, 1, -1], p=[0.75, 0.15, 0.1]))
        road = scenario.road(f"m{n - 1}", f"m{n}", width, limit_mps, priority=5)
        if n == 1:
            entries.append((0, road, lanes * (0.2 if layout == "opposites" else 0.15)))
        if n == blocks:
            exits.append((n, road, 1.5))
            break
        for side in (-1, 1):
            name, width = f"s{n}{'ab'[side > 0]}", int(rng.integers(1, lanes + 1))
            y = side * rng.uniform(60, 300)
            add(scenario.nodes, "node", id=name, x=x + rng.uniform(-0.1, 0.1) * y, y=y)
            if rng.random() < 0.45 or (kind == "traffic_light" and side > 0):
                per_s = width * rng.uniform(0.02, 0.14) if kind == "traffic_light" else 0.03
                entries.append((n, scenario.road(name, f"m{n}", width, limit_mps), per_s))
            if rng.random() < 0.55:
                exits.append((n, scenario.road(f"m{n}", name, width, limit_mps), width / lanes))
    load = rng.uniform(0.5, 1.05)
    for joins, start, per_s in entries:
        onward = [(end, pull) for leaves, end, pull in exits if leaves >= joins]
        shares = rng.dirichlet([2 * pull for _, pull in onward])
        for (end, _), share in zip(onward, shares, strict=True):
            how = {"departLane": rng.choice(["best", "free"]), "departSpeed": "max"}
            scenario.flow(start, end, load * per_s * share + 1e-4, **how)
    return scenario
