"""Simulates traffic, fits each stage to what the stages before it leave, and saves the model."""

from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits

from gmlkm.methods.flow.scorer import MODEL_PATH, save_model
from training.datasets import SCENARIOS_TRAINED_ON, labelled_sites
from training.examples import Example
from training.rounds import train_stages


@click.command(help=__doc__)
@click.option("--scenarios", default=SCENARIOS_TRAINED_ON, show_default=True, help="SUMO runs.")
@click.option("--variants", default=4, show_default=True, help="Sets of sensors for each.")
@click.option("--steps", default=12_000, show_default=True, help="Steps of Adam for each stage.")
@click.option("--cache", type=Path, default="build/traffic", show_default=True)
@click.option("--out", type=Path, default=MODEL_PATH, help="[default: the package's model]")
def main(scenarios: int, variants: int, steps: int, cache: Path, out: Path) -> None:
    with threadpool_limits(1):
        sites = [Example(each) for each in labelled_sites(range(scenarios), variants, cache)]
        model = train_stages(sites, steps, np.random.default_rng(0))
    save_model(model, out)


if __name__ == "__main__":
    main()
