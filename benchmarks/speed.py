"""Speed and memory, each as a ratio measured in this run. Run it on an idle machine.

The searches against mixSPE are in paper.py.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import simulations
from common import print_table, quietly
from joblib import Parallel, delayed
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture

from mixtures import AutoMixture, Mixture, MSPEMixture, MSPESearch

Row = tuple[str, str, str]

FIRST_FIT = """
import time, numpy as np, mixtures, sklearn.datasets
X = sklearn.datasets.load_wine(as_frame=True).data
times = []
for _ in range(2):
    start = time.process_time()
    mixtures.{call}
    times.append(time.process_time() - start)
print(times[0] - times[1])
"""
FIRST_CALLS = {
    "`AutoMixture` with a text column": "AutoMixture(random_state=0)"
    ".fit(X.assign(hue=np.where(X.hue > 1, 'pale', 'deep')))",
    "`MSPEMixture`": "MSPEMixture(3, random_state=0).fit(X)",
}


def timings(
    *calls: Callable[[], Any], repeats: int, clock: Callable[[], float] = time.perf_counter
) -> np.ndarray:
    """A column of times for each call. They take turns, so that a slow spell hits them alike."""
    times = np.empty((repeats, len(calls)))
    for turn, i in np.ndindex(times.shape):
        start = clock()
        calls[i]()
        times[turn, i] = clock() - start
    return times


def seconds(*calls: Callable[[], Any], repeats: int = 5) -> np.ndarray:
    """Each call's least CPU time."""
    return timings(*calls, repeats=repeats, clock=time.process_time).min(axis=0)


def large_table(n_rows: int, seed: int = 0) -> np.ndarray:
    """Five overlapping skewed groups in ten dimensions, with tails from heavy to light."""
    rng = np.random.default_rng(seed)
    truth = Mixture([simulations.random_law(10, rng, beta) for beta in (0.7, 0.9, 1.2, 1.6, 2.5)])
    return truth.rvs(n_rows, random_state=rng)


def large_fit(X: np.ndarray, **settings: Any) -> Callable[[], MSPEMixture]:
    return partial(MSPEMixture(5, random_state=0, verbose=0, **settings).fit, X)


def iteration() -> Iterator[Row]:
    # The difference of a longer and a shorter run leaves out the starts and the labels.
    X = large_table(200_000)
    labels = GaussianMixture(5, random_state=0).fit(X[:5000]).predict(X)
    families: dict[str, dict[str, Any]] = {
        "": {},
        " of t": {"family": "t", "skew": False},
        " of skew-t": {"family": "t"},
        " of generalised hyperbolic": {"family": "gh"},
    }
    # t mixtures converge in a dozen iterations, after which one does less work.
    lengths = 2, 10
    gaussian = partial(GaussianMixture, 5, tol=0, init_params="random_from_data", random_state=0)
    calls = [partial(gaussian(max_iter=n).fit, X) for n in lengths]
    for settings in families.values():
        calls += [large_fit(X, init=labels, tol=0, max_iter=n, **settings) for n in lengths]
    theirs, *times = np.diff(seconds(*calls, repeats=3).reshape(-1, 2)).ravel() / np.diff(lengths)
    for name, ours in zip(families, times, strict=True):
        yield (
            f"One iteration{name} against `GaussianMixture`'s",
            f"{ours / theirs:.2f}×",
            f"{ours * 1e3:.0f} ms, {theirs * 1e3:.0f} ms",
        )


def distribution() -> Iterator[Row]:
    for method in "logpdf", "rvs":
        for dim in 2, 10, 50:
            law = simulations.random_law(dim, np.random.default_rng(dim))
            laws = law, multivariate_normal(law.mu, law.Sigma)
            if method == "logpdf":
                x = law.rvs(10**6, random_state=0)
                calls = [partial(each.logpdf, x) for each in laws]
            else:
                calls = [
                    partial(each.rvs, 10**6, random_state=np.random.default_rng(0)) for each in laws
                ]
            ours, theirs = seconds(*calls)
            name = f"`{method}` of 10⁶ rows, p = {dim}, against `multivariate_normal`'s"
            yield name, f"{ours / theirs:.2f}×", f"{ours * 1e3:.0f} ms, {theirs * 1e3:.0f} ms"


def speed_up(name: str, pairs: list[list[Callable[[], Any]]], repeats: int) -> Row:
    """From the least times of pairs of calls. The means show how busy a shared machine was."""
    # The first round starts the workers.
    times = np.array([timings(*pair, repeats=repeats + 1)[1:] for pair in pairs])
    one, two = times.min(axis=1).sum(axis=0)
    details = f"{one:.2f} s, {two:.2f} s; {np.divide(*times.sum(axis=(0, 1))):.2f}× by the means"
    return f"Two jobs against one, {name}", f"{one / two:.2f}× faster", details


def spin() -> None:
    sum(i * i for i in range(10**7))


def two_jobs() -> Iterator[Row]:
    loops = [partial(Parallel(n_jobs), [delayed(spin)()] * 2) for n_jobs in (1, 2)]
    yield speed_up("two plain loops, as a control", [loops], 15)
    X = large_table(5_000_000)
    for n_rows in 2_000_000, 5_000_000:
        fits = [large_fit(X[:n_rows], n_jobs=n_jobs) for n_jobs in (1, 2)]
        yield speed_up(f"a fit of {n_rows:,} rows", [fits], 2)
    for name, table in ("5,000,000 rows", X), ("2,000,000 mixed rows", mixed_table(X[:2_000_000])):
        models = [AutoMixture(random_state=0, verbose=0, n_jobs=n_jobs) for n_jobs in (1, 2)]
        yield speed_up(f"`AutoMixture()` on {name}", [[partial(m.fit, table) for m in models]], 1)
    designs = simulations.simulation_1, simulations.simulation_2, simulations.simulation_3
    tables = [design(0, n=2000)[0] for design in designs]
    for name, make in ("the paper's", MSPESearch.paper), ("the default", MSPESearch):
        searches = [make(random_state=0, verbose=0, n_jobs=n_jobs) for n_jobs in (1, 2)]
        pairs = [[partial(search.fit, x) for search in searches] for x in tables]
        yield speed_up(f"{name} search on three tables of 2,000 rows", pairs, 2)


def mixed_table(X: np.ndarray) -> pd.DataFrame:
    """With one column cut into four categories, and another into counts."""
    frame = pd.DataFrame(X).add_prefix("x")
    levels = pd.qcut(frame.x0, 4, labels=list("abcd")).cat.as_unordered()
    return frame.assign(x0=levels, x1=np.random.default_rng(0).poisson(frame.x1.abs()))


def scaling() -> Iterator[Row]:
    X = large_table(5_000_000)
    mixed, kinds = mixed_table(X[:2_000_000]), {"x0": "categorical", "x1": "count"}
    for name, model, table in (
        ("`MSPEMixture(5)`", MSPEMixture(5), X),
        ("`AutoMixture()`", AutoMixture(), X),
        ("`MSPEMixture(5)`, mixed", MSPEMixture(5, kinds=kinds), mixed),
        ("`AutoMixture()`, mixed", AutoMixture(), mixed),
    ):
        fit, n_rows = model.set_params(random_state=0, verbose=0).fit, len(table)
        fit(table[:60_000])
        small, large = seconds(partial(fit, table[: n_rows // 10]), partial(fit, table), repeats=1)
        measure = f"{name}: {n_rows:,} rows against a tenth"
        yield measure, f"{large / small:.1f}×", f"{large:.1f} s, {small:.1f} s"
        tracemalloc.start()
        fit(table)
        peak, size = tracemalloc.get_traced_memory()[1], 8 * table.size
        tracemalloc.stop()
        measure = f"{name}: peak memory beyond the data, labels included"
        yield measure, f"{peak / size:.2f}×", f"{peak / 1e6:.0f} MB, {size / 1e6:.0f} MB"


def first_fit() -> Iterator[Row]:
    for name, call in FIRST_CALLS.items():
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", FIRST_FIT.format(call=call)]
            environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
            cold, warm = (
                float(subprocess.check_output(command, env=environment)) for _ in range(2)
            )
        measure = f"{name}: first fit in a process less a later one, cache cold"
        yield measure, f"{cold:.1f} s", f"{warm:.1f} s when it is warm"


PARTS = {part.__name__: part for part in (iteration, distribution, two_jobs, scaling, first_fit)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    rows = [row for name in parser.parse_args().parts for row in quietly(list, PARTS[name]())]
    print_table(["Measure", "Result", "From"], rows)


if __name__ == "__main__":
    main()
