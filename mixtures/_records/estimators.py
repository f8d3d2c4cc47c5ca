"""The keys of a fitted `MSPEMixture`, `MSPESearch` or `MSPEClassifier`."""

import os
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import numpy as np

from mixtures._families.registry import family_of, kind_of
from mixtures._files.document import Record, write_file
from mixtures._files.fields import at, choice, each, field
from mixtures._input import settings
from mixtures._input.limits import check_size
from mixtures._laws.product import continuous_part
from mixtures._mixture import Mixture

from . import validity
from .arguments import read_model, write_model
from .covariates import LOGIT_KEY, logit_values, restore_logit
from .keys import OPTIONAL, OTHERS, REQUIRED, Key, Keys, Known, read_keys, write_keys
from .new_rows import extent_key, extent_values, restore_extent
from .schema import SCHEMA_KEY, restore_schema, schema_values
from .validity import check_texts, check_vector, is_whole, n_groups, number, require
from .values import ValueReader


def _check_distribution(value: Any, known: Known) -> None:
    require(isinstance(value, Mixture), value, "a mixture")
    laws = list(map(continuous_part, value.components[: n_groups(value)]))
    if laws and all(law is None for law in laws):
        return
    if len(kinds := set(map(kind_of, laws))) != 1 or None in kinds:
        raise ValueError(
            "an estimator's components must be laws of mspe_dist, of one family, and noise last."
        )
    check_size(len(laws), value.dim)
    with at("components"):
        each(laws, kinds.pop().check_law)


def _check_width(width: Any, known: Known) -> None:
    dim = known["distribution_"].dim
    require(is_whole(width) and width == dim, width, f"the dimension, {dim}")


# What a fit records. A search has the same from its best estimator, and need not write them again.
FIT_KEYS: Keys = {
    "distribution_": Key(1, _check_distribution),
    "n_features_in_": Key(1, _check_width),
    "feature_names_in_": Key(1, lambda v, known: check_texts(v, known["n_features_in_"]), OPTIONAL),
    "log_likelihood_": Key(1, number()),
    "n_parameters_": Key(1, validity.count),
    "n_iter_": Key(1, validity.count),
    "converged_": Key(1, lambda value, _: settings.flag(value, "converged_")),
    "history_": Key(1, lambda value, known: check_vector(value, "f", known["n_iter_"])),
    "n_samples_": Key(1, number(5e-324)),
    "bic_": Key(1, number()),
    "icl_": Key(1, number()),
    "entropy_": Key(3, number(0, 1), OPTIONAL),
    "labels_": Key(1, validity.labels("distribution_")),
}


def _column(since: int, kinds: str, absent: Any = REQUIRED, each_cell: Any = None) -> Key:
    def check(value: Any, known: Known) -> None:
        cells = check_vector(value, kinds)
        check_vector(cells, kinds, len(known["n_components"]))
        if each_cell is str:
            check_texts(cells, len(cells))
        elif each_cell is not None:
            each_cell(cells, known)

    return Key(since, check, absent)


def _check_shapes(shapes: Any, known: Known) -> None:
    for family, beta in zip(known["family"], shapes, strict=True):
        if "beta" in family_of(family, 1, False).arguments():
            settings.shape_setting(beta)


_RESULTS: Keys = {
    "n_components": _column(1, "iu"),
    "structure": _column(1, "OU", each_cell=str),
    "family": _column(2, "OU", lambda known: np.full(len(known["structure"]), "mspe", object), str),
    "beta": _column(1, "OUf", each_cell=_check_shapes),
    "skew": _column(1, "b"),
    "log_likelihood": _column(1, "f"),
    "n_parameters": _column(1, "iu"),
    "bic": _column(1, "f"),
    "icl": _column(1, "f"),
    "aic": _column(1, "f", OPTIONAL),
    "sabic": _column(1, "f", OPTIONAL),
    "entropy": _column(1, "f", OPTIONAL),
    "criterion": _column(1, "f"),
    "surplus_components": _column(1, "iu", OPTIONAL),
    "surplus_gain": _column(1, "f", OPTIONAL),
    "n_iter": _column(1, "iu"),
    "converged": _column(1, "b"),
    "status": _column(1, "OU", each_cell=str),
    OTHERS: _column(1, "biufUSO", OPTIONAL),  # A user may have added columns.
}


def _check_best_index(index: Any, known: Known) -> None:
    status = known["results_"]["status"]
    is_row = is_whole(index) and not isinstance(index, bool) and 0 <= index < len(status)
    require(is_row and status[index] == "ok", index, "a row of results_ whose status is 'ok'")


_SEARCH: Keys = {
    **{name: key._replace(absent=OPTIONAL) for name, key in FIT_KEYS.items()},
    "results_": Key(1, _RESULTS),
    "best_index_": Key(1, _check_best_index),
}
_KEYS: dict[str, Keys] = {
    "MSPEMixture": {
        **FIT_KEYS,
        "schema": SCHEMA_KEY,
        "weight_logit": LOGIT_KEY,
        "extent": extent_key(itemgetter("distribution_")),
    },
    "MSPESearch": _SEARCH,
    "MSPEClassifier": {
        **{name: key for name, key in _SEARCH.items() if name != "labels_"},
        "classes_": Key(1, validity.classes),
        "transduction_": Key(1, validity.transduction),
        "unlabelled_weight_": Key(2, number(0, 1), 1.0),
    },
}
FITTED = [
    name for name in FIT_KEYS if name not in ("labels_", "n_features_in_", "feature_names_in_")
]


def save_estimator(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted estimator to a file."""
    parts = model, getattr(model, "best_estimator_", model)
    classes = {type(part).__name__: type(part) for part in parts}
    write_file(path, lambda: _write(model), lambda r: read_estimator(r, ValueReader(), classes))


def _write(model: Any) -> Record:
    return write_model(model, 1, lambda: _fitted(model))


def _fitted(model: Any) -> Record:
    values = {"labels_": None, "transduction_": None} | vars(model)
    if (best := values.get("best_estimator_")) is None:
        if not (newer := schema_values(model) | logit_values(model) | extent_values(model)):
            values.pop("entropy_", None)  # It is only reported, and not worth a newer version.
        return write_keys(_KEYS["MSPEMixture"], values | newer)
    values = {k: v for k, v in values.items() if k not in FIT_KEYS or v is not vars(best).get(k)}
    if (values["results_"]["family"] == "mspe").all():
        values["results_"] = {k: v for k, v in values["results_"].items() if k != "family"}
    record = write_keys(_KEYS[type(model).__name__], values)
    with at("best_estimator_"):
        record["best_estimator_"] = _write(best)
    return record


def read_estimator(record: Any, reader: ValueReader, classes: Mapping[str, type]) -> Any:
    """The inverse of `save_estimator`, for a record of one of these classes."""
    kind = choice(record, "kind", classes)
    model, fitted = read_model(record, reader, classes[kind]), dict(field(record, "fitted", dict))
    keys, inherited = _KEYS[kind], {}
    with at("fitted"):
        if "results_" in keys:
            field(fitted, "best_estimator_", dict)
            with at("best_estimator_"):
                single = {"MSPEMixture": classes["MSPEMixture"]}
                model.best_estimator_ = read_estimator(
                    fitted.pop("best_estimator_"), reader, single
                )
            inherited = vars(model.best_estimator_)
        values = {k: v for k, v in inherited.items() if k in keys} | read_keys(
            keys, fitted, reader, inherited
        )
        _check_width(values["n_features_in_"], values)
        schema = values.pop("schema", None)
        restore_extent(model, values.pop("extent", None))
        restore_logit(model, values.pop("weight_logit", None))
        vars(model).update({name: value for name, value in values.items() if value is not None})
        if inherited:
            vars(model).update(
                {k: inherited[k] for k in ("_schema_", "_extent_") if k in inherited}
            )
            if "entropy" in model.results_:
                entropy = float(model.results_["entropy"][model.best_index_])
                model.entropy_ = model.best_estimator_.entropy_ = entropy
        else:
            restore_schema(model, schema, model.distribution_)
    return model
