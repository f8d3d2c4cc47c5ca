"""Feed the estimators awkward tables, and count how each fit ends.

    python benchmarks/awkward_tables.py [--cases 3000] [--first 0] [--mspe-only]

The tables have ties, repeated rows, outliers, constant and collinear columns, scales from 1e-8 to
1e8, 1 to 60 rows, and at times gaps or more columns than rows. Half are data frames with columns
of every kind. An `AutoMixture` gets hints, some of them wrong, and is then asked, merged or split.
A fit must end in a model whose methods give sound values, or in a `ValueError` that the estimators
raise themselves. Each kind of refusal is counted. Anything else is a failure, as is a case that
takes more than a minute of CPU.
"""

import argparse
import faulthandler
import re
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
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

# Each makes a column of a data frame from the rows' ranks, from 0 to 1, and names its kind.
KINDS = {
    "text": (
        lambda u: np.array(["<b>", "$x_", "=1+1", "é"], object)[(4 * u).astype(int)],
        "categorical",
    ),
    "one level": (lambda u: ["only"] * len(u), "categorical"),
    "rare level": (lambda u: np.where(u == u.max(), "rare", "usual"), "categorical"),
    "many levels": (lambda u: [f"level {k}" for k in (15 * u).astype(int)], "categorical"),
    "boolean": (lambda u: pd.array(u > 0.5, "boolean"), "categorical"),
    "unused level": (lambda u: pd.Categorical((3 * u).astype(int), range(5)), "categorical"),
    "ordered": (lambda u: pd.Categorical((5 * u**2).astype(int), range(5), True), "ordinal"),
    "count": (lambda u: np.floor(-3 * np.log1p(-u)), "count"),
    "large count": (lambda u: np.floor(1e9**u) * (u > 0.3), "count"),
    "no count": (lambda u: 0 * u, "count"),
    "date": (lambda u: pd.to_datetime(1.5e9 + 3e7 * u.round(2), unit="s"), "continuous"),
    "zoned date": (lambda u: pd.to_datetime(1e9 * u, unit="s", utc=True), "continuous"),
    "duration": (lambda u: pd.to_timedelta(1e5**u, unit="s"), "continuous"),
    "spelled": (lambda u: [f"{100 * share:.1f}%" for share in u], "continuous"),
    "identifier": (lambda u: [f"id{k}" for k in range(len(u))], "ignore"),
}
MOST_SECONDS = 60


class Case(NamedTuple):
    """`hints` are further arguments of `fit`, and `edits` are applied to the fitted model."""

    model: Any
    X: Any
    y: np.ndarray
    sample_weight: np.ndarray | None
    hints: dict[str, Any] | None = None
    edits: tuple[tuple[str, int], ...] = ()


def make_case(number: int, mspe_only: bool = False, most_rows: int = 60) -> Case:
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
    X, y, groups = X[-most_rows:], y[-most_rows:], groups[-most_rows:]
    weights = None if weights is None else weights[-most_rows:]
    if mspe_only:
        return Case(model, X, y, weights)
    if number % 2 == 0:
        X, kinds = with_kinds(X[:, : one_of(0, 1, 2, 4)], groups, rng)
        model.set_params(kinds=one_of("auto", kinds, kinds))
    if not isinstance(model, AutoMixture):
        return Case(model, X, y, weights)
    edits = [(one_of(*EDITS), int(rng.integers(1000))) for _ in range(rng.integers(4))]
    return Case(model, X, y, weights, random_hints(groups, rng), tuple(edits))


def with_kinds(
    X: np.ndarray, groups: np.ndarray, rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A data frame with a few more columns of other kinds, in any order, and those kinds."""
    frame, kinds = pd.DataFrame(X, columns=[f"x{j}" for j in range(X.shape[1])]), {}
    for name in rng.choice(list(KINDS), rng.integers(1, 5), replace=False).tolist():
        ranks = rng.normal(rng.choice([0, 3]) * groups).argsort().argsort()
        make, kinds[name] = KINDS[name]
        column = pd.Series(make((ranks + 0.5) / len(X)))
        frame[name] = column.mask(rng.random(len(X)) < rng.choice([0, 0, 0.1, 0.8]))
    return frame[rng.permutation(frame.columns)], kinds


def random_hints(groups: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    """Examples and pairs, from none to many, which may follow the groups or nothing."""
    told, hints = rng.permutation(groups) if rng.random() < 0.3 else groups, {}
    if rng.random() < 0.5:
        names = np.array(["a", "<b>", "c"], object)[told]
        hints["examples"] = np.where(rng.random(len(told)) < rng.random() ** 2, names, None)
    if rng.random() < 0.5:
        pairs = rng.integers(len(told), size=(rng.integers(1, 20), 2))
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        are_same = np.equal(*told[pairs.T]) ^ (rng.random(len(pairs)) < 0.1)
        hints |= {"same": pairs[are_same].tolist(), "different": pairs[~are_same].tolist()}
    return hints


# Each takes a fitted AutoMixture, its table and a random number.
EDITS = {
    "answer": lambda model, X, k: model.answer(*model.next_question(), [True, False, None][k % 3]),
    "merge": lambda model, X, k: model.merge([0, 1 + k % max(model.n_clusters_ - 1, 1)]),
    "split": lambda model, X, k: model.split(X, k % model.n_clusters_, 2 + (k > 700)),
    "count": lambda model, X, k: model.with_clusters(1 + k % 4),
    "grouping": lambda model, X, k: model.with_grouping(k % len(model.groupings_["support"])),
}


def check_parameters(model: Any) -> None:
    """Finite parameters, and positive-definite scales."""
    if "continuous" not in model.kinds_.values():
        assert np.isfinite([*model.weights_, model.log_likelihood_, model.bic_]).all()
        return
    names = ["weights_", "mu_", "Sigma_"]
    if model.family == "mspe":  # The other families' moments need not exist.
        names += ["beta_", "psi_"]
        read = np.flatnonzero([kind != "ignore" for kind in model.kinds_.values()])
        assert np.isfinite(model.means_[:, read]).all(), "means_ is not finite"
        assert np.isfinite(model.covariances_[:, read][..., read]).all()
    for name in names:
        assert np.isfinite(getattr(model, name)).all(), f"{name} is not finite"
    assert np.isfinite([model.log_likelihood_, model.bic_, model.icl_]).all()
    assert (np.diff(model.history_) >= 0).all(), "the objective fell"
    roots = np.sqrt(np.diagonal(model.Sigma_, axis1=1, axis2=2))
    assert (np.linalg.eigvalsh(model.Sigma_ / roots[:, None] / roots[:, :, None]) > 0).all()


def check_model(model: Any, X: Any) -> None:
    """Sound parameters, a summary, memberships that sum to 1, and no NaN in any other result."""
    if not isinstance(model, AutoMixture | AutoClassifier):
        check_parameters(model)
    model.summary()
    memberships = model.predict_proba(X)
    assert memberships.min() >= 0
    assert np.abs(memberships.sum(axis=1) - 1).max() < 1e-9
    assert not np.isnan(model.score_samples(X)).any()
    assert not np.isnan(model.explain(X[:5])).any(), "explain gave NaN"
    assert not np.isnan(model.relevance(X)["relevance"]).any(), "relevance gave NaN"
    if isinstance(model, AutoMixture):
        assert np.array_equal(model.predict(X), model.labels_), "predict differs from labels_"
    is_read = np.array([kind != "ignore" for kind in model.kinds_.values()])
    for name, table in ("sample", model.sample(5, 0)[0]), ("impute", model.impute(X[:5])):
        assert not np.asarray(pd.isna(table))[:, is_read].any(), f"{name} left a gap"


def attempt(step: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """What a step returns, or in words the `ValueError` by which the estimators refuse it."""
    try:
        return step(*arguments, **options)
    except ValueError as error:
        origin = traceback.extract_tb(error.__traceback__)[-1]
        ours = Path(mixtures.__file__).parent in Path(origin.filename).parents
        if type(error) is not ValueError or not ours or "raise" not in str(origin.line):
            raise
        return "ValueError: " + re.sub(r"\d+|\b[EVI]{3}\b|FA1|'.*'", "#", str(error))[:60] + "..."


def outcome(case: Case) -> str:
    """How the fit ends. It raises if that is in neither a valid model nor one of our errors."""
    model, X, y, weights, hints, edits = case
    before = pd.DataFrame(X, copy=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", FitWarning)
        warnings.simplefilter("always", ConvergenceWarning)
        if isinstance(refusal := attempt(model.fit, X, y, weights, **(hints or {})), str):
            return refusal
        check_model(model, X)
        for name, number in edits:
            if not isinstance(edited := attempt(EDITS[name], model, X, number), str):
                check_model(model := edited, X)
    assert before.equals(pd.DataFrame(X)), "X was changed"
    kinds = sorted({warning.category.__name__ for warning in caught})
    return "valid model" + (", with " + " and ".join(kinds) if kinds else "")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cases", type=int, default=3000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--mspe-only", action="store_true", help="no gaps, kinds, families or Auto")
    arguments = parser.parse_args()
    counts: Counter[str] = Counter()
    for number in range(arguments.first, arguments.first + arguments.cases):
        start = time.process_time()
        faulthandler.dump_traceback_later(10 * MOST_SECONDS, exit=True)  # It shows where it hangs.
        try:
            ending = outcome(make_case(number, arguments.mspe_only))
            assert time.process_time() - start < MOST_SECONDS, "it took too long"
            counts[ending] += 1
        except Exception as error:
            counts["FAILURE"] += 1
            origin = traceback.extract_tb(error.__traceback__)[-1]
            print(f"make_case({number}): {error!r} in {origin.name}", flush=True)
        if counts.total() % 250 == 0:
            print(f"{counts.total()} cases, of which {counts['FAILURE']} failed", flush=True)
    faulthandler.cancel_dump_traceback_later()
    for name, count in counts.most_common():
        print(f"{count:6}  {name}")
    print(f"{counts.total():6}  in all, of which {counts['FAILURE']} failed")
    return int(counts["FAILURE"] > 0)


if __name__ == "__main__":
    sys.exit(main())
