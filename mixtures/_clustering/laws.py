"""Step 3: fit one or more MSPE laws to each cluster of a partition, in the working coordinates."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammaln, multigammaln

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Block
from mixtures._data.split import ColumnSplit
from mixtures._families.discrete.term import DiscreteTerm, with_discrete
from mixtures._families.power_exponential.family import PowerExponential
from mixtures._families.power_exponential.steps import PowerExponentialGEM
from mixtures._gem.groups import Groups
from mixtures._gem.steps import GEM
from mixtures._gem.weights import Term, Weights
from mixtures._input.limits import MAX_COMPONENTS
from mixtures._input.schema import COUNT
from mixtures._mixture import Mixture
from mixtures._preprocessing.working_table import WorkingTable
from mixtures._starts.gaussian import GaussianRuns
from mixtures._starts.partitions import one_hot
from mixtures._starts.ward import WardTree
from mixtures.structures import VVV
from mspe_dist import FrozenMPE, FrozenMSPE
from mspe_dist._engine import Point, records
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .agreement import overlaps
from .plain_mixture import rows_for_a_shape

_PARTS = (2, 3, 4, 6, 9, 13, 19, 28)
_WORTH_A_PART = 0.1  # The log-likelihood for each cell that several laws must add, beyond BIC's.
_LOYALTY = 5.0  # The log odds by which a row prefers the laws of its own cluster.
_ITERATIONS = 8
_PRICE = 1.5  # Of a parameter of skewness or of the tails, in log-likelihood.
_MSPE = PowerExponential("variable", True)


class _Loyalty(Term):
    """A row's cluster is its one covariate. Hard labels would cut overlapping laws off sharply."""

    n_coordinates = n_statistics = 0

    def __init__(self, owners: IntArray, strength: float) -> None:
        self.owners, self.strength = owners, strength

    def log_terms(self, coordinates: FloatArray, block: Block) -> FloatArray:
        return -self.strength * (self.owners[:, None] != block.covariates[:, 0])

    def statistics(self, coordinates: FloatArray | None, block: Block, z: FloatArray) -> FloatArray:
        return np.empty(0)

    def step(self, coordinates: FloatArray | None, statistics: FloatArray) -> FloatArray:
        return np.empty((2, 0))


class ClusterLaws:
    """The laws for a partition of the working rows. Every cluster is the likeliest of some row."""

    def __init__(self, table: WorkingTable, labels: IntArray) -> None:
        self.table, size, parts = table, labels.max() + 1, np.zeros(len(labels), dtype=np.int64)
        for cluster in range(size):
            own = labels == cluster
            parts[own] = parts.max() + 1 + _parts(table, own, MAX_COMPONENTS // (2 * size))
        parts = np.unique(parts, return_inverse=True)[1]
        self.owners = labels[np.unique(parts, return_index=True)[1]]
        measurements, self.split, cells, terms = table.measurements, None, None, []
        if not table.schema.is_continuous:
            self.split, cells = table.discrete_cells
            terms = [_discrete_term(self.split, cells, parts)] if cells.size else []
        x, floor = measurements.recorded, measurements.floor
        data = PreparedData.as_it_is(x, floor, labels[:, None].astype(float), cells)
        for strength, is_tight in (_LOYALTY, False), (1e3, False), (1e3, True):
            components = _Components(data, parts, _Loyalty(self.owners, strength), terms, is_tight)
            # Only a normal law can be completed by the axes that were left out.
            self.laws, self.discrete, z = components.fit(measurements.coordinates.axes is None)
            chances = one_hot(self.owners, size) @ z
            if len(np.unique(labels[chances.argmax(axis=0) == labels])) == size:
                break
        # One that is still nowhere likeliest gets the weight to win its best row.
        odds = (one_hot(labels, size) * chances / chances.max(axis=0)).max(axis=1).clip(1e-6)
        factors = np.where(odds < 1, 1.01 / odds, 1)[self.owners]
        self.weights = np.maximum(factors * (z @ table.sample.shares[~table.outlying]), 1e-300)

    def distribution(self, noise: float) -> Mixture:
        """In the table's own columns and units, with this share of noise last."""
        units, size = self.table.units, len(self.owners)
        if self.split is None:
            return units.distribution(self.laws, self.owners, self.weights, noise)
        if len(self.table.columns):
            continuous = units.distribution(
                self.laws, np.arange(size), self.weights, noise
            ).components
        else:
            continuous = (units.constant,) * size
        products = list(map(partial(with_discrete, self.split), continuous, [*self.discrete, None]))
        totals, clusters = np.bincount(self.owners, self.weights), []
        for cluster, total in enumerate(totals):
            own = np.flatnonzero(self.owners == cluster)
            laws = [products[k] for k in own]
            clusters.append(Mixture(laws, self.weights[own] / total) if len(own) > 1 else laws[0])
        weights = np.r_[(1 - noise) * totals / totals.sum(), [noise] * (len(products) - size)]
        return Mixture([*clusters, *products[size:]], weights / weights.sum())


def _parts(table: WorkingTable, own: BoolArray, most: int) -> IntArray:
    """A cluster's rows parted among as many normal laws, or latent classes, as it needs."""
    x, categories = table.measurements.recorded[own], table.categories.of_rows(own)
    best, n_rows, dim = np.zeros(len(x), dtype=np.int64), len(x), x.shape[1] + len(categories.used)
    sizes = [size for size in _PARTS if size <= min(most, n_rows // (3 * dim + 6))]
    if not (sizes and dim):
        return best
    runs = GaussianRuns(x, table.measurements.floor, *categories.for_mixtures(x.shape[1]))
    tree = WardTree(np.hstack([x, categories.scores(categories.used)]), 500)
    # Most categories hold far less than a measurement does.
    worth = _WORTH_A_PART * (x.shape[1] + len(categories.used) / 4) * n_rows
    least, misses = runs.run(VVV(), best, 1).bic - 2 * worth, 0
    for size in sizes:
        fit = runs.run(VVV(), tree.cut(size), _ITERATIONS)
        bic = fit.bic + _WORTH_A_PART * n_rows * np.log(size / 2)
        misses = 0 if bic < least else misses + 1
        if not misses:
            least, best = bic, fit.labels
        # A ring gains little until it has half a dozen parts.
        if misses > (3 if dim <= 3 else 0):
            break
    return best


def _discrete_term(split: ColumnSplit, cells: IntArray, parts: IntArray) -> DiscreteTerm:
    """Each category's laws are shrunk to the whole table's, by empirical Bayes under a Dirichlet
    prior. So one that says nothing of the parts has no say in where a row goes."""
    term, rows = DiscreteTerm(split, parts.max() + 1, 0, True), 2.0 ** np.arange(14)[:, None, None]
    for kind, span, column in zip(split.kinds, split.spans, cells.T, strict=True):
        if kind != COUNT and (seen := column < span.stop).any():
            tallies = overlaps(parts[seen], column[seen] - span.start)
            prior = rows * (term.shares[span, 0][: tallies.shape[1]] + 1e-300)
            cell_terms = (gammaln(tallies + prior) - gammaln(prior)).sum(axis=2)
            sums = gammaln(tallies.sum(axis=1) + rows[:, 0]) - gammaln(rows[:, 0])
            term.prior[span] *= rows.flat[(cell_terms - sums).sum(axis=1).argmax()]
    return term


class _Components:
    """The joint fit of the parts. With `is_tight`, small ones are not widened by shrinkage."""

    def __init__(
        self,
        data: PreparedData,
        parts: IntArray,
        loyalty: _Loyalty,
        discrete: list[DiscreteTerm],
        is_tight: bool,
    ) -> None:
        self.data, self.discrete, self.size = data, discrete, len(loyalty.owners)
        self.weights = Weights(self.size, [loyalty, *discrete])
        self.groups = Groups(data.rows.x, one_hot(parts, self.size), data)
        self.prior = (0.0, 0.0) if is_tight or not data.rows.dim else _shrinkage(self.groups)

    def _gem(self, skewed: BoolArray, shaped: BoolArray) -> Any:
        if not self.data.rows.dim:
            return GEM(self.data, self.data.rows, self.weights)
        gem = _MSPE.gem(self.data, self.data.rows, VVV(), self.size)
        gem.weights = self.weights
        gem.rules.free[~skewed, records.SKEWNESS] = records.FIXED
        gem.rules.free[~shaped, records.SHAPE] = records.FIXED
        return gem.shrunk_to_pooled(self.groups, *self.prior)

    def _climbed(self, gem: PowerExponentialGEM, start: Point | None) -> Point | None:
        run = gem.start_run(start)
        tol = 1e-4 * self.data.rows.n_rows
        return None if run is None or run.run(tol, _ITERATIONS).degeneracy else run.state.point

    def fit(self, may_bend: bool) -> tuple[list[FrozenMSPE], list[Any], FloatArray]:
        """The continuous laws, which are normal unless they `may_bend`; the discrete ones; and the
        memberships, (K, n)."""
        none = np.zeros(self.size, dtype=bool)
        gem = self._gem(none, none)
        start = gem.start_from(self.groups)
        point = self._climbed(gem, start) or start
        assert point is not None  # The floor keeps every matrix definite.
        if may_bend and self.data.rows.dim:
            gem, point = self._bent(gem, point)
        laws = [
            law if law.psi.any() else FrozenMPE(law.mu, law.Sigma, law.beta)
            for law in (_MSPE.laws(gem, point) if self.data.rows.dim else ())
        ]
        gem.weights, discrete = Weights(self.size, self.discrete), [()] * self.size
        for term in self.discrete:
            discrete = list(term.laws(point.log_weights[self.size :]))
        return laws, discrete, gem.without_floor().memberships(point)

    def _bent(self, normal: PowerExponentialGEM, point: Point) -> tuple[PowerExponentialGEM, Point]:
        """With fitted tails, and then skewness, for each component whose rows pay for them."""
        z, dim = normal.memberships(point), self.data.rows.dim
        can = z.sum(axis=1) >= rows_for_a_shape(dim)
        if not can.any():
            return normal, point
        gems = normal, self._gem(can & False, can), self._gem(can, can)
        moments = gems[2].with_skewness(point, Groups(self.groups.x, z * (z > 1e-4), self.data))
        points = [point, self._climbed(gems[1], point)]
        points.append(moments and self._climbed(gems[2], _mixed([point, moments], can * 1)))
        merits = [
            np.full(self.size, -np.inf)
            if found is None
            else _log_likelihoods(gem, found, z) - price
            for gem, found, price in zip(
                gems, points, _PRICE * np.array([0, 1, 1 + dim]), strict=True
            )
        ]
        choices = np.argmax(merits, axis=0) * can
        if not choices.any():
            return normal, point
        gem, start = (
            self._gem(choices == 2, choices > 0),
            _mixed([p or point for p in points], choices),
        )
        return gem, self._climbed(gem, start) or start


def _log_likelihoods(gem: PowerExponentialGEM, point: Point, z: FloatArray) -> FloatArray:
    """Each component's, on the rows with its memberships z."""
    rows = (np.flatnonzero(own > 1e-3) for own in z)
    laws = zip(_MSPE.laws(gem, point), z, rows, strict=True)
    return np.array([own[at] @ np.ravel(law.logpdf(gem.rows.x[at])) for law, own, at in laws])


def _mixed(points: list[Point], choices: IntArray) -> Point:
    """The first point, with each component taken from the point that is chosen for it."""
    stacks = zip(*(point.components for point in points), strict=True)
    parts = (np.array(stack)[choices, np.arange(len(choices))] for stack in stacks)
    return points[0]._replace(components=type(points[0].components)(*parts))


def _shrinkage(groups: Groups) -> tuple[float, float]:
    """The rows' worth of the pooled matrix that each group gets, and its diagonal's part in that.

    Both are empirical Bayes estimates, under inverse Wishart priors.
    """
    scatter, counts = groups.scatter(), groups.counts
    total, n_rows = scatter.sum(axis=0), counts.sum()
    diagonal = np.diag(total.diagonal()) / n_rows
    towards_diagonal = _prior_rows(total[None], n_rows[None], diagonal)
    share = towards_diagonal / (towards_diagonal + n_rows)
    pooled = (1 - share) * total / n_rows + share * diagonal
    # A group that has nearly all the rows is like the pool by construction, which proves nothing.
    return min(_prior_rows(scatter, counts, pooled), max(n_rows - counts.max(), len(total))), share


def _prior_rows(scatter: FloatArray, counts: FloatArray, target: FloatArray) -> float:
    dim, whitener = len(target), np.linalg.inv(np.linalg.cholesky(target))
    values = np.linalg.eigvalsh(whitener @ scatter @ whitener.T).clip(0)

    def evidence(rows: float) -> float:
        before, after = rows + dim + 1, rows + dim + counts
        gammas = multigammaln(after / 2, dim) - multigammaln(before / 2, dim)
        return np.sum(
            gammas + before * dim * np.log(rows) / 2 - after * np.log(values + rows).sum(axis=1) / 2
        )

    return max(0.5 * 2.0 ** np.arange(12), key=evidence)
