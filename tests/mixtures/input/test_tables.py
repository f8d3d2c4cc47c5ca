import datetime
import tracemalloc
from decimal import Decimal

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.estimator_checks import check_estimator
from sklearn.utils.validation import check_is_fitted

from mixtures._input.labels import encode_labels
from mixtures._input.tables import check_finite, check_table, check_weights, is_dask

TABLE = np.array([[1.0, 0], [3, 1], [5, 1]])
COLUMNS = {"age": [1, 3, 5], "größe": [0, 1, 1]}


class NearestMean(ClassifierMixin, BaseEstimator):
    """The smallest classifier that uses every check."""

    def fit(self, X, y, sample_weight=None):
        X = check_table(self, X, reset=True, min_rows=2)
        self.classes_, codes = encode_labels(y, len(X))
        weights = check_weights(sample_weight, len(X))
        members = codes == np.arange(len(self.classes_))[:, None]
        members = members * (1.0 if weights is None else weights)
        self.means_ = members @ X / np.maximum(members.sum(axis=1, keepdims=True), 1e-300)
        return self

    def predict(self, X):
        check_is_fitted(self)
        X = check_table(self, X, reset=False)
        return self.classes_[((X[:, None] - self.means_) ** 2).sum(axis=2).argmin(axis=1)]


def test_an_estimator_built_on_the_checks_satisfies_scikit_learn():
    results = check_estimator(NearestMean(), on_skip=None, on_fail=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    # That check uses −1 as a class, and exempts scikit-learn's semi-supervised models by name.
    assert list(failed) == ["check_classifiers_classes"], failed


@pytest.mark.parametrize(
    "X",
    [
        TABLE.tolist(),
        TABLE.astype(np.uint8),
        TABLE.astype(">f4"),
        TABLE.astype(object),
        np.asfortranarray(TABLE),
        np.repeat(TABLE, 2, axis=0)[::2],
        np.ma.masked_array(TABLE),
        [[Decimal(1), False], [3, True], [5.0, 1]],
        pd.DataFrame(COLUMNS),
        pd.DataFrame(TABLE),
        pd.DataFrame(COLUMNS).astype({"age": "Int64", "größe": "boolean"}),
        pd.DataFrame(COLUMNS).astype({"age": "Float32", "größe": "category"}),
        pd.DataFrame(COLUMNS).astype({"age": object, "größe": "Sparse[int]"}),
        pl.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS).cast({"age": pl.Decimal(5, 1), "größe": pl.Boolean}),
    ],
)
def test_every_kind_of_table_becomes_the_float64_array(X):
    values = check_table(NearestMean(), X, reset=True)
    assert (type(values), values.dtype, values.flags.c_contiguous) == (np.ndarray, np.float64, True)
    assert_array_equal(values, TABLE)


def test_a_float64_array_is_neither_copied_nor_shadowed_by_a_temporary():
    X = np.ones((200_000, 10))
    X.setflags(write=False)
    tracemalloc.start()
    values = check_table(NearestMean(), X, reset=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values is X
    assert peak < X.size / 10


@pytest.mark.parametrize(("dtype", "order"), [("f4", "C"), ("f8", "F"), ("i2", "C"), ("f2", "F")])
def test_a_memory_map_is_returned_as_it_is(tmp_path, dtype, order):
    X = np.memmap(tmp_path / "rows", dtype=dtype, mode="w+", shape=(9, 2), order=order)
    assert check_table(NearestMean(), X, reset=True) is X


def test_a_fault_is_found_in_any_chunk_of_a_memory_map(tmp_path):
    X = np.memmap(tmp_path / "rows", dtype="f4", mode="w+", shape=(100_000, 3))
    X[0, 0] = X[-1, 2] = np.nan
    with pytest.raises(ValueError, match=r"NaN .* in columns 0, 2\."):
        check_table(None, X, reset=True)


def test_a_dask_array_is_not_computed():
    def fail(block):
        raise AssertionError("computed")

    X = da.ones((10, 3), chunks=5).map_blocks(fail, meta=np.empty((0, 0)))
    model = NearestMean()
    assert check_table(model, X, reset=True) is X
    assert (model.n_features_in_, is_dask(X), is_dask(TABLE)) == (3, True, False)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        check_table(None, X[X[:, 0] > 0], reset=True)
    with pytest.raises(ValueError, match="dtype object"):
        check_table(None, X.astype(object), reset=True)
    with pytest.raises(ValueError, match="2 features"):
        check_table(model, X[:, :2], reset=False)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([1.0, np.nan, 2], "NaN .* column 'odd'.*marginalize"),
        ([1, None, 2], "NaN .* column 'odd'"),
        ([True, None, False], "NaN .* column 'odd'"),
        ([1.0, -np.inf, 2], "infinity in column 'odd'"),
        ([1.0, 1e151, 2], "column 'odd', which are too large to square"),
        (["a", "b", "c"], "column 'odd': found the text 'a'"),
        (["1", "2", "3"], "column 'odd': found the text '1'"),
        ([datetime.datetime(2020, 1, 1)] * 3, "column 'odd': .*datetime"),
        ([datetime.timedelta(1)] * 3, "column 'odd': .*timedelta"),
        ([[1, 2]] * 3, "column 'odd'"),
    ],
)
def test_a_faulty_column_of_a_frame_is_named(frame, column, message):
    with pytest.raises(ValueError, match=message):
        check_table(None, frame({**COLUMNS, "odd": column}), reset=True)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (pd.DataFrame({"n": pd.array([1, None], dtype="Int64")}), "NaN .* column 'n'"),
        (pd.DataFrame({"n": [1, pd.NA]}), "NaN .* column 'n'"),
        (pd.DataFrame({"z": [1j, 2]}), "column 'z': Complex"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 4), "NaN .* column 1"),
        ([[1, None], [2, 3]], "NaN .* column 1"),
        ([[1, "a"], [2, "b"]], "column 1: found the text 'a'"),
        ([[1, 10**400], [2, 3]], "column 1"),
        (np.full((2, 30), np.nan), "6, 7 and 22 more"),
        ([[1, 2], [3]], "rows differ in length"),
        (np.empty((0, 2)), "0 sample"),
        ([], "0 sample"),
        ([[1, 2]], "1 sample.*minimum of 2"),
        (np.empty((3, 0)), "0 feature"),
        ([1, 2, 3], r"reshape\(-1, 1\)"),
        (pl.Series([1, 2, 3]), r"reshape\(-1, 1\)"),
        (np.ones((2, 2, 2)), "2D array"),
        (None, "X is None"),
        (COLUMNS, "2D array"),
        (pl.LazyFrame(COLUMNS), "collect"),
        (np.broadcast_to(1, (10**9, 2001)), "limit is 2,000"),
    ],
)
def test_an_unusable_table_is_refused_with_the_cause(X, message):
    with pytest.raises(ValueError, match=message):
        check_table(None, X, reset=True, min_rows=2)


def test_sparse_data_is_refused_with_the_remedy():
    with pytest.raises(TypeError, match="toarray"):
        check_table(None, sparse.csr_array(TABLE), reset=True)


def test_huge_values_are_refused_only_in_a_fit():
    assert check_table(None, [[1e300]], reset=False) == 1e300
    with pytest.raises(ValueError, match="column 'b', which are too large"):
        check_finite(np.array([[0, -1e300]]), np.array(["a", "b"]))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_reordered_columns_are_an_error_at_predict(frame):
    model = NearestMean().fit(frame(COLUMNS), [0, 1, 1])
    assert list(model.feature_names_in_) == list(COLUMNS)
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame(COLUMNS)[["größe", "age"]])


def test_a_refused_table_leaves_the_estimator_as_it_was():
    model = NearestMean()
    with pytest.raises(ValueError, match="NaN"):
        check_table(model, [[np.nan]], reset=True)
    assert vars(model) == {}


@pytest.mark.parametrize("kind", [list, np.array, pl.Series, lambda w: pd.Series(w, dtype="Int64")])
def test_weights_become_a_float64_vector(kind):
    weights = check_weights(kind([2, 0, 1]), 3)
    assert (weights.dtype, weights.tolist()) == (np.float64, [2, 0, 1])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -2, 1], "Negative.*row 1 has -2"),
        ([1, 1, np.nan], "NaN or infinity, first in row 2"),
        ([np.inf, 1, 1], "NaN or infinity"),
        ([0, 0, 0], "at least one non-zero"),
        ([1, 1], r"\(2,\), expected \(3,\)"),
        ([[1], [1], [1]], r"\(3, 1\), expected"),
        (["a", "b", "c"], "real numbers"),
        ([1e308] * 3, "scale them down"),
    ],
)
def test_unusable_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        check_weights(weights, 3)
