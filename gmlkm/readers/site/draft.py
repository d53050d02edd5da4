"""A draft of the sensor table, from the detector table of an ATSPM system."""

from collections import Counter
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl
import polars.selectors as cs

from gmlkm.errors import InputError
from gmlkm.formulas import guarded
from gmlkm.progress import Progress
from gmlkm.readers.checks.log import Log
from gmlkm.readers.detections.controller import DETECTOR_ON, with_channels
from gmlkm.readers.detections.files import table_files
from gmlkm.readers.detections.layouts import CONTROLLER
from gmlkm.readers.detections.opening import scan_files
from gmlkm.readers.detections.sensor_map import with_counters
from gmlkm.readers.networks import atspm
from gmlkm.readers.tables import load_table
from gmlkm.readers.tables.ids import loosen
from gmlkm.readers.tables.options import Options
from gmlkm.scratch import naming_full_disk

_HEADINGS = (
    *("sensor", "road", "position_m", "lane", "device", "channel", "latency_s", "phase"),
    *("function", "movement", "before_stop_line_m", "actuations", "note"),
)


def draft_sensors(
    detectors: str | PathLike[str],
    path: str | PathLike[str],
    *,
    logs: Iterable[str | PathLike[str]] = (),
    options: Options | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> int:
    """Write a sensor table to `path` for the user to finish, and return its number of channels.

    `detectors` is an ATSPM detector table. Any `logs`, or folders of them, add the number of each
    channel's actuations, and the channels that the table lacks. A file at `path` stays unless
    `overwrite`.
    """
    detectors, path, options = Path(detectors), Path(path), options or Options()
    files = table_files(map(Path, logs))
    if path.resolve() in {file.resolve() for file in [detectors, *files]}:
        raise InputError(f"The draft would overwrite {path}, an input. Choose another file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another file, or give --overwrite.")
    log = Log(progress)
    with log.catching(detectors.name):
        table = load_table(detectors, atspm.COLUMNS, options, log, "detectors")[1]
        if not (len(table) or log.problem_count):
            raise InputError("has no rows.")
    counts = _count_ons(files, options, log)
    log.finish()

    logged = {device for device, _ in counts}
    listed = table.to_dicts()
    if options.sensor:
        listed = [row | {"device": row.get("device") or options.sensor} for row in listed]
    listed = atspm.with_devices(listed, min(logged) if len(logged) == 1 else None)
    if len(devices := {row["device"] for row in listed}) == 1:  # a log need not name it, then
        device = loosen(min(devices))
        counts = Counter({(own or device, channel): n for (own, channel), n in counts.items()})
    if "" in devices:
        log.progress.note(f"{detectors.name} names no signal. Give --sensor, or fill in device.")

    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for row in atspm.drafted(listed):
        key = loosen(row["device"]), loosen(row["channel"])
        # A detector that serves several measures has a row for each, and any that counts will do.
        if key not in rows or (row.get("sensor") and not rows[key].get("sensor")):
            rows[key] = row
    if len(devices) > 1 and any(not device for device, _ in counts):
        raise InputError("A log has no column for the device. Give --sensor DEVICE.")
    for key in counts.keys() - rows.keys():
        note = "Left out: it is in the logs, but not in the detector table."
        rows[key] = {"device": key[0], "channel": key[1], "note": note}
    for key, row in rows.items() if files else ():
        row["actuations"] = counts[key]
    ordered = sorted(
        rows.values(),
        key=lambda r: (
            r["device"],
            not r.get("sensor"),
            r.get("sensor", ""),
            r["channel"].zfill(9),
        ),
    )
    draft = pl.DataFrame({name: [row.get(name) for row in ordered] for name in _HEADINGS})
    draft = draft.with_columns(pl.col("device").replace("", None))
    kept = [name for name in _HEADINGS if name in _HEADINGS[:6] or draft[name].count()]
    path.parent.mkdir(parents=True, exist_ok=True)
    with naming_full_disk(path):
        draft.select(kept).with_columns(guarded(cs.string().as_expr())).write_csv(path)
    return len(draft)


def _count_ons(files: list[Path], options: Options, log: Log) -> Counter[tuple[str, str]]:
    counts: Counter[tuple[str, str]] = Counter()
    for scan in scan_files(dict.fromkeys(files, Options(time_zone="UTC").overlaid(options)), log):
        with log.catching(scan.label):
            if scan.columns is not CONTROLLER:
                raise InputError("is no controller's log.")
            device = None if "sensor" in scan.header.found else options.sensor or ""
            for frame in scan:
                ons = with_counters(scan, frame, device).filter(pl.col("event") == DETECTOR_ON)
                ons = with_channels(scan, ons)
                for name, channel, count in ons.group_by("sensor", "parameter").len().rows():
                    counts[loosen(name), channel] += count
    return counts
