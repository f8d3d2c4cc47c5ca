"""The default criterion, on data whose groups are known by construction."""

import numpy as np
import pytest
from sklearn.datasets import load_wine, make_blobs
from sklearn.metrics import adjusted_rand_score

from mixtures import MSPEClassifier, MSPESearch

FEW = {"structures": ["EII", "VVV"], "random_state": 0}


def two_triangles(seed, n=3000):
    rng = np.random.default_rng(seed)
    labels = rng.integers(2, size=n)
    return rng.dirichlet([1, 1, 1], n)[:, :2] + 1.5 * labels[:, None], labels


def ring(n_groups, seed):
    angles = 2 * np.pi * np.arange(n_groups) / n_groups
    centres = 1.5 * n_groups * np.column_stack([np.cos(angles), np.sin(angles)])
    return make_blobs(60 * n_groups, centers=centres, random_state=seed)


@pytest.mark.parametrize("seed", range(2))
def test_groups_outside_the_family_stay_whole_where_bic_cuts_them(seed):
    x, labels = two_triangles(seed)
    settings = {"n_components": range(1, 6), "beta": 1, "skew": False, **FEW}
    assert adjusted_rand_score(labels, MSPESearch(**settings).fit_predict(x)) == 1
    assert MSPESearch(criterion="bic", **settings).fit(x).best_estimator_.n_components > 2


@pytest.mark.parametrize("n_groups", [6, 9])
def test_many_clear_groups_are_all_found(n_groups):
    x, labels = ring(n_groups, seed=n_groups)
    assert adjusted_rand_score(labels, MSPESearch(**FEW).fit_predict(x)) > 0.99


def test_groups_beyond_the_range_do_not_shrink_the_answer_to_one_or_two():
    x, _ = make_blobs(600, centers=30 * np.eye(10), random_state=0)
    search = MSPESearch([1, 2, 3, 4], structures="VVI", beta=1, skew=False, random_state=0).fit(x)
    assert search.best_estimator_.n_components > 2


def test_one_factor_analyser_does_not_pass_for_the_groups_of_a_wide_table():
    x, labels = make_blobs(80, 50, centers=3, center_box=(-2, 2), random_state=0)
    assert adjusted_rand_score(labels, MSPESearch(random_state=0).fit_predict(x)) == 1


def test_with_every_row_labelled_the_classifier_chooses_as_bic_does():
    x, y = load_wine(return_X_y=True)
    settings = {"structures": ["EII", "VVI", "EEE", "VVV"], "beta": 1, "skew": False}
    default = MSPEClassifier(penalty=None, **settings).fit(x, y)
    assert default.best_index_ == np.argmin(default.results_["bic"])
