import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from mspe_dist._engine import factorise, log_density, records
from tests.mspe_dist.engine import twin


@pytest.mark.parametrize("dim", [1, 2, 3, 4, 7, 13, 30])
@pytest.mark.parametrize("n_rows", [1, 16, 17, 241, 500])
@pytest.mark.parametrize("diagonal", [False, True])
def test_sums_are_numpys_at_every_size(dim, n_rows, diagonal):
    components, rules = twin.random_model(dim, [1.7], diagonal=diagonal, penalised=True, guard=0.1)
    x, weights = twin.random_rows(n_rows, dim)
    _, sums, objective = twin.engine_sums(x, weights, components, rules)
    (component,) = twin.each(components)
    twin.assert_sums_agree(sums, 0, twin.row_sums(x, weights, component, rules))
    assert_allclose(objective, twin.objective(x, weights, component, rules), rtol=1e-12)


@pytest.mark.parametrize("beta", [0.1, 0.6, 1.0, 20.0])
@pytest.mark.parametrize("skew", [False, True])
@pytest.mark.parametrize("minorise", [False, True])
def test_sums_are_numpys_at_every_shape(beta, skew, minorise):
    components, rules = twin.random_model(3, [beta], skew=skew)
    x, weights = twin.random_rows(100, 3)
    _, sums, _ = twin.engine_sums(x, weights, components, rules, minorise)
    expected = twin.row_sums(x, weights, twin.each(components)[0], rules, skew, minorise)
    twin.assert_sums_agree(sums, 0, expected)


def test_a_fixed_normal_component_has_the_normal_likelihood():
    components, rules = twin.random_model(5, [1.0], skew=False)
    rules.free[:, records.SHAPE] = records.FIXED
    x, weights = twin.random_rows(300, 5)
    law = multivariate_normal(components.mu[0], components.Sigma[0])
    assert_allclose(twin.engine_sums(x, weights, components, rules)[2], weights @ law.logpdf(x))


def test_a_row_on_a_cusp_keeps_the_sums_finite():
    components, rules = twin.random_model(2, [0.1])
    _, sums, objective = twin.engine_sums(components.mu, np.ones(1), components, rules)
    assert np.isfinite(objective)
    assert all(np.isfinite(part).all() for part in sums)


@pytest.mark.parametrize("entry", [0.0, -1.0, np.nan, np.inf])
@pytest.mark.parametrize("diagonal", [False, True])
def test_a_singular_scale_matrix_has_a_penalty_of_nan(entry, diagonal):
    components, rules = twin.random_model(3, [1.0, 2.0, 0.5], diagonal=diagonal, penalised=True)
    components.Sigma[1, 2, 2] = entry
    assert np.isnan(factorise(components, rules)[1])


@pytest.mark.parametrize("dim", [1, 4, 31])
def test_log_densities_are_numpys_whatever_the_units(dim):
    components, rules = twin.random_model(dim, [0.7])
    ((mu, eta, beta, Sigma),) = twin.each(components)
    x, _ = twin.random_rows(333, dim)
    units = np.logspace(-100, 120, dim)
    lower = units[:, None] * np.linalg.cholesky(Sigma)
    expected = twin.log_densities(x, (mu, eta, beta, Sigma), rules) - np.log(units).sum()
    assert_allclose(log_density(x * units, mu * units, lower, beta, eta / units), expected, 1e-12)


def test_rows_beyond_the_kernels_range_are_marked_and_spare_the_others():
    x = np.array([[1.0], [0.0], [1e200], [np.inf], [np.nan], [1e100], [-2.0]])
    found = log_density(x, np.zeros(1), np.eye(1), 1.0, np.zeros(1))
    assert np.isnan(found[1:-1]).all()
    assert_allclose(found[[0, -1]], multivariate_normal().logpdf([1.0, -2.0]), rtol=1e-14)
