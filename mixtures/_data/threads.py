"""Short tasks on threads, whose results come back in order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Tasks that each thread may run ahead of the reader, whose results wait in memory.
_LEAD = 3


@contextmanager
def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], n_threads: int
) -> Generator[Iterator[Result], None, None]:
    """`map(function, items)`. However the block is left, it waits only for the tasks in hand."""
    # Under joblib's Dask backend, n_jobs=-1 counts the cores of the whole cluster.
    if n_threads == 1 or (n_threads := min(n_threads, os.cpu_count() or 1)) == 1:
        yield map(function, items)
        return
    pool = ThreadPoolExecutor(n_threads, "mixtures")
    try:
        yield _in_order((pool.submit(function, item) for item in items), _LEAD * n_threads)
    finally:
        pool.shutdown(cancel_futures=True)


def _in_order(futures: Iterator[Future[Result]], lead: int) -> Iterator[Result]:
    waiting: deque[Future[Result]] = deque()
    for future in futures:
        waiting.append(future)
        if len(waiting) > lead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """No threads inside BLAS or k-means: the matrices are small, and `n_jobs` owns the cores."""
    with _thread_pools().limit(limits=1):
        yield
