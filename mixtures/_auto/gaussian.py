"""Quick EM for Gaussian mixtures with shrunken scale matrices, on a table that is in memory.

The rows' products are formed once, so that each E-step and each M-step is one matrix product.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mixtures._selection import criteria
from mixtures.structures import Structure
from mspe_dist._types import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class GaussianFit:
    """A fitted mixture, with the memberships (K, n) that it gives to its rows."""

    structure: Structure
    weights: FloatArray
    means: FloatArray
    covariances: FloatArray
    memberships: FloatArray
    log_likelihood: float

    @property
    def size(self) -> int:
        return len(self.weights)

    @cached_property
    def labels(self) -> IntArray:
        return self.memberships.argmax(axis=0)

    @cached_property
    def bic(self) -> float:
        size, dim = self.means.shape
        count = size * (dim + 1) - 1 + self.structure.n_parameters(size, dim)
        return criteria.bic(self.log_likelihood, count, len(self.labels))


class GaussianEM:
    """Fits to the standardised rows `x`, each blurred by noise of the variances `floor`.

    The noise bounds the likelihood, and takes away the reward for tiling a thin sheet of rows.
    Each component's scatter also gets p + 2 rows' worth of the pooled one, with p = 1 if it is
    diagonal: the least that gives an inverse Wishart prior a mean.
    """

    def __init__(self, x: FloatArray, floor: FloatArray) -> None:
        self.x, self.floor = x, floor
        self.n_rows, self.dim = x.shape
        self._products: dict[bool, tuple[FloatArray, IntArray, IntArray]] = {}

    def _terms(self, diagonal: bool) -> tuple[FloatArray, IntArray, IntArray]:
        """Each row's 1, x and E[x_i x_j], a row for each term, with the pairs (i, j)."""
        if diagonal not in self._products:
            i, j = np.diag_indices(self.dim) if diagonal else np.triu_indices(self.dim)
            columns = np.ascontiguousarray(self.x.T)
            products = columns[i] * columns[j] + (self.floor[i] * (i == j))[:, None]
            self._products[diagonal] = np.vstack([np.ones(self.n_rows), columns, products]), i, j
        return self._products[diagonal]

    def m_step(
        self, structure: Structure, memberships: FloatArray, current: FloatArray | None
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The weights, means and covariance matrices."""
        terms, i, j = self._terms(structure.diagonal)
        sums = memberships @ terms.T
        counts = sums[:, 0] + 1e-10
        means = sums[:, 1 : self.dim + 1] / counts[:, None]
        scatter = np.zeros((len(counts), self.dim, self.dim))
        centred = sums[:, self.dim + 1 :] - counts[:, None] * means[:, i] * means[:, j]
        scatter[:, i, j] = scatter[:, j, i] = centred
        prior = self.dim + 2 if not structure.diagonal else 3
        scatter += prior * scatter.sum(axis=0) / counts.sum()
        covariances, _ = structure.update(scatter, counts + prior, current, None)
        return counts / counts.sum(), means, covariances

    def e_step(
        self, structure: Structure, weights: FloatArray, means: FloatArray, covariances: FloatArray
    ) -> tuple[FloatArray, float]:
        """The memberships and the log-likelihood."""
        terms, i, j = self._terms(structure.diagonal)
        if structure.diagonal:
            variances = covariances[:, i, i]
            quadratic, linear = -0.5 / variances, means / variances
            log_determinants = np.log(variances).sum(axis=1)
        else:
            precisions = np.linalg.inv(covariances)
            quadratic = precisions[:, i, j] * np.where(i == j, -0.5, -1.0)
            linear = (precisions @ means[..., None])[..., 0]
            log_determinants = np.linalg.slogdet(covariances)[1]
        constants = np.log(weights) - (log_determinants + (linear * means).sum(axis=1)) / 2
        joint = np.column_stack([constants, linear, quadratic]) @ terms
        peak = joint.max(axis=0)
        joint -= peak
        # Denormal numbers would slow the next product a hundredfold.
        np.exp(np.maximum(joint, -50, out=joint), out=joint)
        total = joint.sum(axis=0)
        joint /= total
        log_likelihood = np.sum(np.log(total) + peak) - self.x.size * np.log(2 * np.pi) / 2
        return joint, float(log_likelihood)

    def run(
        self, structure: Structure, start: GaussianFit | IntArray, max_iter: int
    ) -> GaussianFit:
        """EM from a partition or an earlier fit, until an iteration gains under 1e-4 a row."""
        current: Any = None
        if isinstance(start, GaussianFit):
            memberships = start.memberships
            current = start.covariances if start.structure == structure else None
        else:
            memberships = (start == np.unique(start)[:, None]).astype(float)
        last = -np.inf
        for _ in range(max_iter):
            weights, means, current = self.m_step(structure, memberships, current)
            memberships, log_likelihood = self.e_step(structure, weights, means, current)
            if abs(log_likelihood - last) < 1e-4 * self.n_rows:
                break
            last = log_likelihood
        return GaussianFit(structure, weights, means, current, memberships, log_likelihood)
