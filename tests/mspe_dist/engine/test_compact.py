"""Compact matrices, against square ones in NumPy and the twin's objective."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mspe_dist._engine import factorise, weighted_sums
from mspe_dist._engine import records as R
from mspe_dist._engine.compact import algebra
from mspe_dist._engine.compact.acceleration import scale_gradient
from mspe_dist._engine.compact.steps import component_steps
from tests.mspe_dist.engine import twin

DIM = 19  # A whole lane, and a rest.
X, WEIGHTS = twin.random_rows(130, DIM)
UNITS = np.array([np.zeros(DIM), np.ones(DIM)])
FACTORS = pytest.mark.parametrize("k", [0, 1, 3])


class Case:
    """One component in both forms."""

    def __init__(self, k, beta=0.8, skew=True, penalised=True):
        rng = np.random.default_rng(k)
        components, rules = twin.random_model(DIM, [beta], skew=skew, penalised=penalised)
        Sigma = np.vstack([rng.uniform(0.5, 2, DIM), 0.4 * rng.normal(size=(k, DIM))])
        self.full = np.diag(Sigma[0]) + Sigma[1:].T @ Sigma[1:]
        piles = np.array([[2, -0.3, 0.3, 0.05]])[: int(penalised)]
        self.square_rules = rules._replace(floor=rules.floor * np.eye(DIM), piles=piles)
        self.rules = self.square_rules._replace(floor=rules.floor.diagonal()[None].copy())
        self.components = components._replace(Sigma=Sigma[None])
        self.factors, paid = factorise(self.components, self.rules)
        known = self.components, self.factors, self.rules
        self.sums, log_likelihood = weighted_sums(X, WEIGHTS, UNITS, *known, False)
        self.found = log_likelihood - paid
        self.mu, self.eta, self.beta, self.Sigma = twin.each(self.components)[0]

    def objective(self, **changes):
        parts = {"mu": self.mu, "eta": self.eta, "beta": self.beta, "Sigma": self.full} | changes
        return twin.objective(X, WEIGHTS, tuple(parts.values()), self.square_rules)

    def step(self, length, minorise=False):
        known = self.components, self.factors, self.sums, self.rules
        moved, scatter, counts = component_steps(*known, length, minorise, X, WEIGHTS[None])
        mu, eta, beta, _ = twin.each(moved)[0]
        return {"mu": mu, "eta": eta, "beta": beta, "Sigma": algebra.square(scatter)[0] / counts[0]}


@FACTORS
def test_the_algebra_is_that_of_square_matrices(k):
    case = Case(k)
    Sigma, full, inverse = case.Sigma, case.full, np.linalg.inv(case.full)
    (precision,), (log_det,) = algebra.inverse(Sigma[None])
    assert_allclose(log_det, np.linalg.slogdet(full)[1])
    assert_allclose(algebra.diagonals(Sigma), full.diagonal())
    assert_allclose(algebra.inverse_diagonals(precision), inverse.diagonal())
    assert_allclose(algebra.distances(X, precision), (X @ inverse * X).sum(axis=1))
    assert_allclose(algebra.times(X, Sigma), X @ full)
    widened = algebra.scaled(algebra.plus_outer(Sigma, X[0]), 3.0)
    assert_allclose(algebra.square(widened), 3 * (full + np.outer(X[0], X[0])))
    whitener = algebra.whitener(Sigma)
    assert_allclose(whitener.T @ (whitener @ X.T), inverse @ X.T)


@FACTORS
def test_a_matrix_with_k_factors_is_recovered_from_its_root(k):
    full = Case(k).full
    found = algebra.factor_analysis(np.zeros(DIM), np.linalg.cholesky(full).T, k, 400)
    assert_allclose(algebra.square(found), full, atol=1e-8)


@FACTORS
@pytest.mark.parametrize("beta", [0.4, 1.0, 2.5])
def test_a_pass_gives_the_twins_objective_and_sums(k, beta):
    case = Case(k, beta)
    assert_allclose(case.found, case.objective(), rtol=1e-12)
    expected = twin.row_sums(X, WEIGHTS, (case.mu, case.eta, beta, case.full), case.square_rules)
    assert_allclose(case.sums.scalars[0], expected.scalars, rtol=1e-10)
    assert_allclose(case.sums.vectors[0], expected.vectors, rtol=1e-9)


@FACTORS
@pytest.mark.parametrize("penalised", [False, True])
def test_the_gradient_in_the_scale_is_exact(k, penalised):
    case = Case(k, penalised=penalised)

    def objective(flat):
        roots, loadings = np.exp(flat[:DIM] / 2), flat[DIM:].reshape(k, DIM)
        return case.objective(Sigma=(np.eye(DIM) + loadings.T @ loadings) * np.outer(roots, roots))

    at = np.append(np.log(case.Sigma[0]), case.Sigma[1:] / np.sqrt(case.Sigma[0]))
    found = scale_gradient(case.components, case.factors, case.sums, case.rules)
    assert_allclose(found.ravel(), twin.gradient(objective, at), rtol=1e-6, atol=1e-7)


@FACTORS
def test_the_step_in_location_and_skewness_points_the_way_of_newtons(k):
    case = Case(k, beta=1.0, penalised=False)
    r = X - case.mu
    sums = twin.row_sums(X, WEIGHTS, (case.mu, case.eta, 1.0, case.full), case.square_rules)
    count, m, h = sums.scalars[[R.COUNT, R.M, R.H]]
    precision, cross = np.linalg.inv(case.full), -np.outer(sums.vectors[R.H_R], case.eta)
    gradient = np.append(precision @ (WEIGHTS @ r) - m * case.eta, sums.vectors[R.M_R])
    in_mu = count * precision + h * np.outer(case.eta, case.eta)
    # So far from the maximum, the trust region refuses any coupling.
    newton = np.linalg.solve(np.block([[in_mu, cross.T], [cross, sums.matrices[R.H_RR]]]), gradient)
    moved = case.step(1e-3)
    step = np.append(moved["mu"] - case.mu, moved["eta"] - case.eta)
    assert step @ newton > 0.995 * np.linalg.norm(step) * np.linalg.norm(newton)


@FACTORS
@pytest.mark.parametrize("beta", [0.4, 1.0, 2.5])
@pytest.mark.parametrize(("skew", "minorise"), [(False, False), (True, False), (True, True)])
def test_a_short_m_step_climbs(k, beta, skew, minorise):
    case = Case(k, beta, skew)
    assert case.objective(**case.step(0.05, minorise)) > case.objective()
