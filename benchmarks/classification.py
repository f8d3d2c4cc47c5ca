"""Semi-supervised classification: median ARI on the unlabelled rows, with 25% of the labels.

Each split labels a quarter of every class. scikit-learn has no semi-supervised mixture, so its
column is self-training around linear discriminant analysis with shrinkage.
"""

import datasets
import numpy as np
from common import FAMILIES, METHODS, new_parser, print_table, run_all
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import train_test_split
from sklearn.semi_supervised import SelfTrainingClassifier

from mixtures import AutoClassifier, MSPEClassifier

WEIGHED = "weight=auto"
CLASSIFIERS = ("AutoClassifier", WEIGHED, *METHODS)


def score(data: datasets.Dataset, method: str, seed: int) -> float:
    truth = data.codes
    _, hidden = train_test_split(
        np.arange(len(truth)), train_size=0.25, stratify=truth, random_state=seed
    )
    y = truth.copy()
    y[hidden] = -1
    if method == "scikit-learn":
        model = SelfTrainingClassifier(LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"))
    elif method == "AutoClassifier":
        model = AutoClassifier(random_state=seed, verbose=0)
    elif method == WEIGHED:
        model = MSPEClassifier(unlabelled_weight="auto", random_state=seed, verbose=0)
    else:
        make = MSPEClassifier.paper if method == "paper()" else MSPEClassifier
        model = make(random_state=seed, verbose=0, **FAMILIES.get(method, {}))
    return adjusted_rand_score(truth[hidden], model.fit(data.X, y).predict(data.X[hidden]))


def main() -> None:
    parser = new_parser(__doc__)
    datasets.add_data_option(parser)
    parser.add_argument("--splits", type=int, default=25)
    parser.add_argument("--methods", nargs="+", choices=CLASSIFIERS, default=CLASSIFIERS)
    options = parser.parse_args()
    all_data = datasets.load_all(options.data)
    published = {
        row["dataset"]: row["semi_ari"] for row in datasets.reference(options.data, "paper_results")
    }
    cases = [
        (data, method, seed)
        for data in all_data
        for method in options.methods
        for seed in range(options.splits)
    ]
    scores = np.reshape(run_all(score, cases, options.jobs), (len(all_data), -1, options.splits))
    medians = np.column_stack(
        [[published[data.name] for data in all_data], np.median(scores, axis=2)]
    )
    rows = [
        [data.name, *(f"{value:.2f}" for value in row)]
        for data, row in zip(all_data, medians, strict=True)
    ]
    rows.append(["mean", *(f"{value:.3f}" for value in medians.mean(axis=0))])
    print_table(["Data", "The paper", *options.methods], rows)


if __name__ == "__main__":
    main()
