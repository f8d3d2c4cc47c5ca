"""The paper's simulations and parameter recovery, and single groups that must stay whole."""

from collections import Counter

import numpy as np
import simulations
from common import METHODS, PAPER_SIZES, cluster, new_parser, print_table, run_all
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from mixtures import MSPEMixture

# The paper's median ARI, and how often in 100 it found the right G.
PUBLISHED = {"simulation 1": (0.83, 98), "simulation 2": (0.94, 95), "simulation 3": (0.88, 100)}


def score(design: str, method: str, seed: int) -> tuple[float, float, bool]:
    """The ARI, the Bayes rule's, and whether G is right."""
    X, y, truth = simulations.PAPER[design](seed)
    labels, size = cluster(method, X, PAPER_SIZES, seed)
    bayes = adjusted_rand_score(y, truth.predict(X))
    return adjusted_rand_score(y, labels), bayes, size == len(truth.components)


def recover(seed: int) -> np.ndarray:
    """Each true group's fitted mean and variances, (3, 6)."""
    X, y, _ = simulations.parameter_recovery(seed)
    model = MSPEMixture(3, structure="EEE", random_state=seed, verbose=0).fit(X)
    order = contingency_matrix(y, model.labels_).argmax(axis=1)
    return np.hstack([model.means_, np.diagonal(model.covariances_, axis1=1, axis2=2)])[order]


def stays_whole(method: str, seed: int) -> bool:
    return cluster(method, simulations.one_group(seed)[0], PAPER_SIZES, seed)[1] == 1


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--sets", type=int, default=100, help="data sets for each design")
    parser.add_argument("--first-seed", type=int, default=1000)
    everyone = (*METHODS, "AutoMixture")
    parser.add_argument("--methods", nargs="+", choices=everyone, default=everyone)
    options = parser.parse_args()
    seeds, methods = range(options.first_seed, options.first_seed + options.sets), options.methods

    print(f"Median ARI, and in brackets how often in {options.sets} G was right.\n")
    rows = []
    for design, (ari, right) in PUBLISHED.items():
        cases = [(design, method, seed) for method in methods for seed in seeds]
        results = np.reshape(run_all(score, cases, options.jobs), (len(methods), -1, 3))
        cells = [f"{np.median(runs[:, 0]):.3f} ({runs[:, 2].sum():.0f})" for runs in results]
        rows.append([design, f"{np.median(results[0, :, 1]):.3f}", f"{ari} ({right})", *cells])
    cases = [(method, seed) for method in methods for seed in seeds]
    whole = np.reshape(run_all(stays_whole, cases, options.jobs), (len(methods), -1))
    rows.append(["one group", "", "", *(f"({count})" for count in whole.sum(axis=1))])
    print_table(["Design", "Bayes rule", "The paper", *methods], rows)
    for method, kept in zip(methods, whole, strict=True):
        split = Counter(simulations.one_group_shape(seed) for seed in np.array(seeds)[~kept])
        print(f"Single groups that {method} split: {dict(split)}")

    print("\nParameter recovery with the true model, EEE with variable β.\n")
    truth = simulations.parameter_recovery(0)[2]
    true = np.array([[*law.mean(), *np.diag(law.cov())] for law in truth.components])
    fitted = np.array(run_all(recover, [(seed,) for seed in seeds], options.jobs))
    columns = true, fitted.mean(axis=0), np.mean((fitted - true) ** 2, axis=0)
    print_table(
        ["Moment", "True", "Mean estimate", "Mean squared error"],
        [
            [
                f"{name} {g + 1}",
                *(", ".join(f"{v:.2f}" for v in column[g, part]) for column in columns),
            ]
            for name, part in (("mean", slice(3)), ("variances", slice(3, 6)))
            for g in range(3)
        ],
    )


if __name__ == "__main__":
    main()
