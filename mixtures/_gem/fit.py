"""The outcome of fitting one model."""

import math
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from mixtures._data.prepared import PreparedData
from mspe_dist._engine import Ascent, Point, State
from mspe_dist._types import FloatArray, IntArray

from .degeneracy import degeneracy
from .e_step import COUNTS, ENTROPY, LOG_LIKELIHOOD
from .model import Model
from .steps import GEM

OK = "ok"
# Races ask about the same state several times.
_VERDICTS: WeakKeyDictionary[Ascent, tuple[State | None, str]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Fit:
    """`point` is in the fit's units, and the likelihoods are in the user's.

    `objective` is the penalised log-likelihood that was climbed; `history` has it by iteration.
    `entropy` is −Σ log max_g z_ig.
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

    @property
    def ok(self) -> bool:
        return self.status == OK

    def merit(self) -> tuple[bool, float]:
        """What ranks fits of one model: soundness, then the objective."""
        return self.ok, -math.inf if self.point is None else self.objective


def status_of(run: Ascent) -> str:
    """OK, or why the state at which a run stands is set aside."""
    assert isinstance(run.problem, GEM)
    state, status = _VERDICTS.get(run, (None, OK))
    if state is not run.state:
        status = run.degeneracy or degeneracy(run.problem, run.state) or OK
        _VERDICTS[run] = run.state, status
    return status


def conclude(model: Model, run: Ascent) -> Fit:
    """The fit at which a run stands."""
    gem, state = run.problem, run.state
    assert isinstance(gem, GEM)
    if run.degeneracy:
        return Fit(model, run.degeneracy, history=np.array(run.history))
    totals = gem.plain_totals(state)
    jacobian = gem.rows.total_weight * gem.data.log_jacobian
    return Fit(
        model,
        status_of(run),
        state.point,
        state.objective - jacobian,
        float(totals[LOG_LIKELIHOOD]) - jacobian,
        float(totals[ENTROPY]),
        totals[COUNTS:],
        np.array(run.history) - jacobian,
        run.converged,
    )


def labels_of(data: PreparedData, fit: Fit) -> IntArray:
    """The likeliest component of each of the sample's rows."""
    assert fit.point is not None
    gem = fit.model.gem(data, data.sample)
    return np.asarray(gem.memberships(fit.point).argmax(axis=0))
