"""The pace of traffic past sensors that measure no speed."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gmlkm.model import Bools, Floats, Ints, Topology

TOWN_SPEED_MPS = 10.0
#: The speeds that are tried, each about 3% above the last.
TRIED_MPS = np.geomspace(1.5, 50, 120)
#: In those steps: the width of a peak, and of the background that it must stand out from.
PEAK_STEPS, BACKGROUND_STEPS = 2.5, 15
#: A peak is believed at this many standard deviations.
SURE_SIGMAS = 5.0
MOST_DEPARTURES = 20_000


def pace_mps(
    topology: Topology, first: Ints, time_s: Floats, blind: Bools, measured_mps: Floats
) -> Floats:
    """A speed for each sensor: what its hops show if it is `blind`, or else its road's limit.

    `time_s` is in order within each sensor, and `first` says where each sensor's rows begin.
    Failing both, it is like those `measured_mps` elsewhere, or those that other hops show.
    """
    hops = np.flatnonzero(blind[topology.source] | blind[topology.target])
    pairs = np.zeros((2, topology.sensor_count, len(TRIED_MPS) - 1))
    for hop in hops[topology.distance_m[hops] > 0]:
        ends = [topology.source[hop], topology.target[hop]]
        leaves_s, arrives_s = (time_s[first[n] : first[n + 1]] for n in ends)
        pairs[:, ends] += _pairs_by_speed(leaves_s, arrives_s, topology.distance_m[hop])[:, None]
    found, due = gaussian_filter1d(pairs, PEAK_STEPS) * 2 * np.sqrt(np.pi) * PEAK_STEPS
    sigmas = (found - due) / np.sqrt(due + 1)
    shown_mps, sure = TRIED_MPS[sigmas.argmax(axis=1)], sigmas.max(axis=1) > SURE_SIGMAS
    others_mps = measured_mps if len(measured_mps) else shown_mps[sure]
    usual_mps = np.median(others_mps) if len(others_mps) else TOWN_SPEED_MPS
    return np.where(sure, shown_mps, np.nan_to_num(topology.limit_mps, nan=usual_mps))


def _pairs_by_speed(leaves_s: Floats, arrives_s: Floats, distance_m: float) -> Floats:
    """The cross-correlation of two streams by the speed that a pair implies, and its background."""
    leaves_s, edges_s = leaves_s[:: len(leaves_s) // MOST_DEPARTURES + 1], distance_m / TRIED_MPS
    # Spreading each time over its clock's step keeps the steps from making peaks.
    gaps_s = np.diff(np.unique(arrives_s))
    step_s = np.quantile(gaps_s, 0.1) if len(gaps_s) and len(gaps_s) < 0.9 * len(arrives_s) else 0
    leaves_s = leaves_s + step_s * np.random.default_rng(0).uniform(-0.5, 0.5, len(leaves_s))
    found = -np.diff([np.searchsorted(arrives_s, leaves_s + edge_s).sum() for edge_s in edges_s])
    width_s = -np.diff(edges_s)
    level = gaussian_filter1d(found * 1.0, BACKGROUND_STEPS) / gaussian_filter1d(
        width_s, BACKGROUND_STEPS
    )
    return np.array([found, level * width_s])
