"""The `Auto` estimators' CPU time, memory and file size with many columns, or many classes.

`AutoClassifier` gets a quarter of the labels, or all those of the 50 classes. Memory is the peak of
what is allocated in a second fit.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from common import print_table, quietly
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from mixtures import AutoClassifier, AutoMixture


def groups(n_rows: int, dim: int, size: int = 4, apart: float = 0.5) -> tuple[Any, np.ndarray]:
    rng, truth = np.random.default_rng(0), np.arange(n_rows) % size
    return rng.normal(rng.normal(0, apart, (size, dim))[truth]), truth


def word_counts(n_rows: int, dim: int) -> tuple[Any, np.ndarray]:
    """80 words a row, by Zipf's law. Half of them are in an order of the row's own topic."""
    rng, truth = np.random.default_rng(0), np.arange(n_rows) % 4
    chances, rows = 1 / np.arange(5, dim + 5), np.arange(n_rows).repeat(80)
    ranks = rng.choice(dim, len(rows), p=chances / chances.sum())
    orders = np.array([rng.permutation(dim) for _ in range(4)])
    words = np.where(rng.random(len(rows)) < 0.5, ranks, orders[truth[rows], ranks])
    return sparse.csr_array((np.ones(len(rows)), (rows, words)), (n_rows, dim)), truth


def measure(model: Any, X: Any, truth: np.ndarray, share: float = 0.25) -> list[str]:
    y = np.where(np.arange(len(truth)) < share * len(truth), truth, -1)
    start = time.process_time()
    seconds = quietly(model.fit, X, y) and time.process_time() - start
    tracemalloc.start()
    quietly(model.fit, X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = ""
    if X.shape[1] <= 5_000:
        with tempfile.TemporaryDirectory() as folder:
            model.save(path := Path(folder, "model.json"))
            size = f"{path.stat().st_size / 1e6:.1f}"
    score = adjusted_rand_score(truth, quietly(model.predict, X))
    table = "{:,} × {:,}".format(*X.shape) + ", sparse" * sparse.issparse(X)
    return [
        type(model).__name__,
        table,
        f"{seconds:.1f}",
        f"{peak / 1e6:.0f}",
        size,
        f"{score:.2f}",
    ]


def main() -> None:
    tables = [groups(200, dim) for dim in (500, 5_000, 50_000)]
    tables += [word_counts(2_000, dim) for dim in (5_000, 50_000)]
    rows = []
    for model in AutoMixture(random_state=0, verbose=0), AutoClassifier(random_state=0, verbose=0):
        quietly(model.fit, *groups(200, 300))
        rows += [measure(model, *table) for table in tables]
    rows.append(measure(model, *groups(5_000, 50, 50, 0.8), share=1))
    print_table(["Estimator", "Table", "Seconds", "Memory, MB", "File, MB", "ARI"], rows)


if __name__ == "__main__":
    main()
