"""Files that their makers' marks identify, and what an export says of its own filter."""

import gzip
import struct
import zlib
from datetime import UTC, datetime

import numpy as np
import pytest

from gmlkm.readers import read_network

UTC_ZONE = "--time-zone UTC"
LANES = "sensor,position_m,counter,channel\nA,0,0471,1\nB,200,0471,2\n"
LOOPS = "sensor,position_m,device,channel\nA,0,77,1\nB,90,77,2\n"
VBV = """\
* BEGIN
* FORMAT = VBV-1
* SITE = 0471
* PRUNITS = KPH-CM-10KG
* HEAD DDMMYY HHMM SS HH RESCOD  L D HEAD  GAP SPD LENTH    CS CH
000001 020625 0001 40 25 000000  1 1 99.9 99.9  36   415     3  L
000002 020625 0002 00 00 000000  2 1 19.8 19.1  72  1630    10 VL
000003 020625 0002 07 50 000000  2 2  7.5  7.0  54   400     3  L
000004 020625 0002 09 00 000000  1 1 28.8 28.1       390        M
* END 9 FFFF
"""


def day(importer):
    return f"{datetime.fromtimestamp(importer.found.time_s[0], UTC):%F}"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("counts/x.V0A", VBV),
        ("x.txt", VBV.replace("\n", "\r\n").encode("utf-16")),
        ("x.v01", VBV.replace("DDMMYY", "MMDDYY").replace(" 020625", " 060225")),
    ],
)
def test_vbv(importer, name, text):
    rows = importer.rows({name: text, "sensors.csv": LANES}, UTC_ZONE)
    np.testing.assert_equal(rows, [("A", 100.25, 10), ("B", 120, 20), ("A", 129, np.nan)])
    assert importer.found.length_m.tolist() == [4.15, 16.3, 3.9]
    assert importer.found.vehicle_class.tolist() == ["3", "10", ""]
    assert day(importer) == "2025-06-02"
    assert "Left out 1 row whose column D" in importer.said


FRENCH = """\
Place:\t[0005-0042] Quai du Port 3
Étendue vitesse:\t18 - 160 km/h.
Unités:\tMétrique (mètre, kilomètre, m/s, km/h, kilogramme, tonne)

Légende De Colonne:
 0  [Date-Heure] \tDate et heure complètes
 1  [Vit] \tVitesse des véhicules

         Date-Heure Dir   Hdwy   Vit  Span Cat
                <--
2025-06-02 00:01:40   0    0.0  36.0   2.5   2
2025-06-02 00:02:00   1 1020.0  72.0   6.2   5

Dans le profil:\tVéhicules = 2 / 8 (25.00%)
"""


def test_metrocount_in_french(importer):
    options = f"--sensor-map 0=A --sensor-map 1=B {UTC_ZONE}"
    rows = importer.rows({"x.txt": FRENCH.encode("cp1252")}, options)
    assert rows == [("A", 100, 10), ("B", 120, 20)]
    assert importer.found.wheelbase_m.tolist() == [2.5, 6.2]
    assert importer.found.vehicle_class.tolist() == ["2", "5"]
    sensors = read_network("out").sensors
    assert [(s.counter, s.min_speed_mps) for s in sensors] == [("0005-0042", 5)] * 2
    assert "left out 6 of 8 vehicles (75%)" in importer.said


@pytest.mark.parametrize(
    ("above", "below", "least_mps", "said"),
    [
        ("Speed range:\t10 - 100 mph.", "In profile:\tVehicles = 1 / 3", 4.47, "2 of 3 vehicles"),
        ("Speed range:\t10 - 160 km/h.", "", 2.78, "leaves out all under 10 km/h"),
        ("Speed range:\t0 - 130 mph.\nIn profile:\tVehicles = 1 / 1200", "", None, "1,199 of"),
        ("Speed range:\t0 - 130 mph.", "In profile:\tVehicles = 1 / 1 (100.00%)", None, ""),
    ],
)
def test_a_filter_is_read_and_told(importer, above, below, least_mps, said):
    importer.rows({"A.txt": f"{above}\nDate-Time,Speed\n2025-06-02 00:01:40,36\n{below}\n"})
    assert [sensor.min_speed_mps for sensor in read_network("out").sensors] == [least_mps, None]
    assert said in importer.said
    assert ("speed range starting at 0" in importer.said) == bool(said)


EVENTS = [("01.5", 82, 1), ("02.0", 81, 1), ("03.0", 1, 2), ("09.0", 82, 2), ("09.3", 81, 2)]
CSV = "".join(f"6-2-2025 00:00:{s},{code},{channel}\n" for s, code, channel in EVENTS)
XML = "".join(
    f'<Event ID="9" TimeStamp="06-02-2025 00:00:{s}" EventTypeID="{code}" Parameter="{channel}"/>'
    for s, code, channel in EVENTS
)
XML = f"<EventResponses><EventResponse>{XML}</EventResponse></EventResponses>"
HEADER = "Timestamp,Event Type,Parameter\n"
TITLES = "".join(
    f"6-2-2025 00:00:00.0,,{line}\n"
    for line in ("Version #,3", "ECON_x.dat", "Intersection #,77", "Phases in use:,2,4,6,8")
)
BINARY = TITLES.replace(",,", ",").encode() + struct.pack(">BBH", 82, 1, 15)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("log.csv", HEADER + TITLES + CSV),
        ("log.csv", TITLES.replace(",,", ",") + HEADER + CSV),
        ("log.csv", (HEADER + TITLES + CSV + HEADER + TITLES).replace(",", ";")),
        ("log.csv", "Intersection Number,77\n\n" + HEADER + CSV.replace("6-2-2025", "2025-06-02")),
        ("logs/77.xml", XML),
        ("77.xml.gz", gzip.compress(XML.encode())),
    ],
    ids=range(6),
)
def test_a_controllers_own_export(importer, name, content):
    files = {name: content, "sensors.csv": LOOPS + "C,150,78,1\n"}
    assert [row[:2] for row in importer.rows(files, UTC_ZONE)] == [("A", 1.5), ("B", 9)]
    assert (importer.found.on_s.tolist(), day(importer)) == ([0.5, 0.3], "2025-06-02")


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("log.dat", BINARY, "Econolite controller's binary log. Decode it first"),
        ("log.datZ", zlib.compress(BINARY), "ASC/3 decoder"),
        ("x.A00", "* BEGIN\n* FORMAT = INT-2\n020625 0800 1 00 01 0001\n", "counts by interval"),
        ("x.ec0", bytes(range(256)), "is binary, and no table"),
        ("77.xml", XML[:-30], "is cut short"),
    ],
    ids=range(5),
)
def test_a_file_that_cannot_be_read_is_named_for_what_it_is(importer, name, content, said):
    assert said in importer.refusal({name: content, "sensors.csv": LOOPS})
