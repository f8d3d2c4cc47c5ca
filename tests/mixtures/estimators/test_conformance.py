"""The estimators inside scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone, is_classifier
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from mixtures import (
    AutoClassifier,
    AutoMixture,
    MSPEClassifier,
    MSPEMixture,
    MSPERegression,
    MSPESearch,
)

X, SPECIES = load_iris(return_X_y=True)
SMALL = {"structures": ["EII", "VVV"], "beta": 1, "skew": False, "n_init": 2, "random_state": 0}
ESTIMATORS = [MSPEMixture(), MSPESearch([1, 2], **SMALL), MSPEClassifier(**SMALL)]
AUTO = [AutoMixture(random_state=0), AutoClassifier(random_state=0)]
estimators = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)


def expected_failures(estimator):
    if isinstance(estimator, AutoMixture):
        checks = "check_estimator_sparse_array", "check_estimator_sparse_matrix"
        return dict.fromkeys(checks, "It takes whatever has predict_proba for a classifier.")
    if not is_classifier(estimator):
        return {}
    return {"check_classifiers_classes": "It uses -1 as a class, and -1 marks an unlabelled row."}


# The checks fit tiny tables of noise, about which a fit may rightly warn.
@pytest.mark.filterwarnings("ignore::mspe_dist.FitWarning")
@parametrize_with_checks(
    [*ESTIMATORS, *AUTO, MSPERegression(beta=1, skew=False)],
    expected_failed_checks=expected_failures,
)
def test_scikit_learns_checks_pass(estimator, check):
    check(estimator)


@estimators
def test_a_pickle_predicts_the_same_and_a_clone_is_unfitted(estimator):
    fitted = clone(estimator).fit(X, SPECIES)
    copy = pickle.loads(pickle.dumps(fitted))
    assert_array_equal(copy.score_samples(X), fitted.score_samples(X))
    assert clone(fitted).get_params() == estimator.get_params()
    assert not hasattr(clone(fitted), "means_")


@estimators
def test_it_ends_a_pipeline_and_takes_weights_there(estimator):
    weights, name = 1 + SPECIES, type(estimator).__name__.lower()
    pipeline = make_pipeline(StandardScaler(), PCA(2), clone(estimator).set_params(random_state=0))
    pipeline.fit(X, SPECIES, **{f"{name}__sample_weight": weights})
    alone = clone(pipeline[-1]).fit(pipeline[:-1].transform(X), SPECIES, sample_weight=weights)
    assert_array_equal(pipeline.score_samples(X), alone.score_samples(pipeline[:-1].transform(X)))


def test_a_grid_search_chooses_by_held_out_likelihood_or_accuracy():
    folds = KFold(3, shuffle=True, random_state=0)
    model = MSPEMixture(beta=1, skew=False, random_state=0)
    assert GridSearchCV(model, {"n_components": [1, 2]}, cv=folds).fit(X).best_index_ == 1
    y = np.where(np.arange(150) % 2, SPECIES, -1)
    grid = GridSearchCV(ESTIMATORS[2], {"structures": ["EII", "EEE"]}, cv=folds).fit(X, y)
    assert grid.best_params_ == {"structures": "EEE"}


@estimators
@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_a_frames_columns_are_remembered_and_must_keep_their_order(estimator, library):
    frame = library.DataFrame(dict(zip("abcd", X.T, strict=True)))
    fitted = clone(estimator).fit(frame, SPECIES)
    assert fitted.feature_names_in_.tolist() == list("abcd")
    assert len(fitted.predict(frame)) == 150
    for method in ("predict", "predict_proba", "score_samples", "tail_probability", "bic"):
        with pytest.raises(ValueError, match="same order"):
            getattr(fitted, method)(frame[list("bacd")])
    assert not hasattr(fitted.fit(X, SPECIES), "feature_names_in_")
