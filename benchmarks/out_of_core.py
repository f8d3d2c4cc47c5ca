"""Fit a table that is larger than the memory of all the workers together.

    python benchmarks/out_of_core.py [--rows 50000000] [--workers 2] [--memory 700MB] [--from-truth]
    python benchmarks/out_of_core.py --auto

The rows are drawn from a known mixture into files in a temporary folder, and every pass reads them
again. The exit status is 1 if the fit does not converge or is less likely than the truth, or if the
workers' limits are not below the size of the data. It needs Linux or macOS.
"""

import argparse
import resource
import sys
import tempfile
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score

from mixtures import AutoMixture, Mixture, MSPEMixture
from mspe_dist import mspe

CHUNK_ROWS = 500_000
TRUTH = Mixture(
    [
        mspe([0, 0, 0, 0, 0], 0.5 * np.eye(5) + 0.5, 0.8, [3, 0, 0, -1, 0]),
        mspe([-4, 2, 0, 1, 0], [1, 2, 1, 2, 1], 2.0, [0, 2, 0, 0, 0]),
        mspe([2, -4, 3, 0, 1], 1.5, 1.2, [0, -2, 2, 0, 1]),
    ],
    [0.5, 0.3, 0.2],
)


def write_table(folder: Path, n_rows: int) -> da.Array:
    chunks = []
    for index, start in enumerate(range(0, n_rows, CHUNK_ROWS)):
        path, size = folder / f"{index}.npy", min(CHUNK_ROWS, n_rows - start)
        np.save(path, TRUTH.draw(size, np.random.default_rng(index))[0])
        chunks.append(da.from_delayed(dask.delayed(np.load)(str(path)), (size, TRUTH.dim), float))
    return da.concatenate(chunks)


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def largest_errors(model: MSPEMixture) -> dict[str, float]:
    laws = TRUTH.components
    gaps = np.array([np.linalg.norm(model.mu_ - law.mu, axis=1) for law in laws])
    order = linear_sum_assignment(gaps)[1]
    truth = {name: [getattr(law, name) for law in laws] for name in ("mu", "Sigma", "beta", "psi")}
    return {
        name: float(np.abs(getattr(model, f"{name}_")[order] - values).max())
        for name, values in {"weights": TRUTH.weights, **truth}.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=50_000_000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--memory", default="700MB", help="each worker's limit")
    parser.add_argument("--from-truth", action="store_true", help="start at the true parameters")
    parser.add_argument("--auto", action="store_true", help="fit AutoMixture, and score its labels")
    options = parser.parse_args()
    model = MSPEMixture(3, init=TRUTH if options.from_truth else "emem", random_state=0)
    model = AutoMixture(random_state=0) if options.auto else model
    # The workers then load compiled code from the cache, and need no memory to compile it.
    model.fit(TRUTH.rvs(60_000, random_state=0))
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=options.workers,
            threads_per_worker=1,
            memory_limit=options.memory,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster) as client,
    ):
        X = write_table(Path(folder), options.rows)
        used_before = sum(client.run(time.process_time).values())
        began = time.perf_counter()
        model.fit(X)
        sizes = da.bincount(model.labels_ + 1).compute() if options.auto else None
        seconds = time.perf_counter() - began
        used = sum(client.run(time.process_time).values()) - used_before
        peaks = ", ".join(f"{peak:.0f}" for peak in client.run(peak_megabytes).values())
        first = X[:CHUNK_ROWS].compute()
        if not options.auto:
            true_score = X.map_blocks(TRUTH.logpdf, drop_axis=1, meta=np.empty(0)).sum().compute()

    limits = options.workers * dask.utils.parse_bytes(options.memory)
    print(f"Data: {len(X):,} x {TRUTH.dim}, {X.nbytes / 1e6:,.0f} MB in {X.numblocks[0]} chunks")
    print(f"Limits: {options.workers} x {options.memory} = {limits / 1e6:,.0f} MB")
    print(f"Peak memory in MB: workers {peaks}; client and scheduler {peak_megabytes():.0f}")
    print(f"Fit: {seconds:.0f} s, {used:.0f} s of the workers' CPU")
    if options.auto:
        ari = adjusted_rand_score(TRUTH.predict(first), model.predict(first))
        print(f"Outliers and clusters: {sizes}. ARI with the Bayes rule, first chunk: {ari:.3f}")
        return int(not limits < X.nbytes)
    errors = ", ".join(f"{name} {error:.1e}" for name, error in largest_errors(model).items())
    gain = model.log_likelihood_ - true_score
    print(f"Largest errors after {model.n_iter_} iterations: {errors}")
    print(f"Log-likelihood above the truth's: {gain:.1f} (expected {model.n_parameters_ / 2:.1f})")
    return int(not (model.converged_ and gain > 0 and limits < X.nbytes))


if __name__ == "__main__":
    sys.exit(main())
