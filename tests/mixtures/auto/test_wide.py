"""Wide and sparse tables: nothing is p × p, and a sparse matrix is never dense as a whole."""

import lzma
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from mixtures import AutoClassifier, AutoMixture, MSPEMixture, load
from mixtures._input import sparse_table, tables
from mixtures._preprocessing.sparse_axes import sparse_coordinates

ESTIMATORS = [AutoMixture, AutoClassifier]


def groups(n_rows, dim):
    rng, y = np.random.default_rng(0), np.arange(n_rows) % 2
    return rng.normal(rng.normal(0, 0.5, (2, dim))[y]), y


def word_counts(n_rows=150, dim=400):
    rng, y = np.random.default_rng(0), np.arange(n_rows) % 3
    return sparse.csr_array(rng.poisson(0.02 + 0.4 * (np.arange(dim) % 8 == y[:, None]))), y


def some_labels(y):
    return np.where(np.arange(len(y)) < len(y) / 3, y, -1)


@pytest.fixture
def _small_blocks(monkeypatch):
    """Small matrices take the way of large ones, and asking for all their rows at once fails."""
    for module in sparse_table, tables:
        monkeypatch.setattr(module, "CELLS_AT_ONCE", 20_000)
    monkeypatch.setattr(sparse_table.SparseTable, "__array__", None)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_table_beyond_the_limit_of_full_matrices_is_fitted_explained_and_saved(
    estimator, tmp_path
):
    X, y = groups(30, 2100)
    X[0, :50], X[:, 7] = np.nan, 3
    model = estimator().fit(X, some_labels(y))
    assert adjusted_rand_score(y, model.predict(X)) == 1
    laws = model.distribution_.components[:2]
    ratios = np.abs(laws[0].logpdf(X[1:]) - laws[1].logpdf(X[1:]))
    assert_allclose(model.explain(X[1:]).sum(axis=1), ratios)
    given = model.distribution_.conditional(dict(enumerate(X[0, 50:], 50)) | {7: 3})
    is_mean = np.delete(model.powers_[:50], 7) == 1
    assert_allclose(np.delete(model.impute(X)[0, :50], 7)[is_mean], given.mean()[is_mean])
    model.save(path := tmp_path / "model.json")
    assert path.stat().st_size < 100 * X.size
    assert_array_equal(load(path).score_samples(X), model.score_samples(X))


def test_the_limits_on_columns_are_named():
    with pytest.raises(ValueError, match="limit is 50,000"):
        AutoMixture().fit(np.zeros((2, 50_001)))
    with pytest.raises(ValueError, match=r"limit is 2,000.*Auto estimators take 50,000"):
        MSPEMixture().fit(np.zeros((2, 2_001)))


def test_the_axes_of_a_sparse_table_are_those_of_the_dense_one():
    X, _ = word_counts()
    columns, found = sparse_coordinates(sparse_table.SparseTable(X), np.ones(150), 2)
    dense = X.toarray()[:, columns]
    standard = (dense - dense.mean(axis=0)) / found.spread
    axes = np.linalg.svd(standard, full_matrices=False)[2][:2]
    assert_allclose(np.abs(axes @ found.axes), np.eye(2), atol=1e-3)
    assert_allclose(found.x, standard @ found.axes, atol=1e-10)


@pytest.mark.usefixtures("_small_blocks")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_topics_are_found_in_a_sparse_matrix_in_any_order_and_units(estimator):
    X, y = word_counts()
    model = estimator().fit(X, some_labels(y))
    assert adjusted_rand_score(y, model.predict(X)) > 0.95
    assert_allclose(model.score_samples(X.tocoo()), model.score_samples(X.toarray()))
    other = sparse.csc_matrix(X.toarray()[:, ::-1] * np.geomspace(1e-3, 1e3, X.shape[1]))
    assert_array_equal(estimator().fit(other, some_labels(y)).predict(other), model.predict(X))
    telling = re.findall(r"of rows: \D*x(\d+)", model.summary())
    assert sorted(int(column) % 8 for column in telling) == [0, 1, 2]
    holed = X.astype(float)
    holed.data[0] = np.nan
    assert_allclose(model.impute(holed).toarray(), model.impute(holed.toarray()))


@pytest.mark.usefixtures("_small_blocks")
def test_the_clusters_of_a_sparse_matrix_have_medians_and_can_be_steered():
    X, y = word_counts()
    X = sparse.hstack([X, 1.0 + y[:, None]]).tocsr()
    model = AutoMixture(3).fit(X, same=[(0, 3)])
    medians = [np.median(X.toarray()[model.labels_ == g], axis=0) for g in range(3)]
    assert_allclose(model.medians_, medians)
    assert adjusted_rand_score(model.labels_, model.merge([0, 1]).split(X, 0).labels_) > 0.95


@pytest.mark.usefixtures("_small_blocks")
def test_a_long_narrow_sparse_matrix_gives_the_dense_answer():
    X, y = groups(3000, 8)
    X[X < 0] = 0
    expected = AutoClassifier().fit(X, y).predict_proba(X)
    assert_allclose(AutoClassifier().fit(sparse.csr_array(X), y).predict_proba(X), expected)


@pytest.mark.usefixtures("_small_blocks")
def test_what_a_sparse_matrix_cannot_have_is_named():
    X = word_counts()[0].astype(float)
    with pytest.raises(ValueError, match="large sparse X is continuous"):
        AutoMixture(kinds="count").fit(X)
    X.data[-1] = np.inf
    with pytest.raises(ValueError, match=f"infinity in column {X.indices[-1]}"):
        AutoMixture().fit(X)


def test_a_saved_sample_of_low_rank_predicts_as_it_did(tmp_path):
    sample = Path(__file__).parents[1] / "files" / "samples" / "low_rank.v3.json.xz"
    (path := tmp_path / "model.json").write_bytes(lzma.decompress(sample.read_bytes()))
    X = np.sin(np.arange(2 * 210)).reshape(2, 210)
    assert_allclose(load(path).score_samples(X), [-433.3902367, -459.460733])
