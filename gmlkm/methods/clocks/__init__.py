"""Finds the sensors whose clocks are wrong, from the traffic that passes between them."""

from dataclasses import replace

import numpy as np

from gmlkm.methods.clocks.close import with_close_clocks
from gmlkm.methods.clocks.solve import Solver
from gmlkm.methods.clocks.streams import split_streams
from gmlkm.methods.clocks.survey import measure_lags
from gmlkm.methods.clocks.two_way import with_two_way_clocks
from gmlkm.model import Detections, Topology
from gmlkm.model.clock_errors import NO_CLOCK_ERRORS, ClockErrors

__all__ = ["find_clock_errors"]


def find_clock_errors(topology: Topology, detections: Detections) -> ClockErrors:
    """Each clock's offset, of up to a day, and its steady drift, on the view that most are right.

    `topology` gives the hops between the sensors. `detections` holds the times as recorded, in
    any order; speeds, lengths, lanes and `on_s` are used where they are known.

    A sample of a long record will do. It must hold every detection of some stretches of recorded
    time, the same stretches at every sensor. Take at least four, spread from the start of the
    record to its end so that drift shows, with some thousands of detections a sensor in all. An
    offset is found only if it is well under the length of a stretch, so three hours is a good one.
    """
    streams = split_streams(detections, topology.sensor_count)
    counter = topology.counter.tolist()
    # From here on a counter's first sensor stands for all of its own.
    lags = [
        replace(lag, source=counter[lag.source], target=counter[lag.target])
        for lag in measure_lags(topology, streams)
        if counter[lag.source] != counter[lag.target]
    ]
    if not lags:
        return NO_CLOCK_ERRORS
    found = Solver(topology, lags, {counter[n]: s.middle_s for n, s in streams.items()}).solve()
    two_way = (topology.facing >= 0) & (topology.counter[topology.facing] == counter)
    found = with_two_way_clocks(
        found, lags, np.isin(np.arange(len(counter)), topology.counter[two_way])
    )
    fractions = np.bincount(detections.sensor, detections.time_s % 1, topology.sensor_count)
    found = with_close_clocks(found, lags, coarse=fractions == 0)
    errors = {error.sensor: error for error in found.errors}
    each = tuple(
        replace(errors[first], sensor=n) for n, first in enumerate(counter) if first in errors
    )
    return replace(found, errors=each) if each or found.margin_s else NO_CLOCK_ERRORS
