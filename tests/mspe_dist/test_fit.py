import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.datasets import load_iris

from mspe_dist import FitWarning, mpe, mspe, multivariate_skewnorm

TRUTH = {"mu": [1.0, -1.0], "Sigma": [[2.0, 0.6], [0.6, 1.0]], "beta": 0.8, "psi": [2.0, -1.0]}
X = mspe.rvs(**TRUTH, size=400, random_state=0)
SUBSETS = [names for count in range(5) for names in itertools.combinations(TRUTH, count)]


def flat(mu, Sigma, beta, psi):
    return np.concatenate([mu, Sigma[np.tril_indices(2)], [beta], psi])


def log_likelihood(theta, weights=1):
    return np.sum(
        weights * mspe.logpdf(X, theta[:2], theta[[2, 3, 3, 4]].reshape(2, 2), theta[5], theta[6:])
    )


def free_entries(fixed):
    return np.repeat([name not in fixed for name in TRUTH], [2, 3, 1, 2])


@given(
    dim=st.integers(1, 4),
    beta=st.floats(np.log(0.2), np.log(20)).map(np.exp),
    skew=st.floats(0, 50),
    condition=st.floats(0, 6),
    seed=st.integers(0, 2**16),
)
def test_a_fit_is_at_least_as_likely_as_the_truth(make_law, dim, beta, skew, condition, seed):
    law = make_law(dim, beta, skew, condition, seed)
    x = law.rvs(500, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        fitted = mspe(*mspe.fit(x))
    assert fitted.logpdf(x).sum() >= law.logpdf(x).sum()


@pytest.mark.parametrize("fixed", SUBSETS, ids="+".join)
def test_fixed_parameters_stay_and_an_optimiser_cannot_improve_the_rest(fixed):
    found = mspe.fit(X, **{f"fix_{name}": TRUTH[name] for name in fixed})
    for name, value in zip(TRUTH, found, strict=True):
        if name in fixed:
            assert_array_equal(value, TRUTH[name])
    theta, free = flat(*found), free_entries(fixed)
    if free.any():
        moves = np.eye(8)[free] / 100
        best = optimize.minimize(
            lambda v: -log_likelihood(theta + v @ moves), np.zeros(free.sum()), tol=1e-4
        )
        assert -best.fun - log_likelihood(theta) < 1e-5


def test_the_normal_fit_is_the_mean_and_covariance_with_the_textbook_errors():
    result = mpe.fit_result(X, fix_beta=1)
    S, errors = np.cov(X.T, bias=True), result.standard_errors()
    assert_allclose(result.distribution.mu, X.mean(axis=0))
    assert_allclose(result.distribution.Sigma, S)
    assert_allclose(errors.mu, np.sqrt(np.diag(S) / 400))
    assert_allclose(errors.Sigma, np.sqrt((S**2 + np.outer(np.diag(S), np.diag(S))) / 400))
    assert result.n_parameters == 5


@pytest.mark.parametrize("family", [mspe, mpe, multivariate_skewnorm])
@pytest.mark.parametrize("x", [X, X[:, 0]], ids=["matrix", "vector"])
def test_every_family_freezes_its_own_fit(family, x):
    law, result = family(*family.fit(x)), family.fit_result(x)
    assert type(result.distribution) is type(law)
    assert_allclose(result.log_likelihood, law.logpdf(x).sum())
    assert result.converged


@pytest.mark.parametrize("beta", [0.6, 1, 2])
def test_zero_skewness_is_no_trap(beta):
    x = mspe.rvs([0, 0], 1, beta, [4, -2], 2000, 0)
    result = mspe.fit_result(x)
    assert result.log_likelihood > mspe.logpdf(x, [0, 0], 1, beta, [4, -2]).sum()
    lower, upper = result.confidence_intervals(0.9999)
    assert 0 < lower.psi[0] < 4 < upper.psi[0]
    assert lower.psi[1] < -2 < upper.psi[1] < 0


def test_the_skew_normal_fit_of_iris_reaches_rs():
    x = load_iris().data
    assert (
        multivariate_skewnorm.fit_result(x).log_likelihood > -354.094 - 0.01
    )  # sn::msn.mle(y = x)


def test_unbounded_skewness_is_reported_and_the_penalty_bounds_it():
    x = stats.halfnorm.ppf(np.linspace(0.01, 0.99, 30))
    with pytest.warns(FitWarning, match="psi is unbounded") as caught:
        result = multivariate_skewnorm.fit_result(x)
    assert caught[0].filename == __file__
    assert 100 < result.distribution.psi[0] < np.inf
    supremum = stats.halfnorm.logpdf(x, *stats.halfnorm.fit(x)).sum()
    assert supremum - 0.05 < result.log_likelihood <= supremum
    with pytest.raises(ValueError, match="no standard errors"):
        result.standard_errors()
    assert 1 < multivariate_skewnorm.fit(x, penalty=True)[2][0] < 20


@pytest.mark.parametrize("origin", [0, 1e9])
def test_an_unbounded_fit_keeps_its_likelihood_through_rounding(origin):
    x = np.abs(np.random.default_rng(0).normal(size=(30, 2)))
    with pytest.warns(FitWarning, match="psi is unbounded"):
        result = multivariate_skewnorm.fit_result(x + origin)
    assert (
        result.log_likelihood
        > stats.halfnorm.logpdf(x[:, 0]).sum()
        + stats.norm.logpdf(x[:, 1], x[:, 1].mean(), x[:, 1].std()).sum()
    )


def test_very_heavy_tails_are_fitted_at_their_centre():
    x = np.random.default_rng(0).standard_cauchy((500, 3)) ** 3
    with pytest.warns(FitWarning, match="lower bound"):
        assert np.abs(mspe.fit(x)[0]).max() < 1


def test_a_shape_at_its_bound_is_reported():
    with pytest.warns(FitWarning, match="upper bound"):
        assert_allclose(mpe.fit(np.linspace(0, 1, 200))[2], 20)
    with pytest.warns(FitWarning, match="lower bound"):
        assert_allclose(mpe.fit(mpe.rvs([0, 0], 1, 0.04, 500, 0))[2], 0.1)


def test_running_out_of_iterations_is_reported():
    with pytest.warns(FitWarning, match="did not converge"):
        assert not mspe.fit_result(X, max_iter=2).converged


def test_weights_are_repeats_and_zero_weights_drop_rows():
    weights = np.random.default_rng(0).integers(0, 4, len(X))
    spoiled = np.where(weights[:, None] > 0, X, np.nan)
    weighted, repeated = (
        mspe.fit_result(spoiled, weights=weights),
        mspe.fit_result(np.repeat(X, weights, axis=0)),
    )
    assert_allclose(weighted.log_likelihood, repeated.log_likelihood, atol=1e-6)
    assert_allclose(weighted.covariance(), repeated.covariance(), rtol=1e-3, atol=1e-6)
    assert_allclose(
        flat(*mspe.fit(X, weights=weights * 1e-9)), flat(*mspe.fit(X, weights=weights)), atol=1e-4
    )


@pytest.mark.parametrize(
    ("units", "origin"), [([1e-8, 1e8], [0, 0]), ([1e100, 1e100], [0, 0]), ([1, 1], [1e9, 0])]
)
def test_the_fit_does_not_depend_on_units_or_origin(units, origin):
    plain, moved = mspe.fit_result(X), mspe.fit_result(X * units + origin)
    assert_allclose(
        moved.log_likelihood + len(X) * np.log(units).sum(), plain.log_likelihood, atol=1e-4
    )
    assert_allclose(moved.standard_errors().mu / units, plain.standard_errors().mu, rtol=1e-3)


def test_one_outlying_row_makes_the_tails_heavy_and_leaves_the_centre():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        mu, _, beta, _ = mspe.fit(np.vstack([X, [1e9, 1e9]]))
    assert beta < 0.3
    assert_allclose(mu, np.median(X, axis=0), atol=1)


def test_a_large_sample_is_fitted_on_all_its_rows():
    x = mspe.rvs(**TRUTH, size=45_000, random_state=0)
    result = mspe.fit_result(x)
    assert 0 < result.log_likelihood - mspe.logpdf(x, **TRUTH).sum() < stats.chi2.ppf(0.999, 8) / 2


@pytest.mark.parametrize("penalty", [False, True])
@pytest.mark.parametrize("fixed", [(), ("psi",), ("Sigma",), ("mu", "beta")], ids="+".join)
def test_the_covariance_inverts_the_finite_difference_hessian(fixed, penalty):
    weights = np.random.default_rng(0).uniform(0.5, 2, len(X))
    result = mspe.fit_result(
        X, weights=weights, penalty=penalty, tol=1e-11, **{f"fix_{n}": TRUTH[n] for n in fixed}
    )
    law, free = result.distribution, free_entries(fixed)
    theta = flat(law.mu, law.Sigma, law.beta, law.psi)

    def objective(t):
        lean = mpe.cov([0, 0], beta=t[5])[0, 0] * t[6:] @ t[6:]
        cost = 0.876 * np.log1p(0.856 * lean) * ("psi" not in fixed) + 0.5 * np.log(t[5]) ** 2
        return log_likelihood(t, weights) - penalty * cost

    steps = 1e-4 * np.eye(8)[free]
    signs = list(itertools.product([1, -1], repeat=2))
    hessian = [
        [sum(s * t * objective(theta + s * a + t * b) for s, t in signs) / 4e-8 for a in steps]
        for b in steps
    ]
    assert max(abs(objective(theta + a) - objective(theta - a)) / 2e-4 for a in steps) < 1e-2
    covariance = result.covariance()
    assert_allclose(
        np.linalg.inv(covariance[np.ix_(free, free)]), -np.array(hessian), rtol=1e-4, atol=2e-3
    )
    assert_allclose(flat(*result.standard_errors()), np.sqrt(np.diag(covariance)))
    assert not covariance[~free].any()
    lower, upper = result.confidence_intervals(0.9)
    assert_allclose(
        flat(*upper) - flat(*lower), 2 * stats.norm.ppf(0.95) * np.sqrt(np.diag(covariance))
    )


def test_a_laplace_location_has_the_standard_error_of_a_median():
    x = stats.laplace.rvs(size=2001, random_state=0)
    errors = mpe.fit_result(x, fix_beta=0.5).standard_errors()
    assert_allclose(errors.mu, np.abs(x - np.median(x)).mean() / np.sqrt(len(x)), rtol=1e-2)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (pd.DataFrame({"a": [1, 2, 3, 4], "b": [1, np.nan, 0, 2]}), {}, "row 1, column 'b'"),
        (pd.DataFrame(X, columns=["a", "b"]).assign(c=3.0), {}, r"constant in the columns \['c'\]"),
        (np.column_stack([X, X[:, 0] ** 2, X.sum(axis=1)]), {}, r"\[0, 1, 3\].*dependent"),
        (np.ones((5, 2)), {"fix_Sigma": 1}, "at one point"),
        (X * 1e6, {"fix_Sigma": 1, "fix_beta": 50}, "no usable maximum"),
        (X[:2], {}, "2 rows.*at least 3"),
        (X * 1e200, {}, "Rescale"),
        (np.empty((0, 2)), {}, "must hold rows"),
        (np.ones((4, 2, 2)), {}, "must hold rows"),
        (X, {"weights": -np.ones(400)}, "negative"),
        (X, {"weights": np.zeros(400)}, "weights.*positive"),
        (X, {"weights": [1, 2]}, "one weight a row"),
        (X, {"fix_beta": 0}, "fix_beta"),
        (X, {"fix_psi": [1, 2, 3]}, "fix_psi"),
        (X, {"fix_Sigma": np.ones((2, 2))}, "fix_Sigma is singular"),
        (X, {"penalty": "yes"}, "penalty"),
        (X, {"max_iter": 0}, "max_iter"),
    ],
)
def test_rows_or_options_that_cannot_be_fitted_are_explained(x, options, message):
    with pytest.raises(ValueError, match=message):
        mspe.fit(x, **options)


@pytest.mark.filterwarnings("ignore::mspe_dist.FitWarning")
@pytest.mark.parametrize(
    ("n_rows", "step", "seeds"), [(50, 0.001, 30), (20, 0.001, 4), (50, 0.004, 4), (200, 0.002, 4)]
)
def test_rounded_waiting_times_get_at_least_the_half_laplace_likelihood(n_rows, step, seeds):
    for seed in range(seeds):
        times = 0.031 + np.random.default_rng(seed).exponential(0.008, n_rows)
        times = np.round(times / step) * step
        limit = stats.expon.logpdf(times, *stats.expon.fit(times)).sum()
        x = times * (-1) ** seed
        assert mspe.logpdf(x, *mspe.fit(x)).sum() > limit - 0.1


def test_a_shape_held_short_of_a_spike_is_reported():
    x = np.round(np.random.default_rng(0).laplace(size=200))
    with pytest.warns(FitWarning) as caught:
        assert mspe.fit(x)[2] == 0.5
    assert any("beta was held at 0.5" in str(warning.message) for warning in caught)
