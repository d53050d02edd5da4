"""A table reads the same however it was saved."""

import gzip
from contextlib import suppress
from datetime import date, datetime, time

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmlkm.errors import InputError
from gmlkm.readers import Column, read_table
from gmlkm.readers.tables import text

CLEAN = "sensor,time,speed_mps\n007,1.5,10\nnorth,1221.5,10.25\n"
ROWS = [("007", 1.5, 10), ("north", 1221.5, 10.25)]
HEADER, FIRST, SECOND = CLEAN.splitlines()
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "grouping points": "sensor;time;speed_mps\n007;1,5;10\nnorth;1.221,5;10,25",
    "grouping commas": CLEAN.replace("1221.5", '"1,221.5"'),
    "aligned by spaces": CLEAN.replace(",", "   "),
    "titles": 'Survey, "North" gate\nTime: all day\n\n' + CLEAN,
    "blank rows": f"{HEADER}\n\n{FIRST}\n  \n,,\n{SECOND}\n\n",
    "quotes and spaces": '"sensor" , "time", "speed_mps"\n"007", "1.5", 10\n north ,1221.5,10.25',
    "synonyms": CLEAN.replace(HEADER, "Detector ID,Timestamp (s),VELOCITY [m/s]"),
    "other order": "x,speed_mps,time,sensor,\n,10.25,1221.5,north,\n,10,1.5,007,\n",
    "a note of two lines": f'{HEADER},note\n{FIRST},"wet\nroad"\n{SECOND},5" pipe\n',
    "km/h": "sensor,time,Speed (km/h)\n007,1.5,36\nnorth,1221.5,36.9\n",
    "row of units": "sensor,time,speed\n,ms,km/h\n007,1500,36\nnorth,1221500,36.9\n",
    "units in cells": "sensor,time,speed\n007,1.5,36 km/h\nnorth,1221.5,10.25m/s\n",
    "total": CLEAN + "Total,,20.25\n",
    "pasted twice": f"```\n{HEADER}\n{FIRST}\n{HEADER}\n{SECOND}\n```\n",
    "respelled ids": CLEAN.replace("007", "7").replace("north", "NORTH"),
    "id as formula": CLEAN.replace("007", '="007"'),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_file_reads_as_the_clean_one(site, way):
    assert site.rows(SAVED[way]) == ROWS


@pytest.mark.parametrize("way", ["UTF-16", "CR CR LF", "a note of two lines", "blank rows"])
def test_rows_may_straddle_blocks(site, way, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 46)
    assert site.rows(SAVED[way]) == ROWS


@pytest.mark.parametrize(
    ("name", "encoding", "said"),
    [("Töölö", "cp1252", None), ("Тверская улица", "cp1251", None), ("北门", "gbk", "gbk")],
)
def test_code_pages(site, name, encoding, said):
    site.write({"sensors.csv": f"sensor,road,position_m\n{name},main,1\n"})
    assert site.rows(f"{HEADER}\n{name},1,2\n".encode(encoding), encoding=said) == [(name, 1, 2)]
    assert ("--encoding" in site.notes.text) == (said is None)


def test_parquet(site):
    site.write({"detections.csv": None})
    table = pl.DataFrame(ROWS, HEADER.split(","), orient="row", strict=False)
    table.with_columns(tags=pl.lit([1])).write_parquet(site.path / "detections.parquet")
    assert site.rows() == ROWS


@pytest.mark.parametrize("zone", [None, "Europe/Rome"])
def test_parquet_with_typed_columns(site, zone):
    time = pl.Series([1_500_000_000], dtype=pl.Datetime("ns", zone))
    sensor, speed = pl.Series([7]), pl.Series([12.345], dtype=pl.Float32)
    table = pl.DataFrame({"sensor": sensor, "time": time, "speed_mps": speed})
    table.write_parquet(site.write({"detections.csv": None}).path / "detections.parquet")
    assert site.rows() == [("007", 1.5, 12.345)]


def test_a_workbook_with_a_sheet_for_each_sensor(site):
    site.write({"detections.csv": None})
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    book.create_sheet("visits").append(["Date", "Who"])
    book["visits"].append([date(1970, 1, 2), "crew"])
    for sensor, speed in (("north", 10.125), ("south", "fast")):
        sheet = book.create_sheet(sensor)
        for row in ([], ["Title"], ["Date", "Time", "speed_mps"]):
            sheet.append(row)
        sheet.append([date(1970, 1, 2), time(0, 0, 1, 250_000), speed])
        sheet.append([None, datetime(1970, 1, 3), 5])
    book.save(site.path / "detections.xlsx")
    assert site.rows(sheet="north", sensor="007") == [
        ("007", 86_401.25, 10.125),
        ("007", 172_800, 5),
    ]
    assert "detections.xlsx [south], row 4, column 'speed_mps': 'fast'" in site.refusal()
    assert [row[0] for row in site.rows(skip_bad_rows=True)] == ["north", "north", "south"]


def test_an_unknown_layout_is_mapped_by_number(site):
    table = "36;x;1.5;007;ok\n36.9;x;1221.5;north;ok\n0;x;0;north;failed\n"
    assert "--no-header" in site.refusal(table)
    columns = {"speed_kmh": 1, "time": 3, "sensor": 4}
    assert site.rows(header=False, columns=columns, keep={"5": "ok"}) == ROWS
    assert "Left out 1 row" in site.notes.text


@pytest.mark.parametrize("text", ["5 000 001,5", "5'000'001.5", "5.000.001,5", "5,000,001.5"])
def test_millions_are_read_however_they_are_grouped(site, text):
    table = f"sensor;time;speed_mps\n007;{text};10\n"
    assert site.rows(table, time_format="seconds") == [("007", 5_000_001.5, 10)]


def test_codes_written_as_floats(site):
    table = "7.0;1970.0;2.0;0.0;0.0;1.0;5.0;4.0;1.0;2.0;1.0;36.0;0.0\n7;70;2;0;0;9;0;4;1;2;1;5;1\n"
    found = site.rows(table, layout="fintraffic", sensor_map={"7/2": "north"})
    assert found == [("north", 22 * 3600 + 1.05, 10)]
    table = "sensor,time,speed_mps,class\n007,1,5,2.0\n"
    assert site.read(table).detections.vehicle_class.tolist() == ["2"]


def test_a_heading_outranks_the_unit_option_unless_mapped(site):
    assert site.rows(CLEAN, speed_unit="km/h") == ROWS
    assert "--column" in site.notes.text
    assert site.rows(columns={"speed_mph": "speed_mps"})[0][2] == 4.4704


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("sensor,time,speed\n007,1,2\n", "--speed-unit"),
        ("sensor,time,speed_mps,length\n007,1,2,3\n", "--length-unit"),
        ("sensor,time,speed (knots)\n007,1,2\n", "--column speed="),
        ("sensor;time;speed_mps\n007;1,234;2\n", "--decimal"),
        ("sensor;time;speed_mps\n007;1.234;2\n", "--decimal"),
        ("sensor;time;speed_mps\n007;14.03.2024 10:00:00.5;12,345\n", "--decimal"),
        (CLEAN + "007,1710417909,5\n", "row 4, column 'time'"),
        (CLEAN + "007,1,9999\n", "row 4, column 'speed_mps'"),
        ("sensor,time,time,speed_mps\n007,1,2,3\n", "two columns named 'time'"),
        (f"{HEADER}\n007,1,5,10\n", "row 2, column 4"),
        (f'{HEADER},note\n007,1,5,"open\n007,2,5,\n', "quote that is not closed"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (b"PAR1 and no more", "damaged Parquet"),
        (b"PK\x03\x04 and no more", "not a workbook"),
        ("", "is empty"),
        ("x," * 3000 + CLEAN, "the limit is 2,000"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_what_is_unclear_or_broken_is_refused_by_name(site, table, words):
    message = site.refusal(table)
    assert "detections.csv" in message
    assert words in message


def test_the_decimal_option(site):
    table = "sensor;time;speed_mps\n007;1,234;2\n"
    assert [site.rows(table, decimal=mark)[0][1] for mark in ",."] == [1.234, 1234]


def test_bad_rows_stop_the_load_or_are_counted(site):
    table = f"Title\n{HEADER}\n\n007,x,1\nnort,1,1\n007,1,-1\n007,1,inf\n007,,1\n{FIRST}\n"
    message = site.refusal(table)
    for place in ("4, column 'time'", "5, column 'sensor'", "6, column 'speed_mps'", "7,", "8,"):
        assert f"detections.csv, row {place}" in message
    assert "Did you mean 'north'?" in message
    assert site.rows(skip_bad_rows=True) == ROWS[:1]
    assert sum(int(line.split()[1]) for line in site.notes.text.splitlines()) == 5


def test_a_fault_in_every_row_is_counted_not_listed(site):
    assert "4,990 more rows" in site.refusal(HEADER + "\n007,1,x" * 5000)


def test_lanes_and_lengths_may_be_unknown(site):
    found = site.read(f"{HEADER},Lane,length_ft\n{FIRST},Lane 2,n/a\n{SECOND},,10\n").detections
    np.testing.assert_equal([found.lane, found.length_m], [[2, np.nan], [np.nan, 3.048]])


def test_read_table(tmp_path):
    (file := tmp_path / "a.txt").write_text("Car,Global_Time,Local_Y\n01,1113433136100,100\n")
    columns = [
        Column("vehicle", synonyms=["car"]),
        Column("time", "time", ["Global_Time"]),
        Column("position", "length", units={"Local_Y": "ft"}),
        Column("lane", "number", required=False),
    ]
    table = read_table(file, columns)
    assert [table[name][0] for name in ("vehicle", "time", "position")] == [
        "01",
        1113433136.1,
        30.48,
    ]
    assert (table.time_zone, table.rows.tolist(), "lane" in table) == ("UTC", [2], False)


PIECES = [*',;"\n\t-.:/ é\0', "007", "1", "1e999", "2024-01-05", "10:00:00", "PM", "Total", "km/h"]


@given(st.lists(st.sampled_from(PIECES), max_size=30))
def test_any_text_gives_finite_rows_or_an_input_error(tmp_path_factory, pieces):
    file = tmp_path_factory.mktemp("any") / "a.csv"
    file.write_text(HEADER + "\n007," + "".join(pieces), encoding="utf-8")
    with suppress(InputError):
        table = read_table(file, [Column("time", "time"), Column("speed", "speed")])
        assert np.isfinite([table["time"], table["speed"]]).all()
