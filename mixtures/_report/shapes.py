"""What a summary says of the components' tails and skewness, in each family."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mspe_dist import FrozenMSPE
from mspe_dist._skewness import marginal_skewness
from mspe_dist._types import FloatArray

_NEAR_NORMAL = 15.0  # W's curvature at df = 30, from which a t law is commonly taken as normal.


def _beta_in_words(beta: float) -> str:
    if beta == 1:
        return "normal"
    return "heavy" if beta < 0.9 else "light" if beta > 1.1 else "near normal"


def shape_table(laws: Sequence[Any]) -> tuple[list[str], list[list[str]], str]:
    """A header, a row for each of these laws of one family, and a note on how to read them."""
    if isinstance(laws[0], FrozenMSPE):
        rows = [
            [f"{law.beta:.2f}", _beta_in_words(law.beta), f"{math.hypot(*law.psi):.3g}"]
            for law in laws
        ]
        note = "Tails are Laplace's at beta = 0.5 and normal at 1. A symmetric law has |psi| = 0."
        return ["beta", "tails", "|psi|"], rows, note
    rows = []
    for law in laws:
        mixing = law._law.mixing
        tails = "heavy" if mixing.log_curvature < math.log(_NEAR_NORMAL) else "near normal"
        drift = np.exp(law._law.drift[1] + mixing.log_mode / 2)
        rows.append([*(f"{value:.4g}" for value in law._tails.values()), tails, f"{drift:.3g}"])
    note = "|alpha| is the skewness in units of the cluster's own scale. A symmetric law has 0."
    return [*laws[0]._tails, "tails", "|alpha|"], rows, note


def centre_and_variances(law: Any) -> tuple[FloatArray, FloatArray]:
    """Each column's mean and variance; or where it has none, those at the mode of log W."""
    mean, variances = law.mean(), law.cov().diagonal().copy()
    if isinstance(law, FrozenMSPE):
        return mean, variances
    w = np.exp(law._law.mixing.log_mode)
    return (
        np.where(np.isfinite(mean), mean, law.mu + w * law.alpha),
        np.where(np.isfinite(variances), variances, w * law.Sigma.diagonal()),
    )


def skewness_of(laws: Sequence[Any]) -> FloatArray | None:
    """Each column's third standardised moment, a row for each law; None if all are symmetric."""
    if isinstance(laws[0], FrozenMSPE):
        skewed = any(law.psi.any() for law in laws)
        return np.array([marginal_skewness(law._law) for law in laws]) if skewed else None
    skewed = any(law.alpha.any() for law in laws)
    return np.array([law._law.marginal_skewness() for law in laws]) if skewed else None
