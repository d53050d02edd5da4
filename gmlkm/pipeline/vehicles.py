"""Turns trips into vehicles, and keeps vehicles and their ids right when links change.

A vehicle is named after the number of the detection that it began with ("v17"), so workers agree
on ids without talking. The id then stays with that detection, whatever joins or leaves the trip.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gmlkm.methods import Method
from gmlkm.model import Detections, Floats, Ints, Links, Trips
from gmlkm.model.drawn_links import DrawnLinks
from gmlkm.model.drawn_trips import Chains
from gmlkm.model.passes import Passes
from gmlkm.store import Graph, StoredRun, StoredSite
from gmlkm.store.graph import Transaction
from gmlkm.store.links import delete_links, write_links
from gmlkm.store.network import StoredNetwork, read_network
from gmlkm.store.runs import Tally, add_to_totals
from gmlkm.store.trips import (
    StoredTrips,
    Vehicle,
    cut_vehicles,
    find_vehicles,
    read_trips,
    write_vehicles,
)

_last_network: dict[str, StoredNetwork] = {}


def stored_network(graph: Graph, site: StoredSite) -> StoredNetwork:
    """The site's network from the graph, read once for all tasks of a process."""
    identity = f"{graph.address} {site.key} {site.network_digest} {site.network_revision}"
    if (network := _last_network.get(identity)) is None:
        network = read_network(graph, site)
        _last_network.clear()
        _last_network[identity] = network
    return network


def create_vehicles(
    transaction: Transaction,
    site: StoredSite,
    run: StoredRun,
    network: StoredNetwork,
    found: StoredTrips,
    confidence: Floats,
    ids: Sequence[str] | None = None,
    *,
    with_links: bool = False,
) -> None:
    """Write a new vehicle, with all its passes, for each trip; and `with_links`, those too."""
    write_vehicles(
        transaction,
        site,
        run,
        found,
        Passes.of(network.ways, found.detections, found.trips),
        road_ids=list(network.ways.road_index),
        ids=_fresh_ids(site, found) if ids is None else ids,
        confidence=confidence,
        kept=[0] * len(found.trips),
        with_links=with_links,
    )


def own_trips(drawn: DrawnLinks, chains: Chains, size: int) -> Iterator[StoredTrips]:
    """The run's own trips among `chains`, in batches of about `size` detections."""
    own = chains.own()
    batch = own.starts[:-1] // size
    for number in np.unique(batch):
        some = own[batch == number]
        rows = some.rows
        seen = Detections.of(drawn.sensor[rows], drawn.time_s[rows], drawn.speed_mps[rows])
        trips = Trips(np.arange(len(rows)), some.starts, drawn.confidence[rows])
        yield StoredTrips(drawn.key[rows], seen, trips)


def revise(
    transaction: Transaction,
    site: StoredSite,
    run: StoredRun,
    network: StoredNetwork,
    method: Method,
    keys: Ints,
    links: Links,
) -> None:
    """Make `links` (between keys) the only ones into the detections `keys`, and mend the vehicles.

    A new link takes its source from any old one, having seen more of the record. Rejected
    detections lose all their links, and end in no vehicle.
    """
    touched = np.union1d(keys, links.source)
    vehicles = find_vehicles(transaction, run, touched)
    old = read_trips(transaction, site, run, [vehicle.first_key for vehicle in vehicles])
    rejected = np.setdiff1d(links.rejected, links.source)
    before = old.links
    gone = np.isin(before.target, keys) | np.isin(before.source, np.union1d(links.source, rejected))
    delete_links(transaction, run, before.source[gone])
    write_links(transaction, run, links)

    followers = np.concatenate([before.target[~gone], links.target, rejected])
    firsts = np.setdiff1d(np.union1d(old.keys, touched), followers)
    new = read_trips(transaction, site, run, firsts.tolist())
    passes = Passes.of(network.ways, new.detections, new.trips)
    ids, kept = _fresh_ids(site, new), [0] * len(new.trips)
    cuts = {vehicle.id: 0 for vehicle in vehicles}
    for trip, heir in _inherit(site, vehicles, old, new).items():
        ids[trip] = vehicles[heir].id
        if shared := _shared_rows(old, heir, new, trip):
            # The pass of the last shared detection may end differently; those before it cannot.
            last_pass = passes.of_row[new.trips.starts[trip] + shared - 1]
            cuts[ids[trip]] = kept[trip] = int(last_pass - passes.starts[trip])
    cut_vehicles(transaction, run, cuts)
    write_vehicles(
        transaction,
        site,
        run,
        new,
        passes,
        road_ids=list(network.ways.road_index),
        ids=ids,
        confidence=method.trip_confidence(network.topology, new.detections, new.trips),
        kept=kept,
    )
    undone = [[source, target, -count, -sure] for source, target, count, sure in old.tally()]
    change = sum_tallies([new.tally(), undone])
    add_to_totals(transaction, site, run, change, len(new.trips) - len(old.trips))


def sum_tallies(tallies: Iterable[Tally]) -> Tally:
    sums: dict[tuple[int, int], tuple[int, float]] = {}
    for tally in tallies:
        for source, target, count, sure in tally:
            so_far = sums.get((source, target), (0, 0.0))
            sums[source, target] = (so_far[0] + count, so_far[1] + sure)
    return [[*hop, *values] for hop, values in sorted(sums.items())]


def _fresh_ids(site: StoredSite, found: StoredTrips) -> list[str]:
    return [f"v{number}" for number in (found.keys[found.trips.first] - site.key).tolist()]


def _inherit(
    site: StoredSite, vehicles: list[Vehicle], old: StoredTrips, new: StoredTrips
) -> dict[int, int]:
    """For each new trip that continues an old vehicle, that vehicle's place in `vehicles`."""
    row_of = {key: row for row, key in enumerate(new.keys.tolist())}
    anchors = []
    for n, vehicle in enumerate(vehicles):
        held = old.keys[old.trips.starts[n] : old.trips.starts[n + 1]].tolist()
        namesake = site.key + int(vehicle.id.removeprefix("v"))
        # Once its namesake is pruned, the id goes with the earliest detection that is left.
        for key in [namesake, *held] if namesake in held else held:
            if key in row_of:
                anchors.append((row_of[key], n))
                break
    labels = new.trips.labels(len(new.keys))
    return {int(labels[row]) - 1: n for row, n in sorted(anchors, reverse=True)}  # earliest wins


def _shared_rows(old: StoredTrips, old_trip: int, new: StoredTrips, new_trip: int) -> int:
    """How many detections, with the links between them, two trips have in common at their start."""
    size = min(np.ptp(old.trips.starts[old_trip:][:2]), np.ptp(new.trips.starts[new_trip:][:2]))
    a, b = (
        old.trips.starts[old_trip] + np.arange(size),
        new.trips.starts[new_trip] + np.arange(size),
    )
    same = old.keys[a] == new.keys[b]
    same &= np.nan_to_num(old.trips.confidence[a]) == np.nan_to_num(new.trips.confidence[b])
    return int(size if same.all() else same.argmin())
