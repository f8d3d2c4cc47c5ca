"""Quantiles, tails and affine maps of mixtures."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mixtures import Mixture, PowerTransformed, UniformNoise
from mspe_dist import mpe, mspe, multivariate_skew_t, multivariate_skewnorm

Q = np.array([1e-12, 1e-4, 0.1, 0.4, 0.5, 0.9])


def test_a_mixtures_quantiles_undo_the_sum_of_scipys_tails():
    parts = [multivariate_skewnorm(0, 1, 0), multivariate_skew_t(3, 4, 0, 5), stats.gamma(0.5)]
    inner = Mixture([stats.multivariate_t([-4], df=3), UniformNoise(-1, 1)])
    law = Mixture([*parts, inner], [0.4, 0.3, 0.1, 0.2])
    twins = stats.norm(), stats.t(5, 3, 2), parts[2], stats.t(3, -4), stats.uniform(-1, 2)
    weights = np.array([0.4, 0.3, 0.1, 0.1, 0.1])
    low, high = law.ppf(Q), law.isf(Q)
    assert_allclose(weights @ [twin.cdf(low) for twin in twins], Q, rtol=1e-11)
    assert_allclose(weights @ [twin.sf(high) for twin in twins], Q, rtol=1e-11)
    assert_allclose(law.sf(high), Q, rtol=1e-11)
    assert_allclose(law.logsf(low), np.log1p(-Q), rtol=1e-11)


def test_the_median_is_found_in_a_gap_where_the_cdf_is_flat():
    assert_allclose(Mixture([mpe(0), mpe(100)]).median(), 50, rtol=1e-12)


def test_the_ends_are_those_of_the_support():
    law = Mixture([stats.uniform(2, 1), UniformNoise(-1, 1)])
    assert_allclose(law.ppf([0, 0.25, 0.75, 1]), [-1, 0, 2.5, 3], atol=1e-14)


def test_a_transformed_normal_law_has_the_log_normals_quantiles():
    law, twin = PowerTransformed(mpe(np.log(2e9)), powers=0, units=1e-9), stats.lognorm(1)
    assert_allclose(law.isf(Q), twin.isf(Q), rtol=1e-11)
    assert_allclose(Mixture([law]).expect(), twin.mean(), rtol=1e-11)


def test_the_expected_shortfall_of_a_normal_mixture_has_its_closed_form():
    law = Mixture([mpe([1, 1]), stats.multivariate_normal([-3, -2], 4)], [0.9, 0.1])
    portfolio, means, sds = law.affine([0.5, 0.5]), np.array([1, -2.5]), np.sqrt([0.5, 2])
    z = (portfolio.ppf(0.01) - means) / sds
    assert_allclose(law.weights @ stats.norm.cdf(z), 0.01, rtol=1e-12)
    expected = law.weights @ (means * stats.norm.cdf(z) - sds * stats.norm.pdf(z)) / 0.01
    assert_allclose(portfolio.expect(ub=portfolio.ppf(0.01), conditional=True), expected)


def test_an_invertible_map_changes_the_density_by_its_jacobian():
    parts = [
        mspe([0, 0], 1, 2, [3, 0]),
        stats.multivariate_t([1, 0], df=4),
        UniformNoise([-3], [3, 4]),
    ]
    law, A, b = Mixture([Mixture(parts), parts[0]]), np.array([[0, -2], [3, 0]]), np.array([1, 5])
    x = law.rvs(20, random_state=0)
    assert_allclose(law.affine(A, b).logpdf(x @ A.T + b), law.logpdf(x) - np.log(6))


def test_scipys_laws_can_be_turned_round():
    law = Mixture([stats.gamma(2), stats.norm(5)])
    losses = pickle.loads(pickle.dumps(law.affine(-2, 1)))
    assert_allclose(losses.ppf(Q[1:]), 1 - 2 * law.isf(Q[1:]))
    assert_allclose([losses.mean()[0], losses.pdf(-3)], [-6, law.pdf(2) / 2])
    assert_allclose(losses.rvs(5, random_state=0), 1 - 2 * law.rvs(5, random_state=0))


def test_a_map_with_no_closed_form_names_the_component():
    law = Mixture([mpe([0, 0]), PowerTransformed(mpe([0, 0]), 0)])
    assert_array_equal(law.affine([0, 1]).ppf(Q), law.marginal(1).ppf(Q))
    with pytest.raises(ValueError, match=r"PowerTransformed.*Map draws"):
        law.affine([1, 1])
