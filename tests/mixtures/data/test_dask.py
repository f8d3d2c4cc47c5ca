import operator
import pickle
import tracemalloc

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from mixtures import Mixture, MSPEClassifier, MSPEMixture, MSPESearch, load
from mixtures.structures import VVV
from mspe_dist import FitWarning, mspe

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")
_dask = pytest.importorskip("mixtures._data.dask_rows")

TRUTH = Mixture([mspe([0, 0, 0], 1, 0.8, [3, 0, 0]), mspe([-3, 1, 0], 1, 2, [0, 1, 0])])
X, GROUPS = TRUTH.draw(6000, 0)
WEIGHTS = np.random.default_rng(0).integers(0, 3, len(X)).astype(float)
MODEL = MSPEMixture(2, init=TRUTH, random_state=0)
FEW_MODELS = {"structures": ["EII", "VVV"], "beta": "variable", "skew": True, "random_state": 0}


def chunked(values, height=1500):
    return da.from_array(values, chunks=(height, *values.shape[1:]))


def assert_same_fit(model, reference):
    for name in ("weights_", "mu_", "Sigma_", "beta_", "psi_", "log_likelihood_", "icl_"):
        assert_array_equal(getattr(model, name), getattr(reference, name))
    assert model.n_iter_ == reference.n_iter_


def refuse(*arguments, **keywords):
    pytest.fail("Something was computed.")


@pytest.mark.parametrize(
    "chunks",
    [(1000, 3), (-1, -1), (-1, 1), (170, 3), ((0, 3000, 0, 1, 2999, 0), (1, 0, 2)), ((0, 6000), 3)],
    ids=str,
)
def test_any_chunking_gives_the_fit_and_the_predictions_of_the_array(chunks):
    table = da.from_array(X, chunks=chunks)
    model = clone(MODEL).fit(table)
    assert_same_fit(model, clone(MODEL).fit(X))
    assert_array_equal(model.labels_.compute(), model.predict(X))
    assert_allclose(model.predict_proba(table).compute(), model.predict_proba(X), atol=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_other_dtypes_give_the_fit_of_their_values(dtype):
    values, model = (X * 100).astype(dtype), MSPEMixture(2, init=GROUPS, random_state=0)
    assert_same_fit(clone(model).fit(chunked(values)), model.fit(values))


@pytest.mark.filterwarnings("ignore:The fit did not converge")
@pytest.mark.parametrize("seed", range(3))
def test_a_long_run_along_a_flat_ridge_does_not_part_the_two_fits(seed):
    rows = np.random.default_rng(seed).normal(size=(4000, 3))
    model = clone(MODEL).set_params(tol=0, max_iter=120)
    assert_same_fit(clone(model).fit(chunked(rows, 1111)), model.fit(rows))


@pytest.mark.parametrize("n_rows", [900, 12_000])
def test_the_default_starts_give_the_fit_of_the_array(n_rows):
    rows, model = TRUTH.rvs(n_rows, 0), MSPEMixture(2, random_state=0)
    assert_same_fit(clone(model).fit(chunked(rows, 777)), model.fit(rows))


def test_weights_and_noise_act_as_they_do_in_memory():
    model = clone(MODEL).set_params(noise=True)
    lazy = clone(model).fit(chunked(X), sample_weight=chunked(WEIGHTS, 777))
    assert_same_fit(lazy, model.fit(X, sample_weight=WEIGHTS))
    assert lazy.icl(chunked(X), WEIGHTS) == pytest.approx(model.icl(X, WEIGHTS))
    assert lazy.score(chunked(X)) == pytest.approx(model.score(X))


def test_a_search_and_a_mixture_take_a_dask_array():
    search = MSPESearch([1, 2], **FEW_MODELS)
    assert_same_fit(clone(search).fit(chunked(X, 3000)), search.fit(X))
    assert_allclose(TRUTH.fit(chunked(X)).weights, TRUTH.fit(X).weights)


def test_a_classifier_takes_dask_rows_and_labels(tmp_path):
    y = np.where(np.arange(len(X)) % 10 == 0, np.array(["кот", "пёс"])[GROUPS], "-1")
    model = MSPEClassifier(**FEW_MODELS)
    lazy = clone(model).fit(chunked(X), chunked(y, 999))
    assert_same_fit(lazy, model.fit(X, y))
    assert_array_equal(lazy.transduction_.compute(), model.transduction_)
    assert_array_equal(lazy.predict(chunked(X)).compute(), model.predict(X))
    assert lazy.score(chunked(X), chunked(y)) == model.score(X, y)
    with dask.config.set(scheduler=refuse):
        lazy.save(tmp_path / "model.json")
    assert not hasattr(load(tmp_path / "model.json"), "transduction_")


@pytest.mark.parametrize(
    "method", ["predict", "predict_proba", "score_samples", "tail_probability"]
)
def test_predictions_are_lazy_and_chunked_as_the_rows_are(method):
    predict, table = getattr(clone(MODEL).fit(X), method), chunked(X, 3500)
    with dask.config.set(scheduler=refuse):
        lazy = predict(table)
    expected = predict(X)
    assert (lazy.shape, lazy.dtype, lazy.chunks[0]) == (
        expected.shape,
        expected.dtype,
        (3500, 2500),
    )
    assert_allclose(lazy.compute(), expected, atol=1e-12)


def test_saving_leaves_lazy_labels_out_and_computes_nothing(tmp_path):
    model = MSPESearch(2, **FEW_MODELS).fit(chunked(X, 3000))
    with dask.config.set(scheduler=refuse):
        model.save(tmp_path / "model.json")
        loaded = load(tmp_path / "model.json")
        assert str(loaded.summary()) == str(model.summary())
    assert not hasattr(loaded, "labels_")
    assert_array_equal(loaded.predict(X), model.labels_.compute())


@pytest.mark.parametrize("masked", [False, True])
def test_a_missing_value_in_any_chunk_is_refused(masked):
    hole = np.zeros(X.shape, dtype=bool)
    hole[-1, 2] = True
    table = chunked(np.ma.masked_array(X, hole) if masked else np.where(hole, np.nan, X))
    with pytest.raises(ValueError, match=r"NaN.*column 2"):
        clone(MODEL).fit(table)
    lazy = clone(MODEL).fit(X).predict(table)
    with pytest.raises(ValueError, match=r"NaN.*column 2"):
        lazy.compute()


def test_chunks_that_are_not_what_the_array_declares_are_refused():
    with pytest.raises(ValueError, match=r"\(1500, 2\), but X declares \(1500, 3\)"):
        clone(MODEL).fit(chunked(X).map_blocks(lambda chunk: chunk[:, :2], dtype=float))


def test_results_are_joined_in_the_order_of_the_rows_and_each_pass_is_announced():
    rows, passes = _dask.DaskRows(chunked(X, 21), WEIGHTS, GROUPS), []
    rows.on_pass = lambda: passes.append(1)
    blocks = rows.map(lambda block: block)
    for values, parts in zip((X, WEIGHTS, GROUPS), zip(*blocks, strict=True), strict=False):
        assert_array_equal(np.concatenate(parts), values)
    assert rows.sum(operator.add, lambda block: len(block.x)) == len(X)
    assert len(passes) == 2
    assert_array_equal(rows.take(np.array([0, 20, 21, 5999])), X[[0, 20, 21, 5999]])


def test_whole_columns_are_never_joined_into_the_whole_table():
    table = da.zeros((10**8, 3), chunks=(-1, 1))
    assert max(clone(MODEL).fit(X).predict(table).chunks[0]) < len(table) / 50


def test_a_fit_holds_a_few_chunks_at_a_time():
    part = TRUTH.rvs(50_000, random_state=0)
    table = da.map_blocks(lambda: part + 0, chunks=((len(part),) * 40, (3,)), meta=part[:0])
    clone(MODEL).fit(X)
    tracemalloc.start()
    try:
        with dask.config.set(scheduler="threads", num_workers=2):
            model = clone(MODEL).set_params(tol=10).fit(table)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.3 * table.nbytes
    assert_allclose(model.beta_, [0.8, 2], rtol=0.05)


def test_columns_of_many_parquet_files_give_the_fit_of_the_array(tmp_path):
    dd, pd = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    frame = pd.DataFrame(np.tile(X, 4), columns=list("abcdefghijkl"))
    dd.from_pandas(frame, npartitions=8).to_parquet(tmp_path)
    model = clone(MODEL).fit(dd.read_parquet(tmp_path)[list("abc")])
    assert_same_fit(model, clone(MODEL).fit(X))


def test_a_scheduler_that_starts_processes_for_every_pass_gets_a_warning():
    with dask.config.set(scheduler="processes"), pytest.warns(FitWarning, match="every pass"):
        _dask.DaskRows(da.ones((10, 2)), None, None)


@pytest.fixture(scope="class")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


# The class bounds the cluster's life, so that no other test runs on it.
class TestOnACluster:
    def test_a_fit_equals_the_one_in_memory(self, client):
        table = chunked(X, 3000).persist()
        model = clone(MODEL).fit(table * 1)
        assert_same_fit(model, clone(MODEL).fit(X))
        assert_array_equal(model.labels_.compute(), model.predict(X))

    def test_a_pass_sends_no_rows_weights_or_labels(self, client):
        rows, sizes = _dask.DaskRows(chunked(X), WEIGHTS, GROUPS), []

        def measured(graph, keys, **options):
            sizes.append(len(pickle.dumps(graph)))
            return client.get(graph, keys, **options)

        with dask.config.set(scheduler=measured):
            parts = rows.map(operator.attrgetter("weights"))
        assert_array_equal(np.concatenate(parts), WEIGHTS)
        assert 0 < sum(sizes) < WEIGHTS.nbytes / 4

    def test_the_tables_annotations_reach_the_scheduler(self, client, tmp_path):
        def fails_once(chunk):
            if not (tmp_path / "failed").exists():
                (tmp_path / "failed").touch()
                raise OSError("a passing fault")
            return chunk

        with dask.annotate(retries=2):
            table = chunked(X, 3000).map_blocks(fails_once, meta=X[:0])
        rows = _dask.DaskRows(table, WEIGHTS, None)
        assert rows.sum(operator.add, lambda block: block.weights.sum()) == WEIGHTS.sum()
        assert (tmp_path / "failed").exists()

    def test_a_search_through_joblib_equals_the_serial_one(self, client):
        search = MSPESearch([1, 2, 3], **FEW_MODELS)
        with distributed.get_task_stream(client) as tasks, joblib.parallel_config(backend="dask"):
            spread = clone(search).set_params(n_jobs=-1).fit(X[:300])
        assert len(tasks.data) > 1
        for name, column in search.fit(X[:300]).results_.items():
            assert_array_equal(spread.results_[name], column)
        assert_array_equal(spread.Sigma_, search.Sigma_)

    def test_a_fit_outlives_a_worker_that_is_killed_midway(self, client):
        steps, before = [], set(client.nthreads())

        class Fatal(VVV):
            def estimate(self, scatter, counts, current):
                steps.append(1)
                if len(steps) == 4:
                    held = client.has_what()
                    busiest = max(held, key=lambda address: len(held[address]))
                    assert held[busiest]
                    nannies = client.cluster.workers.values()
                    nanny = next(n for n in nannies if n.worker_address == busiest)
                    client.sync(nanny.process.process.kill)
                return super().estimate(scatter, counts, current)

        model = clone(MODEL).set_params(structure=Fatal())
        model.fit(chunked(X, 2000), sample_weight=WEIGHTS)
        assert len(steps) > 5
        assert len(before - set(client.nthreads())) == 1
        assert_same_fit(model, clone(MODEL).fit(X, sample_weight=WEIGHTS))
        client.wait_for_workers(2)
