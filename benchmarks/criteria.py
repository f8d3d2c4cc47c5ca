"""The default criterion beside BIC and ICL, on random mixtures of five kinds.

Each problem has 2 to 6 groups, 2 to 20 columns and 80 to 1,000 rows, so in many of them the groups
are too faint for any rule. One default search gives the candidates, and the model that BIC or ICL
would choose among them is fitted again for its labels.
"""

import numpy as np
import simulations
from common import cluster, new_parser, print_table, run_all
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from mixtures import MSPESearch

SIZES = tuple(range(1, 10))


def labels_by(criterion: str, search: MSPESearch, X: np.ndarray) -> np.ndarray:
    results = search.results_
    row = np.argmin(np.where(results["status"] == "ok", results[criterion], np.inf))
    if row == search.best_index_:
        return search.labels_
    settings = {name: results[name][row] for name in ("n_components", "structure", "beta", "skew")}
    return clone(search.best_estimator_).set_params(**settings).fit_predict(X)


def scores(kind: str, seed: int) -> list[float]:
    X, y, _ = simulations.random_mixture(seed, kind)
    search = MSPESearch(SIZES, random_state=seed, verbose=0).fit(X)
    found = [search.labels_, labels_by("bic", search, X), labels_by("icl", search, X)]
    found.append(cluster("scikit-learn", X, SIZES, seed)[0])
    return [adjusted_rand_score(y, labels) for labels in found]


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--sets", type=int, default=20, help="problems of each kind")
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.sets)
    cases = [(kind, seed) for kind in simulations.KINDS for seed in seeds]
    means = np.reshape(run_all(scores, cases, options.jobs), (-1, len(seeds), 4)).mean(axis=1)
    rows = zip([*simulations.KINDS, "all"], [*means, means.mean(axis=0)], strict=True)
    print_table(
        ["Mean ARI", "default", "BIC", "ICL", "scikit-learn"],
        [[kind, *(f"{value:.3f}" for value in row)] for kind, row in rows],
    )


if __name__ == "__main__":
    main()
