"""The skew-normal family."""

from typing import Any

from numpy.typing import ArrayLike

from mspe_dist._distributions.base import Distribution
from mspe_dist._fit import fit
from mspe_dist._fit.result import FitResult
from mspe_dist._special_cases import FrozenSkewNormal
from mspe_dist._types import FloatArray


class SkewNormal(Distribution):
    """The multivariate skew-normal distribution.

    It is `multivariate_skew_powerexp` with β = 1, and has the density
    2 φ(x; μ, Σ) Φ(ψ′ Σ^(−½) (x − μ)). In one dimension it is `scipy.stats.skewnorm` with `a=psi`,
    `loc=mu` and `scale=sqrt(Sigma)`. `from_azzalini` and `to_azzalini` convert from and to the
    parameters of R's `sn`.

    Parameters
    ----------
    mu, Sigma, psi, seed
        As for `multivariate_skew_powerexp`.

    Examples
    --------
    >>> from mspe_dist import multivariate_skewnorm
    >>> print(f"{multivariate_skewnorm.cdf(0, psi=1):.2f}")
    0.25
    """

    _public_name = "multivariate_skewnorm"
    _frozen = FrozenSkewNormal

    def __call__(
        self,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        psi: ArrayLike | None = None,
        seed: Any = None,
    ) -> FrozenSkewNormal:
        """The law with these parameters."""
        return FrozenSkewNormal(mu, Sigma, psi, seed)

    def fit(
        self,
        x: ArrayLike,
        fix_mu: ArrayLike | None = None,
        fix_Sigma: Any = None,
        fix_psi: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        *,
        penalty: bool = False,
        tol: float = 1e-8,
        max_iter: int = 2000,
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Maximum likelihood estimates of (mu, Sigma, psi). See `mspe.fit`."""
        fixed = {"mu": fix_mu, "Sigma": fix_Sigma, "psi": fix_psi}
        law = fit(FrozenSkewNormal, x, fixed, weights, penalty, tol, max_iter).distribution
        return law.mu.copy(), law.Sigma.copy(), law.psi.copy()

    def fit_result(
        self,
        x: ArrayLike,
        fix_mu: ArrayLike | None = None,
        fix_Sigma: Any = None,
        fix_psi: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        *,
        penalty: bool = False,
        tol: float = 1e-8,
        max_iter: int = 2000,
    ) -> FitResult:
        """The fit of `fit` as a `FitResult`, which has its log-likelihood and standard errors."""
        fixed = {"mu": fix_mu, "Sigma": fix_Sigma, "psi": fix_psi}
        return fit(FrozenSkewNormal, x, fixed, weights, penalty, tol, max_iter)

    def from_azzalini(
        self, xi: ArrayLike, Omega: Any, alpha: ArrayLike, seed: Any = None
    ) -> FrozenSkewNormal:
        """The frozen law with Azzalini's parameters (ξ, Ω, α), which R's `sn` uses."""
        return FrozenSkewNormal.from_azzalini(xi, Omega, alpha, seed)

    def to_azzalini(
        self, mu: ArrayLike | None = None, Sigma: Any = 1, psi: ArrayLike | None = None
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Azzalini's parameters: ξ = μ, Ω = Σ and α = diag(Σ)^½ Σ^(−½) ψ."""
        return self(mu, Sigma, psi).to_azzalini()


multivariate_skewnorm = SkewNormal()
