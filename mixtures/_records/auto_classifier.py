"""A fitted `AutoClassifier` as JSON: its arguments, its laws and labels, and its findings."""

import os
from typing import Any

from mixtures._auto.classes.calibration import LEAST_SHARPNESS, MOST_SHARPNESS
from mixtures._auto.classes.findings import Findings
from mixtures._files.document import Record, refuse_subclass, write_file
from mixtures._files.fields import at, check_keys, field
from mixtures._input.tables import is_dask
from mixtures._mixture import Mixture

from .auto_mixture import check_array, check_groups
from .estimators import read_each, read_model, write_each
from .validity import (
    check_classes,
    check_count,
    check_share,
    check_texts,
    check_transduction,
    require,
)
from .values import ValueReader

_REQUIRED, _OPTIONAL = ("distribution_", "classes_"), ("transduction_", "feature_names_in_")


def save_auto_classifier(model: Any, path: str | os.PathLike[str]) -> None:
    write_file(path, lambda: _write(model), lambda found: read_auto_classifier(found, type(model)))


def _write(model: Any) -> Record:
    refuse_subclass(model)
    with at("parameters"):
        parameters = write_each(model.get_params(deep=False))
    present = {name: vars(model)[name] for name in _REQUIRED + _OPTIONAL if name in vars(model)}
    with at("fitted"):
        fitted = write_each({name: value for name, value in present.items() if not is_dask(value)})
        fitted["findings"] = write_each(model._findings_._asdict())
    return {"kind": "AutoClassifier", "parameters": parameters, "fitted": fitted}


def read_auto_classifier(record: Record, kind: type) -> Any:
    """The inverse of `save_auto_classifier`, for the class `kind`."""
    values = ValueReader()
    model, fitted = read_model(record, values, kind), dict(field(record, "fitted", dict))
    with at("fitted"):
        check_keys(fitted, (*_REQUIRED, "findings"), _OPTIONAL)
        found = fitted.pop("findings")
        vars(model).update(read_each(fitted, values))
        with at("distribution_"):
            distribution = model.distribution_
            require(isinstance(distribution, Mixture), distribution, "a mixture")
            size, dim = check_groups(distribution, distribution.dim), distribution.dim
            is_classes = size == len(distribution.components) and distribution.weights.all()
            require(is_classes, distribution, "without noise, and with weight on every class")
        with at("findings"):
            check_keys(found, Findings._fields)
            findings = Findings(**read_each(found, values))
            _check_findings(findings, size, dim)
        model._adopt(distribution, findings)
        model.n_features_in_ = dim
        checks = {
            "classes_": check_classes,
            "transduction_": check_transduction,
            "feature_names_in_": lambda names, _: check_texts(names, dim),
        }
        for name, check in checks.items():
            if name in fitted:
                with at(name):
                    check(getattr(model, name), model)
    return model


def _check_findings(findings: Findings, size: int, dim: int) -> None:
    for name in ("n_sampled", "n_outliers", "n_axes"):
        with at(name):
            check_count(getattr(findings, name))
    for name in ("unlabelled_weight", "pooled", "shrinkage"):
        with at(name):
            check_share(getattr(findings, name))
    ranges = {"n_unlabelled": (0, 1e300), "sharpness": (LEAST_SHARPNESS, MOST_SHARPNESS)}
    for name, (low, high) in ranges.items():
        value = getattr(findings, name)
        with at(name):
            require(isinstance(value, float) and low <= value <= high, value, f"{low} to {high}")
    for name in ("labelled", "tested", "right"):
        check_array(findings, name, "f", (size,), 0, 1e300)
    with at("right"):
        require((findings.right <= findings.tested).all(), findings.right, "at most tested")
    check_array(findings, "n_missing", "f", (dim,), 0, 2**63)
    check_array(findings, "constant", "b", (dim,), 0, 1)
