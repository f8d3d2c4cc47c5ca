"""Eigenvalues and eigenvectors that stay accurate when the columns differ in scale."""

import math

import numpy as np
from scipy.linalg.lapack import dgejsv

from mspe_dist._engine.eigen import eigh
from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray

# `eigh` errs by a rounding of the largest eigenvalue, so it loses this factor on the smallest.
_MAX_VARIANCE_RATIO = 1e6


def principal_axes(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Rising eigenvalues, and eigenvectors in columns, of a stack of semidefinite matrices."""
    ratio = _variance_ratio(matrices)
    if ratio <= _MAX_VARIANCE_RATIO:
        return eigh(matrices)
    if math.isnan(ratio):
        raise np.linalg.LinAlgError("A scale or scatter matrix holds NaN or infinity.")
    values, vectors = np.empty(matrices.shape[:2]), np.empty(matrices.shape)
    for g, matrix in enumerate(matrices):
        values[g], vectors[g] = _graded_axes(matrix)
    return values, vectors


def _graded_axes(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Jacobi's SVD of a root of the matrix: its accuracy ignores the scales of the columns."""
    scales = np.sqrt(np.abs(matrix.diagonal()))
    divisors = np.where(scales > 0, scales, 1.0)
    values, vectors = np.linalg.eigh(matrix / divisors / divisors[:, None])
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * scales
    singular, _, right, work, _, info = dgejsv(root, joba=0, jobu=0, jobv=0, jobr=0, jobp=0)
    if info:
        raise np.linalg.LinAlgError("The axes of a scatter matrix could not be found.")
    return (singular[::-1] * (work[0] / work[1])) ** 2, right[:, ::-1]


@compiled
def _variance_ratio(matrices: FloatArray) -> float:
    """The greatest ratio of two diagonal entries of one matrix; NaN if any entry is not finite."""
    G, p, _ = matrices.shape
    ratio = 1.0
    for g in range(G):
        low, high = math.inf, 0.0
        for i in range(p):
            for j in range(p):
                if not abs(matrices[g, i, j]) < math.inf:
                    return math.nan
            low = matrices[g, i, i] if matrices[g, i, i] < low else low
            high = matrices[g, i, i] if matrices[g, i, i] > high else high
        if high > ratio * low:
            ratio = high / abs(low)
    return ratio
