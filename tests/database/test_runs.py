"""From a site to vehicles in the graph."""

import csv
import json
import subprocess
import sys
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest

import gmlkm
from gmlkm.methods import Method
from gmlkm.model import Links
from gmlkm.pipeline import tasks
from gmlkm.simulation import grid, one_road, simulate, six_roads, worked_example
from tests import drawing
from tests.database.snapshots import snapshot, tracks
from tests.networks import ring


@pytest.fixture(scope="module")
def town():
    options = {"start_s": (0, 1500), "speed_mps": (8, 16), "misses": 0.03, "false_alarms": 0.02}
    return simulate(grid(3, 3), targets=150, **options)[0]


@dataclass(frozen=True, kw_only=True)
class Chain(Method):
    """Links each detection to the next in time, a little less surely each time."""

    name: ClassVar[str] = "chain"

    def link(self, topology, detections):
        rows = np.arange(len(detections) - 1)
        return Links.of(rows, rows + 1, 0.9 - rows / 10)


@dataclass(frozen=True, kw_only=True)
class Broken(Chain):
    def link(self, topology, detections):
        raise RuntimeError("out of order")


@dataclass(frozen=True, kw_only=True)
class Rivals(Method):
    """Each of two windows gives the detection at 900 s a successor of its own."""

    name: ClassVar[str] = "rivals"
    sure: tuple[float, float]

    def link(self, topology, detections):
        second = int(detections.time_s[0] > 0)
        source, target = np.searchsorted(detections.time_s, [900, (990, 1000)[second]])
        return Links.of([source], [target], [self.sure[second]])


def same_grouping(a, b):
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


@pytest.mark.parametrize("method", ["flow", "gmlkm"])
def test_a_stored_run_equals_the_arrays_whatever_the_workers(graph, name, town, method):
    method = gmlkm.make_method(method, window_detections=1000)
    for workers in (1, 2):
        gmlkm.load_site(graph, town, f"{name}-{workers}")
        gmlkm.associate_site(graph, f"{name}-{workers}", method=method, workers=workers)
    assert snapshot(graph, f"{name}-1") == snapshot(graph, f"{name}-2")
    assert gmlkm.verify(graph, f"{name}-2") == []
    detections = town.detections[town.detections.order()]
    direct, stored = (
        gmlkm.associate(town.network, detections, method=method),
        tracks(graph, f"{name}-2"),
    )
    assert len(direct.links) > len(detections) / 2
    assert same_grouping(direct.vehicle.tolist(), stored["vehicle"].to_list())
    np.testing.assert_equal(stored["confidence"].to_numpy(), direct.confidence)


@pytest.mark.parametrize(("sure", "winner"), [((0.6, 0.9), 4), ((0.9, 0.6), 3), ((0.7, 0.7), 3)])
def test_units_that_claim_one_detection_are_settled(graph, name, sure, winner):
    # Two windows meet at 1000 s. The first reads from 0 s, and the second from 760 s.
    times = [0, 900, 950, 990, 1000, 1010, 1020, 1030, 1040]
    detections = gmlkm.Detections.of([0, 0, 2, 1, 1, 2, 2, 2, 2], times, [10] * 9)
    site, method = gmlkm.Site(ring(), detections), Rivals(window_detections=5, sure=sure)
    gmlkm.load_site(graph, site, name)
    gmlkm.associate_site(graph, name, method=method)
    stored = tracks(graph, name)["vehicle"]
    assert (stored == "v2").arg_true().to_list() == [1, winner]
    assert gmlkm.associate(ring(), detections, method=method).links.target.tolist() == [winner]
    assert gmlkm.verify(graph, name) == []


@pytest.mark.parametrize("method", ["nearest", drawing.Shuffling()])
def test_trips_that_begin_in_a_rush_are_written_in_even_batches(graph, name, monkeypatch, method):
    site = simulate(one_road(sensors=30), targets=60, start_s=(0, 60), speed_mps=(5, 10))[0]
    sizes, create = [], tasks.create_vehicles
    monkeypatch.setattr("gmlkm.pipeline.associate.VEHICLE_BATCH", 400)

    def counting(*given, **options):
        sizes.append(len(given[4].keys))
        create(*given, **options)

    monkeypatch.setattr(tasks, "create_vehicles", counting)
    gmlkm.load_site(graph, site, name)
    gmlkm.associate_site(graph, name, method=method)
    assert sum(sizes) == len(site)
    assert max(sizes) < len(site) / 2


def test_passes_cover_roads_without_sensors_and_missed_sensors(graph, cypher, name):
    # a to b is 190 m, through r1; b to a is 140 m, past c, which missed the vehicle.
    site = gmlkm.Site(ring(), gmlkm.Detections.of([0, 1, 0], [0, 19, 47], [10, 10, 5]))
    gmlkm.load_site(graph, site, name)
    gmlkm.associate_site(graph, name, method=Chain())
    rows = cypher(
        """MATCH (run:Run {site: $site, current: true})
        MATCH (v:Vehicle {run: run.key})-[:MADE]->(p)-[:ALONG]->(road)
        RETURN v.id AS id, v.route AS route, [road.id, p.enter_s, p.exit_s, p.from_m, p.to_m,
          p.next_road, p.confidence, p.exit_confidence, [(p)-[:INCLUDES]->(d) | d.id]] AS pass
        ORDER BY p.number""",
        site=name,
    )
    assert (rows[0]["id"], rows[0]["route"]) == ("v1", ["r0", "r1", "r2", "r0"])
    assert [row["pass"] for row in rows] == [
        ["r0", 0, 5, 50, 100, "r1", 0.9, 0.9, ["1"]],
        ["r1", 6, 16, 0, 100, "r2", 0.9, 0.9, []],
        ["r2", 17, 35, 0, 100, "r0", 0.8, 0.8, ["2"]],
        ["r0", 37, 47, 0, 50, None, 0.8, None, ["3"]],
    ]


def test_the_worked_examples_matrices_come_out_of_the_graph(graph, cli, name):
    gmlkm.load_site(graph, worked_example()[0], name)
    gmlkm.associate_site(graph, name, method="gmlkm")
    looped = np.eye(6)
    looped[0, 5] = looped[5, 0] = 1
    expected = {
        ("intersection", "a"): np.eye(3)[[2, 0, 1]],
        ("intersection", "b"): np.eye(6),
        ("intersection", "c"): np.eye(6)[[5, 0, 1, 2, 3, 4]],
        ("road", "R2"): looped,
    } | {("road", f"R{n}"): np.eye(size) for n, size in {1: 3, 3: 5, 4: 3, 5: 1, 6: 2}.items()}
    found = gmlkm.read_matrices(graph, name)
    np.testing.assert_equal({key: m.values.toarray() for key, m in found.items()}, expected)
    [a] = json.loads(
        cli("matrices", "--site", name, "--intersection", "a", "--format", "json").stdout
    )
    assert a["rows"] == [["R5", 1], ["R6", 1], ["R6", 2]]
    assert a["ones"] == [[0, 2], [1, 0], [2, 1]]
    assert "R5:1     1" in cli("matrices", "--site", name, "--road", "R5").stdout
    assert "Did you mean" in cli("matrices", "--site", name, "--road", "R7", code=1).stderr


def test_running_again_duplicates_nothing_and_a_failure_keeps_the_last_run(graph, name, town):
    gmlkm.load_site(graph, town, name)
    first = gmlkm.associate_site(graph, name, method="nearest", run="mine")
    before, rows = snapshot(graph, name), tracks(graph, name)
    gmlkm.load_site(graph, town, name)
    assert gmlkm.associate_site(graph, name, method="nearest", run="mine") == first
    with pytest.raises(RuntimeError, match="out of order"):
        gmlkm.associate_site(graph, name, method=Broken(), run="mine")
    assert gmlkm.list_runs(graph, name) == [first]
    assert tracks(graph, name).equals(rows)
    again = gmlkm.associate_site(graph, name, method="nearest", run="mine", again=True)
    assert again.key != first.key
    assert snapshot(graph, name) == before


def test_runs_are_listed_and_deleted_after_asking(graph, cli, name):
    gmlkm.load_site(graph, simulate(six_roads())[0], name)
    cli("associate", "--site", name, "--method", "gmlkm")
    alone = snapshot(graph, name)
    cli("associate", "--site", name, "--method", "gmlkm", "--set", "correction=off")
    other = "gmlkm,correction=false"
    assert gmlkm.find_run(graph, name).name == other
    assert other in cli("runs", "--site", name).stdout
    cli("delete", "--site", name, "--run", other, input="n\n", code=1)
    assert len(gmlkm.list_runs(graph, name)) == 2
    cli("delete", "--site", name, "--run", other, input="y\n")
    assert snapshot(graph, name) == alone
    assert name in cli("sites").stdout
    assert f"Did you mean {name!r}" in cli("runs", "--site", name + "x", code=1).stderr


def test_changed_files_never_destroy_the_stored_site(graph, name, town):
    gmlkm.load_site(graph, town, name)
    gmlkm.associate_site(graph, name, method="nearest")
    before = snapshot(graph, name)
    gmlkm.load_site(graph, replace(town, detections=town.detections[:100]), name)
    assert snapshot(graph, f"{name}~1") == before
    assert gmlkm.find_run(graph, f"{name}~1").name == "nearest"
    gmlkm.load_site(graph, replace(town, detections=town.detections[:50]), name, replace=True)
    gmlkm.load_site(graph, town, name)  # the files have grown
    sites = gmlkm.list_sites(graph, unfinished=True)
    assert [(s.name, s.detections) for s in sites if s.name.startswith(name)] == [
        (name, len(town)),
        (f"{name}~1", len(town)),
    ]


def test_nothing_outside_the_site_is_changed(graph, cypher, name, town):
    def census():
        return cypher("RETURN COUNT { () } AS nodes, COUNT { ()-->() } AS edges")

    gmlkm.load_site(graph, town, f"{name}-neighbour")
    gmlkm.associate_site(graph, f"{name}-neighbour", method="nearest")
    cypher(
        """UNWIND [1, 2] AS twin CREATE (:Site {name: $name, key: 1, mine: $name})
        -[:HAS]->(:Sensor {key: 1, id: 's', mine: $name})<-[:SEEN_BY]-(:Detection {key: 1})""",
        name=name,
    )
    before, neighbour = census(), snapshot(graph, f"{name}-neighbour")
    gmlkm.load_site(graph, town, name)
    gmlkm.associate_site(graph, name, method="nearest")
    gmlkm.delete_site(graph, name)
    assert census() == before
    assert snapshot(graph, f"{name}-neighbour") == neighbour


def test_an_invalid_site_writes_nothing(graph, cli, name, tmp_path):
    gmlkm.write_site(tmp_path / name, simulate(six_roads())[0])
    (tmp_path / name / "detections.csv").write_text(
        "sensor,time,speed_mps\nR1-1,1,10\nnowhere,2,10\nR1-2,3,fast\n"
    )
    message = cli("run", tmp_path / name, code=1).stderr
    assert "nowhere" in message
    assert "fast" in message
    assert snapshot(graph, name) == []


@pytest.mark.parametrize("count", [0, 1])
def test_a_site_with_next_to_no_detections(graph, name, count):
    detections = gmlkm.Detections.of([0], [5.0], [0.0])[:count]
    gmlkm.load_site(graph, gmlkm.Site(ring(), detections), name)
    run = gmlkm.associate_site(graph, name)
    assert (run.links, len(tracks(graph, name))) == (0, count)
    assert gmlkm.verify(graph, name) == []


def test_odd_ids_and_dates_survive(graph, cypher, cli, tmp_path):
    odd, name = "a'}) DETACH DELETE n //`\"$x", 'né "q" `b` $site'
    sensors = [gmlkm.Sensor(odd, odd, 0), gmlkm.Sensor("007", odd, 100)]
    network = gmlkm.Network([gmlkm.Road(odd, "x", "y", 100)], sensors)
    times = 1774745995.25 + np.array([0, 10])  # summer time begins between them
    detections = gmlkm.Detections.of([0, 1], times, [10, 10], id=[odd, "007"])
    gmlkm.write_site(tmp_path / "s", gmlkm.Site(network, detections, "Europe/Rome"))
    cli("run", tmp_path / "s", "--name", name, "--method", "nearest", "--out", tmp_path / "t.csv")
    with (tmp_path / "t.csv").open() as file:
        rows = [
            [row[c] for c in ("id", "vehicle", "sensor", "time")] for row in csv.DictReader(file)
        ]
    assert rows == [
        [odd, "v1", odd, "2026-03-29T01:59:55.250+01:00"],
        ["007", "v1", "007", "2026-03-29T03:00:05.250+02:00"],
    ]
    hours = "MATCH (:Sensor {site: $site})<-[:SEEN_BY]-(d) RETURN d.time.hour AS h ORDER BY h"
    assert cypher(hours, site=name) == [{"h": 1}, {"h": 3}]


def test_the_summary_says_where_sensors_are_too_far_apart(graph, cli, name):
    sensors = [gmlkm.Sensor(id, "r", m) for id, m in {"a": 0, "b": 30, "c": 4000}.items()]
    network = gmlkm.Network([gmlkm.Road("r", "x", "y", 4000)], sensors)
    rng = np.random.default_rng(0)
    start_s, speed = np.cumsum(rng.uniform(1.5, 3, 300)), rng.uniform(24, 26, (3, 300))
    times = np.concatenate([start_s, start_s + 30 / speed[0], start_s + rng.uniform(140, 190, 300)])
    speed[1] = speed[0]
    detections = gmlkm.Detections.of(np.repeat([0, 1, 2], 300), times, speed.ravel())
    gmlkm.load_site(graph, gmlkm.Site(network, detections), name)
    said = cli("associate", "--site", name).stdout
    assert "too far apart" in said
    assert "b to c (3,970 m)" in said
    assert "a to b" not in said


@pytest.mark.parametrize("site", ["i80-lane", "i80-jam"])
def test_real_traffic_is_scored_as_the_independent_scorer_does(cli, shared, name, tmp_path, site):
    folder, out = shared / "sites" / site, tmp_path / "tracks.csv"
    cli("run", folder, "--name", name, "--method", "gmlkm", "--out", out)
    theirs = json.loads(subprocess.check_output([sys.executable, shared / "score.py", folder, out]))
    assert theirs["link_f1"] > 30
    assert json.loads(cli("score", folder, "--name", name, "--format", "json").stdout) == theirs
    assert json.loads(cli("score", folder, "--tracks", out, "--format", "json").stdout) == theirs


def test_the_demo_ends_with_a_score_and_says_where_to_look(graph, cli, server, tmp_path):
    said = cli("demo", "--out", tmp_path / "demo.html").stdout
    assert "High Street" in (tmp_path / "demo.html").read_text(encoding="utf-8")
    assert "link F1" in said
    assert server.browser_url in said
    assert [run.name for run in gmlkm.list_runs(graph, "demo")] == ["gmlkm", "flow"]


def test_a_folder_in_miles_an_hour_is_answered_in_them(graph, name, tmp_path):
    (tmp_path / "sensors.csv").write_text("sensor,position_m\na,0\nb,100")
    (tmp_path / "detections.csv").write_text("sensor,time,speed_mph\na,0,30\nb,7.5,30")
    gmlkm.run_site(graph, tmp_path, name=name, method="nearest")
    gmlkm.export_query(graph, "road_volumes", name, out := tmp_path / "volumes.csv")
    assert "speed_mph" in out.read_text().splitlines()[0]
