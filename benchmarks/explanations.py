"""Measure what explains a fit: the relevance of columns, the map, and the report.

Usage: python -m benchmarks.explanations [relevance] [noise] [report] [maps --data DIR]

DIR holds CSV files whose last column is the class. Those of more than 60 columns are used.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import scale

from mixtures import AutoClassifier, AutoMixture, MSPEMixture

from .common import new_parser, print_table, quietly, run_all

KINDS = ("means", "spreads", "categories")
NOISE_SHAPES = ((60, 500), (100, 100), (200, 1000), (300, 100), (500, 50), (2000, 40))


def telling_table(kind: str, seed: int, n_rows: int = 400) -> tuple[pd.DataFrame, np.ndarray, set]:
    """Two groups that differ in 5 columns of 50, their labels, and those columns."""
    rng = np.random.default_rng(seed)
    groups, telling = rng.integers(2, size=n_rows), rng.choice(50, 5, replace=False)
    X = rng.normal(size=(n_rows, 50))
    if kind == "spreads":
        X[:, telling] *= np.where(groups, 3, 1)[:, None]
    else:
        X[:, telling] += 1.5 * groups[:, None]
    frame = pd.DataFrame(X * rng.lognormal(0, 2, 50), columns=[f"c{j}" for j in range(50)])
    if kind == "categories":
        for j in {*telling, *range(0, 50, 2)}:
            frame[f"c{j}"] = np.array(list("bdac"))[np.digitize(X[:, j], [-0.3, 0.75, 1.8])]
    return frame, groups, {f"c{j}" for j in telling}


def _are_first(kind: str, seed: int) -> list[tuple[bool, float]]:
    X, groups, telling = telling_table(kind, seed)
    mixture = MSPEMixture(2, structure="VVI", beta=1, skew=False, standardize=True, random_state=0)
    if kind == "categories":
        mixture.set_params(kinds="auto")
    models = mixture.fit(X), AutoMixture(2).fit(X), AutoClassifier().fit(X, groups)
    return [
        (set(m.relevance(X)["column"][:5]) == telling, adjusted_rand_score(groups, m.predict(X)))
        for m in models
    ]


def relevance(n_seeds: int, jobs: int) -> None:
    rows = []
    for kind in KINDS:
        found = run_all(_are_first, [(kind, seed) for seed in range(n_seeds)], jobs)
        rows.append(
            [kind, *(f"{share:.0%} (ARI {ari:.2f})" for share, ari in np.mean(found, axis=0))]
        )
    print_table(["Five first, by", "MSPEMixture", "AutoMixture(2)", "AutoClassifier"], rows)


def agreement(points: np.ndarray, labels: np.ndarray) -> float:
    """The share of rows whose five nearest neighbours vote for their label."""
    codes = np.unique(labels, return_inverse=True)[1]
    near = NearestNeighbors(n_neighbors=5).fit(points).kneighbors(return_distance=False)
    return float(np.mean([np.bincount(votes).argmax() for votes in codes[near]] == codes))


def _map(path: Path) -> list:
    X = pd.read_csv(path).iloc[:, :-1].to_numpy(float)
    model = AutoMixture(random_state=0).fit(X)
    maps = model.project(X), *(PCA(2, svd_solver="full").fit_transform(x) for x in (scale(X), X))
    return [path.stem, X.shape[1], model.n_clusters_, *(agreement(m, model.labels_) for m in maps)]


def maps(folder: Path, jobs: int) -> None:
    paths = [p for p in sorted(folder.glob("*.csv")) if pd.read_csv(p, nrows=1).shape[1] > 61]
    rows = run_all(_map, [(path,) for path in paths], jobs)
    rows.append(["mean", "", "", *np.mean([row[3:] for row in rows], axis=0)])
    header = ["Table", "columns", "clusters", "project", "PCA, standardised", "PCA"]
    print_table(header, [[*row[:3], *(f"{share:.3f}" for share in row[3:])] for row in rows])


def _on_noise(shape: tuple[int, int], seed: int) -> list[list[float]]:
    X = np.random.default_rng(seed).normal(size=shape)
    models = (
        AutoMixture(3).fit(X),
        MSPEMixture(3, structure="EII", beta=1, skew=False, random_state=0).fit(X),
        AutoClassifier().fit(X, np.arange(len(X)) % 3),
    )
    found = []
    for model in models:
        points = model.project(X)
        has_groups = AutoMixture().fit(points).n_clusters_ > 1
        found.append([has_groups, silhouette_score(points, model.predict(X))])
    return found


def noise(n_seeds: int, jobs: int) -> None:
    """Three groups are forced on noise. Does the map hold groups? What is their silhouette?"""
    rows = []
    for shape in NOISE_SHAPES:
        found = run_all(_on_noise, [(shape, seed) for seed in range(n_seeds)], jobs)
        cells = (f"{groups:.0%}, {width:.2f}" for groups, width in np.mean(found, axis=0))
        rows.append(["{} × {}".format(*shape), *cells])
    print_table(["Noise", "AutoMixture(3)", "MSPEMixture(3)", "AutoClassifier"], rows)


def report() -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(0, 1.2, (5, 30))[np.arange(100_000) % 5] + rng.standard_t(6, (100_000, 30))
    start = time.process_time()
    model = AutoMixture(random_state=0).fit(X)
    fitted = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        model.report(X, path := Path(folder, "report.html"))
        cells = fitted - start, time.process_time() - fitted, path.stat().st_size / 1e6
    header = ["Table", "fit, CPU s", "report, CPU s", "report, MB"]
    print_table(header, [["100,000 × 30", *(f"{cell:.1f}" for cell in cells)]])


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("parts", nargs="*", default=["relevance", "noise", "report"])
    parser.add_argument("--data", type=Path, help="the folder of tables, for maps")
    parser.add_argument("--seeds", type=int, default=40, help="a quarter as many for noise")
    options = parser.parse_args()
    if "maps" in options.parts and options.data is None:
        parser.error("maps needs --data.")
    if "relevance" in options.parts:
        relevance(options.seeds, options.jobs)
    if "noise" in options.parts:
        noise(max(options.seeds // 4, 1), options.jobs)
    if "maps" in options.parts:
        maps(options.data, options.jobs)
    if "report" in options.parts:
        quietly(report)


if __name__ == "__main__":
    main()
