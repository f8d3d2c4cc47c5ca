"""The keys of what an `Auto` estimator did to its table. They are only reported."""

from collections.abc import Callable

import numpy as np

from mixtures._laws.product import column_powers
from mixtures._mixture import Mixture

from . import validity
from .keys import OPTIONAL, Key, Keys, Known


def treatment_keys(distribution: Callable[[Known], Mixture]) -> Keys:
    """Given where the model's distribution is among the known values."""

    def by_column(kind: str, high: float) -> Key:
        check = validity.array(kind, lambda known: (distribution(known).dim,), 0, high)
        return Key(
            2, check, lambda known: np.zeros(distribution(known).dim, {"b": bool}.get(kind, float))
        )

    def powers(known: Known) -> np.ndarray:
        return column_powers(distribution(known).components[0])

    return {
        "n_sampled": Key(2, validity.count, lambda _: 0),
        "n_axes": Key(2, validity.count, lambda _: 0),
        "powers": by_column("f", 1)._replace(absent=powers),
        "constant": by_column("b", 1),
        "piled": by_column("f", 1),
        "n_missing": by_column("f", 2**63),
        "idle": by_column("b", 1)._replace(since=3, absent=None),
    }


def names_key(distribution: Callable[[Known], Mixture]) -> Key:
    return Key(
        2, lambda names, known: validity.check_texts(names, distribution(known).dim), OPTIONAL
    )
