"""The `Rows` of a user's table, in memory or on Dask."""

from typing import Any

import numpy as np

from mixtures._input.schema import Schema
from mixtures._input.settings import workers
from mixtures._input.tables import check_counts, is_dask, name_columns
from mspe_dist._types import FloatArray, IntArray

from .rows import ArrayRows, Block, Rows
from .split import ColumnSplit


def as_rows(
    X: Any,
    sample_weight: Any,
    labels: IntArray | None,
    n_jobs: Any,
    schema: Schema | None = None,
    covariates: FloatArray | None = None,
) -> Rows:
    """The rows of a checked table. With its schema, their discrete columns are cells beside x."""
    weights, n_threads = check_counts(sample_weight, len(X), labels), workers(n_jobs)
    split = None if schema is None or schema.is_continuous else ColumnSplit.of(schema, X)
    rows: Rows
    if is_dask(X):
        from .dask_rows import DaskRows

        rows = DaskRows(X, weights, labels, covariates, split=split)
    else:
        x, cells = (X, None) if split is None else split.parts(X)
        rows = ArrayRows(x, weights, labels, None, covariates, cells, n_threads=n_threads)
    if split is not None:
        rows.split = split = split.tallied(rows.sum(np.add, _tally, split))
        totals = np.array([split.tallies[span].sum() for span in split.spans])
        if not totals.all():
            where = name_columns(split.columns[totals == 0], split.schema.names)
            raise ValueError(
                f"X has no observed cell in {where}, among the rows that have weight. Drop such "
                "columns."
            )
    return rows


def _tally(block: Block, split: ColumnSplit) -> FloatArray:
    return split.tally(block.cells, block.weights)
