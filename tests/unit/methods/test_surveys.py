"""The default method's answers on sparse surveys, and under the faults of real ones."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gmlkm.cli.demo import SAMPLE
from gmlkm.errors import InputError
from gmlkm.evaluation import score
from gmlkm.evaluation.answers import compare, found_answers, true_answers
from gmlkm.evaluation.labelled import read_labelled
from gmlkm.methods import associate
from gmlkm.methods.flow.destinations import with_destinations
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.methods.flow.record import Record
from gmlkm.model import Detections, Network, Road, Sensor, Topology, Turn, turns_at_nodes
from gmlkm.model.draws import Reason
from gmlkm.simulation.passages import Traffic

DISTRICT = Path(__file__).parents[2] / "district"
FORK = Network(
    [Road("in", "a", "b", 300), Road("on", "b", "c", 300), Road("off", "b", "d", 300)],
    [
        Sensor("first", "in", 50),
        Sensor("last", "in", 250),
        Sensor("on", "on", 90),
        Sensor("off", "off", 90),
    ],
    [Turn("in", "on", 10), Turn("in", "off", 10)],
)
FIRST, LAST, ON, OFF = range(4)
VEHICLES = 600


@pytest.fixture(scope="module")
def fork():
    """One lane of free traffic, of which every fifth vehicle turns off."""
    random = np.random.default_rng(0)
    vehicle, step = np.indices((VEHICLES, 3))
    speed = random.normal(15, 1, (VEHICLES, 1)) + random.normal(0, 0.3, vehicle.shape)
    enters_s = np.cumsum(2 + random.exponential(4, (VEHICLES, 1)), axis=0)
    time_s = enters_s + np.cumsum([0, 200, 150] / speed, axis=1)
    length_m = random.normal(4.6, 0.5, (VEHICLES, 1)) + random.normal(0, 0.2, vehicle.shape)
    sensor = step + (step == 2) * (vehicle % 5 == 0)
    seen = Detections.of(
        sensor.ravel(), time_s.ravel().round(2), speed.ravel(), length_m=length_m.ravel()
    )
    return Traffic(FORK, seen, vehicle.ravel())[seen.order()]


def run(traffic):
    return associate(traffic.network, traffic.recorded().detections)


def errors(traffic, found):
    return compare(true_answers(traffic), found_answers(traffic.network, found.drawn))


def drawn_at(found, sensor):
    return np.bincount(found.drawn.draw, found.drawn.sensor == sensor)


def test_estimates_allow_for_missed_detections(fork):
    traffic = fork.losing(np.random.default_rng(1).random(len(fork)) < 0.06, Reason.MISSED)
    found = run(traffic)
    assert (traffic.recorded().detections.sensor == FIRST).sum() < 0.95 * VEHICLES
    assert drawn_at(found, FIRST).mean() == pytest.approx(VEHICLES, rel=0.025)
    assert errors(traffic, found)["trips"] < 3


def test_a_dead_exit_keeps_its_share_of_the_traffic(fork):
    found = run(fork.losing(fork.detections.sensor == OFF, Reason.MISSED))
    assert drawn_at(found, OFF).mean() / VEHICLES == pytest.approx(0.2, abs=0.04)


def test_vehicles_that_park_are_not_taken_for_missed(fork):
    """With no sensor on the side road, its traffic's trips end at the fork."""
    traffic = fork.with_sensors(np.arange(4) != OFF)
    found = run(traffic)
    assert drawn_at(found, ON).mean() / VEHICLES == pytest.approx(0.8, abs=0.03)
    assert found.vehicle.max() == pytest.approx(VEHICLES, rel=0.02)


def test_a_stray_detection_a_month_late_changes_nothing(fork):
    stray = replace(fork.detections[:1], time_s=np.array([30 * 86400.0]))
    plain, strayed = run(fork), run(fork.with_false(stray))
    assert np.mean(strayed.vehicle[:-1] == plain.vehicle) > 0.99
    assert strayed.links.confidence.mean() == pytest.approx(
        plain.links.confidence.mean(), abs=0.002
    )


def test_the_length_of_the_nights_changes_nothing(fork):
    def with_nights(night_s):
        return run(fork.changed(time_s=fork.detections.time_s + fork.vehicle // 100 * night_s))

    hour, day = with_nights(3600), with_nights(86400)
    assert np.array_equal(hour.vehicle, day.vehicle)
    assert hour.confidence == pytest.approx(day.confidence, abs=1e-3, nan_ok=True)
    assert score(fork.detections.time_s, fork.vehicle + 1, day.vehicle).link_f1 > 98


def test_close_sensors_whose_clocks_reverse_their_order_are_still_joined():
    """Tubes on the stop line and just past it, in whole seconds, one of them two seconds slow."""
    random, vehicle = np.random.default_rng(0), np.tile(np.arange(VEHICLES), 2)
    close = replace(FORK, sensors=[Sensor("in", "in", 299), Sensor("on", "on", 1)])
    speed, sensor = random.normal(9, 1, VEHICLES), np.repeat([0, 1], VEHICLES)
    time_s = np.cumsum(2 + random.exponential(4, VEHICLES))[vehicle] + sensor * 12 / speed[vehicle]
    length_m = random.normal(4.6, 0.5, VEHICLES)[vehicle] + random.normal(0, 0.15, len(vehicle))
    seen = Detections.of(sensor, np.floor(time_s - 2 * sensor), speed[vehicle], length_m=length_m)
    found = associate(close, seen)
    assert np.diff(found.clocks.correct([0, 1], [0, 0]))[0] == pytest.approx(2, abs=0.6)
    assert score(time_s, vehicle + 1, found.vehicle).link_f1 > 95


@pytest.mark.parametrize("loops", [[FIRST, LAST, ON, OFF], [LAST]])
def test_loops_need_no_speed(fork, loops):
    seen = fork.detections
    loop, on_s = np.isin(seen.sensor, loops), ((seen.length_m + 1.8) / seen.speed_mps).round(1)
    traffic = fork.changed(
        speed_mps=np.where(loop, np.nan, seen.speed_mps),
        length_m=np.where(loop, np.nan, seen.length_m),
        on_s=np.where(loop, on_s, np.nan),
    )
    assert score(seen.time_s, fork.vehicle + 1, run(traffic).vehicle).link_f1 > 93


@pytest.mark.parametrize("method", ["gmlkm", "kmeans", "nearest"])
def test_the_other_methods_say_that_they_need_speeds(method):
    with pytest.raises(InputError, match=f"{method} needs a speed for every detection"):
        associate(FORK, Detections.of([FIRST, LAST], [0, 14], [14, np.nan]), method=method)


@pytest.mark.parametrize(
    "name, turns, trips",
    [
        ("roundabout", 2.5, 4.5),
        ("crossroads", 3.5, 5),
        ("neighbourhood", 7.5, 9),
        ("blocks", 2, 15),
    ],
)
def test_the_sample_surveys_are_answered_well_and_honestly(shared, name, turns, trips):
    traffic = read_labelled(shared / "sites" / name)
    found, real = run(traffic), traffic.recorded().vehicle
    check_answers(errors(traffic, found), turns, trips)
    assert found.vehicle.max() == pytest.approx(len(set(real) - {-1}), rel=0.05)


def test_a_motorway_jams_long_waits_are_counted(shared):
    traffic = read_labelled(shared / "sites" / "interchanges")
    figures = errors(traffic, run(traffic))
    check_answers(figures, turns=1, trips=10)
    assert figures["times"] > 80


def test_loops_before_signals_give_turns_and_trips(shared):
    traffic = read_labelled(shared / "sites" / "signals")
    check_answers(errors(traffic, run(traffic)), turns=10, trips=25)


@pytest.mark.parametrize("folder, turns, trips", [(SAMPLE, 3.2, 3.2), (DISTRICT, 5, 25)])
def test_the_generated_surveys_are_answered_as_well_as_the_readme_says(folder, turns, trips):
    traffic = read_labelled(folder)
    check_answers(errors(traffic, run(traffic)), turns, trips)


def check_answers(figures, turns, trips):
    covered, ranges = (
        sum(figures[f"{answer}_{count}"] for answer in ("turns", "trips", "times"))
        for count in ("covered", "ranges")
    )
    assert figures["turns"] <= turns
    assert figures["trips"] <= trips
    assert covered > 0.75 * ranges
    # Against the error that is allowed, since a lucky run makes any range look wide.
    assert figures["width"] * (figures["turns"] + figures["trips"]) <= 4 * (turns + trips)


def test_the_sample_motorways_dead_ramp_keeps_its_traffic(shared):
    traffic = read_labelled(shared / "sites" / "motorway")
    (ramp,) = (n for n, sensor in enumerate(traffic.network.sensors) if sensor.road == "off")
    traffic = traffic.losing(traffic.detections.time_s > 900, Reason.CUT_OFF)
    dead = (traffic.detections.sensor == ramp) & (traffic.lost == 0)
    found = run(traffic.losing(dead, Reason.MISSED))
    assert drawn_at(found, ramp).mean() == pytest.approx(dead.sum(), rel=0.15)


def test_the_origin_of_a_doubtful_link_tells_where_it_goes():
    """Two streams share one road and part again. One vehicle of each is seen there as a tie."""
    ids = ["a", "b", "both", "c", "d"]
    ends = zip(ids, "pqrss", "rrstu", strict=True)
    roads = [Road(*each, 100) for each in ends]
    network = Network(roads, [Sensor(id, id, 50) for id in ids], turns_at_nodes(roads))
    vehicle, step = np.indices((40, 3))
    sensor = np.choose(step, [vehicle % 2, 2, 3 + vehicle % 2]).ravel()
    seen = Detections.of(sensor, (vehicle + 100.0 * step).ravel())
    record = Record(Topology.of(network), seen[seen.order()])
    row = np.argsort(seen.order()[record.row]).reshape(40, 3)
    source, target = row[:, :2].ravel(), row[:, 1:].ravel()
    source, target = np.append(source, row[:2, 1]), np.append(target, row[1::-1, 2])
    chance = np.where(np.isin(source, row[:2, 1]), 0.499, 0.999).astype(np.float32)
    pairs, order = Pairs.merge([Pairs(record, source, target, np.zeros(len(source), int))])
    found = with_destinations(Marginals.of(pairs, chance[order]))
    assert found.chance[(pairs.source == row[0, 1]) & (pairs.target == row[0, 2])] > 0.9
