"""Rows in a Dask array: each chunk is summed where it lies, and the sums travel."""

import math
import operator
from collections.abc import Callable
from copy import copy
from functools import partial
from itertools import pairwise
from typing import Any, cast
from uuid import uuid4

import dask
import dask.array as da
import dask.multiprocessing
import numpy as np
from dask.base import get_scheduler
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from numpy.typing import NDArray

from mixtures._input.tables import Names, check_finite
from mixtures._input.warn import held_warnings, warn
from mspe_dist import FitWarning
from mspe_dist._types import FloatArray, IntArray

from .chunks import Pass
from .rows import Block, Result, Rows
from .split import ColumnSplit

# The most entries that are joined from several column chunks, or converted to float64, at once.
_PIECE_ENTRIES = 1 << 22
# How many chunks' results one task adds.
_FAN_IN = 16
_LARGE_GRAPH = "distributed.admin.large-graph-warning-threshold"

Graph = dict[Any, Any]


class DaskRows(Rows):
    """Rows in a Dask array, computed by whichever scheduler is Dask's current one.

    Nothing is kept on a worker that the scheduler cannot make again, so a fit outlives any worker.
    """

    def __init__(
        self,
        x: Any,
        weights: FloatArray | None,
        labels: IntArray | None,
        covariates: FloatArray | None = None,
        split: ColumnSplit | None = None,
    ) -> None:
        super().__init__(x, weights, labels, None, covariates)
        if split is not None:
            self.split, self.dim = split, len(split.schema.continuous)
            self.has_cells = bool(split.values)
        _check_scheduler()
        table = _with_arrays_held(_in_whole_rows(x))
        edges = pairwise(np.cumsum([0, *table.chunks[0]]).tolist())
        self._chunks = {(table.name, i, 0): slice(a, b) for i, (a, b) in enumerate(edges) if a < b}
        # Fusing single tasks would drop the futures of persisted chunks from the graph.
        with dask.config.set({"optimization.fuse.active": False}):
            graph = table.__dask_optimize__(table.dask, table.__dask_keys__())
        # Only layers hold annotations, such as retries and resources. A plain graph is quicker.
        is_annotated = any(layer.annotations for layer in getattr(graph, "layers", {}).values())
        self._layers = graph if is_annotated else None
        self._graph: Graph = {} if is_annotated else dict(graph)
        self._companions = {
            "weights": self._hold("weights", weights),
            "labels": self._hold("labels", labels),
            "covariates": self._hold("covariates", covariates),
        }

    def _hold(self, name: str, values: NDArray[Any] | None) -> list[Any]:
        """Put a part of the values beside each chunk, and return the parts' keys."""
        if values is None:
            return [None] * len(self._chunks)
        name = _unique(name)
        parts = {(name, i): values[rows] for i, rows in enumerate(self._chunks.values())}
        self._graph |= _held(parts)
        return list(parts)

    def map(self, function: Callable[..., Result], *arguments: Any) -> list[Result]:
        return self.sum(operator.add, partial(_in_list, function), *arguments)

    def sum(
        self,
        add: Callable[[Result, Result], Result],
        function: Callable[..., Result],
        *arguments: Any,
    ) -> Result:
        if self.on_pass is not None:
            self.on_pass()
        job = _unique("pass")
        tasks = [
            (partial(_chunk_sum, rows), job, key, *companions)
            for (key, rows), *companions in zip(
                self._chunks.items(), *self._companions.values(), strict=True
            )
        ]
        inputs = {
            job: Pass(add, function, arguments, self.fixed, self.n_rows, self.dim, self.split)
        }
        (result,) = self._reduce(tasks, (Pass.join, job), inputs)
        return cast(Result, result)

    def take(self, index: IntArray) -> FloatArray:
        return self._whole(index) if self.split is None else self.split.parts(self._whole(index))[0]

    def companions(self, rows: slice | IntArray) -> tuple[Any, Any, FloatArray, Any, Any]:
        found = super().companions(rows)
        if self.split is None:
            return found
        index, back = np.unique(
            np.arange(self.n_rows)[rows] if isinstance(rows, slice) else rows, return_inverse=True
        )
        return *found[:4], self.split.parts(self._whole(index))[1][back]

    def _whole(self, index: IntArray) -> FloatArray:
        tasks, width = [], self.x.shape[1]
        for key, rows in self._chunks.items():
            first, last = np.searchsorted(index, [rows.start, rows.stop])
            if first < last:
                shape = rows.stop - rows.start, width
                tasks.append((partial(_chunk_rows, shape, index[first:last] - rows.start), key))
        return self._reduce(tasks, (np.concatenate,), {}) if tasks else np.empty((0, width))

    def _reduce(self, tasks: list[Any], join: tuple[Any, ...], inputs: Graph) -> Any:
        """The tasks' results, joined in a tree by a task that lacks only its list of them."""
        graph = self._graph | inputs
        while True:
            name = _unique("rows")
            keys = [(name, i) for i in range(len(tasks))]
            graph.update(zip(keys, tasks, strict=True))
            if len(keys) == 1:
                return Delayed(keys[0], self._layered(name, graph), layer=name).compute()
            tasks = [(*join, keys[i : i + _FAN_IN]) for i in range(0, len(keys), _FAN_IN)]

    def _layered(self, name: str, graph: Graph) -> Any:
        """The graph, on top of the table's layers if those are kept."""
        if self._layers is None:
            return graph
        layers, needs = self._layers.layers, self._layers.dependencies
        return HighLevelGraph({**layers, name: graph}, {**needs, name: set(layers)})

    def with_fixed(self, fixed: FloatArray) -> "DaskRows":
        if len(fixed) != 1:
            raise ValueError("With a Dask array, every component must be a law of mspe_dist.")
        rows = copy(self)
        rows.fixed = fixed
        return rows


def map_rows(
    apply: Callable[[FloatArray], NDArray[Any]], X: Any, names: Names, gaps: bool = False
) -> Any:
    """apply(X) as a lazy array, for a function that treats each row by itself."""
    table = _in_whole_rows(X)
    with held_warnings():  # This row is not the user's.
        empty = apply(np.zeros((1, table.shape[1])))[:0]
    return table.map_blocks(
        partial(_chunk_values, apply, empty, table.shape[1], names, gaps),
        name=_unique("by-row"),
        chunks=(table.chunks[0], *empty.shape[1:]),
        drop_axis=1 if empty.ndim == 1 else None,
        meta=empty,
    )


def _check_scheduler() -> None:
    if get_scheduler() is dask.multiprocessing.get and dask.config.get("pool", None) is None:
        warn(
            "Dask's 'processes' scheduler starts new processes for every pass over the rows, which "
            "makes a fit many times slower. Use its threads or a distributed.Client, or keep one "
            "pool with dask.config.set(pool=concurrent.futures.ProcessPoolExecutor()).",
            FitWarning,
        )


def _unique(name: str) -> str:
    return f"mspe-{name}-{uuid4().hex}"


def _in_whole_rows(x: Any) -> Any:
    """The array with one chunk across. Tall column chunks are cut, or joining would gather it."""
    if not isinstance(x._meta, np.ndarray):
        raise ValueError(
            f"X's chunks are of type {type(x._meta).__name__}, but must be NumPy arrays. "
            "Convert them with X.map_blocks."
        )
    if len(x.chunks[1]) == 1:
        return x
    most = max(_PIECE_ENTRIES // x.shape[1], 1)
    heights = [min(most, height - i) for height in x.chunks[0] for i in range(0, height, most)]
    return x.rechunk((tuple(heights), (x.shape[1],)), method="tasks")


def _with_arrays_held(x: Any) -> Any:
    """The array, with the NumPy arrays that are written into its graph sent once, not each pass."""
    graph = x.__dask_graph__()
    if not isinstance(graph, HighLevelGraph):
        return x
    layers = dict(graph.layers)
    for name, layer in graph.layers.items():
        if isinstance(layer, MaterializedLayer):
            arrays = {k: v for k, v in layer.items() if type(getattr(v, "value", v)) is np.ndarray}
            if arrays:
                layers[name] = MaterializedLayer({**layer, **_held(arrays)}, layer.annotations)
    return da.Array(HighLevelGraph(layers, graph.dependencies), x.name, x.chunks, meta=x._meta)


def _held(values: Graph) -> Graph:
    """Entries of a graph that stand for values which the scheduler has been given.

    Unlike scattered data, a persisted value is restored when its worker dies.
    """
    parts = [Delayed(key, {key: value}) for key, value in values.items()]
    # Setting a key before `distributed` is imported would, on leaving, erase all its defaults.
    warns = dask.config.get(_LARGE_GRAPH, None) is not None
    with dask.config.set({_LARGE_GRAPH: 2**62} if warns else {}):
        kept = dask.persist(*parts)
    return {key: part.__dask_graph__()[key] for key, part in zip(values, kept, strict=True)}


def _checked(chunk: Any, shape: tuple[int, int]) -> NDArray[Any]:
    """A chunk as a plain array. Dask does not check its shape, and the compiled pass trusts it."""
    if np.shape(chunk) != shape:
        raise ValueError(
            f"A chunk of X has shape {np.shape(chunk)}, but X declares {shape}. Correct the "
            "`chunks` or `shape` with which X was made."
        )
    if np.ma.is_masked(chunk):
        return np.asarray(chunk.astype(float).filled(np.nan))
    return np.asarray(chunk)


def _in_list(function: Callable[..., Result], block: Block, *arguments: Any) -> list[Result]:
    return [function(block, *arguments)]


def _chunk_sum(rows: slice, job: Pass, chunk: Any, *companions: Any) -> list[Any]:
    if job.split is None:
        x = _checked(chunk, (rows.stop - rows.start, job.dim))
        return job.on_chunk(rows.start, x, *companions)
    x, cells = job.split.parts(
        _checked(chunk, (rows.stop - rows.start, len(job.split.schema.fields)))
    )
    return job.on_chunk(rows.start, x, *companions, cells)


def _chunk_rows(shape: tuple[int, int], index: IntArray, chunk: Any) -> FloatArray:
    return np.asarray(_checked(chunk, shape)[index], dtype=float)


def _chunk_values(
    apply: Callable[[FloatArray], NDArray[Any]],
    empty: NDArray[Any],
    dim: int,
    names: Names,
    gaps: bool,
    chunk: Any,
) -> NDArray[Any]:
    x = _checked(chunk, (len(chunk), dim))
    check_finite(x, names, limit=math.inf, gaps=gaps)
    out = np.empty((len(x), *empty.shape[1:]), empty.dtype)
    step = max(_PIECE_ENTRIES // dim, 1)
    for start in range(0, len(x), step):
        out[start : start + step] = apply(np.asarray(x[start : start + step], dtype=float))
    return out
