"""The structures by name, and which lie inside which."""

import inspect
import re
from collections.abc import Iterable

from ._base import Structure, is_built_in
from ._decomposed import Decomposed
from ._factor_analytic import FactorAnalytic
from ._kronecker import Kronecker

_BY_NAME: dict[str, Structure] = {
    kind.__name__: kind()  # type: ignore[abstract]
    for kind in Decomposed.__subclasses__()
    if kind.__module__ == Decomposed.__module__
}

ALL_STRUCTURES = tuple(_BY_NAME)
PAPER_STRUCTURES = ("EII", "VII", "EEI", "VVI", "EEE", "EEV", "VVE", "VVV")


def as_structure(value: object) -> Structure:
    """The structure that a name, an instance or a subclass of `Structure` stands for."""
    if isinstance(value, Structure):
        return value
    if isinstance(value, str):
        if value in _BY_NAME:
            return _BY_NAME[value]
        if match := re.fullmatch(r"FA([1-9][0-9]{0,8})", value):
            return FactorAnalytic(int(match[1]))
        if match := re.fullmatch(r"Kronecker\(([0-9]{1,9}), ?([0-9]{1,9})\)", value):
            return Kronecker(int(match[1]), int(match[2]))
    if isinstance(value, type) and issubclass(value, Structure):
        return _instance(value)
    raise ValueError(
        f"Unknown structure {value!r}. Pass one of {', '.join(ALL_STRUCTURES)}; FA1, FA2, ... for "
        "that many factors; or a Structure object."
    )


def _instance(kind: type[Structure]) -> Structure:
    if inspect.isabstract(kind):
        missing = " and ".join(sorted(kind.__abstractmethods__))
        raise ValueError(f"The structure {kind.__name__} is incomplete. Define {missing}.")
    try:
        inspect.signature(kind).bind()
    except TypeError as error:
        raise ValueError(
            f"The structure {kind.__name__} takes arguments ({error}). Pass an instance of it."
        ) from None
    return kind()


def is_nested(inner: Structure, outer: Structure) -> bool:
    """Whether `outer` is certain to allow every set of matrices that `inner` allows."""
    if inner == outer or outer == _BY_NAME["VVV"]:
        return True
    if not is_built_in(outer):
        return False
    if isinstance(outer, Kronecker):
        return inner in (_BY_NAME["EII"], _BY_NAME["VII"])
    if isinstance(outer, FactorAnalytic):
        if isinstance(inner, FactorAnalytic) and is_built_in(inner):
            return inner.n_factors <= outer.n_factors
        return inner.diagonal
    if isinstance(inner, Decomposed) and isinstance(outer, Decomposed) and is_built_in(inner):
        return all(a <= b for a, b in zip(inner._letters, outer._letters, strict=True))
    return inner.diagonal and outer in (_BY_NAME["VVI"], _BY_NAME["VVE"])


def matrix_shapes(setting: object) -> list[tuple[int, int]]:
    """The shapes of the `Kronecker` structures in an argument, which may list several."""
    several = isinstance(setting, Iterable) and not isinstance(setting, str)
    listed = setting if several else [] if setting is None else [setting]
    found = map(as_structure, listed)  # type: ignore[call-overload]
    return [(one.rows, one.columns) for one in found if isinstance(one, Kronecker)]
