"""The density of one or two columns of a mixture, with the others integrated out."""

from dataclasses import dataclass

import numpy as np

from mixtures._laws.adapters import Adapter, adapt
from mixtures._mixture import Mixture
from mspe_dist._types import FloatArray

_DRAWS = 20_000


@dataclass(frozen=True)
class Piece:
    """The margin of the mixture's component number `owner`, and draws that show where it lies."""

    owner: int
    weight: float
    law: Adapter
    draws: FloatArray

    def density(self, x: FloatArray) -> FloatArray:
        # Small blocks are quicker than compiling the row kernel for one picture.
        blocks = np.array_split(x, 1 + len(x) // _DRAWS)
        with np.errstate(under="ignore", over="ignore"):
            return np.exp(np.concatenate([self.law.log_density(block) for block in blocks]))


def margins(mixture: Mixture, columns: list[int]) -> list[Piece]:
    """The pieces whose weighted densities sum to the margin. They are the same at every call."""
    rng, laws = np.random.default_rng(0), map(adapt, mixture.marginal(columns).components)
    return [
        Piece(g, weight, law, law.draw(_DRAWS, rng))
        for g, (weight, law) in enumerate(zip(mixture.weights, laws, strict=True))
        if weight > 0
    ]
