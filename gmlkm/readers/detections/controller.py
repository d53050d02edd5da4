"""Signal controllers' logs: each time a detector comes on is a detection, until it goes off."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl

from gmlkm.readers.checks.interruptions import Interruptions
from gmlkm.readers.checks.log import Log
from gmlkm.readers.checks.loops import Loop, LoopHealth
from gmlkm.readers.detections.disk_sort import Spool
from gmlkm.readers.detections.sensor_map import Attribution, with_counters
from gmlkm.readers.tables import Scan
from gmlkm.readers.tables.ids import loosen

DETECTOR_OFF, DETECTOR_ON = 81, 82
DETECTOR_FAULTS = (84, 88)  # the first and last code of the faults that a controller reports
#: Files that lie further apart than this have a file missing between them.
LONGEST_GAP_S = 300.0


class LooseOff(NamedTuple):
    """An off that is a loop's first event, so that its on lies in an earlier log."""

    sensor: int
    lane: float | None
    time_s: float
    log_start_s: float


class Actuations:
    """Takes the events of any number of logs, in any order, and pairs each on with its off."""

    def __init__(self, folder: Path, attribution: Attribution | None, log: Log) -> None:
        self.loose_offs: list[LooseOff] = []
        self._attribution, self._log = attribution, log
        self._events = Spool(folder / "events", "time")
        self._numbers: dict[tuple[str, str], int] = {}
        self._loops: list[Loop] = []
        self._interruptions = Interruptions()
        # For each device, the first and last time in each file.
        self._spans: defaultdict[str, dict[int, tuple[float, float]]] = defaultdict(dict)

    def add(self, file: int, scan: Scan, counter: str | None) -> int:
        """Read one log, and return its number of rows. `counter` stands in for a device column."""
        rows = 0
        event = pl.col("event")
        for frame in filter(len, scan):
            frame = with_counters(scan, frame, counter)
            rows += len(frame)
            spans = frame.group_by("sensor").agg(start=pl.min("time"), end=pl.max("time"))
            for device, start_s, end_s in spans.rows():
                known = self._spans[loosen(device)].get(file, (start_s, end_s))
                self._spans[loosen(device)][file] = min(start_s, known[0]), max(end_s, known[1])
            zone = (scan.options.time_zone or "UTC") if scan.clock.dated else None
            self._interruptions.add(frame, zone)
            switches = event.is_in([float(DETECTOR_OFF), float(DETECTOR_ON)])
            others = len(frame) - len(frame.filter(switches))
            self._log.leave_out(others, "of other events than a detector's on (82) and off (81)")
            frame = frame.filter(switches | event.is_between(*DETECTOR_FAULTS))
            frame = self._with_loops(scan, with_channels(scan, frame))
            for (number,) in frame.filter(~switches).select("loop").iter_rows():
                self._loops[number].faults += 1
            columns = frame.filter(switches).select("time", "loop", "row", on=event == DETECTOR_ON)
            self._events.add(columns.with_columns(file=pl.lit(file, pl.Int32)))
        self._log.fact(scan.label, "is a controller's log, in which each on is a detection")
        return rows

    def paired(self) -> Iterator[tuple[int, pl.DataFrame]]:
        """The detections, each frame with the file of its ons. Then the loops' faults are told."""
        if not self._spans or self._attribution is None:
            return
        health = LoopHealth(self._loops, self._attribution, self._log)
        held: list[pl.DataFrame] = []
        for slab in self._events.slabs():
            instants = _with_states(pl.concat([*held, self._instants(slab)]))
            self._note_loose_offs(instants)
            # A loop's last instant waits for the next slab, which may hold its off.
            last = pl.col("next_s").is_null()
            held = [instants.filter(last).select(_held_columns())]
            ons = instants.filter(pl.col("on") & ~(last & pl.col("stays_on")))
            yield from self._detections(self._with_on_times(ons), health)
        for rest in held:
            ons = rest.filter("on").with_columns(on_time=pl.lit(None, pl.Float64))
            for number, time_s in ons.select("loop", "time").rows():
                self._loops[number].open_s = self._stretch(number, time_s)[1] - time_s
            yield from self._detections(ons, health)
        health.report(self._spans)
        self._interruptions.report(self._log)

    def _with_loops(self, scan: Scan, frame: pl.DataFrame) -> pl.DataFrame:
        keys = frame["sensor"] + "\0" + frame["parameter"]
        numbers = {key: self._number(*key.split("\0")) for key in sorted(keys.unique())}
        for loop in (self._loops[number] for number in numbers.values()):
            if self._attribution:
                self._attribution.note(scan, loop.device, loop.sensor)
        loops = keys.replace_strict(numbers, return_dtype=pl.Int32)
        if any(late_s := [loop.latency_s for loop in self._loops]):
            frame = frame.with_columns((pl.col("time") - pl.Series(late_s).gather(loops)).round(6))
        return frame.with_columns(loop=loops.cast(pl.Int32))

    def _number(self, device: str, channel: str) -> int:
        key = loosen(device), loosen(channel)
        if key not in self._numbers:
            self._numbers[key] = len(self._loops)
            self._loops.append(loop := Loop(device, channel))
            if self._attribution:
                loop.sensor = self._attribution.of_channel(device, channel, bare=True)
                loop.lane = self._attribution.lane(device, channel)
                loop.latency_s = self._attribution.latency_s(device, channel)
        return self._numbers[key]

    def _instants(self, events: pl.DataFrame) -> pl.DataFrame:
        """A row for each loop and time, since the order of events that share a time is lost."""
        repeats = len(events) - events.n_unique(["loop", "time", "on"])
        self._log.leave_out(repeats, "that repeat a detector's event")
        return events.group_by("loop", "time").agg(
            pl.col("file", "row").sort_by(~pl.col("on"), "file", "row").first(),
            on=pl.col("on").any(),
            off=(~pl.col("on")).any(),
            held=pl.lit(False),
        )

    def _note_loose_offs(self, instants: pl.DataFrame) -> None:
        loose = instants.filter("off", ~pl.col("on"), ~pl.col("was_on"), ~pl.col("held"))
        for number, time_s, first in loose.select("loop", "time", "first").iter_rows():
            loop = self._loops[number]
            loop.loose_offs += 1
            if first and loop.sensor >= 0:
                start_s = self._stretch(number, time_s)[0]
                self.loose_offs.append(LooseOff(loop.sensor, loop.lane, time_s, start_s))

    def _with_on_times(self, ons: pl.DataFrame) -> pl.DataFrame:
        on_time = pl.when(~pl.col("stays_on")).then(0.0).when("next_off")
        ons = ons.with_columns(on_time=on_time.then((pl.col("next_s") - pl.col("time")).round(6)))
        across = ons.with_row_index().filter("stays_on", pl.col("file") != pl.col("next_file"))
        pairs = across.select("index", "loop", "time", "next_s").rows()
        parted = [at for at, loop, on_s, off_s in pairs if self._stretch(loop, on_s)[1] < off_s]
        return ons.with_columns(ons["on_time"].scatter(parted, None)) if parted else ons

    def _stretch(self, loop: int, time_s: float) -> tuple[float, float]:
        """The start and end of the files around a time that have none missing between them."""
        (start_s, end_s), *later = sorted(self._spans[loosen(self._loops[loop].device)].values())
        for first_s, last_s in later:
            if first_s - end_s > LONGEST_GAP_S:
                if time_s <= end_s:
                    break
                start_s = first_s
            end_s = max(end_s, last_s)
        return start_s, end_s

    def _detections(
        self, ons: pl.DataFrame, health: LoopHealth
    ) -> Iterator[tuple[int, pl.DataFrame]]:
        health.add(ons)
        sensors = pl.Series([loop.sensor for loop in self._loops], dtype=pl.Int32)
        lanes = pl.Series([loop.lane for loop in self._loops], dtype=pl.Float64)
        placed = ons.with_columns(
            sensor=sensors.gather(ons["loop"]), lane=lanes.gather(ons["loop"])
        )
        for (file,), frame in placed.filter(pl.col("sensor") >= 0).group_by("file"):
            yield file, frame


def with_channels(scan: Scan, events: pl.DataFrame) -> pl.DataFrame:
    """Spell the parameter of detectors' events as a whole number, and refuse any that is none."""
    number = events["parameter"].cast(pl.Float64, strict=False)
    if number.has_nulls():
        number = events["parameter"].str.normalize("NFKC").cast(pl.Float64, strict=False)
    channel = number.cast(pl.Int64, strict=False)
    good = (channel == number).fill_null(False)
    scan.refuse(events.filter(~good), "parameter", "is no channel's number.")
    return events.with_columns(channel.cast(pl.String)).filter(good)


def _with_states(instants: pl.DataFrame) -> pl.DataFrame:
    """Add whether a loop is on before and after each instant, and what its next instant is.

    An on and an off at one instant leave a loop as it was: either one vehicle follows another
    with no gap, or a pulse has no length.
    """
    on, off = pl.col("on"), pl.col("off")
    same_loop = pl.col("loop").shift(-1) == pl.col("loop")
    return (
        instants.sort("loop", "time")
        .with_columns(
            first=pl.col("loop").is_first_distinct(),
            stays_on=pl.when(on != off).then(on).forward_fill().over("loop").fill_null(False),
            next_s=pl.when(same_loop).then(pl.col("time").shift(-1)),
            next_off=pl.when(same_loop).then(off.shift(-1)),
            next_file=pl.when(same_loop).then(pl.col("file").shift(-1)),
        )
        .with_columns(was_on=pl.col("stays_on").shift().fill_null(False) & ~pl.col("first"))
    )


def _held_columns() -> list[pl.Expr]:
    """An instant as a plain on if it leaves its loop on, and otherwise as a plain off."""
    stays_on = pl.col("stays_on")
    return [
        pl.col("loop", "time", "file", "row"),
        stays_on.alias("on"),
        (~stays_on).alias("off"),
        pl.lit(True).alias("held"),
    ]
