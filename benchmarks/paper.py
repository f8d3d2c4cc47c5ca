"""The paper's search on its 13 data sets, beside the paper's results and mixSPE's.

BIC has the paper's sign, so higher is better. Times are CPU seconds on one thread, after
compilation. The last lines count the fits of mixSPE and mclust whose likelihood we reach.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import datasets
import numpy as np
from common import PAPER_SIZES, has_r_package, print_table, quietly, run_r
from scipy.stats import gmean
from sklearn.metrics import adjusted_rand_score

from mixtures import MSPESearch

SLACK = 0.1
MIXSPE = (
    "x <- read.csv(commandArgs(TRUE)[1]); x <- scale(as.matrix(x[, -ncol(x)])); "
    "spent <- system.time(capture.output(mixSPE::EMGr(x, initialization = 10, iModel = 'EIIE', "
    "G = 1:4, max.iter = 500, epsilon = 0.005, skewness = TRUE, seedno = 1))); "
    "cat(spent[['user.self']] + spent[['sys.self']])"
)


def time_mixspe(path: Path) -> float:
    done = run_r(MIXSPE, str(path))
    done.check_returncode()
    return float(done.stdout.split()[-1])


def timed(search: MSPESearch, X: np.ndarray) -> float:
    start = time.process_time()
    quietly(search.fit, X)
    return time.process_time() - start


def compare(search: MSPESearch, rows: list[dict[str, Any]]) -> np.ndarray:
    """Of a peer's fits: how many, with equal parameter counts, sound, and sound and reached."""
    results = search.results_
    suffixes = {"equal": "E", "variable": "V", 1: ""}
    models = zip(results["structure"], results["beta"], results["n_components"], strict=True)
    index = {(name + suffixes[beta], size): i for i, (name, beta, size) in enumerate(models)}
    counts = np.zeros(4, dtype=int)
    for row in rows:
        i = index[row.get("model") or row["structure"], row["G"]]
        reached = (
            results["status"][i] == "ok"
            and results["log_likelihood"][i] >= row["log_likelihood"] - SLACK
        )
        counts += (
            1,
            results["n_parameters"][i] == row["n_parameters"],
            row["sound"],
            row["sound"] and reached,
        )
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    datasets.add_data_option(parser)
    parser.add_argument("--mixspe", action="store_true", help="time mixSPE now; about 15 minutes")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.mixspe and not has_r_package("mixSPE"):
        parser.error("--mixspe needs R with the package mixSPE installed.")

    def reference(table: str, name: str, **match: str) -> list[dict[str, Any]]:
        rows = datasets.reference(options.data, table)
        return [row for row in rows if {"dataset": name, **match}.items() <= row.items()]

    common = {"random_state": options.seed, "verbose": 0}
    paper = MSPESearch.paper(**common)
    default = MSPESearch(PAPER_SIZES, **common)
    gaussian = MSPESearch.paper(structures=None, beta=1, skew=False, **common)
    all_data = datasets.load_all(options.data)
    for search in paper, default:
        timed(search, all_data[0].X)

    table, ratios, aris = [], [], []
    peers = {"mixSPE": np.zeros(4, dtype=int), "mclust": np.zeros(4, dtype=int)}
    for data in all_data:
        [published] = reference("paper_results", data.name)
        [peer] = reference("searches", data.name, package="mixSPE")
        seconds = timed(paper, data.standardized), timed(default, data.X)
        peer_seconds = (
            time_mixspe(options.data / f"{data.name}.csv")
            if options.mixspe
            else peer["cpu_seconds"]
        )
        timed(gaussian, data.standardized)
        peers["mixSPE"] += compare(paper, reference("mixspe_fits", data.name))
        peers["mclust"] += compare(gaussian, reference("mclust_fits", data.name))
        best = paper.best_estimator_
        ratios.append(peer_seconds / np.array(seconds))
        aris.append(
            [adjusted_rand_score(data.labels, paper.labels_), published["ari"], peer["ari"]]
        )
        table.append(
            [
                data.name,
                f"{best.structure}{best.beta[0].upper()} {best.n_components} "
                f"{-best.bic_:.0f} {aris[-1][0]:.2f}",
                f"{published['G']} {published['bic']} {published['ari']:.2f}",
                f"{peer['model']} {peer['G']} {peer['bic']:.0f} {peer['ari']:.2f}",
                f"{seconds[0]:.2f}",
                f"{seconds[1]:.2f}",
                f"{peer_seconds:.1f}",
            ]
        )
    source = "this run" if options.mixspe else "recorded on another machine"
    table.append(["mean ARI", *(f"{value:.3f}" for value in np.mean(aris, axis=0)), "", "", ""])
    print_table(
        [
            "Data",
            "paper(): model G BIC ARI",
            "The paper: G BIC ARI",
            "mixSPE: model G BIC ARI",
            "paper() s",
            "Default s",
            "mixSPE s",
        ],
        table,
    )
    for name, ratio in zip(
        ("paper()", "The default search at G = 1…4"), gmean(ratios), strict=True
    ):
        print(
            f"{name} is {ratio:.0f} times as fast as mixSPE (geometric mean; its times: {source})."
        )
    for name, (total, equal, sound, reached) in peers.items():
        print(
            f"{name}: parameter counts equal in {equal} of {total} fits; log-likelihood reached, "
            f"less {SLACK}, in {reached} of {sound} sound ones ({reached / sound:.1%})."
        )


if __name__ == "__main__":
    main()
