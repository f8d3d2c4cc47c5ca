"""The symmetric family."""

from typing import Any

from numpy.typing import ArrayLike

from mspe_dist._families.family import Family
from mspe_dist._fit import fit
from mspe_dist._fit.result import FitResult
from mspe_dist._special_cases import FrozenMPE
from mspe_dist._types import FloatArray


class PowerExponential(Family):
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

    def __call__(
        self, mu: ArrayLike | None = None, Sigma: Any = 1, beta: float = 1, seed: Any = None
    ) -> FrozenMPE:
        """The law with these parameters."""
        return FrozenMPE(mu, Sigma, beta, seed)

    def logpdf(
        self, x: ArrayLike, mu: ArrayLike | None = None, Sigma: Any = 1, beta: float = 1
    ) -> Any:
        """The log density at x, of shape (..., p)."""
        return self(mu, Sigma, beta).logpdf(x)

    def pdf(
        self, x: ArrayLike, mu: ArrayLike | None = None, Sigma: Any = 1, beta: float = 1
    ) -> Any:
        """The density at x, of shape (..., p)."""
        return self(mu, Sigma, beta).pdf(x)

    def cdf(
        self,
        x: ArrayLike,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        beta: float = 1,
        *,
        lower_limit: ArrayLike | None = None,
        **options: Any,
    ) -> Any:
        """The probability between `lower_limit` and x. See `FrozenMSPE.cdf` for the options."""
        return self(mu, Sigma, beta).cdf(x, lower_limit=lower_limit, **options)

    def logcdf(
        self,
        x: ArrayLike,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        beta: float = 1,
        *,
        lower_limit: ArrayLike | None = None,
        **options: Any,
    ) -> Any:
        """The log of `cdf`, accurate far into the tails."""
        return self(mu, Sigma, beta).logcdf(x, lower_limit=lower_limit, **options)

    def rvs(
        self,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        beta: float = 1,
        size: Any = 1,
        random_state: Any = None,
        method: str = "exact",
        *,
        burn_in: int | None = None,
        thin: int | None = None,
    ) -> Any:
        """Random draws, of shape (*size, p). See `FrozenMSPE.rvs`."""
        law = self(mu, Sigma, beta, self._seed)
        return law.rvs(size, random_state, method, burn_in=burn_in, thin=thin)

    def mean(self, mu: ArrayLike | None = None, Sigma: Any = 1, beta: float = 1) -> FloatArray:
        """The mean, of shape (p,)."""
        return self(mu, Sigma, beta).mean()

    def cov(self, mu: ArrayLike | None = None, Sigma: Any = 1, beta: float = 1) -> FloatArray:
        """The covariance matrix, of shape (p, p)."""
        return self(mu, Sigma, beta).cov()

    def entropy(self, mu: ArrayLike | None = None, Sigma: Any = 1, beta: float = 1) -> float:
        """The differential entropy, in nats."""
        return self(mu, Sigma, beta).entropy()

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


multivariate_powerexp = PowerExponential()
