"""Classification with few labels on a corpus of real tables: ARI, log loss and CPU time.

The tables are those of corpus.py, cut to 1,000 rows. Each split labels a random share of every
class, two rows at least, and the other rows are scored. Logistic regression and shrunken LDA see
only the labelled rows. The peers see standardised columns. Times are over that of "the sweep" of
corpus.py on the same rows, for the tables of up to 60 columns. On wider ones, `MSPEClassifier` gets
the first 30 principal components.
"""

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import corpus
import datasets
import numpy as np
from common import new_parser, print_table, run_all
from scipy.stats import gmean
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score, log_loss
from sklearn.preprocessing import scale
from sklearn.semi_supervised import LabelSpreading

from mixtures import AutoClassifier, MSPEClassifier

MOST_ROWS = 1_000
HEAVY_LOSS = 0.15


def supervised(model: Any, X: np.ndarray, y: np.ndarray) -> Any:
    return model.fit(X[y >= 0], y[y >= 0])


PEERS: dict[str, Callable[[np.ndarray, np.ndarray], Any]] = {
    "logistic": lambda X, y: supervised(LogisticRegression(max_iter=500), X, y),
    "LDA": lambda X, y: supervised(LinearDiscriminantAnalysis("lsqr", "auto"), X, y),
    "LabelSpreading": lambda X, y: LabelSpreading(kernel="knn").fit(X, y),
}
OURS: dict[str, Callable[[], Any]] = {
    "AutoClassifier": lambda: AutoClassifier(random_state=0, verbose=0),
    "MSPE-auto": lambda: MSPEClassifier(unlabelled_weight="auto", random_state=0, verbose=0),
    "MSPE": lambda: MSPEClassifier(random_state=0, verbose=0),
}


def load(path: Path) -> tuple[np.ndarray, np.ndarray]:
    data = datasets.read_dataset(path)
    count = min(len(data.X), MOST_ROWS)
    rows = np.sort(np.random.default_rng(0).choice(len(data.X), count, replace=False))
    return data.X[rows], np.unique(data.labels[rows], return_inverse=True)[1]


def hide_labels(truth: np.ndarray, share: float, seed: int) -> np.ndarray:
    rng, y = np.random.default_rng(seed), np.full(len(truth), -1)
    for label in np.unique(truth):
        members = rng.permutation(np.flatnonzero(truth == label))
        y[members[: max(2, round(share * len(members)))]] = label
    return y


def measure(path: Path, method: str, share: float, seed: int) -> list[float]:
    """The ARI, the log loss, the seconds, and how far the expected accuracy was too high."""
    X, truth = load(path)
    y, X = hide_labels(truth, share, seed), scale(X) if method in PEERS else X
    X = corpus.narrowed(X) if method.startswith("MSPE") else X
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = PEERS[method](X, y) if method in PEERS else OURS[method]().fit(X, y)
        seconds = time.process_time() - start
        # LabelSpreading gives NaN where no label has arrived.
        chances = np.nan_to_num(model.predict_proba(X[y < 0]), nan=1 / len(model.classes_))
    truth, guesses = truth[y < 0], chances.argmax(axis=1)
    optimism = getattr(model, "expected_accuracy_", np.nan) - np.mean(guesses == truth)
    loss = log_loss(truth, chances, labels=model.classes_)
    return [adjusted_rand_score(truth, guesses), loss, seconds, optimism]


def sweep_seconds(path: Path) -> float:
    X, start = load(path)[0], time.process_time()
    if X.shape[1] > corpus.WIDE:
        return np.nan
    corpus.sweep(X, None, 0)
    return time.process_time() - start


def report(paths: list[Path], share: float, sweeps: list[float], options: Any) -> None:
    methods = [*PEERS, *options.methods]
    cases = [(p, m, share, seed) for p in paths for m in methods for seed in range(options.splits)]
    results = np.reshape(run_all(measure, cases, options.jobs), (len(paths), len(methods), -1, 4))
    aris, losses, seconds, optimism = results.mean(axis=2).T
    totals = {
        "mean ARI": (aris.mean(axis=1), ".3f"),
        "over logistic": ((aris - aris[0]).mean(axis=1), "+.3f"),
        "over LDA": ((aris - aris[1]).mean(axis=1), "+.3f"),
        "over each table's best peer": ((aris - aris[: len(PEERS)].max(axis=0)).mean(1), "+.3f"),
        f"losses to logistic over {HEAVY_LOSS}": ((aris < aris[0] - HEAVY_LOSS).sum(axis=1), "d"),
        "median log loss over logistic's": (np.median(losses / losses[0], axis=1), ".2f"),
        "time over the sweep": (gmean(seconds / sweeps, axis=1, nan_policy="omit"), ".2f"),
        "expected less real accuracy": (optimism.mean(axis=1), "+.3f"),
    }
    rows = [
        [path.stem, *(f"{ari:.2f} ({loss:.2f})" for ari, loss in zip(*columns, strict=True))]
        for path, *columns in zip(paths, aris.T, losses.T, strict=True)
    ]
    for name, (values, form) in totals.items():
        rows.append([name, *("" if np.isnan(value) else format(value, form) for value in values)])
    print(f"{share:.0%} of the labels: mean ARI (and log loss) over {options.splits} splits.\n")
    print_table(["Table", *methods], rows)


def main() -> None:
    parser = new_parser(__doc__)
    corpus.add_table_options(parser)
    parser.add_argument("--methods", nargs="+", choices=OURS, default=list(OURS))
    parser.add_argument("--shares", nargs="+", type=float, default=[0.25, 0.05])
    parser.add_argument("--splits", type=int, default=5)
    options = parser.parse_args()
    paths = corpus.table_paths(parser, options, "tables")
    run_all(measure, [(paths[0], method, 0.25, 0) for method in options.methods], 1)  # Warm up.
    sweeps = run_all(sweep_seconds, [(path,) for path in paths], options.jobs)
    for share in options.shares:
        report(paths, share, sweeps, options)


if __name__ == "__main__":
    main()
