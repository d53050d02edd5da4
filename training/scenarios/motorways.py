"""Motorways: short stretches with close sensors, and long ones with a station a kilometre."""

import numpy as np
from numpy.random import Generator

from gmlkm.simulation.sumo.drivers import add_drivers
from gmlkm.simulation.sumo.scenario import Scenario, add, log_uniform
from training.scenarios.places import spaced


def motorway(rng: Generator, *, jammed: bool) -> Scenario:
    """One carriageway with ramps. In a jam, each lane has stop-and-go waves of its own."""
    spacing_m = log_uniform(rng, 40, 220) if jammed else log_uniform(rng, 90, 750)
    places = spaced(rng, spacing_m, inset_m=spacing_m * rng.uniform(0.15, 0.5))
    scenario = Scenario(rng.uniform(550, 1000), places)
    lanes = int(rng.integers(1, 7) if jammed else rng.integers(1, 6))
    limit_mps = rng.uniform(14, 30) if jammed else rng.uniform(22, 37)
    sections = int(rng.integers(1, 4))
    lengths_m = spacing_m * rng.uniform(1.2, 2.5 if jammed else 4.5, sections) + 60
    xs = np.cumsum([0, 150, *lengths_m, 120])
    for n, x in enumerate(xs):
        add(scenario.nodes, "node", id=f"m{n}", x=x, y=0)
    main, entries, exits = [], [], []
    for n in range(len(xs) - 1):
        weaves = 0 < n <= sections and rng.random() < (0.2 if jammed else 0.45)
        main.append(scenario.road(f"m{n}", f"m{n + 1}", lanes + weaves, limit_mps, priority=5))
        if weaves:
            add(scenario.nodes, "node", id=f"on{n}", x=xs[n] - 240, y=-70)
            add(scenario.nodes, "node", id=f"off{n}", x=xs[n + 1] + 240, y=-70)
            entries.append((n, scenario.road(f"on{n}", f"m{n}", 1, limit_mps * 0.7)))
            exits.append((n, scenario.road(f"m{n + 1}", f"off{n}", 1, limit_mps * 0.7)))
    add_drivers(scenario, rng, eagerness=log_uniform(rng, *((0.01, 0.5) if jammed else (0.2, 2))))
    per_s = lanes * (rng.uniform(0.35, 0.65) if jammed else rng.uniform(0.1, 0.5))
    how = {"departLane": "random" if jammed else "free", "departSpeed": "avg" if jammed else "max"}
    scenario.flow(main[0], main[-1], per_s, **how)
    for n, ramp in exits:
        scenario.flow(main[0], ramp, rng.uniform(0.02, 0.2), **how)
        scenario.flow(dict(entries)[n], main[-1], rng.uniform(0.03, 0.25), **how)
    if jammed:
        _waves(scenario, rng, main, lanes, limit_mps)
    return scenario


def _waves(
    scenario: Scenario, rng: Generator, roads: list[str], lanes: int, limit_mps: float
) -> None:
    """Vary each lane's speed limit: widely on the last road, which sends waves upstream."""
    usual_mps, swing = rng.uniform(3, 11), rng.uniform(0.15, 0.6)
    for lane in range(lanes):
        level_mps = usual_mps * rng.lognormal(0, 0.2) * (2 if rng.random() < 0.15 else 1)
        sign = add(
            scenario.additional, "variableSpeedSign", id=f"w{lane}", lanes=f"{roads[-1]}_{lane}"
        )
        for time_s in np.cumsum(rng.uniform(6, 35, 100)).round():
            speed_mps = np.clip(level_mps * rng.lognormal(0, swing), 1, limit_mps)
            add(sign, "step", time=time_s, speed=speed_mps)


def corridor(rng: Generator) -> Scenario:
    """Kilometres of motorway with a sensor between each two ramps. Some end in a jam."""
    scenario = Scenario(rng.uniform(1500, 2200), spaced(rng, 1e4, inset_m=0, shortest_m=200))
    scenario.options["time-to-teleport"] = 400
    add_drivers(scenario, rng, eagerness=log_uniform(rng, 0.4, 1.5))
    lanes, limit_mps = int(rng.choice([2, 3, 4], p=[0.35, 0.5, 0.15])), rng.uniform(25, 37)
    sections, section_m = int(rng.integers(4, 8)), log_uniform(rng, 450, 1400)
    xs = np.cumsum([0, *(section_m * rng.uniform(0.7, 1.3, sections))])
    weaving, entries, exits = rng.random() < 0.6, [], []
    for n, x in enumerate(xs):
        add(scenario.nodes, "node", id=f"m{n}", x=x, y=0)
    for n in range(sections):
        joins = n % 2 == 1
        width = lanes + (joins and (weaving or rng.random() < 0.5))
        road = scenario.road(f"m{n}", f"m{n + 1}", width, limit_mps, priority=5)
        if n == 0:
            entries.append((0, road, lanes * rng.uniform(0.15, 0.42)))
        elif joins:
            add(scenario.nodes, "node", id=f"on{n}", x=xs[n] - 300, y=-70)
            ramp = scenario.road(f"on{n}", f"m{n}", 1, limit_mps * 0.7)
            entries.append((n, ramp, rng.uniform(0.04, 0.28)))
        else:
            add(scenario.nodes, "node", id=f"off{n}", x=xs[n] + 300, y=-70)
            ramp = scenario.road(f"m{n}", f"off{n}", 1, limit_mps * rng.uniform(0.4, 0.8))
            if rng.random() < 0.2:  # a slow junction, whose queue may reach the motorway
                add(scenario.nodes, "node", id=f"end{n}", x=xs[n] + 380, y=-90)
                ramp = scenario.road(f"off{n}", f"end{n}", 1, rng.uniform(1.5, 5))
            exits.append((n, ramp, rng.choice([1, 2.5], p=[0.75, 0.25])))
    if rng.random() < 0.55:  # road works
        add(scenario.nodes, "node", id="works", x=xs[-1] + 150, y=0)
        width, works_mps = lanes - (rng.random() < 0.5), log_uniform(rng, 4, 16)
        road = scenario.road(f"m{sections}", "works", width, works_mps, priority=5)
    exits.append((sections, road, 3))
    flows = []
    for joins, start, per_s in entries:
        onward = [(end, pull) for leaves, end, pull in exits if leaves > joins]
        shares = rng.dirichlet([1.5 * pull for _, pull in onward])
        flows += [(start, end, per_s * s) for (end, _), s in zip(onward, shares, strict=True)]
    scenario.varying_flows(rng, flows, departLane="free", departSpeed="avg")
    return scenario
