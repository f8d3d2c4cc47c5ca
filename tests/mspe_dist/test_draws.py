import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from mspe_dist import _strips, mpe, mspe
from mspe_dist._chain import effective_size, held_proposals
from mspe_dist._draws import _circle


def follows_the_law(x, law):
    """Whether δ^β has its Gamma law, and whether the first two moments are the law's."""
    r = x.reshape(len(x), -1) - law.mu
    delta = np.einsum("ij,ji->i", r, np.linalg.solve(law.Sigma, r.T))
    gamma = stats.gamma(law.dim / (2 * law.beta), scale=2)
    centred = r + law.mu - law.mean()
    products = centred[:, :, None] * centred[:, None, :] - law.cov()
    errors = np.hstack([centred, products.reshape(len(x), -1)])
    return (
        bool(stats.kstest(delta**law.beta, gamma.cdf).pvalue > 1e-4),
        bool(np.abs(errors.mean(axis=0) / stats.sem(errors)).max() < 4.5),
    )


@pytest.mark.parametrize("method", ["exact", "mh"])
@pytest.mark.parametrize("dim", [1, 2, 3, 7])
@pytest.mark.parametrize(("beta", "skew"), [(0.3, 0.2), (0.85, 11), (1, 2), (3, 0), (20, 50)])
def test_draws_have_the_gamma_law_and_the_moments(make_law, method, dim, beta, skew):
    law = make_law(dim, beta, skew)
    assert follows_the_law(law.rvs(30_000, 1, method), law) == (True, True)


@pytest.mark.parametrize(("dim", "beta"), [(1, 5), (2, 0.8), (3, 1), (3, 0.3), (2, 20)])
def test_so_have_draws_that_are_many_enough_for_tables(make_law, dim, beta):
    law = make_law(dim, beta, 2)
    assert follows_the_law(law.rvs(140_000, 1), law) == (True, True)


@pytest.mark.parametrize("n_strips", [4, 2048])
@pytest.mark.parametrize(("dim", "beta"), [(1, 0.1), (1, 5), (2, 0.8), (50, 0.1), (50, 5)])
def test_tabulated_radii_are_exact_however_coarse_the_table(monkeypatch, n_strips, dim, beta):
    monkeypatch.setattr(_strips, "_STRIPS", n_strips)
    radii = _strips.RadiusStrips(dim, beta).draws(50_000, np.random.default_rng(0))
    gamma = stats.gamma(dim / (2 * beta), scale=2)
    assert stats.kstest(radii ** (2 * beta), gamma.cdf).pvalue > 1e-3


@pytest.mark.parametrize("value", [-3.3, -0.4, 0.0, 0.001, 2.0, 3.3])
def test_noisy_signs_are_positive_with_the_normal_probability(value):
    signs = _strips.noisy_signs(np.full(10**6, value), np.random.default_rng(0))
    assert stats.binomtest(int((signs > 0).sum()), 10**6, stats.norm.cdf(value)).pvalue > 1e-3


def test_a_chain_that_drops_its_rejections_fails_those_checks(make_law):
    law = make_law(3, 0.85, 2)
    states = law.rvs(100_000, 1, "mh", thin=1)
    accepted = states[1:][np.diff(states[:, 0]) != 0]
    assert follows_the_law(accepted[::5], law) == (False, False)


def test_skew_normal_draws_have_scipys_law_and_are_uncorrelated():
    x = mspe.rvs(1, 4, 1, -3, 100_000, 0)
    assert stats.kstest(x, stats.skewnorm(-3, 1, 2).cdf).pvalue > 1e-3
    lags = np.fft.irfft(np.abs(np.fft.rfft(stats.zscore(x))) ** 2)[1:] / len(x)
    assert np.abs(lags).max() < 6 / np.sqrt(len(x))


@pytest.mark.parametrize("beta", [0.05, 1000])
@pytest.mark.parametrize("dim", [1, 2, 5])
def test_extreme_shapes_have_the_right_radii(beta, dim):
    radii = np.linalg.norm(
        mspe.rvs(np.zeros(dim), 1, beta, np.ones(dim), 5000, 0).reshape(-1, dim), axis=1
    )
    assert 0 < radii.min() < radii.max() < np.inf
    law = stats.loggamma(dim / (2 * beta), np.log(2))
    assert stats.kstest(2 * beta * np.log(radii), law.cdf).pvalue > 1e-3
    if beta > 1:
        assert stats.kstest(radii**dim, "uniform").statistic < 0.03


def test_draws_beyond_the_range_of_floats_are_refused():
    with pytest.raises(ValueError, match="range of floats"):
        mpe.rvs(beta=1e-4)


def test_draws_move_continuously_with_sigma():
    nudged = np.eye(3) + 1e-15 * np.array([[1, 2, -1], [2, 0, 1], [-1, 1, 3]])
    first, second = (mspe.rvs(None, S, 0.8, [3, -1, 2], 1000, 7) for S in (np.eye(3), nudged))
    assert_allclose(first, second, atol=1e-12, rtol=0)


@pytest.mark.parametrize("method", ["exact", "mh"])
@pytest.mark.parametrize("dim", [1, 3])
@pytest.mark.parametrize("size", [1, 5, (2, 3), 0, (1, 4), (), None])
def test_shapes_are_those_of_multivariate_normal(method, dim, size):
    law = mspe(np.zeros(dim), 1, 0.7, np.ones(dim))
    x = law.rvs(size, 0, method)
    assert np.shape(x) == np.shape(stats.multivariate_normal(np.zeros(dim)).rvs(size, 0))
    assert np.shape(law.logpdf(x)) == (np.shape(x) if dim == 1 else np.shape(x)[:-1])


def test_seeds_act_as_in_scipy(monkeypatch):
    expected = mspe.rvs(psi=[1, 2], size=4, random_state=5)
    assert_array_equal(mspe(psi=[1, 2]).rvs(4, np.random.RandomState(5)), expected)
    seeded = mspe(psi=[1, 2], seed=5)
    assert_array_equal(seeded.rvs(4), expected)
    assert not np.array_equal(seeded.rvs(4), expected)
    seeded.random_state = 5
    assert_array_equal(seeded.rvs(4), expected)
    np.random.seed(5)  # noqa: NPY002
    assert_array_equal(mspe.rvs(psi=[1, 2], size=4), expected)
    monkeypatch.setattr(mspe, "_seed", None)
    mspe.random_state = 5
    assert_array_equal(mspe.rvs(psi=[1, 2], size=4), expected)
    rng = np.random.default_rng(0)
    assert mspe.rvs(random_state=rng) != mspe.rvs(random_state=rng)


def test_the_vectorised_chain_is_the_textbook_loop():
    rng = np.random.default_rng(0)
    skew, uniforms = special.ndtr(3 * rng.normal(size=5000)), rng.random(5000)
    expected = [0]
    for i in range(1, 5000):
        expected.append(i if uniforms[i] < skew[i] / skew[expected[-1]] else expected[-1])
    assert_array_equal(held_proposals(np.log(skew), -np.log(uniforms)), expected)


def test_a_rejection_repeats_the_state_and_counts_against_the_acceptance_rate():
    law = mspe(psi=[4, -2])
    chain = law.mh_chain(70_000, 0, thin=1)
    assert_array_equal(chain.draws, law.rvs(70_000, 0, "mh", thin=1))
    assert_allclose(chain.acceptance_rate, np.mean(np.diff(chain.draws[:, 0]) != 0), atol=1e-4)
    assert chain.effective_size.max() < 35_000
    assert law.mh_chain(5000, 0).effective_size.min() > 4000


def test_thinning_and_burn_in_select_states_of_one_chain():
    law = mspe(psi=[4, -2])
    every = law.rvs(130, 0, "mh", burn_in=0, thin=1)
    assert_allclose(law.rvs(40, 0, "mh", burn_in=10, thin=3), every[12::3])


def test_repeating_each_draw_four_times_leaves_the_effective_size():
    draws = np.random.default_rng(0).normal(size=(20_000, 2))
    assert_allclose(effective_size(np.repeat(draws, 4, axis=0)), 20_000, rtol=0.08)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": -1}, "size"),
        ({"size": 2.5}, "size"),
        ({"method": "gibbs"}, "'exact' or 'mh'"),
        ({"thin": 3}, "method='mh'"),
        ({"method": "mh", "thin": 0}, "thin"),
        ({"method": "mh", "burn_in": -1}, "burn_in"),
        ({"random_state": "seed"}, "random_state"),
    ],
)
def test_bad_sampling_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        mspe.rvs(**options)


def test_tabulated_directions_are_the_cosines_and_sines_of_uniform_angles():
    angles, radii = 2 * np.pi * np.random.default_rng(0).random(50_000), np.arange(1, 50_001)
    found = _circle(50_000, radii, np.random.default_rng(0)) / radii
    assert_allclose(found, [np.cos(angles), np.sin(angles)], rtol=0, atol=2e-15)
