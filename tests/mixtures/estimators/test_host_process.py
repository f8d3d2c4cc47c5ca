"""A fit leaves the user's process as it was, and works with the libraries in it."""

import io
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from threadpoolctl import threadpool_info, threadpool_limits

from mixtures import MSPEClassifier, MSPEMixture, MSPESearch, plot
from mixtures._data.threads import single_threaded
from mspe_dist import FitWarning

GROUPS = np.arange(120) % 2
X = np.random.default_rng(0).normal(size=(120, 2)) + np.outer(GROUPS, [8, 0])
COLUMNS = {"length": X[:, 0], "width": X[:, 1]}
MODEL = MSPEMixture(2, beta=1, skew=False, n_init=2, random_state=0)
SMALL = {"structures": "EII", "beta": 1, "skew": False, "n_init": 2, "random_state": 0}


def limits():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}


@pytest.fixture
def three_threads():
    """Limits of 3, set by a thread that has ended, so that no thread has a claim on them."""
    with ThreadPoolExecutor(1) as setter:
        limiter = setter.submit(threadpool_limits, 3, "blas").result()
    yield
    with ThreadPoolExecutor(1) as setter:
        setter.submit(limiter.restore_original_limits).result()


@pytest.mark.usefixtures("three_threads")
def test_overlapping_fits_run_on_one_thread_and_leave_the_limits_as_they_were():
    with ThreadPoolExecutor(1) as other:
        before, theirs = limits(), other.submit(limits).result()
        first, second = single_threaded(), single_threaded()
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert set(other.submit(limits).result().values()) == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert (limits(), other.submit(limits).result()) == (before, theirs)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "sequential"])
@pytest.mark.usefixtures("three_threads")
def test_every_joblib_backend_gives_the_serial_result(backend):
    search = MSPESearch([1, 2, 3], **SMALL)
    expected = clone(search).fit(X)
    errors = expected.standard_errors(X, n_resamples=4).means
    with joblib.parallel_config(backend=backend):
        before = limits()
        for n_jobs in (None, 2):
            search.set_params(n_jobs=n_jobs).fit(X)
            assert_array_equal(search.results_["bic"], expected.results_["bic"])
            assert_array_equal(search.standard_errors(X, n_resamples=4).means, errors)
        assert limits() == before


@pytest.mark.parametrize("verbose", [None, 0, 1])
@pytest.mark.parametrize("stream", ["absent", "closed", "open"])
def test_a_fit_needs_no_stderr_and_leaves_no_thread(monkeypatch, verbose, stream):
    monkeypatch.setattr(sys, "stderr", None if stream == "absent" else io.StringIO())
    if stream == "closed":
        sys.stderr.close()
    before = set(threading.enumerate())
    assert clone(MODEL).set_params(verbose=verbose).fit(X).converged_
    assert set(threading.enumerate()) <= before


def dask_frame(columns):
    return pytest.importorskip("dask.dataframe").from_pandas(pd.DataFrame(columns), npartitions=3)


@pytest.mark.parametrize("frame", [pl.DataFrame, pa.table, pa.record_batch, dask_frame])
def test_every_kind_of_frame_has_its_names_kept_checked_and_plotted(frame):
    model = clone(MODEL).fit(frame(COLUMNS))
    assert model.feature_names_in_.tolist() == ["length", "width"]
    assert_array_equal(model.predict(frame(COLUMNS)), clone(MODEL).fit(X).labels_)
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame(dict(reversed(COLUMNS.items()))))
    with pytest.raises(ValueError, match="real numbers, but does not in column 'name'"):
        clone(MODEL).fit(frame({**COLUMNS, "name": ["a"] * len(X)}))
    with pytest.raises(ValueError, match=r"NaN.*column 'count'"):
        clone(MODEL).fit(frame({**COLUMNS, "count": [None, *range(len(X) - 1)]}))
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots()
    plot.density(model.distribution_, frame(COLUMNS), ax=axes)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("length", "width")


def test_arrow_labels_may_hold_nulls():
    y = pa.chunked_array([["a", "b", "a", "b"], [None] * (len(X) - 4)])
    model = MSPEClassifier(**SMALL).fit(X, y)
    assert_array_equal(model.transduction_, np.array(["a", "b"])[GROUPS])


@pytest.mark.parametrize("n_bins", [40, 400])
def test_a_histograms_heights_get_a_warning_and_its_counts_do_not(n_bins):
    counts, edges = np.histogram(X[:, 0], n_bins)
    clone(MODEL).fit(edges[1:, None], sample_weight=counts)
    heights = np.histogram(X[:, 0], n_bins, density=True)[0]
    with pytest.warns(FitWarning, match="Weights are counts"):
        MSPEMixture(beta=1, skew=False).fit(edges[1:, None], sample_weight=heights)


@pytest.mark.parametrize("kind", [int, float, str, object])
def test_labels_that_are_signs_are_refused(kind):
    with pytest.raises(ValueError, match=r"-1 marks an unlabelled row.*another name"):
        MSPEClassifier(**SMALL).fit(X, (2 * GROUPS - 1).astype(kind))


def test_minus_one_on_a_scale_of_classes_gets_a_warning():
    with pytest.warns(FitWarning, match="-1 is not taken as a class"):
        MSPEClassifier(**SMALL).fit(X, np.where(np.arange(len(X)) < 9, -1, 2 * GROUPS - 2))
