"""Mean ARI over seeds on the 13 data sets, in their own units, with each seed's G in brackets.

G runs from 1 to 4, as in the paper, except in the last two columns, which have no setting.
"""

import datasets
import numpy as np
from common import METHODS, PAPER_SIZES, cluster, new_parser, print_table, run_all
from sklearn.metrics import adjusted_rand_score

COLUMNS = [*((method, PAPER_SIZES) for method in METHODS), ("default", tuple(range(1, 10)))]
COLUMNS += [("AutoMixture", ())]


def score(
    data: datasets.Dataset, method: str, sizes: tuple[int, ...], seed: int
) -> tuple[float, int]:
    labels, size = cluster(method, data.X, sizes, seed)
    return adjusted_rand_score(data.labels, labels), size


def main() -> None:
    parser = new_parser(__doc__)
    datasets.add_data_option(parser)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    all_data = datasets.load_all(options.data)
    published = {row["dataset"]: row for row in datasets.reference(options.data, "paper_results")}
    cases = [
        (data, *column, seed)
        for data in all_data
        for column in COLUMNS
        for seed in range(options.seeds)
    ]
    results = np.reshape(run_all(score, cases, options.jobs), (len(all_data), len(COLUMNS), -1, 2))

    def cell(runs: np.ndarray) -> str:
        sizes = ", ".join(f"{size:.0f}" for size in np.unique(runs[:, 1]))
        return f"{runs[:, 0].mean():.2f} ({sizes})"

    rows = [
        [
            f"{data.name} ({data.n_classes})",
            "{ari:.2f} ({G})".format(**published[data.name]),
            *map(cell, runs),
        ]
        for data, runs in zip(all_data, results, strict=True)
    ]
    means = [
        np.mean([row["ari"] for row in published.values()]),
        *results[..., 0].mean(axis=(0, 2)),
    ]
    rows.append(["mean", *(f"{mean:.3f}" for mean in means)])
    print_table(["Data (classes)", "The paper", *METHODS, "default, G to 9", "AutoMixture"], rows)


if __name__ == "__main__":
    main()
