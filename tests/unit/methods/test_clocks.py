"""Wrong clocks are found on generated traffic, and sound ones are left alone."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given

from gmlkm.methods.clocks import find_clock_errors
from gmlkm.methods.clocks.close import with_close_clocks
from gmlkm.methods.clocks.lags import Lag
from gmlkm.model import Detections, Network, Road, Sensor, Topology, Turn
from gmlkm.model.clock_errors import DAY_S, NO_CLOCK_ERRORS, ClockError, ClockErrors
from gmlkm.simulation import grid, one_road, simulate, six_roads
from tests.unit.methods.test_contract import sites

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HOUR_S = 3600.0


def lengths_m(rng, count):
    trucks = rng.random(count) < 0.08
    return np.where(trucks, rng.uniform(7, 18, count), rng.normal(4.5, 0.5, count))


def recorded(rng, sensor, time_s, speed_mps, length_m):
    """What real sensors make of the passes: noisy, and with a few missed."""
    noise = rng.normal(size=(2, len(sensor)))
    speed_mps, length_m = speed_mps * (1 + 0.02 * noise[0]), length_m + 0.2 * noise[1]
    seen = Detections.of(sensor, time_s, speed_mps, length_m=length_m)
    return seen[rng.random(len(seen)) > 0.02]


def highway(sensors=5, start_s=None, wait_s=None):
    """Sensors 300 m apart. `wait_s` gives the waits before the last one, from the times due."""
    rng = np.random.default_rng(0)
    time_s = rng.uniform(0, 2 * HOUR_S, 1500) if start_s is None else start_s
    count, passes = len(time_s), []
    speed_mps, length_m = rng.normal(27, 2.5, count), lengths_m(rng, count)
    for sensor in range(sensors):
        if wait_s and sensor == sensors - 1:
            time_s = time_s + wait_s(time_s)
        passes.append((np.full(count, sensor), time_s, speed_mps, length_m))
        next_mps = speed_mps + rng.normal(0, 0.5, count)
        time_s, speed_mps = time_s + 600 / (speed_mps + next_mps), next_mps
    network = one_road(sensors=sensors, spacing_m=300)
    return Topology.of(network), recorded(rng, *map(np.concatenate, zip(*passes, strict=True)))


def crossroads():
    """Signals, with a tube counter on each arm: sensor n leads in, and n + 4 out."""
    rng, count = np.random.default_rng(0), 4000
    roads = [Road(f"in{n}", f"a{n}", "x", 300.0) for n in range(4)]
    roads += [Road(f"out{n}", "x", f"a{n}", 300.0) for n in range(4)]
    sensors = [Sensor(road.id, road.id, 240 if road in roads[:4] else 60) for road in roads]
    turns = [Turn(f"in{a}", f"out{b}", 20) for a in range(4) for b in range(4) if a != b]
    arm = rng.integers(4, size=count)
    way_out = 4 + (arm + rng.choice([1, 2, 2, 3], count)) % 4
    time_s, speed_mps = rng.uniform(0, 2 * HOUR_S, count), rng.normal(13, 1.2, count)
    phase_s = (time_s + 70 / speed_mps + 40 * (arm % 2)) % 80
    wait_s = np.where(phase_s < 45, 45 - 0.8 * phase_s, 0) + rng.exponential(1, count)
    times_s = np.floor([time_s, time_s + 140 / speed_mps + wait_s]).ravel()
    columns = np.tile(speed_mps, 2), np.tile(lengths_m(rng, count), 2)
    seen = recorded(rng, np.append(arm, way_out), times_s, *columns)
    return Topology.of(Network(roads, sensors, turns)), seen


def with_errors(seen, offsets_s):
    added_s = np.array([offsets_s.get(n, 0) for n in range(seen.sensor.max() + 1)])
    return replace(seen, time_s=seen.time_s + added_s[seen.sensor])


def without(seen, *columns):
    return replace(seen, **dict.fromkeys(columns, np.full(len(seen), np.nan)))


def corrected_s(found):
    return {error.sensor: error.offset_s for error in found.applied}


@pytest.mark.parametrize("offset_s", [20, -20, 200, -2000, 3607, -3590, 12 * HOUR_S + 40])
@pytest.mark.parametrize("sensor", [0, 2, 4])
def test_one_wrong_clock_is_found(sensor, offset_s):
    topology, seen = highway()
    found = find_clock_errors(topology, with_errors(seen, {sensor: offset_s}))
    assert corrected_s(found) == pytest.approx({sensor: offset_s}, abs=1)
    assert not found.errors[0].relative


@pytest.mark.parametrize("offsets_s", [{1: 20, 2: -180, 6: 3630}, {2: 45, 3: 45}, {0: 60, 1: 60}])
def test_several_wrong_clocks_are_found_at_once(offsets_s):
    topology, seen = highway(sensors=8)
    found = find_clock_errors(topology, with_errors(seen, offsets_s))
    assert corrected_s(found) == pytest.approx(offsets_s, abs=1.5)


@pytest.mark.parametrize(("days", "end_s"), [(1 / 12, 20), (7, -60), (7, 10)])
def test_drift_is_found_across_idle_nights(days, end_s):
    time_s = np.random.default_rng(1).uniform(0, days * DAY_S, 5000)
    topology, seen = highway(start_s=1.7e9 + time_s[time_s % DAY_S < DAY_S / 2])
    added_s = (seen.sensor == 2) * end_s * (seen.time_s - 1.7e9) / (days * DAY_S)
    found = find_clock_errors(topology, replace(seen, time_s=seen.time_s + added_s))
    assert list(corrected_s(found)) == [2]
    assert np.abs(found.correct(seen.sensor, seen.time_s + added_s) - seen.time_s).max() < 2


def test_two_sensors_have_their_difference_corrected():
    topology, seen = highway(sensors=2)
    found = find_clock_errors(topology, with_errors(seen, {1: -40}))
    assert np.diff(found.correct([0, 1], [0, -40])) == pytest.approx(0, abs=1)
    assert [error.relative for error in found.errors] == [True]


@pytest.mark.parametrize("offset_s", [25, -25, 180, -HOUR_S])
def test_both_directions_of_a_counter_are_corrected_together(offset_s):
    topology, seen = crossroads()
    found = find_clock_errors(topology, with_errors(seen, {1: offset_s, 5: offset_s}))
    assert corrected_s(found) == pytest.approx({1: offset_s, 5: offset_s}, abs=3)


def test_an_offset_that_looks_like_a_delay_is_named_but_not_corrected():
    topology, seen = crossroads()
    found = find_clock_errors(topology, with_errors(seen, {5: 30}))
    assert [(error.sensor, error.sure) for error in found.errors] == [(5, False)]
    assert found.errors[0].offset_s == pytest.approx(30, abs=3)


@pytest.mark.parametrize(
    "wait_s",
    [
        lambda due_s: 30 + np.random.default_rng(0).exponential(10, len(due_s)),
        lambda due_s: 20 + (-due_s) % 60,
        lambda due_s: due_s / 100 * np.random.default_rng(0).uniform(0.7, 1.3, len(due_s)),
    ],
    ids=["toll", "signal", "growing queue"],
)
def test_a_real_delay_is_not_corrected(wait_s):
    assert not find_clock_errors(*highway(wait_s=wait_s)).applied


@pytest.mark.parametrize("missing", [("length_m",), ("speed_mps",), ("length_m", "speed_mps")])
def test_lengths_and_speeds_are_not_needed(missing):
    topology, seen = highway()
    seen = without(replace(seen, time_s=np.floor(seen.time_s)), *missing)
    assert find_clock_errors(topology, seen) == NO_CLOCK_ERRORS
    found = find_clock_errors(topology, with_errors(seen, {2: 180}))
    assert corrected_s(found) == pytest.approx({2: 180}, abs=2)


def test_loops_give_their_time_occupied():
    topology, seen = highway()
    seen = replace(seen, on_s=(seen.length_m + 1) / seen.speed_mps)
    seen = with_errors(without(seen, "length_m", "speed_mps"), {2: -30})
    assert corrected_s(find_clock_errors(topology, seen)) == pytest.approx({2: -30}, abs=2)


def test_a_stray_detection_and_the_order_of_rows_change_nothing():
    topology, seen = highway()
    seen = with_errors(seen, {2: HOUR_S})
    stray = Detections.of([2], [30 * DAY_S], [27], length_m=[4.5])
    more = Detections.concatenate([stray, seen[::-1]])
    expected = pytest.approx(corrected_s(find_clock_errors(topology, seen)), abs=0.3)
    assert corrected_s(find_clock_errors(topology, more)) == expected != {}


def test_sound_and_nearly_sound_clocks_are_left_alone():
    topology, seen = highway()
    assert find_clock_errors(topology, with_errors(seen, {1: 2.5, 3: -2})) == NO_CLOCK_ERRORS
    assert find_clock_errors(*crossroads()) == NO_CLOCK_ERRORS


def test_times_in_whole_minutes_are_no_error():
    topology, seen = highway()
    assert not find_clock_errors(topology, replace(seen, time_s=seen.time_s // 60 * 60)).applied


def test_a_timetable_and_a_signal_are_no_error():
    """Two sensors see different vehicles, but the same cycle and buses at the same interval."""
    rng, parts = np.random.default_rng(0), []
    for sensor, first_s in enumerate([40, 0]):
        cars_s = 90 * rng.integers(160, size=3000) + 2 * rng.integers(10, size=3000)
        time_s = first_s + np.append(cars_s, 600 * np.arange(24))
        length_m = np.append(rng.normal(4.5, 0.5, 3000), np.full(24, 12))
        parts.append(recorded(rng, np.full(3024, sensor), time_s, np.full(3024, 12), length_m))
    topology = Topology.of(one_road(sensors=2, spacing_m=100))
    assert find_clock_errors(topology, Detections.concatenate(parts)) == NO_CLOCK_ERRORS


def test_traffic_the_other_way_round_is_no_error():
    """The map allows a turn from the last sensor back to the first, which nobody takes."""
    roads = [Road(name, name, name, 300.0) for name in "ab"]
    turns = [Turn(a, b, 0) for a, b in pairwise("aba")]
    network = Network(roads, [Sensor(name, name, 100) for name in "ab"], turns)
    assert not find_clock_errors(Topology.of(network), highway(sensors=2)[1]).applied


@pytest.mark.parametrize("network", [six_roads(), grid(2, 2)])
def test_the_papers_traffic_has_no_error(network):
    site, _ = simulate(network, targets=200, start_s=(0, 300))
    assert find_clock_errors(Topology.of(network), site.detections) == NO_CLOCK_ERRORS


@given(sites())
def test_odd_little_sites_have_no_error(site):
    assert not find_clock_errors(Topology.of(site[0]), site[1]).applied


@pytest.mark.parametrize("mapped_m", [100, 150, 190, 800, 1500])
def test_a_road_that_is_not_as_long_as_its_map_says_is_no_error(mapped_m):
    """Every vehicle is early or late, but each in proportion to its own time."""
    seen = highway(sensors=2)[1]
    slow = replace(seen, time_s=3 * seen.time_s, speed_mps=seen.speed_mps / 3)
    assert not find_clock_errors(Topology.of(one_road(sensors=2, spacing_m=mapped_m)), slow).applied


def test_a_bus_lane_shares_no_vehicles_with_a_road_of_platoons():
    """A bus's length says the same of a whole platoon of cars, which is one fact and not many."""
    topology = Topology.of(one_road(sensors=2, spacing_m=100))
    for seed in range(20):
        rng = np.random.default_rng(seed)
        platoons_s = 100 * rng.integers(18, size=800) + rng.uniform(0, 30, 800)
        time_s = np.append(rng.uniform(0, 1800, 25), platoons_s)
        length_m = np.where((np.arange(825) < 25) | (rng.random(825) < 0.01), 12, 4.7)
        seen = recorded(rng, (np.arange(825) >= 25) * 1, time_s, np.full(825, 12), length_m)
        assert not find_clock_errors(topology, seen).applied


@pytest.mark.parametrize("offsets_s", [{1: HOUR_S, 5: HOUR_S}, {1: HOUR_S}])
def test_a_quiet_direction_follows_its_counter_if_its_record_is_out_too(offsets_s):
    topology, seen = crossroads()
    seen = seen[(seen.sensor != 5) | (np.arange(len(seen)) % 25 == 0)]
    found = find_clock_errors(topology, with_errors(seen, offsets_s))
    assert corrected_s(found) == pytest.approx(offsets_s, abs=3)


def test_close_tubes_are_set_in_order_and_a_suspect_one_keeps_its_warning():
    # Vehicles take 2 s from sensor 0 to sensor 1, but seem to take -1 s.
    times = {"time_s": 0, "edge_s": -1, "latest_s": -1, "free_s": 2}
    bounds = {"shortest_s": -2, "excused_s": -2, "longest_s": 99}
    lags = [Lag(0, 1, **times, **bounds, evidence=30, share=1, unhindered=True, guessed=False)]
    tubes = np.ones(2, bool)
    both = with_close_clocks(NO_CLOCK_ERRORS, lags, tubes)
    assert [error.offset_s for error in both.applied] == [1.5, -1.5]
    assert with_close_clocks(NO_CLOCK_ERRORS, lags, np.array([True, False])) == NO_CLOCK_ERRORS

    suspect = ClockError(1, 25.0, sure=False)
    found = with_close_clocks(ClockErrors((suspect,)), lags, tubes)
    assert found.errors == (ClockError(0, 2.9, relative=True), suspect)
