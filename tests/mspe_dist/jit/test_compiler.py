import gc
import pickle
import sys
from typing import NamedTuple

import numpy as np
import pytest

from mspe_dist._jit import aligned, compiled, compiler, subroutine
from mspe_dist._jit.arrays import CHECKED
from mspe_dist._types import FloatArray, IntArray

TABLE = np.arange(24.0).reshape(4, 6)


class Choice(NamedTuple):
    rows: IntArray
    factor: float


@subroutine
def _sum(values):
    total = 0.0
    for j in range(len(values)):
        total += values[j]
    return total


@compiled
def chosen_sum(table: FloatArray, choice: Choice, skip: int):
    total = 0.0
    for i in range(len(choice.rows)):
        total += _sum(table[choice.rows[i]][skip:100])
    return choice.factor * total


@compiled
def mark_aligned(memory: FloatArray):
    rows = aligned(memory)
    rows[0, 0] = rows[len(rows) - 1, rows.shape[1] - 1] = 1.0


def read_only(values):
    return np.broadcast_to(values, values.shape)


def unaligned(values):
    return np.frombuffer(b"\0" + values.tobytes(), offset=1).reshape(values.shape)


@pytest.mark.parametrize(
    "disguise",
    [
        np.asarray,
        read_only,
        np.asfortranarray,
        unaligned,
        np.ndarray.tolist,
        np.ma.array,
        lambda table: table.repeat(2, axis=1)[:, ::2],
        lambda table: table.astype(np.float32),
        lambda table: table.astype(np.int64),
        lambda table: table.astype(table.dtype.newbyteorder()),
        lambda table: pickle.loads(pickle.dumps(table)),
    ],
)
@pytest.mark.parametrize("dtype", [np.int64, np.int32, np.longlong])
def test_any_layout_and_dtype_gives_the_same_result(disguise, dtype):
    choice = Choice(np.array([3, 0], dtype), 2)
    assert chosen_sum(disguise(TABLE), choice, np.int8(1)) == 2 * TABLE[[3, 0], 1:].sum()


def test_an_array_of_another_dimension_is_refused():
    choice = Choice(np.array([0]), 1.0)
    chosen_sum(TABLE, choice, 0)
    with pytest.raises(BufferError, match="float64_2d"):
        chosen_sum(TABLE.ravel(), choice, 0)


def test_a_call_keeps_no_reference_and_leaves_the_collector_on():
    choice = Choice(np.array([0]), 1.0)
    before = sys.getrefcount(TABLE), sys.getrefcount(choice.rows)
    chosen_sum(TABLE, choice, 0)
    assert (sys.getrefcount(TABLE), sys.getrefcount(choice.rows)) == before
    assert gc.isenabled()


def test_python_can_call_a_subroutine():
    assert _sum([1.0, 2.0]) == 3.0


@pytest.mark.parametrize("offset", range(8))
def test_aligned_rows_start_on_a_cache_line_and_stay_in_their_memory(offset):
    memory = np.zeros(56)[offset : offset + 48]
    mark_aligned(memory.reshape(3, 16))
    first, last = np.flatnonzero(memory)
    assert memory[first:].ctypes.data % 64 == 0
    assert last - first == 31


def test_calls_go_through_the_dispatcher_if_numba_hides_the_machine_code(monkeypatch):
    monkeypatch.setattr(compiler, "_entry_point", lambda dispatcher: None)
    public = compiled(chosen_sum.__wrapped__)
    for table in TABLE, np.asfortranarray(TABLE):
        assert public(table, Choice(np.array([3, 0]), 2), 1) == 2 * TABLE[[3, 0], 1:].sum()


@pytest.mark.skipif(not CHECKED, reason="needs NUMBA_BOUNDSCHECK=1")
@pytest.mark.parametrize("row", [4, -1])
def test_a_bad_index_raises_when_indices_are_checked(row):
    with pytest.raises(IndexError):
        chosen_sum(TABLE, Choice(np.array([row]), 1.0), 0)
