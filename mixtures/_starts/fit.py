"""The outcome of fitting one model."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._families.location_scale.ties import Ties
from mixtures._families.model import Model
from mixtures._gem.e_step import ENTROPY, LOG_LIKELIHOOD, SHANNON
from mixtures._gem.steps import GEM
from mspe_dist._engine import Ascent, Point, State
from mspe_dist._types import FloatArray, IntArray

OK = "ok"
# Short and long runs ask about the same state several times.
_VERDICTS: WeakKeyDictionary[Ascent, tuple[State, str, Ties | None]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Fit:
    """`point` is in the fit's units, and the likelihoods are in the user's.

    `objective` is the penalised log-likelihood that was climbed, less the reward of `ties`;
    `history` has it by iteration, with that reward. `tie_reward` is the reward's counterpart in
    `log_likelihood`, which has no floor. `entropy` is −Σ log max_g z_ig, and `certainty`
    is the relative entropy, 1 + Σ z_ig log z_ig / (n log G).
    """

    model: Model
    status: str
    point: Point | None = None
    objective: float = math.nan
    log_likelihood: float = math.nan
    entropy: float = math.nan
    counts: FloatArray = field(default_factory=lambda: np.empty(0))
    history: FloatArray = field(default_factory=lambda: np.empty(0))
    converged: bool = False
    ties: Ties | None = None
    tie_reward: float = 0.0
    certainty: float = math.nan
    # The criteria, by the size of the table. A search asks for a fit's score some twenty times.
    scores: dict[tuple[int, float], dict[str, float]] = field(default_factory=dict, init=False)

    @property
    def ok(self) -> bool:
        return self.status == OK

    @cached_property
    def balance(self) -> float:
        """Σ log(G π_g), without any noise: 0 for equal weights, and less for any others."""
        counts = self.counts[: self.model.n_components]
        return float(np.log(counts / counts.mean()).sum())

    def merit(self) -> tuple[bool, float]:
        """What ranks fits of one model: soundness, then the `standing` of its run."""
        allowance = self.ties.allowance if self.ties else 0.0
        return self.ok, -math.inf if self.point is None else self.objective + allowance


def _verdict(run: Ascent) -> tuple[str, Ties | None]:
    assert isinstance(run.problem, GEM)
    if run.degeneracy:
        return run.degeneracy, None
    if run not in _VERDICTS or _VERDICTS[run][0] is not run.state:
        collapse, ties = run.problem.verdict(run.state)
        _VERDICTS[run] = run.state, collapse or OK, ties
    return _VERDICTS[run][1:]


def status_of(run: Ascent) -> str:
    """OK, or why the state at which a run stands is set aside."""
    return _verdict(run)[0]


def standing(run: Ascent) -> float:
    """What ranks runs of one model: the objective, less what ties add beyond their allowance."""
    ties = _verdict(run)[1]
    return run.state.objective - (ties.reward - ties.allowance if ties else 0.0)


def is_tied(run: Ascent) -> bool:
    """Whether a run's objective owes something to equal values."""
    ties = _verdict(run)[1]
    return ties is not None and ties.reward > 0


def conclude(model: Model, run: Ascent) -> Fit:
    """The fit at which a run stands."""
    gem, state = run.problem, run.state
    assert isinstance(gem, GEM)
    if run.degeneracy:
        return Fit(model, run.degeneracy, history=np.array(run.history))
    totals = gem.plain_totals(state)
    jacobian = gem.rows.total_weight * gem.data.log_jacobian
    status, ties = _verdict(run)
    reward = ties.reward if ties else 0.0
    blurring = float(totals[LOG_LIKELIHOOD] - state.totals[LOG_LIKELIHOOD])
    most = gem.rows.total_weight * math.log(max(gem.weights.size, 2))
    return Fit(
        model,
        status,
        state.point,
        state.objective - reward - jacobian,
        float(totals[LOG_LIKELIHOOD]) - jacobian,
        float(totals[ENTROPY]),
        gem.counts(totals),
        np.array(run.history) - jacobian,
        run.converged,
        ties,
        reward + blurring if reward else 0.0,
        min(max(1 - float(totals[SHANNON]) / most, 0.0), 1.0),
    )


def memberships_of(data: PreparedData, fit: Fit) -> FloatArray:
    """The sample's weighted memberships (G, n), under the distribution that users get."""
    assert fit.point is not None
    return fit.model.gem(data, data.sample).without_floor().memberships(fit.point)


def labels_of(data: PreparedData, fit: Fit) -> IntArray:
    """The likeliest component of each of the sample's rows."""
    return np.asarray(memberships_of(data, fit).argmax(axis=0))
