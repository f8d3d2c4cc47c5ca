"""What must hold of a loaded estimator, so that it behaves as one that has just been fitted."""

import math
import numbers
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixtures._files.fields import at, brief
from mixtures._gem.families import checked_name, kind_of
from mixtures._input import settings
from mixtures._input.labels import encode_labels
from mixtures._input.limits import MAX_MAGNITUDE, MAX_SHAPE, MIN_SHAPE, check_size
from mixtures._laws.noise import UniformNoise
from mixtures._mixture import Mixture
from mixtures._selection.criteria import CRITERIA
from mixtures.structures._registry import as_structure
from mspe_dist import FrozenMSPE
from mspe_dist._checks import positive_number, whole_number
from mspe_dist._hyperbolic.engine.records import tails_of, within_bounds

_FURTHEST = 1e3 * MAX_MAGNITUDE
# The kinds of dtype of the columns that every `results_` has. It may have more.
_RESULTS = {
    "n_components": "iu",
    "structure": "OU",
    "beta": "OUf",
    "family": "OU",
    "skew": "b",
    "log_likelihood": "f",
    "n_parameters": "iu",
    "bic": "f",
    "icl": "f",
    "criterion": "f",
    "n_iter": "iu",
    "converged": "b",
    "status": "OU",
}


def require(holds: Any, value: Any, needed: str) -> None:
    if not holds:
        raise ValueError(f"found {brief(value)}, but it must be {needed}.")


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and abs(int(value)) < 2**63


def _check_criterion(value: Any) -> None:
    require(isinstance(value, str) and value in CRITERIA, value, f"one of {CRITERIA}")


def _check_seed(value: Any) -> None:
    if not (value is None or isinstance(value, np.random.Generator | np.random.RandomState)):
        whole_number(value, "random_state", 0)


def _check_jobs(value: Any) -> None:
    require(value is None or (_is_whole(value) and value), value, "null or a number of workers")


def _check_structures(value: Any) -> None:
    if value is not None:
        settings.one_or_many(value, as_structure, "structures")


_ARGUMENTS: dict[str, Callable[[Any], object]] = {
    "n_components": settings.component_count,
    "structure": as_structure,
    "structures": _check_structures,
    "family": checked_name,
    "beta": settings.shape_setting,
    "criterion": _check_criterion,
    "unlabelled_weight": settings.unlabelled_weight,
    "penalty": settings.is_penalised,
    "missing": settings.takes_gaps,
    "n_init": partial(whole_number, name="n_init", least=1),
    "max_iter": partial(whole_number, name="max_iter", least=1),
    "tol": partial(positive_number, name="tol", or_zero=True),
    "random_state": _check_seed,
    "n_jobs": _check_jobs,
    **{
        name: partial(settings.flag, name=name)
        for name in ("skew", "standardize", "noise", "prune")
    },
}


def check_arguments(model: Any) -> None:
    """Refuse the arguments that a fit would refuse on any data."""
    for name, value in vars(model).items():
        with at(name):
            if hasattr(model, "structures") and name in ("n_components", "family", "beta", "skew"):
                settings.one_or_many(value, _ARGUMENTS[name], name)
            elif name in _ARGUMENTS:
                _ARGUMENTS[name](value)


def check_count(value: Any) -> None:
    require(_is_whole(value) and value >= 0, value, "a count")


def _check_number(value: Any) -> None:
    is_finite = isinstance(value, float | np.floating) and math.isfinite(value)
    require(is_finite or _is_whole(value), value, "a finite number")


def _check_total_weight(value: Any) -> None:
    _check_number(value)
    require(value > 0, value, "positive")


def _check_vector(value: Any, kinds: str, length: int | None = None) -> NDArray[Any]:
    if not (isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in kinds):
        raise ValueError(f"found {brief(value)}, but it must be a vector of dtype kind {kinds!r}.")
    if length not in (None, len(value)):
        raise ValueError(f"the shape is {value.shape}, but the rest of the model needs {length}.")
    return value


def check_texts(value: Any, length: int) -> None:
    texts = _check_vector(value, "OU", length)
    require(all(isinstance(text, str) for text in texts), texts.tolist(), "all text")


def _check_distribution(value: Any) -> None:
    require(isinstance(value, Mixture), value, "a mixture")
    laws = value.components[: -1 if isinstance(value.components[-1], UniformNoise) else None]
    if len(kinds := set(map(kind_of, laws))) != 1 or None in kinds:
        raise ValueError(
            "an estimator's components must be laws of mspe_dist, of one family, and noise last."
        )
    check_size(len(laws), value.dim)
    for index, law in enumerate(laws):
        with at(f"components/{index}"):
            check_law(law)


def check_law(law: Any) -> None:
    """A distribution may have parameters that no fit gives, and whose moments overflow."""
    is_mspe = isinstance(law, FrozenMSPE)
    if is_mspe and not MIN_SHAPE <= law.beta <= MAX_SHAPE:
        raise ValueError(f"beta is {law.beta:g}, but a fit's is from {MIN_SHAPE} to {MAX_SHAPE:g}.")
    if not is_mspe and not within_bounds(tails_of(**law._tails)):
        raise ValueError(f"the tails {law._tails} are beyond any fit's.")
    for name in "mu", "psi" if is_mspe else "alpha":
        if (size := np.abs(getattr(law, name)).max()) > _FURTHEST:
            raise ValueError(f"{name} reaches {size:g}, which is beyond any fit's.")


_RECORDED: dict[str, Callable[[Any], object]] = {
    "distribution_": _check_distribution,
    "n_features_in_": check_count,
    "log_likelihood_": _check_number,
    "n_parameters_": check_count,
    "n_iter_": check_count,
    "converged_": partial(settings.flag, name="converged_"),
    "history_": partial(_check_vector, kinds="f"),
    "n_samples_": _check_total_weight,
    "bic_": _check_number,
    "icl_": _check_number,
}


def check_fitted(model: Any) -> None:
    """Refuse fitted attributes that are missing, of the wrong type, or at odds with each other."""
    for name, check in _RECORDED.items():
        if name not in vars(model):
            raise ValueError(f"the key {name!r} is missing.")
        with at(name):
            check(vars(model)[name])
    for name, relation in _RELATIONS.items():
        if name in vars(model):
            with at(name):
                relation(vars(model)[name], model)


def _check_width(width: int, model: Any) -> None:
    require(width == model.distribution_.dim, width, f"the dimension, {model.distribution_.dim}")


def _check_labels(value: Any, model: Any) -> None:
    labels, size = _check_vector(value, "i"), len(model.weights_)
    least = size - len(model.distribution_.components)
    if not (len(labels) and least <= labels.min() and labels.max() < size):
        raise ValueError(f"there must be labels, and all from {least} to {size - 1}.")


def check_classes(value: Any, model: Any) -> None:
    classes = _check_vector(value, "biufUSO", len(model.distribution_.components))
    _check_vector(classes, "biufUSO", len(model.weights_))
    codes = encode_labels(classes, len(classes))[1]
    require((codes == np.arange(len(codes))).all(), classes.tolist(), "sorted, distinct labels")


def check_transduction(value: Any, model: Any) -> None:
    labels = _check_vector(value, model.classes_.dtype.kind)
    found = encode_labels(labels, len(labels)) if labels.dtype.kind == "O" else None
    distinct = np.unique(labels) if found is None else found[0]
    known = set(distinct.tolist()) <= set(model.classes_.tolist())
    if not (len(labels) and known and (found is None or found[1].min() >= 0)):
        raise ValueError("there must be labels, and all among classes_.")
    if hasattr(getattr(model, "best_estimator_", None), "labels_"):
        _check_vector(labels, labels.dtype.kind, len(model.best_estimator_.labels_))


def _check_results(results: dict[str, Any], model: Any) -> None:
    length = None
    for name in {**_RESULTS, **results}:
        with at(name):
            length = len(_check_vector(results.get(name), _RESULTS.get(name, "biufUSO"), length))
            if name in ("structure", "status"):
                check_texts(results[name], length)
    for family, beta in zip(results["family"], results["beta"], strict=True):
        with at("family"):
            checked_name(family)
        with at("beta"):
            if family == "mspe":
                settings.shape_setting(beta)


def _check_best_index(index: Any, model: Any) -> None:
    status = model.results_["status"]
    is_row = _is_whole(index) and not isinstance(index, bool) and 0 <= index < len(status)
    require(is_row and status[index] == "ok", index, "a row of results_ whose status is 'ok'")


def check_share(value: Any) -> None:
    require(isinstance(value, float) and 0 <= value <= 1, value, "a number from 0 to 1")


_RELATIONS: dict[str, Callable[[Any, Any], object]] = {
    "n_features_in_": _check_width,
    "feature_names_in_": lambda names, model: check_texts(names, model.n_features_in_),
    "history_": lambda history, model: _check_vector(history, "f", model.n_iter_),
    "labels_": _check_labels,
    "best_estimator_": lambda best, model: _check_width(best.n_features_in_, model),
    "classes_": check_classes,
    "transduction_": check_transduction,
    "unlabelled_weight_": lambda weight, model: check_share(weight),
    "results_": _check_results,
    "best_index_": _check_best_index,
}
