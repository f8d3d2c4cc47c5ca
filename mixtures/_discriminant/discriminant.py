"""Regularised discriminant analysis by EM, with each labelled row also scored as if it were new.

Component k has the covariance matrix (Friedman, 1989)

    Σ_k = (1 − γ) (S_k + m P) / (n_k + m) + γ D,

where S_k is its scatter, P the pooled covariance matrix and D its diagonal. A row enters the
scatters with rank one, so Sherman and Morrison's formula takes it out again without a new fit.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mspe_dist._types import FloatArray, IntArray

from .discrete import DiscreteRows, LevelTables
from .passes import distances_without, in_lanes, moments, squared_distances

# A row counts less once its squared distance is this many standard deviations above the mean.
_HUBER = 4.0
_PRIOR_COUNT = 0.5  # Jeffreys' prior on the weights.
_SCARCE = 0.15  # A share of labelled rows.
_NEVER = -1e3  # A log-probability that stands for zero.


@dataclass(frozen=True, eq=False)
class Training:
    """Standardised rows, the labelled ones first, with `weights` and `held` as in the sample.

    `x` is (G, n, p): the table with its gaps filled as each class would fill them. `blur` is the
    mean covariance matrix that the filling leaves out. Principal axes are `rotated`. These are
    the continuous columns, of which there may be none beside the `discrete` ones.
    """

    x: FloatArray
    labels: IntArray
    weights: FloatArray
    held: FloatArray
    blur: FloatArray
    rotated: bool = False
    discrete: DiscreteRows | None = None

    @cached_property
    def n_labelled(self) -> int:
        return int(np.count_nonzero(self.labels >= 0))

    @cached_property
    def tables(self) -> FloatArray:
        """Those of x that differ: one, if it has no gaps."""
        return np.ascontiguousarray(self.x if self.x.strides[0] else self.x[:1])

    @cached_property
    def columns(self) -> FloatArray:
        return in_lanes(self.tables.transpose(0, 2, 1))

    def sources(self, owners: IntArray) -> IntArray:
        return np.minimum(owners, len(self.tables) - 1)

    @property
    def tries_unlabelled(self) -> bool:
        """Whether some candidates are fitted to the unlabelled rows too.

        Discrete columns that go together pull the classes off their labels. Beside such columns
        that risk pays only where labels are scarce.
        """
        if self.discrete is None:
            return self.n_labelled < len(self.labels)
        return bool(self.weights[: self.n_labelled].sum() < _SCARCE * self.weights.sum())

    @property
    def is_singular(self) -> bool:
        """Whether the rows are too few for even a pooled scatter matrix of full rank."""
        return len(self.labels) < self.x.shape[2] + len(self.x)

    def diagonal(self, variances: FloatArray) -> FloatArray:
        """What is shrunk to. Principal axes are uncorrelated already, so they share a variance."""
        return variances * 0 + variances.mean(axis=-1, keepdims=True) if self.rotated else variances


class Setting(NamedTuple):
    """The weight of an unlabelled row, m and γ."""

    unlabelled_weight: float
    pooling: float
    shrinkage: float


class Start(NamedTuple):
    """Each component's class, and the memberships (K, n)."""

    owners: IntArray
    memberships: FloatArray

    @classmethod
    def of(cls, labels: IntArray) -> "Start":
        """One component a class, holding the rows that have its label."""
        owners = np.arange(labels.max() + 1)
        return cls(owners, (owners[:, None] == labels).astype(float))


@dataclass(frozen=True, eq=False)
class Discriminant:
    """Normal components, each of which belongs to a class. `counts` are their rows' weights."""

    setting: Setting
    owners: IntArray
    counts: FloatArray
    means: FloatArray
    covariances: FloatArray
    tables: LevelTables | None = None

    @property
    def weights(self) -> FloatArray:
        return (self.counts + _PRIOR_COUNT) / (self.counts + _PRIOR_COUNT).sum()

    @property
    def is_weighed(self) -> bool:
        """Whether the discrete columns have powers of their own."""
        return self.tables is not None and bool((self.tables.rows.powers != 1).any())

    @cached_property
    def precisions(self) -> FloatArray:
        """One for each component, or one for all."""
        return np.asarray(np.linalg.inv(self._distinct), dtype=float)

    @property
    def _distinct(self) -> FloatArray:
        return self.covariances[:1] if np.isinf(self.setting.pooling) else self.covariances

    @cached_property
    def log_peaks(self) -> FloatArray:
        """log π_k f_k(μ_k), up to a constant."""
        return np.log(self.weights) - np.linalg.slogdet(self._distinct)[1] / 2

    def distances(self, data: Training, n_rows: int) -> FloatArray:
        """Squared Mahalanobis distances of the first rows, (K, n)."""
        sources = data.sources(self.owners)
        return squared_distances(data.columns, sources, self.means, self.precisions, n_rows)


class ScoredDiscriminant(NamedTuple):
    """A fit, the memberships that it gives, and the classes' log-odds (G, n).

    Those of a labelled row come from the fit without that row.
    """

    model: Discriminant
    start: Start
    log_odds: FloatArray


def fit_discriminant(
    data: Training, setting: Setting, start: Start, n_iter: int, holds_back: bool = True
) -> ScoredDiscriminant:
    """EM in which a labelled row stays within its class, and far rows get Huber's weights."""
    (owners, memberships), dim = start, data.x.shape[2]
    used = slice(None if setting.unlabelled_weight else data.n_labelled)
    weights = (data.weights * np.where(data.labels < 0, setting.unlabelled_weight, 1))[used]
    barred = np.where((data.labels >= 0) & (owners[:, None] != data.labels), -np.inf, 0)
    reach, trust = max(dim + _HUBER * np.sqrt(2 * dim), 1), np.ones_like(memberships)
    for left in reversed(range(n_iter)):
        shares = memberships[:, used] * weights
        pulls = shares * trust[:, used]
        model = _m_step(data, setting, owners, shares.sum(axis=1), pulls)
        if data.discrete is not None:
            model = replace(model, tables=LevelTables(data.discrete, pulls))
        n_rows = pulls.shape[1] if left else len(data.labels)
        if left or not setting.unlabelled_weight:
            distances = model.distances(data, n_rows)
            trust = reach / np.maximum(distances, reach)
        if setting.unlabelled_weight:
            # A row that is scored without itself cannot hold on to a component by its own weight.
            held = _held_back(data, model, pulls, n_rows)
            memberships = normalised(held + barred)
        else:
            log_joint = _log_joint(model, distances)
            memberships = normalised(log_joint + barred[:, :n_rows])
    known = slice(data.n_labelled)
    if setting.unlabelled_weight:
        log_joint = _log_joint(model, model.distances(data, n_rows))
        log_joint[:, known] = held[:, known]
    elif holds_back:
        log_joint[:, known] = _held_back(data, model, pulls, data.n_labelled)
    joint = np.exp(np.maximum(log_joint - log_joint.max(axis=0), -700))
    log_odds = np.log(Start.of(owners).memberships @ joint)
    return ScoredDiscriminant(model, Start(owners, memberships), log_odds - log_odds.max(axis=0))


def _log_joint(model: Discriminant, distances: FloatArray) -> FloatArray:
    terms = 0 if model.tables is None else model.tables.log_terms()[:, : distances.shape[1]]
    return model.log_peaks[:, None] - distances / 2 + terms


def normalised(log_odds: FloatArray) -> FloatArray:
    """Probabilities along the last axis but one. None is denormal, which would slow products."""
    odds = np.exp(np.maximum(log_odds - log_odds.max(axis=-2, keepdims=True), -200))
    return odds / odds.sum(axis=-2, keepdims=True)


def _coefficients(setting: Setting, counts: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """What multiplies S_k, ΣS and the diagonal of ΣS in Σ_k."""
    freedom, kept = max(counts.sum() - len(counts), 1), 1 - setting.shrinkage
    own = 1 / (counts + setting.pooling)
    return kept * own, kept * (1 - own * counts) / freedom, setting.shrinkage / (freedom + 1)


def _m_step(
    data: Training, setting: Setting, owners: IntArray, counts: FloatArray, pulls: FloatArray
) -> Discriminant:
    means, scatters = moments(data.tables, data.sources(owners), pulls)
    scatters += counts[:, None, None] * data.blur
    own, pooled, diagonal = _coefficients(setting, counts)
    total = scatters.sum(axis=0)
    # One row's worth of unit variance keeps D positive where every class is constant.
    ridge = diagonal * np.diag(data.diagonal(total.diagonal()) + 1)
    if np.isinf(setting.pooling):
        covariances = np.broadcast_to(pooled[0] * total + ridge, scatters.shape)
    else:
        covariances = own[:, None, None] * scatters + pooled[:, None, None] * total + ridge
    return Discriminant(setting, owners, counts, means, covariances)


def _held_back(data: Training, model: Discriminant, pulls: FloatArray, n_rows: int) -> FloatArray:
    """log π_k f_k(x_i) for the labelled rows, each taken out of the component that holds it.

    The other rows keep their memberships. The change in D is taken to first order.
    """
    rows = np.arange(n_rows)
    x, homes = data.x[:, : len(rows)], pulls[:, rows].argmax(axis=0)
    leaving = pulls[homes, rows] * data.held[rows] / data.weights[rows]
    masses = pulls.sum(axis=1)[homes]
    is_alone = masses < 1.01 * leaving
    stretch = np.where(is_alone, 1, masses / np.maximum(masses - leaving, 1e-300))
    # Each scatter loses the outer product of `lost` with itself.
    residuals = x[model.owners[homes], rows] - model.means[homes]
    lost = residuals * np.sqrt(leaving * stretch)[:, None]
    own, pooled, diagonal = _coefficients(model.setting, model.counts)
    lost_diagonal = diagonal * data.diagonal(lost**2)
    distances, remaining = distances_without(
        *(data.columns, data.sources(model.owners), model.means, model.precisions),
        *(np.array([pooled, own]), np.array([homes, stretch]), lost.T, lost_diagonal.T),
    )
    log_joint = model.log_peaks[:, None] - (distances + np.log(remaining)) / 2
    log_joint[homes, rows] += np.log1p(-leaving / (model.counts[homes] + _PRIOR_COUNT))
    if model.tables is not None:
        log_joint += model.tables.held_back(homes, leaving)
    log_joint[homes[is_alone], rows[is_alone]] += _NEVER
    return log_joint
