"""Feed the estimators awkward tables, and count how each fit ends.

    python benchmarks/awkward_tables.py [--cases 5000] [--seed 0] [--mspe-only]

The tables have ties, repeated rows, outliers, constant and collinear columns, scales from 1e-8 to
1e8, 1 to 300 rows, and at times gaps or more columns than rows. A fit must end in a valid model or
in a `ValueError` that the estimators raise themselves, and each kind of refusal is counted.
Anything else is a failure.
"""

import argparse
import re
import sys
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning

import mixtures
from mixtures import AutoClassifier, AutoMixture, MSPEClassifier, MSPEMixture, MSPESearch
from mspe_dist import FitWarning

STRUCTURES = [
    *("VVV", "EEE", "EII", "VII", "EEI", "VVI", "EEV", "VVE"),
    *("VEI", "EVI", "VEE", "EVE", "VEV", "EVV", "FA1"),
]

# Each makes a column from a clustered one, the columns before it, and a generator.
COLUMNS = {
    "plain": lambda column, earlier, rng: column,
    "rounded": lambda column, earlier, rng: column.round(1),
    "rating": lambda column, earlier, rng: np.clip(column.round(), 1, 5),
    "indicator": lambda column, earlier, rng: rng.random(len(column)) < rng.random() ** 2,
    "zero-inflated": lambda column, earlier, rng: np.maximum(column - np.median(column), 0),
    "heavy": lambda column, earlier, rng: column + rng.standard_cauchy(len(column)),
    "log-normal": lambda column, earlier, rng: np.exp(column),
    "offset": lambda column, earlier, rng: column + 1e9,
    "constant": lambda column, earlier, rng: np.full(len(column), 0.1),
    "sum": lambda column, earlier, rng: earlier.sum(axis=1),
    "near sum": lambda column, earlier, rng: earlier.sum(axis=1) + column / 10 ** rng.uniform(3, 9),
}


class Case(NamedTuple):
    model: Any
    X: np.ndarray
    y: np.ndarray
    sample_weight: np.ndarray | None


def make_case(number: int, mspe_only: bool = False) -> Case:
    """The case that a number stands for, so that a failure can be run again."""
    rng = np.random.default_rng(number)

    def one_of(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    n_rows = int(one_of(rng.integers(1, 12), rng.integers(12, 60), rng.integers(60, 301)))
    dim = int(one_of(1, 2, 3, rng.integers(4, 9), rng.integers(2, 16)))
    groups = rng.integers(rng.integers(1, 4), size=n_rows)
    X = rng.normal(size=(n_rows, dim)) + 3 * rng.normal(size=(3, dim))[groups]
    kinds = [one_of(*COLUMNS) for _ in range(3)]
    for j in range(dim):
        X[:, j] = COLUMNS[one_of("plain", *kinds)](X[:, j], X[:, :j], rng)
    if rng.random() < 0.3:
        repeated = rng.random(n_rows) < rng.random()
        X[repeated] = X[rng.integers(min(3, n_rows), size=repeated.sum())]
    if rng.random() < 0.2:
        count = min(n_rows, rng.integers(1, 5))
        X[-count:] += rng.normal(size=(count, dim)) * 10 ** rng.uniform(2, 9)
    X *= 10 ** one_of(0.0, rng.uniform(-8, 8), rng.uniform(-8, 8, dim))

    weights = one_of(None, None, None, rng.integers(4, size=n_rows), rng.lognormal(0, 3, n_rows))
    shared = {
        "beta": one_of("variable", "variable", "equal", 1, 0.3, 8),
        "skew": one_of(True, True, False),
        "penalty": one_of("auto", "auto", None),
        "standardize": one_of(False, True),
        "n_init": 2,
        "max_iter": 100,
        "random_state": 0,
    }
    noise, structure = bool(rng.random() < 0.2), one_of(*STRUCTURES)
    structures = [structure, one_of(*STRUCTURES)]
    model = one_of(
        MSPEMixture(int(rng.integers(1, 5)), structure=structure, noise=noise, **shared),
        MSPESearch([1, int(rng.integers(2, 5))], structures=structures, noise=noise, **shared),
        MSPEClassifier(structures=structures, **shared),
    )
    y = np.where(rng.random(n_rows) < one_of(0.3, 1), groups, -1)
    if not mspe_only:
        model.set_params(family=one_of("mspe", "mspe", "t", "gh"), missing="marginalize")
        sizes = one_of(None, None, int(rng.integers(1, 5)))
        model = one_of(model, model, AutoMixture(sizes, 0), AutoClassifier(0))
        X[rng.random(X.shape) < one_of(0, 0, 0.05, 0.3)] = np.nan
    return Case(model, X, y, weights)


def check_parameters(model: Any) -> None:
    """Finite parameters, and positive-definite scales."""
    names = ["weights_", "mu_", "Sigma_"]
    if model.family == "mspe":  # The other families' moments need not exist.
        names += ["beta_", "psi_", "means_", "covariances_"]
    for name in names:
        assert np.isfinite(getattr(model, name)).all(), f"{name} is not finite"
    assert np.isfinite([model.log_likelihood_, model.bic_, model.icl_]).all()
    assert (np.diff(model.history_) >= 0).all(), "the objective fell"
    roots = np.sqrt(np.diagonal(model.Sigma_, axis1=1, axis2=2))
    assert np.linalg.eigvalsh(model.Sigma_ / roots[:, None] / roots[:, :, None]).min() > 0


def check_model(model: Any, X: np.ndarray) -> None:
    """Sound parameters, a summary, and memberships that sum to 1."""
    if not isinstance(model, AutoMixture | AutoClassifier):
        check_parameters(model)
    model.summary()
    memberships = model.predict_proba(X)
    assert memberships.min() >= 0
    assert np.abs(memberships.sum(axis=1) - 1).max() < 1e-9
    assert not np.isnan(model.score_samples(X)).any()


def outcome(case: Case) -> str:
    """How the fit ends. It raises if that is in neither a valid model nor one of our errors."""
    model, X, y, weights = case
    before = X.copy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", FitWarning)
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            model.fit(X, y, sample_weight=weights)
        except ValueError as error:
            origin = traceback.extract_tb(error.__traceback__)[-1]
            ours = Path(mixtures.__file__).parent in Path(origin.filename).parents
            if type(error) is not ValueError or not ours or "raise" not in str(origin.line):
                raise
            return "ValueError: " + re.sub(r"\d+|\b[EVI]{3}\b|FA1", "#", str(error))[:60] + "..."
        check_model(model, X)
    assert np.array_equal(X, before, equal_nan=True), "X was changed"
    kinds = sorted({warning.category.__name__ for warning in caught})
    return "valid model" + (", with " + " and ".join(kinds) if kinds else "")


case_numbers = st.integers(0, 2**63)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cases", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mspe-only", action="store_true", help="no gaps, families or Auto")
    arguments = parser.parse_args()
    counts: Counter[str] = Counter()

    @seed(arguments.seed)
    @settings(
        max_examples=arguments.cases,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(case_numbers)
    def run(number: int) -> None:
        try:
            counts[outcome(make_case(number, arguments.mspe_only))] += 1
        except Exception as error:
            counts["FAILURE"] += 1
            origin = traceback.extract_tb(error.__traceback__)[-1]
            print(f"make_case({number}): {error!r} in {origin.name}", flush=True)

    run()
    for name, count in counts.most_common():
        print(f"{count:6}  {name}")
    print(f"{counts.total():6}  in all, of which {counts['FAILURE']} failed")
    return int(counts["FAILURE"] > 0)


if __name__ == "__main__":
    sys.exit(main())
