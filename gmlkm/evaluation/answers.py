"""Counts the answers in a site's truth and in a run's draws, in memory, and compares them.

The truth is what faultless sensors would have seen. docs/accuracy.md defines the measures.
"""

from math import ceil, floor

import numpy as np
import polars as pl

from gmlkm.model import Ints, Network
from gmlkm.model.drawn_trips import Sightings
from gmlkm.model.draws import Reason
from gmlkm.model.ranges import LEAST_ESTIMATE, SLACK_TIME_SHARE, SLACK_VEHICLES, spread
from gmlkm.simulation.passages import Traffic

FEWEST_IN_A_CELL, FEWEST_ON_A_HOP = 10, 30
CELL = ["start", "end"]
Cells = dict[tuple[int, int], float]
#: Rows of draw, start, end and value: `turns` and `trips` count by road, and `hops` has the median
#: time between two sensors, with `len` vehicles whose times mostly lie within `spread_s`.
Answers = dict[str, pl.DataFrame]


def with_next(network: Network, seen: pl.DataFrame) -> pl.DataFrame:
    """From ordered rows of draw, trip, sensor and time_s, those with the trip's next beside it."""
    after = pl.col("trip", "sensor", "road", "time_s").shift(-1).name.prefix("next_")
    return (
        _on_roads(network, seen).with_columns(after).filter(pl.col("trip") == pl.col("next_trip"))
    )


def _on_roads(network: Network, seen: pl.DataFrame) -> pl.DataFrame:
    return seen.with_columns(road=pl.Series(road_numbers(network)).gather(seen["sensor"]))


def _answers(network: Network, seen: pl.DataFrame) -> Answers:
    steps, seen = with_next(network, seen), _on_roads(network, seen)
    turns = steps.filter(pl.col("road") != pl.col("next_road"))
    taken_s = pl.col("next_time_s") - pl.col("time_s")
    trips = seen.group_by("draw", "trip").agg(start=pl.first("road"), end=pl.last("road"))
    return {
        "turns": turns.group_by("draw", start="road", end="next_road").len("value"),
        "trips": trips.group_by("draw", *CELL).len("value"),
        "hops": steps.group_by("draw", start="sensor", end="next_sensor").agg(
            pl.len(),
            value=taken_s.median(),
            spread_s=taken_s.quantile(0.85) - taken_s.quantile(0.15),
        ),
    }


def true_sightings(traffic: Traffic) -> pl.DataFrame:
    """The real passages, as one draw.

    Where sensors name their counters, their clocks can be set, so the times are then the true ones.
    """
    real = traffic[(traffic.vehicle >= 0) & (traffic.lost != Reason.CUT_OFF)]
    true_s = real.detections.time_s if real.true_s is None else real.true_s
    named = any(sensor.counter for sensor in traffic.network.sensors)
    columns = {
        "trip": real.vehicle,
        "sensor": real.detections.sensor,
        "time_s": true_s if named else real.detections.time_s,
        "true_s": true_s,
    }
    return pl.DataFrame(columns).with_columns(draw=0).sort("trip", "true_s")


def found_sightings(drawn: Sightings) -> pl.DataFrame:
    return pl.DataFrame(
        {name: getattr(drawn, name) for name in ("draw", "trip", "sensor", "time_s")}
    )


def true_answers(traffic: Traffic) -> Answers:
    return _answers(traffic.network, true_sightings(traffic))


def found_answers(network: Network, drawn: Sightings) -> Answers:
    return _answers(network, found_sightings(drawn))


def mean_counts(table: pl.DataFrame, column: str = "value") -> Cells:
    """The mean over the draws, of each cell of an answer."""
    draws = table["draw"].n_unique()
    return {cell: sum(values) / draws for cell, values in by_cell(table, column).items()}


def compare(true: Answers, found: Answers, tick_s: float = 0.01) -> dict[str, float]:
    """Errors in per cent, and how many of the ranges hold the truth, in all and by answer.

    `tick_s` is the step of the clocks, which the queries add to the range of a time.
    """
    draws, half_widths, errors = max(found["trips"]["draw"].n_unique(), 2), 0.0, 0.0
    figures: dict[str, float] = {}
    for name in ("turns", "trips"):
        truth, counts, held, estimates = by_cell(true[name]), by_cell(found[name]), [], {}
        for cell in truth.keys() | counts.keys():
            (right,), some = truth.get(cell, [0]), counts.get(cell, [])
            each = np.pad(np.array(some, float), (0, draws - len(some)))
            estimate = estimates[cell] = each.mean() * (each.mean() >= LEAST_ESTIMATE)
            margin = spread(draws) * each.std(ddof=1) + SLACK_VEHICLES
            if max(right, estimate) >= FEWEST_IN_A_CELL:
                low, high = max(floor(estimate - margin), 0), ceil(estimate + margin)
                held.append(low <= right <= high)
                half_widths, errors = half_widths + (high - low) / 2, errors + abs(estimate - right)
        figures[name] = in_wrong_cell(true[name], estimates)
        figures |= {f"{name}_covered": sum(held), f"{name}_ranges": len(held)}
    medians, close, held = by_cell(found["hops"]), [], []
    for hop, (right,) in by_cell(true["hops"].filter(pl.col("len") >= FEWEST_ON_A_HOP)).items():
        each = np.array(medians.get(hop, []) or [np.nan])
        off = abs(each.mean() - right)
        close.append(is_close_time(each.mean(), right))
        held.append(off <= spread(draws) * each.std() + SLACK_TIME_SHARE * right + tick_s)
    return figures | {
        "times": 100 * float(np.mean(close)) if close else np.nan,
        "times_covered": sum(held),
        "times_ranges": len(held),
        "width": half_widths / max(errors, 1),
    }


def is_close_time(found_s: float, true_s: float) -> bool:
    """Whether a median time is right to within 10%, or 1 s."""
    return abs(found_s - true_s) <= max(0.1 * true_s, 1)


def in_wrong_cell(true: pl.DataFrame, estimates: Cells) -> float:
    """Half the summed error of all cells, in per cent of the true total."""
    truth = {cell: value for cell, (value,) in by_cell(true).items()}
    wrong = sum(abs(estimates.get(cell, 0) - truth.get(cell, 0)) for cell in {*truth, *estimates})
    return 50 * wrong / sum(truth.values()) if truth else np.nan


def road_numbers(network: Network) -> Ints:
    """The number by which the cells know each sensor's road."""
    return np.unique([sensor.road for sensor in network.sensors], return_inverse=True)[1]


def by_cell(table: pl.DataFrame, column: str = "value") -> dict[tuple[int, int], list[float]]:
    """Each cell's values, in the draws that have it."""
    return {(start, end): values for start, end, values in table.group_by(CELL).agg(column).rows()}
