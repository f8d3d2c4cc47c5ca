import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import DataConversionWarning

from mixtures._input.labels import encode_labels


@pytest.mark.parametrize(
    ("y", "classes", "kind"),
    [
        (["b", -1, "a", None], ["a", "b"], "U"),
        (["猫", np.nan, "犬", pd.NA], ["犬", "猫"], "U"),
        (np.array(["b", -1, "a", np.nan]), ["a", "b"], "U"),
        (np.array(["b", -1.0, "a", -1]), ["a", "b"], "U"),
        (np.array([b"b", b"-1", b"a", b"nan"]), [b"a", b"b"], "S"),
        (["a\0", None, "a", None], ["a", "a\0"], "O"),
        (pd.Series(["b", None, "a", None], index=[3, 2, 1, 0]), ["a", "b"], "U"),
        (pd.Series(["b", None, "a", None], dtype="string"), ["a", "b"], "U"),
        (pd.Categorical(["b", None, "a", None], categories=["z", "b", "a"]), ["a", "b"], "U"),
        (pd.Series([20, None, 10, None], dtype="Int64").astype("category"), [10, 20], "i"),
        (pd.Series([20, None, 10, -1], dtype="Int64"), [10, 20], "i"),
        (pd.Series([True, None, False, None], dtype="boolean"), [False, True], "b"),
        (pl.Series(["b", None, "a", None], dtype=pl.Categorical), ["a", "b"], "U"),
        (pl.Series([2**60 + 1, None, 2**60, -1]), [2**60, 2**60 + 1], "i"),
        ([True, -1, False, None], [False, True], "b"),
        ([100, np.nan, 20, None], [20, 100], "i"),
        ([2**63 + 1, -1, -2, -1], [-2, 2**63 + 1], "O"),
        (np.array([30, -1, -2, -1], dtype=np.int8), [-2, 30], "i"),
        (np.array([2.0, np.nan, 1.0, -1.0]), [1.0, 2.0], "f"),
        (np.ma.masked_equal([2, 9, 1, 9], 9), [1, 2], "i"),
    ],
)
def test_classes_are_sorted_in_the_users_type_and_missing_labels_are_minus_one(y, classes, kind):
    found, codes = encode_labels(y, 4)
    assert (found.tolist(), found.dtype.kind) == (classes, kind)
    assert (codes.tolist(), codes.dtype) == ([1, -1, 0, -1], np.int64)


@pytest.mark.parametrize(
    "y",
    [[[7], [None]], np.array([[7], [-1]]), pd.DataFrame({"y": [7, -1]}), pl.DataFrame([[7, None]])],
)
def test_a_column_of_labels_works_with_a_warning(y):
    with pytest.warns(DataConversionWarning, match="column-vector"):
        classes, codes = encode_labels(y, 2)
    assert (classes.tolist(), codes.tolist()) == ([7], [0, -1])


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "requires y to be passed"),
        ([0.5, 1, 2], "Unknown label type: continuous"),
        ([np.inf, 1, 2], "infinity"),
        (["a", 1, 2], "mixes the types int, str"),
        ([True, 1, 2], "mixes the types bool, int"),
        ([{}, {}, {}], "holds the type dict"),
        (np.array([1j, 2, 3]), "complex128"),
        ([-1, None, np.nan], "no labelled row"),
        ([1, 2], "X has 3 rows, but y has 2"),
        (np.eye(3), "1d array"),
        ("abc", "1d array"),
    ],
)
def test_unusable_labels_are_refused_with_the_cause(y, message):
    with pytest.raises(ValueError, match=message):
        encode_labels(y, 3)
