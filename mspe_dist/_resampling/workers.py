"""Tasks on joblib's workers."""

from collections.abc import Iterable
from typing import Any

from joblib import Parallel


def in_workers(calls: Iterable[Any], n_jobs: int | None, **options: Any) -> Iterable[Any]:
    """The results of joblib's delayed calls, in order, and as they come if the backend can."""
    try:
        parallel = Parallel(n_jobs, return_as="generator", **options)
    except ValueError:  # The multiprocessing backend, and some of other packages, return lists.
        parallel = Parallel(n_jobs, **options)
    return parallel(calls)
