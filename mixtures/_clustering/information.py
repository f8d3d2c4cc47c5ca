"""What a partition tells of the columns, each by itself, as a latent class model has it."""

import numpy as np
from scipy.special import entr

from mixtures._preprocessing.categories import binned
from mspe_dist._types import FloatArray, IntArray

_BINS, _MOST_MEASUREMENTS = (3, 6), 60


class Information:
    """Of the categories' `codes`, which are NaN in gaps, and of the measurements x in bins."""

    def __init__(self, codes: FloatArray, x: FloatArray) -> None:
        count, some = (
            np.clip(len(x) // 40, *_BINS),
            x.T[:: -(-x.shape[1] // _MOST_MEASUREMENTS) or 1],
        )
        codes = np.column_stack([codes, *(binned(column, count) for column in some)])
        self._lengths = np.nanmax(codes, axis=0, initial=0).astype(np.int64) + 1
        self._starts, self._gap = np.cumsum(self._lengths) - self._lengths, self._lengths.sum()
        self._cells = np.nan_to_num(codes + self._starts, nan=self._gap).astype(np.int64)

    def of(self, labels: IntArray) -> float:
        """The sum of the mutual informations, in nats for a row, less Miller and Madow's bias."""
        size, width = labels.max() + 1, self._gap + 1
        cells = np.bincount((self._cells + width * labels[:, None]).ravel(), None, size * width)
        counts = cells.reshape(size, width)[:, :-1]
        seen = np.add.reduceat(counts, self._starts, axis=1)
        apart = entr(seen).sum() + entr(counts.sum(axis=0)).sum() - entr(seen.sum(axis=0)).sum()
        bias = (size - 1) * (self._lengths - 1).sum() / 2
        return float(apart - entr(counts).sum() - bias) / len(labels)
