import operator
import threading
import tracemalloc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mixtures import Mixture, MSPEMixture
from mixtures._data.rows import ArrayRows, block_slices, segment_rows
from mspe_dist import mpe, mspe

DIM = 8
TRUTH = Mixture([mspe(np.zeros(DIM), 1, 0.8, np.eye(DIM)[0] * 3), mpe(np.full(DIM, -3), 1, 2)])
# A hundred blocks that take no memory.
MANY_BLOCKS = np.broadcast_to(np.ones(1024), (100 * segment_rows(1024), 1024))


def fitted(X, **arguments):
    return MSPEMixture(2, init=TRUTH, tol=1, random_state=0, **arguments).fit(X)


def our_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("mixtures")]


@pytest.mark.parametrize(("n_rows", "dim"), [(1, 1), (257, 2000), (10**6 + 1, 3), (10**5, 100)])
def test_blocks_cover_the_rows_in_order_and_none_is_empty(n_rows, dim):
    parts = [np.arange(n_rows)[rows] for rows in block_slices(n_rows, dim)]
    assert_array_equal(np.concatenate(parts), np.arange(n_rows))
    assert min(map(len, parts)) > 0
    assert not any(part[0] % segment_rows(dim) for part in parts)


@pytest.mark.parametrize("n_threads", [1, 2])
def test_blocks_are_added_in_the_order_of_the_rows(n_threads):
    x = np.arange(3e6).reshape(-1, 3)
    rows = ArrayRows(x, x[:, 0], n_threads=n_threads)
    parts = rows.sum(operator.add, lambda block: [block.weights])
    assert len(parts) > 8
    assert_array_equal(np.concatenate(parts), x[:, 0])
    assert_array_equal(np.vstack(rows.map(lambda block: block.x)), x)


def test_a_fit_is_the_same_to_the_last_bit_on_any_number_of_threads():
    X = TRUTH.rvs(150_000, random_state=0)
    one, several = fitted(X, n_jobs=1), fitted(X, n_jobs=3)
    for name in ("mu_", "Sigma_", "beta_", "psi_", "history_", "labels_"):
        assert_array_equal(getattr(one, name), getattr(several, name))
    assert not our_threads()


@pytest.mark.parametrize("where", ["block", "sum"])
def test_an_interrupted_pass_starts_few_more_blocks_and_leaves_no_thread(where):
    started = []

    def visit(block):
        started.append(len(block.x))
        if where == "block":
            raise KeyboardInterrupt

    def add(a, b):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        ArrayRows(MANY_BLOCKS, n_threads=2).sum(add, visit)
    # The traceback is still alive here, as it is at a prompt.
    assert caught.tb is not None
    assert not our_threads()
    assert len(started) < 12


def test_few_results_wait_in_memory_however_many_blocks_there_are():
    alive, counts = weakref.WeakValueDictionary(), []

    def visit(block):
        result = np.ones(1)
        alive[id(result)] = result
        counts.append(len(alive))
        return result

    assert ArrayRows(MANY_BLOCKS, n_threads=2).sum(np.add, visit) == 100
    assert max(counts) < 12


@pytest.mark.parametrize(
    "layout",
    [
        {"dtype": "f8"},
        {"dtype": "f4", "order": "F"},
        {"dtype": "f8", "offset": 3},
    ],
    ids=str,
)
def test_a_memory_map_is_fitted_and_scored_without_a_copy(layout, tmp_path):
    shape, path = (800_000, DIM), tmp_path / "rows"
    part = TRUTH.rvs(shape[0] // 8, random_state=0).astype(layout["dtype"])
    written = np.memmap(path, mode="w+", shape=shape, **layout)
    for start in range(0, shape[0], len(part)):
        written[start : start + len(part)] = part
    written.flush()
    X = np.memmap(path, mode="r", shape=shape, **layout)
    reference = fitted(part)

    tracemalloc.start()
    try:
        model = fitted(X)
        del model.labels_
        labels = model.predict(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak - labels.nbytes < 0.6 * X.nbytes
    assert_allclose(model.mu_, reference.mu_, atol=0.02)
    assert_array_equal(labels[-len(part) :], model.predict(part))
