"""Tasks on threads, and the limits on other libraries' threads.

See docs/large-data.md.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from mspe_dist._resampling.workers import in_workers as in_workers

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


def _set_limits(limits: list[tuple[Any, int]]) -> None:
    if limits:
        # From version 3.8, a thread that sets OpenBLAS's limit shuts out all others until it
        # leaves a block such as this, which itself limits nothing.
        with _thread_pools().select(user_api=[]).limit():
            for pool, count in limits:
                pool.set_num_threads(count)


def _is_process_wide(pool: Any) -> bool:
    """Whether all threads share the pool's limit. Under OpenMP and MKL each may have its own."""
    on_openmp = pool.user_api == "openmp" or getattr(pool, "threading_layer", None) == "openmp"
    return not (on_openmp or pool.internal_api == "mkl")


class _Limits:
    """The process-wide limits to restore when the last of several overlapping fits ends."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.n_fits = 0
        self.saved: list[tuple[Any, int]] = []


_LIMITS = _Limits()
if hasattr(os, "register_at_fork"):
    # A child has none of the threads that might hold the lock.
    os.register_at_fork(after_in_child=lambda: setattr(_LIMITS, "lock", threading.Lock()))


@contextmanager
def single_threaded() -> Iterator[None]:
    """No threads inside BLAS or k-means: the matrices are small, and `n_jobs` owns the cores."""
    with _LIMITS.lock:
        _LIMITS.n_fits += 1
        counts = [(pool, pool.num_threads) for pool in _thread_pools().lib_controllers]
        found = [(pool, count) for pool, count in counts if count not in (1, None)]
        own = [(pool, count) for pool, count in found if not _is_process_wide(pool)]
        _LIMITS.saved += [(pool, count) for pool, count in found if _is_process_wide(pool)]
        _set_limits([(pool, 1) for pool, _ in found])
    try:
        yield
    finally:
        with _LIMITS.lock:
            _LIMITS.n_fits -= 1
            if not _LIMITS.n_fits:
                own, _LIMITS.saved = _LIMITS.saved + own, []
            _set_limits(own[::-1])
