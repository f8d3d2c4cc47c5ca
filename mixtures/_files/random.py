"""NumPy's sources of randomness as JSON. Each comes back at the same point of its stream."""

from typing import Any

import numpy as np
from numpy.random import Generator, RandomState

from .fields import at, check_keys, choice, field

_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


def write_source(source: Generator | RandomState) -> dict[str, Any]:
    """The kind of source, and NumPy's own account of its state."""
    if isinstance(source, Generator):
        return {"type": "Generator", "state": _plain(source.bit_generator.state)}
    return {"type": "RandomState", "state": _plain(source.get_state(legacy=False))}


def _plain(state: Any) -> Any:
    if isinstance(state, dict):
        return {key: _plain(value) for key, value in state.items()}
    return state.tolist() if isinstance(state, np.ndarray | np.generic) else state


def read_source(record: Any) -> Generator | RandomState:
    """The inverse of `write_source`."""
    check_keys(record, ("type", "state"))
    kind, state = choice(record, "type", ("Generator", "RandomState")), field(record, "state", dict)
    with at("state"):
        name = choice(state, "bit_generator", _BIT_GENERATORS)
        bits = getattr(np.random, name)()
        source: Any = Generator(bits) if kind == "Generator" else RandomState(bits)
        if not (_is_like(state, write_source(source)["state"]) and _can_run(name, state)):
            raise ValueError(f"this is not a state of {name}.")
        try:
            if kind == "Generator":
                bits.state = state
            else:
                source.set_state(state)
        except (OverflowError, TypeError):
            raise ValueError(f"a number is too large for a state of {name}.") from None
    return source


def _is_like(value: Any, model: Any) -> bool:
    """Whether a state has the keys, lengths and types of a true one."""
    if type(value) is not type(model):
        return type(model) is float and type(value) is int
    if isinstance(model, dict):
        return value.keys() == model.keys() and all(_is_like(value[k], model[k]) for k in model)
    if isinstance(model, list):
        return len(value) == len(model) and all(map(_is_like, value, model))
    return isinstance(model, str) or (
        value >= 0 if type(value) is int else bool(np.isfinite(value))
    )


def _can_run(name: str, state: dict[str, Any]) -> bool:
    """NumPy trusts a state: it reads at any position, and a stream of zeros hangs its samplers."""
    inner = state["state"]
    if name == "MT19937":
        return inner["pos"] <= len(inner["key"]) and any(inner["key"][1:])
    if name == "Philox":
        return bool(state["buffer_pos"] <= len(state["buffer"]))
    return name == "SFC64" or inner["inc"] % 2 == 1
