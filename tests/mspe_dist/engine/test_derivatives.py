"""The steps' gradients and Hessians, against finite differences of the twin's objective."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mspe_dist._engine import Components, Factors, Rules, Sums, component_steps, normal_steps
from mspe_dist._engine.acceleration import _record
from mspe_dist._engine.location import location_curvature, location_gradient
from mspe_dist._engine.shape import shape_derivatives, volume_cost
from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray
from tests.mspe_dist.engine import twin

DIM = 3
X, WEIGHTS = twin.random_rows(60, DIM)
BETAS = pytest.mark.parametrize("beta", [0.4, 1.0, 2.5])
PENALTIES = pytest.mark.parametrize("penalised", [False, True])


@compiled
def _location_derivatives(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    vectors: FloatArray,
    curvature: FloatArray,
):
    lean = vectors[1][:DIM]
    location_gradient(components, factors, sums, rules, 0, lean, vectors[0])
    location_curvature(components, factors, sums, rules, 0, 1.0, lean, curvature)


class Case:
    def __init__(self, beta, penalised, diagonal=False):
        model = twin.random_model(DIM, [beta], penalised=penalised, diagonal=diagonal)
        self.components, self.rules = model
        self.factors, self.sums, _ = twin.engine_sums(X, WEIGHTS, *model)
        ((self.mu, self.eta, self.beta, self.Sigma),) = twin.each(self.components)

    def objective(self, *component):
        return twin.objective(X, WEIGHTS, component, self.rules)

    def in_location(self, move):
        mu, eta = self.mu + self.Sigma @ move[:DIM], self.eta + move[DIM:]
        return self.objective(mu, eta, self.beta, self.Sigma)

    def in_shape(self, move):
        beta, Sigma = self.beta * np.exp(move[0]), self.Sigma * np.exp(move[1])
        return self.objective(self.mu, self.eta, beta, Sigma)

    def location_derivatives(self):
        vectors, lower = np.zeros((2, 2 * DIM)), np.zeros((2 * DIM, 2 * DIM))
        _location_derivatives(self.components, self.factors, self.sums, self.rules, vectors, lower)
        return vectors[0], lower + np.tril(lower, -1).T

    def shape_derivatives(self, v):
        return shape_derivatives(self.sums, self.factors, self.rules, 0, self.beta, v)


@BETAS
@PENALTIES
def test_the_gradient_in_location_and_skewness_is_exact(beta, penalised):
    case = Case(beta, penalised)
    expected = twin.gradient(case.in_location, np.zeros(2 * DIM))
    assert_allclose(case.location_derivatives()[0], expected, rtol=1e-7)


@pytest.mark.parametrize("beta", [1.0, 1.3, 2.5])
def test_the_hessian_in_location_and_skewness_is_exact_for_light_tails(beta):
    case = Case(beta, penalised=False)
    expected = -twin.hessian(case.in_location, np.zeros(2 * DIM))
    assert_allclose(case.location_derivatives()[1], expected, rtol=1e-6)


@pytest.mark.parametrize(("beta", "penalised"), [(0.4, False), (0.4, True), (2.5, True)])
def test_heavy_tails_and_penalties_overstate_only_the_curvature_of_their_own_block(beta, penalised):
    case = Case(beta, penalised)
    excess = case.location_derivatives()[1] + twin.hessian(case.in_location, np.zeros(2 * DIM))
    assert np.linalg.eigvalsh(excess)[0] > -1e-5
    assert_allclose(excess[DIM:, :DIM], 0, atol=1e-5)
    assert (np.abs(excess[:DIM, :DIM]).max() > 1e-5) == (beta < 1)
    assert (np.abs(excess[DIM:, DIM:]).max() > 1e-5) == penalised


@BETAS
@PENALTIES
def test_the_gradient_in_shape_and_volume_is_exact(beta, penalised):
    case = Case(beta, penalised)
    slope, _, _, stiffness = case.shape_derivatives(0.0)
    found = slope, stiffness / beta - volume_cost(case.sums, case.factors, 0)
    assert_allclose(found, twin.gradient(case.in_shape, np.zeros(2)), rtol=1e-8)


@BETAS
@pytest.mark.parametrize("v", [0.0, 0.4])
def test_the_hessian_in_shape_and_volume_is_exact_at_any_volume(beta, v):
    case = Case(beta, penalised=False)
    slope, bend, cross, stiffness = case.shape_derivatives(v)
    # β² ∂²/∂β² is ∂²/∂(log β)² less ∂/∂log β.
    found = [[bend - slope, cross], [cross, stiffness]]
    assert_allclose(found, -twin.hessian(case.in_shape, np.array([0.0, v])), rtol=1e-6)


@BETAS
def test_the_penalised_hessian_in_shape_and_volume_lacks_one_small_term(beta):
    case = Case(beta, penalised=True)
    slope, bend, cross, stiffness = case.shape_derivatives(0.0)
    # The prior on β enters with its curvature in log β, which leaves out its slope, −log β.
    found = [[bend - (slope + np.log(beta)), cross], [cross, stiffness]]
    lacking = -twin.hessian(case.in_shape, np.zeros(2)) - found
    # The penalty on ψ is a softplus in log cΣ, so it bends by at most a quarter of its weight.
    assert 0 < lacking[1, 1] <= 0.876 / 4
    assert_allclose(lacking[0, 0] * lacking[1, 1], lacking[0, 1] ** 2, rtol=1e-3)


@BETAS
@PENALTIES
@pytest.mark.parametrize("diagonal", [False, True])
def test_the_acceleration_records_the_point_and_its_exact_gradient(beta, penalised, diagonal):
    case = Case(beta, penalised, diagonal)
    state = case.components, case.factors, case.sums, case.rules
    moved, scatter, counts = component_steps(*state, 1.0, False)
    stepped = moved._replace(Sigma=scatter / counts[0])
    history, scratch = np.zeros((3, 64)), (np.zeros((3, DIM, DIM)), np.zeros((2, 2 * DIM)))
    assert _record(history, *state, stepped, scatter, counts, np.empty((3, 0)), *scratch)
    entries = np.diag_indices(DIM) if diagonal else np.tril_indices(DIM)
    position, gradient, step = history[:3, : 2 * DIM + 3 + len(entries[0])]

    def component(point):
        mu, eta, (_, log_beta, v), values = np.split(point, [DIM, 2 * DIM, 2 * DIM + 3])
        precision = np.zeros((DIM, DIM))
        precision[entries] = precision.T[entries] = values
        Sigma = np.linalg.inv(precision) * np.linalg.det(precision) ** (1 / DIM) * np.exp(v)
        return mu, eta, np.exp(log_beta), Sigma

    for point, components in (position, case.components), (position + step, stepped):
        for ours, theirs in zip(component(point), twin.each(components)[0], strict=True):
            assert_allclose(ours, theirs, rtol=1e-10)
    expected = twin.gradient(lambda point: case.objective(*component(point)), position)
    assert_allclose(gradient, expected, rtol=1e-7, atol=1e-8)


@BETAS
@PENALTIES
@pytest.mark.parametrize("minorise", [False, True])
def test_a_short_m_step_climbs(beta, penalised, minorise):
    components, rules = twin.random_model(DIM, [beta], penalised=penalised)
    factors, sums, before = twin.engine_sums(X, WEIGHTS, components, rules, minorise)
    moved, scatter, counts = component_steps(components, factors, sums, rules, 0.05, minorise)
    (stepped,) = twin.each(moved._replace(Sigma=scatter / counts[0]))
    assert twin.objective(X, WEIGHTS, stepped, rules) > before


@pytest.mark.parametrize("length", [1.0, 0.3])
def test_a_normal_step_goes_that_far_towards_the_mean_and_the_covariance(length):
    components, rules = twin.random_model(DIM, [1.0], penalised=False)
    components = components._replace(eta=np.zeros((1, DIM)))
    _, sums, _ = twin.engine_sums(X, WEIGHTS, components, rules)
    moved, scatter, counts = normal_steps(components, sums, rules, length)
    (mu,), (Sigma,) = components.mu, components.Sigma
    mu = mu + length * (np.average(X, axis=0, weights=WEIGHTS) - mu)
    covariance = ((X - mu).T * WEIGHTS) @ (X - mu) / WEIGHTS.sum() + rules.floor
    assert_allclose(moved.mu[0], mu)
    assert_allclose(scatter[0] / counts[0], Sigma + length * (covariance - Sigma))
