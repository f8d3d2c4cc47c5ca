"""Predictions, scores and `impute` for rows with gaps, from a model of a complete table."""

import json

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mixtures import MSPEMixture, load

RNG = np.random.default_rng(0)
X = RNG.multivariate_normal([0, 0, 0], np.eye(3) + 1, 200) + np.outer(
    np.arange(200) < 60, [5, 0, 3]
)
GAPS = np.array([[1, np.nan, 2], [np.nan, 0.5, np.nan], [np.nan] * 3, [4, 1, 3]])


@pytest.fixture(scope="module")
def model():
    return (
        MSPEMixture(2, beta=1, skew=False, random_state=0).fit(X).set_params(missing="marginalize")
    )


def test_a_gaussian_model_gives_the_textbook_answers(model):
    seen, joint, means = [0, 2], [], []
    for weight, mu, Sigma in zip(model.weights_, model.mu_, model.Sigma_, strict=True):
        block = Sigma[np.ix_(seen, seen)]
        joint.append(weight * stats.multivariate_normal(mu[seen], block).pdf([1, 2]))
        means.append(mu[1] + Sigma[1, seen] @ np.linalg.solve(block, [1, 2] - mu[seen]))
    assert_allclose(model.score_samples(GAPS)[[0, 2]], [np.log(sum(joint)), 0], atol=1e-12)
    assert_allclose(model.predict_proba(GAPS)[[0, 2]], [joint / sum(joint), model.weights_])
    assert_array_equal(model.predict(GAPS), model.predict_proba(GAPS).argmax(axis=1))
    assert_allclose(model.impute(GAPS)[0], [1, np.average(means, weights=joint), 2])


def test_tail_probabilities_are_uniform_whatever_is_hidden(model):
    rows = model.sample(1500, random_state=1)[0]
    rows[:500, 0] = rows[300:1000, 2] = np.nan
    assert stats.kstest(model.tail_probability(rows), "uniform").pvalue > 0.01
    assert model.tail_probability(GAPS)[2] == 1


def test_gaps_are_refused_by_default_and_infinities_always(model):
    with pytest.raises(ValueError, match=r"columns 0, 1, 2.*missing='marginalize'"):
        MSPEMixture(beta=1, skew=False).fit(X).predict(GAPS)
    with pytest.raises(ValueError, match=r"^X contains infinity in column 2"):
        model.impute([[np.nan, 0, np.inf]])
    with pytest.raises(ValueError, match="missing is 'drop'"):
        MSPEMixture(missing="drop").fit(X)


@pytest.mark.filterwarnings("ignore:X has feature names")
@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_impute_returns_the_kind_of_frame_that_it_got(model, kind):
    frame = kind({"a": [1, None], "b": [None, 0.5], "c": [2, 3]})
    filled = model.impute(frame)
    assert type(filled) is type(frame)
    assert np.asarray(filled["c"]).dtype.kind == "i"
    expected = model.impute([[1, None, 2], [None, 0.5, 3]])
    assert_array_equal(np.column_stack([filled[name] for name in "abc"]), expected)
    assert np.isnan(np.asarray(frame["a"])[1])


@pytest.mark.filterwarnings("ignore:X has feature names")
def test_impute_keeps_an_index_and_types_of_floats(model):
    frame = pd.DataFrame(GAPS, list("wxyz"), list("abc")).astype({"a": "Int64", "b": "float32"})
    filled = model.impute(frame)
    assert filled.index.tolist() == list("wxyz")
    assert filled.dtypes.tolist() == [np.float64, np.float32, np.float64]
    assert_allclose(filled, model.impute(GAPS), rtol=1e-6)
    lazy = model.impute(pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=2))
    assert_allclose(lazy.compute(), model.impute(GAPS))


def test_a_dask_array_is_filled_lazily_and_each_chunk_has_its_own_draws(model):
    rows = np.tile(GAPS, (2, 1))
    lazy = da.from_array(rows, chunks=(4, 2))
    assert_allclose(model.impute(lazy).compute(), model.impute(rows))
    assert_allclose(model.score_samples(lazy).compute(), model.score_samples(rows))
    draws = model.impute(lazy, random_state=0).compute()
    assert_array_equal(draws[:4] != draws[4:], np.isnan(GAPS))
    assert_array_equal(draws[:4], model.impute(GAPS, random_state=0))


def test_only_a_model_that_takes_gaps_needs_version_2(model, tmp_path):
    path = tmp_path / "model.json"
    model.save(path)
    assert json.loads(path.read_text())["format_version"] == 2
    assert_array_equal(load(path).impute(GAPS), model.impute(GAPS))
    load(path).set_params(missing="raise").save(path)
    assert json.loads(path.read_text())["format_version"] == 1
