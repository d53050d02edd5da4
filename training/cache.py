"""Keeps simulated traffic on disk, for as long as nothing that it depends on changes."""

import ast
import hashlib
import pickle
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from pathlib import Path

from gmlkm.model import Detections, Road, Sensor
from gmlkm.simulation import sumo
from gmlkm.simulation.passages import Traffic

CACHE = Path("build/traffic")


def cached(folder: Path, name: str, make: Callable[[], Traffic]) -> Traffic:
    """Make the traffic once, and keep it under `name`."""
    path = folder / simulator_digest() / f"{name}.pickle"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part")
        unfinished.write_bytes(pickle.dumps(make()))
        unfinished.replace(path)
    return pickle.loads(path.read_bytes())


@cache
def simulator_digest() -> str:
    """Of the code that makes the scenarios and drives them, and of the form of what it gives."""
    forms = [[field.name for field in fields(kind)] for kind in (Traffic, Detections, Road, Sensor)]
    digest = hashlib.sha256(repr((version("eclipse-sumo"), version("numpy"), forms)).encode())
    for folder in (Path(__file__).with_name("scenarios"), Path(sumo.__file__).parent):
        for file in sorted(folder.glob("*.py")):
            digest.update(ast.dump(ast.parse(file.read_bytes())).encode())  # less its comments
    return digest.hexdigest()[:12]
