"""Varies the draws' origins and destinations, so that their ranges allow for the model's error.

Each draw favours some pairs of origin and destination at random. Its trips then swap their tails
at doubtful links to suit, by Metropolis-Hastings steps that keep every count of a sensor.
"""

import numpy as np
from numpy.random import Generator

from gmlkm.methods.flow.arrays import Array, compiled, tight
from gmlkm.methods.flow.marginals import Marginals
from gmlkm.model import Ints

SWEEPS = 5
#: The standard deviation of a pair's log affinity, calibrated as those of `uncertainty` are.
AFFINITY_ERROR = 1.7
#: Links surer than this are never swapped.
SURE = 0.99


def swap_tails(marginals: Marginals, successor: Ints, rng: Generator) -> None:
    """Change `successor` in place. It has a row for each draw, and holds -1 for no link."""
    real, record = marginals.pairs.span >= 0, marginals.pairs.record
    if not record.spans.chained:
        return
    pairs, chance = marginals.pairs[real], marginals.chance[real].clip(1e-9, 1 - 1e-4)
    rows = np.searchsorted(pairs.source, np.arange(record.size + 1)), pairs.target
    links = *rows, chance, np.append(0, np.cumsum(chance, dtype=float)), record.sensor
    for draw, each in enumerate(successor):
        if draw % 2 == 0:
            nudge = AFFINITY_ERROR * rng.standard_normal((record.sensors,) * 2, np.float32)
        _sweep(each, *links, (-1) ** draw * nudge, SWEEPS, int(rng.integers(2**31)))


@compiled
def _sweep(
    successor: Array,
    starts: Array,
    target: Array,
    chance: Array,
    before: Array,
    sensor: Array,
    affinity: Array,
    sweeps: int,
    seed: int,
) -> None:
    """Offer each doubtful link a rival's tail, `sweeps` times."""
    np.random.seed(seed)  # noqa: NPY002 (numba's own stream)
    size = len(successor)
    predecessor, first, last = np.full(size, -1), np.arange(size), np.arange(size)
    held = np.ones(size, np.float32)  # the chance of each detection's link
    for i in range(size):
        if successor[i] >= 0:
            predecessor[successor[i]] = i
            held[i] = _chance_of(i, successor[i], starts, target, chance)
    for i in range(size):
        if predecessor[i] < 0:
            last[i] = _follow(i, i, successor, first)
    for _ in range(sweeps):
        for i in range(size):
            if held[i] > SURE:
                continue
            pair, end = starts[i], starts[i + 1]
            pick = before[pair] + np.random.random() * (before[end] - before[pair])  # noqa: NPY002
            while pair < end - 1 and before[pair + 1] < pick:
                pair += 1
            mine, theirs = successor[i], target[pair]
            rival = predecessor[theirs]
            if rival < 0 or first[rival] == first[i]:
                continue
            a, b = first[i], first[rival]
            ends_a, ends_b = sensor[last[a]], sensor[last[b]]
            if sensor[a] == sensor[b] or ends_a == ends_b:
                continue
            taken, left = chance[pair], _chance_of(rival, mine, starts, target, chance)
            gain = affinity[sensor[a], ends_b] - affinity[sensor[a], ends_a]
            gain += affinity[sensor[b], ends_a] - affinity[sensor[b], ends_b]
            # A link weighs p * sqrt(1 - p), which keeps its chance p both in a lone swap of two
            # vehicles and among many faint rivals. The p of `i` cancels with that of the offer.
            doubts = (1 - taken) * (1 - left) / ((1 - held[i]) * (1 - held[rival]))
            if np.random.random() * held[rival] < left * np.sqrt(doubts) * np.exp(gain):  # noqa: NPY002
                successor[i], successor[rival], held[i], held[rival] = theirs, mine, taken, left
                predecessor[theirs], predecessor[mine] = i, rival
                last[a] = _follow(i, a, successor, first)
                last[b] = _follow(rival, b, successor, first)


@tight
def _chance_of(i: int, j: int, starts: Array, target: Array, chance: Array) -> float:
    low, high = starts[i], starts[i + 1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if target[middle] <= j else (low, middle)
    return chance[low] if target[low] == j else 0.0


@tight
def _follow(row: int, origin: int, successor: Array, first: Array) -> int:
    """Mark the rest of a trip as begun at `origin`, and return its last detection."""
    while successor[row] >= 0:
        row = successor[row]
        first[row] = origin
    return row
