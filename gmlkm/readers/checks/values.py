"""Values that no vehicle can have."""

from collections import Counter

import numpy as np
import polars as pl

from gmlkm.readers.checks.log import counted
from gmlkm.readers.tables import Scan
from gmlkm.readers.tables.guesses import length_unit
from gmlkm.shell import command_line

# Beyond these lie only codes for "no value". A loop may be stuck on for weeks.
_LARGEST = {
    "speed": ("m/s", 1_000),
    "length": ("m", 1_000),
    "wheelbase": ("m", 1_000),
    "on_time": ("s", 10_000_000),
}
_MOST_AXLES = 99
_USUAL_LENGTHS_M = (0.5, 12.5)  # of the median vehicle: from bicycles' wheelbases to buses
_LONGEST_USUAL_ON_S = 60
_ODDITIES = {
    "a length over 60 m": pl.col("length") > 60,
    "a wheelbase over 60 m": pl.col("wheelbase") > 60,
    "a speed over 100 m/s": pl.col("speed") > 100,
}


class Values:
    """Checks one table's chunks in turn. `report` then warns of what is odd, but was kept."""

    def __init__(self, scan: Scan) -> None:
        self._scan, self._judged = scan, False
        self._counts: Counter[str] = Counter()
        self._first_rows: dict[str, int] = {}

    def check(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Refuse the rows that are out of all range, and return the others."""
        if not self._judged and len(frame):
            self._judge_units(frame)
            self._judged = True
        for name, (unit, largest) in _LARGEST.items():
            if (bad := ~frame[name].is_between(0, largest).fill_null(True)).any():
                why = f"{unit} is not between 0 and {largest:,}."
                self._scan.refuse(frame.filter(bad), name, why)
                frame = frame.filter(~bad)
        frame = self._with_axles(frame)
        oddities = _ODDITIES | _placeholder_time(frame)
        if "speed" in self._scan.header.found:
            oddities["no speed"] = pl.col("speed").is_null() & pl.col("on_time").is_null()
        for what, odd in oddities.items():
            if len(rows := frame.select(pl.col("row").filter(odd))):
                self._counts[what] += len(rows)
                self._first_rows.setdefault(what, rows.item(0, 0))
        return frame

    def report(self) -> None:
        scan = self._scan
        for what, count in self._counts.items():
            first = self._first_rows[what]
            scan.log.warn(scan.label, f"has {what} in {counted(count, 'row')}, from row {first}.")
        if self._judged and not scan.header.found.keys() & {"speed", "on_time"}:
            scan.log.warn(scan.label, "has no speeds or on-times, so vehicles are hard to match.")

    def _with_axles(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Refuse what is no number of axles. A counter writes 0 where it could not tell."""
        axles = frame["axles"]
        if not axles.count():
            return frame
        bad = ((axles % 1 != 0) | ~axles.is_between(0, _MOST_AXLES)).fill_null(False)
        why = "is no number of axles. --column axles= passes over them."
        self._scan.refuse(frame.filter(bad), "axles", why)
        return frame.with_columns(axles.replace(0, None)).filter(~bad)

    def _judge_units(self, frame: pl.DataFrame) -> None:
        scan = self._scan
        length_m, wheelbase_m, on_s = frame.select(
            pl.col(name).filter(pl.col(name) > 0).median()
            for name in ("length", "wheelbase", "on_time")
        ).row(0)
        for name, size_m in (("length", length_m), ("wheelbase", wheelbase_m)):
            if not size_m or _USUAL_LENGTHS_M[0] <= size_m <= _USUAL_LENGTHS_M[1]:
                continue
            unit, heading = length_unit(size_m / scan.units[name].size, name), scan.heading(name)
            option = f"--column {command_line(f'{name}_{unit}={heading}')}"
            if not scan.header.found[name].unit:
                option = f"--length-unit {unit}, or {option}"
            scan.log.warn(
                scan.label,
                f"its typical {'vehicle' if name == 'length' else name} is {size_m:,.4g} m long. "
                f"If column {heading!r} is in {unit}, give {option}.",
            )
            if (frame[name] > _LARGEST[name][1]).any() and not scan.skip:
                scan.log.guess(columns={f"{name}_{unit}": heading})
        if on_s and on_s > _LONGEST_USUAL_ON_S:
            option = command_line(f"on_ms={scan.heading('on_time')}")
            said = f"its typical on-time is {on_s:,.4g} s. If it is in ms, give --column {option}."
            scan.log.warn(scan.label, said)


def _placeholder_time(frame: pl.DataFrame) -> dict[str, pl.Expr]:
    """A time that so many rows share that it must be a code for "no time"."""
    if not len(frame):
        return {}
    times, counts = np.unique(frame["time"].to_numpy(), return_counts=True)
    time_s, count = times[counts.argmax()], counts.max()
    sensors = frame["sensor"].n_unique() if "sensor" in frame else 1
    crowded = count > max(8 * sensors, 0.1 * len(frame))
    if crowded or (time_s < 0 and count >= max(2, 0.1 * len(frame))):
        return {f"the same time, {time_s:,.10g} s,": pl.col("time") == time_s}
    return {}
