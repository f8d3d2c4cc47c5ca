"""Codes for a gap, row numbers and rows of totals are named, and clean columns are not."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mixtures import (
    AutoClassifier,
    AutoMixture,
    MSPEClassifier,
    MSPEMixture,
    MSPERegression,
    MSPESearch,
)
from mixtures._input.tables import check_table
from mspe_dist import FitWarning

N = 400
CLEAN = {
    "rating": lambda rng: rng.integers(1, 6, N),
    "seven points": lambda rng: rng.integers(1, 8, N),
    "nine points": lambda rng: rng.integers(1, 10, N),
    "signed scale": lambda rng: rng.choice([-2, -1, 1, 2], N),
    "cylinders": lambda rng: rng.choice([4, 5, 6, 8], N),
    "age": lambda rng: rng.integers(18, 81, N),
    "percentile": lambda rng: rng.integers(1, 100, N),
    "capped": lambda rng: rng.normal(90, 9, N).round().clip(max=99),
    "clipped": lambda rng: rng.normal(0, 0.7, N).clip(-1),
    "count": lambda rng: rng.poisson(3, N),
    "income": lambda rng: rng.lognormal(10, 0.7, N).round(),
    "sorted income": lambda rng: np.sort(rng.lognormal(10, 0.7, N).round()),
    "depth": lambda rng: rng.normal(-3, 2, N),
    "grid": lambda rng: np.linspace(0, 1, N),
}
ESTIMATORS = [MSPEMixture, MSPESearch, MSPEClassifier, AutoMixture, AutoClassifier]


def read(X, estimator=AutoMixture, **settings):
    model = estimator(**settings)
    return check_table(model, X, reset=True), model._schema_


@pytest.mark.parametrize("estimator", [MSPEMixture, AutoMixture])
def test_clean_columns_are_never_doubted(estimator):
    for rng in map(np.random.default_rng, range(30)):
        X = np.column_stack([draw(rng) for draw in CLEAN.values()])
        for n_rows in 25, 100, N:
            assert read(X[:: N // n_rows], estimator)[1].is_plain


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        *(("rating", [code]) for code in (99, -99, 9, -1, -9, 999, 88)),
        ("rating", [-99, 99]),
        ("rating", [77, 88, 99]),
        ("rating", [8, 9]),
        ("seven points", [9]),
        ("age", [99]),
        ("age", [-9, -8, -7]),
        ("income", [-1]),
        ("income", [9_999_999]),
        ("depth", [-999.9]),
        ("depth", [-32_768]),
    ],
)
def test_a_code_for_no_answer_is_named_with_just_its_columns(column, codes):
    rng = np.random.default_rng(0)
    X = np.column_stack([CLEAN[column](rng) for _ in range(5)]).astype(float)
    X[:30, [1, 4]] = rng.choice(codes, (30, 2))
    named = " and ".join(map(str, codes))
    with pytest.warns(FitWarning, match=f"In columns 1, 4, the value {named} stands .* NaN") as got:
        assert_array_equal(read(X)[0], X)
    assert len(got) == 1
    assert read(X, kinds=dict.fromkeys([1, 4], "continuous"))[1].is_plain


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_names_a_code_in_any_table_and_kind(estimator):
    X = np.random.default_rng(0).integers(1, 6, (N, 2))
    X[:20, 1] = 99
    for table, settings in (da.from_array(X, 150), {}), (X, {"kinds": "ordinal"}), (X, {}):
        with pytest.warns(FitWarning, match="In column 1, the value 99 "):
            read(table, estimator, **settings)


def test_a_regression_names_a_code_but_takes_a_trend():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"day": np.arange(N), "age": CLEAN["age"](rng)})
    model = MSPERegression(beta=1, skew=False).fit(X, y := rng.normal(size=N))
    with pytest.warns(FitWarning, match="column 'age', the value 999 "):
        model.fit(X.assign(age=X.age.where(X.day > 5, 999)), y)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("a", np.arange(N) + 1001.0),
        ("a", np.arange(N)[::-1] * 10),
        ("a", np.random.default_rng(0).permutation(N)),
        ("a", np.sort(np.random.default_rng(0).choice(5 * N, N, replace=False))),
        ("a", np.where(np.arange(N) == 3, np.nan, np.arange(N))),
        ("PatientID", np.random.default_rng(0).integers(10**8, size=N // 2).repeat(2)),
    ],
)
def test_row_numbers_are_left_out_or_named(name, cells):
    X = pd.DataFrame({"x": CLEAN["depth"](np.random.default_rng(0)), name: cells})
    with pytest.warns(FitWarning, match=f"row numbers in column '{name}', which the fit leaves"):
        assert read(X)[1].kinds == {"x": "continuous", name: "ignore"}
    with pytest.warns(FitWarning, match=f"row numbers in column '{name}', which the fit takes"):
        assert_array_equal(read(X, MSPEMixture, missing="marginalize")[0], X)
    assert read(X, kinds={name: "continuous"})[1].is_plain


@pytest.mark.parametrize(("place", "order"), [("last", 1), ("first", -1)])
def test_a_row_of_totals_is_named(place, order):
    X = np.random.default_rng(0).lognormal(3, 1, (50, 2))
    X = np.vstack([X, [X[:, 0].sum().round(1), X[:, 1].mean()]])[::order]
    with pytest.warns(FitWarning, match=f"The {place} row .* sum of all the others in column 0,"):
        read(X, MSPEMixture)
