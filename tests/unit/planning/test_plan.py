"""`gmlkm plan`, from a user's files to a forecast or a layout."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest

from gmlkm.cli.demo import SAMPLE
from gmlkm.evaluation.answers import compare
from gmlkm.evaluation.labelled import read_labelled
from gmlkm.planning.trials import Trial
from gmlkm.readers import read_network

QUICK = ("--hours", 0.4, "--trials", 2)


def arms(path, away_m):
    rows = [f"{arm}-{way},{arm},{way},{away_m}" for arm in "NESW" for way in ("in", "out")]
    Path(path).write_text("\n".join(["sensor,arm,direction,distance_m", *rows]))
    return path


def test_the_forecast_of_a_surveyed_site_is_near_its_measured_error(command):
    trial = Trial.of(read_labelled(SAMPLE))
    measured = compare(trial.true, trial.found)["turns"]
    found = json.loads(command("plan", SAMPLE, "--format", "json").stdout)
    assert found["kind"] == "tube"
    assert found["hours_simulated"] == pytest.approx(2, abs=0.1)
    assert found["turn_error_low"] < found["turn_error"] < found["turn_error_high"]
    assert abs(found["turn_error"] - measured) <= 2 or 0.5 <= found["turn_error"] / measured <= 2
    assert 0 < found["trip_error"] < 10
    assert 0 < found["times_within_10"] <= 100


def test_counters_behind_the_queues_are_forecast_to_do_worse(command):
    how = ("--peak", 1300, "--control", "signals", "--kind", "loop", *QUICK, "--format", "json")
    near, far = (
        json.loads(command("plan", arms("arms.csv", away_m), *how).stdout) for away_m in (10, 150)
    )
    assert far["turn_error"] > 1.5 * near["turn_error"]
    assert any("wait between the sensors" in weak["why"] for weak in far["weak_movements"])


def test_a_proposal_beats_the_usual_layouts_and_imports(command, crossroads):
    how = ("--counters", 4, "--peak", 1300, "--control", "signals", *QUICK, "--format", "json")
    found = json.loads(command("plan", crossroads, *how).stdout)
    assert found["enough"]
    assert found["missed"] < min(found["missed_mid_block"], found["missed_on_busiest_roads"])
    page = Path("plan/map.html").read_text(encoding="utf-8")
    assert "High Street, at the stop line west of =Mill &lt;Road&gt;" in page
    assert "<Road>" not in page
    command("import", "--network", crossroads, "--sensors", "plan/sensors.csv", "--out", "site")
    placed = {(sensor.road, sensor.position_m) for sensor in read_network("site").sensors}
    assert placed == {place for arm in "nesw" for place in ((f"{arm}-x", 189.5), (f"x-{arm}", 0.5))}


def test_too_few_counters_are_called_so_and_those_there_are_kept(command, crossroads):
    (crossroads / "sensors.csv").write_text("sensor,road,position_m\nC1-in,n-x,180\nout,x-n,10")
    said = command("plan", crossroads, "--counters", 1, "--out", "few", *QUICK).stdout
    assert "1 counter cannot answer this question. It would take about 3." in said
    assert "One more counter, on" in said
    rows = Path("few/sensors.csv").read_text().splitlines()
    assert rows[1:3] == ["C1-in,n-x,180.0", "out,x-n,10.0"]
    assert [row[:3] for row in rows[3:]] == ["C2-"] * 2
    refused = command("plan", crossroads, "--counters", 1, "--out", "few", code=1)
    assert "already holds sensors.csv" in refused.stderr


@pytest.mark.parametrize(
    "words, cause",
    [
        ("", "give --counters"),
        ("--for times", "go with --counters"),
        ("--counters 2 --peak 900 --daily 9000", "only one of"),
        ("--counters 2 --peak -5", "must be above 0"),
        ("--counters 2 --hours nan", "must be above 0"),
        ("--counters 2 --trials 1", "at least 2 trials"),
    ],
)
def test_bad_options_are_named(command, crossroads, words, cause):
    code = 2 if "--for" in words or "--daily" in words else 1
    assert cause in command("plan", crossroads, *words.split(), code=code).stderr


def test_without_sumo_it_says_how_to_get_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "sumo", None)
    monkeypatch.delenv("SUMO_HOME", raising=False)
    monkeypatch.setenv("PATH", "")
    for words in (("plan", arms("arms.csv", 50)), ("simulate", "out", "--realistic")):
        assert "pip install '.[sumo]'" in command(*words, code=1).stderr


def test_a_realistic_survey_is_labelled_and_has_the_usual_faults(command):
    how = ("--network", SAMPLE, "--peak", 800, "--hours", 0.5, "--misses", 0.1)
    command("simulate", "out", "--realistic", *how)
    traffic = read_labelled(Path("out"))
    assert (traffic.lost > 0).mean() == pytest.approx(0.1, abs=0.03)
    assert (traffic.vehicle < 0).mean() == pytest.approx(0.01, abs=0.005)
    assert (traffic.detections.time_s % 1 == 0).all()
    assert "without --realistic" in command("simulate", "other", "--peak", 800, code=2).stderr


def test_the_manuals_recipes_run(command, tmp_path):
    docs = Path(__file__).parents[3] / "docs"
    shutil.copytree(docs / "example", tmp_path, dirs_exist_ok=True)
    blocks = re.findall(r"```console\n(.*?)```", (docs / "planning.md").read_text(), re.S)
    steps = [step.splitlines() for block in blocks for step in block.split("$ ")[1:]]
    assert len(steps) == 3
    for line, shown in steps:
        assert shown in command(*line.split()[1:]).output
