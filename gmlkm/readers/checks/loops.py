"""What is amiss with the loops in a controller's log."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from gmlkm.model.loops import CHATTER_RETRIGGERS, RETRIGGER_S, STUCK_S
from gmlkm.readers.checks.log import Log, counted, some
from gmlkm.readers.detections.sensor_map import LEFT_OUT, UNKNOWN, Attribution
from gmlkm.readers.tables.ids import loosen

_CHATTER_ONS = 70  # in one minute
_HELD_S, _CROSSING_S = 5.0, 1.0
_MOST_NAMED = 64


@dataclass
class Loop:
    """One channel of a controller, and a tally of its actuations."""

    device: str
    channel: str
    sensor: int = UNKNOWN
    lane: float | None = None
    latency_s: float = 0.0
    ons: int = 0
    unended: int = 0  # ons with no off
    slow: int = 0  # on for longer than a car takes to cross a short loop
    held: int = 0  # on for as long as a vehicle that stands
    longest_s: float = 0
    chattering_minutes: int = 0
    loose_offs: int = 0
    faults: int = 0
    open_s: float | None = None  # for how long it had been on when the log ended

    @property
    def name(self) -> str:
        return f"{self.device}/{self.channel}".lstrip("/")

    @property
    def held_share(self) -> float:
        return self.held / max(self.ons - self.unended, 1)

    @property
    def seems_long(self) -> bool:
        """Whether it behaves as a presence zone, which stays on under a whole queue."""
        ended = self.ons - self.unended
        return ended >= 10 and self.slow > 0.55 * ended and self.held_share > 0.1

    @property
    def stuck_s(self) -> float:
        """Its longest time on if that is too long, and otherwise 0."""
        longest_s = max(self.longest_s, self.open_s or 0)
        return longest_s if longest_s > STUCK_S else 0


class LoopHealth:
    """Tallies actuations into `loops`, and then names the channels that are left out or faulty."""

    def __init__(self, loops: Sequence[Loop], attribution: Attribution, log: Log) -> None:
        self._loops, self._attribution, self._log = loops, attribution, log

    def add(self, ons: pl.DataFrame) -> None:
        """Take the columns `loop`, `time` and `on_time`, in order of loop and time."""
        on_time = pl.col("on_time")
        minutes = ons.group_by("loop", minute=pl.col("time") // 60).agg(
            ons=pl.len(),
            unended=on_time.null_count(),
            slow=(on_time > _CROSSING_S).sum(),
            held=(on_time > _HELD_S).sum(),
            longest_s=on_time.max().fill_null(0),
            retriggers=(pl.col("time").diff() < RETRIGGER_S).sum(),
        )
        chatters = (pl.col("retriggers") >= CHATTER_RETRIGGERS) | (pl.col("ons") > _CHATTER_ONS)
        sums = minutes.group_by("loop").agg(
            pl.sum("ons", "unended", "slow", "held"), pl.max("longest_s"), chatters.sum()
        )
        for number, count, unended, slow, held, longest_s, chattering in sums.rows():
            loop = self._loops[number]
            loop.ons += count
            loop.unended += unended
            loop.slow += slow
            loop.held += held
            loop.longest_s = max(loop.longest_s, longest_s)
            loop.chattering_minutes += chattering

    def report(self, devices: Iterable[str]) -> None:
        """Warn of each kind of fault. `devices` are all that have any event."""
        for sensor, why in (
            (UNKNOWN, "no table gives a place"),
            (LEFT_OUT, "the table leaves out"),
        ):
            loops = _in_order(loop for loop in self._loops if loop.sensor == sensor)
            if names := [f"{loop.name} ({loop.ons:,})" for loop in loops]:
                self._log.warn(
                    "",
                    f"Left out {counted(sum(loop.ons for loop in loops), 'actuation')} of "
                    f"{counted(len(loops), 'channel')} that {why}: {some(names, _MOST_NAMED)}.",
                )
        self._name(
            "Ons with no off, each kept as a detection with no on-time",
            lambda loop: loop.unended and f"{loop.unended:,} of {loop.ons:,}",
        )
        self._name(
            "Offs with no on in these logs, which are no detections",
            lambda loop: loop.loose_offs and f"{loop.loose_offs:,}",
        )
        self._name(
            "Chattering loops, whose false detections are kept",
            lambda loop: loop.chattering_minutes and f"in {loop.chattering_minutes:,} min",
        )
        self._name(
            "Stuck loops, which miss vehicles while they stay on",
            lambda loop: loop.stuck_s and f"for {loop.stuck_s / 60:,.0f} min",
        )
        self._name(
            "Loops for which the controller logs a fault",
            lambda loop: loop.faults and counted(loop.faults, "time"),
        )
        self._name(
            "Loops that behave as long presence zones, which count no single vehicles, so leave "
            "them out unless they are short loops under a queue",
            lambda loop: loop.seems_long and f"{loop.held_share:.0%} on over {_HELD_S:g} s",
        )
        self._report_silent(devices)
        self._report_shared()

    def _name(self, fault: str, detail: Callable[[Loop], object]) -> None:
        loops = _in_order(loop for loop in self._loops if loop.sensor >= 0)
        if names := [f"{loop.name} ({said})" for loop in loops if (said := detail(loop))]:
            self._log.warn("", f"{fault}: {some(names, _MOST_NAMED)}.")

    def _report_silent(self, devices: Iterable[str]) -> None:
        heard = {loosen(loop.name) for loop in self._loops if loop.ons}
        names = [f"{d}/{channel}" for d in devices for channel in self._attribution.channels_of(d)]
        if silent := [name for name in names if loosen(name) not in heard]:
            said = (
                f"Loops that never come on, so may be dead or stuck: {some(silent, _MOST_NAMED)}."
            )
            self._log.warn("", said)

    def _report_shared(self) -> None:
        """Loops in one lane of a sensor count each vehicle twice, unless their lanes are unsaid."""
        places = defaultdict(list)
        for loop in _in_order(loop for loop in self._loops if loop.sensor >= 0):
            places[loop.sensor, loop.lane].append(loop)
        for (sensor, lane), loops in places.items():
            names = some([loop.name for loop in loops])
            said = f"{names} are all at {self._attribution.ids[sensor]!r}"
            by_channel = [loop for loop in loops if not self._attribution.is_counter(loop.device)]
            if len({loosen(loop.channel) for loop in by_channel}) < len(by_channel):
                self._log.problem("", f"{said}. Give the sensor table a column for the device.")
            elif len(loops) > 1 and lane is None:
                self._log.warn("", f"{said}. Give their lanes, which tell vehicles apart.")
            elif len(loops) > 1:
                self._log.warn("", f"{said} in lane {lane:g}, so its vehicles count twice.")


def _in_order(loops: Iterable[Loop]) -> list[Loop]:
    return sorted(loops, key=lambda loop: (loop.device, len(loop.channel), loop.channel))
