"""What passes between the regressions, a family's conditional laws, and the sums.

Under a component, a row's residual is r = centre + b u + v, as in `mspe_dist._margins`. Rows lie
along the last axis of each array, padded to whole lanes, and components along the first.
"""

from typing import NamedTuple, Protocol

import numpy as np

from mixtures._gem.compensated_sums import Shapes
from mspe_dist._types import FloatArray, IntArray


class Patterns(NamedTuple):
    """Rows with gaps in the fit's units, sorted so that those of one pattern are together."""

    x: FloatArray  # (p, n), with NaN.
    n_missing: IntArray  # (n,)
    first_row: IntArray  # Where each pattern begins among the rows, and where the last one ends.
    first_column: IntArray  # The same in `columns`.
    columns: IntArray  # The missing columns of one pattern after another.


class Regressions(NamedTuple):
    """Of each row's missing cells on its observed ones, with the residual scale C."""

    centres: FloatArray  # (G, p, n)
    directions: FloatArray  # b = Cη / τ, (G, p, n).
    delta: FloatArray  # δ of the observed cells, with the floor, (G, n).
    s: FloatArray  # η′centre
    tau: FloatArray  # √(η′Cη)
    log_det: FloatArray  # log |C|
    n_missing: IntArray  # (n,)


class Expectations(NamedTuple):
    """Given the observed cells, for the factor f of each entry of `Sums`."""

    log_density: FloatArray  # Of the observed cells, (G, n).
    scalars: FloatArray  # E[f], (G, entries, n).
    vectors: FloatArray  # E[f] and E[fu], (G, entries, 2, n).
    # Those, E[fu²], and E[fv²] of one coordinate of v, (G, entries, 4, n). The scatter comes first.
    matrices: FloatArray


def no_expectations(shapes: Shapes, n_rows: int) -> Expectations:
    """Zeros, for a family to fill in."""
    scalars, vectors, matrices = (shape[:2] for shape in shapes)
    heads = scalars[:1], scalars, (*vectors, 2), (*matrices, 4)
    return Expectations(*(np.zeros((*head, n_rows)) for head in heads))


class Conditionals(Protocol):
    """A family's components, as they bear on rows with gaps."""

    @property
    def eta(self) -> FloatArray:
        """The direction in which each component is skewed, (G, p)."""

    @property
    def shapes(self) -> Shapes:
        """Those of the family's `Sums`."""

    def expectations(self, regressions: Regressions, log_priors: FloatArray) -> Expectations:
        """`log_priors`, (G, n), tell where a component is too unlikely to need much accuracy."""
