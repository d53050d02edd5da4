"""What the counts alone say: flows on the spans that conserve vehicles."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from gmlkm.methods.flow.arrays import Array
from gmlkm.methods.flow.balancing import sinkhorn
from gmlkm.methods.flow.record import Record

#: The share of vehicles that a sensor is at first taken to miss, and the passages that is worth.
MISS_RATE, PRIOR_PASSAGES = 0.02, 300.0
#: The least share of a sensor's detections that may lack a link.
LEAST_UNLINKED = 0.01
FURNESS_STEPS = 100


def balance_counts(record: Record) -> tuple[Array, list[Array]]:
    """Scale the flows that the map suggests until they fit the counts, by Furness's method.

    Returns the flows, and the shares of each sensor's vehicles that end there and that begin there.
    """
    count, shares = record.count.astype(float), unlinked_by_map(record)
    flow, scales = furness(record, (count, count), [share * count + 1e-9 for share in shares])
    pairs = zip(shares, scales, strict=True)
    return flow, [(share * scale).clip(LEAST_UNLINKED, 1) for share, scale in pairs]


def unlinked_by_map(record: Record) -> list[Array]:
    """The shares of each sensor's trips that end there, and that begin there, by the map alone."""
    topology = record.topology
    return [
        (1 - np.bincount(end, share, record.sensors)).clip(0) + LEAST_UNLINKED
        for end, share in (
            (topology.source, topology.departing),
            (topology.target, topology.arriving),
        )
    ]


def furness(
    record: Record, totals: Sequence[Array], slacks: Sequence[Array]
) -> tuple[Array, tuple[Array, Array]]:
    """Flows on the spans that take up the `totals` which leave each sensor, and which reach it.

    `slacks` weigh what is left over on each side; times the scales returned, they are its size.
    """
    spans, order = record.spans, np.argsort(record.spans.source, kind="stable")
    leaving, reaching = record.count[spans.source], record.count[spans.target]
    seed = np.sqrt(leaving * spans.departing * reaching * spans.arriving)
    seed *= MISS_RATE ** (spans.skipped - spans.silent)
    ways, ones = (spans.source[order], spans.target[order], seed[order]), np.ones(record.sensors)
    scales = sinkhorn(*ways, slacks[0], slacks[1], totals[0], totals[1], ones, FURNESS_STEPS)
    return seed * scales[0][spans.source] * scales[1][spans.target], scales


def conserve(record: Record, flow: Array) -> Array:
    """Flows in which a span past working sensors carries what they miss of the hops' flows."""
    spans, flow = record.spans, flow.copy()
    missed = spans.skipped - spans.silent
    if not missed.any():
        return flow
    direct = np.flatnonzero(missed == 0)
    ends = spans.source[direct], spans.target[direct]
    reached = csr_array((flow[direct], ends), (record.sensors,) * 2)
    shares = csr_array((flow[direct] / record.count[ends[0]], ends), reached.shape)
    rate = MISS_RATE
    for times in range(1, missed.max(initial=0) + 1):
        reached, past = reached @ shares, np.flatnonzero(missed == times)
        if len(past):
            due = reached[spans.source[past], spans.target[past]] + 0.01
            if times == 1:
                rate = (flow[past].sum() + MISS_RATE * PRIOR_PASSAGES) / (
                    due.sum() + PRIOR_PASSAGES
                )
            flow[past] = due * rate**times
    return flow
