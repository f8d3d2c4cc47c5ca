"""What the benchmarks share: the methods that they compare, parallel runs, and tables."""

import argparse
import os
import shutil
import subprocess
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from mixtures import AutoMixture, MSPESearch
from mspe_dist import FitWarning

PAPER_SIZES = (1, 2, 3, 4)
FAMILIES: dict[str, dict[str, Any]] = {
    "default": {},
    "MPE": {"beta": ("equal", "variable"), "skew": False},
    "Gaussian": {"beta": 1, "skew": False},
}
METHODS = ("paper()", *FAMILIES, "scikit-learn")


def best_gaussian_mixture(X: np.ndarray, sizes: Sequence[int], seed: int) -> GaussianMixture:
    """scikit-learn's mixture with the best BIC, over its four covariance types."""
    models = [
        GaussianMixture(size, covariance_type=kind, random_state=seed).fit(X)
        for size in sizes
        for kind in ("spherical", "diag", "tied", "full")
    ]
    return min(models, key=lambda model: model.bic(X))


def cluster(method: str, X: np.ndarray, sizes: Sequence[int], seed: int) -> tuple[np.ndarray, int]:
    """The labels and the number of components that one of `METHODS`, or "AutoMixture", finds."""
    if method == "AutoMixture":  # It is told nothing of the sizes.
        auto = AutoMixture(random_state=seed, verbose=0).fit(X)
        return auto.labels_, auto.n_clusters_
    if method == "scikit-learn":
        model = best_gaussian_mixture(scale(X), sizes, seed)
        return model.predict(scale(X)), model.n_components
    make = MSPESearch.paper if method == "paper()" else MSPESearch
    search = make(n_components=sizes, random_state=seed, verbose=0, **FAMILIES.get(method, {}))
    return search.fit(X).labels_, search.best_estimator_.n_components


def quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call on one thread, without the warnings of questionable fits."""
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", FitWarning)
        return function(*arguments)


def run_all(function: Callable[..., Any], cases: Iterable[tuple[Any, ...]], jobs: int) -> list[Any]:
    return Parallel(jobs)(delayed(quietly)(function, *case) for case in cases)


def run_r(script: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    one_thread = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = ["Rscript", "-e", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False, env=one_thread)


def has_r_package(name: str) -> bool:
    return bool(shutil.which("Rscript")) and run_r(f"library({name})").returncode == 0


def new_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, default=1, help="how many processes to use")
    return parser


def print_table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table whose columns line up."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        print(
            "|", " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)), "|"
        )
    print(flush=True)
