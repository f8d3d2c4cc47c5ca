"""How the `Auto` estimators judge held-back rows of real tables.

`--data` is as for `corpus.py`. A random two thirds of each table, up to 1,000 rows, are fitted.
Spoilt rows are the held-back ones with each column shuffled by itself. The last column counts the
held-back rows that `predict` warns of.
"""

import argparse
import re
import warnings

import corpus
import numpy as np
from common import print_table, quietly

from mixtures import AutoClassifier, AutoMixture

MOST_FITTED = 1_000
HEADINGS = "Below 0.01", "Below 0.05", "Law alone, below 0.01", "Spoilt, below 0.01"


def judged(model: AutoMixture | AutoClassifier, new: np.ndarray) -> list[float]:
    """The shares under `HEADINGS`, and the number of far rows."""
    tails, alone = model.tail_probability(new), model.distribution_.tail_probability(new, 10_000)
    spoilt = model.tail_probability(np.random.default_rng(0).permuted(new, axis=0))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.predict(new)
    counts = re.findall(r"(\d+) of \S+ rows lies? far", " ".join(str(w.message) for w in caught))
    shares = np.mean([tails < 0.01, tails < 0.05, alone < 0.01, spoilt < 0.01], axis=1)
    return [*shares, sum(map(int, counts))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    corpus.add_table_options(parser)
    rows, found, is_wide = [], [], []
    for data in map(corpus.load, corpus.table_paths(parser, parser.parse_args(), "tables")):
        order = np.random.default_rng(1).permutation(len(data.X))
        old, new = np.split(order, [min(2 * len(order) // 3, MOST_FITTED)])
        models = AutoMixture(verbose=0), AutoClassifier(verbose=0)
        fits = (quietly(model.fit, data.X[old], data.codes[old]) for model in models)
        found.append([judged(model, data.X[new]) for model in fits])
        is_wide.append(data.X.shape[1] > corpus.WIDE)
        cells = (f"{first:.1%}, {n_far} far" for first, *_, n_far in found[-1])
        rows.append([data.name, f"{len(old)} × {data.X.shape[1]}", *cells])
    print_table(["Table", "Fitted", "AutoMixture, below 0.01", "AutoClassifier"], rows)
    rows = []
    for name, own in zip(["AutoMixture", "AutoClassifier"], np.swapaxes(found, 0, 1), strict=True):
        for title, part in (f"all {len(own)}", own), (f"{sum(is_wide)} wide", own[is_wide]):
            if len(part):
                shares = (f"{share:.1%}" for share in part[:, :-1].mean(axis=0))
                rows.append([name, title, *shares, f"{part[:, -1].sum():.0f}"])
    print_table(["Estimator", "Tables", *HEADINGS, "Far rows"], rows)


if __name__ == "__main__":
    main()
