"""What a fit learns about its table before it starts: units, rounding, wild rows and a sample."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mspe_dist._types import BoolArray, FloatArray, IntArray

from ._checks import check_finite
from ._rows import ArrayRows, Block, Rows
from .structures import Structure

# A value is wild when it lies this many interdecile ranges from its column's median.
_WILD = 10.0
# The floor under every scale matrix, as a part of the tame rows' scatter. It only has to bound the
# likelihood, and must not blur groups that lie thousands of their own widths apart.
_FLOOR = 1e-10
# Where the correlation matrix has an eigenvalue below _FLAT the table has no spread, and every
# component is given the variance _FLAT_FLOOR, in standard units.
_FLAT, _FLAT_FLOOR = 1e-11, 1e-6


@dataclass(frozen=True)
class Survey:
    """A table ready for fitting. Fits see (x − units[0]) / units[1], and so do the matrices here.

    Attributes
    ----------
    rows, sample : Rows
        All the rows, and the distinct ones that starts run on. They are one object in a small
        table without repeats.
    complete : bool
        Whether the sample's likelihood is that of all the rows.
    tame : bool array
        The sample's rows that hold no wild value.
    spread : (p,) array
        The columns' standard deviations, without wild rows.
    floor : (p, p) array
        R, which a penalised fit adds to every row's rr′: the rounding of the data, and a trace of
        their scatter. It is zero under plain maximum likelihood.
    tie_floor : (p, p) array
        R without the directions in which a group may be constant: those in which the whole table
        is, and two-valued columns.
    yardstick : (p, p) array
        A component thinner than this has collapsed.
    flat : (p, k) array
        The directions, in standard units, in which the table has no spread.
    """

    rows: Rows
    sample: Rows
    complete: bool
    tame: BoolArray
    units: FloatArray
    spread: FloatArray
    box: FloatArray
    penalised: bool
    floor: FloatArray
    tie_floor: FloatArray
    yardstick: FloatArray
    flat: FloatArray
    sampled: IntArray

    @property
    def log_jacobian(self) -> float:
        """What a log-density gains in the fit's units."""
        return float(np.log(self.units[1]).sum())

    @property
    def ridge(self) -> FloatArray:
        """What keeps a start's covariance matrices definite."""
        return self.floor + 1e-8 * np.diag(self.spread**2)

    def supports(self, structure: Structure, n_components: int) -> bool:
        """Whether there are enough distinct rows for the structure's matrices."""
        return structure.rows_needed(n_components, self.rows.dim) <= self.sample.n_rows

    def without_wild_rows(self) -> "Survey":
        """The survey of the sample's tame rows."""
        index = np.flatnonzero(self.tame)
        sample = ArrayRows(self.sample.x[index], *self.sample.companions(index))
        return replace(self, rows=sample, sample=sample, complete=True, tame=self.tame[index])

    def sample_x(self) -> FloatArray:
        """The sample in the fit's units."""
        return np.asarray((self.sample.x - self.units[0]) / self.units[1])


def survey(
    rows: Rows,
    rng: np.random.Generator,
    *,
    sample_size: int,
    standardize: bool,
    penalised: bool,
    noise: bool = False,
    names: Any = None,
) -> Survey:
    """Look the table over, in one pass and a sample."""
    index = sample_index(rows.n_rows, rows.dim, rows.weights, rows.labels, sample_size, rng)
    complete = len(index) == (
        rows.n_rows if rows.weights is None else np.count_nonzero(rows.weights)
    )
    taken = rows.take(index)
    check_finite(taken, names)
    index, x, weights = _merge_repeats(index, taken, rows)
    if not complete:
        weights = weights * (len(taken) / weights.sum())

    columns = [np.unique(column) for column in x.T]
    centre = np.array([values[len(values) // 2] for values in columns])
    tame = _tame_rows(x, columns, centre)
    box, deviation = _column_ranges(rows, centre, names)
    spread = _deviations(x[tame] - centre, weights[tame])
    spread = np.where(spread > 0, spread, deviation)
    constant = box[0] == box[1]
    spread[constant] = spread[~constant].min() if not constant.all() else 1.0
    exact = (complete and tame.all()) or not penalised
    scale = (
        np.where(constant | (not exact), spread, deviation) if standardize else np.ones_like(spread)
    )

    standard = (x[tame] - centre) / spread
    standard -= standard.mean(axis=0)
    scatter = standard.T @ standard / len(standard)
    flat = _flat_directions(scatter)
    rounding = np.array([_resolution(values, len(x)) for values in columns]) / spread
    floor = np.diag(rounding**2 / 12) + _FLOOR * scatter + _FLAT_FLOOR * flat @ flat.T
    indicators = np.eye(rows.dim)[:, [len(values) == 2 for values in columns]]
    tie_floor = _without(floor, np.hstack([flat, indicators]))
    area = np.outer(spread / scale, spread / scale)

    box += np.outer([-1, 1], np.maximum(rounding / 2, constant * _FLAT_FLOOR**0.5) * spread)
    if noise:
        rows = rows.with_foreign(np.array([[-np.log((box[1] - box[0]) / scale).sum()]]))
    _, labels, foreign = rows.companions(index)
    sample = ArrayRows(x, weights, labels, foreign)
    return Survey(
        rows=sample if complete else rows,
        sample=sample,
        complete=complete,
        tame=tame,
        units=np.array([centre, scale]),
        spread=spread / scale,
        box=box,
        penalised=penalised,
        floor=floor * area * penalised,
        tie_floor=tie_floor * area * penalised,
        yardstick=0.01 * _FLOOR * (scatter + flat @ flat.T) * area,
        flat=flat,
        sampled=index,
    )


def sample_index(
    n_rows: int,
    dim: int,
    weights: FloatArray | None,
    labels: IntArray | None,
    size: int,
    rng: np.random.Generator,
) -> IntArray:
    """Ascending positions of rows that have weight: all, or a draw and some of every class."""
    weighted = None if weights is None or weights.all() else np.flatnonzero(weights)
    count = n_rows if weighted is None else len(weighted)
    index = np.arange(count) if count <= size else np.sort(rng.choice(count, size, replace=False))
    index = index if weighted is None else weighted[index]
    if labels is not None and count > size:
        for label in range(labels.max() + 1):
            members = np.flatnonzero(labels == label)
            members = members if weights is None else members[weights[members] > 0]
            index = np.union1d(index, members[:: len(members) // (4 * dim + 20) + 1])
    return index


def _merge_repeats(
    index: IntArray, x: FloatArray, rows: Rows
) -> tuple[IntArray, FloatArray, FloatArray]:
    """The distinct rows in their first order, with summed weights, so repeats equal weights."""
    weights, labels, _ = rows.companions(index)
    keyed = np.ascontiguousarray(x + 0.0 if labels is None else np.column_stack([x + 0.0, labels]))
    keys = keyed.view(f"V{keyed.itemsize * keyed.shape[1]}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    merged = np.bincount(group, weights).astype(float)
    return index[first[order]], x[first[order]], merged[order]


def _tame_rows(x: FloatArray, columns: list[FloatArray], centre: FloatArray) -> BoolArray:
    def reach(values: FloatArray) -> float:
        cut = -(-len(values) // 10)
        return _WILD * (values[-1 - cut] - values[cut]) if len(values) > 5 else np.inf

    tame = (np.abs(x - centre) <= [reach(values) for values in columns]).all(axis=1)
    return np.asarray(tame if 2 * tame.sum() > len(x) else np.ones_like(tame))


def _block_ranges(block: Block, centre: FloatArray, names: Any) -> FloatArray:
    check_finite(block.x, names)
    weights = block.weights if len(block.weights) else np.ones(len(block.x))
    x = block.x if weights.all() else block.x[weights > 0]
    # Reductions are quick along the long axis only.
    columns, weights = np.ascontiguousarray(x.T), weights[weights > 0]
    low, high = columns.min(axis=1, initial=np.inf), columns.max(axis=1, initial=-np.inf)
    columns = columns - centre[:, None]
    return np.array([low, high, columns @ weights, np.square(columns, out=columns) @ weights])


def _column_ranges(rows: Rows, centre: FloatArray, names: Any) -> tuple[FloatArray, FloatArray]:
    """Each column's least and greatest value, and its standard deviation, over all the rows."""
    parts = np.array(list(rows.map(_block_ranges, centre, names)))
    mean, square = parts[:, 2:].sum(axis=0) / rows.total_weight
    box = np.array([parts[:, 0].min(axis=0), parts[:, 1].max(axis=0)])
    return box, np.sqrt(np.maximum(square - mean**2, 0.0))


def _deviations(x: FloatArray, weights: FloatArray) -> FloatArray:
    x = x - x[0]
    x = x - np.average(x, axis=0, weights=weights)
    return np.asarray(np.sqrt(np.average(x * x, axis=0, weights=weights)))


def _resolution(values: FloatArray, n_rows: int) -> float:
    """The step to which a column is rounded, from its distinct values."""
    gaps = np.sort(np.diff(values))
    if (len(values) == n_rows and n_rows < 10) or not len(gaps):
        return 0.0
    # Where most values repeat, a few odd ones (an imputed mean) must not hide the grid.
    return float(gaps[len(gaps) // 4 if 2 * len(values) <= n_rows else 0])


def _flat_directions(scatter: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(scatter)
    return np.asarray(vectors[:, values < _FLAT * max(values[-1], 1.0)])


def _without(matrix: FloatArray, directions: FloatArray) -> FloatArray:
    """What is left of a covariance matrix once these directions' values are known."""
    along = matrix @ directions
    return np.asarray(
        matrix - along @ np.linalg.pinv(directions.T @ along, hermitian=True) @ along.T
    )
