"""A run's result as a table: a row for every detection."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from gmlkm.progress import Progress
from gmlkm.store.detections import detections_in, recorded_spans
from gmlkm.store.graph import Graph
from gmlkm.store.network import read_network
from gmlkm.store.runs import find_run, warn_if_behind
from gmlkm.store.sites import find_site
from gmlkm.store.slices import time_slices
from gmlkm.store.statements import joined

BATCH = 100_000


def read_tracks(
    graph: Graph, site: str, *, run: str | None = None, progress: Progress | None = None
) -> Iterator[pl.DataFrame]:
    """The tracks in time order, in one or more batches. `time` is in seconds, corrected.

    The columns are id, vehicle (null if judged false), sensor, time, speed_mps, confidence (of the
    link into the detection), road, lane and length_m; then on_s, class, wheelbase_m and axles, if
    the site has any. If the run is behind its data, `progress` is told so; without one, there is
    a warning.
    """
    stored, found = find_site(graph, site), find_run(graph, site, run)
    warn_if_behind(stored, found, progress)
    sensors = read_network(graph, stored).network.sensors
    sensor_ids = pl.Series([sensor.id for sensor in sensors], dtype=pl.String)
    road_ids = pl.Series([sensor.road for sensor in sensors], dtype=pl.String)
    for start_s, end_s in time_slices(graph, stored, BATCH, clocks=found.clocks):
        spans = recorded_spans(stored, found.clocks, start_s, end_s)
        rows = graph.run("trips/read_tracks", run_key=found.key, spans=spans)
        seen = detections_in(rows, stored, found.clocks)
        vehicles = [vehicle or None for row in rows for vehicle in row["vehicle"]]
        table = pl.DataFrame(
            {
                "id": pl.Series(seen.id.tolist(), dtype=pl.String),
                "vehicle": pl.Series(vehicles, dtype=pl.String),
                "sensor": sensor_ids.gather(seen.sensor),
                "time": seen.time_s,
                "speed_mps": seen.speed_mps,
                "confidence": joined(rows, "confidence"),
                "road": road_ids.gather(seen.sensor),
                "lane": seen.lane,
                "length_m": seen.length_m,
            },
            nan_to_null=True,
        )
        if stored.has_on_s:
            table = table.with_columns(pl.Series("on_s", seen.on_s, nan_to_null=True))
        if stored.has_class:
            labels = [label or None for label in seen.vehicle_class.tolist()]
            table = table.with_columns(pl.Series("class", labels, pl.String))
        if stored.has_axles:
            table = table.with_columns(
                wheelbase_m=pl.Series(seen.wheelbase_m, nan_to_null=True),
                axles=pl.Series(seen.axles, nan_to_null=True).cast(pl.Int64),
            )
        order = np.lexsort((joined(rows, "key", np.int64), seen.time_s))
        yield table[order].with_columns(pl.col("lane").cast(pl.Int64))
