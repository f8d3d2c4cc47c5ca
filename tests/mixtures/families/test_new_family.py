"""A family without a location or a scale matrix is one class and one registration."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from mixtures import Mixture, MSPEClassifier, MSPEMixture, MSPESearch, load
from mixtures._families import registry
from mixtures._families.independent import Independent


class Exponential(Independent):
    name, since, parameters = "exponential", 3, ("scale",)

    columns = staticmethod(lambda scale: stats.expon(scale=scale))
    statistics = staticmethod(lambda x: [x])
    estimate = staticmethod(lambda mean: [mean])


@pytest.fixture(autouse=True)
def _registered():
    registry.register(Exponential)
    yield
    del registry.FAMILIES["exponential"]


GROUPS = (np.arange(600) % 3 == 0).astype(int)
X = np.random.default_rng(0).exponential(np.array([[1, 20, 1], [15, 1, 9]])[GROUPS])


def scipys_maximum(x):
    def loss(theta):
        cells = stats.expon.logpdf(x[:, None], scale=np.exp(theta[1:]).reshape(2, 3))
        weights = special.log_softmax([theta[0], 0])
        return -special.logsumexp(np.nansum(cells, axis=2) + weights, axis=1).sum()

    return optimize.minimize(loss, np.log([2, 1, 20, 1, 15, 1, 9]))


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_it_reaches_the_maximum_that_scipy_finds(gaps, standardize):
    x = np.where(np.random.default_rng(1).random(X.shape) < gaps, np.nan, X)
    options = {"missing": "marginalize", "standardize": standardize, "tol": 1e-7}
    model, best = MSPEMixture(2, family="exponential", **options).fit(x), scipys_maximum(x)
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-5)
    assert model.score_samples(x).sum() == pytest.approx(-best.fun, abs=1e-5)
    assert_allclose(model.means_.ravel(), np.exp(best.x[1:]), rtol=1e-3)
    assert model.n_parameters_ == 7
    with pytest.raises(AttributeError, match=r"no Sigma_\. It has scale_"):
        _ = model.Sigma_


def test_it_wins_a_search_and_then_samples_summarises_saves_and_loads(tmp_path):
    options = {"structures": ["EEI", "VVI"], "beta": 1, "skew": False, "criterion": "bic"}
    search = MSPESearch([1, 2, 3], family=["mspe", "exponential"], **options, random_state=0).fit(X)
    assert (search.best_estimator_.family, len(search.weights_)) == ("exponential", 2)
    assert "Model: exponential\n" in search.summary()
    rows, labels = search.sample(4000)
    assert stats.kstest(rows[labels == 0, 1], stats.expon(0, search.means_[0, 1]).cdf).pvalue > 0.01
    search.save(path := tmp_path / "model.json")
    assert json.loads(path.read_bytes())["format_version"] == 3
    for copy in load(path), pickle.loads(pickle.dumps(search)):
        assert_array_equal(copy.predict_proba(X), search.predict_proba(X))
        assert copy.summary() == search.summary()


def test_it_classifies_and_refits_from_given_laws():
    model = MSPEClassifier(family="exponential").fit(X, GROUPS)
    assert_allclose(model.means_, [X[g == GROUPS].mean(axis=0) for g in range(2)])
    start = Mixture([Exponential.law([2, 9, 2]), Exponential.law([9, 2, 9])])
    assert start.fit(X, tol=1e-7).logpdf(X).sum() == pytest.approx(-scipys_maximum(X).fun, abs=1e-5)
