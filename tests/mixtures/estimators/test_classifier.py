import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from mixtures import Mixture, MSPEClassifier
from mspe_dist import FitWarning, mspe
from tests.mixtures import oracles

X, SPECIES = load_iris(return_X_y=True)
NAMES = np.array(["setosa", "versicolor", "virginica"])
KNOWN = np.arange(150) % 5 == 0
GAUSSIAN = {"beta": 1, "skew": False, "penalty": None}


def classifier(**settings):
    defaults = {"structures": ["EEE", "VVV"], "beta": [1, "equal"], "n_init": 2, "random_state": 0}
    return MSPEClassifier(**{**defaults, **settings})


def hidden(labels, marker):
    return [label if known else marker for label, known in zip(labels.tolist(), KNOWN, strict=True)]


@pytest.mark.parametrize(
    ("classes", "marker", "container"),
    [
        (NAMES, -1, list),
        (NAMES, -1, np.array),
        (NAMES, None, pl.Series),
        (NAMES, np.nan, lambda y: np.array(y, dtype=object)),
        (NAMES, None, pd.Categorical),
        (NAMES, None, lambda y: pd.Series(y, dtype="string")),
        (np.array([10, 20, 30]), -1, np.array),
        (np.array([10, 20, 30]), np.nan, np.array),
        (np.array([-7, 0, 2**60]), None, lambda y: pd.Series(y, dtype="Int64")),
    ],
)
def test_predictions_come_in_the_users_labels(classes, marker, container):
    model = classifier().fit(X, container(hidden(classes[SPECIES], marker)))
    assert_array_equal(model.classes_, classes)
    assert_array_equal(model.transduction_[KNOWN], classes[SPECIES][KNOWN])
    assert np.mean(model.transduction_ == classes[SPECIES]) > 0.9
    assert_array_equal(model.predict(X), classes[model.predict_proba(X).argmax(axis=1)])
    assert model.score(X, classes[SPECIES]) == np.mean(model.predict(X) == classes[SPECIES])
    assert set(model.sample(100)[1]) == set(classes)


def test_a_labelled_row_keeps_even_an_unlikely_label():
    y = np.where(KNOWN, SPECIES, -1)
    y[51] = 0
    model = classifier(structures="EEE").fit(X, y)
    assert (model.transduction_[51], model.predict(X)[51]) == (0, 1)


@pytest.mark.parametrize("penalty", ["auto", None])
@pytest.mark.parametrize("rows", [(0, 50, 100), (10, 70, 140), (*range(20), *range(50, 70), 120)])
def test_a_class_needs_only_one_labelled_row(rows, penalty):
    y = np.full(150, -1)
    y[list(rows)] = SPECIES[list(rows)]
    # Two species overlap. A fit that does not tell them apart gets two rows in three.
    assert np.mean(classifier(penalty=penalty).fit(X, y).transduction_ == SPECIES) > 0.8


def test_a_class_may_have_one_row_in_all():
    model = MSPEClassifier(random_state=0).fit(X[:101], SPECIES[:101])
    assert_array_equal(model.predict(X[:101]), SPECIES[:101])


def test_with_every_row_labelled_it_is_discriminant_analysis():
    x, y = X[20:], SPECIES[20:]
    linear = classifier(structures="EEE", **GAUSSIAN).fit(x, y)
    expected = LinearDiscriminantAnalysis(solver="lsqr").fit(x, y).predict_proba(X)
    assert_allclose(linear.predict_proba(X), expected, atol=1e-7)
    quadratic = classifier(structures="VVV", **GAUSSIAN).fit(x, y)
    laws = [
        stats.multivariate_normal(x[y == g].mean(0), np.cov(x[y == g].T, ddof=0)) for g in range(3)
    ]
    joint = np.bincount(y) * np.transpose([law.pdf(X) for law in laws])
    assert_allclose(quadratic.predict_proba(X), joint / joint.sum(axis=1)[:, None], atol=1e-7)


@pytest.mark.parametrize("penalty", ["auto", None])
@pytest.mark.parametrize(("size", "share"), [(400, 0.25), (400, 1), (4000, 0.002)])
def test_it_maximises_the_semi_supervised_likelihood(size, share, penalty):
    truth = Mixture([mspe([0, 0], 1, 0.7, [2, 0]), mspe([-2, 2], 1, 2, [0, 2])])
    x, labels = truth.draw(size, random_state=0)
    y = np.where(np.arange(size) < share * size, labels, -1)
    model = classifier(structures="VVV", beta="variable", skew=True, penalty=penalty).fit(x, y)
    expected = oracles.log_likelihood(x, *oracles.parameters(model), labels=y)
    assert model.log_likelihood_ == pytest.approx(expected, rel=1e-10)
    assert oracles.optimisers_gain(model.best_estimator_, x, y) < 0.05
    assert model.score(x, labels) > 0.9


def test_the_papers_protocol_fits_its_16_models():
    model = MSPEClassifier.paper(n_init=2, random_state=0).fit(X, np.where(KNOWN, SPECIES, -1))
    assert model.results_["n_components"].tolist() == [3] * 16
    assert np.mean(model.transduction_ == SPECIES) > 0.9


def test_unlabelled_rows_are_not_scored():
    y = np.where(KNOWN, SPECIES, -1)
    model = classifier().fit(X, y)
    y[:50:5] = 1
    assert model.score(X, y) == np.mean(model.predict(X[KNOWN]) == y[KNOWN])


def test_weights_are_repeats_and_a_class_without_weight_is_left_out():
    counts = np.random.default_rng(0).integers(1, 4, size=150) * (SPECIES != 1)
    y = np.where(KNOWN, SPECIES, -1)
    weighted = classifier().fit(X, y, sample_weight=counts)
    repeated = classifier().fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert weighted.classes_.tolist() == [0, 2]
    assert_allclose(weighted.means_, repeated.means_, rtol=1e-9)
    assert weighted.bic_ == pytest.approx(repeated.bic_)


def test_an_outlying_row_that_spoils_a_class_is_named():
    x, y = np.vstack([X, [1e6, 3, 4, 1]]), np.append(np.where(KNOWN, SPECIES, -1), -1)
    with pytest.warns(FitWarning, match=r"far from all others.*\[150\]"):
        classifier(beta="variable").fit(x, y)
