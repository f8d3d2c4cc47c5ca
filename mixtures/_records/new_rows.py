"""The keys of what a model knows of its training rows, by which it judges new ones."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mixtures._input.limits import MAX_MAGNITUDE
from mixtures._mixture import Mixture
from mixtures._new_rows.extent import Extent
from mixtures._new_rows.held_back import LEVELS

from . import validity
from .keys import OPTIONAL, Key, Known


def _check_held_back(scores: Any, known: Known) -> None:
    validity.array("f", lambda _: (len(LEVELS),), -1e307, 1e307)(scores, known)


HELD_BACK_KEY = Key(3, _check_held_back, None)


def extent_key(distribution: Callable[[Known], Mixture]) -> Key:
    """Given where the model's distribution is among the known values."""

    def shape(known: Known) -> tuple[int, int]:
        return 2, distribution(known).dim

    def check_sides(sides: Any, known: Known) -> None:
        validity.array("f", shape, -MAX_MAGNITUDE, MAX_MAGNITUDE, or_nan=True)(sides, known)
        validity.require(not (sides[0] > sides[1]).any(), sides, "the lower side, then the upper")

    def check_bounds(bounds: Any, known: Known) -> None:
        check_sides(bounds, known)
        ends = known["ends"]
        holds = np.isnan(bounds) | [bounds[0] <= ends[0], bounds[1] >= ends[1]]
        validity.require(holds.all(), bounds, "around the ends")

    def check_attained(attained: Any, known: Known) -> None:
        validity.array("b", shape, 0, 1)(attained, known)
        validity.require(not np.isnan(known["bounds"][attained]).any(), attained, "only at bounds")

    checks = check_sides, check_bounds, check_attained
    keys = {name: Key(3, check) for name, check in zip(Extent._fields, checks, strict=True)}
    return Key(3, keys, OPTIONAL)


def extent_values(model: Any) -> dict[str, Any]:
    """What `write_keys` needs for the key "extent", or nothing."""
    return {} if model._extent_ is None else {"extent": model._extent_._asdict()}


def restore_extent(model: Any, values: Any) -> None:
    if values is not None:
        model._extent_ = Extent(**values)
