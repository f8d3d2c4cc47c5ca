"""Filling in the gaps of any kind of table. See docs/missing-values.md."""

from functools import partial
from typing import Any

import numpy as np

from mixtures._input.same_kind import same_kind
from mixtures._input.tables import as_frame, check_table, is_dask
from mixtures._laws.missing import impute
from mixtures._mixture import Mixture
from mspe_dist._types import FloatArray


def imputed(distribution: Mixture, X: Any, table: Any, seed: int | None) -> Any:
    """X, whose checked cells are `table`, with means in its gaps, or draws if there is a seed."""
    if as_frame(X) is None and np.ndim(X) == 3:
        return imputed(distribution, table, table, seed).reshape(np.shape(X))
    if not is_dask(table):
        return same_kind(X, table, _filled(distribution, seed, table))
    if (frame := as_frame(X)) is not None:
        fill = partial(_filled_partition, distribution, seed)
        return frame.map_partitions(fill, meta=frame._meta.astype(float))
    from mixtures._data.dask_rows import map_rows

    rows = map_rows(np.asarray, table, None, gaps=True)
    return rows.map_blocks(partial(_filled, distribution, seed), meta=np.empty((0, 0)))


def _filled(
    distribution: Mixture, seed: int | None, x: FloatArray, block_id: tuple[int, ...] = (0,)
) -> FloatArray:
    """Dask passes `block_id`, so that each chunk has draws of its own."""
    rng = None if seed is None else np.random.default_rng([seed, block_id[0]])
    return impute(distribution._adapter, x, rng)


def _filled_partition(
    distribution: Mixture, seed: int | None, frame: Any, partition_info: Any = None
) -> Any:
    if len(frame):
        values = check_table(None, frame, reset=False, gaps=True)
        filled = _filled(distribution, seed, values, (partition_info["number"],))
        frame = same_kind(frame, values, filled)
    return frame.astype(float)
