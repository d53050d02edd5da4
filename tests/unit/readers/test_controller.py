"""Signal controllers' logs, and the sensor tables that place their loops."""

import csv
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from gmlkm.readers import Options, draft_sensors, read_site
from gmlkm.readers.detections import disk_sort
from gmlkm.readers.site.folder import Folder

SENSORS = (
    "sensor,position_m,device,channel,lane\n"
    "far,0,7,1,1\nfar,0,7,2,2\nnear,90,7,3,1\n,,7,4,\n"  # channel 4 is left out
)
HEADER = "TimeStamp,DeviceId,EventId,Parameter\n"
NAN = pytest.approx(np.nan, nan_ok=True)


def log(*events):
    """A log of device 7 from events such as `1.5 82 3`."""
    rows = (event.split() for event in events)
    return HEADER + "".join(
        f"2025-06-02 00:{float(t) // 60:02.0f}:{float(t) % 60:04.1f},7,{code},{channel}\n"
        for t, code, channel in rows
    )


def actuations(importer, files, options=""):
    rows = importer.rows({"sensors.csv": SENSORS} | files, options)
    found = importer.found
    assert np.isnan(found.speed_mps).all()
    return [(*row[:2], *more) for row, *more in zip(rows, found.lane, found.on_s, strict=True)]


EVENTS = (
    "0 1 2",
    "1 82 1",
    "1.2 82 2",
    "1.5 81 1",
    "2 81 2",
    "3 82 4",
    "4 82 9",
    "8 82 3",
    "50 81 3",
)
EXPECTED = [("far", 1, 1, 0.5), ("far", 1.2, 2, 0.8), ("near", 8, 1, 42)]


@pytest.mark.parametrize("device", ['"1,136"', "1.136", "1 136"])
def test_a_device_and_a_channel_are_known_however_they_were_typed(importer, device):
    files = {
        "sensors.csv": SENSORS.replace(",7,", f",{device},"),
        "log.csv": log("1 82 \uff11", "1.5 81 1").replace(",7,", ",1136,"),
    }
    assert actuations(importer, files) == EXPECTED[:1]


@pytest.mark.parametrize("name", ["log.csv", "log.parquet"])
@pytest.mark.parametrize("udot", [False, True])
def test_either_heading_in_either_format_and_any_order(importer, name, udot):
    table = pl.read_csv(log(*EVENTS[::-1]).encode(), try_parse_dates=True)
    if udot:
        table = table.select(
            SignalID="DeviceId", Timestamp="TimeStamp", EventCode="EventId", EventParam="Parameter"
        )
    (table.write_csv if name.endswith("csv") else table.write_parquet)(name)
    assert actuations(importer, {}, name) == EXPECTED
    assert "no table gives a place: 7/9 (1)." in importer.said
    assert "the table leaves out: 7/4 (1)." in importer.said
    assert "Left out 1 row of other events" in importer.said


def test_unpaired_events_are_kept_or_named(importer):
    events = ("0.5 81 1", "1 82 1", "3 82 1", "4 81 1", "5 81 1", "9 82 1")
    found = actuations(importer, {"log.csv": log(*events)})
    assert found == [("far", 1, 1, NAN), ("far", 3, 1, 1), ("far", 9, 1, NAN)]
    assert "no on-time: 7/1 (2 of 3)." in importer.said
    assert "no detections: 7/1 (2)." in importer.said
    assert "never come on, so may be dead or stuck: 7/2, 7/3." in importer.said


def test_an_on_and_an_off_at_one_instant(importer):
    events = ("1 82 1", "2 82 1", "2 81 1", "4 81 1", "6 81 1", "6 82 1")
    assert [row[1::2] for row in actuations(importer, {"log.csv": log(*events)})] == [
        (1, 1),
        (2, 2),
        (6, 0),
    ]


@pytest.mark.parametrize("cut", range(1, len(EVENTS)))
def test_files_may_part_an_actuation_and_overlap(importer, cut):
    files = {"in/b.csv": log(*EVENTS[:cut]), "in/a.csv": log(*EVENTS[cut - cut % 2 :])}
    assert actuations(importer, files) == EXPECTED


def test_no_actuation_spans_a_missing_file(importer):
    files = {"in/1.csv": log("1 82 1"), "in/3.csv": log("1800 81 1")}
    assert actuations(importer, files) == [("far", 1, 1, NAN)]


def test_pairing_holds_across_slabs(importer, monkeypatch):
    random = np.random.default_rng(0)
    events = zip(*random.integers([[0], [81], [1]], [[200], [83], [4]], (3, 600)), strict=True)
    files = {"log.csv": log(*(" ".join(map(str, event)) for event in events))}
    whole, said = actuations(importer, files), importer.said.partition("Warnings")[2]
    monkeypatch.setattr(disk_sort, "SLAB_ROWS", 32)
    np.testing.assert_equal(actuations(importer, files), whole)
    assert importer.said.partition("Warnings")[2] == said


def pulses(channel, starts, on_s):
    return [e for t in starts for e in (f"{t} 82 {channel}", f"{t + on_s} 81 {channel}")]


@pytest.mark.parametrize(
    ("events", "words"),
    [
        (pulses(1, np.arange(0, 6, 0.3), 0.1), "Chattering"),
        (pulses(1, [0], 600), "Stuck"),
        (["0 82 1"], "Stuck"),
        (["0 88 1"], "logs a fault"),
        (pulses(1, range(0, 400, 40), 20), "presence zones"),
    ],
    ids=range(5),
)
def test_a_faulty_loop_is_named_and_a_sound_one_is_not(importer, events, words):
    sound = [*pulses(2, range(0, 600, 2), 0.5), *pulses(2, [610], 90)]
    actuations(importer, {"log.csv": log(*events, *sound)})
    (line,) = (line for line in importer.said.splitlines() if words in line)
    assert ("7/1" in line, "7/2" in line) == (True, False)


@pytest.mark.parametrize(
    "sensors",
    [
        "device,channel,position_m,lane\n7,1,0,1\n7,2,0,2\n7,3,90,1\n",
        "sensor,channel,position_m,lane\nfar,1,0,1\nfar,2,0,2\nnear,3,90,1\n",
        "Name,SignalID,DetChannel,km,Lane\na,7,1,0,L1\nb,7,2,0,L2\nc,7,3,0.09,L1\n",
        "sensor,position_m,DeviceId,Parameter,lane\nfar,0,7,1,1\nfar,,7,2,2\nnear,90,07,3,1\n",
    ],
)
def test_forms_of_the_sensor_table(importer, sensors):
    found = actuations(importer, {"sensors.csv": sensors, "log.csv": log(*EVENTS)})
    assert [row[1:] for row in found] == [row[1:] for row in EXPECTED]
    assert found[0][0] == found[1][0] != found[2][0]


def test_a_log_with_no_header_or_no_device(importer):
    rows = log(*EVENTS).removeprefix(HEADER)
    assert "--column event=3" in importer.refusal({"sensors.csv": SENSORS, "log.csv": rows})
    importer.paste()
    assert importer.found.on_s.tolist() == [0.5, 0.8, 42]
    text = "Timestamp,Event Type,Parameter\n" + rows.replace(",7,", ",")
    assert actuations(importer, {"log.csv": text}) == EXPECTED


def test_a_channel_is_a_whole_number_however_it_is_written(importer):
    assert actuations(importer, {"log.csv": log("1 82 1E+00", "2 81 1.0")}) == [("far", 1, 1, 1)]
    assert "'n/a' is no channel" in importer.refusal({"log.csv": log("1 82 1", "2 81 n/a")})


def test_a_sensor_in_two_places_is_refused(importer):
    files = {"sensors.csv": SENSORS.replace("far,0,7,2", "far,40,7,2"), "log.csv": log(*EVENTS)}
    assert "'far' repeats row 2" in importer.refusal(files)


def test_a_log_with_no_mapped_channel_is_refused(importer):
    assert "7/1 (1)" in importer.refusal({"log.csv": log(*EVENTS)})


def test_logs_in_a_site_folder(site):
    files = {"roads.csv": None, "sensors.csv": SENSORS, "detections.csv": log(*EVENTS)}
    assert site.write(files).read().detections.on_s.tolist() == [0.5, 0.8, 42]


def test_a_draft_imports_once_it_is_finished(importer):
    detectors = (
        "SignalID,DetChannel,ProtectedPhaseNumber,DetectionType,LaneNumber,DistanceFromStopBar\n"
        "7,1,2,Advanced Count,1,300\n7,2,2,Advanced Count,2,300\n7,3,2,Lane-by-lane Count,1,\n"
        "7,4,2,Stop Bar Presence,1,\n"
    )
    assert "--draft" in importer.refusal({"sensors.csv": detectors, "log.csv": log(*EVENTS)})
    importer.run("import --sensors sensors.csv --draft draft.csv log.csv")
    draft = Path("draft.csv").read_text()
    rows = list(csv.DictReader(draft.splitlines()))
    assert [(r["channel"], bool(r["sensor"]), r["position_m"]) for r in rows] == [
        *(("1", True, "-91.4"), ("2", True, "-91.4"), ("3", True, "")),
        *(("4", False, ""), ("9", False, "")),
    ]
    importer.run("import --sensors sensors.csv --draft draft.csv")
    assert "--overwrite" in importer.said
    assert "'position_m': is empty" in importer.refusal({"sensors.csv": draft}, "log.csv")
    found = actuations(
        importer, {"sensors.csv": draft.replace("phase 2,,", "phase 2,0,")}, "log.csv"
    )
    assert [row[1:] for row in found] == [row[1:] for row in EXPECTED]


def test_the_real_log(shared, tmp_path):
    folder = shared / "inputs" / "controller"
    assert draft_sensors(folder / "detectors.parquet", tmp_path / "draft.csv") == 16
    (tmp_path / "sensors.csv").write_text("sensor,position_m,device,channel\nfar,0,1136,16\n")
    (tmp_path / "detections.parquet").write_bytes((folder / "events.parquet").read_bytes())
    found = read_site(tmp_path, options=Options(time_zone="UTC")).detections
    assert (len(found), np.isfinite(found.on_s).sum(), found.on_s[0]) == (940, 872, 0.7)


@pytest.mark.parametrize(
    "row", ["7,{time},82,{n}", "{time},7,82,{n}", "{time},{n},82", "{time},82,{n},7"]
)
def test_a_log_of_ons_with_no_header_gets_a_command_that_is_right(importer, row):
    sensors = SENSORS.replace(",7,", ",701,")
    times = [f"2025-06-02 00:00:0{second}" for second in range(4)]
    rows = [row.replace("7", "701").format(time=t, n=n) for t, n in zip(times, "1313", strict=True)]
    importer.refusal({"sensors.csv": sensors, "log.csv": "\n".join(rows)})
    assert [row[:2] for row in importer.paste()] == [
        ("far", 0),
        ("near", 1),
        ("far", 2),
        ("near", 3),
    ]
    assert np.isnan(importer.found.speed_mps).all()


def test_clock_updates_and_power_failures_are_named(importer):
    events = log(*EVENTS, "5 181 3", "20 184 1", "55 182 1", "58 184 1", "59 182 1")
    options = "--time-zone America/Denver"
    assert len(actuations(importer, {"a.csv": events, "b.csv": events}, options)) == 3
    assert "7 logs a clock update at 2025-06-02 00:00:05 (by 3 s)." in importer.said
    assert (
        "power failure until 2025-06-02 00:00:20, from 2025-06-02 00:00:55 to 2025-06-02 00:00:58, "
        "from 2025-06-02 00:00:59." in importer.said
    )


ATSPM = """\
Detector Identifier,Det. Channel,Direction,Phase,Detection Types,Latency Correction,Movement Type,\
Lane Number,Lane Type,Dist. From Stop Bar
701,1,Northbound,2,Advanced Count,0.5,T,1,Vehicle,300
702,2,Northbound,5,Advanced Count,0,L,1,Vehicle,300
703,3,Northbound,2,"Stop Bar Presence, Lane-by-lane Count",1.2,Thru-Right,1,Vehicle,0
704,4,Northbound,2,Lane-by-lane Count,0,T,1,Bike,0
705,5,Northbound,2,Lane-by-lane Count,0,T,1,Exit,0
706,6,Northbound,2,Lane-by-lane with Speed Restriction,0,T,1,Vehicle,0
708,8,Southbound,6,LLC,0,R,1,V,0
"""


def test_the_table_that_atspm_exports(importer):
    assert "--draft" in importer.refusal({"sensors.csv": ATSPM, "log.csv": log(*EVENTS)})
    importer.run("import --sensors sensors.csv --draft draft.csv")
    draft = Path("draft.csv").read_text()
    rows = {row["channel"]: row for row in csv.DictReader(draft.splitlines())}
    used = {n: (r["road"], r["position_m"], r["lane"]) for n, r in rows.items() if r["sensor"]}
    assert used == {
        "1": ("7 Northbound", "-91.4", "2"),
        "2": ("7 Northbound", "-91.4", "1"),
        "3": ("7 Northbound", "0.0", "3"),
        "8": ("7 Southbound", "0.0", "1"),
    }
    for channel, why in {"4": "no road vehicles", "5": "an exit", "6": "red-light"}.items():
        assert why in rows[channel]["note"]
    found = actuations(importer, {"sensors.csv": draft}, "log.csv")
    assert [row[1:] for row in found] == [(0.5, 2, 0.5), (1.2, 1, 0.8), (6.8, 3, 42)]
    assert Folder.open("out").saved.latency_map == {"7/1": "0.500", "7/3": "1.200"}


def test_a_log_under_other_headings_is_not_taken_for_vehicles(importer):
    events = log(*EVENTS).replace("EventId,Parameter", "Code,Input")
    files = {"sensors.csv": SENSORS, "log.csv": events}
    assert "'Code' may hold a controller's event codes" in importer.refusal(files)
    assert [row[:2] for row in importer.paste()] == [row[:2] for row in EXPECTED]
    no_channels = "".join(line.rpartition(",")[0] + "\n" for line in events.splitlines())
    assert "gmlkm import" not in importer.refusal(files | {"log.csv": no_channels})
