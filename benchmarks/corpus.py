"""ARI and CPU seconds on a corpus of real tables, with G chosen and with G given.

`--data` names a folder that holds `tables/` and `cytometry/`, or its parent if it is called
`corpus`. A table is a CSV file with a header, and the known class in a last column called `label`.
One of more than 2,000 rows is cut to a fixed draw of that many. Samples of cells are used whole,
and their label 0, which marks ungated cells, is fitted but not scored.

Our estimators see the data's own units, and the peers see standardised columns. "sweep" is
scikit-learn's `GaussianMixture` for G = 1…9 and four covariance types, chosen by BIC. On a table
of more than 60 columns, it, mclust and `MSPESearch` could take hours, so they get the first 30
principal components, and the ratios of times leave such tables out.
"""

import argparse
import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import datasets
import numpy as np
from common import best_gaussian_mixture, has_r_package, print_table, quietly, run_r
from scipy.stats import gmean
from sklearn.cluster import HDBSCAN, KMeans, SpectralClustering
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.preprocessing import scale

from mixtures import AutoMixture, MSPESearch

MOST_ROWS, WIDE = 2_000, 60
SIZES = tuple(range(1, 10))
# Above 25 columns, mclust can stall for hours on the four structures that are left out here.
MCLUST = (
    "suppressMessages(library(mclust)); a <- commandArgs(TRUE); x <- as.matrix(read.table(a[1])); "
    "models <- mclust.options('emModelNames'); "
    "if (ncol(x) > 25) models <- setdiff(models, c('VEE', 'EVE', 'VVE', 'VEV')); "
    "set.seed(as.integer(a[2])); "
    "cat(Mclust(x, as.integer(a[-(1:2)]), models, verbose = FALSE)$classification)"
)


def auto(X: np.ndarray, size: int | None, seed: int) -> np.ndarray:
    return AutoMixture(size, random_state=seed, verbose=0).fit_predict(X)


def search(X: np.ndarray, size: int | None, seed: int) -> np.ndarray:
    return MSPESearch(size or SIZES, random_state=seed, verbose=0).fit_predict(X)


def sweep(X: np.ndarray, size: int | None, seed: int) -> np.ndarray:
    return best_gaussian_mixture(scale(X), [size] if size else SIZES, seed).predict(scale(X))


def k_means(X: np.ndarray, size: int | None, seed: int) -> np.ndarray:
    """Without a size, the best silhouette among 2 to 9 clusters."""
    X = scale(X)
    sizes = [size] if size else SIZES[1:]
    found = [KMeans(k, n_init=10, random_state=seed).fit_predict(X) for k in sizes]
    return max(found, key=lambda z: silhouette_score(X, z, sample_size=5_000, random_state=seed))


def hdbscan(X: np.ndarray, size: int | None, seed: int) -> np.ndarray:
    """It cannot be told a size."""
    return HDBSCAN(copy=True).fit_predict(scale(X))


def spectral(X: np.ndarray, size: int | None, seed: int) -> np.ndarray:
    """On the graph of ten neighbours. It cannot choose a size, so it then takes k-means's."""
    size = size or len(set(k_means(X, None, seed)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Graph is not fully connected")
        model = SpectralClustering(size, affinity="nearest_neighbors", random_state=seed)
        return model.fit_predict(scale(X))


def mclust(X: np.ndarray, size: int | None, seed: int) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := f"{folder}/table.txt", scale(X))
        done = run_r(MCLUST, path, *map(str, [seed, *([size] if size else SIZES)]))
    done.check_returncode()
    return np.array(done.stdout.split(), dtype=int)


# Each takes the table, the number of clusters or None, and a seed, and returns the labels.
METHODS: dict[str, Callable[[np.ndarray, int | None, int], np.ndarray]] = {
    "AutoMixture": auto,
    "MSPESearch": search,
    "sweep": sweep,
    "k-means": k_means,
    "HDBSCAN": hdbscan,
    "spectral": spectral,
    "mclust": mclust,
}
FULL_MATRICES = ("MSPESearch", "sweep", "mclust")


def load(path: Path) -> datasets.Dataset:
    data = datasets.read_dataset(path)
    if len(data.X) <= MOST_ROWS or path.parent.name == "cytometry":
        return data
    rows = np.sort(np.random.default_rng(0).choice(len(data.X), MOST_ROWS, replace=False))
    return replace(data, X=data.X[rows], labels=data.labels[rows])


def narrowed(X: np.ndarray) -> np.ndarray:
    return X if X.shape[1] <= WIDE else PCA(WIDE // 2, svd_solver="full").fit_transform(scale(X))


def cpu_seconds() -> float:
    """Of this process and of those that it has waited for, so R's include its start."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure(
    method: str, data: datasets.Dataset, scored: np.ndarray, given: bool, seed: int
) -> tuple[float, int, float]:
    """The ARI, the number of clusters and the seconds. Rows labelled −1 count as a cluster."""
    size = len(np.unique(data.labels[scored])) if given else None
    start = cpu_seconds()
    labels = quietly(
        METHODS[method], narrowed(data.X) if method in FULL_MATRICES else data.X, size, seed
    )
    seconds = cpu_seconds() - start
    return (
        adjusted_rand_score(data.labels[scored], labels[scored]),
        len(set(labels) - {-1}),
        seconds,
    )


def report(paths: list[Path], methods: list[str], given: bool, seed: int) -> None:
    rows, results, is_narrow = [], [], []
    for path in paths:
        data = load(path)
        scored = (data.labels != "0") | (path.parent.name != "cytometry")
        results.append([measure(method, data, scored, given, seed) for method in methods])
        is_narrow.append(data.X.shape[1] <= WIDE)
        cells = [f"{ari:.2f} ({size}) {seconds:.1f} s" for ari, size, seconds in results[-1]]
        rows.append([data.name, "{} × {}".format(*data.X.shape), *cells])
    aris, _, seconds = np.transpose(results)
    rows.append(["mean ARI", "", *(f"{mean:.3f}" for mean in aris.mean(axis=1))])
    if "sweep" in methods and any(is_narrow):
        ratios = (seconds / seconds[methods.index("sweep")])[:, is_narrow]
        rows.append(["time over the sweep", "", *(f"{r:.1f}" for r in gmean(ratios, axis=1))])
        rows.append(["on the worst table", "", *(f"{r:.1f}" for r in ratios.max(axis=1))])
    print(f"G {'given' if given else 'chosen'}: ARI, the number of clusters, and CPU time.\n")
    print_table(["Table", "Size", *methods], rows)


def add_table_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    parser.add_argument("--names", nargs="+", help="only these tables")


def table_paths(
    parser: argparse.ArgumentParser, options: argparse.Namespace, kind: str
) -> list[Path]:
    root = options.data / "corpus" if (options.data / "corpus").is_dir() else options.data
    folder = root / kind
    paths = [folder / f"{name}.csv" for name in options.names or ()] or sorted(folder.glob("*.csv"))
    if not paths or not all(path.is_file() for path in paths):
        parser.error(f"{folder} does not hold the tables. Check --data and --names.")
    return paths


def real_tables(
    parser: argparse.ArgumentParser, options: argparse.Namespace
) -> dict[str, list[tuple[np.ndarray, np.ndarray]]]:
    """The rows and class codes of the corpus's tables, and of the paper's sets."""
    found = {
        "corpus": map(load, table_paths(parser, options, "tables")),
        "paper's sets": datasets.load_all(options.data),
    }
    return {name: [(data.X, data.codes) for data in sets] for name, sets in found.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_table_options(parser)
    parser.add_argument("--folder", choices=["tables", "cytometry"], default="tables")
    parser.add_argument("--methods", nargs="+", choices=METHODS, help="by default, all that run")
    parser.add_argument(
        "--sizes", nargs="+", choices=["chosen", "given"], default=["chosen", "given"]
    )
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    paths = table_paths(parser, options, options.folder)
    usable = [method for method in METHODS if method != "mclust" or has_r_package("mclust")]
    methods = options.methods or usable
    if not set(methods) <= set(usable):
        parser.error("mclust needs R with that package installed.")
    warm_up = np.random.default_rng(0).standard_t(4, (100, 3)) + 5 * (np.arange(100) % 2)[:, None]
    for method in methods:
        quietly(METHODS[method], warm_up, None, 0)
    for sizes in options.sizes:
        report(paths, methods, sizes == "given", options.seed)


if __name__ == "__main__":
    main()
