"""The keys of a fitted `AutoMixture`. Only the answers' distributions predict."""

import math
import os
from typing import Any

import numpy as np

from mixtures._clustering.findings import Clustering, Offer, Refinement
from mixtures._files.document import Record, write_file
from mixtures._files.fields import at, field
from mixtures._input.limits import MAX_MAGNITUDE
from mixtures._mixture import Mixture
from mixtures._preprocessing.treatment import Treatment

from . import validity
from .arguments import read_model, write_model
from .keys import OPTIONAL, Key, Keys, Known, read_keys, write_keys
from .new_rows import HELD_BACK_KEY, extent_key, extent_values, restore_extent
from .schema import SCHEMA_KEY, restore_schema, schema_values
from .traits import traits_key
from .treatment import names_key, treatment_keys
from .validity import n_groups, require
from .values import ValueReader


def _reported(shape: Any, low: float, high: float) -> Key:
    """An array that is NaN where it is unknown. `shape` is a function of the distribution."""
    check = validity.array("f", lambda known: shape(known["distribution"]), low, high, or_nan=True)
    return Key(2, check, lambda known: np.full(shape(known["distribution"]), np.nan))


def _check_names(names: Any, known: Known) -> None:
    is_list = type(names) is list and len(names) == n_groups(known["distribution"])
    are_plain = is_list and all(
        isinstance(name, str | bytes | int | float | None) for name in names
    )
    require(are_plain, names, "a label or null for each cluster")


def _check_texts(texts: Any, known: Known) -> None:
    require(type(texts) is list and all(type(text) is str for text in texts), texts, "texts")


def _check_targets(targets: Any, known: Known) -> None:
    require((validity.check_vector(targets, "i") >= 0).all(), targets, "places")


def _clustering(values: dict[str, Any]) -> Clustering:
    steps, law, n_places = (
        [Refinement(**step) for step in values.pop("steps", ())],
        values["distribution"],
        1,
    )
    for step in steps:
        fits = len(step.targets) >= len(step.distribution.components) + n_places
        require(
            fits and step.distribution.dim == law.dim, step.targets, "a step that fits the last"
        )
        n_places = int(step.targets.max()) + 1
    require(n_places <= len(law.components), n_places, "a count of places that the answer has")
    return Clustering(**values, steps=tuple(steps))


def _values(clustering: Clustering) -> dict[str, Any]:
    values = clustering._asdict()
    steps = [step._asdict() for step in values.pop("steps")]
    return values | ({"steps": steps} if steps else {})


_STEP: Keys = {
    "distribution": Key(3, validity.groups),
    "within": Key(3, validity.count),
    "targets": Key(3, _check_targets),
}
_ANSWER: Keys = {
    "distribution": Key(2, validity.groups),
    "support": Key(2, validity.number(0, 1, or_nan=True), lambda _: math.nan),
    "stability": _reported(lambda law: (n_groups(law),), 0, 1),
    "sizes": _reported(lambda law: (len(law.components),), 0, 1e300),
    "quartiles": _reported(lambda law: (3, n_groups(law), law.dim), -MAX_MAGNITUDE, MAX_MAGNITUDE),
    "labels": Key(2, validity.labels("distribution"), lambda _: None),
    "traits": traits_key("distribution"),
    "names": Key(3, _check_names, None),
    "n_hints": Key(3, validity.count, 0),
    "overruled": Key(3, _check_texts, None),
    "held_back": HELD_BACK_KEY,
    "steps": Key(3, [_STEP], OPTIONAL),
}


def _first(known: Known) -> Mixture:
    return known["answers"][0]["distribution"]


def _check_chosen(chosen: Any, known: Known) -> None:
    answers = known["answers"]
    is_place = type(chosen) is int and 0 <= chosen < len(answers)
    require(is_place, chosen, "the place of one of the answers")
    shapes = {(answer["distribution"].dim, np.shape(answer["labels"])) for answer in answers}
    require(len(shapes) == 1, shapes, "among answers for one table")


def _check_places(places: Any, known: Known) -> None:
    are_places = type(places) is list and all(type(p) is int for p in places)
    require(
        are_places and places and {*places} <= {*range(len(known["answers"]))},
        places,
        "places of answers",
    )


def _check_alternatives(places: Any, known: Known) -> None:
    _check_places(places, known)
    sizes = [n_groups(known["answers"][place]["distribution"]) for place in places]
    require(len(set(sizes)) == len(sizes), sizes, "answers with distinct numbers of clusters")


def _check_others(places: Any, known: Known) -> None:
    if places != []:
        _check_places(places, known)


def _all_places(known: Known) -> list[int]:
    _check_alternatives(places := list(range(len(known["answers"]))), known)
    return places


def _others(known: Known) -> list[int]:
    return [place for place in range(len(known["answers"])) if place != known["chosen"]]


_FITTED: Keys = {
    "answers": Key(2, [_ANSWER]),
    "chosen": Key(2, _check_chosen),
    # In version 2 every answer is the best for its count, and any of them may serve as a grouping.
    "alternatives": Key(3, _check_alternatives, _all_places),
    "other_groupings": Key(3, _check_others, _others),
    "feature_names_in_": names_key(_first),
    "treatment": Key(2, treatment_keys(_first), dict),
    "schema": SCHEMA_KEY,
    "extent": extent_key(_first),
}


def save_auto_mixture(model: Any, path: str | os.PathLike[str]) -> None:
    def fitted() -> Record:
        offers = list(dict.fromkeys([*model._alternatives_, *model._groupings_]))
        chosen, *others = map(offers.index, model._groupings_)
        own = {
            "answers": [_values(offer.clustering) for offer in offers],
            "chosen": chosen,
            "treatment": model._treatment_._asdict(),
        }
        if len(offers) > len(model._alternatives_):
            own["alternatives"] = list(range(len(model._alternatives_)))
        if others != _others(own):
            own["other_groupings"] = others
        return write_keys(_FITTED, vars(model) | own | schema_values(model) | extent_values(model))

    write_file(
        path, lambda: write_model(model, 2, fitted), lambda r: read_auto_mixture(r, type(model))
    )


def read_auto_mixture(record: Record, kind: type) -> Any:
    """The inverse of `save_auto_mixture`, for the class `kind`."""
    reader = ValueReader()
    model, fitted = read_model(record, reader, kind), field(record, "fitted", dict)
    with at("fitted"):
        values = read_keys(_FITTED, fitted, reader, {})
    offers = [Offer.of(_clustering(answer)) for answer in values.pop("answers")]
    places = values.pop("alternatives"), [values.pop("chosen"), *values.pop("other_groupings")]
    model._treatment_ = Treatment(**values.pop("treatment"))
    model._adopt(*([offers[place] for place in each] for each in places))
    schema = values.pop("schema", None)
    restore_extent(model, values.pop("extent", None))
    vars(model).update(values, n_features_in_=model.distribution_.dim)
    for clustering in (offer.clustering for offer in offers):
        for law in clustering.distribution, *(step.distribution for step in clustering.steps):
            restore_schema(model, schema, law)
    return model
