"""A discriminant's compiled passes over the rows. See docs/compiled-code.md.

`tables` are (T, n, p), and `columns` are the same as (T, p, N), padded to whole lanes. Component k
sees the table `sources[k]`.
"""

import numpy as np
from scipy.spatial.distance import cdist

from mspe_dist._engine.kernel import add_scatter, block_rows
from mspe_dist._jit import aligned, compiled, inner_loop
from mspe_dist._jit import lanes as L
from mspe_dist._types import FloatArray, IntArray

_NEGLIGIBLE = 1e-9  # Of a component's greatest weight.
_WORTH_WHITENING = 200  # Components times columns.


def in_lanes(rows: FloatArray) -> FloatArray:
    """A copy with zeros after its last axis, up to whole lanes."""
    count = rows.shape[-1]
    padded = np.zeros((*rows.shape[:-1], count + -count % L.WIDTH))
    padded[..., :count] = rows
    return padded


def moments(
    tables: FloatArray, sources: IntArray, pulls: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each component's mean and scatter matrix, from the weights `pulls` of the first rows."""
    size, dim = len(pulls), tables.shape[2]
    means, scatters = np.zeros((size, dim)), np.zeros((size, dim, dim))
    if dim:
        memory, least = np.zeros((dim + 2, block_rows(dim))), _NEGLIGIBLE * pulls.max(axis=1)
        _moments(tables, sources, pulls, least, memory, means, scatters)
    return means, scatters


@compiled
def _moments(
    tables: FloatArray,
    sources: IntArray,
    pulls: FloatArray,
    least: FloatArray,
    memory: FloatArray,
    means: FloatArray,
    scatters: FloatArray,
) -> None:
    dim, n_rows, block = means.shape[1], pulls.shape[1], aligned(memory)
    residuals, weights = block[:dim], block[dim:]
    for k in range(len(means)):
        x, mass, count = tables[sources[k]], 0.0, 0
        for i in range(n_rows):
            if pulls[k, i] >= least[k]:
                mass += pulls[k, i]
                for j in range(dim):
                    means[k, j] += pulls[k, i] * x[i, j]
        for j in range(dim):
            means[k, j] /= mass
        for i in range(n_rows):
            if pulls[k, i] >= least[k]:
                for j in range(dim):
                    residuals[j, count] = x[i, j] - means[k, j]
                weights[0, count] = pulls[k, i]
                count += 1
            if count == block.shape[1] or (count and i == n_rows - 1):
                while count % L.WIDTH:
                    weights[0, count] = 0.0
                    count += 1
                add_scatter(residuals, count, weights, False, scatters[k])
                count = 0
        for j in range(dim):
            for m in range(j):
                scatters[k, m, j] = scatters[k, j, m]


def squared_distances(
    columns: FloatArray, sources: IntArray, means: FloatArray, precisions: FloatArray, n_rows: int
) -> FloatArray:
    """Mahalanobis's, of the first rows, (K, n). The components may share one of `precisions`."""
    if len(precisions) == len(columns) == 1 and means.size > _WORTH_WHITENING:
        root = np.linalg.cholesky(precisions[0])
        return np.asarray(cdist(means @ root, columns[0, :, :n_rows].T @ root, "sqeuclidean"))
    squares = np.empty((len(means), n_rows + -n_rows % L.WIDTH))
    _distances(columns, sources, means, precisions, np.empty((means.shape[1], L.WIDTH)), squares)
    return squares[:, :n_rows]


@compiled
def _distances(
    columns: FloatArray,
    sources: IntArray,
    means: FloatArray,
    precisions: FloatArray,
    offsets: FloatArray,
    squares: FloatArray,
) -> None:
    for k in range(len(means)):
        x, precision = columns[sources[k]], precisions[min(k, len(precisions) - 1)]
        for i in range(0, squares.shape[1], L.WIDTH):
            total = L.splat(0.0)
            for j in range(len(x)):
                offset = L.load(x, j, i) - means[k, j]
                L.store(offsets, j, 0, offset)
                line = offset * (precision[j, j] / 2)
                for m in range(j):
                    line += L.load(offsets, m, 0) * precision[j, m]
                total += line * offset
            L.store(squares, k, i, total * 2.0)


def distances_without(
    columns: FloatArray,
    sources: IntArray,
    means: FloatArray,
    precisions: FloatArray,
    coefficients: FloatArray,
    rows: FloatArray,
    lost: FloatArray,
    lost_diagonal: FloatArray,
) -> FloatArray:
    """Each row's squared distances under the fit without it, and the determinants' ratios.

    `rows` holds each one's home and the factor by which its offset there grows. Σ_k loses the
    outer product of the row's `lost`, (p, n), times the first of `coefficients`, (2, K), and at
    home times the second too. It also loses `lost_diagonal`, which is taken to first order:
    what that does to the log-determinant is added to the distance.
    """
    padded = in_lanes(rows), in_lanes(lost), in_lanes(lost_diagonal)
    out, scratch = np.empty((2, len(means), padded[0].shape[1])), np.empty((4, len(lost), L.WIDTH))
    turned = (precisions @ means[..., None])[..., 0]
    _without(columns, sources, means, turned, precisions, coefficients, *padded, scratch, out)
    return out[..., : rows.shape[1]]


@compiled
def _without(
    columns: FloatArray,
    sources: IntArray,
    means: FloatArray,
    turned_means: FloatArray,
    precisions: FloatArray,
    coefficients: FloatArray,
    rows: FloatArray,
    lost: FloatArray,
    lost_diagonal: FloatArray,
    scratch: FloatArray,
    out: FloatArray,
) -> None:
    own, plain, turned = scratch[0], scratch[1], scratch[2]
    zero, one, half = L.splat(0.0), L.splat(1.0), L.splat(0.5)
    for i in range(0, rows.shape[1], L.WIDTH):
        leverage = zero
        for k in range(len(means)):
            x, precision = columns[sources[k]], precisions[min(k, len(precisions) - 1)]
            if k == 0 or len(precisions) > 1 or sources[k] != sources[k - 1]:
                leverage = _turn(x, lost, i, precision, scratch)
            away = L.load(rows, 0, i) - float(k)
            at_home = L.if_less(away * away, half, one, zero)
            size = at_home * coefficients[1, k] + coefficients[0, k]
            stretch = at_home * (L.load(rows, 1, i) - 1.0) + 1.0
            along, total = zero, zero
            for j in range(len(x)):
                L.store(own, j, 0, (L.load(x, j, i) - means[k, j]) * stretch)
                along += L.load(turned, j, 0) * L.load(own, j, 0)
            remaining = 1.0 - size * leverage
            remaining = L.if_less(remaining, L.splat(1e-6), L.splat(1e-6), remaining)
            along = size * along / remaining
            for j in range(len(x)):
                solved = (L.load(plain, j, 0) - turned_means[k, j]) * stretch
                solved += along * L.load(turned, j, 0)
                less = L.load(lost_diagonal, j, i)
                total += solved * (L.load(own, j, 0) + less * solved) - less * precision[j, j]
            L.store(out[0], k, i, total)
            L.store(out[1], k, i, remaining)


@inner_loop
def _turn(
    x: FloatArray, lost: FloatArray, i: int, precision: FloatArray, scratch: FloatArray
) -> L.Lanes:
    """Store the precision times a lane of x and of `lost`, and give lost′ precision lost."""
    plain, turned, rows, own = scratch[1], scratch[2], scratch[3], scratch[0]
    for j in range(len(x)):
        L.store(rows, j, 0, L.load(x, j, i))
        L.store(own, j, 0, L.load(lost, j, i))
    leverage = L.splat(0.0)
    for j in range(len(x)):
        first = second = L.splat(0.0)
        for m in range(len(x)):
            first += L.load(rows, m, 0) * precision[j, m]
            second += L.load(own, m, 0) * precision[j, m]
        L.store(plain, j, 0, first)
        L.store(turned, j, 0, second)
        leverage += second * L.load(own, j, 0)
    return leverage
