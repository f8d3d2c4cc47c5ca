"""The families that the estimators can fit, by name. See docs/families.md."""

from typing import Any

from .family import Family
from .hyperbolic import GeneralisedHyperbolic, Student
from .power_exponential import PowerExponential

FAMILIES: dict[str, Any] = {
    family.name: family for family in (PowerExponential, Student, GeneralisedHyperbolic)
}


def checked_name(name: Any) -> str:
    if not (isinstance(name, str) and name in FAMILIES):
        raise ValueError(f"family is {name!r}, but must be one of {tuple(FAMILIES)}.")
    return str(name)


def family_of(name: Any, beta: Any, skew: bool) -> Family:
    """The family that an estimator's arguments ask for. `beta` concerns MSPE alone."""
    kind = FAMILIES[checked_name(name)]
    family: Family = kind(beta, skew) if kind is PowerExponential else kind(skew)
    return family


def kind_of(law: Any) -> Any:
    """The class of the family that can fit a frozen law, or None."""
    return next((kind for kind in FAMILIES.values() if isinstance(law, kind.frozen)), None)
