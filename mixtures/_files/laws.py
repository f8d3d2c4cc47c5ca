"""Distributions as JSON. Each law's `_form` says how it is written."""

from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from mixtures._families.registry import FAMILIES
from mixtures._input.limits import check_nesting, check_size, check_width
from mixtures._laws.discrete import Categorical, Count, Ordinal
from mixtures._laws.low_rank import LowRankNormal, Subspace
from mixtures._laws.noise import UniformNoise
from mixtures._laws.product import Product
from mixtures._laws.transformed import PowerTransformed
from mspe_dist._seeded import Seeded

from .arrays import read_numbers
from .document import Record, refuse_subclass
from .fields import at, check_keys, choice, each, field, typed
from .random import read_source, write_source
from .shared import Shared
from .versions import Versioned

_WRITTEN: WeakValueDictionary[int, Shared] = WeakValueDictionary()


def _classes(mixture_class: Any) -> dict[str, Any]:
    """The laws that a file may hold, by their `type`."""
    fitted = [kind for family in FAMILIES.values() for kind in family.frozen]
    own = UniformNoise, mixture_class, PowerTransformed, Product, Categorical, Ordinal, Count
    return {kind._form.name: kind for kind in (*fitted, *own, LowRankNormal)}


def write_distribution(mixture: Any) -> Record:
    """The record of a file that holds a `Mixture` alone."""
    refuse_subclass(mixture)
    return {"kind": "Mixture", "distribution": write_mixture(mixture)}


def read_distribution(record: Record, mixture_class: type) -> Any:
    """The inverse of `write_distribution`."""
    check_keys(record, ("kind", "distribution"))
    with at("distribution"):
        return read_mixture(record["distribution"], mixture_class)


def write_mixture(mixture: Any) -> Record:
    return _write(mixture, _classes(type(mixture)))


def read_mixture(record: Any, mixture_class: type) -> Any:
    """The inverse of `write_mixture`. The constructors check the parameters."""
    choice(record, "type", ("mixture",))
    return _read(record, _classes(mixture_class), 1)


def _write(law: Any, classes: dict[str, Any]) -> Record:
    if type(law) not in classes.values():
        raise ValueError(
            f"the component is a {type(law).__name__}, but a model file holds only the laws of "
            "mspe_dist and mixtures, not SciPy's or your own. Write a normal "
            "law as mpe(mean, cov), or store this mixture with pickle."
        )
    record = Versioned(law._form.since, {"type": law._form.name})
    for name, axes in law._form.axes.items():
        value = getattr(law, name)
        with at(name):
            if axes == "laws":
                record[name] = each(value, lambda part: _write(part, classes))
            elif axes == "law":
                record[name] = _write(value, classes)
            elif axes == "shared":
                record[name] = _write_subspace(value)
            elif axes == "triangle":
                record[name] = Shared(3, {"triangle": value[np.tril_indices(len(value))].tolist()})
            else:
                record[name] = value.tolist() if axes else float(value)
    if isinstance(law, Seeded) and law._seed is not None:
        record["seed"] = write_source(law._seed)
    return record


def _write_subspace(space: Subspace) -> Shared:
    """One record for as long as it is in use, which keeps the subspace, and so its id."""
    if (record := _WRITTEN.get(id(space))) is None:
        record = _WRITTEN[id(space)] = Shared(3, _write(space, {"subspace": Subspace}))
        record.built = space
    return record


def _read_subspace(record: Any) -> Any:
    space = getattr(record, "built", None) or _read(record, {"subspace": Subspace}, 1)
    if isinstance(record, Shared):
        record.built = space
    return space


def _read_triangle(record: Any, dim: int) -> Any:
    check_keys(record, ("triangle",))
    cells = read_numbers(record["triangle"], (dim * (dim + 1) // 2,))
    matrix, lower = np.empty((dim, dim)), np.tril_indices(dim)
    matrix[lower] = matrix.T[lower] = cells
    return matrix


def _read(record: Any, classes: dict[str, Any], depth: int) -> Any:
    kind = classes[choice(record, "type", classes)]
    check_keys(record, ("type", *kind._form.axes), ("seed",) * issubclass(kind, Seeded))
    arguments: dict[str, Any] = {}
    lengths: dict[str, int] = {}  # Of each axis, from where it first occurs.
    for name, axes in kind._form.axes.items():
        if axes in ("law", "laws"):
            check_nesting(depth)
        if axes == "laws":
            count = len(field(record, name, list))
            check_width(count) if kind is Product else check_size(count, 1)
        with at(name):
            if axes == "laws":
                arguments[name] = each(record[name], lambda part: _read(part, classes, depth + 1))
            elif axes == "law":
                arguments[name] = _read(record[name], classes, depth + 1)
            elif axes == "shared":
                arguments[name] = _read_subspace(record[name])
            elif axes == "triangle":
                arguments[name] = _read_triangle(record[name], lengths["p"])
            else:
                if axes and axes[0] not in lengths:
                    lengths[axes[0]] = len(typed(record[name], list))
                    if {"pp", "triangle"} & {*kind._form.axes.values()}:
                        check_size(1, lengths.get("p", 1))
                    check_width(lengths[axes[0]])
                if axes == "wp":
                    lengths["p"] = len(typed((typed(record[name], list) or [[]])[0], list))
                numbers = read_numbers(record[name], tuple(lengths[axis] for axis in axes))
                arguments[name] = numbers if axes else float(numbers)
    if "seed" in record:
        with at("seed"):
            arguments["seed"] = read_source(record["seed"])
    return kind(**arguments)
