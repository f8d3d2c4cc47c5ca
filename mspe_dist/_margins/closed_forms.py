"""The parameters of margins and conditionals that stay in their family."""

import math

import numpy as np
from scipy.linalg import solve_triangular

from mspe_dist._law import Law
from mspe_dist._types import FloatArray, IntArray

from .regression import Regression


def skew_normal_margin(law: Law, columns: IntArray) -> FloatArray:
    """The margin's η, which is (η_o + Bη_m) / √(1 + τ²), at β = 1 or if no column is dropped."""
    # s is linear in the observed cells, so its values at the unit vectors are its coefficients.
    units = np.full((len(columns), law.dim), np.nan)
    units[:, columns] = np.eye(len(columns))
    regression = Regression(units, np.zeros(law.dim), law.cholesky, law.eta)
    return regression.s / math.hypot(1, regression.tau[0])


def regressed(
    row: FloatArray, mu: FloatArray, cholesky: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """The regression of the row's missing cells, its residual scale C, and the others' δ."""
    regression, free = Regression(row[None], mu, cholesky, np.zeros(len(mu))), np.isnan(row)
    C = regression.total_scale(np.ones(1))[np.ix_(free, free)]
    return regression.centres[0, free], (C + C.T) / 2, float(regression.delta[0])


def completed(A: FloatArray, cholesky: FloatArray) -> FloatArray:
    """A made square, by rows that are white and at right angles to its own under Σ = LL′."""
    sizes = np.abs(A).max(axis=1, keepdims=True)
    root = (A / np.where(sizes > 0, sizes, 1)) @ (cholesky / np.abs(cholesky).max())
    across = np.linalg.qr(root.T, mode="complete")[0][:, len(A) :]
    return np.vstack([A, solve_triangular(cholesky, across, lower=True, trans="T").T])
