"""A real controller's log, from import to report, by the commands and the table of the manual.

It has no truth, so only sense is checked.
"""

import csv
import shlex
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from tests.manual import blocks

# Assumed by the manual's table, since the detector table gives no distances. So are the lanes.
ADVANCE_TO_STOP_LINE_M = 120
ADVANCE_ONS, STOP_LINE_ONS = 940 + 682, 722 + 978


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def finish(draft):
    """Place phase 6's loops as the manual does, and leave the others out."""
    [table] = blocks("controllers.md", "csv")
    shown = {row["channel"]: row for row in csv.DictReader(table.splitlines())}
    assert (
        float(shown["19"]["position_m"]) - float(shown["16"]["position_m"])
        == ADVANCE_TO_STOP_LINE_M
    )
    rows = [row | shown.get(row["channel"], {"sensor": ""}) for row in read(draft)]
    with draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def test_advance_loops_are_joined_to_the_stop_line(cli, shared, tmp_path, monkeypatch):
    folder = shared / "inputs" / "controller"
    monkeypatch.chdir(tmp_path)
    pl.read_parquet(folder / "detectors.parquet").write_csv("detectors.csv")
    Path("logs").mkdir()
    shutil.copy(folder / "events.parquet", "logs")
    commands = "".join(blocks("controllers.md", "sh")).splitlines()
    draft, take_in, run = (shlex.split(command)[1:] for command in commands)

    cli(*draft)
    finish(Path("sensors.csv"))
    said = cli(*take_in).stdout
    for words in ("1136/16 (68 of 940)", "1136/18 (1,371)", "1136/37 (646)"):
        assert words in said

    cli(*run, "--out", "tracks.csv")
    rows = read(Path("tracks.csv"))
    assert len(rows) == ADVANCE_ONS + STOP_LINE_ONS
    assert {row["speed_mps"] for row in rows} == {""}
    seen = {}
    for row in (row for row in rows if row["vehicle"]):
        seen.setdefault(row["vehicle"], {})[row["sensor"]] = datetime.fromisoformat(row["time"])
    times_s = [
        (at["north stop line"] - at["north advance"]).total_seconds()
        for at in seen.values()
        if len(at) == 2
    ]
    assert len(times_s) > 0.7 * ADVANCE_ONS
    # None outruns 40 m/s, and the typical vehicle waits for less than a cycle.
    assert min(times_s) > ADVANCE_TO_STOP_LINE_M / 40
    assert np.median(times_s) < 90

    cli("verify", "--site", "signal")
    cli("report", "--site", "signal", "--out", "report.html")
    assert "north advance" in Path("report.html").read_text(encoding="utf-8")
