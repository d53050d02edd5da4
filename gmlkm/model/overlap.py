"""The rule for rows that two files, or a file and a stored site, both hold."""

from collections.abc import Sequence
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from gmlkm.model.columns import Bools, Ints

# The same reading, converted from another unit, must still be the same.
DECIMALS = 5


def repeated(content: Sequence[ArrayLike], origin: Ints) -> Bools:
    """Mark the rows that an earlier `origin` (a file's number, say) has already given.

    `content` holds columns of numbers, with NaN for none. Equal rows of one origin are different
    vehicles, so they are counted: as many stay as the origin that has most of them.
    """
    kind = _kinds(content)
    order = np.lexsort((origin, kind))
    group = kind[order] * (origin.max(initial=0) + 1) + origin[order]
    rank = np.arange(len(order)) - np.searchsorted(group, group)
    # The first origin to have a second, third or later such row is the one that keeps it.
    firsts = np.unique(kind[order] * len(order) + rank, return_index=True)[1]
    marked = np.ones(len(order), bool)
    marked[order[firsts]] = False
    return marked


def twins(content: Sequence[ArrayLike], count: int) -> tuple[Ints, Ints]:
    """Pair equal rows one to one: some of the first `count`, and their twins among the rest."""
    kind = _kinds(content)
    keys = []
    for side in (kind[:count], kind[count:]):
        order = np.argsort(side, kind="stable")
        rank = np.empty_like(order)
        rank[order] = np.arange(len(side)) - np.searchsorted(side[order], side[order])
        keys.append(side * len(kind) + rank)
    _, first, second = np.intersect1d(keys[0], keys[1], assume_unique=True, return_indices=True)
    return first, count + second


def _kinds(content: Sequence[ArrayLike]) -> Ints:
    """A number for each row, which equal rows share."""
    table = np.nan_to_num(np.column_stack(content).astype(float), nan=-inf).round(DECIMALS)
    return np.unique(table, axis=0, return_inverse=True)[1]
