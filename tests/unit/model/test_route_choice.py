"""The shares of traffic that the map alone suggests."""

from dataclasses import fields

import numpy as np
import pytest

from gmlkm.model import Network, Road, Sensor, Topology, Turn, turns_at_nodes
from gmlkm.simulation import grid
from tests.networks import random_network, ring


def shares(roads, watched):
    """By pair of roads: the hop's share of the departures, and of the arrivals."""
    roads = [Road(name, name[0], name[1], length_m) for name, length_m in roads.items()]
    turns = [Turn(a.id, b.id, 5) for a in roads for b in roads if a.to_node == b.from_node]
    topology = Topology.of(Network(roads, [Sensor(name, name, 10) for name in watched], turns))
    hops = zip(topology.source, topology.target, topology.departing, topology.arriving, strict=True)
    return {(watched[a], watched[b]): (out, into) for a, b, out, into in hops}


@pytest.mark.parametrize("detour_m, least, most", [(100, 0.25, 0.75), (900, 0, 0.15)])
def test_drivers_take_the_shorter_of_two_ways(detour_m, least, most):
    roads = {"ab": 100, "bc": 100, "ce": 100, "bd": 100, "de": detour_m, "ef": 100}
    found = shares(roads, ["ab", "bc", "bd"])
    assert least < found["ab", "bd"][0] < most
    assert found["ab", "bd"][0] + found["ab", "bc"][0] == pytest.approx(1, abs=0.02)


def test_exits_and_entries_with_no_sensor_take_their_share():
    found = shares({"ab": 100, "xb": 100, "bc": 100, "bd": 100, "be": 100}, ["ab", "bc"])
    assert found["ab", "bc"] == pytest.approx((1 / 3, 1 / 2), abs=0.08)


def test_few_leave_a_junction_by_the_arm_that_they_came_on():
    roads = {name: 100 for arm in "abc" for name in (f"{arm}j", f"j{arm}")}
    found = shares(roads, list(roads))
    assert found["aj", "ja"][0] < 0.1 < 0.4 < found["aj", "jb"][0]


@pytest.mark.parametrize("network", [ring(), grid(9, 9), *map(random_network, range(20))])
def test_every_hop_has_a_share_and_no_sensor_has_more_than_all(network):
    topology = Topology.of(network)
    for end, share in ((topology.source, topology.departing), (topology.target, topology.arriving)):
        assert (share > 0).all()
        assert (np.bincount(end, share) < 1 + 1e-9).all()


def test_a_topology_made_without_shares_splits_traffic_evenly():
    roads = [Road("in", "a", "b", 100), Road("on", "b", "c", 100), Road("off", "b", "d", 100)]
    sensors = [Sensor(road.id, road.id, 10) for road in roads]
    whole = Topology.of(Network(roads, sensors, turns_at_nodes(roads)))
    bare = Topology(*(getattr(whole, each.name) for each in fields(whole)[:10]))
    assert (bare.departing.tolist(), bare.arriving.tolist()) == ([0.5, 0.5], [1, 1])
