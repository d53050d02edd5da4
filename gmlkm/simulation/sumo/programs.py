"""Finds and runs SUMO's programs."""

import os
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from gmlkm.errors import GmlkmError

MOST_QUOTED = 1000  # characters of a program's errors


def find_program(name: str, *, users_first: bool = False) -> str:
    """The `sumo` extra's copy of a program; or else one under SUMO_HOME, or on the PATH.

    Our own simulations are written for the extra's version. A user's model is written for theirs,
    so with `users_first` SUMO_HOME comes before the extra.
    """
    users = _under(os.environ.get("SUMO_HOME"), name)
    found = (users_first and users) or _under(_extras_home(), name) or users or shutil.which(name)
    if not found:
        raise GmlkmError(
            f"This needs the traffic simulator SUMO, and its program {name} was not found. "
            "In gmlkm's folder, run: pip install '.[sumo]'"
        )
    return found


def run_program(
    name: str,
    folder: Path,
    options: Mapping[str, object],
    *,
    users_first: bool = False,
    failure: str | None = None,
) -> None:
    """Run a program in `folder`, with options named as in its manual.

    `users_first` is as for `find_program`. If it fails, `failure` is said before its own words.
    """
    options = {"no-warnings": True, "xml-validation": "never", **options}
    words = [word for key, value in options.items() for word in (f"--{key}", str(value))]
    command = [find_program(name, users_first=users_first), *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    if done.returncode:
        failure = failure or f"SUMO's {name} failed:"
        raise GmlkmError(f"{failure} {done.stderr.decode(errors='replace').strip()[:MOST_QUOTED]}")


def _extras_home() -> str | None:
    try:
        from sumo import SUMO_HOME
    except ImportError:
        return None
    return str(SUMO_HOME)


def _under(home: str | None, name: str) -> str | None:
    return shutil.which(name, path=Path(home, "bin")) if home else None
