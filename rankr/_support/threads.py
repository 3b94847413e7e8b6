"""Work on a large table, in blocks that threads share.

There are as many threads as BLAS may use, so one limit governs both. The blocks depend on the
table alone, and so does the result.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_CELLS = 2**20
_MOST_THREADS = 8  # each holds a few blocks, and more would only wait for memory


@cache
def blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    return ThreadpoolController().select(user_api="blas")


def blocks(count: int, length: int, least: int = 16) -> list[slice]:
    """Cut ``count`` rows or columns of this length into runs of a few megabytes."""
    step = max(_CELLS // max(length, 1), least)
    return [slice(at, min(at + step, count)) for at in range(0, count, step)]


def mapped(function: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    """Work like ``map``, on threads. Items are taken in order, and only as threads come free."""
    alone = isinstance(items, list) and len(items) < 2
    count = 1 if alone else min((each["num_threads"] for each in blas().info()), default=1)
    count = min(count, _MOST_THREADS)
    if count == 1:
        yield from map(function, items)
        return
    running: deque[Future[T]] = deque()
    with blas().limit(limits=1), ThreadPoolExecutor(count) as pool:
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > 2 * count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def for_each(function: Callable[[Any], object], items: Iterable[Any]) -> None:
    deque(mapped(function, items), maxlen=0)
