"""Rows that are dated far from the rest of a reading, in whichever file they lie."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from gmlkm.model.clock import format_time
from gmlkm.model.spells import STRAY_GAP_S, are_strays, number_spells
from gmlkm.readers.checks.log import Log, counted

_HOUR_S, _DAY_S, _YEAR_S = 3600, 86_400, 365 * 86_400
_MOST_NAMED = 5


def hours_of(rows: pl.DataFrame) -> pl.DataFrame:
    """The `time`, `file` and `row` of each hour's first row, with the hour's `count`."""
    first = pl.col("time", "file", "row").get(pl.col("time").arg_min())
    hours = rows.group_by(hour=pl.col("time") // _HOUR_S).agg(first, count=pl.len())
    return hours.drop("hour")


def tell_strays(hours: pl.DataFrame, files: Sequence[str], zone: str | None, log: Log) -> None:
    """Warn of the few rows that lie days from the rest, and of any that lie a year away."""
    hours = hours.sort("time")
    time_s, counts = hours["time"].to_numpy(), hours["count"].cast(pl.Int64).to_numpy()
    spell = number_spells(time_s, STRAY_GAP_S)
    sizes = np.bincount(spell, counts)
    main_s = time_s[spell == sizes.argmax()]
    away_s = np.maximum(main_s[0] - time_s, time_s - main_s[-1])
    era = number_spells(time_s, _YEAR_S)
    odd = are_strays(time_s, counts) | (era != era[spell == sizes.argmax()][0])
    firsts = np.flatnonzero(odd & (np.diff(spell, prepend=-1) > 0))
    for n in firsts[:_MOST_NAMED].tolist():
        side = "before" if time_s[n] < main_s[0] else "after"
        log.warn(
            files[hours["file"][n]],
            f"has a time far from the others in {counted(int(sizes[spell[n]]), 'row')}, from row "
            f"{hours['row'][n]}: {format_time(time_s[n], zone)}, which is "
            f"{counted(round(away_s[n] / _DAY_S), 'day')} {side} them. If a clock was reset, as by "
            "a flat battery, mend or delete such rows.",
        )
    if more := len(firsts[_MOST_NAMED:]):
        log.warn("", f"{more:,} more groups of rows lie far from the others.")
