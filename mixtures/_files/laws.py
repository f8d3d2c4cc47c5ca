"""Distributions as JSON: the families, noise, and mixtures of them."""

from typing import Any

from mixtures._input.limits import check_component_count, check_nesting, check_size
from mixtures._laws.noise import UniformNoise
from mixtures._laws.transformed import PowerTransformed
from mspe_dist import FrozenGenHyperbolic, FrozenMPE, FrozenMSPE, FrozenSkewNormal, FrozenSkewT
from mspe_dist._seeded import Seeded

from .arrays import read_numbers
from .document import Record, refuse_subclass
from .fields import at, check_keys, choice, field
from .random import read_source, write_source

# Each family's class, and its arguments with their numbers of axes. The first gives the dimension.
_FAMILIES: dict[str, tuple[type, dict[str, int]]] = {
    "mspe": (FrozenMSPE, {"mu": 1, "Sigma": 2, "beta": 0, "psi": 1}),
    "mpe": (FrozenMPE, {"mu": 1, "Sigma": 2, "beta": 0}),
    "skewnorm": (FrozenSkewNormal, {"mu": 1, "Sigma": 2, "psi": 1}),
    "t": (FrozenSkewT, {"mu": 1, "Sigma": 2, "alpha": 1, "df": 0}),
    "gh": (FrozenGenHyperbolic, {"mu": 1, "Sigma": 2, "alpha": 1, "omega": 0, "lam": 0}),
    "noise": (UniformNoise, {"lower": 1, "upper": 1}),
}
_FAMILY_OF = {kind: name for name, (kind, _) in _FAMILIES.items()}


def write_distribution(mixture: Any) -> Record:
    """The record of a file that holds a `Mixture` alone."""
    refuse_subclass(mixture)
    return {"kind": "Mixture", "distribution": write_mixture(mixture)}


def read_distribution(record: Record, mixture_class: type) -> Any:
    """The inverse of `write_distribution`."""
    check_keys(record, ("kind", "distribution"))
    with at("distribution"):
        return read_mixture(record["distribution"], mixture_class)


def write_mixture(mixture: Any) -> dict[str, Any]:
    """The weights, and each component's family and parameters."""
    components = []
    for index, law in enumerate(mixture.components):
        with at(f"components/{index}"):
            components.append(_write_law(law, type(mixture)))
    return {"type": "mixture", "weights": mixture.weights.tolist(), "components": components}


def _write_law(law: Any, mixture_class: type) -> dict[str, Any]:
    if type(law) is mixture_class:
        return write_mixture(law)
    if type(law) is PowerTransformed:
        with at("law"):
            inner = _write_law(law.law, mixture_class)
        columns = {"powers": law.powers.tolist(), "units": law.units.tolist()}
        return {"type": "transformed", **columns, "law": inner}
    if type(law) not in _FAMILY_OF:
        raise ValueError(
            f"the component is a {type(law).__name__}, but a model file holds only the laws of "
            "mspe_dist, UniformNoise and mixtures of them, not SciPy's or your own. Write a normal "
            "law as mpe(mean, cov), or store this mixture with pickle."
        )
    record: dict[str, Any] = {"type": _FAMILY_OF[type(law)]}
    for name, n_axes in _FAMILIES[record["type"]][1].items():
        record[name] = getattr(law, name).tolist() if n_axes else float(getattr(law, name))
    if isinstance(law, Seeded) and law._seed is not None:
        record["seed"] = write_source(law._seed)
    return record


def read_mixture(record: Any, mixture_class: type, depth: int = 1) -> Any:
    """The inverse of `write_mixture`. The constructors check the parameters."""
    check_nesting(depth)
    choice(record, "type", ("mixture",))
    check_keys(record, ("type", "weights", "components"))
    components = field(record, "components", list)
    check_component_count(len(components))
    with at("weights"):
        weights = read_numbers(record["weights"], (len(components),))
    laws = []
    for index, component in enumerate(components):
        with at(f"components/{index}"):
            laws.append(_read_law(component, mixture_class, depth))
    return mixture_class(laws, weights)


def _read_law(record: Any, mixture_class: type, depth: int) -> Any:
    family = choice(record, "type", (*_FAMILIES, "mixture", "transformed"))
    if family == "mixture":
        return read_mixture(record, mixture_class, depth + 1)
    if family == "transformed":
        return _read_transformed(record, mixture_class, depth + 1)
    kind, axes = _FAMILIES[family]
    check_keys(record, ("type", *axes), ("seed",) if issubclass(kind, Seeded) else ())
    dim = len(field(record, next(iter(axes)), list))
    check_size(1, dim)
    arguments: dict[str, Any] = {}
    for name, n_axes in axes.items():
        with at(name):
            numbers = read_numbers(record[name], (dim,) * n_axes)
            arguments[name] = numbers if n_axes else float(numbers)
    if "seed" in record:
        with at("seed"):
            arguments["seed"] = read_source(record["seed"])
    return kind(**arguments)


def _read_transformed(record: Any, mixture_class: type, depth: int) -> PowerTransformed:
    check_nesting(depth)
    check_keys(record, ("type", "powers", "units", "law"))
    with at("law"):
        law = _read_law(record["law"], mixture_class, depth)
    columns = {}
    for name in ("powers", "units"):
        with at(name):
            columns[name] = read_numbers(record[name], (law.dim,))
    return PowerTransformed(law, **columns)
