"""The regression of each row's missing cells on its observed ones, under a scale matrix Σ.

With P = Σ⁻¹, o the observed columns and m the missing ones, the regression is −C P_mo r_o and its
residual scale is C = P_mm⁻¹. So a row costs the cube of its number of gaps, not of its length.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.linalg import solve_triangular

from mspe_dist._types import BoolArray, FloatArray, IntArray

_ENTRIES = 1 << 20  # The most entries of matrices C that are held at once.


def by_number_of_gaps(missing: BoolArray) -> Iterator[tuple[IntArray, IntArray]]:
    """Rows that all have k > 0 gaps, (n, 1), and the columns of their gaps, (n, k)."""
    counts = missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        for part in np.array_split(rows, min(len(rows), 1 + len(rows) * count**2 // _ENTRIES)):
            yield part[:, None], np.nonzero(missing[part])[1].reshape(len(part), count)


class Regression:
    """Rows with NaN, under a centre μ, Σ = LL′ and a direction η. Arrays have a row for each.

    Attributes
    ----------
    centres
        The rows, with the regression in their gaps.
    delta, log_det
        δ_o = r_o′ Σ_oo⁻¹ r_o and log |Σ_oo|.
    s, tau
        η′(centre − μ), and τ = √(η_m′ C η_m), by which η′r grows along `direction`.
    direction
        b = C η_m / τ, which is zero in the observed cells, and everywhere if τ is.
    variances
        The diagonal of C, and zero in the observed cells.
    """

    def __init__(
        self, x: FloatArray, mu: FloatArray, cholesky: FloatArray, eta: FloatArray
    ) -> None:
        self.missing = np.isnan(x)
        self.n_missing = self.missing.sum(axis=1)
        # The work is done at unit diagonal, where no product of entries leaves the range of floats.
        self._scale = np.hypot.reduce(np.abs(cholesky), axis=1)
        self._root = cholesky / self._scale[:, None]
        self._whitener = solve_triangular(self._root, np.eye(len(mu)), lower=True)
        self._precision = self._whitener.T @ self._whitener
        eta = eta * self._scale
        self.log_det = 2 * (np.log(np.diag(self._root)).sum() + ~self.missing @ np.log(self._scale))
        lean, variances = np.zeros(x.shape), np.zeros(x.shape)
        with np.errstate(all="ignore"):
            residuals = np.where(self.missing, 0.0, (x - mu) / self._scale)
            pull = residuals @ self._precision
            for rows, columns, C, log_det in self._residual_scales():
                residuals[rows, columns] = -np.einsum("ijk,ik->ij", C, pull[rows, columns])
                lean[rows, columns] = np.einsum("ijk,ik->ij", C, eta[columns])
                variances[rows, columns] = np.einsum("ijj->ij", C)
                self.log_det[rows[:, 0]] -= log_det
            whitened = residuals @ self._whitener.T
            self.delta = np.nan_to_num(np.einsum("ij,ij->i", whitened, whitened), nan=np.inf)
            self.s, self.tau = residuals @ eta, np.sqrt(np.maximum(lean @ eta, 0.0))
            self.centres = np.where(self.missing, mu + residuals * self._scale, x)
            self.direction = lean / np.where(self.tau > 0, self.tau, 1.0)[:, None] * self._scale
            self.variances = variances * self._scale**2

    def _residual_scales(self) -> Iterator[tuple[IntArray, IntArray, FloatArray, FloatArray]]:
        """Rows, their missing columns, C and log |C|. Rows of one pattern share the work."""
        for rows, columns in by_number_of_gaps(self.missing):
            keys = np.ascontiguousarray(columns, np.int16).view(f"V{2 * columns.shape[1]}")
            _, first, pattern = np.unique(keys.ravel(), return_index=True, return_inverse=True)
            blocks = self._precision[columns[first, :, None], columns[first, None, :]]
            yield (
                rows,
                columns,
                np.linalg.inv(blocks)[pattern],
                -np.linalg.slogdet(blocks)[1][pattern],
            )

    def total_scale(self, weights: FloatArray) -> FloatArray:
        """Σ weight · C over the rows, as a (p, p) matrix."""
        dim = len(self._scale)
        total = np.zeros(dim * dim)
        for rows, columns, C, _ in self._residual_scales():
            cells = dim * columns[:, :, None] + columns[:, None, :]
            total += np.bincount(cells.ravel(), (C * weights[rows, None]).ravel(), dim * dim)
        return total.reshape(dim, dim) * np.outer(self._scale, self._scale)

    def normal_draws(self, rng: Generator) -> tuple[FloatArray, FloatArray]:
        """For each row a draw e from N(0, C), and e′C⁻¹e."""
        whole = rng.standard_normal(self.missing.shape) @ self._whitener
        draws = np.zeros(whole.shape)
        for rows, columns, C, _ in self._residual_scales():
            draws[rows, columns] = np.einsum("ijk,ik->ij", C, whole[rows, columns])
        return draws * self._scale, np.einsum("ij,ij->i", draws, whole)

    @cached_property
    def variances_across(self) -> FloatArray:
        """The diagonal of C − bb′."""
        return np.maximum(self.variances - self.direction**2, 0.0)
