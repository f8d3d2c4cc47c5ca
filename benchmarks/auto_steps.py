"""What each step of `AutoMixture` is worth, and how far its answers can be trusted.

`steps` leaves one step out at a time, on at most 500 rows of each real table. `rule` chooses the
vote's weights with each table left out of its own tuning. `answers` sets the groupings, the support
and the stability against the known classes. `populations` counts the single groups that stay whole.
`density` scores held-back rows. `agreement` compares answers across seeds and subsamples.
"""

import argparse
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise, product
from typing import Any
from unittest import mock

import corpus
import numpy as np
import shapes
import simulations
from common import best_gaussian_mixture, new_parser, print_table, run_all
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from mixtures import AutoMixture
from mixtures._clustering import distances, laws, proposals, search, vote
from mixtures._clustering.offers import Offers
from mixtures._laws.transformed import Powers
from mixtures._preprocessing import measurements

Table = tuple[np.ndarray, np.ndarray]


def no_rows(x: np.ndarray) -> np.ndarray:
    return np.zeros(len(x), dtype=bool)


def unweighted(x: np.ndarray, *_: Any) -> Table:
    return np.ones(x.shape[1]), no_rows(x.T)


def rules(**changes: float) -> list[tuple[Any, str, Any]]:
    names = "BY_CENTRES", "BY_SHAPES"
    return [(vote, name, getattr(vote, name)._replace(**changes)) for name in names]


# The module, the name in it, and what stands in for it.
WITHOUT: dict[str, list[tuple[Any, str, Any]]] = {
    "powers": [(measurements, "choose_powers", lambda x: Powers.identity(x.shape[1]))],
    "spreading ties": [(measurements, "spread_ties", lambda x, _: (x, x != x))],
    "strays and clutter": [(measurements, name, no_rows) for name in ("isolated_rows", "clutter")],
    "weights of columns": [(measurements, "column_weights", unweighted)],
    "learnt distances": [(distances, "_ROUNDS", 0)],
    "proposals from graphs": [(proposals, "from_graphs", lambda *_: ())],
    "proposals from density": [(proposals, "from_density", lambda *_: ())],
    "refining by mixtures": [(proposals, "refined", lambda *_: ())],
    "dips in the vote": rules(depth=0),
    "recurrence in the vote": rules(recurrence=0),
    "cut edges in the vote": rules(cut=0),
    "the plain mixture": [(search, "explaining_mixture", lambda *_: None)],
    "the test for one group": [(search, "evidence_of_groups", lambda *_: 9.0)],
}
GRID = [vote.Rule(*w) for w in product((1.5, 3, 6), (1.25, 2.5, 5), (-11, -22, -44))]
SEEDS = range(1000, 1005)


def fit(X: np.ndarray, seed: int = 0) -> AutoMixture:
    return AutoMixture(random_state=seed, verbose=0).fit(X)


def ari_without(step: str | None, X: np.ndarray, y: np.ndarray) -> float:
    with ExitStack() as stack:
        for patch in WITHOUT[step] if step else ():
            stack.enter_context(mock.patch.object(*patch))
        labels = fit(X).labels_
    # One population is right or wrong as a whole, whatever its outliers.
    return adjusted_rand_score(y[y >= 0], labels[y >= 0]) if y.any() else float(labels.max() == 0)


def with_idle_columns(X: np.ndarray, y: np.ndarray) -> Table:
    return np.c_[X, np.random.default_rng(0).normal(size=(len(X), 20))], y


def shortened(X: np.ndarray, y: np.ndarray, most: int = 500) -> Table:
    rows = np.sort(np.random.default_rng(0).permutation(len(X))[:most])
    return X[rows], y[rows]


def steps(real: dict[str, list[Table]], options: argparse.Namespace) -> None:
    tables = {name: [shortened(*table) for table in group] for name, group in real.items()} | {
        "those with 20 idle columns": [with_idle_columns(*each) for each in real["paper's sets"]],
        "shapes": [
            shortened(*shapes.table(*case), 1_000) for case in product(shapes.SHAPES, (100, 103))
        ],
        "paper's designs": [
            design(seed)[:2] for design, seed in product([*simulations.PAPER.values()][:3], SEEDS)
        ],
        "one population": [
            (simulations.population(kind, 500, seed), np.zeros(500, int))
            for kind, seed in product(simulations.POPULATIONS, SEEDS)
        ],
    }
    rows = []
    for step in None, *WITHOUT:
        cases = ([(step, *table) for table in group] for group in tables.values())
        means = (np.mean(run_all(ari_without, group, options.jobs)) for group in cases)
        rows.append([step or "nothing", *(f"{mean:.3f}" for mean in means)])
    print_table(["Left out", *tables], rows)


def aris_on_grid(X: np.ndarray, y: np.ndarray) -> list[float]:
    """The ARI under each of the `GRID`'s weights, which choose among the same proposals."""
    steering, known, found = fit(X)._offers_.steering, {}, []
    for weights in GRID:
        with mock.patch.object(vote, "BY_CENTRES", weights):
            offer = (offers := Offers(replace(steering))).lists()[1][0]
        if (key := (offer.n_clusters, offers.steering.ranking.lead)) not in known:
            known[key] = adjusted_rand_score(y, offer.clustering.labels)
        found.append(known[key])
    return found


def rule(real: dict[str, list[Table]], options: argparse.Namespace) -> None:
    aris = np.array(run_all(aris_on_grid, real["corpus"], options.jobs))
    left_out = aris[np.arange(len(aris)), (aris.sum(axis=0) - aris).argmax(axis=1)].mean()
    means = aris.mean(axis=0)
    figures = means[GRID.index(vote.BY_CENTRES)], left_out, *np.quantile(means, [0, 0.5, 1])
    header = ["Mean ARI: ours", "Each table left out", "Worst", "Median", "Best"]
    print_table(header, [[f"{figure:.3f}" for figure in figures]])


def scored_answers(X: np.ndarray, y: np.ndarray) -> tuple[list[float], np.ndarray]:
    """The support and the best ARI so far; and each cluster's stability and best Jaccard index."""
    model = fit(X)
    places = np.minimum(range(5), len(model.groupings_["support"]) - 1)
    aris = [adjusted_rand_score(y, model.with_grouping(int(i)).labels_) for i in places]
    counts, present = contingency_matrix(model.labels_, y), np.unique(model.labels_)
    unions = counts.sum(axis=1, keepdims=True) + counts.sum(axis=0) - counts
    matches = np.c_[model.stability_[present], (counts / unions).max(axis=1)][present >= 0]
    return [model.groupings_["support"][0], *np.maximum.accumulate(aris)], matches


def print_calibration(names: list[str], stated: np.ndarray, found: np.ndarray, ends: Any) -> None:
    rows = []
    for low, high in pairwise(ends):
        within = found[(low <= stated) & ((stated < high) | (high == 1))]
        rows.append([f"{low} to {high}", len(within), f"{within.mean():.2f}"])
    print(f"The correlation is {np.corrcoef(stated, found)[0, 1]:.2f}.\n")
    print_table(names, rows)


def answers(real: dict[str, list[Table]], options: argparse.Namespace) -> None:
    tables, clusters = zip(*run_all(scored_answers, real["corpus"], options.jobs), strict=True)
    support, *best = np.transpose(tables)
    print_table(["Best of the first", *range(1, 6)], [["Mean ARI", *np.mean(best, 1).round(3)]])
    print_calibration(["support", "Tables", "Mean ARI"], support, best[0], [0, 0.5, 0.8, 1])
    names = ["stability_", "Clusters", "Mean Jaccard index"]
    print_calibration(names, *np.vstack(clusters).T, [0, 0.6, 0.8, 0.9, 1])


def is_whole(kind: str, n_rows: int, seed: int) -> bool:
    return fit(simulations.population(kind, n_rows, seed)).n_clusters_ == 1


def populations(_: Any, options: argparse.Namespace) -> None:
    kinds, lengths, seeds = simulations.POPULATIONS, (300, 3_000, 30_000), SEEDS
    whole = np.reshape(run_all(is_whole, product(kinds, lengths, seeds), options.jobs), (6, 3, -1))
    print(f"One cluster in {whole.mean():.1%} of the tables. Of {len(seeds)} in each cell:\n")
    print_table(["Rows", *kinds], np.c_[lengths, whole.sum(axis=2).T])


def held_back(X: np.ndarray, _: np.ndarray) -> list[float]:
    """The mean log-density for each column of a fifth of the rows, in standard units."""
    X = X[:, X.std(axis=0) > 0]
    X, is_held = X / X.std(axis=0), np.random.default_rng(0).random(len(X)) < 0.2
    with mock.patch.object(laws, "_PRICE", 1e9):
        normal = fit(X[~is_held])
    models = fit(X[~is_held]), normal, best_gaussian_mixture(X[~is_held], corpus.SIZES, 0)
    return [model.score(X[is_held]) / X.shape[1] for model in models]


def density(real: dict[str, list[Table]], options: argparse.Namespace) -> None:
    narrow = [table for table in real["corpus"] if table[0].shape[1] <= corpus.WIDE]
    scores = np.array(run_all(held_back, narrow, options.jobs))
    gains = scores[:, :1] - scores[:, 1:]
    rows = [[f"quantile {q}", *np.quantile(gains, q, axis=0).round(3)] for q in (0.25, 0.5, 0.75)]
    rows.append([f"tables ahead, of {len(gains)}", *(gains > 0).sum(axis=0)])
    print_table(["Gain for each cell over", "its clusters as normal laws", "the sweep"], rows)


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


PARTS = {part.__name__: part for part in (steps, rule, answers, populations, density, agreement)}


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
