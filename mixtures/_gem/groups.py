"""Groups of rows, from which a run starts."""

from functools import cached_property

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Block, make_block
from mspe_dist._engine import scatters, skew_from_moments
from mspe_dist._engine.compact import algebra
from mspe_dist._types import FloatArray

NARROW = 32  # Up to this many columns, square matrices are as quick as compact ones.
START_STEPS = 8  # EM steps that bring a start down to k factors.
# Compact moments leave out the rows with less than this share of a group's greatest weight.
_NEGLIGIBLE = 1e-8


class Groups:
    """The first two moments of the rows x under weights z, (G, n). Any structure can start there.

    Each group's scatter gets one more row's worth of the pooled one, and each row's floor. Without
    that of the piles, a group on one value would start too thin to hold its own blurred rows.
    """

    def __init__(
        self, x: FloatArray, z: FloatArray, data: PreparedData, block: Block | None = None
    ) -> None:
        self.x, self.z, self._ridge = x, z, data.ridge
        self._sample, self._block = data.sample, block
        self._blur: FloatArray | float = 0.0
        if data.penalised and len(data.piles.shares):
            on_piles = data.on_piles if x is data.sample_x() else data.piles.holds(x)
            self._blur = data.piles.by_column(z @ on_piles, x.shape[1])
        self.counts = np.maximum(z.sum(axis=1), 1e-100)
        self.means = z @ x / self.counts[:, None]
        self._pooled_share = 1 / max(np.count_nonzero(z.any(axis=0)), self.counts.sum())
        self._compact: dict[int, FloatArray] = {}
        self._skewness: dict[int | None, FloatArray] = {}

    @property
    def block(self) -> Block:
        """The rows as they were recorded. They are the sample's, unless others were given."""
        return self._block or make_block(self._sample.x, *self._sample.companions(slice(None)))

    def members(self, g: int) -> tuple[FloatArray, FloatArray]:
        """The residuals of the rows that count in a group, and their weights."""
        rows = np.flatnonzero(self.z[g] > _NEGLIGIBLE * self.z[g].max())
        residuals = self.x[rows]
        residuals -= self.means[g]
        return residuals, self.z[g, rows]

    def scatter(self, n_factors: int | None = None) -> FloatArray:
        """Square matrices, or the compact ones with this many factors that fit them."""
        if n_factors is None:
            return self._square
        if n_factors not in self._compact:
            roots = [r * np.sqrt(z)[:, None] for r, z in map(self.members, range(len(self.z)))]
            pooled = self._pooled_share * sum(np.einsum("ij,ij->j", r, r) for r in roots)
            bases = pooled + self._blur + self.counts[:, None] * self._ridge.diagonal()
            fits = zip(bases, roots, strict=True)
            self._compact[n_factors] = np.array(
                [algebra.factor_analysis(*parts, n_factors, START_STEPS) for parts in fits]
            )
        return self._compact[n_factors]

    def skewness(self, n_factors: int | None) -> FloatArray:
        """The offsets of the means from μ, and then η, of skew-normal laws for the groups."""
        if n_factors not in self._skewness:
            covariances = algebra.scaled(self.scatter(n_factors), 1 / self.counts)
            found = [skew_from_moments(*self.members(g), C) for g, C in enumerate(covariances)]
            self._skewness[n_factors] = np.stack(found, axis=1)
        return self._skewness[n_factors]

    def pooled_distances(self, gaps: FloatArray) -> FloatArray:
        """Squared lengths under the pooled covariance, or in a wide table under its diagonal."""
        if gaps.shape[1] > NARROW:
            return np.asarray(gaps**2 @ (self.counts.sum() / self.scatter(0).sum(axis=(0, 1))))
        pooled = self._square.sum(axis=0) / self.counts.sum()
        pooled += 1e-12 * np.diag(pooled.diagonal())  # An outlier leaves it singular to rounding.
        return np.asarray(np.einsum("kj,jk->k", gaps, np.linalg.solve(pooled, gaps.T)))

    @cached_property
    def _square(self) -> FloatArray:
        if self.x.shape[1] <= NARROW:
            scatter = scatters(self.x, self.z, self.means, False)
        else:  # BLAS, on each group's own rows.
            roots = (r * np.sqrt(z)[:, None] for r, z in map(self.members, range(len(self.z))))
            scatter = np.array([root.T @ root for root in roots])
        scatter += (
            self._pooled_share * scatter.sum(axis=0) + self.counts[:, None, None] * self._ridge
        )
        scatter.reshape(len(scatter), -1)[:, :: self.x.shape[1] + 1] += self._blur
        return scatter
