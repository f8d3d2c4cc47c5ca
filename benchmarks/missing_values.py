"""Clustering, imputation and speed on tables with gaps.

"hidden" hides a fifth of the cells of seven of the paper's data sets at random, and gives G.
"corpus" runs `AutoMixture` on the tables in `corpus/missing`, as they came and with a further fifth
hidden. "speed" times an iteration. Imputers see standardised columns, and an imputation's error is
its root mean square over the hidden cells, in the columns' standard deviations.
"""

import time
import warnings
from collections.abc import Callable
from typing import Any

import datasets
import numpy as np
from common import new_parser, print_table, quietly, run_all
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.metrics import adjusted_rand_score

from mixtures import AutoMixture, Mixture, MSPEMixture, MSPESearch
from mspe_dist import FitWarning, mspe

SETS = ("iris", "penguins", "wine13", "crabs", "banknote", "yeast", "diabetes")
IMPUTERS = (SimpleImputer, IterativeImputer, KNNImputer)
SHARE = 0.2


def hide(X: np.ndarray, share: float, seed: int) -> np.ndarray:
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


def filled_by(imputer: Callable[[], Any], X: np.ndarray) -> np.ndarray:
    centre, spread = np.nanmean(X, axis=0), np.nanstd(X, axis=0)
    spread[spread == 0] = 1
    return np.where(
        np.isnan(X), centre + spread * imputer().fit_transform((X - centre) / spread), X
    )


def compare(data: datasets.Dataset, share: float, seed: int, given: bool) -> list[float]:
    """The ARI of ours and after each imputer, and then the errors of the four imputations."""
    X = hide(data.X, share, seed)
    model = (
        MSPESearch(data.n_classes, missing="marginalize", random_state=seed, verbose=0)
        if given
        else AutoMixture(random_state=seed, verbose=0)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        labels, tables = [model.fit_predict(X)], [model.impute(X)]
        tables += [filled_by(imputer, X) for imputer in IMPUTERS]
        labels += [model.fit_predict(table) for table in tables[1:]]
    lost, spread = np.isnan(X) & ~np.isnan(data.X), np.nanstd(data.X, axis=0)
    misses = [((table - data.X) / np.where(spread > 0, spread, 1))[lost] for table in tables]
    errors = [np.sqrt(np.mean(miss**2)) if lost.any() else np.nan for miss in misses]
    return [*(adjusted_rand_score(data.labels, found) for found in labels), *errors]


def report(sets: list[datasets.Dataset], share: float, seeds: int, given: bool, jobs: int) -> None:
    cases = [(data, share, seed, given) for data in sets for seed in range(seeds)]
    means = np.reshape(run_all(compare, cases, jobs), (len(sets), seeds, -1)).mean(axis=1)
    methods = ["ours", *(imputer.__name__.removesuffix("Imputer") for imputer in IMPUTERS)]
    header = [f"{measure}, {method}" for measure in ("ARI", "Error") for method in methods]
    rows = zip([*(data.name for data in sets), "mean"], [*means, means.mean(axis=0)], strict=True)
    shown = len(header) if share else len(methods)
    print_table(
        [f"{share:.0%} hidden", *header[:shown]],
        ([name, *(f"{value:.3f}" for value in row[:shown])] for name, row in rows),
    )


def iteration_seconds(X: np.ndarray, start: Mixture) -> float:
    """From the difference between a run of two iterations and one of ten."""

    def seconds(n_iter: int) -> float:
        model = MSPEMixture(len(start.weights), init=start, tol=0, max_iter=n_iter, verbose=0)
        began = time.process_time()
        model.set_params(missing="marginalize").fit(X)
        return time.process_time() - began

    return (min(seconds(10), seconds(10)) - min(seconds(2), seconds(2))) / 8


def speed() -> None:
    rows = []
    # At 40 columns nearly every row has a pattern of its own.
    for n_rows, dim, apart in (200_000, 10, 3), (200_000, 10, 1), (10_000, 40, 1), (40_000, 40, 1):
        rng = np.random.default_rng(0)
        laws = []
        for beta in 0.6, 0.8, 1.2, 1.6, 2.5:
            root = rng.normal(size=(dim, 2 * dim))
            size = 2 * dim * mspe(np.zeros(dim), 1, beta).cov()[0, 0]
            psi = rng.normal(size=dim) * np.sqrt(size / 2) / dim * 3
            laws.append(mspe(apart * rng.normal(size=dim), root @ root.T / size, beta, psi))
        X = Mixture(laws).rvs(n_rows, random_state=0)
        start = Mixture([mspe(law.mu + 0.2, law.Sigma, law.beta, law.psi / 2) for law in laws])
        whole, gaps = (quietly(iteration_seconds, x, start) for x in (X, hide(X, 0.1, 0)))
        times = f"{1e3 * whole:.0f}", f"{1e3 * gaps:.0f}", f"{gaps / whole:.1f}"
        rows.append([f"{n_rows:,}", dim, apart, *times])
    print_table(["n", "p", "Spread of μ", "Complete, ms", "10% missing, ms", "Ratio"], rows)


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("part", choices=("hidden", "corpus", "speed"))
    datasets.add_data_option(parser, required=False)
    parser.add_argument("--seeds", type=int, default=5, help="how many maskings")
    options = parser.parse_args()
    if options.part == "speed":
        speed()
    elif options.data is None:
        parser.error(f"{options.part} needs --data")
    elif options.part == "hidden":
        sets = [datasets.load(options.data, name) for name in SETS]
        report(sets, SHARE, options.seeds, True, options.jobs)
    else:
        paths = sorted((options.data.parent / "corpus" / "missing").glob("*.csv"))
        if not paths:
            parser.error(f"{options.data.parent} has no CSV file in corpus/missing")
        sets = [datasets.read_dataset(path) for path in paths]
        report(sets, 0, 1, False, options.jobs)
        report(sets, SHARE, options.seeds, False, options.jobs)


if __name__ == "__main__":
    main()
