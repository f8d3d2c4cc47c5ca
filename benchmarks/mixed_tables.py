"""Tables with categories: clusters, classes, published latent class fits, and speed.

`--data` names a folder that holds `corpus/mixed/`, `corpus/latent/` and `reference/`. A mixed table
is a CSV file with its known class in a last column called `label`. `index.csv` beside it lists each
table's `categorical` columns, which are read as text.

clusters  ARI of `AutoMixture`, with G chosen and with G given, beside the recorded peers'.
simulated ARI of `AutoMixture` on simulated surveys, and on numeric tables cut into bands.
labels    ARI on the hidden labels, when a quarter of each class is labelled.
latent    The published maxima of latent class models, from the default starts.
stepmix   CPU seconds of a search over 1 to 8 classes. It needs StepMix on the path.
long      CPU seconds and memory for ten categories and ten measurements, up to a million rows.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import corpus
import numpy as np
import pandas as pd
from common import print_table, quietly
from few_labels import MOST_ROWS, hide_labels
from mixed_simulations import banded, survey
from scipy.stats import gmean
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score, log_loss

from mixtures import AutoClassifier, AutoMixture, MSPEMixture, MSPESearch

SIZES = range(1, 9)
MOST_STARTS = 20
SAME_LIKELIHOOD = 0.1


def mixed_tables(data: Path, only: Any = None) -> dict[str, tuple[pd.DataFrame, np.ndarray]]:
    """Each table as an analyst would have it, and its classes as numbers from 0."""
    folder, tables = data / "corpus" / "mixed", {}
    for row in pd.read_csv(folder / "index.csv").itertuples():
        if not only or row.name in only:
            text = dict.fromkeys([*row.categorical.split(";"), "label"], str)
            path = folder / f"{row.name}.csv"
            frame = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
            tables[row.name] = frame, np.unique(frame.pop("label"), return_inverse=True)[1]
    return tables


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return quietly(function, *arguments), time.process_time() - start


def with_means(rows: list[list[Any]]) -> list[list[str]]:
    rows = [*rows, ["mean", *np.nanmean([row[1:] for row in rows], axis=0)]]
    return [[name, *(f"{round(value, 3):g}" for value in values)] for name, *values in rows]


def clusters(options: Any) -> None:
    peers, rows = pd.read_csv(options.data / "reference" / "mixed.csv", index_col="name"), []
    recorded = ["stepmix_floor", "kmeans", "stepmix_floor_given", "kmeans_given"]
    for name, (X, truth) in mixed_tables(options.data, options.only).items():
        size = int(truth.max()) + 1
        chosen, seconds = timed(AutoMixture(random_state=0, verbose=0).fit, X)
        given = quietly(AutoMixture(size, random_state=0, verbose=0).fit, X)
        scores = [adjusted_rand_score(truth, model.labels_) for model in (chosen, given)]
        rows.append([name, *scores, chosen.n_clusters_, size, seconds, *peers.loc[name, recorded]])
    header = ["table", "G chosen", "G given", "G", "classes", "seconds", *recorded]
    print_table(header, with_means(rows))


def simulated(options: Any) -> None:
    sets = [
        corpus.load(path) for path in sorted((options.data / "corpus" / "tables").glob("*.csv"))
    ]
    narrow = [data for data in sets if 4 <= data.X.shape[1] <= corpus.WIDE]
    kinds = {
        "surveys": [survey(seed) for seed in range(60)],
        "banded": [(banded(data.X, seed), data.codes) for seed, data in enumerate(narrow)],
    }
    model, rows = AutoMixture(random_state=0, verbose=0), []
    for name, tables in kinds.items():
        aris = [adjusted_rand_score(truth, quietly(model.fit, X).labels_) for X, truth in tables]
        rows.append([name, len(aris), f"{np.mean(aris):.3f}"])
    print_table(["tables", "number", "mean ARI"], rows)


def one_hot(X: pd.DataFrame) -> np.ndarray:
    """Standardised numbers with their median in the gaps, and an indicator for each level."""
    numbers = X.select_dtypes("number")
    numbers = (numbers.fillna(numbers.median()) - numbers.mean()) / numbers.std()
    levels = pd.get_dummies(X.drop(columns=numbers.columns), dummy_na=True)
    return np.nan_to_num(np.hstack([numbers.to_numpy(float), levels.to_numpy(float)]))


def labels(options: Any) -> None:
    rows = []
    for name, (X, truth) in mixed_tables(options.data, options.only).items():
        kept = np.sort(np.random.default_rng(0).choice(len(X), min(len(X), MOST_ROWS), False))
        X, truth = X.iloc[kept], np.unique(truth[kept], return_inverse=True)[1]
        found, wide = [], one_hot(X)
        for seed in range(options.seeds):
            y = hide_labels(truth, 0.25, seed)
            ours, seconds = timed(AutoClassifier(random_state=0, verbose=0).fit, X, y)
            chances = [quietly(ours.predict_proba, X[y < 0])]
            for peer in LogisticRegression(max_iter=500), RandomForestClassifier(random_state=0):
                chances.append(
                    quietly(peer.fit, wide[y >= 0], y[y >= 0]).predict_proba(wide[y < 0])
                )
            hidden, classes = truth[y < 0], np.unique(truth)
            scores = [adjusted_rand_score(hidden, own.argmax(axis=1)) for own in chances]
            right = [np.mean(hidden == own.argmax(axis=1)) for own in chances]
            losses = [log_loss(hidden, own, labels=classes) for own in chances[:2]]
            found.append([*scores, *right, *losses, ours.expected_accuracy_, seconds])
        rows.append([name, *np.mean(found, axis=0)])
    methods = "ours", "logistic", "forest"
    header = [f"{what}: {method}" for what in ("ARI", "accuracy", "log loss") for method in methods]
    print_table(["table", *header[:-1], "expected accuracy", "seconds"], with_means(rows))


def surveys(data: Path) -> list[tuple[Any, pd.DataFrame]]:
    """Each published fit without a covariate, and its complete rows."""
    fits = pd.read_csv(data / "reference" / "latent_fits.csv")
    folder = data / "corpus" / "latent"
    return [
        (fit, pd.read_csv(folder / f"{fit.data}.csv")[fit.columns_used.split(";")].dropna())
        for fit in fits[fits.covariate.isna()].itertuples()
    ]


def latent(options: Any) -> None:
    rows = []
    for fit, X in surveys(options.data):
        models = [
            MSPEMixture(fit.classes, kinds="categorical", penalty=None, random_state=seed).fit(X)
            for seed in range(options.seeds)
        ]
        gaps = np.array([fit.log_likelihood - model.log_likelihood_ for model in models])
        counts = f"{models[0].n_parameters_} ({fit.parameters})"
        reached = f"{np.sum(np.abs(gaps) < 0.02)} of {len(gaps)}"
        rows.append(
            [fit.data, fit.classes, counts, fit.log_likelihood, f"{gaps.max():.4f}", reached]
        )
    header = ["survey", "G", "parameters (poLCA)", "poLCA", "most below", "seeds within 0.02"]
    print_table(header, rows)


def stepmix(options: Any) -> None:
    """For each G, StepMix gets the fewest starts that reach our likelihood, and at most 20."""
    from stepmix import StepMix

    tables = {fit.data: X for fit, X in surveys(options.data)}
    for name in "house_votes", "mushroom":
        tables[name] = mixed_tables(options.data, [name])[name][0].dropna(axis=name == "mushroom")
    rows, ratios = [], []
    for name, X in tables.items():
        codes = np.column_stack([pd.factorize(column)[0] for _, column in X.items()])
        search = MSPESearch(SIZES, kinds="categorical", penalty=None, criterion="bic", verbose=0)
        quietly(search.set_params(random_state=0).fit, X)
        seconds = timed(search.fit, X)[1]
        theirs, leads = 0.0, []
        for size, ours in zip(SIZES, search.results_["log_likelihood"], strict=True):
            best, n_starts = -np.inf, 0
            while n_starts < MOST_STARTS and best < ours - SAME_LIKELIHOOD:
                peer = StepMix(
                    size, measurement="categorical", random_state=n_starts, progress_bar=0
                )
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    theirs += timed(peer.fit, codes)[1]
                best, n_starts = max(best, peer.score(codes) * len(codes)), n_starts + 1
            leads.append(ours - best)
        ratios.append(seconds / theirs)
        span = f"{min(leads):.2f} to {max(leads):.2f}"
        rows.append(
            [name, codes.shape, f"{seconds:.2f}", f"{theirs:.2f}", f"{ratios[-1]:.3f}", span]
        )
    rows.append(["geometric mean", "", "", "", f"{gmean(ratios):.3f}", ""])
    print_table(["table", "shape", "ours", "StepMix", "ratio", "our lead in log-likelihood"], rows)


def long_table(n_rows: int) -> tuple[pd.DataFrame, np.ndarray]:
    rng = np.random.default_rng(0)
    centres, shares = rng.normal(0, 0.7, (4, 10)), rng.dirichlet(np.ones(20), (10, 4))
    truth = rng.integers(4, size=n_rows)
    frame = pd.DataFrame(centres[truth] + rng.standard_t(8, (n_rows, 10))).add_prefix("x")
    for j, own in enumerate(shares):
        codes = np.empty(n_rows, dtype=int)
        for g in range(4):
            codes[truth == g] = rng.choice(20, np.sum(truth == g), p=own[g])
        frame[f"c{j}"] = pd.Categorical.from_codes(codes, list("abcdefghijklmnopqrst")).astype(str)
    return frame, truth


def long(options: Any) -> None:
    model, rows = MSPEMixture(4, kinds="auto", random_state=0, verbose=0), []
    quietly(model.fit, long_table(30_000)[0])
    for n_rows in 10_000, 100_000, 1_000_000:
        X, truth = long_table(n_rows)
        seconds = timed(model.fit, X)[1]
        tracemalloc.start()
        score = adjusted_rand_score(truth, quietly(model.fit, X).labels_)
        peak = tracemalloc.get_traced_memory()[1] / (8 * X.size)
        tracemalloc.stop()
        rows.append([f"{n_rows:,}", f"{seconds:.2f}", f"{peak:.1f}", f"{score:.3f}"])
    print_table(["rows", "seconds", "peak memory, in tables of floats", "ARI"], rows)


PARTS = {part.__name__: part for part in (clusters, simulated, labels, latent, stepmix, long)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--data", type=Path, help="every part but `long` needs it")
    parser.add_argument("--only", nargs="+", help="the names of some mixed tables")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    if options.data is None and options.parts != ["long"]:
        parser.error("--data is needed")
    for part in options.parts:
        PARTS[part](options)


if __name__ == "__main__":
    main()
