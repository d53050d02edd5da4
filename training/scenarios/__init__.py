"""Random roads, drivers and demand for SUMO."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gmlkm.simulation.passages import Traffic
from gmlkm.simulation.sumo.drive import drive
from training.cache import cached
from training.scenarios.junctions import junction
from training.scenarios.motorways import corridor, motorway
from training.scenarios.streets import avenue, district, town

SCENARIOS = {
    "town": town,
    "district": district,
    "avenue": avenue,
    "junction": junction,
    "motorway": partial(motorway, jammed=False),
    "jam": partial(motorway, jammed=True),
    "corridor": corridor,
    "junction-day": partial(junction, days=1),
    "district-day": partial(district, days=1),
    "district-week": partial(district, days=5),
}


class Run(NamedTuple):
    """One run of SUMO. `kind` is among the `SCENARIOS`."""

    kind: str
    seed: int

    def traffic(self, cache: Path) -> Traffic:
        rng = np.random.default_rng(self.seed)
        return cached(
            cache, f"{self.kind}-{self.seed}", lambda: drive(SCENARIOS[self.kind](rng), rng)
        )
