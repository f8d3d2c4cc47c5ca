"""The t and generalised hyperbolic mixtures against R's mixture, and beside the paper's families.

`likelihoods` counts the recorded fits of R's mixture whose log-likelihood we reach. `data` and
`simulations` repeat the paper's comparison, with each family fitted by plain maximum likelihood and
chosen by BIC. Times are CPU seconds on one thread.
"""

import argparse
import time
from collections import Counter
from typing import Any

import datasets
import numpy as np
import simulations
from common import new_parser, print_table, quietly, run_all
from paper import SLACK
from sklearn.metrics import adjusted_rand_score

from mixtures import MSPESearch

# The paper's four families, and its column for each. Its rivals had all 14 structures.
RIVALS: dict[str, tuple[str, dict[str, Any]]] = {
    "MSPE": ("ari", {}),
    "MPE": ("ari_mpe", {"skew": False}),
    "GH": ("ari_ghpcm", {"family": "gh", "structures": None, "prune": True}),
    "Gaussian": ("ari_gpcm", {"beta": 1, "skew": False, "structures": None}),
}


def search(X: np.ndarray, seed: int, **settings: Any) -> MSPESearch:
    return MSPESearch.paper(random_state=seed, verbose=0, **settings).fit(X)


def likelihoods(options: argparse.Namespace) -> None:
    recorded, table = datasets.reference(options.data, "mixture_fits"), []
    structures = sorted({row["structure"] for row in recorded})
    for family, skew in ("t", False), ("gh", True):
        gaps, misses, seconds = [], Counter[str](), 0.0
        settings = {"family": family, "skew": skew, "structures": structures}
        for data in datasets.load_all(options.data):
            start = time.process_time()
            results = search(data.standardized, options.seed, **settings).results_
            seconds += time.process_time() - start
            ours = np.where(results["status"] == "ok", results["log_likelihood"], -np.inf)
            models = zip(results["structure"], results["n_components"], strict=True)
            found = dict(zip(models, ours, strict=True))
            for row in recorded:
                if (row["dataset"], row["family"], row["sound"]) == (data.name, family, True):
                    gaps.append(found[row["structure"], row["G"]] - row["log_likelihood"])
                    misses[data.name] += bool(gaps[-1] < -SLACK)
        reached = len(gaps) - misses.total()
        table.append(
            [
                family,
                f"{reached} of {len(gaps)} ({reached / len(gaps):.1%})",
                f"{np.median(gaps):.2f}",
                f"{seconds:.0f}",
                ", ".join(f"{name} {count}" for name, count in (+misses).most_common()),
            ]
        )
    print_table(["Family", "Sound fits reached", "Median gain", "Seconds", "Missed"], table)


def score(X: np.ndarray, y: np.ndarray, rival: str, seed: int) -> tuple[float, int, float]:
    """The ARI, G, and BIC with the paper's sign."""
    found = search(X, seed, **RIVALS[rival][1])
    return adjusted_rand_score(y, found.labels_), len(found.weights_), -found.bic_


def data(options: argparse.Namespace) -> None:
    published = {row["dataset"]: row for row in datasets.reference(options.data, "paper_results")}
    table, aris = [], []
    for one in datasets.load_all(options.data):
        cases = [(one.standardized, one.labels, rival, options.seed) for rival in RIVALS]
        ours = run_all(score, cases, options.jobs)
        theirs = [published[one.name][column] for column, _ in RIVALS.values()]
        aris.append([[ari for ari, *_ in ours], theirs])
        cells = (f"{a:.2f} ({t:.2f}), {g}" for (a, g, _), t in zip(ours, theirs, strict=True))
        table.append([one.name, *cells, list(RIVALS)[np.argmax([bic for *_, bic in ours])]])
    table.append(["mean", *(f"{a:.2f} ({t:.2f})" for a, t in np.mean(aris, axis=0).T), ""])
    print("ARI, the paper's in brackets, and G.\n")
    print_table(["Data", *RIVALS, "Best BIC"], table)


def simulated(options: argparse.Namespace) -> None:
    table = []
    for name, design in simulations.PAPER.items():
        sets = [(seed, *design(seed)) for seed in range(1000, 1000 + options.sets)]
        table.append([name])
        for rival in RIVALS:
            runs = np.array(run_all(score, [(X, y, rival, s) for s, X, y, _ in sets], options.jobs))
            right = np.sum(runs[:, 1] == len(sets[0][-1].components))
            table[-1].append(f"{np.median(runs[:, 0]):.3f} ({right})")
    print(f"Median ARI, and in brackets how often in {options.sets} G was right.\n")
    print_table(["Design", *RIVALS], table)


PARTS = {"likelihoods": likelihoods, "data": data, "simulations": simulated}


def main() -> None:
    parser = new_parser(__doc__)
    datasets.add_data_option(parser)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--sets", type=int, default=100, help="data sets for each simulation")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.parts:
        quietly(PARTS[name], options)


if __name__ == "__main__":
    main()
