"""Small operations on columns. Features are single precision, which halves the work."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from gmlkm.model import Ints

Array = NDArray[Any]
#: Columns of evidence by name, with a row for each thing scored.
Features = dict[str, Array]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba on first use, and keep the machine code for later processes."""
    return cast(Function, njit(cache=True, nogil=True, error_model="numpy")(function))


def tight(function: Function) -> Function:
    """As `compiled`, for a loop that makes no array. Uncounted references triple its speed."""
    options: dict[str, Any] = {
        "error_model": "numpy",
        "fastmath": True,
        "nogil": True,
        "forceinline": True,
        "_nrt": False,
    }
    return cast(Function, njit(cache=True, **options)(function))


#: For an index in a compiled loop, which then need not ask whether it counts from the end.
unsigned = cast(Callable[[int], int], np.uint64)


def single(values: Array) -> Array:
    return values.astype(np.float32, copy=False)


def prefixed(prefix: str, features: Features) -> Features:
    return {f"{prefix}.{name}": column for name, column in features.items()}


def signed_log(values: Array, scale: float | Array = 1.0) -> Array:
    """Linear within `scale` of zero and logarithmic beyond, keeping the sign."""
    return np.arcsinh(single(values) / scale)


def log_odds(chance: Array) -> Array:
    return np.log((chance + 1e-4) / (1.0001 - chance))


def totals(group: Ints, values: Array, groups: int = 0) -> Array:
    return single(np.bincount(group, values, groups))


def means(group: Ints, values: Array, weight: Array, groups: int, *, prior: float = 0) -> Array:
    """The weighted mean of each group, drawn towards `prior` by the weight of one member."""
    return (totals(group, values * weight, groups) + prior) / (totals(group, weight, groups) + 1)


def running(values: Array) -> Array:
    """The sum of all before each value, and then the sum of all."""
    sums = np.zeros(len(values) + 1)
    np.cumsum(values, dtype=float, out=sums[1:])
    return sums


def extents(group: Ints) -> tuple[Ints, Ints]:
    """Where each member's group starts and ends, in a sorted column."""
    cuts = np.flatnonzero(np.diff(group, prepend=-1, append=-1))
    sizes = np.diff(cuts)
    return np.repeat(cuts[:-1], sizes), np.repeat(cuts[1:], sizes)


@compiled
def counting_order(place: Array) -> Array:
    """A stable argsort of small whole numbers, none negative."""
    starts, order = np.zeros(place.max() + 2, np.int64), np.empty_like(place)
    for n in range(len(place)):
        starts[place[n] + 1] += 1
    starts = np.cumsum(starts)
    for n in range(len(place)):
        order[starts[place[n]]] = n
        starts[place[n]] += 1
    return order


def numbered(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in order, and the place of each key among them. None may be negative."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.unique(keys, return_inverse=True)
    # Sorting keys with their rows packed in is several times quicker than argsort.
    packed = np.sort(keys << bits | np.arange(len(keys)))
    ordered, place = packed >> bits, np.empty_like(keys)
    new = np.diff(ordered, prepend=-1) > 0
    place[packed & (1 << bits) - 1] = np.cumsum(new) - 1
    return ordered[new], place


@compiled
def nearby_mean(values: Array, bounds: tuple[Ints, Ints], reach: int) -> Array:
    """The mean of the others within `reach` rows, in the same group."""
    sums, mean = np.zeros(len(values) + 1), np.empty(len(values), np.float32)
    for row in range(len(values)):
        sums[row + 1] = sums[row] + values[row]
    for row in range(len(values)):
        start, end = max(row - reach, bounds[0][row]), min(row + reach + 1, bounds[1][row])
        mean[row] = (sums[end] - sums[start] - values[row]) / max(end - start - 1, 1)
    return mean
