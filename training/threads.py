"""Works on two sites at once. The compiled loops and NumPy let other threads run."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

THREADS = 2
Result = TypeVar("Result")


def each(work: Callable[..., Result], *columns: Iterable[Any]) -> list[Result]:
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(work, *columns))
