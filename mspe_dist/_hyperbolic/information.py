"""The observed information of one law, by central differences of its exact scores.

The rows are whitened by the fitted law, and the coordinates are then μ, the lower triangle of Σ,
α, and the tails: log df, or log ω and λ.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from mspe_dist._fit.derivatives import LocalCoordinates
from mspe_dist._fit.problem import FitProblem
from mspe_dist._fit.result import GenHyperbolicParameters, SkewTParameters
from mspe_dist._types import BoolArray, FloatArray

from .law import HyperbolicLaw

_STEP, _TAIL_STEP = 1e-4, 2e-3  # The scores in the tails are themselves differences.


@dataclass(frozen=True, eq=False)
class HyperbolicEstimation:
    """The `Estimation` of a law of the class `frozen`, which has these `tails`."""

    problem: FitProblem
    frozen: Any
    tails: dict[str, float]
    held: set[str]
    at_bound: bool

    @property
    def parameters(self) -> Any:
        return SkewTParameters if "df" in self.tails else GenHyperbolicParameters

    @property
    def n_samples(self) -> float:
        return float(self.problem.weights.sum())

    @property
    def free_mask(self) -> BoolArray:
        fixed, dim = self.held | set(self.problem.fixed), self.problem.dim
        sizes = [dim, dim * (dim + 1) // 2, dim] + [1] * len(self.tails)
        return np.repeat([name not in fixed for name in self.parameters._fields], sizes)

    def information(self, law: HyperbolicLaw) -> tuple[FloatArray, FloatArray]:
        if self.at_bound:
            raise ValueError(
                "This fit has no standard errors: the tails ran to a bound, as they do on rows "
                "that are nearly normal or very heavy. Fix the tails."
            )
        at, size = LocalCoordinates(law.dim), len(self.free_mask)
        root = law.cholesky * math.exp(law.mixing.log_mode / 2)
        z = solve_triangular(root, (self.problem.x - law.mu).T, lower=True).T
        # In these units W's mode is 1, so a step in α is one of that many standard deviations.
        unit = math.exp(-law.mixing.log_mode)
        alpha = solve_triangular(root, law.alpha, lower=True) / unit

        def moved(step: FloatArray) -> Any:
            mu, Sigma, lean, tails = np.split(step, [law.dim, at.beta, at.beta + law.dim])
            pairs = zip(self.tails.items(), tails, strict=True)
            named = [v + d if name == "lam" else v * math.exp(d) for (name, v), d in pairs]
            Sigma = np.eye(law.dim) + at.matrices(Sigma)
            return self.frozen(mu, unit * Sigma, unit * (alpha + lean), *named)

        first_tail, free = size - len(self.tails), np.flatnonzero(self.free_mask)
        steps = np.diag(np.where(np.arange(size) < first_tail, _STEP, _TAIL_STEP))
        hessian = np.zeros((size, size))

        def gradient(step: FloatArray, with_tails: bool) -> FloatArray:
            out = np.zeros(size)
            out[:first_tail] = self._scores(moved(step), z, unit)
            for j in range(first_tail, size if with_tails else 0):
                ahead, behind = (self._objective(moved(step + s * steps[j]), z) for s in (1, -1))
                out[j] = (ahead - behind) / (2 * steps[j, j])
            return out

        for j in free.tolist():
            ahead, behind = (gradient(sign * steps[j], j >= first_tail) for sign in (1, -1))
            hessian[j] = (ahead - behind) / (2 * steps[j, j])
        hessian = np.tril(hessian) + np.tril(hessian, -1).T
        d_Sigma = (unit * root @ at.basis() @ root.T)[:, at.rows, at.columns].T
        d_tails = [1.0 if name == "lam" else value for name, value in self.tails.items()]
        jacobian = block_diag(root, d_Sigma, unit * root, np.diag(d_tails))
        return -hessian[np.ix_(free, free)], jacobian[:, free]

    def _objective(self, frozen: Any, z: FloatArray) -> float:
        return float(self.problem.weights @ frozen._law.log_density(z)) - self._penalty(frozen)[0]

    def _penalty(self, frozen: Any) -> tuple[float, float]:
        """The fit's penalty, and its derivative in α′Σ⁻¹α."""
        if not self.problem.penalised:
            return 0.0, 0.0
        from mspe_dist._engine import Rules, records

        from .engine.factors import factorise
        from .engine.records import SKEW_SLOPE, HyperbolicComponents, tails_of

        free = np.where(
            [[True, self.problem.is_free("alpha"), not self.held, True]], 0, records.FIXED
        )
        parts = frozen.mu, frozen.alpha, tails_of(**frozen._tails), frozen.Sigma
        components = HyperbolicComponents(*(np.array([part]) for part in parts))
        factors, penalty = factorise(components, Rules(free, False, 0 * frozen.Sigma, True, 0.0))
        return penalty, float(factors.scalars[0, SKEW_SLOPE])

    def _scores(self, frozen: Any, z: FloatArray, unit: float) -> FloatArray:
        """In μ, Σ and α. They are the expected scores of the normal law that W would give."""
        law, weights, at = frozen._law, self.problem.weights, LocalCoordinates(frozen.dim)
        posterior, r, alpha = law.given(law.residuals(z)[1]), z - law.mu, law.alpha
        inverse, count = weights * np.exp(posterior.log_moment(-1)), weights.sum()
        mean = weights @ np.exp(posterior.log_moment(1)) if alpha.any() else 0.0
        drift, total = (mean + 2 * self._penalty(frozen)[1]) * alpha, weights @ r
        scatter = (r.T * inverse) @ r + np.outer(drift - total, alpha) - np.outer(alpha, total)
        precision = np.linalg.inv(law.Sigma)
        in_Sigma = precision @ (scatter - count * law.Sigma) @ precision / 2
        in_mu, in_alpha = precision @ (inverse @ r - count * alpha), precision @ (total - drift)
        return np.concatenate(
            [in_mu, unit * at.copies * in_Sigma[at.rows, at.columns], unit * in_alpha]
        )
