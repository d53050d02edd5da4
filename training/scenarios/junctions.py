"""One junction: signals, give-way, stop signs or a roundabout."""

from itertools import pairwise, permutations
from math import cos, sin, tau

import numpy as np
from numpy.random import Generator

from gmlkm.simulation.sumo.drivers import add_drivers
from gmlkm.simulation.sumo.scenario import Scenario, add, log_uniform
from training.scenarios.days import daily_flows
from training.scenarios.places import along_arms

#: Each kind of control: how often it is drawn, and the vehicles a second that saturate a lane.
CONTROLS = {
    "traffic_light": (0.42, 0.12),
    "roundabout": (0.24, 0.14),
    "allway_stop": (0.14, 0.08),
    "priority": (0.1, 0.09),
    "priority_stop": (0.06, 0.08),
    "right_before_left": (0.04, 0.07),
}
ARM_M = 330.0


def junction(rng: Generator, *, days: int = 0) -> Scenario:
    """Three to five arms, each with sensors at several distances to choose among.

    It runs for about an hour, or for whole `days`.
    """
    reaches_m = rng.uniform([0.5, 8, 35, 80], [4, 30, 75, 200])
    reaches_m = rng.uniform([15, 45], [40, 90]) if days else reaches_m
    scenario = Scenario(rng.uniform(1800, 5000), along_arms(reaches_m.tolist()))
    control = str(rng.choice(list(CONTROLS), p=[share for share, _ in CONTROLS.values()]))
    scenario.options["time-to-teleport"] = 250
    scenario.network_options = {
        "no-turnarounds": True,
        "tls.cycle.time": rng.integers(50, 150),
        "tls.default-type": rng.choice(["static", "actuated"], p=[0.7, 0.3]),
        "tls.layout": rng.choice(["opposites", "incoming"], p=[0.8, 0.2]),
        "tls.allred.time": rng.integers(0, 5),
        "default.junctions.radius": rng.uniform(4, 18),
        "lefthand": rng.random() < 0.15 and control != "roundabout",
    }
    add_drivers(scenario, rng, eagerness=log_uniform(rng, 0.3, 2), hesitant=rng.random() < 0.45)
    arms = int(rng.choice([3, 4, 5], p=[0.2, 0.72, 0.08]))
    widths = [1, 1, 2, 2, 2, 3] if control == "traffic_light" else [1, 1, 1, 2]
    lanes = np.resize(rng.choice(widths, 2), arms)
    limit_mps, ring_m = rng.choice([8.3, 11, 13.9, 13.9, 16.7, 20]), log_uniform(rng, 12, 45)
    inner = [f"r{n}" if control == "roundabout" else "middle" for n in range(arms)]
    entries, exits = [], []
    for n, angle in enumerate(tau * (np.arange(arms) + rng.uniform(-0.12, 0.12, arms)) / arms):
        add(scenario.nodes, "node", id=f"a{n}", x=ARM_M * cos(angle), y=ARM_M * sin(angle))
        if control == "roundabout":
            add(scenario.nodes, "node", id=inner[n], x=ring_m * cos(angle), y=ring_m * sin(angle))
        # An extra lane makes a lane drop, and a missing one a merge.
        out = max(1, lanes[n] + rng.choice([0, -1, 1], p=[0.75, 0.2, 0.05]))
        entries.append(scenario.road(f"a{n}", inner[n], lanes[n], limit_mps, 2 - n % 2))
        exits.append(scenario.road(inner[n], f"a{n}", out, limit_mps, 2 - n % 2))
    if control == "roundabout":
        ring_mps = min(limit_mps, rng.uniform(1.2, 1.9) * ring_m**0.5)
        ring = [scenario.road(*ends, lanes[0], ring_mps, 9) for ends in pairwise([*inner, "r0"])]
        add(scenario.edges, "roundabout", nodes=" ".join(inner), edges=" ".join(ring))
    else:
        add(scenario.nodes, "node", id="middle", x=0, y=0, type=control)
    load = rng.uniform(0.55, 1.05) if days else rng.uniform(0.25, 1.1)
    per_s = CONTROLS[control][1] * lanes**0.8 * load * rng.lognormal(0, 0.3, arms)
    pull = rng.gamma(rng.uniform(0.8, 4), size=(arms, arms)) * (1 - np.eye(arms))
    pull *= 1 + rng.uniform(0, 3) * np.roll(np.eye(arms), 2, axis=1)  # straight on
    demand = per_s[:, None] * pull / pull.sum(axis=1, keepdims=True)
    flows = [(entries[a], exits[b], demand[a, b]) for a, b in permutations(range(arms), 2)]
    how = {"departLane": rng.choice(["best", "free"]), "departSpeed": "max"}
    if days:
        daily_flows(scenario, rng, [(*flow, how) for flow in flows], days)
    else:
        scenario.varying_flows(rng, flows, **how)
    return scenario
