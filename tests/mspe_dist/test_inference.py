"""Fit results of every family, and the likelihood ratio test."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mspe_dist import likelihood_ratio_test, mpe, mspe
from mspe_dist import multivariate_genhyperbolic as gh
from mspe_dist import multivariate_skew_t as skew_t

X = gh.rvs([1, -2], [[4, 1], [1, 2]], [1, 0.5], 0.8, -1.5, size=600, random_state=1)
NORMAL = {"fix_beta": 1, "fix_psi": 0}


def law_at(family, entries):
    Sigma = [entries[2:4], entries[3:5]]
    return family(entries[:2], Sigma, entries[5:7], *entries[7:])


@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        (skew_t, {}),
        (skew_t, {"fix_alpha": 0}),
        (gh, {}),
        (gh, {"fix_lam": -0.5, "fix_mu": [1, -2]}),
    ],
)
def test_the_covariance_inverts_second_differences_of_the_likelihood(family, fixed):
    result = family.fit_result(X, **fixed)
    mu, Sigma, alpha, *tails = family.fit(X, **fixed)
    centre = np.concatenate([mu, Sigma[np.tril_indices(2)], alpha, tails])
    assert_allclose(result.log_likelihood, law_at(family, centre).logpdf(X).sum())
    covariance = result.covariance()
    free = covariance.diagonal() > 0
    assert free.sum() == result.n_parameters == len(result.table()["estimate"])
    # Along any direction that is one standard error long, the curvature must be 1.
    steps = np.zeros((6, len(centre)))
    units = stats.uniform_direction(free.sum()).rvs(6, random_state=0)
    steps[:, free] = units @ np.linalg.cholesky(covariance[np.ix_(free, free)]).T
    for step in 0.002 * steps:
        ends = sum(law_at(family, centre + s * step).logpdf(X).sum() for s in (1, -1))
        assert_allclose((2 * result.log_likelihood - ends) / 0.002**2, 1, rtol=0.02)


def test_a_result_has_its_familys_names_and_pickles():
    result = pickle.loads(pickle.dumps(skew_t.fit_result(X, penalty=True)))
    errors, (low, high) = result.standard_errors(), result.confidence_intervals(0.9)
    assert errors._fields == ("mu", "Sigma", "alpha", "df")
    assert_allclose(high.Sigma - low.Sigma, 2 * stats.norm.ppf(0.95) * errors.Sigma)
    assert_allclose(errors.df, skew_t.fit_result(X).standard_errors().df, rtol=0.1)


def test_a_normal_fit_prints_the_textbook_figures():
    x = np.random.default_rng(0).normal(0.2, 2, 50)
    result = mpe.fit_result(x, fix_beta=1, weights=np.full(50, 2))
    table, error = pd.DataFrame(result.table()).set_index("parameter"), x.std() / 10
    row = [x.mean(), error, x.mean() / error, 2 * stats.norm.sf(abs(x.mean()) / error)]
    assert_allclose(table.loc["mu[0]"], [*row, *stats.norm(x.mean(), error).interval(0.95)], 1e-6)
    deviance = -4 * stats.norm(x.mean(), x.std()).logpdf(x).sum()
    assert_allclose([result.aic, result.bic], [deviance + 4, deviance + 2 * np.log(100)])
    for text in f"{x.mean():#.5g}", f"{error:#.4g}", "Sigma[0, 0]", "[0.025", f"{result.bic:.3f}":
        assert text in str(result)


@pytest.mark.filterwarnings("ignore::mspe_dist.FitWarning")
@pytest.mark.parametrize("family", [mpe, skew_t])
def test_a_fit_at_a_bound_prints_its_estimates_and_why_it_has_no_errors(family):
    text = str(family.fit_result(np.arange(100), **{"fix_alpha": 0} if family is skew_t else {}))
    assert "49.500" in text
    assert "no standard errors" in text


def test_the_test_of_a_normal_mean_is_students():
    x = np.random.default_rng(0).normal(0.5, 1, 8)
    t, expected = stats.ttest_1samp(x, 0)
    test = likelihood_ratio_test(x, fix_mu=0, within=NORMAL, n_resamples=499, random_state=0)
    assert_allclose(test.statistic, 8 * np.log1p(t**2 / 7), rtol=1e-6)
    assert abs(test.pvalue - expected) < 3 * np.sqrt(expected / 499)
    squares = 7 * np.expm1(test.null_distribution / 8)
    assert stats.kstest(squares, stats.f(1, 7).cdf).pvalue > 0.01
    by_chi2 = likelihood_ratio_test(x, fix_mu=0, within=NORMAL, method="chi2")
    assert_allclose([*by_chi2, by_chi2.df], [test.statistic, stats.chi2.sf(test.statistic, 1), 1])


def test_skewness_is_found_and_weights_repeat_rows_whatever_the_workers(capsys):
    x, how = mspe.rvs(psi=5, size=80, random_state=0), {"n_resamples": 4, "random_state": 0}
    first = likelihood_ratio_test(x, fix_psi=0, weights=np.full(80, 2), verbose=1, **how)
    assert "4/4" in capsys.readouterr().err
    with joblib.parallel_config("threading"):
        second = likelihood_ratio_test(np.repeat(x, 2), fix_psi=0, n_jobs=2, **how)
    assert_array_equal([first.pvalue, second.pvalue], 0.2)
    assert_allclose(first.null_distribution, second.null_distribution, atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to test"),
        ({"fix_beta": 1, "within": {"fix_beta": 1}}, "both tested"),
        ({"psi": 0}, "fix_psi"),
        ({"fix_psi": 0, "method": "wald"}, "method"),
        ({"fix_psi": 0, "n_resamples": 0}, "n_resamples"),
        ({"fix_psi": 0, "weights": np.full(600, 1e-4)}, "cannot be resampled"),
    ],
)
def test_a_bad_question_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        likelihood_ratio_test(X, **arguments)
