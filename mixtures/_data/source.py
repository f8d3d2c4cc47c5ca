"""The `Rows` of a user's table, in memory or on Dask."""

from typing import Any

from mixtures._input.settings import workers
from mixtures._input.tables import check_counts, is_dask
from mspe_dist._types import IntArray

from .rows import ArrayRows, Rows


def as_rows(X: Any, sample_weight: Any, labels: IntArray | None, n_jobs: Any) -> Rows:
    """The rows of a checked table."""
    weights, n_threads = check_counts(sample_weight, len(X), labels), workers(n_jobs)
    if is_dask(X):
        from .dask_rows import DaskRows

        return DaskRows(X, weights, labels)
    return ArrayRows(X, weights, labels, n_threads=n_threads)
