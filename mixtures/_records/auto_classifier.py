"""The keys of a fitted `AutoClassifier`. Its laws, classes and calibration predict."""

import os
from operator import itemgetter
from typing import Any

import numpy as np

from mixtures._discriminant.calibration import Calibration
from mixtures._discriminant.findings import Findings
from mixtures._files.document import Record, write_file
from mixtures._files.fields import at, field
from mixtures._input.tables import is_dask
from mixtures._preprocessing.treatment import Treatment

from . import validity
from .arguments import read_model, write_model
from .keys import OPTIONAL, Key, Keys, Known, read_keys, write_keys
from .new_rows import HELD_BACK_KEY, extent_key, extent_values, restore_extent
from .schema import SCHEMA_KEY, restore_schema, schema_values
from .traits import traits_key
from .treatment import names_key, treatment_keys
from .validity import n_groups, number, require
from .values import ValueReader

_LAW = itemgetter("distribution_")


def _check_classes(law: Any, known: Known) -> None:
    validity.groups(law, known)
    is_classes = n_groups(law) == len(law.components) and law.weights.all()
    require(is_classes, law, "without noise, and with weight on every class")


_BY_CLASS = Key(
    2,
    validity.array("f", lambda known: _LAW(known).weights.shape, 0, 1e300),
    lambda known: np.zeros(_LAW(known).weights.shape),
)


def _check_right(right: Any, known: Known) -> None:
    _BY_CLASS.holds(right, known)
    require((right <= known["tested"]).all(), right, "at most tested")


_FINDINGS: Keys = {
    "sharpness": Key(2, number(1e-3, 1e3)),
    "bend": Key(3, number(1e-3, 1e3), 4.0),
    # The rest are only reported.
    **treatment_keys(_LAW),
    "labelled": _BY_CLASS,
    "n_unlabelled": Key(2, number(0, 1e300), lambda _: 0.0),
    "n_outliers": Key(2, validity.count, lambda _: 0),
    "unlabelled_weight": Key(2, number(0, 1), lambda _: 0.0),
    "pooled": Key(2, number(0, 1), lambda _: 0.0),
    "shrinkage": Key(2, number(0, 1), lambda _: 0.0),
    "tested": _BY_CLASS,
    "right": _BY_CLASS._replace(holds=_check_right),
}
_FITTED: Keys = {
    "distribution_": Key(2, _check_classes),
    "classes_": Key(2, validity.classes),
    "transduction_": Key(2, validity.transduction, OPTIONAL),
    "feature_names_in_": names_key(_LAW),
    "findings": Key(2, _FINDINGS),
    "traits": traits_key("distribution_"),
    "schema": SCHEMA_KEY,
    "extent": extent_key(_LAW),
    "held_back": HELD_BACK_KEY,
}


def save_auto_classifier(model: Any, path: str | os.PathLike[str]) -> None:
    def fitted() -> Record:
        found = (
            model._calibration_._asdict() | model._treatment_._asdict() | model._findings_._asdict()
        )
        del found["powers"], found["piled"]  # The laws have the powers, and no pile is spread.
        known = {name: value for name, value in vars(model).items() if not is_dask(value)}
        known |= {"findings": found, "traits": model._traits_, "held_back": model._held_back_}
        return write_keys(_FITTED, known | schema_values(model) | extent_values(model))

    write_file(
        path, lambda: write_model(model, 2, fitted), lambda r: read_auto_classifier(r, type(model))
    )


def read_auto_classifier(record: Record, kind: type) -> Any:
    """The inverse of `save_auto_classifier`, for the class `kind`."""
    reader = ValueReader()
    model, fitted = read_model(record, reader, kind), field(record, "fitted", dict)
    with at("fitted"):
        values = read_keys(_FITTED, fitted, reader, {})
    found, schema = values.pop("findings"), values.pop("schema", None)
    model._traits_, model._held_back_ = values.pop("traits"), values.pop("held_back")
    restore_extent(model, values.pop("extent", None))
    parts = (
        part(*(found[name] for name in part._fields)) for part in (Calibration, Treatment, Findings)
    )
    model._adopt(values["distribution_"], *parts)
    vars(model).update(
        {k: v for k, v in values.items() if v is not None}, n_features_in_=model.distribution_.dim
    )
    restore_schema(model, schema, model.distribution_)
    return model
