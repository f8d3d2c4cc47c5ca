"""Checks of the estimators' arguments, made when a fit begins."""

import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils import check_random_state

from mspe_dist._checks import positive_number, whole_number

from .limits import MAX_COMPONENTS, MAX_SHAPE, MIN_SHAPE, check_component_count

Value = TypeVar("Value")


@dataclass(frozen=True)
class Control:
    """The number of k-means starts, and when a run stops. A `trial` is a quick, rough fit."""

    n_init: int
    tol: float
    max_iter: int
    trial: bool = False

    def tolerance(self, n_rows: float) -> float:
        """A trial's is a twentieth of √n, the scale on which log-likelihoods vary by chance."""
        return max(self.tol, 0.05 * n_rows**0.5) if self.trial else self.tol


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} is {value!r}, but must be True or False.")
    return bool(value)


def component_count(value: Any) -> int:
    count = whole_number(value, "n_components", 1)
    check_component_count(count)
    return count


def cluster_counts(value: Any) -> list[int] | None:
    """The numbers of clusters to choose from, or None for any."""
    if value is None:
        return None
    counts = one_or_many(value, lambda count: whole_number(count, "n_clusters", 1), "n_clusters")
    check_component_count(max(counts))
    return counts


def shape_setting(value: Any) -> str | float:
    if isinstance(value, str) and value in ("variable", "equal"):
        return str(value)
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and MIN_SHAPE <= value <= MAX_SHAPE:
        return float(value)
    raise ValueError(
        f"beta is {value!r}, but must be 'variable', 'equal' or a number from {MIN_SHAPE:g} to "
        f"{MAX_SHAPE:g}."
    )


def workers(n_jobs: Any) -> int:
    """How many threads or processes `n_jobs` stands for."""
    is_count = isinstance(n_jobs, numbers.Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and not (is_count and n_jobs != 0):
        raise ValueError(
            f"n_jobs is {n_jobs!r}, but must be None, a positive integer, or -1 for one a core."
        )
    return int(effective_n_jobs(n_jobs))


def is_penalised(penalty: Any) -> bool:
    if penalty is not None and not (isinstance(penalty, str) and penalty == "auto"):
        raise ValueError(f"penalty is {penalty!r}, but must be 'auto' or None.")
    return penalty is not None


def takes_gaps(missing: Any) -> bool:
    if not (isinstance(missing, str) and missing in ("raise", "marginalize")):
        raise ValueError(f"missing is {missing!r}, but must be 'raise' or 'marginalize'.")
    return missing == "marginalize"


def unlabelled_weight(value: Any) -> float | None:
    """A number, or None if it is to be chosen."""
    if isinstance(value, str) and value == "auto":
        return None
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and 0 <= value <= 1:
        return float(value)
    raise ValueError(f"unlabelled_weight is {value!r}, but must be a number from 0 to 1 or 'auto'.")


def control(n_init: Any, tol: Any, max_iter: Any) -> Control:
    return Control(
        whole_number(n_init, "n_init", 1),
        positive_number(tol, "tol", or_zero=True),
        whole_number(max_iter, "max_iter", 1),
    )


def one_or_many(values: Any, check: Callable[[Any], Value], name: str) -> list[Value]:
    """One setting or several, each checked, without repeats."""
    several = (
        isinstance(values, Iterable)
        and not isinstance(values, str)
        and getattr(values, "ndim", 1) != 0
    )
    found: list[Value] = []
    for count, value in enumerate(values if several else [values]):
        if count > MAX_COMPONENTS:
            raise ValueError(f"{name} lists more than {MAX_COMPONENTS:,} values. List fewer.")
        if (checked := check(value)) not in found:
            found.append(checked)
    if not found:
        raise ValueError(f"{name} is empty. Pass one value, or a list of them.")
    return found


def seed(random_state: Any) -> int:
    """One number from which every random choice of a fit follows, in any process."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    return whole_number(random_state, "random_state", 0)
