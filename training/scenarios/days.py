"""Whole days of demand: quiet nights, two peaks that flow opposite ways, and weekends."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from gmlkm.model import Floats
from gmlkm.simulation.sumo.scenario import Scenario

STEP_S, STEPS_A_DAY = 900, 96
#: Its first road, its last, its vehicles a second at the peak, and SUMO's other attributes.
Flow = tuple[str, str, float, Mapping[str, object]]


def daily_flows(scenario: Scenario, rng: Generator, flows: Sequence[Flow], days: int) -> None:
    """Make `scenario` run from midnight for so many days, beginning on any day of the week."""
    hour = (np.arange(STEPS_A_DAY) + 0.5) * 24 / STEPS_A_DAY
    morning = _bump(hour, rng.uniform(7, 8.7), rng.uniform(0.6, 1.2))
    evening = _bump(hour, rng.uniform(16, 18), rng.uniform(0.8, 1.7))
    daytime = rng.uniform(0.01, 0.06) + np.exp(-(((hour - 13.5) / rng.uniform(6, 8)) ** 4))
    # Commuters drive from homes to jobs and back, and each pair of places has habits of its own.
    tide, habit = rng.uniform(0.1, 0.7), rng.uniform(0.1, 0.6)
    jobs = {place: rng.normal(0, tide) for flow in flows for place in _places(flow)}
    uphill = np.array([jobs[b] - jobs[a] for a, b in map(_places, flows)])
    commuters = np.exp(np.outer([1, -1], uphill) + rng.normal(0, habit, (2, len(flows))))
    weekday = rng.uniform(0.6, 1.3) * daytime + commuters.T @ [morning, evening]
    weekend = rng.lognormal(0, habit, (len(flows), 1)) * (daytime + _bump(hour, 13, 2.5) / 2)
    first = rng.integers(7) * (days > 1)
    shape = np.hstack([weekend if (first + n) % 7 > 4 else weekday for n in range(days)])
    wander = gaussian_filter1d(rng.normal(size=shape.shape), rng.uniform(1, 6))
    shape = shape * np.exp(rng.uniform(0.03, 0.2) * wander / wander.std())
    peak = np.array([flow[2] for flow in flows])
    per_s = peak[:, None] * shape * peak.sum() / (peak @ weekday).max()
    scenario.duration_s = STEP_S * per_s.shape[1]
    for step, rates in enumerate(per_s.T):
        span = {"begin": step * STEP_S, "end": (step + 1) * STEP_S}
        for (start, end, _, how), rate in zip(flows, rates, strict=True):
            scenario.flow(start, end, rate + 1e-6, **span, **how)


def _bump(hour: Floats, at: float, width: float) -> Floats:
    return np.exp(-0.5 * ((hour - at) / width) ** 2)


def _places(flow: Flow) -> tuple[str, str]:
    """The nodes at the two ends of a flow. A road is named after its own two."""
    return flow[0].partition("-")[0], flow[1].partition("-")[2]
