"""The coordinates in which a scale matrix is accelerated, in any family.

They are the log volume, and then the lower triangle or the diagonal of the precision matrix scaled
to determinant 1. Most constraints on Σ are linear there.
"""

import math

from .._jit import subroutine
from .._types import FloatArray
from .matrices import invert, trace_of_product


@subroutine
def n_scale_coordinates(dim: int, diagonal: bool) -> int:
    return 1 + (dim if diagonal else dim * (dim + 1) // 2)


@subroutine
def record_scale(
    out: FloatArray,
    at: int,
    diagonal: bool,
    now: tuple[FloatArray, FloatArray, float],
    gradient_parts: tuple[FloatArray, float, float],
    stepped: tuple[FloatArray, FloatArray, float],
    matrices: FloatArray,
) -> bool:
    """Write the position, gradient and move to `out` from column `at`. False if the move fails.

    `now` is (Σ, Σ⁻¹, log|Σ|). `gradient_parts` is (S, n, tr(Σ⁻¹S)), where the gradient in Σ⁻¹ is
    (nΣ − S)/2. `stepped` is the M-step's Σ, with the scatter and the count that gave it.
    """
    Sigma, precision, log_det = now
    spread, count, trace = gradient_parts
    new_Sigma, scatter, new_count = stepped
    position, gradient, step = out[0], out[1], out[2]
    dim, new_precision = len(Sigma), matrices[1]
    v, new_v = log_det / dim, invert(new_Sigma, diagonal, matrices[0], new_precision) / dim
    if not math.isfinite(new_v):
        return False
    # What the constrained M-step leaves of its scatter is normal to the constraint. It is taken
    # out of the gradient, or a curved constraint would mislead the secants.
    new_trace = trace_of_product(new_precision, scatter)
    position[at], step[at] = v, new_v - v
    gradient[at] = 0.5 * ((trace - dim * count) - (new_trace - dim * new_count))

    volume, new_volume = math.exp(v), math.exp(new_v)
    per_volume, per_new_volume = 1.0 / volume, 1.0 / new_volume
    level, new_level = trace / dim, new_trace / dim
    for j in range(dim):
        for k in range(j if diagonal else 0, j + 1):
            at += 1
            excess = (spread[j, k] - level * Sigma[j, k]) * per_volume
            normal = (scatter[j, k] - new_level * new_Sigma[j, k]) * per_new_volume
            position[at] = precision[j, k] * volume
            step[at] = new_precision[j, k] * new_volume - position[at]
            gradient[at] = (0.5 if j == k else 1.0) * (normal - excess)
    return True


@subroutine
def unpack_scale(
    target: FloatArray,
    diagonal: bool,
    count: float,
    matrices: FloatArray,
    Sigma: FloatArray,
    scatter: FloatArray,
) -> bool:
    """Write the Σ whose coordinates begin `target`, and count·Σ. False unless positive definite.

    `Sigma` comes as zeros.
    """
    dim, precision, at = len(Sigma), matrices[1], 0
    for j in range(dim):
        for k in range(j if diagonal else 0, j + 1):
            at += 1
            precision[j, k] = target[at]
    log_volume = target[0] + invert(precision, diagonal, matrices[0], Sigma) / dim
    volume = math.exp(log_volume)
    for j in range(dim):
        for k in range(dim):
            Sigma[j, k] *= volume
            scatter[j, k] = count * Sigma[j, k]
    return abs(log_volume) < 500.0
