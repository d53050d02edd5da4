"""Estimates and ranges, against the answers of each draw stored as a site of its own."""

import re
from collections import defaultdict
from dataclasses import replace
from math import ceil, floor, sqrt
from statistics import mean, stdev

import numpy as np
import pytest
from pytest import approx
from scipy.stats import t as student

import gmlkm
from gmlkm.model import texts
from gmlkm.model.ranges import CALIBRATION, Count
from gmlkm.pipeline import draws
from tests.database.answers.town import QUOTES, Town, traffic
from tests.drawing import Shuffling

K = Shuffling.draw_count
SPREAD = CALIBRATION * student.ppf(0.95, K - 1) * sqrt(1 + 1 / K)
SPAN = {"start_s": 300, "end_s": 1100}


@pytest.fixture(scope="module")
def towns(graph):
    """A town whose record starts and ends in full traffic, and a faultless one for each draw."""
    site, truth = traffic(targets=260, span_s=1300, misses=0.04, false_alarms=0.02)
    kept = (site.detections.time_s > 150) & (site.detections.time_s < 1300)
    site = replace(site, detections=site.detections[kept])
    drawing, method = Town(graph, "drawing town", site, truth), Shuffling(window_detections=1000)
    drawing.load()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(draws, "BLOCK_DETECTIONS", 700)
        patch.setattr(draws, "LOOK_AHEAD_S", 10.0)
        patch.setattr("gmlkm.store.draws.CHUNK_DETECTIONS", 200)
        gmlkm.associate_site(graph, drawing.name, method=method, workers=1)
    drawn, singles = gmlkm.associate(site.network, site.detections, method=method).drawn, []
    for k in range(K):
        rows = np.flatnonzero(drawn.draw == k)
        seen = gmlkm.Detections.of(drawn.sensor[rows], drawn.time_s[rows], id=rows)
        truth = gmlkm.Truth(seen.id, texts(drawn.trip[rows]))
        singles.append(single := Town(graph, f"draw {k}", gmlkm.Site(site.network, seen), truth))
        single.load()
        single.associate("truth", single.trips)
    return drawing, singles, drawn


def assert_count(row, counts, prefix=""):
    margin = SPREAD * stdev(counts) + 0.25
    assert row[f"{prefix}estimate"] == approx(mean(counts), abs=0.051)
    assert row[f"{prefix}low"] == max(floor(mean(counts) - margin), 0)
    assert row[f"{prefix}high"] == ceil(mean(counts) + margin)


TIMES = ["median_s", "p85_s", "p95_s"]
BETWEEN = {"from_sensor": "main:170", "to_sensor": f"{QUOTES}:30", "bin_s": 600}
CASES = {
    "turning_counts": (["from_road", "to_road", "bin"], [], {"bin_s": 600}),
    "origin_destination": (["origin", "destination"], ["median_s"], {}),
    "routes": (["route"], ["median_s"], {"limit": 10_000}),
    "road_volumes": (["road", "bin"], ["speed_mps"], {"bin_s": 600}),
    "road_times": (["road", "distance_m", "bin"], TIMES, {"bin_s": 600}),
    "travel_times": (["bin"], TIMES, BETWEEN),
    "intersection_delays": (["intersection", "from_road", "to_road"], ["free_s"], {}),
    "hops": (["from_sensor", "to_sensor"], ["median_s"], {}),
}


@pytest.mark.parametrize("only", [{}, SPAN], ids=["all", "range"])
@pytest.mark.parametrize("name", CASES)
def test_an_estimate_is_the_mean_of_the_draws(towns, name, only):
    drawing, singles, _ = towns
    keys, figures, given = CASES[name]
    by_cell = defaultdict(list)
    for single in singles:
        for row in single.ask(name, **given, **only).to_dicts():
            assert (row["estimate"], row["low"]) == (row.get("vehicles", row.get("links")), None)
            by_cell[str([row[key] for key in keys])].append(row)
    answer = {
        str([r[key] for key in keys]): r for r in drawing.ask(name, **given, **only).to_dicts()
    }
    assert len(by_cell) > 1
    for cell, rows in by_cell.items():
        counts = [row["estimate"] for row in rows] + [0] * (K - len(rows))
        if cell not in answer:
            assert mean(counts) < 0.5
            continue
        assert_count(row := answer.pop(cell), counts)
        if not name.endswith(("times", "delays", "hops")) and row["estimate"]:
            assert row["doubtful"] == Count.of(np.array(counts)).doubtful
        for figure in figures:
            if values := [each[figure] for each in rows if each[figure] is not None]:
                assert row[figure] == approx(mean(values), abs=0.03, rel=0.01)
        if "median_s" in figures and len(rows) > 1 and row["low_s"]:
            reach_s = SPREAD * stdev(each["median_s"] for each in rows) + 0.005 * row["median_s"]
            assert (row["high_s"] - row["low_s"]) / 2 == approx(reach_s, abs=0.05)
    assert all(row["estimate"] == 0 or row.get("distance_m", 0) is None for row in answer.values())


def test_one_road_or_intersection_is_a_part_of_the_whole_answer(towns):
    drawing = towns[0]
    for name, column, parameter, value in [
        ("turning_counts", "intersection", "intersection", "@b"),
        ("intersection_delays", "intersection", "intersection", "a"),
        ("road_times", "road", "road", "lane"),
        ("road_volumes", "road", "road", "main"),
        ("hops", "from_sensor", "sensor", "main:490"),
    ]:
        part = drawing.ask(name, **{parameter: value})
        assert len(part)
        assert part.equals(drawing.ask(name).filter(**{column: value}))


def test_trips_that_the_record_cut_off_are_not_local(towns):
    drawing, singles, drawn = towns
    (row,) = drawing.ask("through_traffic", area="main").to_dicts()
    on_main = np.array([s.road == "main" for s in drawing.site.network.sensors])[drawn.sensor]
    first = np.diff(drawn.trip, prepend=-1) > 0
    last = np.diff(drawn.trip, append=drawn.trip[-1] + 1) > 0

    def counts(rows):
        return [len(set(drawn.trip[rows & on_main & (drawn.draw == k)])) for k in range(K)]

    began, ended = first & ~drawn.cut_at_start, last & ~drawn.cut_at_end
    assert_count(row, counts(on_main))
    assert_count(row, counts(began), "began_")
    assert_count(row, counts(ended), "ended_")
    through = np.subtract(counts(on_main), counts(began | ended)).tolist()
    assert_count(row, through, "through_")
    assert row["share"] == approx(np.mean(np.divide(through, counts(on_main))), abs=1e-4)
    assert row["low_share"] < row["share"] < row["high_share"]
    assert row["cut_off_estimate"] > 3
    assert row["share"] > singles[0].ask("through_traffic", area="main")["share"].item()

    cut = drawing.ask("trajectories").drop_nulls("cut_off")
    assert cut.filter(cut_off="start")["time"].max() < 150 + 61
    assert (cut["time"] + cut["travel_s"]).filter(cut["cut_off"] == "end").min() > 1300 - 62


def test_a_least_confidence_moves_no_estimate(towns):
    drawing = towns[0]
    whole, sure = (drawing.ask("road_times", min_confidence=c) for c in (None, 0.95))
    assert sure["vehicles"].sum() == 0 < whole["vehicles"].sum()
    assert sure.drop("vehicles", "confidence").equals(whole.drop("vehicles", "confidence"))


def test_the_summary_the_command_and_the_report_lead_with_estimates(towns, graph, cli, tmp_path):
    drawing, singles, _ = towns
    summary = gmlkm.summarise(graph, drawing.name)
    assert_count(vars(summary.vehicles), [len(single.trips) for single in singles])
    for name, doubt in [("origin_destination", summary.trips), ("turning_counts", summary.turns)]:
        rows = drawing.ask(name)
        rows = rows.filter(rows["estimate"] >= 0.5)
        assert (doubt.rows, doubt.doubtful) == (len(rows), rows["doubtful"].sum())
    heading = cli("query", "origin_destination", "--site", drawing.name).stdout.splitlines()[0]
    assert "estimate low high vehicles median_s low_s high_s" in " ".join(heading.split())
    gmlkm.write_report(graph, drawing.name, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    median_s, low_s, high_s = re.search(r"took ([\d.]+) \(([\d.]+).([\d.]+)\) s", page).groups()
    assert float(low_s) < float(median_s) < float(high_s)
