"""Scale structures as JSON. A user's own is code, so only its name is kept."""

from dataclasses import dataclass
from typing import Any, NoReturn

from mixtures.structures import FactorAnalytic, Structure
from mixtures.structures._base import is_built_in
from mixtures.structures._registry import ALL_STRUCTURES, as_structure

from .fields import check_keys, choice, field

_CLASSES = {name: type(as_structure(name)) for name in ALL_STRUCTURES}
_CLASSES["FactorAnalytic"] = FactorAnalytic


@dataclass(frozen=True, repr=False)
class SavedStructure(Structure):
    """What stands for a user's own structure in a loaded model. It cannot be fitted."""

    saved_name: str

    @property
    def name(self) -> str:
        return self.saved_name

    def __repr__(self) -> str:
        return f"SavedStructure({self.name!r})"

    def _refuse(self) -> NoReturn:
        raise ValueError(
            f"The structure {self.name!r} is a user's own, and a model file holds its name but not "
            "its code, so the loaded model predicts but cannot be refitted. Pass the real "
            "structure to set_params, as `structure` or among `structures`, and fit again."
        )

    def n_parameters(self, n_components: int, n_features: int) -> int:
        self._refuse()

    def estimate(self, scatter: Any, counts: Any, current: Any) -> NoReturn:
        self._refuse()


def write_structure(structure: Structure | type[Structure]) -> dict[str, Any]:
    """A structure, or a class of them, by name."""
    if isinstance(structure, type):
        if structure in _CLASSES.values():
            return {"type": "structure class", "name": structure.__name__}
        structure = as_structure(structure)
    kind = "structure" if is_built_in(structure) else "own structure"
    return {"type": kind, "name": str(structure.name)}


def read_structure(record: Any) -> Structure | type[Structure]:
    """The inverse of `write_structure`."""
    check_keys(record, ("type", "name"))
    if record["type"] == "structure class":
        return _CLASSES[choice(record, "name", _CLASSES)]
    name = field(record, "name", str)
    return as_structure(name) if record["type"] == "structure" else SavedStructure(name)
