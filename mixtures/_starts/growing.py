"""Fit Gaussian mixtures with one covariance and with one each, from starts that are not random."""

from collections.abc import Iterator

import numpy as np
from scipy.special import entr

from mixtures.structures import EEE, VVV
from mspe_dist._types import FloatArray, IntArray

from .gaussian import GaussianFit, GaussianRuns
from .partitions import Partitioner, otsu
from .ward import WardTree

_SHORT_RUN, _LONG_RUN = 2, 15  # The iterations of emEM.


def growing_fits(em: GaussianRuns) -> Iterator[list[GaussianFit]]:
    """The best fit of each structure with 1, 2, 3… components, for as long as they are wanted."""
    structures = (EEE(), VVV())[: 2 if em.dim else 1]
    fits = [em.run(s, np.zeros(em.n_rows, dtype=np.int64), 1) for s in structures]
    yield fits
    views = Partitioner(em.data).views
    trees, x = [WardTree(v, 600) for v in views], views[0] if em.data.rows.has_cells else em.x
    for size in range(2, em.n_rows + 1):
        cuts = [tree.cut(size, 4) for tree in trees]
        smaller, fits = fits, []
        for structure, parent in zip(structures, smaller, strict=True):
            starts: list[GaussianFit | IntArray] = [*cuts, *_splits(x, parent.labels), *fits[-1:]]
            runs = [em.run(structure, start, _SHORT_RUN) for start in starts]
            best = max(runs, key=lambda run: (run.size, run.log_likelihood))
            fits.append(em.run(structure, best, _LONG_RUN))
        yield fits


def _splits(x: FloatArray, labels: IntArray) -> list[IntArray]:
    """The partitions with one more group that gain most from a cut across a principal axis."""
    options = []
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        if len(members) < 4:
            continue
        centred = x[members] - x[members].mean(axis=0)
        scores = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -3:]
        gain, side = _best_cut(scores)
        options.append((gain, members[side]))
    options.sort(key=lambda option: -option[0])
    largest = max(options, key=lambda option: len(option[1]), default=None)
    chosen = options[:1] + ([largest] if largest is not None and largest is not options[0] else [])
    splits = [labels.copy() for _ in chosen]
    for split, (_, moved) in zip(splits, chosen, strict=True):
        split[moved] = labels.max() + 1
    return splits


def _best_cut(scores: FloatArray) -> tuple[float, IntArray]:
    """The best column's gain in classification likelihood at Otsu's cut, and its smaller side."""
    ascending, n_left, within = otsu(scores)
    share = n_left / len(scores)
    gains = -len(scores) * (np.log(within + 1e-9) / 2 + entr(share) + entr(1 - share))
    best = gains.argmax()
    below = scores[:, best] < ascending[best, n_left[best]]
    return float(gains[best]), np.flatnonzero(below if share[best] <= 0.5 else ~below)
