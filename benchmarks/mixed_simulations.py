"""Tables with categories whose groups are known: simulated, or cut from numeric tables."""

import numpy as np
import pandas as pd
from scipy.stats import rankdata

LETTERS = np.array([*"abcdefghijkl"], dtype=object)


def as_category(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Two to six bands of unequal sizes, named so that their order does not show."""
    count = rng.choice([2, 2, 2, 3, 3, 4, 6])
    ends = np.cumsum(rng.dirichlet(np.full(count, 3.0)))[:-1]
    return rng.permutation(LETTERS)[ends.searchsorted(rankdata(values) / (len(values) + 1))]


def banded(X: np.ndarray, seed: int) -> pd.DataFrame:
    """At most 24 of the columns, of which 40%, 70% or all have become categories."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(X[:, rng.permutation(X.shape[1])[:24]]).add_prefix("x")
    share = rng.choice([0.4, 0.7, 1] if X.shape[1] > 7 else [0.4])
    for name in frame.columns[: max(round(share * frame.shape[1]), 1)]:
        frame[name] = as_category(frame[name].to_numpy(), rng)
    return frame


def survey(seed: int, n_groups: int | None = None) -> tuple[pd.DataFrame, np.ndarray]:
    """Groups of unequal sizes. Some columns say nothing of them, a trait ties some together within
    the groups, a category may shift some measurements as sex does, and some cells are empty."""
    rng = np.random.default_rng(seed)
    size, n_rows = n_groups or rng.choice([2, 2, 2, 3, 3, 4, 5, 7]), rng.choice([120, 300, 800])
    truth = rng.choice(size, n_rows, p=rng.dirichlet(np.full(size, 6.0)))
    n_numbers, n_categories = rng.choice([0, 2, 4, 8]), rng.choice([4, 7, 12, 20])
    dim, trait, sex = (
        n_numbers + n_categories,
        rng.normal(size=n_rows),
        rng.integers(2, size=n_rows),
    )
    tells = rng.permutation(dim) < max(rng.uniform(0.4, 1) * dim, 4)
    apart = rng.uniform(2.2, 4) / np.sqrt(tells.sum())
    values = rng.normal(0, apart, (size, dim))[truth] * tells + rng.normal(size=(n_rows, dim))
    values += np.outer(trait, rng.normal(0, rng.uniform(0, 0.6) * (size > 1), dim))
    frame = pd.DataFrame({"sex": LETTERS[sex]})
    for j, column in enumerate(values.T):
        if j < n_numbers:
            column = column + sex * rng.choice([0, 0.8]) * (size > 1)
            frame[f"x{j}"] = np.exp(column / 2) if rng.random() < 0.4 else column
        elif rng.random() < 0.3 and tells[j]:
            chances = rng.dirichlet(np.full(rng.integers(3, 9), 0.7), size).cumsum(axis=1)[truth]
            frame[f"c{j}"] = LETTERS[(rng.random((n_rows, 1)) > chances).sum(axis=1)]
        else:
            frame[f"c{j}"] = as_category(column, rng)
    return frame.mask(rng.random(frame.shape) < rng.choice([0, 0.03, 0.1])), truth
