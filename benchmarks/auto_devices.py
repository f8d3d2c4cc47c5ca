"""What each device of `AutoMixture` is worth, and how far its answers can be trusted.

`devices` leaves one device out at a time. `weights` chooses the score's weights with each table
left out of its own tuning. `stability` sets `stability_` against the known classes. `populations`
counts the single groups that stay whole. `agreement` compares answers across seeds and subsamples.
"""

import argparse
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import pairwise, product
from typing import Any
from unittest import mock

import corpus
import numpy as np
import simulations
import tied_groups
from common import new_parser, print_table, run_all
from scipy.stats import spearmanr
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from mixtures import AutoMixture
from mixtures._clustering import candidates, choice
from mixtures._clustering import clusterings as search
from mixtures._laws.transformed import Powers
from mixtures._preprocessing import coordinates

Table = tuple[np.ndarray, np.ndarray]

# The module, the name in it, and what stands in for it.
WITHOUT: dict[str, tuple[Any, str, Any]] = {
    "powers": (coordinates, "choose_powers", lambda x: Powers.identity(x.shape[1])),
    "spreading ties": (coordinates, "spread_ties", lambda x, _: (x, np.zeros(x.shape[1], int))),
    "the floor": (coordinates, "FLOOR", 1e-6),
    "outliers": (coordinates, "isolated_rows", lambda x: np.zeros(len(x), bool)),
    "merging": (candidates, "MERGE_RATIO", 1.0),
    "gaps in the score": (choice, "WEIGHTS", choice.WEIGHTS * [0, 0, 1]),
    "the bonus for empty gaps": (choice, "_EMPTY_BONUS", 0.0),
    "agreement in the score": (choice, "WEIGHTS", choice.WEIGHTS * [1, 1, 0]),
    "averaging the support": (choice, "WEIGHTS", choice.WEIGHTS * 1e3),
    "the single-population rivals": (choice, "_ADVANTAGE", 0.0),
    "the MSPE refit": (search, "skewed_components", lambda *_: None),
}
GRID = [np.array([a, -a * b, c]) for a, b, c in product((0.75, 1.5, 3), (0.7, 1, 1.3), (5, 10, 20))]
SEEDS = range(1000, 1005)
LATTICE = 10 * np.array(list(np.ndindex(5, 3, 2)))


def fit(X: np.ndarray, seed: int = 0) -> AutoMixture:
    return AutoMixture(random_state=seed, verbose=0).fit(X)


def mistyped(X: np.ndarray, y: np.ndarray) -> Table:
    """The table with three rows in which a decimal point has slipped, as a class of their own."""
    X, y = X.copy(), y.copy()
    for row in range(3):
        X[row, row % X.shape[1]] += (-10) ** (row + 1) * np.ptp(X[3:, row % X.shape[1]])
    y[:3] = -1
    return X, y


def ari_without(device: str | None, X: np.ndarray, y: np.ndarray) -> float:
    with mock.patch.object(*WITHOUT[device]) if device else nullcontext():
        labels = fit(X).labels_
    # One population is right or wrong as a whole, whatever its outliers.
    return adjusted_rand_score(y, labels) if y.any() else float(labels.max() == 0)


def devices(real: dict[str, list[Table]], options: argparse.Namespace) -> None:
    simulated = [design(seed)[:2] for design in simulations.PAPER.values() for seed in SEEDS]
    tables = real | {
        "simulations": simulated,
        "mistyped": [mistyped(*table) for table in simulated],
        "tied groups": [tied_groups.make_table(1000 + k)[1:] for k in range(24)],
        "30 groups": [make_blobs(900, centers=LATTICE, random_state=seed) for seed in SEEDS[:3]],
        "one population": [
            (simulations.population(kind, 500, seed), np.zeros(500, int))
            for kind, seed in product(simulations.POPULATIONS, SEEDS)
        ],
    }
    rows = []
    for device in None, *WITHOUT:
        cases = ([(device, *table) for table in group] for group in tables.values())
        means = (np.mean(run_all(ari_without, group, options.jobs)) for group in cases)
        rows.append([device or "nothing", *(f"{mean:.3f}" for mean in means)])
    print_table(["Left out", *tables], rows)


def aris_on_grid(X: np.ndarray, y: np.ndarray) -> Iterator[float]:
    """The ARI under each of the `GRID`'s weights, which choose among the same fits."""
    with mock.patch.object(search, "rank_choices", wraps=choice.rank_choices) as ranking:
        fit(X)
    evidence, known = ranking.call_args.args[0], {}
    for weights in GRID:
        with mock.patch.object(choice, "WEIGHTS", weights):
            best = choice.rank_choices(evidence, None)[0]
        if (key := best.candidate.labels.tobytes()) not in known:
            with (
                mock.patch.object(search, "gather_evidence", return_value=evidence),
                mock.patch.object(search, "rank_choices", return_value=[best]),
            ):
                known[key] = adjusted_rand_score(y, fit(X).labels_)
        yield known[key]


def weights(real: dict[str, list[Table]], options: argparse.Namespace) -> None:
    ours, rows = [(point == choice.WEIGHTS).all() for point in GRID].index(True), []
    for name, tables in real.items():
        aris = np.array(run_all(lambda *table: list(aris_on_grid(*table)), tables, options.jobs))
        left_out = aris[np.arange(len(aris)), (aris.sum(axis=0) - aris).argmax(axis=1)].mean()
        means = aris.mean(axis=0)
        figures = means[ours], left_out, means.min(), np.median(means), means.max()
        rows.append([name, *(f"{figure:.3f}" for figure in figures)])
    print_table(["Mean ARI", "Ours", "Each table left out", "Worst", "Median", "Best"], rows)


def matches(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each cluster's stability, and its Jaccard index with the class that it matches best."""
    model = fit(X)
    counts = contingency_matrix(model.labels_, y)
    unions = counts.sum(axis=1, keepdims=True) + counts.sum(axis=0) - counts
    present = np.unique(model.labels_)
    return np.c_[model.stability_[present], (counts / unions).max(axis=1)][present >= 0]


def stability(real: dict[str, list[Table]], options: argparse.Namespace) -> None:
    tables = [table for group in real.values() for table in group]
    stated, found = np.vstack(run_all(matches, tables, options.jobs)).T
    rows = []
    for low, high in pairwise([0, 0.6, 0.8, 0.9, 1]):
        within = found[(low <= stated) & ((stated < high) | (high == 1))]
        shares = f"{within.mean():.2f}", f"{np.mean(within > 0.5):.0%}"
        rows.append([f"{low} to {high}", len(within), *shares])
    print(f"Spearman's correlation is {spearmanr(stated, found).statistic:.2f}.\n")
    print_table(["stability_", "Clusters", "Mean Jaccard index", "Above a half"], rows)


def is_whole(kind: str, n_rows: int, seed: int) -> bool:
    return fit(simulations.population(kind, n_rows, seed)).n_clusters_ == 1


def populations(_: Any, options: argparse.Namespace) -> None:
    kinds, lengths, seeds = simulations.POPULATIONS, (300, 3_000, 30_000), range(1000, 1010)
    whole = np.reshape(run_all(is_whole, product(kinds, lengths, seeds), options.jobs), (6, 3, -1))
    print(f"One cluster in {whole.mean():.1%} of the tables. Of {len(seeds)} in each cell:\n")
    print_table(["Rows", *kinds], np.c_[lengths, whole.sum(axis=2).T])


def agreements(X: np.ndarray, _: np.ndarray) -> tuple[float, float]:
    draws = (np.random.default_rng(seed).random(len(X)) < 0.9 for seed in (0, 1))
    return (
        adjusted_rand_score(fit(X, 0).labels_, fit(X, 1).labels_),
        adjusted_rand_score(*(fit(X[drawn]).predict(X) for drawn in draws)),
    )


def agreement(real: dict[str, list[Table]], options: argparse.Namespace) -> None:
    cells = map(corpus.load, corpus.table_paths(options.parser, options, "cytometry"))
    rows = [
        [name, *np.mean(run_all(agreements, tables, options.jobs), axis=0).round(3)]
        for name, tables in (real | {"cytometry": [(d.X, d.codes) for d in cells]}).items()
    ]
    print_table(["Mean ARI between", "Two seeds", "Two draws of 90% of the rows"], rows)


PARTS = {part.__name__: part for part in (devices, weights, stability, populations, agreement)}


def main() -> None:
    parser = new_parser(__doc__)
    corpus.add_table_options(parser)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args(namespace=argparse.Namespace(parser=parser))
    real = corpus.real_tables(parser, options)
    for name in options.parts:
        PARTS[name](real, options)


if __name__ == "__main__":
    main()
