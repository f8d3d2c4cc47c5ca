"""Step 3: fit one or more MSPE laws to each cluster of a partition, in the working coordinates."""

from typing import NamedTuple

import numpy as np
from scipy.special import multigammaln

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Block
from mixtures._families.power_exponential.family import PowerExponential
from mixtures._families.power_exponential.steps import PowerExponentialGEM
from mixtures._gem.groups import Groups
from mixtures._gem.weights import Term, Weights
from mixtures._input.limits import MAX_COMPONENTS
from mixtures._starts.gaussian import GaussianRuns
from mixtures._starts.partitions import one_hot
from mixtures._starts.ward import WardTree
from mixtures.structures import VVV
from mspe_dist import FrozenMPE, FrozenMSPE
from mspe_dist._engine import Point, records
from mspe_dist._types import BoolArray, FloatArray, IntArray

_PARTS = (2, 3, 4, 6, 9, 13, 19, 28)
_WORTH_A_PART = 0.1  # The log-likelihood for each cell that several laws must add, beyond BIC's.
_LOYALTY = 5.0  # The log odds by which a row prefers the laws of its own cluster.
_ITERATIONS = 8
_PRICE = 1.5  # Of a parameter of skewness or of the tails, in log-likelihood.
_MSPE = PowerExponential("variable", True)


class ClusterLaws(NamedTuple):
    """Each component's law, its cluster, and its memberships (K, n)."""

    laws: list[FrozenMSPE]
    owners: IntArray
    memberships: FloatArray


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


def fit_laws(x: FloatArray, floor: FloatArray, labels: IntArray, may_bend: bool) -> ClusterLaws:
    """Unless they `may_bend`, the laws are normal. Every cluster is the likeliest of some row."""
    parts = np.zeros(len(x), dtype=np.int64)
    for cluster in range(labels.max() + 1):
        own, most = labels == cluster, MAX_COMPONENTS // (2 * labels.max() + 2)
        parts[own] = parts.max() + 1 + _parts(x[own], floor, most)
    parts = np.unique(parts, return_inverse=True)[1]
    owners = labels[np.unique(parts, return_index=True)[1]]
    data = PreparedData.as_it_is(x, floor, labels[:, None].astype(float))
    for strength, is_tight in (_LOYALTY, False), (1e3, False), (1e3, True):
        found = _Components(data, parts, _Loyalty(owners, strength), is_tight).fit(may_bend)
        likeliest = (one_hot(owners, labels.max() + 1) @ found.memberships).argmax(axis=0)
        if len(np.unique(likeliest[likeliest == labels])) > labels.max():
            break
    return found


def _parts(x: FloatArray, floor: FloatArray, most: int) -> IntArray:
    """A cluster's rows parted among as many normal laws as it needs."""
    best, (n_rows, dim) = np.zeros(len(x), dtype=np.int64), x.shape
    sizes = [size for size in _PARTS if size <= min(most, n_rows // (3 * dim + 6))]
    if not sizes:
        return best
    runs, tree = GaussianRuns(x, floor), WardTree(x, 500)
    least, misses = runs.run(VVV(), best, 1).bic - 2 * _WORTH_A_PART * dim * n_rows, 0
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


class _Components:
    """The joint fit of the parts. With `is_tight`, small ones are not widened by shrinkage."""

    def __init__(
        self, data: PreparedData, parts: IntArray, loyalty: _Loyalty, is_tight: bool
    ) -> None:
        self.data, self.loyalty, self.size = data, loyalty, len(loyalty.owners)
        self.groups = Groups(data.rows.x, one_hot(parts, self.size), data)
        self.prior = (0.0, 0.0) if is_tight else _shrinkage(self.groups)

    def _gem(self, skewed: BoolArray, shaped: BoolArray) -> PowerExponentialGEM:
        gem = _MSPE.gem(self.data, self.data.rows, VVV(), self.size)
        gem.weights = Weights(self.size, [self.loyalty])
        gem.rules.free[~skewed, records.SKEWNESS] = records.FIXED
        gem.rules.free[~shaped, records.SHAPE] = records.FIXED
        return gem.shrunk_to_pooled(self.groups, *self.prior)

    def _climbed(self, gem: PowerExponentialGEM, start: Point | None) -> Point | None:
        run = gem.start_run(start)
        tol = 1e-4 * self.data.rows.n_rows
        return None if run is None or run.run(tol, _ITERATIONS).degeneracy else run.state.point

    def fit(self, may_bend: bool) -> ClusterLaws:
        none = np.zeros(self.size, dtype=bool)
        gem = self._gem(none, none)
        start = gem.start_from(self.groups)
        point = self._climbed(gem, start) or start
        assert point is not None  # The floor keeps every matrix definite.
        if may_bend:
            gem, point = self._bent(gem, point)
        laws = [
            law if law.psi.any() else FrozenMPE(law.mu, law.Sigma, law.beta)
            for law in _MSPE.laws(gem, point)
        ]
        gem.weights = Weights(self.size)
        return ClusterLaws(laws, self.loyalty.owners, gem.without_floor().memberships(point))

    def _bent(self, normal: PowerExponentialGEM, point: Point) -> tuple[PowerExponentialGEM, Point]:
        """With fitted tails, and then skewness, for each component whose rows pay for them."""
        z, dim = normal.memberships(point), self.data.rows.dim
        can = z.sum(axis=1) >= 3 * dim + 10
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
