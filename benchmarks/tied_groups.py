"""How often planted groups are recovered, told G, after one is zeroed, clipped, rounded or thinned.

    python benchmarks/tied_groups.py [--tables 500] [--first 0]

A table has 2 to 4 normal groups of 60 to 400 rows in 1 to 6 columns. A fit recovers them if its
ARI is at least 0.9 and no group loses half of its rows. Both estimators have their defaults.
"""

import argparse
import warnings
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix
from sklearn.mixture import GaussianMixture

from mixtures import MSPEMixture

KINDS = ("zeroed", "partly zeroed", "clipped", "rounded", "thinned", "repeated")


class Table(NamedTuple):
    kind: str
    X: np.ndarray
    groups: np.ndarray


def make_table(number: int) -> Table:
    """The table that a number stands for. The damage is to group 0, or to a whole column."""
    rng, kind = np.random.default_rng(number), KINDS[number % len(KINDS)]
    size, dim = rng.integers(2, 5), rng.integers(1, 7)
    centres = np.zeros((size, dim))
    while pdist(centres).min() < 8:
        centres = rng.normal(size=(size, dim)) * 10 / np.sqrt(dim) * size / 2
    groups = np.repeat(np.arange(size), rng.integers(60, 401, size))
    X = (
        centres[groups]
        + rng.normal(size=(len(groups), dim)) * rng.uniform(0.5, 1.2, (size, dim))[groups]
    )
    own, j = groups == 0, rng.integers(dim)
    if "zeroed" in kind:
        # Zero lies within three standard deviations of the group, which so stays apart.
        X[:, j] -= centres[0, j] - rng.uniform(-2, 2)
        X[own & (rng.random(len(X)) < (1 if kind == "zeroed" else rng.uniform(0.2, 0.95))), j] = 0
    elif kind == "clipped":
        clip = rng.choice([np.maximum, np.minimum])
        for k in np.union1d(j, np.flatnonzero(rng.random(dim) < 0.3)):
            X[own, k] = clip(X[own, k], np.quantile(X[own, k], rng.uniform(0.1, 0.9)))
    elif kind == "rounded":
        step, rows = rng.uniform(0.5, 4), own | (rng.random() < 0.5)
        X[rows] = np.round(X[rows] / step) * step
    elif kind == "thinned":
        kept = ~own | (np.arange(len(X)) < rng.integers(dim + 3, 25))
        X, groups = X[kept], groups[kept]
    else:
        X[own & (rng.random(len(X)) < rng.uniform(0.2, 0.9))] = X[0]
    return Table(kind, X * 10 ** rng.uniform(-1, 3), groups)


def recovers(model: Any, table: Table) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            labels = model(table.groups.max() + 1, random_state=0).fit_predict(table.X)
        except ValueError:
            return False
    counts = contingency_matrix(table.groups, labels)
    matched = counts[linear_sum_assignment(counts, maximize=True)]
    whole = len(matched) == len(counts) and (2 * matched > counts.sum(axis=1)).all()
    return bool(whole and adjusted_rand_score(table.groups, labels) >= 0.9)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--tables", type=int, default=500)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    counts: Counter[tuple[str, int]] = Counter()
    missed = []
    for number in range(options.first, options.first + options.tables):
        table = make_table(number)
        ours, theirs = recovers(MSPEMixture, table), recovers(GaussianMixture, table)
        missed += [number] * (theirs and not ours)
        for column, value in enumerate([1, ours, theirs, theirs and not ours]):
            counts[table.kind, column] += value
            counts["all", column] += value
    print("| Damage | Tables | MSPEMixture | GaussianMixture | GaussianMixture alone |")
    print("|---" * 5 + "|")
    for kind in (*KINDS, "all"):
        print(f"| {kind} |", *(f"{counts[kind, column]} |" for column in range(4)))
    print(f"\nRecovered by GaussianMixture alone: {missed}")


if __name__ == "__main__":
    main()
