import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles
from sklearn.datasets import load_digits, load_iris
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import silhouette_score
from sklearn.preprocessing import scale

from benchmarks.explanations import agreement
from mixtures import AutoClassifier, AutoMixture, MSPEClassifier, MSPEMixture

IRIS, SPECIES = load_iris(return_X_y=True)


def discriminant(structure, X, y):
    return MSPEClassifier(structures=structure, beta=1, skew=False, penalty=None).fit(X, y)


@pytest.fixture(scope="module")
def model():
    return discriminant("EEE", IRIS, SPECIES)


def test_with_one_covariance_matrix_the_coordinates_are_fishers(model):
    fishers = LinearDiscriminantAnalysis(solver="eigen").fit(IRIS, SPECIES).transform(IRIS)
    assert_allclose(np.abs(model.project(IRIS)), np.abs(fishers - fishers.mean(axis=0)), atol=1e-4)


def test_a_rows_place_depends_on_no_other_row(model):
    assert_allclose(model.project(IRIS[7:8], 4), model.project(IRIS, 4)[7:8])
    assert_allclose(model.project(da.from_array(IRIS, (40, 4))).compute(), model.project(IRIS))


@pytest.mark.parametrize("n", [0, 5, 1.5])
def test_an_impossible_number_of_coordinates_is_refused(model, n):
    with pytest.raises(ValueError, match="n is"):
        model.project(IRIS, n)


def test_with_one_cluster_they_are_the_principal_components():
    points = MSPEMixture(beta=1, skew=False).fit(IRIS).project(IRIS)
    assert subspace_angles(points, PCA(2).fit_transform(scale(IRIS))).max() < 1e-3


@pytest.mark.parametrize("width", [6, 60])
def test_groups_that_differ_only_in_spread_are_shown_by_those_columns(width):
    y = np.arange(600) % 2
    X = np.random.default_rng(0).normal(size=(600, width))
    X[:, 3:5] *= 1 + 4 * y[:, None]
    points = discriminant("VVI", X, y).project(X)
    assert subspace_angles(points - points.mean(axis=0), scale(X[:, 3:5])).max() < 0.2


def test_a_row_with_a_gap_falls_near_its_place():
    model = AutoClassifier().fit(IRIS, SPECIES)
    gapped = np.where(np.arange(4) == np.arange(150)[:, None] % 4, np.nan, IRIS)
    assert np.corrcoef(model.project(gapped)[:, 0], model.project(IRIS)[:, 0])[0, 1] > 0.98


def test_many_classes_are_shown_better_than_by_fishers_first_two_in_any_order_and_units():
    X, y = (part[:600] for part in load_digits(return_X_y=True))
    X = X[:, X.std(axis=0) > 1]
    points = discriminant("EEE", X, y).project(X)
    fishers = LinearDiscriminantAnalysis(n_components=2).fit_transform(X, y)
    assert agreement(points, y) > agreement(fishers, y) + 0.03
    other = X[:, ::-1] * np.logspace(-4, 4, X.shape[1])
    assert_allclose(discriminant("EEE", other, y).project(other), points, atol=1e-2)


@pytest.mark.parametrize("shape", [(60, 300), (300, 60)])
def test_groups_that_are_forced_on_wide_noise_do_not_show(shape):
    X = np.random.default_rng(0).normal(size=shape)
    for model in AutoMixture(3).fit(X), AutoClassifier().fit(X, np.arange(len(X)) % 3):
        # Three wedges of one normal law in the plane have 0.33.
        assert silhouette_score(model.project(X), model.predict(X)) < 0.33


def test_a_few_telling_columns_among_many_show_on_new_rows_too():
    y = np.arange(180) % 3
    X = np.random.default_rng(0).normal(size=(180, 300))
    X[:, :3] += 4 * np.eye(3)[y]
    model = MSPEMixture(3, structure="EEI", beta=1, skew=False, init=y[:90]).fit(X[:90])
    assert agreement(model.project(X[90:]), y[90:]) > 0.95
