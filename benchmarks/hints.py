"""What a few hints are worth: mean ARI on the real tables, and the time of a question.

examples   Labels on m random rows, half of the table at most. The other rows are scored. The peers
           see standardised columns, and logistic regression sees only the labelled rows.
questions  The known classes answer `next_question`, and all rows are scored.
"""

import argparse
import time
from copy import deepcopy
from typing import Any

import corpus
import numpy as np
from common import new_parser, print_table, quietly, run_all
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale
from sklearn.semi_supervised import LabelSpreading

from mixtures import AutoClassifier, AutoMixture

COUNTS = (5, 10, 20, 40, "a quarter")
METHODS = "with examples", "unaided", "logistic regression", "AutoClassifier", "LabelSpreading"
ASKED, N_WRONG = (5, 10, 20), 2


def classified(X: np.ndarray, known: np.ndarray) -> list[np.ndarray]:
    seen, x = known >= 0, scale(X)
    if len(set(known[seen])) == 1:
        return [np.zeros(len(X))] * 3
    return [
        LogisticRegression(max_iter=500).fit(x[seen], known[seen]).predict(x),
        AutoClassifier(random_state=0, verbose=0).fit(X, known).predict(X),
        LabelSpreading("knn", n_neighbors=10).fit(x, known).transduction_,
    ]


def with_examples(X: np.ndarray, y: np.ndarray, counts: list[Any], n_draws: int) -> np.ndarray:
    """The ARI for each count and method, and then our support."""
    unaided = AutoMixture(random_state=0, verbose=0).fit(X).labels_
    scores = np.empty((n_draws, len(counts), len(METHODS) + 1))
    for draw, place in np.ndindex(scores.shape[:2]):
        count = len(X) // 4 if counts[place] == COUNTS[-1] else min(int(counts[place]), len(X) // 2)
        rows, known = np.random.default_rng(draw).choice(len(X), count, False), np.full(len(X), -1)
        known[rows] = y[rows]
        model = AutoMixture(random_state=0, verbose=0).fit(X, examples=known)
        found = model.labels_, unaided, *quietly(classified, X, known)
        aris = [adjusted_rand_score(y[known < 0], labels[known < 0]) for labels in found]
        scores[draw, place] = *aris, model.groupings_["support"][0]
    return scores


def examples(tables: list[tuple[np.ndarray, np.ndarray]], options: argparse.Namespace) -> None:
    cases = [(*table, options.counts, options.draws) for table in tables]
    scores = np.concatenate(run_all(with_examples, cases, options.jobs))
    rows = [
        [count, *(f"{mean:.3f}" for mean in own.mean(axis=0)), f"{np.corrcoef(own.T)[0, -1]:.2f}"]
        for count, own in zip(options.counts, scores.swapaxes(0, 1), strict=True)
    ]
    print_table(["Examples", *METHODS, "our support", "its correlation with the ARI"], rows)


def dialogue(model: AutoMixture, y: np.ndarray, wrong: Any) -> tuple[list[float], list[float]]:
    """The ARI after each question, and the CPU seconds of each answer with the next question."""
    aris, seconds, pair = [], [], model.next_question()
    for turn in range(ASKED[-1]):
        start = time.process_time()
        if pair is not None:
            model = model.answer(*pair, bool(y[pair[0]] == y[pair[1]]) != (turn in wrong))
            pair = model.next_question()
        seconds.append(time.process_time() - start)
        aris.append(adjusted_rand_score(y, model.labels_))
    return aris, seconds


def with_questions(X: np.ndarray, y: np.ndarray, seed: int) -> list[float]:
    model = AutoMixture(random_state=0, verbose=0).fit(X)
    wrong = np.random.default_rng(seed).choice(ASKED[-1], N_WRONG, replace=False)
    aris, seconds = quietly(dialogue, deepcopy(model), y, ())
    misled = quietly(dialogue, model, y, wrong)[0]
    return [*(aris[count - 1] for count in ASKED), misled[-1], np.mean(seconds)]


def questions(tables: list[tuple[np.ndarray, np.ndarray]], options: argparse.Namespace) -> None:
    cases = [(*table, seed) for seed, table in enumerate(tables)]
    *aris, seconds = np.transpose(run_all(with_questions, cases, options.jobs))
    header = ["Questions", *ASKED, f"{ASKED[-1]}, with {N_WRONG} wrong answers"]
    print_table(header, [["Mean ARI", *(f"{mean:.3f}" for mean in np.mean(aris, axis=1))]])
    longest = seconds[[len(y) == max(len(y) for _, y in tables) for _, y in tables]]
    print(f"CPU seconds for an answer and a question, on each of the longest: {longest.round(2)}")


PARTS = {part.__name__: part for part in (examples, questions)}


def main() -> None:
    parser = new_parser(__doc__)
    corpus.add_table_options(parser)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--counts", nargs="+", default=COUNTS, help="numbers of examples")
    parser.add_argument("--draws", type=int, default=1, help="of the examples, for each table")
    options = parser.parse_args()
    sets = map(corpus.load, corpus.table_paths(parser, options, "tables"))
    tables = [(data.X, data.codes) for data in sets]
    for name in options.parts:
        PARTS[name](tables, options)


if __name__ == "__main__":
    main()
