"""The values that pass between the row kernel, the component steps and the ascent.

An array holds a stack of K components, along its first axis. Notation: r = x − μ, δ = r′Σ⁻¹r plus
the component's floor, s = η′r, and z is a row's weight in the component.

In a wide table, matrices may be compact: (1 + k, p) in place of (p, p), with the diagonal part in
the first row. `compact/` says what the other rows hold.
"""

from typing import Any, NamedTuple

import numpy as np

from .._types import FloatArray, IntArray

BETA_MIN, BETA_MAX = 0.1, 20.0

# Columns of Rules.free. Components with the same number share that parameter; FIXED holds it.
LOCATION, SKEWNESS, SHAPE, VOLUME = range(4)
FIXED = -1

# Columns of Rules.piles. A row whose value in COLUMN lies between LOW and HIGH is on the pile, and
# has VARIANCE added to its own floor in that column.
COLUMN, LOW, HIGH, VARIANCE = range(4)


class Components(NamedTuple):
    """Parameters, with η = Σ^(−½) ψ for the skewness."""

    mu: FloatArray
    eta: FloatArray
    beta: FloatArray
    Sigma: FloatArray


class Rules(NamedTuple):
    """What a fit may move, and what it pays."""

    free: IntArray  # (K, 4)
    diagonal: bool  # Every Σ is diagonal.
    floor: FloatArray  # R, (p, p): δ is raised by tr(Σ⁻¹R).
    penalised: bool  # The priors on ψ and β apply.
    edge: float  # The weight of (η′Rη)², which keeps the edge that Φ cuts as blunt as the floor.
    # Newton's method sees no curvature in rows far from the edge that Φ cuts, and would throw the
    # edge across them. As in an interior-point method, h is raised by guard / (1 + s²).
    guard: float = 0.08
    piles: FloatArray = np.empty((0, 4))


# Columns of Factors.scalars: log|Σ|, tr(Σ⁻¹R), the log of the density's constant, the factor c
# in the symmetric law's covariance cΣ, |ψ|², and the penalty's derivatives in |ψ|² and in η′Rη.
LOG_DET, FLOOR, LOG_CONSTANT, SPREAD, PSI_SQUARED, SKEW_SLOPE, EDGE_SLOPE = range(7)
N_FACTOR_SCALARS = 7


class Factors(NamedTuple):
    """What is worked out from the parameters once a pass."""

    whitener: FloatArray  # L⁻¹, where Σ = LL′.
    precision: FloatArray
    scalars: FloatArray


# With w = βδ^(β−1), m = φ(s)/Φ(s) and h = m(m + s), Sums holds the sums over rows of z times:
# 1, w, m, h;  δ^β, δ^β log δ, δ^β log²δ, δ^2β;  and whether the row lies within the floor of μ.
COUNT, W, M, H, POWER, POWER_LOG, POWER_LOG2, POWER2, CORE = range(9)
N_SCALARS = 9
# wr, mr and hr.
W_R, M_R, H_R = range(3)
# wrr′; 2(β − 1)wrr′/δ, where β > 1; and hrr′. Only the lower triangles hold these sums.
W_RR, BEND_RR, H_RR = range(3)
# Compact sums have only W_RR, and keep what piles add to its diagonal apart.
PILE_RR = 1


class Sums(NamedTuple):
    """All that the steps need from the rows. Sums of separate blocks add."""

    scalars: FloatArray  # (K, N_SCALARS)
    vectors: FloatArray  # (K, 3, p)
    matrices: FloatArray  # (K, 3, p, p)


class Point(NamedTuple):
    """Parameters: the components, their log weights, and what `Structure.update` remembers.

    In a mixture, the coordinates of whatever else bears on a row's weights follow the log weights.
    """

    components: Any  # A named tuple of the family's, such as `Components`.
    log_weights: FloatArray
    memory: Any = None


class State(NamedTuple):
    """A point after a pass over the rows. `totals` is whatever else the problem adds up."""

    point: Point
    factors: Factors
    sums: Sums
    objective: float
    totals: Any = None

    @property
    def total_weight(self) -> float:
        """The weight of rows that the components hold between them."""
        return float(sum(self.sums.scalars[:, COUNT].tolist()))


class Step(NamedTuple):
    """An M-step: where it leads, and the Gaussian problem that gave its scale matrices.

    `weight_moves` has three rows: the log weights, their gradient, and their move.
    """

    point: Point
    scatter: FloatArray
    counts: FloatArray
    weight_moves: FloatArray
