"""What each column is taken for, in every kind of table, and the way back to the user's values."""

import datetime as dt
import io

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mixtures import MSPEClassifier, MSPEMixture, load
from mixtures._input.tables import check_table, check_weights
from mspe_dist import FitWarning

N = 60
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "x": RNG.normal(size=N).round(2),
        "town": RNG.choice(["Oslo", "Bern", "<b>$x$"], N),
        "paid": pd.array(RNG.random(N) < 0.5, "boolean"),
        "size": pd.Categorical.from_codes(RNG.integers(3, size=N), ["S", "M", "L", "XL"], True),
        "when": pd.to_datetime(RNG.integers(10**9, 11 * 10**8, N), unit="s", utc=True),
        "wait": pd.to_timedelta(RNG.integers(900, size=N), unit="s"),
        "day": [dt.date(2020, 1, 1) + dt.timedelta(int(k)) for k in RNG.integers(300, size=N)],
    }
)
HOLED = FRAME.mask(np.eye(N, 7, -1, dtype=bool))
KINDS = ["continuous", "categorical", "categorical", "ordinal", *["continuous"] * 3]


def in_polars(frame):
    return pl.from_pandas(frame).cast({"size": pl.Enum(["S", "M", "L", "XL"])})


LIBRARIES = {
    "pandas": lambda frame: frame,
    "pandas on Arrow": lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": in_polars,
    "arrow": pa.table,
    "dask": lambda frame: dd.from_pandas(frame.astype({"day": "M8[s]"}), 3),
}


def model(kinds="auto", missing="marginalize"):
    return MSPEMixture(1, structure="VVI", beta=1, skew=False, missing=missing, kinds=kinds)


def encoded(X, kinds="auto"):
    estimator = model(kinds)
    return np.asarray(check_table(estimator, X, reset=True)), estimator._schema_


def in_pandas(table):
    if isinstance(table, dd.DataFrame):
        return table.compute()
    return table if isinstance(table, pd.DataFrame) else table.to_pandas()


@pytest.mark.parametrize("library", LIBRARIES)
def test_every_library_gives_the_same_kinds_levels_and_floats(library):
    values, schema = encoded(LIBRARIES[library](HOLED))
    assert schema.kinds == dict(zip(FRAME, KINDS, strict=True))
    assert schema.levels == {
        "town": ["<b>$x$", "Bern", "Oslo"],
        "paid": [False, True],
        "size": ["S", "M", "L"],
    }
    assert_array_equal(np.isnan(values), HOLED.isna())
    row = FRAME.iloc[0]
    days = (row.day - dt.date(1970, 1, 1)).days
    town, size = schema.levels["town"].index(row.town), "SML".index(row["size"])
    expected = [row.x, town, row.paid, size, row.when.timestamp(), row.wait.seconds, days * 86400]
    assert values[0].tolist() == expected
    assert_array_equal(values, encoded(HOLED)[0])


@pytest.mark.parametrize("library", LIBRARIES)
def test_impute_and_sample_give_the_users_levels_and_types(library, tmp_path):
    table = LIBRARIES[library](HOLED)
    model().fit(table).save(tmp_path / "model.json")
    fitted = load(tmp_path / "model.json")
    filled, given = fitted.impute(table), in_pandas(table)
    assert type(filled) is type(table)
    assert getattr(filled, "schema", None) == getattr(table, "schema", None)
    filled = in_pandas(filled)
    assert not filled.isna().any(axis=None)
    assert filled.iloc[8:].to_numpy().tolist() == given.iloc[8:].to_numpy().tolist()
    assert filled.town[2] == given.town.mode()[0]
    assert filled["size"][4] == "M"
    assert abs(filled.when[5] - HOLED.when.mean()) < pd.Timedelta(1, "min")
    drawn = fitted.sample(50, random_state=0)[0]
    assert type(drawn) is (pd.DataFrame if library == "dask" else type(table))
    assert set(in_pandas(drawn).town) == set(FRAME.town)
    assert np.isfinite(fitted.score_samples(drawn)).all()


def test_an_object_array_and_a_list_are_read_column_by_column():
    rows = HOLED.drop(columns="size").astype(object).to_numpy()
    for X in rows, rows.tolist():
        assert_array_equal(encoded(X)[0], encoded(HOLED.drop(columns="size"))[0])
    fitted = model().fit(rows)
    assert fitted.impute(rows)[2, 1] == HOLED.town.mode()[0]
    assert set(fitted.sample(50, random_state=0)[0][:, 1]) == set(FRAME.town)


def test_a_table_of_numbers_keeps_its_return_types_and_its_values():
    X = np.column_stack([FRAME.x, RNG.choice([10, 20], N), RNG.poisson(3, N), FRAME.x])
    X[0] = np.nan
    fitted = model({1: "categorical", 2: "count", -1: "ignore"}).fit(X)
    drawn, filled = fitted.sample(40, random_state=0)[0], fitted.impute(X)
    assert drawn.dtype == filled.dtype == float
    assert set(drawn[:, 1]) == set(filled[:, 1]) == {10, 20}
    assert np.isnan(drawn[:, 3]).all()
    assert filled[0, 2] == np.nanmean(X[:, 2]).round()
    assert_array_equal(filled[:, 3], X[:, 3])
    assert_array_equal(fitted.impute(da.from_array(X, (25, 2))).compute(), filled)


def test_a_level_that_the_fit_never_saw_is_a_gap_or_an_error():
    fitted, new = model().fit(FRAME), FRAME[:2].assign(town=["Rome", "Oslo"])
    with pytest.warns(FitWarning, match="column 'town'.*'Rome'.*never saw"):
        scores = fitted.score_samples(new)
    assert_array_equal(scores, fitted.score_samples(new.assign(town=[None, "Oslo"])))
    with pytest.raises(ValueError, match=r"column 'town'.*'Rome'.*missing='marginalize'"):
        fitted.set_params(missing="raise").predict(new)


def test_levels_that_json_lacks_are_known_again_after_a_file(tmp_path):
    frame = pd.DataFrame({"band": pd.cut(FRAME.x, 3), "code": RNG.choice(["1", "2"], N)})
    fitted = model().fit(frame)
    fitted.save(tmp_path / "model.json")
    found = load(tmp_path / "model.json").score_samples(frame.astype({"code": int}))
    assert_array_equal(found, fitted.score_samples(frame))


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([f"C{k:04}" for k in range(N)], "identifiers"),
        (np.arange(N) + 1, "row numbers"),
        (RNG.permutation(N), "row numbers"),
        (np.delete(np.arange(N + 2.0), [7, 30]), "row numbers"),
        ([f"{k % 12 + 1:02}/02/2024" for k in range(N)], "dates as text"),
    ],
)
def test_what_names_the_rows_is_left_out_with_a_warning(cells, cause):
    with pytest.warns(FitWarning, match=f"{cause}.* in column 'odd'"):
        fitted = model().fit(FRAME[["x"]].assign(odd=cells))
    assert fitted.kinds_ == {"x": "continuous", "odd": "ignore"}
    assert f"Left out ({cause}" in fitted.summary()
    assert fitted.log_likelihood_ == pytest.approx(model().fit(FRAME[["x"]]).log_likelihood_)


def test_numbers_stay_numbers_unless_they_are_zeros_and_ones():
    ranks = [RNG.permutation(N), RNG.permutation(N)]
    X = np.column_stack([*ranks, RNG.integers(1, 6, N), RNG.integers(1, 10, N), FRAME.paid * 1.0])
    assert list(encoded(X.astype(float))[1].kinds.values()) == ["continuous"] * 4 + ["categorical"]
    assert encoded(np.arange(N)[:, None])[1].is_plain


CLEAN = pd.DataFrame(
    {
        "a": (RNG.normal(size=N) * 900).round(2),
        "b": RNG.integers(1, 6, N),
        "c": RNG.choice(["Yes", "No"], N),
    }
)
READERS = [lambda text: pd.read_csv(io.StringIO(text)), lambda text: pl.read_csv(text.encode())]


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    "spell",
    [
        "{:.2f}%".format,
        "${:,.2f}".format,
        lambda v: f"{abs(v):.2f}" + "-" * (v < 0),
        lambda v: f"{v:.2f}".replace(".", ","),
    ],
)
def test_numbers_that_came_as_text_are_read_with_a_warning(read, spell):
    with pytest.warns(FitWarning, match="column 'a', X holds numbers as text"):
        values, _ = encoded(read(CLEAN.assign(a=CLEAN.a.map(spell)).to_csv(index=False)))
    assert_array_equal(values, encoded(CLEAN)[0])


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(("column", "word"), [("a", "?"), ("b", "-"), ("a", "<0.5"), ("b", "n.a.")])
def test_a_word_among_numbers_is_a_gap_with_a_warning(read, column, word):
    frame = CLEAN.astype({column: object})
    frame.loc[9, column] = word
    with pytest.warns(FitWarning, match=f"column '{column}'.*as gaps"):
        values, _ = encoded(read(frame.to_csv(index=False)))
    assert_array_equal(values, encoded(CLEAN.mask(frame.eq(word)))[0])


@pytest.mark.parametrize("read", READERS)
def test_iso_dates_as_text_are_dates(read):
    frame = FRAME[["x", "day", "when"]]
    assert_array_equal(encoded(read(frame.to_csv(index=False)))[0], encoded(frame)[0])


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("kinds", ["auto", "continuous", "categorical"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.to_csv(index=False, sep=";"), "column 'a;b;c'.*sep=';'"),
        ("Survey of 2024,,\n" + CLEAN.to_csv(index=False), "title above its header.*skiprows"),
    ],
    ids=["semicolons", "title"],
)
def test_a_file_that_was_read_wrongly_is_refused(read, kinds, text, message):
    with pytest.raises(ValueError, match=message):
        encoded(read(text), kinds)


@pytest.mark.parametrize(
    ("level", "message"),
    [
        ("yes ", "'Yes', 'yes '.*case or spaces"),
        ("No\u200b", "'No', .*case or spaces"),
        ("N/A", "looks like a gap"),
    ],
)
def test_doubtful_levels_are_named_unless_they_were_declared(level, message):
    frame = CLEAN.assign(c=["Yes", "No", level] * (N // 3))
    with pytest.warns(FitWarning, match=f"column 'c'.*{message}"):
        encoded(frame)
    assert len(encoded(frame.astype({"c": "category"}))[1].levels["c"]) == 3


@pytest.mark.parametrize(
    ("kinds", "frame", "message"),
    [
        ("continuous", CLEAN, "column 'c'.*kinds='auto'"),
        ("nominal", CLEAN, "kinds holds 'nominal'"),
        ({"d": "ignore"}, CLEAN, "kinds names the column 'd'"),
        ("ignore", CLEAN, "Every column of X is ignored"),
        ({"a": "count"}, CLEAN, "column 'a'.*a count is a whole number"),
        ({"c": "continuous"}, CLEAN, "column 'c': found the text"),
        ({"town": "ordinal"}, FRAME, "column 'town' ordinal.*no order"),
        ("auto", CLEAN.assign(a=["1,234", "5,678"] * (N // 2)), "decimals or thousands"),
        ("auto", CLEAN.assign(a=[[1]] * N), "column 'a'"),
    ],
)
def test_kinds_that_cannot_be_had_are_refused(kinds, frame, message):
    with pytest.raises(ValueError, match=message):
        encoded(frame, kinds)


def test_codes_as_text_are_categories_in_the_order_of_their_numbers():
    schema = encoded(CLEAN.assign(b=(CLEAN.b * 4).astype(str)))[1]
    assert schema.levels["b"] == ["4", "8", "12", "16", "20"]


def test_the_nulls_of_an_arrow_dictionary_are_gaps():
    column = pa.array([1.5, None, 2.5]).dictionary_encode()
    assert_array_equal(encoded(pa.table({"a": column}), "continuous")[0][:, 0], [1.5, np.nan, 2.5])
    for weights in column, pa.chunked_array([column]):
        with pytest.raises(ValueError, match="NaN or infinity, first in row 1"):
            check_weights(weights, 3)


def test_the_index_of_a_pandas_frame_is_no_column_in_arrow():
    table = pa.table(HOLED[["x"]].sample(frac=1, random_state=0))
    fitted = model("continuous").fit(table)
    assert fitted.feature_names_in_.tolist() == ["x"]
    assert fitted.impute(table).to_pandas().index.equals(table.to_pandas().index)


def test_the_names_of_a_polars_frame_are_compared_without_scikit_learn(monkeypatch):
    monkeypatch.setattr("mixtures._input.tables.validate_data", None)
    fitted = model().fit(frame := pl.from_pandas(CLEAN))
    with pytest.raises(ValueError, match="same order"):
        fitted.predict(frame.select("b", "a", "c"))


def test_labels_may_be_a_dask_series():
    frame = dd.from_pandas(CLEAN, 2)
    fitted = MSPEClassifier(structures="VVI", beta=1, skew=False).fit(frame[["a"]], frame.c)
    assert fitted.transduction_.compute().tolist() == CLEAN.c.tolist()


def test_draws_in_a_dask_frame_are_the_same_however_they_are_asked_for():
    frame = CLEAN[["a", "b"]].mask(np.eye(N, 2, 2 - N, dtype=bool))
    lazy = model("continuous").fit(frame).impute(dd.from_pandas(frame, 3), random_state=0)
    assert_allclose(lazy.tail(2), lazy.compute()[-2:])
    assert_allclose(lazy.loc[N - 2 :].compute(), lazy.compute()[-2:])
