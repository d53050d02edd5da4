"""The events in a controller's log that break its record: clock updates and power failures."""

from collections import defaultdict

import polars as pl

from gmlkm.model.clock import format_time
from gmlkm.readers.checks.log import Log, some

CLOCK_UPDATED, POWER_FAILED, POWER_RESTORED = 181, 182, 184
_MOST_NAMED = 10


class Interruptions:
    """Gathers them from any number of logs, and then names them."""

    def __init__(self) -> None:
        self._events: defaultdict[str, set[tuple[float, float, str]]] = defaultdict(set)
        self._zone: str | None = None

    def add(self, events: pl.DataFrame, time_zone: str | None) -> None:
        """Take the columns `sensor` (the device), `time`, `event` and `parameter`."""
        self._zone = time_zone
        codes = [float(code) for code in (CLOCK_UPDATED, POWER_FAILED, POWER_RESTORED)]
        rows = events.filter(pl.col("event").is_in(codes))
        for device, *event in rows.select("sensor", "time", "event", "parameter").rows():
            self._events[device].add((event[0], event[1], event[2] or "0"))

    def report(self, log: Log) -> None:
        for device, events in sorted(self._events.items()):
            updates: list[str] = []
            failures: list[str] = []
            failed = ""
            for time_s, code, parameter in sorted(events):
                when = format_time(time_s, self._zone)[: len("2026-01-01 00:00:00")]
                if code == CLOCK_UPDATED:
                    updates.append(when + f" (by {parameter} s)" * (parameter != "0"))
                elif code == POWER_FAILED:
                    failed = failed or f"from {when}"
                else:
                    failures.append(f"{failed} to {when}" if failed else f"until {when}")
                    failed = ""
            who = f"The controller {device}" if device else "The controller"
            if updates:
                log.warn(
                    "",
                    f"{who} logs a clock update at {some(updates, _MOST_NAMED)}. Travel times "
                    "and on-times across an update are off by its size.",
                )
            if failures := [*failures, *filter(None, [failed])]:
                log.warn(
                    "",
                    f"{who} logs a power failure {some(failures, _MOST_NAMED)}. Vehicles that "
                    "passed then are missing.",
                )
