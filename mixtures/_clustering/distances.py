"""Coordinates in which distances are learnt from the table, by how neighbouring rows differ.

Rows that are near each other differ as the rows of one group do. Dividing by that spread makes the
directions that part groups count most, and a column that repeats others count for little.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mixtures._preprocessing.axes import reduced
from mixtures._preprocessing.neighbours import nearest_rows
from mixtures._preprocessing.powers import noise_floor
from mixtures._preprocessing.working_table import WorkingTable
from mixtures._starts.gaussian import GaussianRuns
from mspe_dist._types import FloatArray

from .graph import n_neighbours
from .information import Information

FEW = 3  # In up to this many columns, the neighbour graph follows any shape.
_ROUNDS, _QUERIES = 3, 500
_MANY_NEIGHBOURS = 25


@dataclass(frozen=True, eq=False)
class Space:
    """The working rows as numbers: `x` on principal axes, with its `floor`, and learnt `views`.

    The mixtures of `runs` take the categories as they are, beside the measurements. Categories are
    the share `discrete` of the columns that count. With any, x and the last view have their scores.
    """

    x: FloatArray
    floor: FloatArray
    views: list[FloatArray]
    runs: GaussianRuns
    discrete: float = 0.0
    information: Information | None = None

    @classmethod
    def of(cls, table: WorkingTable) -> "Space":
        forms, categories = table.measurements.forms, table.categories
        x = reduced(forms[0])
        if not x.shape[1] and not len(categories.used):
            categories = replace(categories, idle=categories.idle & False)
        if not len(used := categories.used):
            return cls(x, floor := noise_floor(x), _views(*forms), GaussianRuns(x, floor))
        both = reduced(np.hstack([forms[0], categories.scores(used)]))
        return cls(
            both,
            noise_floor(both),
            [*(_views(*forms) if x.shape[1] else [both]), _shared(both)],
            GaussianRuns(x, noise_floor(x), *categories.for_mixtures(x.shape[1])),
            len(used) / (len(used) + forms[0].shape[1]),
            Information(categories.codes[:, used], forms[0]),
        )


def _shared(x: FloatArray) -> FloatArray:
    """Principal axes, each shrunk by what one column can give it alone, as in Wiener's filter."""
    variances, axes = np.linalg.eigh(x.T @ x / len(x))
    own = min(1, variances[-1] / 2) + 1e-300
    return (x @ (axes * np.maximum(1 - own / np.maximum(variances, own), 0.1)))[:, ::-1]


def _views(weighted: FloatArray, transformed: FloatArray, recorded: FloatArray) -> list[FloatArray]:
    """One from each of `Measurements.forms`. The first has learnt the most."""
    many = max(min(_MANY_NEIGHBOURS, len(weighted) // 3), 1)
    # With few columns, a thin ring or a spiral would be whitened by chance alone.
    second = (
        weighted if weighted.shape[1] <= FEW else _whitened(reduced(_scaled(transformed)), many)
    )
    return [_whitened(reduced(_scaled(weighted))), second, _whitened(reduced(recorded))]


def _differences(x: FloatArray, view: FloatArray, count: int | None) -> Iterator[FloatArray]:
    """Some rows of x less their first neighbour in the view, their second, and so on."""
    queries = np.arange(len(x))[:: -(-len(x) // _QUERIES)]
    index = nearest_rows(view, count or n_neighbours(len(x)), queries)[0]
    return (x[queries] - x[neighbours] for neighbours in index.T)


def _scaled(x: FloatArray) -> FloatArray:
    view = x
    for _ in range(_ROUNDS):
        squares = np.sum([np.einsum("ij,ij->j", d, d) for d in _differences(x, view, None)], axis=0)
        view = x / np.sqrt(_with_ridge(squares, 0.02))
    return view


def _whitened(x: FloatArray, count: int | None = None) -> FloatArray:
    view = x
    for _ in range(_ROUNDS):
        squares, axes = np.linalg.eigh(sum(d.T @ d for d in _differences(x, view, count)))
        view = x @ (axes / np.sqrt(_with_ridge(squares, 0.1)))
    # The directions that part the rows most come first.
    return view[:, np.argsort(-view.var(axis=0), kind="stable")]


def _with_ridge(squares: FloatArray, ridge: float) -> FloatArray:
    """Relative to their mean. They all vanish where every row has many copies."""
    return np.maximum(squares, 0) / (squares.mean() or 1) + ridge
