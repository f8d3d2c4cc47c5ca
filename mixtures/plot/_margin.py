"""The density of one or two columns of a mixture, with the others integrated out.

A margin of a power exponential law is not one itself, and has no closed form. So where columns are
left out, each law's density is a smoothed histogram of its draws.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from mixtures._laws.adapters import Adapter, adapt
from mixtures._laws.weighted_sum import WeightedSum, row_chunks
from mixtures._mixture import Mixture
from mspe_dist._types import FloatArray

Density = Callable[[FloatArray], FloatArray]

_DRAWS, _KEPT_DRAWS = 400_000, 20_000
# The histogram is of asinh(z / 2) for whitened z, so that its cells widen where draws are few.
_BINS, _REACH = 600, 6.0
_BANDWIDTHS = {1: 0.04, 2: 0.07}


@dataclass(frozen=True)
class Piece:
    """The margin of one plain law, which belongs to the mixture's component number `owner`."""

    owner: int
    weight: float
    density: Density
    draws: FloatArray


def margins(mixture: Mixture, columns: list[int]) -> list[Piece]:
    """The pieces whose weighted densities sum to the margin. They are the same at every call."""
    rng = np.random.default_rng(0)
    return [
        Piece(g, mixture.weights[g] * share, *_margin(law, columns, rng))
        for g in np.flatnonzero(mixture.weights).tolist()
        for share, law in WeightedSum([adapt(mixture.components[g])], np.ones(1)).plain_laws()
    ]


def _margin(law: Adapter, columns: list[int], rng: Generator) -> tuple[Density, FloatArray]:
    if len(columns) == law.dim:
        order = np.argsort(columns)

        def exact(x: FloatArray) -> FloatArray:
            # Small blocks are quicker than compiling the row kernel for one picture.
            blocks = np.array_split(x[:, order], 1 + len(x) // _KEPT_DRAWS)
            with np.errstate(under="ignore", over="ignore"):
                return np.exp(np.concatenate([law.log_density(block) for block in blocks]))

        return exact, law.draw(_KEPT_DRAWS, rng)[:, columns]
    sizes = [rows.stop - rows.start for rows in row_chunks(_DRAWS, 8 * law.dim)]
    draws = np.vstack([law.draw(size, rng)[:, columns] for size in sizes])
    return _smoothed(draws), draws[:_KEPT_DRAWS].copy()


def _smoothed(draws: FloatArray) -> Density:
    dim = draws.shape[1]
    # The whitening comes from the central draws, since a law may have no moments.
    low, centre, high = np.quantile(draws, [0.01, 0.5, 0.99], axis=0)
    core = draws[((low <= draws) & (draws <= high)).all(axis=1)] - centre
    root = np.linalg.cholesky(core.T @ core / len(core))
    step = 2 * _REACH / _BINS

    def warped(x: FloatArray) -> FloatArray:
        return np.arcsinh(np.linalg.solve(root, (x - centre).T) / 2)

    counts, _ = np.histogramdd(warped(draws).T, _BINS, [(-_REACH, _REACH)] * dim)
    cell = (2 * step) ** dim * root.diagonal().prod()
    fine, coarse = (ndimage.gaussian_filter(counts, k * _BANDWIDTHS[dim] / step) for k in (1, 2))
    # The ratio of two smoothings cancels their widening of the law, and stays positive.
    heights = fine * np.cbrt(np.divide(fine, coarse, out=np.zeros_like(fine), where=coarse > 0))
    heights *= counts.sum() / (heights.sum() * len(draws) * cell)

    def density(x: FloatArray) -> FloatArray:
        t = np.clip(warped(x), -2 * _REACH, 2 * _REACH)
        values = ndimage.map_coordinates(heights, (t + _REACH) / step - 0.5, order=1)
        return values / np.cosh(t).prod(axis=0)

    return density
