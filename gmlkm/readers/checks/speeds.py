"""Whether the speeds agree with the distances between sensors.

A vehicle that keeps its speed takes distance / speed from one sensor to the next. So among all
pairs of detections with like speeds, the true pairs pile up where speed * time / distance is 1,
or at the factor by which a unit is wrong. Chance pairs spread evenly around them.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gmlkm.model import Detections, Floats, Ints, Network

SAMPLE_ROWS = 100_000
_MOST_SENSORS = 40
_MOST_COMPARISONS = 5_000_000
_FURTHEST_M = 3_000
_WIDTH = 0.05  # of a pile, in the logarithm of the factor

# The factor, and the mistake that gives it.
_MISTAKES = {
    3.6: "speeds in km/h were read as m/s",
    1 / 3.6: "speeds in m/s were read as km/h",
    2.237: "speeds in mph were read as m/s",
    1 / 2.237: "speeds in m/s were read as mph",
    1.609: "speeds in km/h were read as mph",
    1 / 1.609: "speeds in mph were read as km/h",
    3.281: "positions in m were read as ft, or speeds in ft/s as m/s",
    1 / 3.281: "positions in ft were read as m",
}


def scale_warning(network: Network, sample: Detections) -> str | None:
    """Name the mistake that the detections, which are in time order, clearly show."""
    ratios = _ratios(network, sample)
    factors = [1, -1, *_MISTAKES]
    piles = {factor: _pile(ratios, factor) for factor in factors}
    best = max(factors, key=lambda factor: piles[factor])
    if best == 1 or piles[best] < max(6, 3 * piles[1]):
        return None
    if best == -1:
        return (
            "Vehicles seem to pass the sensors in the opposite order to their positions. "
            "Positions must rise in the direction of travel; check bearings and channels too."
        )
    size = f"{best:.2g} times too high" if best > 1 else f"{1 / best:.2g} times too low"
    return (
        f"Speeds are about {size} for the distances between sensors, as if {_MISTAKES[best]}. "
        "Check --speed-unit and --length-unit, or overrule a heading's unit, as in "
        "--column speed_kmh=HEADING."
    )


def _ratios(network: Network, sample: Detections) -> Floats:
    """speed * time / distance, for the pairs of like vehicles at neighbouring sensors."""
    moving, size_m = sample.speed_mps > 0, sample.size_m
    sensor, speed = np.where(moving, sample.sensor, -1), sample.speed_mps
    pairs = _neighbours(network, np.bincount(sensor[moving], minlength=len(network.sensors)))
    rows = min(int(np.sqrt(_MOST_COMPARISONS / max(len(pairs), 1))), 2000)
    ratios = [np.empty(0)]
    for source, target, distance_m in pairs:
        before, after = (np.flatnonzero(sensor == end)[:rows] for end in (source, target))
        near = np.abs(speed[after] - speed[before, None]) < 0.06 * speed[before, None]
        down, across = np.nonzero(near)
        first, second = before[down], after[across]
        unlike = np.abs(size_m[second] - size_m[first]) > 1
        if network.sensors[source].road == network.sensors[target].road:
            unlike |= np.abs(sample.lane[second] - sample.lane[first]) > 0
        time_s = sample.time_s[second] - sample.time_s[first]
        ratio = (speed[first] + speed[second]) / 2 * time_s / distance_m
        ratios.append(ratio[~unlike & (np.abs(ratio) < 6)])
    return np.concatenate(ratios)


def _neighbours(network: Network, counts: Ints) -> list[tuple[int, int, float]]:
    """Each of the busiest sensors, the next sensor downstream, and the distance to it."""
    index = {road.id: n for n, road in enumerate(network.roads)}
    road = np.array([index[sensor.road] for sensor in network.sensors], int)
    position_m = np.array([sensor.position_m for sensor in network.sensors])
    ends = np.array([(index[t.from_road], index[t.to_road]) for t in network.turns], int)
    steps_m = [network.roads[index[t.from_road]].length_m + t.distance_m for t in network.turns]
    dual = csr_array((steps_m, tuple(ends.reshape(-1, 2).T)), (len(index),) * 2, dtype=float)
    pairs = []
    for source in np.argsort(-counts, kind="stable")[: min(_MOST_SENSORS, (counts > 5).sum())]:
        starts_m = dijkstra(dual, indices=road[source], limit=position_m[source] + _FURTHEST_M)
        ahead_m = starts_m[road] + position_m - position_m[source]
        ahead_m[(ahead_m < 1) | (counts < counts[source] / 4)] = np.inf
        if np.isfinite(ahead_m.min()):
            pairs.append((int(source), int(ahead_m.argmin()), float(ahead_m.min())))
    return pairs


def _pile(ratios: Floats, factor: float) -> float:
    """By how many standard deviations the count at `factor` tops the counts on both sides."""
    off = (ratios / factor - 1) / _WIDTH
    below, at, above = (int((np.abs(off - centre) < 1).sum()) for centre in (-4, 0, 4))
    return (at - max(below, above)) / np.sqrt(at + max(below, above) + 1)
