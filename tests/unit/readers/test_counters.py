"""Wheelbases and axles, the counters that sensors share, least speeds and speed limits."""

import numpy as np
import pytest

from gmlkm.readers import read_network, read_site, write_site

SENSORS = "sensor,road,position_m,{}\n007,main,100,{}\nnorth,main,300,{}\nsouth,side,50,\n"
ROADS = "road,from,to,length_m,{}\nmain,a,b,500,{}\nside,b,c,200,\n"


def counters(folder="out"):
    return [sensor.counter for sensor in read_network(folder).sensors]


def test_a_site_with_every_column_reads_back_exactly(site, tmp_path):
    site.write(
        {
            "sensors.csv": SENSORS.format("counter,min speed (mph)", "=c1,10", "=c1,0"),
            "roads.csv": ROADS.format("Speed limit (km/h)", 36),
        }
    )
    read = site.read("sensor,time,length_m,Wheelbase (cm),Axles\n007,1,4.4,261,2\nnorth,2,,590,0\n")
    write_site(tmp_path / "copy", read)
    for each in (read, read_site(tmp_path / "copy")):
        sensors = [(s.counter, s.min_speed_mps) for s in each.network.sensors]
        assert sensors == [("=c1", 4.4704), ("=c1", 0), ("", None)]
        assert [road.speed_limit_mps for road in each.network.roads] == [10, None]
        found = each.detections
        expected = [[4.4, np.nan], [2.61, 5.9], [2, np.nan]]
        np.testing.assert_equal([found.length_m, found.wheelbase_m, found.axles], expected)


@pytest.mark.parametrize(
    ("file", "text", "said"),
    [
        ("detections.csv", "sensor,time,axles\n007,1,2.5\n", "2.5 is no number of axles"),
        ("detections.csv", "sensor,time,wheelbase_m\n007,1,-2\n", "-2.0 m is not between 0"),
        ("detections.csv", "sensor,time,wheelbase\n007,1,9\n", "'wheelbase' has no unit"),
        ("sensors.csv", SENSORS.format("min_speed_mps", -1, ""), "row 2, column 'min_speed_mps'"),
        ("roads.csv", ROADS.format("speed_limit_mps", -3), "-3.0 m/s is negative"),
        ("roads.csv", ROADS.format("speed_limit_mps", "fast"), "'fast' is not a number"),
    ],
)
def test_a_bad_value_is_named(site, file, text, said):
    assert said in site.write({file: text}).refusal()


def test_an_extra_column_with_no_unit_does_not_stop_a_load(site):
    site.write({"roads.csv": ROADS.format("speed_limit", 30)})
    read = site.read("sensor,time,length_m,wheelbase\n007,1,4.4,103\n")
    assert read.network.roads[0].speed_limit_mps is None
    assert not read.detections.has_axles
    assert site.notes.text.count("has no unit, so is not read") == 2


ROWS = "time,dir,speed_mps\n1,N,10\n2,S,11\n"


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        ({"x.csv": "Site Code: 77\n" + ROWS}, "--sensor-map N=A --sensor-map S=B", ["77", "77"]),
        ({"x.csv": ROWS, "y.csv": ROWS}, "--sensor-map N=A --sensor-map S=B", ["x", "x"]),
        (
            {"x.csv": "station,time,dir,speed_mps\n8,1,N,10\n9,2,N,11\n"},
            "--sensor-map 8/N=A --sensor-map 9/N=B",
            ["8", "9"],
        ),
        ({"x.csv": "sensor,time,speed_mps\nA,1,10\nB,2,11\n"}, "", ["", ""]),
        (
            {"k.csv": ROWS, "sensors.csv": "name,km,site code,channel\nA,0,k,N\nB,1,k,S\n"},
            "",
            ["k", "k"],
        ),
        ({"sensors.csv": "sensor,km,site\nA,0,High St\nB,1,High St\n"}, "", ["", ""]),
    ],
)
def test_an_import_fills_in_the_counters(importer, files, options, expected):
    importer.rows(files, options)
    assert counters() == expected


def test_the_counters_that_an_import_wrote_map_no_row_again(importer):
    rows = "sensor,time,speed_mps\nA,1,10\nk,2,11\n"
    expected = [("B", 1, 10), ("A", 2, 11)]
    assert importer.rows({"x.csv": rows}, "--sensor-map A=B --sensor-map k=A") == expected
    assert counters() == ["k", "A"]
