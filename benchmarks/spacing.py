"""Draws accuracy against sensor spacing and traffic density, on roads simulated in SUMO.

python -m benchmarks.spacing spacing.png
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.labelled import RADAR, measure, time_and_speed_alone
from gmlkm.simulation.passages import Traffic
from gmlkm.simulation.sumo.drive import drive
from gmlkm.simulation.sumo.drivers import add_drivers
from gmlkm.simulation.sumo.scenario import Scenario, add
from training.cache import cached
from training.scenarios import places

SPACINGS_M = (50, 100, 200, 400, 800)
BLOCK_M, BLOCKS, DURATION_S = 400, 6, 900
SEED = 1001  # of drivers that the model has not met
#: Vehicles an hour in each lane. The motorway's last is more than its exit lets through.
DEMANDS = {
    "Motorway, 3 lanes": (500, 1100, 1700, 2300),
    "Street, 2 lanes, signals": (150, 350, 600),
}
COLOURS = ("#56b4e9", "#009e73", "#e69f00", "#c0392b")


def corridor(motorway: bool, per_hour: int) -> Traffic:
    """A straight road. On the street, a tenth of the traffic turns off at each signal."""
    rng = np.random.default_rng(SEED)
    scenario = Scenario(DURATION_S, places.spaced(rng, 50, inset_m=25, shortest_m=250))
    add_drivers(scenario, rng, eagerness=1)
    lanes, limit_mps = (3, 33.3) if motorway else (2, 13.9)
    per_s, how = lanes * per_hour / 3600, {"departLane": "free", "departSpeed": "avg"}
    for n in range(BLOCKS + 1):
        kind = "priority" if motorway or n in (0, BLOCKS) else "traffic_light"
        add(scenario.nodes, "node", id=f"m{n}", x=n * BLOCK_M, y=0, type=kind)
    roads = [scenario.road(f"m{n}", f"m{n + 1}", lanes, limit_mps) for n in range(BLOCKS)]
    ways = [(0, roads[0], per_s)]
    if per_hour > 2000:
        scenario.edges[-1].set("speed", "6")
    for n in range(1, BLOCKS) if not motorway else ():
        add(scenario.nodes, "node", id=f"s{n}", x=n * BLOCK_M, y=-100)
        ways.append((n, scenario.road(f"s{n}", f"m{n}", 1, limit_mps), per_s / 10))
        leaving = scenario.road(f"m{n}", f"s{n}", 1, limit_mps)
        for k, (joins, start, flow) in enumerate(ways[:-1]):
            scenario.flow(start, leaving, flow / 10, **how)
            ways[k] = joins, start, flow * 0.9
    for _, start, flow in ways:
        scenario.flow(start, roads[-1], flow, **how)
    traffic = RADAR.record(drive(scenario, rng), rng)
    return traffic[np.flatnonzero(traffic.detections.time_s > 300)]  # once the road has filled


def spaced(traffic: Traffic, spacing_m: float) -> Traffic:
    """Keep the sensors nearest to even steps along 1,600 m."""
    sensors = traffic.network.sensors
    along_m = np.array([int(s.road.split("-")[0][1:]) * BLOCK_M + s.position_m for s in sensors])
    wanted_m = BLOCK_M + 25 + np.arange(0, 1601, spacing_m)
    nearest = np.abs(along_m[:, None] - wanted_m).argmin(axis=0)
    return traffic.with_sensors(np.isin(np.arange(len(sensors)), nearest))


def density(traffic: Traffic) -> float:
    """Vehicles a kilometre in each lane: the flow over the mean speed in space."""
    seen, lanes = traffic.detections, traffic.detections.lane.max() + 1
    following = traffic.successors()
    spent_s = (seen.time_s[following] - seen.time_s)[following >= 0].sum()
    return spent_s / np.ptp(seen.time_s) / 1.6 / lanes


def draw(path: Path, cache: Path) -> None:
    figure = Figure(figsize=(9, 6.4), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for row, (road, demands) in zip(panels, DEMANDS.items(), strict=True):
        for per_hour, colour in zip(demands, COLOURS, strict=False):
            motorway = road.startswith("Motorway")
            traffic = cached(cache, f"spacing-{per_hour}", partial(corridor, motorway, per_hour))
            layouts = [spaced(traffic, spacing_m) for spacing_m in SPACINGS_M]
            label = f"{density(layouts[0]):.0f}"
            for panel, sites in zip(
                row, (layouts, map(time_and_speed_alone, layouts)), strict=True
            ):
                results = [measure(site, "flow") for site in sites]
                print(road, label, *(f"{r['link_f1']:.1f}" for r in results), sep="\t", flush=True)
                panel.plot(SPACINGS_M, [r["link_f1"] for r in results], "o-", c=colour, label=label)
        for panel, columns in zip(
            row, ("with lane and length", "time and speed alone"), strict=True
        ):
            panel.set(title=f"{road}: {columns}", xscale="log", ylim=(0, 103))
            panel.title.set_size(10)
            panel.set_xticks(SPACINGS_M, map(str, SPACINGS_M))
            panel.minorticks_off()
            panel.grid(color="0.9")
            panel.spines[["top", "right"]].set_visible(False)
        row[0].set_ylabel("Link F1 (%)")
        row[0].legend(title="Vehicles a km in each lane", loc="lower left", ncols=2, frameon=False)
    for panel in panels[-1]:
        panel.set_xlabel("Distance between sensors (m)")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    draw(Path(sys.argv[1]), Path("build/traffic"))
