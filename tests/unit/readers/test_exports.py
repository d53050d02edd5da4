"""The exports of counters and simulators load with no options but the map and the time zone."""

import json
from pathlib import Path

import polars as pl
import pytest

from gmlkm.readers import read_truth

MAP = "--sensor-map AB=A --sensor-map BA=B --time-zone UTC"
TITLES = (
    "Individual\n\nSite:\t[k7] Quay Lane\nFilter time:\t00:00 2 June 2025 => 00:00 3 June 2025\n"
    "Speed range:\t10 - 160 km/h.\nUnits:\tMetric (meter, kilometer, m/s, km/h, kg, tonne)\n\n"
)
TOTAL = "\nIn profile:\tVehicles = 2 / 2 (100.00%)\n"
INDIVIDUAL = """\
DS Axle Num Ht YYYY-MM-DD hh:mm:ss Dr  Speed     Wb   Hdwy Ax Cl Nm         Vehicle
00 0000001c 04 2025-06-02 00:01:40 AB  36.00   2.50    5.0  2  1 00000010 SV  o o
00 00000020 06 2025-06-02 00:02:00 BA  72.00   6.25   20.0  3  4 00000020 TB3 o  oo
"""
CUSTOM = """\
Column Legend:
 0  [Date-Time] \tFull date and time
 1  [Speed] \tVehicle speed

          Date-Time Speed Dir  Span   Hdwy Cl Vehicle Pic
2025-06-02 00:01:40  36.0  AB  2.50    5.0  1 oo
2025-06-02 00:02:00  72.0  BA  6.25 1020.0  4 o oo
"""
LISTS = {
    "individual": INDIVIDUAL,
    "custom": CUSTOM,
    "spaces collapsed": "".join(" ".join(line.split()) + "\n" for line in CUSTOM.splitlines()[4:]),
    "a value overruns": INDIVIDUAL.replace("   20.0", " 123456.0"),
    "a blank cell": INDIVIDUAL.replace("  5.0", "     "),
    "twelve-hour clock": (
        "Date      Time         Speed  Dr  Wb    Cl\n"
        "2.6.2025  12:01:40 AM  36     AB  2.5   1\n2.6.2025  12:02:00 AM  72     BA  6.25  4\n"
    ),
    "tabs": (
        "Date-Time\tSpeed\tDir\tSpan\tCl\n"
        "2025-06-02 00:01:40\t36\tAB\t2.5\t1\n2025-06-02 00:02:00\t72\tBA\t6.25\t4\n"
    ),
    "a second page": INDIVIDUAL.replace("o o\n", "o o\n\f\n" + INDIVIDUAL.split("\n")[0] + "\n"),
}


@pytest.mark.parametrize("form", LISTS)
def test_metrocount(importer, form):
    assert importer.rows({"k.txt": TITLES + LISTS[form] + TOTAL}, MAP) == [
        ("A", 100, 10),
        ("B", 120, 20),
    ]
    assert importer.found.wheelbase_m.tolist() == [2.5, 6.25]
    assert importer.found.vehicle_class.tolist() == ["1", "4"]


def test_title_lines_give_the_units_and_the_counter(importer):
    titles = "Site:\t[k7] Quay Lane\nUnits:\tNon metric (ft, mi, ft/s, mph, lb, ton)\n"
    sensors = "sensor,position_m,site code,channel\nA,0,k7,AB\nB,9,k7,BA\n"
    rows = importer.rows({"x.txt": titles + INDIVIDUAL, "sensors.csv": sensors})
    assert (rows[0], importer.found.wheelbase_m[0]) == (("A", 100, 16.093), 0.762)
    assert json.loads(Path("out/options.json").read_text())["imported_speed_unit"] == "mph"


def mer(points):
    places = (f"Data collection point {n:8}: Link 1 lane {n % 2 + 1} at 5.000 m.\n" for n in points)
    rows = [
        (1, "0.00", "-1.00", 7),
        (1, "-1.00", "0.40", 7),
        (2, "0.40", "-1.00", 7),  # the same vehicle, changing lane
        (2, "3.00", "3.30", 8),
        (3, "9.50", "-1.00", 7),
    ]
    return (
        f"\nData Collection (Raw Data)\n\nDate:     2 June 2025 08:00:00\n{''.join(places)}\n"
        " Measurem.; t(Entry); t(Exit); VehNo; Vehicle type; v[mph]; Occ; VehLength[ft];\n"
    ) + "".join("{:>5}; {:>8}; {:>8}; {:>5}; 100; 25.0; 0.05; 15.0;\n".format(*r) for r in rows)


@pytest.mark.parametrize("points", [3, 700])
def test_vissim(importer, points):
    files, options = {"in/r.mer": mer(range(1, points + 1))}, "--sensor-map 1=A --sensor-map 2=A"
    rows = importer.rows(files, options + " --sensor-map 3=B")
    assert rows == [("A", 0, 11.176), ("A", 3, 11.176), ("B", 9.5, 11.176)]
    assert (importer.found.lane.tolist(), importer.found.length_m[0]) == ([2, 1, 2], 4.572)


SUMO = (
    "id;time;state;vehID;speed;length;type\nA_0;1;enter;v;9;5;car\nA_0;2;stay;v;9;5;car\n"
    "A_0;2.5;leave;v;9;5;car\nA_1;2.5;enter;v;9;5;car\nA_1;3;enter;w;8;5;car\nA_1;3;leave;w;8;5;car\n"
)
NET = """<net><edge id="e" from="a" to="b"><lane id="e_0" length="90" shape="0,0 90,0"/>
<lane id="e_1" length="90" shape="0,3 90,3"/></edge></net>"""
LOOPS = """<additional><instantInductionLoop id="A_0" lane="e_0" pos="5"/>
<instantInductionLoop id="A_1" lane="e_1" pos="5"/></additional>"""


@pytest.mark.parametrize("prefix", ["", "instantOut_"])
def test_sumo_as_a_table(importer, prefix):
    header, rows = SUMO.split("\n", 1)
    files = {"seen.csv": ";".join(prefix + name for name in header.split(";")) + "\n" + rows}
    expected = [("A", 1, 9), ("A", 3, 8)]
    assert importer.rows(files, "--sensor-map A_0=A --sensor-map A_1=A") == expected
    importer.write({"net.xml": NET})
    assert importer.rows(files | {"sensors.csv": LOOPS}, "--network net.xml") == expected
    assert read_truth("out").vehicle.tolist() == ["v", "w"]


SIGNED = {"A.csv": "time,speed_kmh\n1,36\n2,-72\n3,-18\n"}
BY_SIGN = [("A", 1, 10), ("B", 2, 20), ("B", 3, 5)]


def test_signed_speeds(importer):
    assert "'A/-' (2 rows) has negative speeds" in importer.refusal(SIGNED)
    assert importer.paste() == BY_SIGN
    bare = "--sensor-map +=A --sensor-map -=B"
    assert importer.rows({"radar.csv": SIGNED["A.csv"]}, bare) == BY_SIGN
    sensors = "sensor,position_m,counter,channel\nA,0,r1,+\nB,9,r1,-\n"
    assert importer.rows({"r1.csv": SIGNED["A.csv"], "sensors.csv": sensors}) == BY_SIGN


def test_a_sign_that_follows_the_direction_is_dropped(importer):
    table = "time,speed_kmh,direction\n1,36,AB\n2,-72,BA\n3,-18,BA\n"
    assert importer.rows({"r.csv": table}, MAP) == BY_SIGN


def test_a_code_for_no_speed_is_no_direction(importer):
    assert "not between 0" in importer.refusal({"A.csv": "time,speed_kmh\n1,36\n2,-1\n"})


@pytest.mark.parametrize("name", ["day.parquet", "day.csv"])
def test_fintraffic_with_a_header(importer, name):
    table = pl.DataFrame([[7, 25, 1, 2, 0, 1, 50, 4.0, 1, 1, 1, 36, False]], orient="row")
    (table.write_csv if name.endswith("csv") else table.write_parquet)(name)
    assert importer.rows({}, f"{name} --layout fintraffic --sensor-map 7/1=A") == [("A", 1.5, 10)]
    assert "Left out" not in importer.said


def test_a_header_below_many_lines_that_look_like_data(importer):
    notes = "".join(f"point {n} at {n} m\n" for n in range(300))
    assert importer.rows({"A.txt": notes + "time;speed_mps\n1;2\n"}) == [("A", 1, 2)]


def test_spaces_in_headings_do_not_outvote_a_delimiter(importer):
    table = "Date Time, Speed (m/s)\n2025-06-02 00:00:01, 2\n"
    assert importer.rows({"A.csv": table}) == [("A", 1, 2)]
