"""The speeds of GMNS links. The specification has a free-flow speed, which stands for a limit."""

from math import inf

import polars as pl

from gmlkm.readers.networks.rows import Rows
from gmlkm.readers.tables.units import UNITS, squash


def speed_limits_mps(links: Rows, declared: str | None) -> dict[str, float]:
    """The limit of each link that has one. `declared` is the unit that the config gives."""
    limits, units = dict[str, float](), UNITS["speed"]
    for name in (name for name in ("free_speed", "speed_limit") if name in links):
        cells = links.frame[name].str.replace(",", ".").cast(pl.Float64, strict=False)
        pairs = zip(links.frame["link_id"], cells, strict=True)
        speeds = {link: speed for link, speed in pairs if 0 < (speed or 0) < inf}
        heading = links.scan.heading(name)
        said = squash(heading).removeprefix(squash(name)), declared
        if unit := next(filter(None, (units.get(squash(text or "")) for text in said)), None):
            limits |= {link: round(speed * unit.size, 3) for link, speed in speeds.items()}
        elif speeds:
            links.scan.log.warn(
                links.scan.label,
                f"column {heading!r} has no unit, so is not read. Give config.csv a column speed.",
            )
    return limits
