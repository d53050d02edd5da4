"""Link F1 and calibration under each kind of sensor fault, on simulated sites not trained on.

python -m benchmarks.faults
"""

from dataclasses import replace

import numpy as np
from numpy.random import default_rng

from benchmarks.labelled import RADAR, measure, print_table
from gmlkm.simulation.passages import Traffic
from training.cache import CACHE
from training.splits import runs_of

SITES_OF_A_KIND = 2
MOST_DETECTIONS = 6000
FAULTS = {
    "None": {},
    "5% missed": {"misses": 0.05},
    "2% false": {"false_alarms": 0.02},
    "2% counted twice": {"double_counts": 0.02},
    "One sensor in ten out for a while": {"outages": 0.1},
    "Clocks off by 1 s (s.d.)": {"clock_bias_s": 1},
    "Speeds biased by 5% (s.d.)": {"speed_bias": 0.05},
    "Whole seconds": {"time_step_s": 1},
    "Lanes reversed at half the sensors": {"mirrored": 0.5},
    "Lane and length at half the sensors": {"without_lanes": 0.5, "without_lengths": 0.5},
    "Time and speed alone": {"without_lanes": 1, "without_lengths": 1},
}


def unseen(kind: str) -> list[Traffic]:
    """The first scenarios of `kind` among those kept for testing."""
    runs = [run for run in runs_of("test") if run.kind == kind][:SITES_OF_A_KIND]
    sites = [run.traffic(CACHE) for run in runs]
    return [site[np.arange(len(site))[-MOST_DETECTIONS:]] for site in sites]


def faulty(traffic: Traffic) -> dict[str, Traffic]:
    return {
        name: replace(RADAR, **faults).record(traffic, default_rng(0))
        for name, faults in FAULTS.items()
    }


def mean_f1(results: list[dict[str, float]]) -> float:
    return np.mean([result["link_f1"] for result in results])


def main() -> None:
    kinds = {
        kind: [faulty(site) for site in unseen(kind)]
        for kind in ("avenue", "jam", "motorway", "town")
    }
    rows = []
    for fault in next(iter(kinds.values()))[0]:
        flow, nearest = (
            [[measure(site[fault], method) for site in sites] for sites in kinds.values()]
            for method in ("flow", "nearest")
        )
        cells = [
            f"{mean_f1(ours):.1f} ({mean_f1(plain):.1f})"
            for ours, plain in zip(flow, nearest, strict=True)
        ]
        worst = max(result["link_error"] for results in flow for result in results)
        rows.append([fault, *cells, f"{worst:.3f}"])
    print_table(["Fault", *map(str.title, kinds), "Worst calibration error"], rows)


if __name__ == "__main__":
    main()
