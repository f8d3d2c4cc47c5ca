"""What every estimator's record has: its kind, and its constructor's arguments."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mixtures._families.registry import FAMILIES, checked_name
from mixtures._files.document import Record, refuse_subclass
from mixtures._files.fields import at, check_keys
from mixtures._files.versions import Versioned
from mixtures._input import settings
from mixtures._input.inference import check_kinds
from mixtures._selection.criteria import CRITERIA
from mixtures.structures._registry import as_structure
from mspe_dist._checks import positive_number, whole_number

from .keys import OPTIONAL, Key, Keys, read_keys, write_keys
from .validity import is_whole, require
from .values import ValueReader


def _check_criterion(value: Any) -> None:
    require(isinstance(value, str) and value in CRITERIA, value, f"one of {CRITERIA}")


def _check_seed(value: Any) -> None:
    if not (value is None or isinstance(value, np.random.Generator | np.random.RandomState)):
        whole_number(value, "random_state", 0)


def _check_jobs(value: Any) -> None:
    require(value is None or (is_whole(value) and value), value, "null or a number of workers")


def _check_structures(value: Any) -> None:
    if value is not None:
        settings.one_or_many(value, as_structure, "structures")


# Each argument's version, and what refuses the values that a fit would refuse on any data.
_ARGUMENTS: dict[str, tuple[int, Callable[[Any], object]]] = {
    "n_components": (1, settings.component_count),
    "structure": (1, as_structure),
    "structures": (1, _check_structures),
    "beta": (1, settings.shape_setting),
    "skew": (1, partial(settings.flag, name="skew")),
    "criterion": (1, _check_criterion),
    "penalty": (1, settings.is_penalised),
    "prune": (1, partial(settings.flag, name="prune")),
    "standardize": (1, partial(settings.flag, name="standardize")),
    "noise": (1, partial(settings.flag, name="noise")),
    "init": (1, type),
    "n_init": (1, partial(whole_number, name="n_init", least=1)),
    "max_iter": (1, partial(whole_number, name="max_iter", least=1)),
    "tol": (1, partial(positive_number, name="tol", or_zero=True)),
    "random_state": (1, _check_seed),
    "n_jobs": (1, _check_jobs),
    "verbose": (1, type),
    "family": (2, checked_name),
    "missing": (2, settings.takes_gaps),
    "unlabelled_weight": (2, settings.unlabelled_weight),
    "kinds": (3, check_kinds),
    "n_clusters": (2, settings.cluster_counts),
}
_LISTED_IN_A_SEARCH = ("n_components", "family", "beta", "skew")


def _keys(kind: type, since: int) -> Keys:
    """Arguments that are newer than the estimator are left out where they have their defaults."""
    keys, arguments = {}, inspect.signature(kind).parameters
    for name in sorted(arguments):
        version, check = _ARGUMENTS[name]
        if "structures" in arguments and name in _LISTED_IN_A_SEARCH:
            check = partial(settings.one_or_many, check=check, name=name)
        absent = arguments[name].default if version > since else OPTIONAL
        keys[name] = Key(version, lambda value, _, check=check: check(value), absent)
    return keys


def _version_of_names(value: Any) -> int:
    """What the structures and families need that some written arguments name."""
    if isinstance(value, dict):
        return 1 if value.get("type") == "own structure" else _version_of_names([*value.values()])
    if isinstance(value, list):
        return max(map(_version_of_names, value), default=1)
    if isinstance(value, str) and value in FAMILIES:
        return int(FAMILIES[value].frozen[0]._form.since)
    return 2 if isinstance(value, str) and value.startswith("Kronecker(") else 1


def write_model(model: Any, since: int, fitted: Callable[[], Record]) -> Record:
    """The record of an estimator that came with the version `since`."""
    refuse_subclass(model)
    with at("parameters"):
        parameters = write_keys(_keys(type(model), since), model.get_params(deep=False))
    named = [parameters.get(name) for name in ("structure", "structures", "family")]
    with at("fitted"):
        entries = {"kind": type(model).__name__, "parameters": parameters, "fitted": fitted()}
    return Versioned(max(since, _version_of_names(named)), entries)


def read_model(record: Any, reader: ValueReader, kind: type) -> Any:
    """The estimator of a record, not yet fitted. An argument that it lacks has its default."""
    check_keys(record, ("kind", "parameters", "fitted"))
    with at("parameters"):
        return kind(**read_keys(_keys(kind, 1), record["parameters"], reader, {}))
