"""GMNS folders: coordinates, lengths, uses and movements."""

import pytest
from pyproj import Geod, Transformer

from gmlkm import InputError
from gmlkm.readers import Options
from gmlkm.readers.networks.gmns import read_gmns

START = (-122.3, 47.6)
# Three nodes in a row, 400 m apart on the ground.
PLACES = [Geod(ellps="WGS84").fwd(*START, 90, 400 * n)[:2] for n in range(3)]
LINK = "link_id,from_node_id,to_node_id"
TWO_WAY = f"{LINK},directed\na,1,2,false\nb,2,3,F\n"
MOVEMENT = "node_id,ib_link_id,ob_link_id,allowed_uses\n"


@pytest.fixture
def write(tmp_path):
    def run(link, crs=4326, unit="m", types=",,", **tables):
        project = Transformer.from_crs(4326, crs, always_xy=True).transform
        nodes = zip((project(*place) for place in PLACES), types.split(","), strict=True)
        rows = [f"{n},{x},{y},{kind}\n" for n, ((x, y), kind) in enumerate(nodes, 1)]
        made = {"node": "node_id,x_coord,y_coord,node_type\n" + "".join(rows), "link": link}
        (tmp_path / "net").mkdir(exist_ok=True)
        for name, text in (made | {"config": f"long_length,crs\n{unit},{crs}\n"} | tables).items():
            (tmp_path / "net" / f"{name}.csv").write_text(text)
        return tmp_path / "net"

    return run


@pytest.fixture
def read(write, log):
    return lambda *parts, **more: read_gmns(write(*parts, **more), Options(), log).network


def turns(network):
    return {f"{turn.from_road}>{turn.to_road}" for turn in network.turns}


@pytest.mark.parametrize(
    ("crs", "unit", "length"),
    [
        *((crs, "km", length) for crs in (4326, 3857, 2285, 32610) for length in ("", "0.4")),
        (3857, "m", "592"),  # measured on the map
        (3857, "", "592"),
        (2285, "mile", "1312.3"),
    ],
)
def test_lengths_are_on_the_ground_and_places_on_the_earth(read, crs, unit, length):
    network = read(f"{LINK},length\na,1,2,{length}\n", crs, unit)
    assert network.roads[0].length_m == pytest.approx(400, abs=0.05)
    assert network.geographic
    assert (network.nodes[0].x, network.nodes[0].y) == pytest.approx(START, abs=1e-6)


def test_a_sensor_in_feet_finds_its_named_street(write, imported):
    x, y = Transformer.from_crs(4326, 2285, always_xy=True).transform(*START)
    net = write(f"{LINK},name\na,1,2,Yesler Way\n", 2285)
    network = imported(net, f"sensor,x,y\ns,{x + 1000},{y - 20}\n")
    assert network.sensors[0].position_m == pytest.approx(304.8, abs=0.5)
    assert network.roads[0].name == "Yesler Way"


@pytest.mark.parametrize("code", ["32610.0", "3.2610E+04", '"3,261E+04"', '"32,610"', "EPSG:32610"])
def test_a_code_is_read_however_a_spreadsheet_spelled_it(read, code):
    plain = read(f"{LINK}\na,1,2\n", 32610)
    assert read(f"{LINK}\na,1,2\n", 32610, config=f"long_length,crs\nm,{code}\n") == plain


@pytest.mark.parametrize(
    ("crs", "config", "words"),
    [(4326, "crs\n32610\n", "are degrees"), (3857, "crs\n2285\n", "far from where")],
)
def test_a_wrong_system_is_named(read, said, crs, config, words):
    read(f"{LINK}\na,1,2\n", crs, config=config)
    assert words in said()


def test_headings_cut_short_by_a_shapefile(read):
    bent = f"LINESTRING ({PLACES[0][0]} 47.6, -122.297 47.601, {PLACES[1][0]} 47.6)"
    network = read(
        "LINK_ID,FROM_NODE_,TO_NODE_ID,GEOMETRY_I,ALLOWED_US,LENGTH\na,1,2,g,auto,460\nb,2,3,,bike,400",
        geometry=f'geometry_i,geometry\ng,"{bent}"\n',
        config="dataset_na\nmade up\n",
    )
    assert [(road.id, road.length_m, len(road.shape)) for road in network.roads] == [("a", 460, 3)]


def test_geometry_is_read_or_named(read, said):
    points = [list(PLACES[0]), [-122.297, 47.601], list(PLACES[1])]
    drawn = f'{{""type"": ""LineString"", ""coordinates"": {points}}}'
    network = read(f'{LINK},geometry\na,1,2,"{drawn}"\nb,2,3,"LINESTRING (1 2, 3"\n')
    assert [len(road.shape) for road in network.roads] == [3, 0]
    assert "drawn straight: b." in said()


@pytest.mark.parametrize(
    ("cells", "is_road"),
    [
        ("Active,,", False),
        ("slow,,", False),
        ("light rail,,", False),
        ("non-motor,,", False),
        ("horse,,", False),
        ("NaN,Sidewalk,", False),
        (",,0", False),
        ('"slow, heavy",,', True),
        ("HOV2,,", True),
        ("cart,,", True),
        (",arterial,", True),
    ],
)
def test_uses_and_their_groups(read, said, cells, is_road):
    network = read(
        f"{LINK},allowed_uses,facility_type,lanes\na,1,2,all,,2\nb,2,3,{cells}\n",
        use_group='use_group,uses\nactive,"walk, bike"\nslow,"active, scooter"\nheavy,truck\n',
        use_definition="use,pce\nhorse,0\n",
    )
    assert len(network.roads) == 1 + is_road
    assert ("taken for motor vehicles: cart" in said()) == cells.startswith("cart")


def test_traffic_is_not_fed_back_in_at_the_edge(read, said):
    through = {"a>b", "b back>a back"}
    assert turns(read(TWO_WAY)) == through
    assert turns(read(TWO_WAY, types=",centroid,")) == set()
    listed = MOVEMENT + "1,a,a,\n2,a,a,\n2,a,b,\n2,b,a,\n3,b,b,\n"
    assert turns(read(TWO_WAY, movement=listed)) == through | {"a>a back"}
    assert "U-turns at dead ends" in said()


def test_a_movement_for_bicycles_alone_is_closed(read, said):
    network = read(TWO_WAY, movement=MOVEMENT + "2,a,b,bike\n", link_tod="link_id\na\n")
    assert turns(network) == set()
    assert "no movement at their end: a, b back" in said()
    assert "not applied: link_tod.csv" in said()


def test_the_halves_of_a_ring_join_up(read):
    (west, lat), east = PLACES[0], PLACES[1][0]
    south = f'"LINESTRING ({west} {lat}, -122.2973 47.598, {east} {lat})"'
    north = south.replace("47.598", "47.602")
    assert turns(read(f"{LINK},geometry\ns,1,2,{south}\nn,2,1,{north}\n")) == {"s>n", "n>s"}


@pytest.mark.parametrize(
    ("heading", "column"), [("allwd_s", "allowed_uses"), ("Two way", "directed")]
)
def test_a_column_that_may_matter_stops_the_import(write, log, heading, column):
    net = write(f"{LINK},{heading}\na,1,2,1\n")
    assert read_gmns(net, Options(columns={f"link.{column}": ""}), log)
    assert read_gmns(net, Options(), log) is None
    with pytest.raises(InputError, match=f"--column link.{column}=HEADING"):
        log.finish()


@pytest.mark.parametrize(
    ("heading", "unit", "limit_mps"),
    [("free_speed", "mph", 16.093), ("free_speed", "kph", 10), ("free_speed_kmh", "mph", 10)],
)
def test_a_links_speed_is_its_limit(read, heading, unit, limit_mps):
    links = f"{LINK},directed,{heading}\na,1,2,0,36\nb,2,3,1,NaN\n"
    roads = read(links, config=f"crs,speed\n4326,{unit}\n").roads
    assert [road.speed_limit_mps for road in roads] == [limit_mps, limit_mps, None]


def test_a_speed_with_no_unit_is_not_guessed(read, said):
    assert read(f"{LINK},free_speed\na,1,2,36\n").roads[0].speed_limit_mps is None
    assert "'free_speed' has no unit" in said()


@pytest.mark.parametrize(
    ("heading", "length"), [("length_m", 450), ("Length (km)", 0.45), ("length_in_feet", 1476.378)]
)
def test_a_unit_in_the_heading_of_lengths_holds(read, heading, length):
    network = read(f"{LINK},{heading}\na,1,2,{length}\nb,2,3,\n", unit="mile")
    assert [road.length_m for road in network.roads] == [450, 400]


def test_a_column_that_may_hold_lengths_is_named(read, said):
    assert read(f"{LINK},distance\na,1,2,450\n").roads[0].length_m == 400
    assert "'distance' is not read" in said()


def zoned(heading, cells):
    rows = zip(PLACES, cells.split(","), strict=True)
    return f"node_id,x_coord,y_coord,{heading}\n" + "".join(
        f"{n},{x},{y},{cell}\n" for n, ((x, y), cell) in enumerate(rows, 1)
    )


@pytest.mark.parametrize(
    ("heading", "cells", "kind", "is_centroid"),
    [
        ("node_type", ",Centroid,", "", True),
        ("is_centroid", "0,1,0", "", True),
        ("zone_id", "2,2,2", "", True),
        ("zone_id", ",9,", "connector", True),
        ("name", ",,", "centroid connector", True),
        ("zone_id", "1,2,3", "", False),  # every junction is a zone
        ("name", ",,", "connector", False),  # a ramp
    ],
)
def test_no_traffic_passes_a_centroid(read, heading, cells, kind, is_centroid):
    links = f"{LINK},facility_type\na,1,2,{kind}\nb,2,3,{kind}\n"
    network = read(links, node=zoned(heading, cells), movement=MOVEMENT + "2,a,b,\n")
    a, b = network.roads
    assert (not network.turns, a.to_node != b.from_node) == (is_centroid, is_centroid)


def test_no_sensor_snaps_to_a_connector(write, imported):
    (lon, lat), middle = PLACES[0], PLACES[1]
    line = f'"LINESTRING ({lon} {lat}, {middle[0]} {middle[1] + 2e-4}, {PLACES[2][0]} {lat})"'
    folder = write(f"{LINK},geometry\nin,1,2,\nstreet,1,3,{line}\n", types=",centroid,")
    network = imported(folder, f"sensor,lon,lat\ns,{(lon + middle[0]) / 2},{lat}\n")
    assert network.sensors[0].road == "street"
