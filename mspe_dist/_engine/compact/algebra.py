"""Stacks of matrices Σ = Ψ + ΛΛ′, each held as the rows [diag Ψ; Λ′], with shape (1 + k, p).

An inverse, Ψ⁻¹ − B′B, is held as [diag Ψ⁻¹; B], where B = M^(−½) Λ′Ψ⁻¹ and M = I + Λ′Ψ⁻¹Λ.
A scatter S enters a step only as [diag S; BS].
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import LinearOperator

from ..._jit import compiled
from ..._types import FloatArray
from ..eigen import eigh

# The least share of a column's variance that the factors leave unexplained.
LEAST_UNIQUENESS = 1e-6


def is_compact(Sigma: FloatArray) -> bool:
    return bool(Sigma.shape[-2] < Sigma.shape[-1])


def diagonals(Sigma: FloatArray) -> FloatArray:
    """The diagonals of compact or square matrices."""
    if not is_compact(Sigma):
        return Sigma.diagonal(0, -2, -1)
    return np.asarray(Sigma[..., 0, :] + np.square(Sigma[..., 1:, :]).sum(axis=-2))


def inverse_diagonals(precision: FloatArray) -> FloatArray:
    """The diagonals of compact or square inverses."""
    if not is_compact(precision):
        return diagonals(precision)
    return np.asarray(precision[..., 0, :] - np.square(precision[..., 1:, :]).sum(axis=-2))


def distances(rows: FloatArray, precision: FloatArray) -> FloatArray:
    """r′Σ⁻¹r for each row r, from compact or square inverses."""
    if not is_compact(precision):
        return np.asarray((rows @ precision * rows).sum(axis=-1))
    scores = rows @ precision[..., 1:, :].swapaxes(-1, -2)
    return np.asarray((rows * rows * precision[..., :1, :]).sum(axis=-1) - (scores**2).sum(axis=-1))


def square(Sigma: FloatArray) -> FloatArray:
    """Compact or square matrices as square ones."""
    if not is_compact(Sigma):
        return Sigma
    full = Sigma[..., 1:, :].swapaxes(-1, -2) @ Sigma[..., 1:, :]
    np.einsum("...jj->...j", full)[...] += Sigma[..., 0, :]
    return np.asarray(full)


def scaled(Sigma: FloatArray, factors: FloatArray | float) -> FloatArray:
    """Compact or square matrices, each times its factor."""
    factors = np.asarray(factors)[..., None, None]
    out = Sigma * factors
    if 1 < Sigma.shape[-2] < Sigma.shape[-1]:
        np.multiply(Sigma[..., 1:, :], np.sqrt(factors), out=out[..., 1:, :])
    return np.asarray(out)


def plus_outer(Sigma: FloatArray, vectors: FloatArray) -> FloatArray:
    """Σ + vv′. A compact matrix gains a factor."""
    if is_compact(Sigma):
        return np.concatenate([Sigma, vectors[..., None, :]], axis=-2)
    return np.asarray(Sigma + vectors[..., :, None] * vectors[..., None, :])


def times(rows: FloatArray, Sigma: FloatArray) -> FloatArray:
    """rows·Σ, for compact or square matrices."""
    if not is_compact(Sigma):
        return np.asarray(rows @ Sigma)
    loadings = Sigma[..., 1:, :]
    return np.asarray(rows * Sigma[..., :1, :] + rows @ loadings.swapaxes(-1, -2) @ loadings)


def inverse_root(gram: FloatArray) -> tuple[FloatArray, FloatArray]:
    """(I + gram)^(−½) and log|I + gram|, for a stack of symmetric matrices. NaN unless definite."""
    if not np.isfinite(gram).all():
        return gram * np.nan, np.full(gram.shape[:-2], np.nan)
    roots, log_dets = np.empty(gram.shape), np.zeros(len(gram))
    _inverse_roots(*eigh(gram), roots, log_dets)
    return roots, log_dets


@compiled
def _inverse_roots(
    values: FloatArray, vectors: FloatArray, roots: FloatArray, log_dets: FloatArray
) -> None:
    for g in range(len(values)):
        for k in range(values.shape[1]):
            log_dets[g] += math.log1p(values[g, k])
            values[g, k] = 1.0 / math.sqrt(1.0 + values[g, k])
        for i in range(values.shape[1]):
            for j in range(i + 1):
                entry = 0.0
                for k in range(values.shape[1]):
                    entry += vectors[g, i, k] * values[g, k] * vectors[g, j, k]
                roots[g, i, j] = roots[g, j, i] = entry


@np.errstate(all="ignore")
def inverse(Sigma: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The compact inverses, and log|Σ|, which is not finite for a singular matrix."""
    precision, log_det = Sigma / Sigma[:, :1], np.log(Sigma[:, 0]).sum(axis=1)
    precision[:, 0] /= Sigma[:, 0]
    if Sigma.shape[1] > 1:
        root, log_det_m = inverse_root(precision[:, 1:] @ Sigma[:, 1:].swapaxes(1, 2))
        precision[:, 1:], log_det = root @ precision[:, 1:], log_det + log_det_m
    return precision, log_det


def whitener(Sigma: FloatArray) -> Any:
    """An operator W with WΣW′ = I, for one compact or square matrix. A singular one raises."""
    if not is_compact(Sigma):
        return solve_triangular(np.linalg.cholesky(Sigma), np.eye(len(Sigma)), lower=True)
    dim, roots = Sigma.shape[1], np.sqrt(Sigma[0])[:, None]
    axes, strengths, _ = np.linalg.svd(Sigma[1:].T / roots, full_matrices=False)
    shrinkage = axes * (1 - 1 / np.hypot(1, strengths))

    def apply(x: FloatArray) -> FloatArray:
        x = x.reshape(dim, -1) / roots
        return np.asarray(x - shrinkage @ (axes.T @ x) if axes.size else x)

    def transposed(x: FloatArray) -> FloatArray:
        x = x.reshape(dim, -1)
        return np.asarray((x - shrinkage @ (axes.T @ x)) / roots)

    return LinearOperator((dim, dim), apply, transposed, apply, float, transposed)


def factor_step(precision: FloatArray, covariance: FloatArray) -> FloatArray:
    """The parameter-expanded EM step of factor analysis, from Σ⁻¹ and [diag S; BS].

    Λ′ becomes (I + BSB′)^(−½) BS, and Ψ what that leaves of the diagonal (Liu, Rubin and Wu).
    """
    Sigma = covariance.copy()
    if Sigma.shape[1] > 1:
        root, _ = inverse_root(covariance[:, 1:] @ precision[:, 1:].swapaxes(1, 2))
        Sigma[:, 1:] = root @ covariance[:, 1:]
        unique = Sigma[:, 0] - np.square(Sigma[:, 1:]).sum(axis=1)
        Sigma[:, 0] = np.maximum(unique, LEAST_UNIQUENESS * Sigma[:, 0])
    return Sigma


def factor_analysis(base: FloatArray, rows: FloatArray, k: int, n_steps: int) -> FloatArray:
    """A compact matrix with k factors that fits diag(base) + rows′rows."""
    Sigma, squares = np.zeros((1, 1 + k, len(base))), np.square(rows)
    Sigma[0, 0] = variances = base + squares.sum(axis=0)
    if k:
        # The longest rows are a start that ignores the columns' order, signs and units.
        longest = np.argsort(-(squares @ (1 / variances)).astype(np.float32), kind="stable")[:k]
        Sigma[0, 1 : 1 + len(longest)] = rows[longest]
        for _ in range(n_steps):
            precision = inverse(Sigma)[0]
            B = precision[0, 1:]
            Sigma = factor_step(
                precision, np.vstack([variances, B * base + B @ rows.T @ rows])[None]
            )
    return np.asarray(Sigma[0])
