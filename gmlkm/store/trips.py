"""Trips in the graph: read by following links, and written as vehicles and passes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import isnan
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np

from gmlkm.model import Detections, Floats, Ints, Links, Trips
from gmlkm.model.columns import distinct
from gmlkm.model.passes import Passes
from gmlkm.store.detections import detections_in, recorded_spans
from gmlkm.store.graph import Graph, Transaction
from gmlkm.store.runs import StoredRun, Tally
from gmlkm.store.sites import StoredSite
from gmlkm.store.statements import joined, nullable


@dataclass(frozen=True, eq=False)
class StoredTrips:
    """Whole trips laid end to end: `keys` and `detections` are in the order of `trips.rows`."""

    keys: Ints
    detections: Detections
    trips: Trips

    @property
    def linked(self) -> Ints:
        """The rows that a link leads to, from the row before."""
        return np.setdiff1d(self.trips.rows, self.trips.first, assume_unique=True)

    @property
    def links(self) -> Links:
        """The links, between keys."""
        rows = self.linked
        return Links.of(self.keys[rows - 1], self.keys[rows], self.trips.confidence[rows])

    def tally(self) -> Tally:
        """The links counted by hop."""
        rows, sensor = self.linked, self.detections.sensor
        hops, hop = np.unique(sensor[rows - 1] << 32 | sensor[rows], return_inverse=True)
        sums = np.bincount(hop, np.nan_to_num(self.trips.confidence[rows]))
        columns = (hops >> 32, hops & 0xFFFFFFFF, np.bincount(hop), sums.round(4))
        return [list(row) for row in zip(*(column.tolist() for column in columns), strict=True)]


class Vehicle(NamedTuple):
    id: str
    first_key: int
    confidence: float | None


def find_firsts(
    graph: Graph, site: StoredSite, run: StoredRun, start_s: float, end_s: float
) -> Ints:
    """The keys, in order, of the detections of [start_s, end_s) that no link leads to."""
    spans = recorded_spans(site, run.clocks, start_s, end_s)
    rows = graph.run("trips/find_firsts", run_key=run.key, spans=spans)
    return np.sort(joined(rows, "keys", np.int64))


def find_vehicles(graph: Graph | Transaction, run: StoredRun, keys: Ints) -> list[Vehicle]:
    """The vehicles that hold any of these detections, by their first keys."""
    rows = graph.run("trips/find_vehicles", run_key=run.key, keys=keys.tolist())
    return sorted((Vehicle(**row) for row in rows), key=attrgetter("first_key"))


def vehicle_batches(graph: Graph, run: StoredRun, detections: int) -> Iterator[list[Vehicle]]:
    """All of a run's vehicles, in batches that hold about so many detections, each by first key."""
    after = ""
    while rows := graph.run("trips/list_vehicles", run_key=run.key, after=after, batch=detections):
        after = rows[-1]["id"]
        batch = (np.cumsum([row.pop("detections") for row in rows]) - 1) // detections
        for _, members in groupby(zip(batch.tolist(), rows, strict=True), itemgetter(0)):
            yield sorted((Vehicle(**row) for _, row in members), key=attrgetter("first_key"))


def read_trips(
    graph: Graph | Transaction, site: StoredSite, run: StoredRun, firsts: Sequence[int]
) -> StoredTrips:
    """The trips that begin at these detections, by their first keys."""
    rows = graph.run("trips/follow", run_key=run.key, keys=list(firsts))
    rows.sort(key=lambda row: row["key"][0])
    keys = joined(rows, "key", np.int64)
    starts = np.cumsum([0, *(len(row["key"]) for row in rows)])
    trips = Trips(np.arange(len(keys)), starts, joined(rows, "confidence"))
    return StoredTrips(keys, detections_in(rows, site, run.clocks), trips)


def write_vehicles(
    transaction: Transaction,
    site: StoredSite,
    run: StoredRun,
    found: StoredTrips,
    passes: Passes,
    *,
    road_ids: Sequence[str],
    ids: Sequence[str],
    confidence: Floats,
    kept: Sequence[int],
    with_links: bool = False,
) -> None:
    """Write a vehicle for each trip. Its first `kept` passes are in the graph already.

    So are all its links, unless they are to be written too: `with_links`.
    """
    trips, time_s = found.trips, found.detections.time_s
    linked, (driven, road) = found.linked if with_links else trips.rows[:0], distinct(passes.road)
    roads, starts = [road_ids[n] for n in passes.road.tolist()], passes.starts.tolist()
    columns = (found.keys[trips.first], time_s[trips.first], time_s[trips.last], trips.sizes)
    vehicles = []
    for n, (first_key, start_s, end_s, size, sure) in enumerate(
        zip(*(column.tolist() for column in (*columns, confidence.round(4))), strict=True)
    ):
        route = roads[starts[n] : starts[n + 1]]
        properties = {
            "start_s": start_s,
            "end_s": end_s,
            "route": route,
            "origin": route[0],
            "destination": route[-1],
            "detections": size,
            "confidence": None if isnan(sure) else sure,
            "first_key": first_key,
        }
        span = {"first_pass": starts[n], "last_pass": starts[n + 1] - 1, "kept": kept[n]}
        vehicles.append({"id": ids[n], "properties": properties} | span)
    transaction.run(
        "trips/create_vehicles",
        run_key=run.key,
        vehicles=vehicles,
        road_keys=(site.key + driven).tolist(),
        linked=linked.tolist(),
        link_confidence=nullable(trips.confidence[linked]),
        road=road.tolist(),
        from_m=passes.from_m.tolist(),
        to_m=passes.to_m.tolist(),
        enter_s=passes.enter_s.round(3).tolist(),
        exit_s=passes.exit_s.round(3).tolist(),
        confidence=nullable(passes.confidence),
        exit_confidence=nullable(passes.exit_confidence),
        keys=found.keys.tolist(),
        starts=np.searchsorted(passes.of_row, np.arange(len(roads) + 1)).tolist(),
    )


def cut_vehicles(transaction: Transaction, run: StoredRun, kept: dict[str, int]) -> None:
    """Delete all but the first so many passes of each vehicle, and a vehicle that keeps none."""
    transaction.run("trips/cut_vehicles", run_key=run.key, id=list(kept), kept=list(kept.values()))
