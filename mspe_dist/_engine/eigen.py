"""Eigenvalues and eigenvectors of a stack of symmetric matrices."""

import math

import numpy as np

from .._jit import compiled, subroutine
from .._types import FloatArray

# Up to this size, Jacobi's method is over before NumPy has reached LAPACK.
_SMALL = 6
_MOST_SWEEPS = 30


def eigh(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """`np.linalg.eigh` of finite matrices, (K, p, p)."""
    if matrices.shape[1] > _SMALL:
        return np.linalg.eigh(matrices)
    values, vectors = np.empty(matrices.shape[:2]), np.empty(matrices.shape)
    _jacobi(matrices, np.empty((2, *matrices.shape[1:])), values, vectors)
    return values, vectors


@compiled
def _jacobi(
    matrices: FloatArray, scratch: FloatArray, values: FloatArray, vectors: FloatArray
) -> None:
    a, axes, size = scratch[0], scratch[1], values.shape[1]
    for g in range(len(matrices)):
        for i in range(size):
            for j in range(i + 1):
                a[i, j] = a[j, i] = matrices[g, i, j]
                axes[i, j] = axes[j, i] = 1.0 if i == j else 0.0
        sweeps = 0
        while sweeps < _MOST_SWEEPS and _sweep(a, axes):
            sweeps += 1
        for i in range(size):
            rank = 0
            for j in range(size):
                rank += a[j, j] < a[i, i] or (a[j, j] == a[i, i] and j < i)
            values[g, rank] = a[i, i]
            for j in range(size):
                vectors[g, j, rank] = axes[i, j]


@subroutine
def _sweep(a: FloatArray, axes: FloatArray) -> bool:
    """Turn each pair of `axes`, which are rows, to clear their entry of a. False if none turned."""
    turned = False
    for i in range(len(a)):
        for j in range(i):
            first, second, cross = a[i, i], a[j, j], a[i, j]
            if abs(cross) > 1e-16 * math.sqrt(abs(first)) * math.sqrt(abs(second)):
                turned, ratio = True, 0.5 * (second - first) / cross
                tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
                cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
                sine = tangent * cosine
                for k in range(len(a)):
                    x, y = a[i, k], a[j, k]
                    a[i, k] = a[k, i] = cosine * x - sine * y
                    a[j, k] = a[k, j] = sine * x + cosine * y
                    x, y = axes[i, k], axes[j, k]
                    axes[i, k], axes[j, k] = cosine * x - sine * y, sine * x + cosine * y
                a[i, i], a[j, j] = first - tangent * cross, second + tangent * cross
                a[i, j] = a[j, i] = 0.0
    return turned
