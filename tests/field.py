"""Days of tidal traffic through a small junction, made without a simulator."""

import numpy as np

from gmlkm.model import Detections, Network, Road, Sensor, Turn, texts
from gmlkm.simulation.passages import Traffic

HOUR_S, DAY_S = 3600, 86400
ARMS = 3
ROADS = [Road(f"in{n}", f"a{n}", "x", 300.0) for n in range(ARMS)]
ROADS += [Road(f"out{n}", "x", f"a{n}", 300.0) for n in range(ARMS)]
#: Sensor n leads in, and n + ARMS leads out of the same arm, on the same counter.
JUNCTION = Network(
    ROADS,
    [Sensor(r.id, r.id, 250 if n < ARMS else 50, f"c{n % ARMS}") for n, r in enumerate(ROADS)],
    [Turn(f"in{a}", f"out{b}", 20) for a in range(ARMS) for b in range(ARMS) if a != b],
)


def tidal(days=1, per_hour=700, wait_s=6.0, seed=0):
    """Two hours each morning and evening. Traffic circles one way, and later the other.

    Every arm is equally busy at all times, so the counts say nothing of the turns.
    """
    rng, count = np.random.default_rng(seed), 4 * per_hour * days
    evening = rng.random(count) < 0.5
    time_s = rng.integers(days, size=count) * DAY_S + HOUR_S * rng.uniform(7, 9, count)
    time_s += 9 * HOUR_S * evening
    arm = rng.integers(ARMS, size=count)
    way_out = ARMS + (arm + 1 + ((rng.random(count) < 0.15) != evening)) % ARMS
    speed_mps = rng.normal(12, 1, count)
    taken_s = 120 / speed_mps + rng.exponential(wait_s, count)
    seen = Detections.of(
        np.append(arm, way_out),
        np.floor(np.append(time_s, time_s + taken_s)),
        np.tile(speed_mps, 2) * rng.normal(1, 0.06, 2 * count),
        vehicle_class=texts(np.tile(rng.choice([2, 3, 5], count, p=[0.7, 0.2, 0.1]), 2)),
    )
    return Traffic(JUNCTION, seen, np.tile(np.arange(count), 2))[seen.order()]
