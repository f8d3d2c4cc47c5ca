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
        if np.isinf(self.setting.pooling):
            return np.broadcast_to(np.linalg.inv(self.covariances[0]), self.covariances.shape)
        return np.asarray(np.linalg.inv(self.covariances), dtype=float)

    @cached_property
    def log_peaks(self) -> FloatArray:
        """log π_k f_k(μ_k), up to a constant."""
        return np.log(self.weights) - np.linalg.slogdet(self.covariances)[1] / 2

    def distances(self, x: FloatArray) -> FloatArray:
        """Squared Mahalanobis distances, (K, n)."""
        squares = np.empty((len(self.owners), x.shape[1]))
        for k, owner in enumerate(self.owners):
            offsets = x[owner] - self.means[k]
            squares[k] = np.einsum("ij,ij->i", offsets @ self.precisions[k], offsets)
        return squares


class ScoredDiscriminant(NamedTuple):
    """A fit, the memberships that it gives, and the classes' log-odds (G, n).

    Those of a labelled row come from the fit without that row.
    """

    model: Discriminant
    start: Start
    log_odds: FloatArray


def fit_discriminant(
    data: Training, setting: Setting, start: Start, n_iter: int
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
        rows = used if left else slice(None)
        distances = model.distances(data.x[:, rows])
        log_joint = model.log_peaks[:, None] - distances / 2
        if model.tables is not None:
            log_joint += model.tables.log_terms()[:, rows]
        # A row that is scored without itself cannot hold on to a component by its own weight.
        steering = (
            _held_back(data, model, pulls, pulls.shape[1])
            if setting.unlabelled_weight
            else log_joint
        )
        memberships = normalised(steering + barred[:, rows])
        trust = reach / np.maximum(distances, reach)
    log_joint[:, : data.n_labelled] = _held_back(data, model, pulls, data.n_labelled)
    joint = np.exp(np.maximum(log_joint - log_joint.max(axis=0), -700))
    log_odds = np.log(Start.of(owners).memberships @ joint)
    return ScoredDiscriminant(model, Start(owners, memberships), log_odds - log_odds.max(axis=0))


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
    means, scatters = np.zeros((len(owners), len(data.blur))), counts[:, None, None] * data.blur
    for k, (owner, pull) in enumerate(zip(owners, pulls, strict=True)):
        rows = np.flatnonzero(pull >= 1e-9 * pull.max())
        x, pull = data.x[owner][rows], pull[rows]
        means[k] = pull @ x / pull.sum()
        x -= means[k]
        scatters[k] += (x.T * pull) @ x
    own, pooled, diagonal = _coefficients(setting, counts)
    total = scatters.sum(axis=0)
    covariances = own[:, None, None] * scatters + pooled[:, None, None] * total
    # One row's worth of unit variance keeps D positive where every class is constant.
    covariances += diagonal * np.diag(data.diagonal(total.diagonal()) + 1)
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
    log_joint = np.empty((len(model.owners), len(rows)))
    for k, precision in enumerate(model.precisions):
        at_home = homes == k
        offsets = (x[model.owners[k]] - model.means[k]) * np.where(at_home, stretch, 1)[:, None]
        size, turned = pooled[k] + own[k] * at_home, lost @ precision
        remaining = np.maximum(1 - size * np.einsum("ij,ij->i", turned, lost), 1e-6)
        along = size * np.einsum("ij,ij->i", turned, offsets) / remaining
        solved = offsets @ precision + along[:, None] * turned
        distances = np.einsum("ij,ij->i", solved, offsets + lost_diagonal * solved)
        log_volumes = np.log(remaining) - lost_diagonal @ precision.diagonal()
        log_shares = np.log1p(-leaving * at_home / (model.counts[k] + _PRIOR_COUNT))
        log_joint[k] = model.log_peaks[k] + log_shares - (distances + log_volumes) / 2
    if model.tables is not None:
        log_joint += model.tables.held_back(homes, leaving)
    log_joint[homes[is_alone], rows[is_alone]] += _NEVER
    return log_joint
