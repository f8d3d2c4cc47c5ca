"""Time and memory on wide tables, and with many clusters. Run it on an idle machine.

The wide tables are like text embeddings: four normal groups, with each row scaled to length 1.
"The sweep" is that of corpus.py.
"""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import corpus
import numpy as np
from common import print_table, quietly
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score
from speed import Row, seconds

from mixtures import AutoMixture, MSPEMixture, MSPESearch

QUIET = {"random_state": 0, "verbose": 0}


def embeddings(n_rows: int, dim: int) -> tuple[np.ndarray, np.ndarray]:
    rng, groups = np.random.default_rng(0), np.arange(n_rows) % 4
    X = rng.normal(rng.normal(0, 0.7, (4, dim))[groups])
    return X / np.linalg.norm(X, axis=1, keepdims=True), groups


def over_the_sweep() -> Iterator[Row]:
    models = {
        "`MSPESearch()`": MSPESearch(**QUIET),
        "`AutoMixture()`": AutoMixture(**QUIET),
        '`MSPEMixture(4, structure="VVI")`': MSPEMixture(4, structure="VVI", **QUIET),
    }
    for shape, repeats in ((200, 384), 3), ((2000, 768), 1):
        X, groups = embeddings(*shape)
        fits = [partial(model.fit, X) for model in models.values()]
        sweep, *times = seconds(partial(corpus.sweep, X, None, 0), *fits, repeats=repeats)
        for (name, model), ours in zip(models.items(), times, strict=True):
            ari = adjusted_rand_score(groups, model.labels_)
            measure = "{} over the sweep, {:,} × {}".format(name, *shape)
            yield measure, f"{ours / sweep:.2f}×", f"{ours:.1f} s, {sweep:.1f} s; ARI {ari:.2f}"
    tracemalloc.start()
    fits[0]()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield "Peak memory allocated by that search", f"{peak / 1e9:.2f} GB", ""


def more_columns() -> Iterator[Row]:
    calls, lengths = [], (2, 42)
    for dim in 50, 500:
        X, groups = embeddings(5000, dim)
        settings = {"structure": "VVI", "init": groups, "tol": 0, **QUIET}
        calls += [partial(MSPEMixture(4, max_iter=n, **settings).fit, X) for n in lengths]
    few, many = np.diff(seconds(*calls, repeats=3).reshape(2, 2)).ravel() / np.diff(lengths)
    measure = "A skewed VVI iteration on 5,000 rows, 500 columns against 50"
    yield measure, f"{many / few:.1f}×", f"{many * 1e3:.0f} ms, {few * 1e3:.0f} ms"


def many_clusters() -> Iterator[Row]:
    X, groups = make_blobs(3000, 8, centers=25, random_state=0)
    whole, last = MSPESearch(range(1, 31), **QUIET), MSPESearch([28, 29, 30], **QUIET)
    first, second = seconds(partial(whole.fit, X), partial(last.fit, X), repeats=1)
    ari = adjusted_rand_score(groups, whole.labels_)
    measure = "A search of 25 groups over G = 1…30, against 28…30"
    yield measure, f"{first / second:.1f}×", f"{first:.1f} s, {second:.1f} s; ARI {ari:.2f}"


def main() -> None:
    parts = over_the_sweep, more_columns, many_clusters
    print_table(["Measure", "Result", "From"], [r for part in parts for r in quietly(list, part())])


if __name__ == "__main__":
    main()
