"""The symmetric family."""

from typing import Any

from numpy.typing import ArrayLike

from mspe_dist._distributions.base import Distribution
from mspe_dist._fit import fit
from mspe_dist._fit.result import FitResult
from mspe_dist._special_cases import FrozenMPE
from mspe_dist._types import FloatArray


class SymmetricPowerExponential(Distribution):
    """The multivariate power exponential (MPE) distribution. `mpe` is its short name.

    It is `multivariate_skew_powerexp` with ψ = 0, and has the density k |Σ|^(−½) exp(−δ^β / 2).
    It is the normal law at β = 1 and a Laplace law at β = ½, and tends to the uniform law on the
    ellipsoid δ < 1 as β grows.

    Parameters
    ----------
    mu, Sigma, beta, seed
        As for `multivariate_skew_powerexp`. Here `mu` is the mean.

    Examples
    --------
    >>> from mspe_dist import mpe
    >>> print(f"{mpe.pdf(0, beta=0.5):.2f}")
    0.25
    """

    _public_name = "multivariate_powerexp"
    _frozen = FrozenMPE

    def __call__(
        self, mu: ArrayLike | None = None, Sigma: Any = 1, beta: float = 1, seed: Any = None
    ) -> FrozenMPE:
        """The law with these parameters."""
        return FrozenMPE(mu, Sigma, beta, seed)

    def fit(
        self,
        x: ArrayLike,
        fix_mu: ArrayLike | None = None,
        fix_Sigma: Any = None,
        fix_beta: float | None = None,
        weights: ArrayLike | None = None,
        *,
        penalty: bool = False,
        tol: float = 1e-8,
        max_iter: int = 2000,
    ) -> tuple[FloatArray, FloatArray, float]:
        """Maximum likelihood estimates of (mu, Sigma, beta). See `mspe.fit`."""
        fixed = {"mu": fix_mu, "Sigma": fix_Sigma, "beta": fix_beta}
        law = fit(FrozenMPE, x, fixed, weights, penalty, tol, max_iter).distribution
        return law.mu.copy(), law.Sigma.copy(), law.beta

    def fit_result(
        self,
        x: ArrayLike,
        fix_mu: ArrayLike | None = None,
        fix_Sigma: Any = None,
        fix_beta: float | None = None,
        weights: ArrayLike | None = None,
        *,
        penalty: bool = False,
        tol: float = 1e-8,
        max_iter: int = 2000,
    ) -> FitResult:
        """The fit of `fit` as a `FitResult`, which has its log-likelihood and standard errors."""
        fixed = {"mu": fix_mu, "Sigma": fix_Sigma, "beta": fix_beta}
        return fit(FrozenMPE, x, fixed, weights, penalty, tol, max_iter)


multivariate_powerexp = SymmetricPowerExponential()
