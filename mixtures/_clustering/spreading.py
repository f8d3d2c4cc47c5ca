"""Spread the groups of the hinted rows to all rows, by Gaussian process regression.

Its kernel is a sum. Two rows are alike if likely partitions put them together, if they are near in
the learnt distances, and if they are near in the columns that part the hinted groups. The hints
weigh those parts too, so they can reach a grouping that nothing proposed.
"""

from collections.abc import Sequence

import numpy as np

from mixtures._starts.partitions import one_hot
from mspe_dist._types import FloatArray, IntArray

_NOISE, _OFFSET = 0.15, 0.3  # The variances of a row's own error, and of a group's mean score.
_LINEAR, _BY_COLUMNS = 0.4, 0.7  # Kernels' weights, where the others have 1.
_STIFFNESS = 0.5  # Of the prior that holds the weights near those.
_ROUNDS, _MOST_WEIGHED = 12, 200


def spread(
    groups: IntArray,
    rows: IntArray,
    together: Sequence[FloatArray],
    views: Sequence[FloatArray],
    columns: FloatArray,
) -> tuple[FloatArray, IntArray]:
    """Every row's score for each group; and the group that each of `rows` gets from the others."""
    targets = one_hot(groups, groups.max() + 1).T - 1 / (groups.max() + 1)
    near, along = np.mean([_kernels(view, rows) for view in views], axis=0)
    shaped = _kernels(columns * _f_ratios(columns[rows], groups), rows)
    kernels = [*together, near, _LINEAR * along, _BY_COLUMNS * shaped[0], _LINEAR / 2 * shaped[1]]
    some = np.arange(len(rows))[:: -(-len(rows) // _MOST_WEIGHED)]
    *weights, noise = _weights([k[np.ix_(rows[some], some)] for k in kernels], targets[some])
    kernel = np.full(near.shape, _OFFSET)
    for weight, part in zip(weights, kernels, strict=True):
        kernel += weight * part
    inverse = np.linalg.inv(kernel[rows] + noise * _NOISE * np.eye(len(rows)))
    coefficients = inverse @ targets
    left_out = targets - coefficients / inverse.diagonal()[:, None]
    return kernel @ coefficients, left_out.argmax(axis=1)


def _kernels(x: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
    """The exponential and the linear one, in units of the rows' mean distance from their centre."""
    x = x - x.mean(axis=0)
    squares = np.einsum("ij,ij->i", x, x)
    unit = squares.mean() or 1
    products, squares = x @ x[rows].T / unit, squares / unit
    return np.exp(-np.sqrt((squares[:, None] + squares[rows] - 2 * products).clip(0))), products


def _f_ratios(x: FloatArray, groups: IntArray) -> FloatArray:
    """Each standardised column's variance between the groups, over a shrunken one within them."""
    members, x = one_hot(groups, groups.max() + 1), x - x.mean(axis=0)
    between = (np.square(members @ x) / members.sum(axis=1)[:, None]).sum(axis=0)
    return between / (np.square(x).sum(axis=0) - between + 3)


def _weights(kernels: list[FloatArray], targets: FloatArray) -> FloatArray:
    """Factors on the kernels and on the noise, by fixed-point steps on the marginal likelihood."""
    n_rows, n_groups = targets.shape
    parts = np.array([*kernels, _NOISE * np.eye(n_rows)])
    weights = np.ones(len(parts))
    for _ in range(_ROUNDS * (np.ptp(targets, axis=0).max() > 0)):
        inverse = np.linalg.inv(np.tensordot(weights, parts, 1) + _OFFSET)
        coefficients, prior = inverse @ targets, _STIFFNESS / np.sqrt(n_groups - 1)
        variance = (targets * coefficients).sum() / n_rows
        found = (parts * (coefficients @ coefficients.T)).sum(axis=(1, 2)) / variance
        expected = (parts * inverse).sum(axis=(1, 2))
        weights *= np.sqrt(
            (weights * found + prior / weights) / (weights * expected + prior * weights)
        )
    return weights
