"""Fitted estimators as JSON: their arguments, and what a fit recorded."""

import inspect
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from mixtures._files.document import refuse_subclass, write_file
from mixtures._files.fields import at, check_keys, choice, field, typed
from mixtures._files.versions import FIRST_PARAMETERS
from mixtures._input.tables import is_dask

from .validity import check_arguments, check_fitted
from .values import ValueReader, write_value

# What a fit records, besides the labels and the input's columns.
FITTED = (
    "distribution_",
    "log_likelihood_",
    "n_parameters_",
    "n_iter_",
    "converged_",
    "history_",
    "n_samples_",
    "bic_",
    "icl_",
)

_SEARCHED = ("best_index_", "results_", "best_estimator_")
_OWN = {
    "MSPEMixture": ("labels_",),
    "MSPESearch": ("labels_", *_SEARCHED),
    "MSPEClassifier": ("classes_", "transduction_", *_SEARCHED),
}
# Attributes that version 1 lacks, and that are left out when they have these values.
_DEFAULTS = {"MSPEClassifier": {"unlabelled_weight_": 1.0}}
_FOR_EACH_ROW = ("labels_", "transduction_")


def _attributes(kind: str) -> tuple[str, ...]:
    return ("n_features_in_", "feature_names_in_", *FITTED, *_OWN[kind], *_DEFAULTS.get(kind, ()))


def _shared(kind: str) -> list[str]:
    """The attributes that a search has from its best estimator, and that are written once."""
    return [name for name in _attributes(kind) if name in _attributes("MSPEMixture")]


def save_estimator(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted estimator to a file."""
    parts = model, getattr(model, "best_estimator_", model)
    classes = {type(part).__name__: type(part) for part in parts}
    write_file(
        path,
        lambda: write_estimator(model),
        lambda record: read_estimator(record, ValueReader(), classes),
    )


def write_estimator(model: Any) -> dict[str, Any]:
    """The class's name, the constructor's arguments and the fitted attributes."""
    refuse_subclass(model)
    kind = type(model).__name__
    with at("parameters"):
        parameters, fitted = write_each(_arguments(model)), {}
    best = vars(model).get("best_estimator_")
    for name in _attributes(kind):
        value = vars(model).get(name)
        if best is not None and name in _shared(kind) and value is vars(best).get(name):
            continue
        if name in _DEFAULTS.get(kind, ()) and value == _DEFAULTS[kind][name]:
            continue
        with at(f"fitted/{name}"):
            if value is not None or name in _FOR_EACH_ROW:
                fitted[name] = _write_attribute(name, value)
    return {"kind": kind, "parameters": parameters, "fitted": fitted}


def _arguments(model: Any) -> dict[str, Any]:
    """Without those that version 1 lacks, where they have their defaults."""
    defaults = inspect.signature(type(model)).parameters
    return {
        name: value
        for name, value in model.get_params(deep=False).items()
        if name in FIRST_PARAMETERS or repr(value) != repr(defaults[name].default)
    }


def _write_attribute(name: str, value: Any) -> Any:
    if name == "best_estimator_":
        return write_estimator(value)
    if name == "results_":
        # Version 1 has no column of families, and needs none if all are MSPE.
        implied = ["family"] * all(family == "mspe" for family in value.get("family", ()))
        return {
            typed(k, str): write_value(column) for k, column in value.items() if k not in implied
        }
    # Lazy labels are a recipe over the training rows, which may be vast or no longer there.
    return None if is_dask(value) else write_value(value)


def read_estimator(record: Any, values: ValueReader, classes: Mapping[str, type]) -> Any:
    """The inverse of `write_estimator`. An argument that the file lacks has its default."""
    kind = choice(record, "kind", classes)
    model, fitted = read_model(record, values, classes[kind]), field(record, "fitted", dict)
    with at("fitted"):
        inherited = _shared(kind) if "best_estimator_" in _OWN[kind] else ()
        check_keys(fitted, [n for n in _OWN[kind] if n not in inherited], _attributes(kind))
        attributes = _DEFAULTS.get(kind, {}) | _read_attributes(fitted, values, classes)
        best = vars(attributes["best_estimator_"]) if inherited else {}
        attributes = {name: best[name] for name in inherited if name in best} | attributes
        for name, value in attributes.items():
            if value is not None or name not in _FOR_EACH_ROW:
                setattr(model, name, value)
        check_fitted(model)
    return model


def read_model(record: Any, values: ValueReader, kind: type) -> Any:
    """The estimator of a record, with its arguments and not yet fitted."""
    check_keys(record, ("kind", "parameters", "fitted"))
    parameters = field(record, "parameters", dict)
    with at("parameters"):
        check_keys(parameters, (), inspect.signature(kind).parameters)
        model = kind(**read_each(parameters, values))
        check_arguments(model)
    return model


def _read_attributes(
    fitted: dict[str, Any], values: ValueReader, classes: Mapping[str, type]
) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    for name, value in fitted.items():
        with at(name):
            if name == "best_estimator_":
                single = {"MSPEMixture": classes["MSPEMixture"]}
                attributes[name] = read_estimator(value, values, single)
            elif name == "results_":
                attributes[name] = _with_families(read_each(typed(value, dict), values))
            else:
                attributes[name] = values.read(value)
    return attributes


def _with_families(results: dict[str, Any]) -> dict[str, Any]:
    """The table with its column of families, which goes before that of β."""
    if "family" in results or not isinstance(results.get("beta"), np.ndarray):
        return results
    columns = list(results.items())
    families = np.full(results["beta"].shape, "mspe", dtype=object)
    columns.insert(list(results).index("beta"), ("family", families))
    return dict(columns)


def write_each(values: Mapping[str, Any]) -> dict[str, Any]:
    record = {}
    for name, value in values.items():
        with at(name):
            record[name] = write_value(value)
    return record


def read_each(record: dict[str, Any], values: ValueReader) -> dict[str, Any]:
    found = {}
    for name, value in record.items():
        with at(name):
            found[name] = values.read(value)
    return found
