"""What is to be fitted: the checked rows, their weights, and the parameters held fixed."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mspe_dist import _checks
from mspe_dist._density import log_density
from mspe_dist._law import Law
from mspe_dist._types import BoolArray, FloatArray

PARAMETERS = ("mu", "Sigma", "beta", "psi")
LEAST_BETA, GREATEST_BETA = 0.1, 20.0
CUSP = 0.5  # Below this β, the density has a cusp at μ.
# Rows further from the median than this many robust spreads are pulled in for the start.
_OUTLYING = 30.0


def weighted_quantile(values: FloatArray, weights: FloatArray, level: float) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(below, level * below[-1])]])


@dataclass(frozen=True, eq=False)
class FitProblem:
    """Rows of positive weight, and the values of the fixed parameters by name."""

    x: FloatArray
    weights: FloatArray
    fixed: dict[str, Any]
    penalised: bool

    @classmethod
    def checked(cls, x: Any, weights: Any, fixed: dict[str, Any], penalty: Any) -> "FitProblem":
        if not isinstance(penalty, bool | np.bool_ | None):
            raise ValueError(f"penalty is {penalty!r}, but must be True or False.")
        names = getattr(x, "columns", None)
        x = _checks.real_array(x, "x")
        if x.ndim not in (1, 2) or x.size == 0:
            raise ValueError(f"x has shape {x.shape}, but must hold rows, in the shape (n, p).")
        x = x.reshape(len(x), -1)
        names = list(range(x.shape[1]) if names is None else names)
        weights = _checked_weights(weights, len(x))
        used = weights > 0
        if (bad := ~np.isfinite(x) & used[:, None]).any():
            row, column = np.argwhere(bad)[0]
            raise ValueError(
                f"x holds {x[row, column]} in row {row}, column {names[column]!r}, but a fit needs "
                "finite values, with no NaN. Drop or fill such rows."
            )
        fixed = _checked_fixed(fixed, x.shape[1])
        problem = cls(np.ascontiguousarray(x[used]), weights[used], fixed, bool(penalty))
        with np.errstate(all="ignore"):
            if problem.is_free("Sigma"):
                problem._check_spread(names)
            elif problem.is_free("beta") and not problem.centre_and_spread[1].any():
                raise ValueError(
                    "Every row of x is at one point, which says nothing of beta. Pass rows that "
                    "differ, or pass fix_beta."
                )
        return problem

    @property
    def dim(self) -> int:
        return self.x.shape[1]

    def is_free(self, name: str) -> bool:
        return name not in self.fixed

    @property
    def free_mask(self) -> BoolArray:
        """Which entries of (μ, the lower triangle of Σ by rows, β, ψ) are estimated."""
        sizes = [self.dim, self.dim * (self.dim + 1) // 2, 1, self.dim]
        return np.repeat([self.is_free(name) for name in PARAMETERS], sizes)

    def log_likelihood(self, law: Law) -> float:
        return float(self.weights @ log_density(law, self.x))

    def skewness_is_unbounded(self, law: Law) -> bool:
        """Whether no row is on the thin side of μ, so that any longer η fits better still."""
        if self.penalised or not self.is_free("psi"):
            return False
        s = (self.x - law.mu) @ law.eta
        return bool(s.min() >= -1e-9 and s.max() > 1)

    def beta_is_at_bound(self, law: Law) -> bool:
        return (
            self.is_free("beta") and not 1.000001 * LEAST_BETA < law.beta < GREATEST_BETA / 1.000001
        )

    def edges_reached(self, law: Law) -> list[str]:
        """A sentence for each parameter that has no maximum inside its range."""
        edges = []
        if self.skewness_is_unbounded(law):
            edges.append(
                "The skewness psi is unbounded: the likelihood rises for ever as it goes to "
                f"infinity, and the fit stopped at |psi| = {law.skewness:.3g}. Pass penalty=True "
                "for a finite estimate."
            )
        if self.beta_is_at_bound(law):
            side, tails = ("lower", "heavier") if law.beta < 1 else ("upper", "lighter")
            edges.append(
                f"beta ran to its {side} bound of {law.beta:.3g}: the data ask for {tails} tails "
                "than a fit allows. Pass fix_beta to choose the shape."
            )
        if self.is_free("beta") and law.beta == CUSP:
            edges.append(
                f"beta was held at {CUSP}: with heavier tails the likelihood rises for ever, as a "
                "spike grows on one row or on tied rows. Pass fix_beta to choose the shape."
            )
        return edges

    @cached_property
    def centre_and_spread(self) -> tuple[FloatArray, FloatArray]:
        """Each column's median (or fixed μ), and its median deviation among rows that deviate."""
        step = max(len(self.x) // 5000, 1)
        centre, spread = np.zeros(self.dim), np.zeros(self.dim)
        for j, column in enumerate(self.x.T):
            if self.is_free("mu"):
                centre[j] = weighted_quantile(column[::step], self.weights[::step], 0.5)
            else:
                centre[j] = self.fixed["mu"][j]
            deviating = np.flatnonzero(column != centre[j])
            if (rows := deviating[:: max(len(deviating) // 5000, 1)]).size:
                deviations = np.abs(column[rows] - centre[j])
                spread[j] = weighted_quantile(deviations, self.weights[rows], 0.5)
        return centre, spread

    def tamed_residuals(self) -> tuple[FloatArray, FloatArray]:
        """Residuals in robust spreads with the outlying ones shrunk, and each row's shrinkage."""
        centre, spread = self.centre_and_spread
        residuals = (self.x - centre) / np.where(spread > 0, spread, 1)
        shrinkage = _OUTLYING / np.maximum(np.abs(residuals).max(axis=1), _OUTLYING)
        residuals *= shrinkage[:, None]
        return residuals, shrinkage

    def _check_spread(self, names: list[Any]) -> None:
        """Refuse rows from which no positive definite Σ can be estimated."""
        needed = self.dim + self.is_free("mu")
        if len(self.x) < needed:
            raise ValueError(
                f"x has {len(self.x)} row{'s' * (len(self.x) != 1)} of positive weight, but "
                f"estimating Sigma in dimension {self.dim} needs at least {needed}. Pass more "
                "rows, in the shape (n, p), or pass fix_Sigma."
            )
        centre, spread = self.centre_and_spread
        if constant := [names[j] for j in np.flatnonzero(spread == 0)]:
            raise ValueError(
                f"x is constant in the columns {constant}, so Sigma would be singular. Drop them."
            )
        reach = np.maximum(self.x.max(axis=0) - centre, centre - self.x.min(axis=0))
        if extreme := [names[j] for j in np.flatnonzero((spread < 1e-140) | (reach > 1e140))]:
            raise ValueError(
                f"x has a spread outside 1e-140 to 1e140 in the columns {extreme}, so Sigma "
                "would leave the range of floats. Rescale them."
            )
        # Shrinking a whole row, its intercept too, leaves every linear relation as it was.
        residuals, shrinkage = self.tamed_residuals()
        if self.is_free("mu"):
            residuals -= np.outer(shrinkage, shrinkage @ residuals / (shrinkage @ shrinkage))
        _, values, directions = np.linalg.svd(np.linalg.qr(residuals, mode="r"))
        if values[-1] <= 5e-8 * math.sqrt(self.dim) * values[0]:
            involved = [names[j] for j in np.flatnonzero(np.abs(directions[-1]) > 1e-5)]
            raise ValueError(
                f"The columns {involved} of x are linearly dependent, so Sigma would be singular. "
                "Drop one of them."
            )


def _checked_weights(weights: Any, n_rows: int) -> FloatArray:
    if weights is None:
        return np.ones(n_rows)
    weights = _checks.finite_array(weights, "weights")
    if weights.shape != (n_rows,):
        raise ValueError(
            f"weights has shape {weights.shape}, but x has {n_rows} rows. Pass one weight a row."
        )
    if weights.min() < 0:
        raise ValueError(f"weights holds {weights.min():g}, but no weight may be negative.")
    if not 1e-150 < weights.max() < 1e150:
        raise ValueError(
            f"The largest of the weights is {weights.max():g}, but it must be positive and within "
            "1e-150 to 1e150."
        )
    return weights


def _checked_fixed(fixed: dict[str, Any], dim: int) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for name, value in fixed.items():
        if value is None:
            continue
        if name == "beta":
            checked[name] = _checks.positive_number(value, "fix_beta")
        elif name == "Sigma":
            checked[name] = _checks.scale_matrix(value, dim, "fix_Sigma")
        else:
            checked[name] = _checks.vector(value, dim, f"fix_{name}")
    return checked
