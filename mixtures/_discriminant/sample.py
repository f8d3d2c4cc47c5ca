"""The rows that the classifier sees: distinct, labelled ones first, in an order of their own."""

from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from mixtures._data.rows import Rows
from mixtures._data.sample import draw_sample
from mixtures._data.split import ColumnSplit
from mixtures._input.limits import MOST_AXES
from mixtures._preprocessing.coordinates import Coordinates
from mixtures._preprocessing.sample import distinct_rows
from mixtures._preprocessing.sparse_axes import is_wide_and_sparse, sparse_coordinates
from mspe_dist._types import FloatArray, IntArray

# Of labelled rows, and of unlabelled ones. An accuracy is then known to within 0.01.
MOST_ROWS = 5_000
_MOST_LOADINGS = 2_000_000


class LabelledSample(NamedTuple):
    """`columns` are those of x that vary. `held` is the weight that leaves with a row's label."""

    x: FloatArray
    labels: IntArray
    weights: FloatArray
    held: FloatArray
    columns: IntArray
    n_drawn: int  # 0 if no row was left out.
    split: ColumnSplit | None = None  # With one, x has the continuous columns alone.
    cells: IntArray | None = None
    coordinates: Coordinates | None = None  # Of a sparse table, whose scores are then x.


def most_axes(n_rows: int, dim: int, n_classes: int) -> int:
    """To which a wide table is cut. Beyond 10,000 columns they are fewer, to bound the model."""
    return min(MOST_AXES, max(n_rows - 1, 1), max(_MOST_LOADINGS // dim, 2 * n_classes))


def labelled_sample(rows: Rows, rng: Generator) -> LabelledSample:
    """It does not depend on the order or the scale of the columns.

    If the table is short, nor does it depend on `rng`, or on the order of the rows, and a row of
    weight 2 is the same as that row twice.
    """
    assert rows.labels is not None
    index, weights, is_whole = _draw(rows, rows.labels, rng)
    labels, coordinates = rows.labels[index], None
    if is_wide_and_sparse(rows):
        count = most_axes(len(index), rows.dim, labels.max() + 1)
        varying, coordinates = sparse_coordinates(rows.x.of_rows(index), weights, count)
    x = rows.take(index) if coordinates is None else coordinates.x
    cells = rows.companions(index)[4]
    whole = x if cells is None else np.hstack([x, _nameless(cells, weights, labels)])
    first, weights, columns, ranks = distinct_rows(whole, weights, labels)
    # On a grid, equal rows are separate observations. Elsewhere they are copies, which add no
    # evidence, and must be held back together.
    are_copies = ranks.max() > len(first) / 2
    if are_copies or weights.mean() < 1:
        weights /= weights.mean()
    held = weights if are_copies else np.minimum(weights, 1)
    n_drawn = 0 if is_whole else len(index)
    discrete = rows.split, None if cells is None else cells[first]
    columns = columns[columns < rows.dim] if coordinates is None else varying
    return LabelledSample(
        x[first], labels[first], weights, held, columns, n_drawn, *discrete, coordinates
    )


def _nameless(cells: IntArray, weights: FloatArray, labels: IntArray) -> FloatArray:
    """Each level as its rank by what no renaming alters: its weight in each of the classes."""
    ranks = np.empty(cells.shape)
    for column, out in zip(cells.T, ranks.T, strict=True):
        places = np.unique(column, return_inverse=True)[1]
        marks = np.bincount(places, weights * np.log(labels + 3.0)).astype(np.float32)
        out[:] = np.argsort(np.argsort(marks, kind="stable"))[places]
    return ranks


def _draw(rows: Rows, labels: IntArray, rng: Generator) -> tuple[IntArray, FloatArray, bool]:
    """Positions, their weights, and whether they are all. Few labels are never lost in a draw."""
    given = np.ones(rows.n_rows) if rows.weights is None else rows.weights
    totals, drawn, stratum = np.bincount(labels + 1, given), np.zeros(rows.n_rows), copy(rows)
    for members in (labels >= 0, labels < 0):
        stratum.weights = given * members
        index, weights = draw_sample(stratum, labels, MOST_ROWS, rng)
        if 0 < len(index) < (count := np.count_nonzero(stratum.weights)):
            # The draw favours rare classes, so each is given back its share.
            places = labels[index] + 1
            weights *= totals[places] / np.bincount(places, weights)[places] * len(index) / count
        drawn[index] = weights
    index = np.flatnonzero(drawn)
    return index, drawn[index], len(index) == np.count_nonzero(given)
