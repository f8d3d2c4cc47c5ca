import math
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.stats import skewnorm

from mspe_dist._engine import Ascent, Point, moment_start
from mspe_dist._engine.ascent import aitken_gap
from mspe_dist._maximise import _Likelihood, maximise
from tests.mspe_dist.engine import twin

X = skewnorm.rvs([4, -2], size=(300, 2), random_state=0) @ [[1.0, 0.5], [0.0, 2.0]]
WEIGHTS = np.ones(len(X))


def climb(penalised, beta=1.0):
    components, rules = twin.random_model(2, [beta], penalised=penalised, guard=0.08)
    units = np.array([np.zeros(2), np.ones(2)])
    problem = _Likelihood(X, WEIGHTS, units, rules, True, 1e-30 * np.eye(2))
    return Ascent(problem, problem.e_step(Point(components, np.empty(0))))


def counting(method):
    real = getattr(_Likelihood, method)
    return mock.patch.object(_Likelihood, method, autospec=True, side_effect=real)


@pytest.mark.parametrize("rate", [0.1, 0.5, 0.99])
@pytest.mark.parametrize("end", [-1, -2, 2])
def test_aitkens_rule_finds_the_limit_of_a_geometric_climb(rate, end):
    history = [7.0 - rate**k for k in range(5)]
    assert aitken_gap(history, end) == pytest.approx(7.0 - history[end - 1], rel=1e-9)


@pytest.mark.parametrize(
    ("history", "gap"),
    [([0, 1, 2], math.inf), ([0, 1, 3], math.inf), ([0, 0, 1], math.inf), ([0, 1, 1], 0)],
)
def test_aitkens_rule_sees_no_limit_until_the_gains_shrink(history, gap):
    assert aitken_gap(history, -1) == gap


@pytest.mark.parametrize("penalised", [False, True])
@pytest.mark.parametrize("beta", [0.2, 1.0, 4.0])
def test_a_climb_never_falls_and_ends_where_an_optimiser_gains_nothing(penalised, beta):
    run = climb(penalised, beta).run(1e-8, 500)
    assert run.converged
    assert (np.diff(run.history) >= 0).all()
    ((mu, eta, beta, Sigma),) = twin.each(run.state.point.components)

    def loss(move):
        turn = np.eye(2) + move[5:].reshape(2, 2)
        moved = mu + move[:2], eta + move[2:4], beta * np.exp(move[4]), turn @ Sigma @ turn.T
        return -twin.objective(X, WEIGHTS, moved, run.problem.rules)

    assert -minimize(loss, np.zeros(9)).fun == pytest.approx(run.state.objective, abs=1e-6)


def test_a_paused_climb_goes_on_as_if_it_had_not_stopped():
    assert climb(True).run(1e-6, 3).run(1e-6, 100).history == climb(True).run(1e-6, 100).history


@pytest.mark.parametrize("penalised", [False, True])
def test_without_a_tolerance_an_iteration_at_the_maximum_is_one_step_and_one_pass(penalised):
    run = climb(penalised).run(0.0, 150)
    with counting("e_step") as e_step, counting("m_step") as m_step:
        run.run(0.0, 170)
    assert (len(run.history), run.converged) == (170, False)
    assert e_step.call_count == m_step.call_count == 20


def test_a_retreat_that_failed_is_not_tried_again():
    run = climb(True)
    with mock.patch.object(_Likelihood, "e_step", return_value=None) as e_step:
        run.run(0.0, 1)
        e_step.reset_mock()
        run.run(0.0, 6)
    assert e_step.call_count == 5


def test_the_normal_fit_is_the_weighted_mean_and_covariance():
    _, weights = twin.random_rows(len(X), 2)
    start = np.full(2, 5.0), np.eye(2), 1.0, np.zeros(2)
    free = {"mu", "Sigma"}
    found = maximise(X, weights, start, free=free, penalised=False, tol=1e-10, max_iter=50)
    assert_allclose(found.mu, np.average(X, axis=0, weights=weights), rtol=1e-8)
    assert_allclose(found.Sigma, np.cov(X.T, aweights=weights, ddof=0), rtol=1e-8)


@pytest.mark.parametrize("fixed", ["mu", "Sigma", "beta", "eta"])
def test_a_fixed_parameter_comes_back_as_it_was_given(fixed):
    mu, Sigma, eta = moment_start(X, None)
    start = {"mu": mu, "Sigma": Sigma, "beta": 0.8, "eta": eta}
    free = start.keys() - {fixed}
    found = maximise(
        X, None, tuple(start.values()), free=free, penalised=True, tol=1e-8, max_iter=200
    )
    assert found.converged
    assert_array_equal(getattr(found, fixed), start[fixed])
    assert all(np.any(getattr(found, name) != start[name]) for name in free)


def test_the_moment_start_recovers_a_skew_normal_law():
    x = skewnorm.rvs([2, 0], loc=[1, -1], scale=[2, 0.5], size=(200_000, 2), random_state=0)
    mu, Sigma, eta = moment_start(x, None)
    assert_allclose(mu, [1, -1], atol=0.03)
    assert_allclose(Sigma, np.diag([4, 0.25]), atol=0.06)
    assert_allclose(eta, [1, 0], atol=0.1)
