"""Simulates traffic, fits each stage to what the stages before it leave, and saves the model."""

import subprocess
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits

from gmlkm.methods.flow.scorer import MODEL_PATH, save_model
from training.cache import CACHE, simulator_digest
from training.datasets import lessons_of
from training.examples import Example
from training.rounds import train_stages
from training.splits import runs_of
from training.threads import each


@click.command(help=__doc__)
@click.option("--scenarios", type=int, help="Use only so many of the SUMO runs.  [default: all]")
@click.option("--steps", default=14_000, show_default=True, help="Steps of Adam for each stage.")
@click.option("--seed", default=0, show_default=True)
@click.option("--cache", type=Path, default=CACHE, show_default=True)
@click.option("--out", type=Path, default=MODEL_PATH, help="[default: the package's model]")
def main(scenarios: int | None, steps: int, seed: int, cache: Path, out: Path) -> None:
    runs = runs_of("train")[:scenarios]
    provenance = {
        "commit": _commit(),
        "scenarios": [f"{run.kind}-{run.seed}" for run in runs],
        "simulator": simulator_digest(),
        "steps": steps,
        "seed": seed,
    }
    with threadpool_limits(1):
        by_run = each(lambda run: [Example(traffic) for traffic in lessons_of(run, cache)], runs)
        sites = [site for made in by_run for site in made]
        model = train_stages(sites, steps, np.random.default_rng(seed))
    save_model(model, out, provenance)


def _commit() -> str:
    """The checkout's commit, with `-dirty` after it if files have changed since."""
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, check=False)
    return done.stdout.decode().strip() or "unknown"


if __name__ == "__main__":
    main()
