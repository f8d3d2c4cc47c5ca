"""Weights that are a logit in covariates, against likelihoods written with SciPy."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from mixtures import MSPEMixture, load
from mspe_dist import FitWarning

RNG = np.random.default_rng(0)
Z = RNG.normal([40, 0], [10, 1], (400, 2))
SECOND = RNG.random(400) < special.expit((Z[:, 0] - 48) / 10 - Z[:, 1])
X = RNG.normal(4.0 * SECOND)[:, None]
ANSWERS = RNG.random((400, 4)) < 0.15 + 0.7 * SECOND[:, None]
ONES = np.column_stack([np.ones(400), Z])
NORMAL = {"beta": 1, "skew": False, "penalty": None, "tol": 1e-8, "random_state": 0}


@pytest.fixture(scope="module")
def model():
    return MSPEMixture(2, **NORMAL).fit(X, covariates=Z)


def maximum(log_densities, start):
    """Of the likelihood in the logit's three coefficients, and then the components' parameters."""

    def cost(v):
        log_weights = special.log_softmax(np.outer(ONES @ v[:3], [0, 1]), axis=1)
        return -special.logsumexp(log_weights + log_densities(v[3:]), axis=1).sum()

    return optimize.minimize(cost, [0, 0, 0, *start])


def test_measurements_reach_the_maximum(model):
    best = maximum(lambda v: stats.norm.logpdf(X, v[:2], np.exp(v[2:])), [0, 4, 0, 0])
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-4)
    assert_allclose(model.weight_coef_, [[0, 0], best.x[1:3]], rtol=1e-3)
    assert_allclose(model.weight_intercept_, [0, best.x[0]], rtol=1e-3)
    assert model.bic(X, covariates=Z) == pytest.approx(2 * best.fun + 7 * np.log(400))
    assert model.bic(X, covariates=Z) == pytest.approx(model.bic_)
    assert model.icl(X, covariates=Z) == pytest.approx(model.icl_, abs=1e-3)


def test_latent_classes_reach_the_maximum():
    def log_densities(v):
        return stats.bernoulli.logpmf(ANSWERS[:, None], special.expit(v.reshape(2, 4))).sum(axis=2)

    fitted = MSPEMixture(2, kinds="categorical", **NORMAL).fit(ANSWERS, covariates=Z)
    best = maximum(log_densities, [-1] * 4 + [1] * 4)
    assert fitted.log_likelihood_ == pytest.approx(-best.fun, abs=1e-3)
    assert_allclose(fitted.weight_coef_[1], best.x[1:3], rtol=0.01)
    assert fitted.n_parameters_ == 11


def test_predictions_use_each_rows_weights_or_else_their_mean(model):
    weights = special.softmax(model.weight_intercept_ + Z @ model.weight_coef_.T, axis=1)
    densities = stats.norm.pdf(X, model.means_.ravel(), np.sqrt(model.covariances_.ravel()))
    assert_allclose(model.predict_weights(Z), weights)
    assert_allclose(model.weights_, weights.mean(axis=0))
    for given, joint in (Z, weights * densities), (None, model.weights_ * densities):
        assert_allclose(model.predict_proba(X, covariates=given).T, joint.T / joint.sum(axis=1))
        assert_allclose(model.score_samples(X, covariates=given), np.log(joint.sum(axis=1)))
    assert_array_equal(model.labels_, (weights * densities).argmax(axis=1))
    assert_array_equal(model.fit_predict(X, covariates=Z), model.predict(X, covariates=Z))
    _, labels = model.sample(20_000, covariates=Z[:1])
    assert labels.mean() == pytest.approx(weights[0, 1], abs=0.01)


def test_separate_clusters_have_the_standard_errors_of_logistic_regression():
    apart = X + 50 * SECOND[:, None]
    fitted = MSPEMixture(2, **NORMAL).fit(apart, covariates=Z)
    information = ONES.T * fitted.predict_weights(Z).prod(axis=1) @ ONES
    errors = fitted.standard_errors(apart, covariates=Z, random_state=0)
    found = [errors.weight_intercept[1], *errors.weight_coef[1]]
    assert_allclose(found, np.sqrt(np.linalg.inv(information).diagonal()), rtol=0.2)


def test_the_penalty_keeps_a_covariate_that_separates_the_clusters_finite():
    fitted = MSPEMixture(2, random_state=0).fit(X + 50 * SECOND[:, None], covariates=SECOND)
    assert fitted.converged_
    assert 5 < fitted.weight_coef_[1, 0] < 30


def test_dask_gives_the_same_fit(model):
    lazy = MSPEMixture(2, **NORMAL).fit(da.from_array(X, 150), covariates=da.from_array(Z, 90))
    assert_allclose(lazy.weight_coef_, model.weight_coef_, rtol=1e-3)
    assert_array_equal(lazy.labels_, model.labels_)


def test_a_file_keeps_the_logit_and_a_fit_without_covariates_forgets_it(tmp_path):
    frame = pd.DataFrame({"age": Z[:, 0], "sex": np.where(Z[:, 1] > 0, "male", "female")})
    fitted = MSPEMixture(2, noise=True, random_state=0).fit(X, covariates=frame)
    fitted.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.covariate_names_ == ["age", "sex[male]"]
    assert_array_equal(*(m.predict_proba(X, covariates=frame) for m in (loaded, fitted)))
    assert "sex[male]" in loaded.summary()
    assert not hasattr(loaded.fit(X), "weight_coef_")


def test_bad_covariates_are_named(model):
    with pytest.raises(ValueError, match="covariates has 399 rows, but there are 400"):
        MSPEMixture(2).fit(X, covariates=Z[1:])
    with pytest.raises(ValueError, match="covariates hold NaN"):
        model.predict(X, covariates=Z * [1, np.nan])
    with pytest.raises(ValueError, match="Pass them here too"):
        model.standard_errors(X)
    with pytest.raises(ValueError, match="fitted without covariates"):
        MSPEMixture(**NORMAL).fit(X).predict(X, covariates=Z)
    with pytest.warns(FitWarning, match="collinear in columns 'x0', 'x2'"):
        twice = MSPEMixture(2, **NORMAL).fit(X, covariates=Z[:, [0, 1, 0]])
    assert twice.bic_ == pytest.approx(model.bic_)
