"""The recipes of docs/studies.md work, and SUMO's own tools read what they write."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import parse

import openpyxl
import pytest
import sumo

import gmlkm
from gmlkm.studies.sumo_check import check_demand, drive, geh

DOCS = Path(__file__).parents[3] / "docs"
PAGE = (DOCS / "studies.md").read_text(encoding="utf-8")
SUMO = Path(sumo.SUMO_HOME)


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE.replace("\\\n", ""), re.S)


def tool(name, *arguments):
    program = [sys.executable, SUMO / "tools" / name] if ".py" in name else [SUMO / "bin" / name]
    environment = os.environ | {"SUMO_HOME": str(SUMO)}
    done = subprocess.run([*program, *arguments], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module", autouse=True)
def cooked(cli, tmp_path_factory):
    """Follow every recipe, and stay in their folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(shutil.copytree(DOCS / "example", tmp_path_factory.mktemp("studies") / "a"))
        for step in (step for block in blocks("console") for step in block.split("$ ")[1:]):
            command, *shown = step.splitlines()
            program, *arguments = shlex.split(command)
            output = cli(*arguments).output if program == "gmlkm" else tool(program, *arguments)
            assert all(line in output for line in shown), output
        yield


def test_the_sample_is_the_example_file_and_the_python_runs():
    assert Path("arms.csv").read_text().startswith(blocks("csv")[0])
    exec(blocks("python")[0].replace("count.html", "python.html"), {})
    assert "Church Road &amp; Mill Lane &amp; Main Street" in Path("python.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["count", "through", "zones", "times", "change", "demand/check"])
def test_each_study_is_a_page_with_a_drawing_and_a_workbook_with_ranges(name):
    page = Path(f"{name}.html").read_text(encoding="utf-8")
    assert "<svg" in page
    assert re.search(r"<small>[\d.,]+\N{EN DASH}[\d.,]+</small>", page)
    sheet = openpyxl.load_workbook(f"{name}.xlsx").worksheets[1]
    labels = [cell.value for cell in sheet[3] if cell.value]
    assert labels == ["Estimate", "Low end of the range", "High end of the range"]


def test_a_table_of_arms_counts_as_the_map_does(graph):
    arms, mapped = (
        {
            (r["approach"], r["movement"]): r
            for r in gmlkm.query(graph, "movements", site).to_dicts()
        }
        for site in ("cross", "village")
    )
    assert len(mapped) == 12
    for key, row in mapped.items():
        assert arms[key]["to_street"] == row["to_street"]
    wrong = sum(abs(arms[key]["estimate"] - row["estimate"]) for key, row in mapped.items()) / 2
    assert wrong < 0.15 * sum(row["estimate"] for row in mapped.values())


def test_sumo_drives_the_turn_counts_and_the_zone_flows(cli):
    cli("export", "turning_counts", "--site", "model", "--out", "turns.xml")
    assert Path("turns.xml").read_text() == Path("demand/turns.xml").read_text()
    routes, net = "demand/routes.rou.xml", Path("village.net.xml")
    tool("routeSampler.py", "-r", routes, "--turn-files", "turns.xml", "-o", "sampled.xml")
    tool("od2trips", "-z", "demand/flows.xml", "-n", "demand/zones.taz.xml", "-o", "trips.xml")
    tool("duarouter", "-n", net, "-r", "trips.xml", "-o", "routed.xml", "--ignore-errors")
    flows = sum(int(flow.get("count")) for flow in parse("demand/flows.xml").iter("tazRelation"))
    assert len(list(parse("trips.xml").iter("trip"))) == flows == pytest.approx(186, abs=15)
    observed = {
        row[0]: row[2]
        for row in openpyxl.load_workbook("demand/check.xlsx")["Volumes"].iter_rows(
            5, values_only=True
        )
    }
    end_s = float(list(parse("turns.xml").iter("interval"))[-1].get("end"))
    for demand in ("sampled.xml", "routed.xml"):
        driven, _ = drive(net, Path(demand), end_s)
        scores = [geh(driven[edge] * 4, hourly) for edge, hourly in observed.items()]
        assert len(scores) >= 8
        assert max(scores) < 5


def test_a_network_that_cannot_carry_the_demand_is_told_from_wrong_demand(cli):
    """One signal, which is red for all but a moment."""
    plan = ["--tls.set", "3", "--tls.green.time", "1", "--tls.allred.time", "200"]
    tool("netconvert", "-s", "village.net.xml", *plan, "-o", "red.net.xml")
    said = cli(
        "study", "sumo", "--site", "model", "--network", "red.net.xml", "--out", "red"
    ).stdout
    assert "falls short" in said
    assert "So check the network's signal plans" in said


def test_answers_come_in_the_imported_unit_with_dates_for_a_spreadsheet(cli):
    ask = ["road_volumes", "--site", "village", "--start", "07:35", "--bin-s", 300]
    assert "speed_mph" in cli("query", *ask).stdout
    assert "speed_kmh" in cli("query", *ask, "--speed-unit", "km/h").stdout
    heading, first = (
        line.split(",") for line in cli("query", *ask, "--format", "csv").stdout.splitlines()[:2]
    )
    row = dict(zip(heading, first, strict=True))
    assert (row["bin"], row["bin_local"]) == ("2025-05-06T07:35:00-05:00", "2025-05-06 07:35:00")
    assert float(row["speed_mph"]) == pytest.approx(float(row["speed_mps"]) * 2.237, abs=0.06)
    cli("export", *ask, "--out", "volumes.xlsx")
    assert str(openpyxl.load_workbook("volumes.xlsx").active["B2"].value) == "2025-05-06 07:35:00"
    zoned = cli("query", "zone_flows", "--site", "village", "--zones", "zones.geojson").stdout
    assert "West End" in zoned


def test_geh_is_taken_hour_by_hour(graph, name):
    """The same traffic in two hours, which SUMO is made to drive all in the second."""
    site = gmlkm.read_site("model")
    first, end_s = site.detections, site.detections.time_s[0] // 3600 * 3600 + 3600
    copies = [
        replace(first, time_s=first.time_s - first.time_s[0] + end_s + 900 * n) for n in range(8)
    ]
    gmlkm.load_site(graph, replace(site, detections=gmlkm.Detections.concatenate(copies)), name)
    gmlkm.associate_site(graph, name, method="nearest", workers=1)
    scope, net = gmlkm.Scope(graph, name), Path("village.net.xml")
    assert "met in 2 of 2 hours" in gmlkm.sumo_study(scope, "long", network=net).findings[0]
    routes = parse("long/routes.rou.xml")
    for vehicle in routes.iter("vehicle"):
        vehicle.set("depart", f"{3600 + float(vehicle.get('depart')) * 0.48:.2f}")
    routes.write("late.rou.xml")
    finding = check_demand(scope, net, Path("late.rou.xml"), end_s).findings[0]
    assert "falls short" in finding
    assert "met in 0 of 2 hours" in finding
