"""The keys of a fitted `MSPERegression`."""

import os
from typing import Any

import numpy as np

from mixtures._files.document import Record, write_file
from mixtures._files.fields import at
from mixtures._input import settings
from mixtures._laws.noise import UniformNoise
from mixtures._mixture import Mixture
from mixtures._regression.law import LinearMixture

from . import validity
from .arguments import read_model, write_model
from .covariates import COVARIATES_KEY, covariate_values, covariates_from
from .estimators import FIT_KEYS
from .keys import Check, Key, Keys, Known, read_keys, write_keys
from .validity import array, number, require
from .values import ValueReader

_LARGEST = float(np.finfo(float).max)
_REPORTED = "log_likelihood_ n_parameters_ n_iter_ converged_ history_ n_samples_ bic_ icl_".split()  # noqa: SIM905


def _shaped(axes: str, low: float = -_LARGEST, *, or_nan: bool = False) -> Check:
    """An array by components (g), responses (r), covariates (q), or those and the intercept (i)."""

    def shape(known: Known) -> tuple[int, ...]:
        errors, q = known["errors"], len(covariates_from(known["covariates"]).names)
        lengths = {"g": len(errors.components), "r": errors.dim, "q": q, "i": q + 1}
        return tuple(lengths[axis] for axis in axes)

    return array("f", shape, low, _LARGEST, or_nan=or_nan)


def _check_errors(value: Any, known: Known) -> None:
    FIT_KEYS["distribution_"].holds(value, known)
    require(all(hasattr(law, "mu") for law in value.components), value, "laws of mspe_dist")


def _check_noise(value: Any, known: Known) -> None:
    laws = value.components if isinstance(value, Mixture) else ()
    holds = list(map(type, laws)) == [UniformNoise] and value.dim == known["errors"].dim
    require(holds, value, "a mixture of one uniform law of the responses")


def _check_weights(value: Any, known: Known) -> None:
    _shaped("g", 1e-300)(value, known)
    holds = abs(value.sum() + known["noise_weight"] - 1) < 1e-6
    holds &= known["noise"] is not None or known["noise_weight"] == 0
    require(holds, value, "weights that sum to 1, with that of any noise")


def _check_labels(value: Any, known: Known) -> None:
    if value is not None:
        least, size = -(known["noise"] is not None), len(known["errors"].components)
        array("i", lambda _: (np.size(value),), least, size - 1)(value, known)


_LAW: Keys = {
    "noise_weight": Key(3, number(0, 1), 0.0),
    "weights": Key(3, _check_weights),
    "intercept": Key(3, _shaped("gr")),
    "coef": Key(3, _shaped("grq")),
    "counts": Key(3, _shaped("g", 1e-300)),
    "centres": Key(3, _shaped("gq")),
    "rank": Key(3, validity.count),
    "covariance": Key(3, _shaped("grii", or_nan=True)),
    "df": Key(3, _shaped("g", 1.0)),
    "widening": Key(3, _shaped("g", 1.0)),
}
_KEYS: Keys = {
    "covariates": COVARIATES_KEY,
    "errors": Key(3, _check_errors),
    "noise": Key(3, _check_noise, None),
    "responses": Key(3, lambda value, known: validity.check_texts(value, known["errors"].dim)),
    "is_vector": Key(3, lambda value, _: settings.flag(value, "is_vector")),
    **_LAW,
    **{name: FIT_KEYS[name] for name in _REPORTED},
    "labels_": Key(3, _check_labels),
}


def save_regression(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted regression to a file."""
    law = model._law_
    values = {"labels_": None} | vars(model) | vars(law)
    values |= {
        "covariates": covariate_values(model._covariates_),
        "errors": model.distribution_,
        "noise": law.noise and Mixture([law.noise]),
        "responses": np.array(model._responses_, dtype=object),
        "is_vector": model._is_vector_,
    }
    write_file(
        path,
        lambda: write_model(model, 3, lambda: write_keys(_KEYS, values)),
        lambda record: read_regression(record, type(model)),
    )


def read_regression(record: Record, kind: type) -> Any:
    """The inverse of `save_regression`."""
    reader = ValueReader()
    model = read_model(record, reader, kind)
    with at("fitted"):
        values = read_keys(_KEYS, record["fitted"], reader, {})
        errors, noise = values["errors"], values["noise"]
        require(errors.dim == 1 or not values["is_vector"], errors.dim, "one response, as a vector")
    parts = {name: values[name] for name in _LAW}
    model._law_ = LinearMixture(
        errors=errors.components, noise=noise and noise.components[0], **parts
    )
    model._covariates_ = covariates_from(values["covariates"])
    model._responses_, model._is_vector_ = values["responses"].tolist(), values["is_vector"]
    vars(model).update({k: values[k] for k in (*_REPORTED, "labels_") if values[k] is not None})
    return model
