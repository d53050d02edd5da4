"""What the default method does with queues and faulty sensors."""

from dataclasses import replace

import numpy as np
import pytest

from gmlkm.errors import InputError
from gmlkm.evaluation import score, score_by_id
from gmlkm.methods import associate, make_method
from gmlkm.model import Detections, Network, Road, Sensor, Turn
from gmlkm.readers import read_site, read_truth
from gmlkm.simulation import grid, one_road, simulate, six_roads

SENSORS = 6
ROAD = one_road(sensors=SENSORS)


@pytest.fixture(scope="module")
def traffic():
    """Two lanes of 150 vehicles each, which keep their order as their speeds drift."""
    random, shape = np.random.default_rng(0), (2, 150, SENSORS)
    lane, vehicle, sensor = np.indices(shape)
    drift = 1.5 * np.sin(vehicle / 9 + sensor / 2 + lane) + random.normal(0, 0.25, shape)
    speed = 14 + 4 * lane + drift
    hop_s = 200 / (speed + np.roll(speed, 1, axis=2)) * (sensor > 0)
    enters_s = np.cumsum(2 + random.exponential(2, (2, 150, 1)), axis=1)
    length = random.normal(4.6, 0.5, (2, 150, 1)) + random.normal(0, 0.2, shape)
    columns = [column.ravel() for column in (sensor, enters_s + hop_s.cumsum(axis=2), speed)]
    detections = Detections.of(*columns, lane=lane.ravel(), length_m=length.ravel())
    return detections, (150 * lane + vehicle + 1).ravel()


def link_f1(detections, vehicle, network=ROAD, method="flow"):
    found = associate(network, detections, method=method)
    return score(detections.time_s, vehicle, found.vehicle).link_f1


def at_odd_sensors(detections, values, otherwise):
    return np.where(detections.sensor % 2, values, otherwise)


FAULTS = {
    "none": lambda d: {},
    "whole seconds": lambda d: {"time_s": np.floor(d.time_s)},
    "a late clock": lambda d: {"time_s": d.time_s + 1.5 * (d.sensor == 2)},
    "a biased speed": lambda d: {"speed_mps": d.speed_mps * (1 + 0.1 * (d.sensor == 2))},
    "reversed lanes": lambda d: {"lane": at_odd_sensors(d, 1 - d.lane, d.lane)},
    "some lanes": lambda d: {"lane": at_odd_sensors(d, np.nan, d.lane)},
    "some lengths": lambda d: {"length_m": at_odd_sensors(d, np.nan, d.length_m)},
    "time and speed": lambda d: {"lane": d.lane * np.nan, "length_m": d.lane * np.nan},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_it_copes_with_poor_sensors(traffic, fault):
    detections, vehicle = traffic
    assert link_f1(replace(detections, **FAULTS[fault](detections)), vehicle) > 99


def test_it_bridges_missed_detections(traffic):
    detections, vehicle = traffic
    kept = np.random.default_rng(0).random(len(vehicle)) > 0.08
    assert link_f1(detections[kept], vehicle[kept]) > 99
    assert link_f1(detections[kept], vehicle[kept], method="nearest") < 98


@pytest.mark.parametrize("sensors", [[2], [2, 3]])
@pytest.mark.parametrize("from_s, to_s", [(200, 400), (0, 1000)])
def test_it_bridges_sensors_that_are_out(traffic, sensors, from_s, to_s):
    detections, vehicle = traffic
    out = np.isin(detections.sensor, sensors) & (from_s < detections.time_s)
    out &= detections.time_s < to_s
    assert link_f1(detections[~out], vehicle[~out]) > 99


def test_it_rejects_false_detections(traffic):
    detections, vehicle = traffic
    random = np.random.default_rng(0)
    false = replace(
        detections[random.integers(len(vehicle), size=40)], time_s=random.uniform(60, 550, 40)
    )
    found = associate(ROAD, Detections.concatenate([detections, false]))
    assert (found.vehicle[len(vehicle) :] == 0).sum() >= 34
    assert (found.vehicle[: len(vehicle)] == 0).sum() <= 4


def test_vehicles_may_begin_and_end_anywhere(traffic):
    detections, vehicle = traffic
    gone = (vehicle % 7 == 0) & (detections.sensor > 2) | (vehicle % 7 == 3) & (
        detections.sensor < 2
    )
    assert link_f1(detections[~gone], vehicle[~gone]) > 99


def test_a_queue_leaves_a_red_signal_in_order():
    random = np.random.default_rng(0)
    enters_s = np.cumsum(2 + random.exponential(6, 150))
    leaves_s, speed = [0.0], []
    for due_s in enters_s + 100 / 13:
        time_s = max(due_s, leaves_s[-1] + 2)
        time_s += max(0, 47 - time_s % 90)  # red for the first half of each cycle
        leaves_s.append(time_s)
        speed.append(13 if time_s == due_s else min(12, 5 + (time_s % 90 - 47) / 2))
    speeds = np.append(np.full(150, 13), speed) * random.normal(1, 0.02, 300)
    detections = Detections.of(
        np.repeat([0, 1], 150), [*enters_s, *leaves_s[1:]], speeds, lane=[1] * 300
    )
    vehicle, road = np.tile(np.arange(1, 151), 2), one_road(sensors=2)
    assert link_f1(detections, vehicle, road) > 95
    assert link_f1(detections, vehicle, road, "nearest") < 70


def test_the_date_and_the_lanes_names_change_nothing(traffic):
    detections, _ = traffic
    changed = replace(detections, time_s=detections.time_s + 1.7e9, lane=7 - 3 * detections.lane)
    plain, dated = (associate(ROAD, each) for each in (detections, changed))
    assert np.array_equal(dated.vehicle, plain.vehicle)
    assert dated.confidence == pytest.approx(plain.confidence, abs=0.01, nan_ok=True)


def test_small_windows_do_as_well_as_one(traffic):
    detections, vehicle = traffic
    copies = [replace(detections, time_s=detections.time_s + 700 * n) for n in range(2)]
    method = make_method("flow", window_detections=500)
    assert (
        link_f1(Detections.concatenate(copies), np.append(vehicle, vehicle + 300), method=method)
        > 99.5
    )


def test_least_confidence_trades_links_for_precision():
    site, _ = simulate(one_road(sensors=3, spacing_m=400), targets=150, noise_mps=4)
    detections = replace(site.detections, time_s=np.floor(site.detections.time_s))
    eager, wary = (
        associate(
            site.network, detections, method=make_method("flow", least_confidence=least)
        ).links
        for least in (0, 0.8)
    )
    assert eager.confidence.min() < 0.8 <= wary.confidence.min()
    assert len(eager) > len(wary)
    with pytest.raises(InputError, match="least_confidence must be"):
        make_method("flow", least_confidence=1)


def test_mending_joins_broken_trips_within_its_allowance():
    site, truth = simulate(one_road(sensors=4, spacing_m=200), targets=200, noise_mps=2)
    detections = replace(site.detections, time_s=np.floor(site.detections.time_s))
    plain, mended = (
        associate(site.network, detections, method=make_method("flow", mending=points))
        for points in (0, 5)
    )
    assert mended.links.confidence.min() < 0.25 <= plain.links.confidence.min()
    assert 200 <= mended.vehicle.max() < plain.vehicle.max()
    f1 = [score(detections.time_s, truth.vehicle, each.vehicle).link_f1 for each in (plain, mended)]
    assert f1[1] > f1[0] - 5


def test_one_vehicle_alone_is_followed():
    found = associate(ROAD, Detections.of(range(SENSORS), np.arange(SENSORS) * 5.0, [20] * SENSORS))
    assert found.vehicle.tolist() == [1] * SENSORS
    assert found.trip_confidence[0] > 0.8


@pytest.mark.parametrize("network", [one_road(sensors=20), six_roads(), grid(6, 6)])
def test_it_follows_the_papers_traffic(network):
    site, truth = simulate(network, targets=30)
    assert link_f1(site.detections, truth.vehicle, network) > 99.5


def test_a_sensor_may_feed_dozens_of_far_ones():
    ends = [f"e{n}" for n in range(60)]
    roads = [Road("in", "a", "b", 50), *(Road(end, "b", end, 2000) for end in ends)]
    sensors = [Sensor("in", "in", 50), *(Sensor(e, e, 400 + 20 * n) for n, e in enumerate(ends))]
    network = Network(roads, sensors, [Turn("in", end, 10) for end in ends])
    site, truth = simulate(network, targets=200, start_s=(0, 2000), speed_mps=(10, 25))
    assert link_f1(site.detections, truth.vehicle, network) > 95


def test_confidence_falls_where_sensors_are_too_far_apart(traffic):
    detections, vehicle = traffic
    random = np.random.default_rng(0)
    late_s = (detections.sensor == 1) * random.normal(120, 15, len(vehicle))
    far = Detections.of(detections.sensor, detections.time_s + late_s, detections.speed_mps)
    found = associate(one_road(sensors=2, spacing_m=2000), far[far.sensor < 2])
    assert (found.links.confidence > 0.8).sum() < 15


@pytest.mark.parametrize(
    "name, least",
    [("i80-lane", 98.7), ("i80-jam", 96.3), ("motorway", 99), ("bologna-faulty", 95)],
)
def test_it_is_accurate_and_calibrated_on_the_sample_sites(shared, name, least):
    site, truth = read_site(shared / "sites" / name), read_truth(shared / "sites" / name)
    seen, found = site.detections, associate(site.network, site.detections)
    scores = score_by_id(truth, seen.id, seen.time_s, found.vehicle)
    assert scores.link_f1 >= least
    assert 100 * found.links.confidence.mean() == pytest.approx(scores.link_precision, abs=3)
    assert 100 * found.trip_confidence.mean() == pytest.approx(scores.whole_trips, abs=12)
