"""The families that the estimators can fit, and that a model file can hold, by name."""

from typing import Any

from mixtures._gem.family import Family

from .discrete.family import LATENT
from .hyperbolic.family import GeneralisedHyperbolic, Student
from .power_exponential.family import PowerExponential

FAMILIES: dict[str, type[Family]] = {}


def register(*kinds: type[Family]) -> None:
    FAMILIES.update({kind.name: kind for kind in kinds})


register(PowerExponential, Student, GeneralisedHyperbolic)


def checked_name(name: Any) -> str:
    if not (isinstance(name, str) and name in FAMILIES):
        raise ValueError(f"family is {name!r}, but must be one of {tuple(FAMILIES)}.")
    return str(name)


def family_of(name: Any, beta: Any, skew: bool) -> Family:
    """The family that an estimator's arguments ask for, or that a search's results name."""
    if isinstance(name, str) and name == LATENT.name:
        return LATENT
    return FAMILIES[checked_name(name)].of(beta, skew)


def kind_of(law: Any) -> Any:
    """The class of the family that can fit a frozen law, or None."""
    return next((kind for kind in FAMILIES.values() if isinstance(law, kind.frozen)), None)


def parameters_of(kind: Any) -> list[str]:
    """The attributes that each law of a family has."""
    return list(kind.frozen[0]._form.axes)
