"""A fitted `AutoMixture` as JSON: its arguments, its answers, and what was done to the table."""

import os
from typing import Any

import numpy as np

from mixtures._auto.findings import Clustering, Treatment
from mixtures._files.document import Record, refuse_subclass, write_file
from mixtures._files.fields import at, check_keys, field
from mixtures._input import settings
from mixtures._input.limits import MAX_MAGNITUDE
from mixtures._input.tables import is_dask
from mixtures._laws.noise import UniformNoise
from mixtures._laws.transformed import untransformed_parts
from mixtures._mixture import Mixture
from mspe_dist import FrozenMSPE

from .estimators import read_each, read_model, write_each
from .validity import check_count, check_law, check_share, check_texts, require
from .values import ValueReader


def save_auto_mixture(model: Any, path: str | os.PathLike[str]) -> None:
    write_file(path, lambda: _write(model), lambda record: read_auto_mixture(record, type(model)))


def _write(model: Any) -> Record:
    refuse_subclass(model)
    with at("parameters"):
        parameters = write_each(model.get_params(deep=False))
    columns = {name: vars(model)[name] for name in ("feature_names_in_",) if name in vars(model)}
    # Lazy labels are a recipe over the training rows, which may be vast or no longer there.
    answers = [a._replace(labels=None) if is_dask(a.labels) else a for a in model._answers_]
    fitted = {
        **write_each(columns),
        "chosen": model._chosen_,
        "treatment": write_each(model._treatment_._asdict()),
        "answers": [write_each(answer._asdict()) for answer in answers],
    }
    return {"kind": "AutoMixture", "parameters": parameters, "fitted": fitted}


def read_auto_mixture(record: Record, kind: type) -> Any:
    """The inverse of `save_auto_mixture`, for the class `kind`."""
    values = ValueReader()
    model, fitted = read_model(record, values, kind), field(record, "fitted", dict)
    with at("parameters/n_clusters"):
        settings.cluster_counts(model.n_clusters)
    with at("fitted"):
        check_keys(fitted, ("chosen", "treatment", "answers"), ("feature_names_in_",))
        with at("treatment"):
            check_keys(fitted["treatment"], Treatment._fields)
            treatment = Treatment(**read_each(fitted["treatment"], values))
            model.n_features_in_ = dim = _check_treatment(treatment)
        answers = []
        for index, entry in enumerate(field(fitted, "answers", list)):
            with at(f"answers/{index}"):
                check_keys(entry, Clustering._fields)
                answers.append(Clustering(**read_each(entry, values)))
                _check_answer(answers[-1], answers[0], dim)
        sizes = [len(answer.stability) for answer in answers]
        with at("answers"):
            require(len(set(sizes)) == len(sizes), sizes, "distinct numbers of clusters")
        chosen = field(fitted, "chosen", int)
        with at("chosen"):
            require(0 <= chosen < len(answers), chosen, "the place of one of the answers")
        if "feature_names_in_" in fitted:
            with at("feature_names_in_"):
                model.feature_names_in_ = values.read(fitted["feature_names_in_"])
                check_texts(model.feature_names_in_, dim)
    model._adopt(answers, treatment, chosen)
    return model


def check_array(
    record: Any, name: str, kind: str, shape: tuple[int, ...], low: float, high: float
) -> None:
    value = getattr(record, name)
    with at(name):
        is_array = isinstance(value, np.ndarray) and value.dtype.kind == kind
        require(is_array and value.shape == shape, value, f"a {kind!r} array of shape {shape}")
        known = value[~np.isnan(value)] if name == "quartiles" else value
        require(((low <= known) & (known <= high)).all(), value, f"from {low:g} to {high:g}")


def _check_treatment(treatment: Treatment) -> int:
    """Returns the number of columns."""
    for name in ("n_sampled", "n_axes"):
        with at(name):
            check_count(getattr(treatment, name))
    shape = (np.size(treatment.powers) if isinstance(treatment.powers, np.ndarray) else 1,)
    check_array(treatment, "powers", "f", shape, 0, 1)
    check_array(treatment, "constant", "b", shape, 0, 1)
    check_array(treatment, "piled", "f", shape, 0, 1)
    check_array(treatment, "n_missing", "f", shape, 0, 2**63)
    return shape[0]


def _check_answer(answer: Clustering, first: Clustering, dim: int) -> None:
    with at("distribution"):
        size = check_groups(answer.distribution, dim)
    count = len(answer.distribution.components)
    with at("support"):
        check_share(answer.support)
    check_array(answer, "stability", "f", (size,), 0, 1)
    check_array(answer, "sizes", "f", (count,), 0, 1e300)
    check_array(answer, "quartiles", "f", (3, size, dim), -MAX_MAGNITUDE, MAX_MAGNITUDE)
    if first.labels is not None or answer.labels is not None:
        n_rows = first.labels.size if isinstance(first.labels, np.ndarray) else 0
        check_array(answer, "labels", "i", (max(n_rows, 1),), size - count, size - 1)


def check_groups(value: Any, dim: int) -> int:
    """Returns the number of clusters."""
    require(isinstance(value, Mixture) and value.dim == dim, value, f"a mixture of dimension {dim}")
    size = len(value.components) - isinstance(value.components[-1], UniformNoise)
    laws = [law for cluster in value.components[:size] for law in untransformed_parts(cluster)[1]]
    if not (laws and all(isinstance(law, FrozenMSPE) for law in laws)):
        raise ValueError("each cluster must be made of laws of mspe_dist, and noise come last.")
    for law in laws:
        check_law(law)
    return size
