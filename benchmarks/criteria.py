"""What each device of `criterion="auto"` is worth: mean ARI with that one left out.

One default search of each table gives the fits, and every rule chooses among those same fits. The
tables are the corpus, the paper's 13 sets, and random mixtures of five kinds, which have 2 to 6
groups, 2 to 20 columns and 80 to 1,000 rows. On single groups it is the share that stay whole.
"""

import warnings
from typing import Any
from unittest import mock

import corpus
import numpy as np
import simulations
from common import new_parser, print_table, run_all
from sklearn.metrics import adjusted_rand_score

from mixtures import MSPESearch
from mixtures._estimators import candidates
from mixtures._selection import criteria
from mixtures._selection import model_search as search
from mixtures._starts.fit import labels_of


def surcharged(plan: search.Plan, outcome: search.Outcome) -> dict[Any, float]:
    return search._values(plan, {fit.model: fit for fit in outcome.fits}, outcome.surplus)


def scores_by_rule(plan: search.Plan, outcome: search.Outcome) -> dict[str, dict[Any, float]]:
    rules = {"the default": surcharged(plan, outcome)}
    rules["without the surcharge"] = {fit.model: plan.score(fit) for fit in outcome.fits}
    for name, constant, value in [
        ("without the entropy", "_ENTROPY", 0),
        ("without the prior on the weights", "_DIRICHLET", 1),
    ]:
        with mock.patch.object(criteria, constant, value):
            rules[name] = surcharged(plan, outcome)
    with mock.patch.object(search, "Rival", lambda a, b, c, C=search.Rival: C(a, b, False)):
        rules["without the flexible family's check"] = surcharged(plan, outcome)
    for name in ("bic", "icl"):
        rules[name.upper()] = {fit.model: plan.score(fit, name) for fit in outcome.fits}
    return rules


def ari_by_rule(X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    found, X = {}, corpus.narrowed(X)

    def watched(plan: search.Plan, *arguments: Any) -> search.Outcome:
        outcome = search.run_search(plan, *arguments)
        truth = y[plan.data.sampled]  # Each distinct row once.
        for rule, scores in scores_by_rule(plan, outcome).items():
            best = min((fit for fit in outcome.fits if fit.ok), key=lambda fit: scores[fit.model])
            found[rule] = adjusted_rand_score(truth, labels_of(plan.data, best))
        return outcome

    with mock.patch.object(candidates, "run_search", watched), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        MSPESearch(random_state=0, verbose=0).fit(X)
    return found


def main() -> None:
    parser = new_parser(__doc__)
    corpus.add_table_options(parser)
    parser.add_argument("--sets", type=int, default=10, help="random mixtures of each kind")
    options = parser.parse_args()
    seeds = range(1000, 1000 + options.sets)
    tables = corpus.real_tables(parser, options) | {
        "random mixtures": [
            simulations.random_mixture(seed, kind)[:2]
            for kind in simulations.KINDS
            for seed in seeds
        ],
        "single groups": [simulations.one_group(1000 + k)[:2] for k in range(5 * options.sets)],
    }
    results = [run_all(ari_by_rule, cases, options.jobs) for cases in tables.values()]
    rows = [
        [rule, *(f"{np.mean([aris[rule] for aris in group]):.3f}" for group in results)]
        for rule in results[0][0]
    ]
    print_table(["Mean ARI", *tables], rows)


if __name__ == "__main__":
    main()
