"""The arithmetic of X = μ + Wα + √W LZ, for checked parameters."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.linalg import solve_triangular
from scipy.special import expit, logit, ndtr, ndtri

from mspe_dist._density import row_blocks
from mspe_dist._types import FloatArray

from .gig import GIG

_LOG_2, _LOG_2PI = math.log(2), math.log(2 * math.pi)
_CDF_POINTS_LOG2 = 15  # Sobol points for a box in several dimensions: an error of about 1e-5.


@dataclass(frozen=True, eq=False)
class HyperbolicLaw:
    """The arrays become the law's own, and read-only. `mixing` is the law of W."""

    mu: FloatArray
    Sigma: FloatArray
    alpha: FloatArray
    mixing: GIG

    def __post_init__(self) -> None:
        for array in self.mu, self.Sigma, self.alpha:
            array.setflags(write=False)

    @property
    def dim(self) -> int:
        return len(self.mu)

    @cached_property
    def cholesky(self) -> FloatArray:
        return np.asarray(np.linalg.cholesky(self.Sigma), np.float64)

    def whiten(self, residuals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each row r, the direction of L⁻¹r and the log of its length. Nothing overflows."""
        unit, log_size = _normalised(residuals)
        whitened = solve_triangular(self.cholesky, unit.T, lower=True, check_finite=False).T
        unit, log_rest = _normalised(whitened)
        length = np.linalg.norm(unit, axis=1)
        with np.errstate(divide="ignore"):
            return unit / np.maximum(length, 1)[:, None], log_size + log_rest + np.log(length)

    @cached_property
    def drift(self) -> tuple[FloatArray, float]:
        """`whiten` of α."""
        (direction,), (log_length,) = self.whiten(self.alpha[None])
        return direction, float(log_length)

    def given(self, log_distance: FloatArray) -> GIG:
        """The law of W given points with these values of log √δ."""
        prior = self.mixing
        log_psi = np.logaddexp(prior.log_psi, 2 * self.drift[1])
        return GIG(prior.lam - self.dim / 2, np.logaddexp(prior.log_chi, 2 * log_distance), log_psi)

    def residuals(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """`whiten` of x − μ."""
        direction, log_length = self.whiten(x / 2 - self.mu / 2)
        return direction, log_length + _LOG_2

    def log_density(self, x: FloatArray) -> FloatArray:
        """log f for each row: NaN with a NaN, and otherwise −inf with an infinity."""
        out = np.empty(len(x))
        with np.errstate(all="ignore"):
            for rows in row_blocks(*x.shape):
                out[rows] = self._log_density(x[rows])
        if (failed := np.flatnonzero(np.isnan(out))).size:
            out[failed] = np.where(np.isnan(x[failed]).any(axis=1), np.nan, -np.inf)
        return out

    def _log_density(self, x: FloatArray) -> FloatArray:
        """f(x) = f(x | w) f(w) / f(w | x) at the mode of the last, where no terms cancel."""
        direction, log_distance = self.residuals(x)
        posterior = self.given(log_distance)
        log_w = posterior.log_mode
        normal = self._squared_error(direction, log_distance, log_w) + self.dim * (log_w + _LOG_2PI)
        constant = np.log(np.diag(self.cholesky)).sum()
        return self.mixing.log_density(log_w) + posterior.log_integral - normal / 2 - constant

    def _squared_error(
        self, direction: FloatArray, log_distance: FloatArray, log_w: FloatArray
    ) -> FloatArray:
        """|L⁻¹(r − wα)|² / w at the posterior mode w."""
        distance, (axis, log_drift) = np.exp(log_distance - log_w / 2), self.drift
        if not self.alpha.any():
            return np.square(distance)
        cosine = direction @ axis
        across = np.square(distance * np.linalg.norm(direction - np.outer(cosine, axis), axis=1))
        along, pull = distance * cosine, np.exp(log_drift + log_w / 2)
        # Far along α these two cancel, but the mode's equation gives their difference of squares.
        prior = self.mixing
        right, left = np.exp(prior.log_psi + log_w), np.exp(prior.log_chi - log_w)
        order = 2 * prior.lam - self.dim
        solved = (right - order - left - across) / (along + pull)
        is_far = along * pull > right + abs(order) + left + across
        return across + np.square(np.where(is_far, solved, along - pull))

    @np.errstate(all="ignore")
    def remoteness(self, x: FloatArray) -> FloatArray:
        """log(−log f) far out, where −log f is √δ (√(ψ + a) − √a cos θ) at an angle θ to α."""
        (direction, log_distance), (axis, log_drift) = self.residuals(x), self.drift
        log_rate = self.given(log_distance).log_psi / 2
        rest = np.log1p(-np.minimum(np.exp(log_drift - log_rate) * (direction @ axis), 1))
        return np.asarray(np.fmax(log_distance + log_rate + rest, 0.0))

    def log_radii(self, levels: FloatArray) -> FloatArray:
        """The log √δ that is exceeded with these probabilities, to about four digits.

        Given W, δ/W is χ² on p degrees of freedom, with noncentrality Wα′Σ⁻¹α.
        """
        return np.interp(-logit(levels), *self._radial_table)

    @cached_property
    @np.errstate(all="ignore")
    def _radial_table(self) -> tuple[FloatArray, FloatArray]:
        """The logit of P(√δ ≤ R), ascending, and log R."""
        from scipy.stats import chi2, ncx2

        log_w, weights = self.mixing.rule
        log_w, weights = log_w[2::4], weights[2::4] / weights[2::4].sum()
        pull = np.exp(np.minimum(2 * self.drift[1] + log_w, 600))
        # The logs of typical values of δ at each node, in order, which also serve as the grid.
        typical = log_w + np.log(self.dim + pull)
        centre = weights @ typical
        body = centre + np.log(chi2.isf(expit(np.sinh(np.linspace(-5.4, 3, 120))), self.dim))
        grid = np.unique(np.append(typical[::4], body - math.log(self.dim)))
        ratios = np.exp(np.clip(grid[:, None] - log_w, -600, 600))
        if not self.alpha.any():
            above = chi2.sf(ratios, self.dim)
        else:
            # Beyond the reach of SciPy's series, √(δ/W) is normal with variance 1.
            above = ndtr(np.sqrt(pull + self.dim - 1) - np.sqrt(ratios))
            near = (pull < 1e4) & (ratios < 1e5) & (np.sqrt(ratios) > np.sqrt(pull) - 8)
            above[near] = ncx2.sf(ratios[near], self.dim, np.broadcast_to(pull, near.shape)[near])
        logits = -logit(np.clip(np.nan_to_num(above) @ weights, 1e-300, 1 - 1e-15))
        return np.maximum.accumulate(logits), grid / 2

    def at(self, log_w: FloatArray, z: FloatArray) -> FloatArray:
        """The rows with these values of log W and Z."""
        root = np.exp(np.minimum(log_w / 2, 700))[:, None]
        with np.errstate(over="ignore"):
            return self.mu + root * (root * self.alpha + z @ self.cholesky.T)

    def draws(self, size: int, rng: Generator) -> FloatArray:
        return self.at(self.mixing.log_draws(size, rng), rng.standard_normal((size, self.dim)))

    def _tail_index(self) -> FloatArray:
        """For each coordinate, the order from which its moments diverge."""
        if self.mixing.log_psi > -np.inf:
            return np.full(self.dim, np.inf)
        return np.where(self.alpha == 0, -2 * self.mixing.lam, -self.mixing.lam)

    @np.errstate(all="ignore")
    def mean(self) -> FloatArray:
        """μ + E[W] α."""
        shift = np.where(self.alpha == 0, 0.0, np.exp(self.mixing.log_moment(1)) * self.alpha)
        return np.where((self._tail_index() > 1) | (self.alpha != 0), self.mu + shift, np.inf)

    @np.errstate(all="ignore")
    def cov(self) -> FloatArray:
        """E[W] Σ + Var[W] αα′."""
        first, second = self.mixing.log_moment(1), self.mixing.log_moment(2)
        shift = self.alpha * np.exp(second / 2) * np.sqrt(-np.expm1(min(2 * first - second, 0)))
        skewed = np.outer(self.alpha != 0, self.alpha != 0)
        cov = np.exp(first) * self.Sigma + np.where(skewed, np.outer(shift, shift), 0.0)
        index = self._tail_index()
        has_sign = (skewed | np.eye(self.dim, dtype=bool)) & np.outer(index > 1, index > 1)
        return np.where((1 / index + 1 / index[:, None] < 1) | has_sign, cov, np.nan)

    @np.errstate(all="ignore")
    def marginal_skewness(self) -> FloatArray:
        """Each coordinate's third standardised moment, or NaN."""
        log_mean = self.mixing.log_moment(1)
        second, third = (np.expm1(self.mixing.log_moment(k) - k * log_mean) for k in (2, 3))
        a = self.alpha * np.exp(log_mean / 2) / np.sqrt(np.diag(self.Sigma))
        values = (a**3 * (third - 3 * second) + 3 * a * second) / (1 + a**2 * second) ** 1.5
        return np.where(self._tail_index() > 3, np.where(self.alpha == 0, 0.0, values), np.nan)

    def box_probabilities(self, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """P(lower < X ≤ upper) for each row, by Genz's conditioning of a normal law, given W."""
        from scipy.stats import qmc

        uniforms = qmc.Sobol(self.dim, seed=0).random_base2(_CDF_POINTS_LOG2) + 2.0**-31
        log_w = self.mixing.log_quantiles(uniforms[:, -1])
        weights = np.full(len(log_w), 1 / len(log_w))
        root, out = np.exp(np.clip(log_w / 2, -350, 350)), np.empty(len(upper))
        z = np.zeros((self.dim, len(root)))
        for i, limits in enumerate(np.stack([lower, upper], axis=-1) - self.mu[:, None]):
            product = weights
            for j, row in enumerate(self.cholesky):
                centre = root * self.alpha[j] + row[:j] @ z[:j]
                with np.errstate(over="ignore"):
                    start, end = ndtr((limits[j, :, None] / root - centre) / row[j])
                product = product * (end - start)
                z[j] = np.clip(ndtri(start + uniforms[:, j] * (end - start)), -40, 40)
            out[i] = np.sum(product)
        return out


def _normalised(rows: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The rows over their greatest magnitudes, and the logs of those; rows of zeros stay."""
    size = np.abs(rows).max(axis=1)
    size[size == 0] = 1.0
    return rows / size[:, None], np.log(size)
