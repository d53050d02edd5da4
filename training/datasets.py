"""The labelled sites that the model learns from. All are generated."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gmlkm.model.draws import Reason
from gmlkm.simulation.passages import Traffic
from gmlkm.simulation.sumo.scenario import log_uniform
from training import layouts
from training.overtaking import free_flow
from training.scenarios import KINDS, recorded
from training.sensors import KINDS_OF_DEVICE, degrade
from training.waves import stop_and_go

#: How often each layout has each of the `KINDS_OF_DEVICE`.
DEVICE_SHARES = {
    layouts.dense: (0.6, 0, 0.32, 0.05, 0.03),
    layouts.mid_block: (0.15, 0.15, 0.58, 0.07, 0.05),
    layouts.cordon: (0.1, 0.7, 0.2, 0, 0),
    layouts.signal_loops: (0.03, 0, 0.04, 0.88, 0.05),
    layouts.arms: (0.33, 0.43, 0.17, 0.04, 0.03),
}
#: The detections in an excerpt: so many for each sensor, within these limits.
DETECTIONS_A_SENSOR, FEWEST, MOST = 700, 2000, 9000
#: Busy streets are the hardest to learn, and single junctions the easiest.
EXTRA_VARIANTS = {"town": 2, "avenue": 1, "district": 1, "junction": -1}
CLIP_DETECTIONS = (150, 1500)
#: Seeds from here on are kept for the benchmarks.
SCENARIOS_TRAINED_ON = 300


def surveys(seed: int, variants: int, cache: Path) -> Iterator[tuple[str, Traffic]]:
    """One SUMO run, as seen by several named layouts of sensors with faults of their own."""
    kind, traffic = KINDS[seed % len(KINDS)], recorded(seed, cache)
    choices = layouts.LAYOUTS[kind]
    first = np.random.default_rng(seed).integers(len(choices))
    for variant in range(variants):
        rng, layout = (
            np.random.default_rng([seed, variant]),
            choices[(first + variant) % len(choices)],
        )
        if layout is layouts.signal_loops and not traffic.signalled:
            layout = choices[0]
        seen = layout(traffic, rng)
        most = np.clip(DETECTIONS_A_SENSOR * len(seen.network.sensors), FEWEST, MOST)
        device = str(rng.choice(KINDS_OF_DEVICE, p=DEVICE_SHARES[layout]))
        yield layout.__name__, degrade(seen, rng, device, most)


def clips(seed: int, variants: int, cache: Path) -> Iterator[Traffic]:
    """A few minutes at a junction, as a camera's tracker sees them."""
    rng = np.random.default_rng([seed, 2000])
    for _ in range(variants * (KINDS[seed % len(KINDS)] == "junction")):
        seen = layouts.arms(recorded(seed, cache), rng)
        seen = degrade(seen, rng, "tracker", int(log_uniform(rng, *CLIP_DETECTIONS)))
        # What a tracker loses looks just like traffic that uses driveways which the map lacks.
        yield seen if rng.random() < 0.5 else seen[seen.lost != Reason.MISSED]


def stretches(seed: int, variants: int) -> Iterator[Traffic]:
    """Traffic that SUMO does not make: sharp stop-and-go waves, and the paper's generator."""
    rng = np.random.default_rng([seed, 1000])
    for _ in range(1 + (variants > 1 and seed % 2 == 0)):
        yield degrade(layouts.dense(stop_and_go(rng), rng), rng, most=FEWEST)
    if seed % 2:
        yield free_flow(rng) if seed % 3 else degrade(free_flow(rng), rng)


def labelled_sites(seeds: range, variants: int, cache: Path) -> Iterator[Traffic]:
    for seed in seeds:
        uses = max(variants + EXTRA_VARIANTS.get(KINDS[seed % len(KINDS)], 0), 1)
        simulated = [traffic for _, traffic in surveys(seed, uses, cache)]
        for traffic in (*simulated, *clips(seed, variants, cache), *stretches(seed, variants)):
            if (traffic.lost == 0).sum() > 1:
                yield traffic
