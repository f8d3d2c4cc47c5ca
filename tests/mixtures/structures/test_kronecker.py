"""Matrix-variate mixtures."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from mixtures import MSPEClassifier, MSPEMixture, MSPESearch, load
from mixtures.structures import Kronecker


def banded(size, correlation):
    spread = np.geomspace(0.5, 2, size)
    return correlation ** np.abs(np.subtract.outer(*[range(size)] * 2)) * np.outer(spread, spread)


def matrices(n, rows, columns, seed=0):
    U, V = banded(rows, 0.7), banded(columns, -0.5)
    return stats.matrix_normal(rowcov=U, colcov=V).rvs(n, random_state=seed), U, V


def direction(matrix):
    return matrix / np.linalg.norm(matrix)


GROUPS = np.arange(120) % 2
X = matrices(120, 3, 4)[0] + 2.0 * GROUPS[:, None, None]


@pytest.mark.parametrize("penalty", ["auto", None])
@pytest.mark.parametrize(
    "settings",
    [{"beta": 1, "skew": False}, {"skew": False}, {"family": "t", "skew": False}],
    ids=str,
)
def test_thirty_matrices_of_eighty_cells_give_the_planted_factors(settings, penalty):
    x, *planted = matrices(30, 8, 10)
    model = MSPEMixture(structure=Kronecker(8, 10), penalty=penalty, **settings).fit(x)
    found = Kronecker(8, 10).factors(model.Sigma_[0])
    assert_allclose(np.kron(*found), model.Sigma_[0], atol=1e-10)
    for ours, true in zip(found, planted, strict=True):
        assert np.linalg.norm(direction(ours) - direction(true)) < 0.15


@pytest.mark.parametrize("family", ["mspe", "t", "gh"])
def test_skewed_families_fit_as_few(family):
    x, *planted = matrices(30, 8, 10)
    model = MSPEMixture(structure=Kronecker(8, 10), family=family, random_state=0).fit(x)
    for ours, true in zip(Kronecker(8, 10).factors(model.Sigma_[0]), planted, strict=True):
        assert np.linalg.norm(direction(ours) - direction(true)) < 0.2


def test_the_gaussian_fit_maximises_scipys_matrix_normal_likelihood():
    model = MSPEMixture(structure="Kronecker(3, 4)", beta=1, skew=False, penalty=None).fit(X)
    U, V = Kronecker(3, 4).factors(model.Sigma_[0])

    def likelihood(U, V):
        return stats.matrix_normal(X.mean(axis=0), U, V).logpdf(X).sum()

    assert model.log_likelihood_ == pytest.approx(likelihood(U, V))
    assert model.n_parameters_ == 12 + 6 + 10 - 1
    rng = np.random.default_rng(0)
    for _ in range(20):
        A, B = (np.eye(k) + 1e-3 * rng.normal(size=(k, k)) for k in (3, 4))
        assert likelihood(A @ U @ A.T, B @ V @ B.T) < model.log_likelihood_


def test_standardising_keeps_the_form_and_the_fit():
    x = X * np.array([[1e-3], [1], [50]]) * [1, 10, 1e4, 1]
    settings = {"structure": Kronecker(3, 4), "skew": False, "init": GROUPS, "penalty": None}
    plain, scaled = (MSPEMixture(2, standardize=s, **settings).fit(x) for s in (False, True))
    assert scaled.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=0.01)
    assert_allclose(np.kron(*Kronecker(3, 4).factors(scaled.Sigma_[0])), scaled.Sigma_[0], 1e-8)


def test_a_search_chooses_it_and_takes_matrices_or_rows(tmp_path):
    structures = ["VVI", Kronecker(3, 4), "VVV"]
    search = MSPESearch([1, 2], structures=structures, skew=False, random_state=0).fit(X)
    assert search.best_estimator_.structure == "Kronecker(3, 4)"
    assert adjusted_rand_score(GROUPS, search.labels_) > 0.9
    search.save(tmp_path / "model.json")
    assert '"format_version": 2' in (tmp_path / "model.json").read_text()
    for x in X, X.reshape(120, 12), X.tolist(), da.from_array(X, chunks=(50, 2, 2)):
        assert_array_equal(load(tmp_path / "model.json").predict(x), search.labels_)


def test_a_classifier_takes_matrices_and_imputes_their_gaps():
    model = MSPEClassifier(structures=Kronecker(3, 4), skew=False).fit(X, GROUPS)
    assert model.score(X, GROUPS) > 0.95
    x = X.copy()
    x[:, 1, 2] = np.nan
    filled = model.set_params(missing="marginalize").impute(x)
    assert np.corrcoef(filled[:, 1, 2], X[:, 1, 2])[0, 1] > 0.8


@pytest.mark.parametrize(
    ("structure", "x", "message"),
    [
        (Kronecker(4, 3), X, "matrices of 3 × 4, but the structure is for 4 × 3"),
        (
            Kronecker(3, 5),
            X.reshape(120, 12),
            "for 15 values in each observation, but there are 12",
        ),
        ("VVV", X, "Expected a 2D array.*Kronecker"),
        (Kronecker(3, 4), X[:2], "needs at least"),
    ],
)
def test_a_shape_that_does_not_match_is_named(structure, x, message):
    with pytest.raises(ValueError, match=message):
        MSPEMixture(structure=structure, penalty=None).fit(x)


@pytest.mark.parametrize("rows", [0, 2.0, True, "2"])
def test_a_shape_must_be_whole(rows):
    with pytest.raises(ValueError, match="rows is"):
        Kronecker(rows, 2)
