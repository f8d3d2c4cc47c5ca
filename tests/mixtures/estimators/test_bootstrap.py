import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from mixtures import Mixture, MSPEClassifier, MSPEMixture, MSPESearch, StandardErrors
from mspe_dist import FitWarning, mpe, mspe

FIELDS = ("weights", "mu", "Sigma", "beta", "psi", "means", "covariances")
GAUSSIAN = {"beta": 1, "skew": False, "n_init": 2, "random_state": 0}
X, LABELS = Mixture([mpe([0, 0], [[4, 1], [1, 1]]), mpe([30, 0])], [0.7, 0.3]).draw(1500, 0)


def assert_normal_theory(errors, model, n):
    counts = n * model.weights_
    variances = np.diagonal(model.Sigma_, axis1=1, axis2=2)
    wishart = (variances[:, None] * variances[:, :, None] + model.Sigma_**2) / counts[:, None, None]
    # 200 resamples have a relative error of 5%, and the sample's kurtosis adds as much for Σ.
    assert_allclose(errors.weights, np.sqrt(model.weights_.prod() / n), rtol=0.15)
    assert_allclose(errors.mu, np.sqrt(variances / counts[:, None]), rtol=0.15)
    assert_allclose(errors.Sigma, np.sqrt(wishart), rtol=0.25)
    assert_allclose(errors.means, errors.mu)
    assert_allclose(errors.covariances, errors.Sigma)
    assert not errors.beta.any()
    assert not errors.psi.any()
    assert (errors.n_resamples, errors.n_failed) == (200, 0)


def test_separate_normal_clusters_have_the_errors_of_normal_theory():
    model = MSPEMixture(2, **GAUSSIAN).fit(X)
    assert_normal_theory(model.standard_errors(X), model, len(X))


def test_weights_count_the_observations_that_are_resampled():
    weights = np.full(len(X), 25)
    model = MSPESearch(2, structures="VVV", **GAUSSIAN).fit(X, sample_weight=weights)
    assert_normal_theory(model.standard_errors(X, sample_weight=weights), model, weights.sum())


def test_labels_separate_classes_that_coincide():
    x, y = X - 30 * np.outer(LABELS, [1, 0]), np.array(["b", "a"])[LABELS]
    model = MSPEClassifier(structures="VVV", **GAUSSIAN).fit(x, y)
    assert_normal_theory(model.standard_errors(x, y), model, len(x))
    with pytest.raises(ValueError, match="labels that were given to fit"):
        model.standard_errors(x, LABELS)


def test_errors_match_the_spread_of_estimates_over_data_sets():
    truth = Mixture([mspe([0, 0], 1, 0.8, [2, -1]), mspe([-4, 3], 1, 1.5, [0, 3])], [0.6, 0.4])
    tables = [truth.rvs(2000, random_state=seed) for seed in range(100)]
    models = [MSPEMixture(2, init=truth, random_state=0).fit(table) for table in tables]
    errors = [
        models[k].standard_errors(tables[k], n_resamples=25, random_state=k) for k in range(7)
    ]
    for name in FIELDS:
        spread = np.std([getattr(model, f"{name}_") for model in models], axis=0, ddof=1)
        ratio = np.median([getattr(record, name) for record in errors], axis=0) / spread
        assert np.abs(np.log(ratio)).max() < np.log(1.5), name


def test_the_seed_decides_the_errors_and_the_number_of_jobs_does_not():
    model = MSPEMixture(2, noise=True, structure="EEE", n_init=2, random_state=0).fit(X[:200])
    before = model.Sigma_
    first, other = (model.standard_errors(X[:200], n_resamples=6, random_state=k) for k in (1, 2))
    again = model.set_params(n_jobs=2).standard_errors(X[:200], n_resamples=6, random_state=1)
    for name in FIELDS:
        assert getattr(first, name).shape == getattr(model, f"{name}_").shape
        assert_array_equal(getattr(first, name), getattr(again, name))
        assert (getattr(first, name) != getattr(other, name)).all()
    assert_array_equal(model.Sigma_, before)


def test_the_record_cannot_be_changed():
    errors = MSPEMixture(**GAUSSIAN).fit(X).standard_errors(X, n_resamples=2)
    assert isinstance(errors, StandardErrors)
    with pytest.raises(dataclasses.FrozenInstanceError):
        errors.mu = 0
    with pytest.raises(ValueError, match="read-only"):
        errors.mu[:] = 0


def test_resamples_that_lose_a_class_are_counted_and_warned_of():
    y = np.arange(50) == 0
    model = MSPEClassifier(structures="EEE", **GAUSSIAN).fit(X[:50], y)
    with pytest.warns(FitWarning, match="of 200 resamples could not be fitted"):
        errors = model.standard_errors(X[:50], y)
    assert errors.n_failed / 200 == pytest.approx((49 / 50) ** 50, abs=0.1)
    y = np.minimum(np.arange(50), 30)
    with pytest.raises(ValueError, match="no standard errors"):
        model.fit(X[:50], y).standard_errors(X[:50], y, n_resamples=5)


def test_a_call_that_cannot_be_right_is_refused():
    model = MSPEMixture(**GAUSSIAN)
    with pytest.raises(NotFittedError):
        model.standard_errors(X)
    with pytest.raises(ValueError, match="n_resamples is 1"):
        model.fit(X).standard_errors(X, n_resamples=1)
    with pytest.raises(ValueError, match="10 rows, but the model was fitted to 1500"):
        model.standard_errors(X[:10])
