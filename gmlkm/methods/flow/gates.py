"""The limits on a link over each span: how quick, how slow, and past how many other vehicles."""

import numpy as np

from gmlkm.methods.flow.gating import Gates
from gmlkm.methods.flow.pairs import JAM_SPACING_M
from gmlkm.methods.flow.record import IDLE_S, JAM_MPS, Record

#: A link may take a long wait, and then a crawl over its whole distance.
LONGEST_WAIT_S = 240.0
#: The vehicles that may pass the far sensor meanwhile, beyond those that fit on the span.
OVERTAKING, CROSS_TRAFFIC = 32, 60
LANE_CAPACITY_PER_S = 0.3
UNKNOWN_LANES = 3
#: A vehicle may average this much more than the quick ones at either sensor: a factor, and a sum.
FASTER_BY, FASTER_BY_MPS = 1.5, 2.0
#: Between two stops, a vehicle may speed up at this rate to this limit.
ACCELERATION_MPS2, TOWN_LIMIT_MPS = 2.0, 20.0


def gates_of(record: Record) -> Gates:
    span = np.lexsort((record.spans.target, record.spans.source))
    spans = record.spans[span]
    start, goal = record.first[spans.source], record.first[spans.target]
    flow_per_s = record.count[spans.target] / (record.busy_duration_s + IDLE_S / 2)
    lanes = np.where(record.has_lane[goal], record.lanes[goal], UNKNOWN_LANES)
    lanes = np.maximum(lanes, record.lanes[start])
    room = np.maximum(lanes, flow_per_s / LANE_CAPACITY_PER_S) * spans.distance_m / JAM_SPACING_M
    # Vehicles that were slow at both sensors may still have been quick between them.
    fastest_mps = FASTER_BY * np.maximum(record.fast[start], record.fast[goal]) + FASTER_BY_MPS
    fastest_mps = np.maximum(
        fastest_mps, np.sqrt(ACCELERATION_MPS2 * spans.distance_m).clip(max=TOWN_LIMIT_MPS)
    )
    return Gates(
        np.searchsorted(spans.source, np.arange(record.sensors + 1)),
        span,
        spans.target,
        spans.distance_m,
        fastest_mps,
        np.minimum(LONGEST_WAIT_S + spans.distance_m / JAM_MPS, record.longest_s),
        (room + OVERTAKING + CROSS_TRAFFIC * spans.crosses).astype(np.int64),
        np.ones(len(spans)),
    )
