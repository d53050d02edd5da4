"""The two halves of a step of expectation-maximisation, over one sample of pairs.

A sample serves for several steps, so its pairs are put into their bins only once.
"""

from typing import NamedTuple

import numpy as np

from gmlkm.methods.flow.arrays import Array, tight, unsigned
from gmlkm.methods.flow.likelihood import (
    COARSE_BINS,
    LENGTH_FREEDOM,
    Likelihood,
    Observations,
    by_looks,
    by_timing,
    timing,
)
from gmlkm.methods.flow.pairs import Pairs


class Binned(NamedTuple):
    """Pairs with two columns each, for the table of delays and for that of travel times.

    `scale` holds the factors in a pair's weight that no step changes. `by_delay` is the share of
    its weight that came from the first table, when it was last weighed.
    """

    source: Array
    target: Array
    span: Array
    cell: Array
    scale: Array
    by_delay: Array


class Tallies(NamedTuple):
    """The expected links in each cell of each table, and the sum of their squared chances.

    The rest are sums by span. `trust` is the weight of links in a robust fit of the change of
    length, which weighs the two sums after it, and `measured` counts the links with lengths.
    """

    delays: Array
    squares: Array
    batches: Array
    classes: Array
    lanes: Array
    speeds: Array
    squared_s: Array
    trust: Array
    length_change: Array
    length_squares: Array
    measured: Array


def bin_pairs(seen: Observations, fitted: Likelihood, pairs: Pairs, factor: Array) -> Binned:
    """`factor` multiplies each pair's weight."""
    cell, scale = np.empty((len(pairs), 2), np.uint8), np.empty((len(pairs), 2), np.float32)
    binned = Binned(pairs.source, pairs.target, pairs.span, cell, scale, np.empty_like(factor))
    _bin(seen, fitted, binned, factor)
    return binned


@tight
def _bin(seen: Observations, fitted: Likelihood, binned: Binned, factor: Array) -> None:
    source, target, span, cell, scale, _ = binned
    for n in range(len(source)):
        cell[n, 0], per_delay, cell[n, 1], per_taken = timing(
            seen, fitted, source[n], target[n], span[n]
        )
        fixed = factor[n] * seen.headway_s[target[n]]
        scale[n, 0], scale[n, 1] = per_delay * fixed, per_taken * fixed


@tight
def weigh_binned(seen: Observations, fitted: Likelihood, binned: Binned, out: Array) -> None:
    """Fill in the weight of each pair."""
    for n in range(len(out)):
        i, j, span = (
            unsigned(binned.source[n]),
            unsigned(binned.target[n]),
            unsigned(binned.span[n]),
        )
        by_delay = by_timing(seen, fitted, i, span, binned.cell[n, 0]) * binned.scale[n, 0]
        both = by_timing(seen, fitted, i, span, binned.cell[n, 1]) * binned.scale[n, 1] + by_delay
        out[n] = both * by_looks(seen, fitted, i, j, span)
        binned.by_delay[n] = by_delay / (both + 1e-30)


def tally(seen: Observations, fitted: Likelihood, binned: Binned, chance: Array) -> Tallies:
    """What links with these chances add up to."""
    tables = [fitted.by_delay, fitted.by_delay, fitted.by_batch, fitted.by_classes]
    tables += [fitted.by_lanes, fitted.by_speeds]
    sums = np.zeros((len(Tallies._fields) - len(tables), len(fitted.by_delay)))
    tallies = Tallies(*(np.zeros_like(table) for table in tables), *sums)
    _tally(seen, fitted, binned, chance, tallies)
    return tallies


@tight
def _tally(
    seen: Observations, fitted: Likelihood, binned: Binned, chance: Array, out: Tallies
) -> None:
    for n in range(len(chance)):
        i, j, span = (
            unsigned(binned.source[n]),
            unsigned(binned.target[n]),
            unsigned(binned.span[n]),
        )
        mass, batch = chance[n], fitted.first_batch[span] + seen.batch[i]
        by_delay = mass * binned.by_delay[n]
        for cell, part in ((binned.cell[n, 0], by_delay), (binned.cell[n, 1], mass - by_delay)):
            out.delays[span, cell] += part
            out.squares[span, cell] += part * part
            out.batches[batch, cell // COARSE_BINS] += part
        out.classes[seen.vehicle_class[i], seen.vehicle_class[j]] += mass
        out.lanes[span, seen.lane[i], seen.lane[j]] += mass
        out.speeds[span, seen.speed_class[i], seen.speed_class[j]] += mass
        out.squared_s[span] += mass * (seen.time_s[j] - seen.time_s[i]) ** 2
        if seen.length[i] > 0 and seen.length[j] > 0:
            change = seen.length[j] - seen.length[i]
            off = (change - fitted.length_bias[span]) ** 2
            trust = mass * (LENGTH_FREEDOM + 1) / (LENGTH_FREEDOM + off / fitted.length_error**2)
            out.trust[span] += trust
            out.length_change[span] += trust * change
            out.length_squares[span] += trust * off
            out.measured[span] += mass
