"""What a fit learns about its table before it starts: units, rounding, outliers and a sample."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from mixtures._input import settings
from mixtures._input.tables import check_finite
from mspe_dist._engine import records
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .columns import column_ranges, describe_columns
from .missing import Filling, Gaps, count_gaps, seldom_seen
from .piles import NO_PILES, Piles, find_piles
from .remote import rare_rows
from .rows import DrawnRows, Rows
from .sample import draw_sample, draw_stages, merge_repeats, sample_size
from .split import ColumnSplit
from .threads import single_threaded

# The floor under every scale matrix, as a part of the inliers' scatter. It only has to bound the
# likelihood, and must not blur groups that lie thousands of their own widths apart.
_FLOOR = 1e-10
# Where the correlation matrix has an eigenvalue below _FLAT the table has no spread, and every
# component is given the variance _FLAT_FLOOR, in standard units.
_FLAT, _FLAT_FLOOR = 1e-11, 1e-6
_SVD_ERROR = 1e-14  # As a part of the largest singular value.
# In standard deviations. A longer step is the gap to a row that has next to no weight.
_LONGEST_STEP = 100.0
# Groups that lie far apart swell a column's spread. So both floors are in units of at most this
# many times the range at its densest, which in a single heavy-tailed group is still above it.
_LOCAL = 100.0
_BITS = 32  # Of a long table's standard deviations.


@dataclass(frozen=True)
class Preparation:
    """The settings that bear on the data. `n_components` is the most that will be fitted."""

    n_components: int
    penalised: bool
    standardize: bool = False
    noise: bool = False
    names: Any = None
    gaps: bool = False  # Whether they are allowed.

    @classmethod
    def of(cls, estimator: Any, n_components: int, noise: bool, names: Any = None) -> "Preparation":
        """An estimator's settings, checked."""
        penalised = settings.is_penalised(estimator.penalty)
        standardize = settings.flag(estimator.standardize, "standardize")
        gaps = settings.takes_gaps(estimator.missing)
        return cls(n_components, penalised, standardize, noise, names, gaps)


@dataclass(frozen=True)
class PreparedData:
    """A table ready for fitting. Fits see (x − units[0]) / units[1], and so do the matrices here.

    Attributes
    ----------
    rows, sample : Rows
        All the rows, and the distinct ones that starts run on. They are one object in a small
        table without repeats.
    complete : bool
        Whether the sample's likelihood is that of all the rows.
    inlying : bool array
        The sample's rows that hold no outlying value.
    spread : (p,) array
        The columns' standard deviations, without outlying rows.
    local_spread : (p,) array
        The same, or less where the values lie in tight groups that are far apart.
    rounding : (p,) array
        The variance h²/12 that rounding to a step h adds to each column of more than two values.
    piles : Piles
        The values that many rows share, and the floor that those rows have of their own.
    floor : (p, p) array
        R, which a penalised fit adds to every row's rr′: the rounding of the data, and a trace of
        their scatter. R is zero under plain maximum likelihood.
    tie_floor : (p, p) array
        R without the directions in which a group may be constant: those in which the whole table
        is, or nearly is, and two-valued columns.
    yardstick : (p, p) array
        A component thinner than this has collapsed.
    flat : (p, k) array
        The directions, in standard units, in which the table has no spread.
    sampled : int array
        Where the sample's rows lie in the table.
    seed : int
        For the draw of `stages`.
    names
        The columns' names for messages, or None.
    gaps, filling
        None unless the table has NaN. Then `rows` and `sample` keep them, and `in_units` does not.
    split
        None unless some columns are not continuous. All of the above is of those that are.
    """

    rows: Rows
    sample: Rows
    complete: bool
    inlying: BoolArray
    units: FloatArray
    spread: FloatArray
    local_spread: FloatArray
    box: FloatArray
    penalised: bool
    rounding: FloatArray
    piles: Piles
    floor: FloatArray
    tie_floor: FloatArray
    yardstick: FloatArray
    flat: FloatArray
    sampled: IntArray
    seed: int
    names: Any
    gaps: Gaps | None = None
    filling: Filling | None = None
    split: ColumnSplit | None = None

    @classmethod
    def as_it_is(
        cls,
        x: FloatArray,
        floor: FloatArray,
        covariates: FloatArray | None = None,
        cells: IntArray | None = None,
    ) -> "PreparedData":
        """For a penalised fit to standardised rows whose ties and outliers have been seen to."""
        (n_rows, dim), blur = x.shape, np.diag(floor)
        rows, ones = DrawnRows(x, np.ones(n_rows), None, None, covariates, cells), np.ones(dim)
        return cls(
            *(
                rows,
                rows,
                True,
                np.ones(n_rows, dtype=bool),
                np.array([0 * ones, ones]),
                ones,
                ones,
            ),
            box=np.array([x.min(axis=0) - np.sqrt(floor), x.max(axis=0) + np.sqrt(floor)]),
            penalised=True,
            rounding=0 * ones,
            piles=NO_PILES,
            floor=blur,
            tie_floor=0 * blur,
            yardstick=0 * blur,
            flat=np.empty((dim, 0)),
            sampled=np.arange(n_rows),
            seed=0,
            names=None,
        )

    @property
    def log_jacobian(self) -> float:
        """What a log-density gains in the fit's units, on average over the rows."""
        shares = 1.0 if self.gaps is None else self.gaps.observed / self.gaps.total_weight
        return float((shares * np.log(self.units[1])).sum())

    @property
    def log_widths(self) -> FloatArray:
        """Of the noise's box, in the fit's units."""
        return np.asarray(np.log((self.box[1] - self.box[0]) / self.units[1]))

    @cached_property
    def ridge(self) -> FloatArray:
        """What keeps a start's covariance matrices definite."""
        return self.floor + 1e-8 * np.diag(self.local_spread**2)

    @cached_property
    def on_piles(self) -> FloatArray:
        """1 where a row of the sample lies on a pile, (n, k)."""
        return self.piles.holds(self.sample_x()).astype(float)

    @cached_property
    def widest_blur(self) -> FloatArray:
        """In each column, the rounding and the blur of all its piles: more than any row has."""
        piles = self.piles
        blurs = np.bincount(piles.columns, piles.blurred[:, records.VARIANCE], len(self.rounding))
        return np.asarray(self.rounding + blurs)

    @cached_property
    def stages(self) -> list[Rows]:
        """Ever larger draws that lead from the sample to all the rows."""
        if self.complete:
            return []
        outlying, rng = self.sampled[~self.inlying], np.random.default_rng(self.seed)
        return draw_stages(self.rows, self.sample.n_rows, outlying, rng)

    @cached_property
    def with_rare_groups(self) -> "PreparedData | None":
        """The same data with rows of each small, remote group in the sample, if there is one."""
        if self.complete or self.rows.labels is not None or not self.rows.dim:
            return None
        x, (centre, scale) = self.sample_x()[self.inlying], self.units
        # The sample has its outermost rows first, and those of a rare group would be among them.
        bulk = centre + scale * x[len(x) // 50 :]
        added = np.setdiff1d(rare_rows(self.rows, bulk, centre, scale * self.spread), self.sampled)
        if not len(added):
            return None
        index, weights = np.append(added, self.sampled), np.asarray(self.sample.weights)
        sample = DrawnRows(
            np.vstack([self.rows.take(added), self.sample.x]),
            np.append(np.ones(len(added)), weights),
            *self.rows.companions(index)[1:],
        )
        inlying = np.append(np.zeros(len(added), dtype=bool), self.inlying)
        return replace(self, sample=sample, sampled=index, inlying=inlying)

    def without_outlying_rows(self) -> "PreparedData":
        """The prepared data of the sample's inlying rows."""
        index = np.flatnonzero(self.inlying)
        sample = DrawnRows(self.sample.x[index], *self.sample.companions(index))
        return replace(self, rows=sample, sample=sample, complete=True, inlying=self.inlying[index])

    def sample_x(self) -> FloatArray:
        """The sample in the fit's units. It is shared, and must not be changed."""
        return self._sample_x

    @cached_property
    def _sample_x(self) -> FloatArray:
        return self.in_units(self.sample.x)

    def in_units(self, x: FloatArray) -> FloatArray:
        """Rows in the fit's units, with rough values in their gaps."""
        x = x if self.filling is None else self.filling.filled(x)
        return np.asarray((x - self.units[0]) / self.units[1])


@contextmanager
def prepared(
    rows: Rows, how: Preparation, seed: int | np.random.Generator
) -> Iterator[PreparedData]:
    """How every fit begins: the prepared data, with BLAS on one thread until the block ends."""
    with single_threaded():
        yield prepare(rows, how, np.random.default_rng(seed))


def prepare(rows: Rows, how: Preparation, rng: np.random.Generator) -> PreparedData:
    """Look the table over, in one pass and a sample."""
    penalised, split = how.penalised, rows.split
    names = how.names if split is None else split.continuous_names(how.names)
    width = rows.dim + (len(split.values) if split else 0)
    index, weights = draw_sample(rows, rows.labels, sample_size(how.n_components, width), rng)
    n_weighted = rows.n_rows if rows.weights is None else np.count_nonzero(rows.weights)
    complete, n_drawn = len(index) == n_weighted, len(index)
    if not rows.dim:
        return _all_discrete(rows, how, index, weights, complete, rng)
    x = rows.take(index)
    check_finite(x, names, gaps=how.gaps)
    gaps = count_gaps(rows, names) if how.gaps else None
    if gaps is not None and len(added := seldom_seen(gaps, index, x)):
        index, x = np.append(index, added), np.vstack([x, rows.take(added)])
        weights = np.append(weights, np.full(len(added), weights.min()))
    _, labels, _, covariates, discrete = rows.companions(index)
    keys = [x] + [covariates] * (covariates is not None) + [discrete] * (split is not None)
    first, weights = merge_repeats(np.hstack(keys), weights, labels)
    index, x = index[first], x[first]
    if not complete:
        weights *= n_drawn / weights.sum()
    columns = describe_columns(x, max(n_drawn, weights.sum()))
    centre = columns.centre
    box, holders, deviation = column_ranges(rows, centre, names, gaps and gaps.observed)
    # The last bits of those sums depend on how the table is cut, and the fit's units must not.
    deviation = _deviations(x, weights) if complete else _shortened(deviation)
    # The starts must know of outlying rows, which a draw is likely to miss.
    missed = np.setdiff1d(holders[np.abs(box - centre) > columns.reach], index)
    if missed.size and not complete:
        index, x = np.append(index, missed), np.vstack([x, rows.take(missed)])
        weights = np.append(weights, np.ones(len(missed)))
    cells, filling = x, gaps and Filling.of(x, weights, centre, columns.reach)
    x = x if filling is None else filling.filled(x)
    inlying: BoolArray = np.asarray((np.abs(x - centre) <= columns.reach).all(axis=1))
    inlying = inlying if 2 * inlying.sum() > len(x) else np.ones_like(inlying)

    constant = box[0] == box[1]
    spread = _deviations(x[inlying] - centre, weights[inlying])
    spread = np.where(spread > 0, spread, np.where(deviation > 0, deviation, box[1] - box[0]))
    spread[constant] = spread[~constant].min() if not constant.all() else 1.0
    exact = (deviation > 0) & ~constant & (inlying.all() or not penalised)
    scale = np.where(exact, deviation, spread) if how.standardize else np.ones_like(spread)

    local = np.minimum(spread, _LOCAL * columns.tightest)
    standard = (x[inlying] - centre) / spread
    standard -= standard.mean(axis=0)
    scatter = standard.T @ standard / len(standard)
    flat = _flat_directions(standard * (spread / local))
    step = np.minimum(columns.step, _LONGEST_STEP * spread) / local
    # Any group may be constant in an indicator.
    coarse = columns.n_values == 2
    # Light tails can take such a group's variance down to p / (p + 2) of the floor, and skewness
    # lower still, so those columns get twice that margin.
    floor = np.diag(step**2 / 12 * np.where(coarse, 1 + 4 / rows.dim, 1))
    floor += _FLOOR * scatter + _FLAT_FLOOR * flat @ flat.T
    thin = _thin_directions(standard * (spread / local), floor)
    exempt = np.hstack([thin, np.eye(rows.dim)[:, coarse]])
    area = np.outer(local / scale, local / scale)

    # The floor blurs the components. The box gets as much entropy, or noise would beat them all
    # in a constant column.
    margin = np.sqrt(math.pi * math.e / 2 * floor.diagonal()) * local
    box += np.outer([-1, 1], np.maximum(margin, np.spacing(np.abs(box).max(axis=0))))
    if how.noise:
        rows = rows.with_fixed(np.array([[-np.log((box[1] - box[0]) / scale).sum()]]))
        rows.split = split
    order = _outermost_first((x - centre) / spread, weights, inlying)
    index, cells, weights, inlying = index[order], cells[order], weights[order], inlying[order]
    _, labels, *others = rows.companions(index)
    sample = DrawnRows(cells, weights, labels, *others)
    return PreparedData(
        rows=sample if complete else rows,
        sample=sample,
        complete=complete,
        inlying=inlying,
        units=np.array([centre, scale]),
        spread=spread / scale,
        local_spread=local / scale,
        box=box,
        penalised=penalised,
        rounding=step**2 / 12 * area.diagonal() * ~coarse,
        piles=find_piles(
            (cells - centre) / scale, weights, labels, step * local / scale, columns.slack / scale
        ),
        floor=floor * area * penalised,
        tie_floor=_without(floor, exempt) * area * penalised,
        yardstick=0.01 * _FLOOR * (scatter + flat @ flat.T) * area,
        flat=flat,
        sampled=index,
        seed=int(rng.integers(2**63)),
        names=names,
        gaps=gaps,
        filling=filling,
        split=split,
    )


def _all_discrete(
    rows: Rows,
    how: Preparation,
    index: IntArray,
    weights: FloatArray,
    complete: bool,
    rng: np.random.Generator,
) -> PreparedData:
    """With no continuous column there are no units, floors or outliers."""
    if how.noise:
        raise ValueError(
            "noise is True, but X has no continuous column in which a row could lie far out. "
            "Pass noise=False."
        )
    _, labels, _, covariates, cells = rows.companions(index)
    cells = cells if covariates is None else np.hstack([cells, covariates])
    first, merged = merge_repeats(cells, weights, labels)
    order = np.lexsort(cells[first].T)  # The starts ignore the order of the rows.
    index, merged = index[first[order]], merged[order] * (1 if complete else 1 / weights.mean())
    sample = DrawnRows(np.empty((len(index), 0)), merged, *rows.companions(index)[1:])
    return replace(
        PreparedData.as_it_is(sample.x, np.empty(0)),
        rows=sample if complete else rows,
        sample=sample,
        complete=complete,
        penalised=how.penalised,
        sampled=index,
        seed=int(rng.integers(2**63)),
        split=rows.split,
    )


def _deviations(x: FloatArray, weights: FloatArray) -> FloatArray:
    if np.isnan(x).any():
        seen = zip(x.T, ~np.isnan(x.T), strict=True)
        return np.concatenate([_deviations(column[at, None], weights[at]) for column, at in seen])
    x, shares = x - x[0], weights / weights.sum()
    return np.asarray(np.sqrt(shares @ np.square(x - shares @ x)))


def _shortened(values: FloatArray) -> FloatArray:
    mantissas, exponents = np.frexp(values)
    return np.asarray(np.ldexp(np.rint(np.ldexp(mantissas, _BITS)), exponents - _BITS))


def _outermost_first(standard: FloatArray, weights: FloatArray, inlying: BoolArray) -> IntArray:
    """An order for the starts that ignores that of the rows, and the columns' order and signs."""
    offsets = standard - np.average(standard[inlying], axis=0, weights=weights[inlying])
    # Rounding keeps equal distances equal.
    distances = np.log1p(np.abs(offsets).sum(axis=1)).astype(np.float32)
    return np.argsort(-distances, kind="stable")


def _flat_directions(centred: FloatArray) -> FloatArray:
    """From the singular values, since a scatter matrix loses those below 1e-8 of the largest."""
    n_rows, dim = centred.shape
    _, roots, vectors = np.linalg.svd(centred / math.sqrt(n_rows), full_matrices=n_rows < dim)
    values = np.pad(roots**2, (0, dim - len(roots)))
    least = max(_FLAT * np.clip(values[0], 1.0, dim), _SVD_ERROR**2 * values[0])
    return np.asarray(vectors[values < least].T)


def _thin_directions(centred: FloatArray, floor: FloatArray) -> FloatArray:
    """Where the table's variance is below twice the floor, as across a rounded total."""
    values, vectors = np.linalg.eigh(floor)
    root = (vectors * np.sqrt(np.maximum(values, 0))).T
    total = np.linalg.qr(np.vstack([centred / math.sqrt(len(centred)), root]), "r")
    inverse = linalg.solve_triangular(total, np.eye(len(floor)))
    shares, vectors = np.linalg.eigh(inverse.T @ floor @ inverse)
    return np.asarray(inverse @ vectors[:, shares > 1 / 3])


def _without(matrix: FloatArray, directions: FloatArray) -> FloatArray:
    """What is left of a covariance matrix once these directions' values are known."""
    variances = (directions * (matrix @ directions)).sum(axis=0)
    units = directions[:, variances > 0] / np.sqrt(variances[variances > 0])
    if not units.size:
        return matrix
    along = matrix @ units
    return np.asarray(matrix - along @ np.linalg.pinv(units.T @ along, 1e-10, True) @ along.T)
