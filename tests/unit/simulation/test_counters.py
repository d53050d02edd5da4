"""Counters lose and misread vehicles as their settings say."""

import numpy as np
import pytest

from gmlkm.model.draws import Reason
from gmlkm.simulation.faults import Device
from tests.field import ARMS, tidal

RNG = np.random.default_rng


@pytest.fixture(scope="module")
def traffic():
    made = tidal()
    length_m = RNG(0).choice([4.3, 5.6, 16.0], len(made))[made.vehicle]
    return made.changed(length_m=length_m, speed_mps=RNG(1).uniform(0, 15, len(made)))


def test_crawling_vehicles_are_the_ones_lost(traffic):
    seen = Device(crawl_misses=0.8, crawl_mps=4).record(traffic, RNG(0))
    speed_mps, lost = seen.detections.speed_mps, seen.lost == Reason.MISSED
    assert lost[speed_mps < 2].mean() == pytest.approx(0.8, abs=0.06)
    assert lost[speed_mps > 9].mean() < 0.002


def test_a_filtered_export_says_what_it_left_out(traffic):
    seen = Device(min_speed_mps=4.47).record(traffic, RNG(0))
    assert np.array_equal(seen.lost == Reason.MISSED, seen.detections.speed_mps < 4.47)
    assert {sensor.min_speed_mps for sensor in seen.network.sensors} == {4.47}


def test_only_vehicles_that_pass_a_counter_together_hide_each_other(traffic):
    seen = Device(masking=1, masking_s=0.5).record(traffic, RNG(0))
    moment = seen.detections.time_s * ARMS + seen.detections.sensor % ARMS
    _, place, count = np.unique(moment, return_inverse=True, return_counts=True)
    assert np.array_equal(seen.lost == Reason.MISSED, count[place] > 1)


def test_a_counters_two_directions_share_a_clock(traffic):
    seen = Device(clock_bias_s=3).record(traffic, RNG(0))
    off_s, sensor = seen.detections.time_s - seen.true_s, seen.detections.sensor
    mean_s = np.bincount(sensor, off_s) / np.bincount(sensor)
    assert mean_s[:ARMS] == pytest.approx(mean_s[ARMS:])
    assert np.ptp(mean_s) > 0.5


def test_tubes_give_a_class_and_a_wheelbase_for_a_length(traffic):
    seen = Device(axles=True).record(traffic, RNG(0))
    length_m = np.zeros(len(traffic))
    length_m[traffic.vehicle] = traffic.detections.length_m
    length_m, rows = length_m[seen.vehicle], seen.detections
    assert np.isnan(rows.length_m).all()
    assert (rows.wheelbase_m < 0.9 * length_m).all()
    assert set(rows.vehicle_class[length_m == 16].tolist()) == {"9"}
    assert (rows.vehicle_class[length_m == 4.3] == "2").mean() > 0.95
