"""The generalised hyperbolic family."""

from typing import Any

from numpy.typing import ArrayLike

from mspe_dist._distributions.base import Distribution
from mspe_dist._fit.result import FitResult
from mspe_dist._hyperbolic.fit import estimates, fit
from mspe_dist._hyperbolic.frozen import FrozenGenHyperbolic


class GenHyperbolic(Distribution):
    """The multivariate generalised hyperbolic distribution of Browne and McNicholas (2015).

    It is the law of μ + Wα + √W Σ^½ Z, where Z is standard normal and W has a density proportional
    to w^(λ−1) exp(−ω (w + 1/w) / 2). With r = x − μ, q = ω + α′Σ⁻¹α, c = ω + r′Σ⁻¹r, ν = λ − p/2,

        f(x) = (c/q)^(ν/2) K_ν(√(cq)) exp(r′Σ⁻¹α) / ((2π)^(p/2) |Σ|^½ K_λ(ω)).

    Pass the parameters to a method, or call the object with them to get a `FrozenGenHyperbolic`.

    Parameters
    ----------
    mu, Sigma, seed
        As in `mspe`.
    alpha : array_like, shape (p,), optional
        The skewness, in the units of x; zero by default. The long tail points along it.
    omega : float, default 1
        The concentration, above 0. The law tends to a normal one as it grows.
    lam : float, default -0.5
        The index. −0.5 gives the normal inverse Gaussian law, and (p + 1) / 2 the hyperbolic.

    Examples
    --------
    >>> from mspe_dist import multivariate_genhyperbolic as gh
    >>> x = gh.rvs([0, 0], 1, [2, -1], omega=1, lam=-0.5, size=20000, random_state=0)
    >>> gh(*gh.fit(x)).mean().round(1).tolist()
    [2.0, -1.0]
    """

    _public_name = "multivariate_genhyperbolic"
    _frozen = FrozenGenHyperbolic

    def __call__(
        self,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        alpha: ArrayLike | None = None,
        omega: float = 1,
        lam: float = -0.5,
        seed: Any = None,
    ) -> FrozenGenHyperbolic:
        """The law with these parameters."""
        return FrozenGenHyperbolic(mu, Sigma, alpha, omega, lam, seed)

    def fit(
        self,
        x: ArrayLike,
        fix_mu: ArrayLike | None = None,
        fix_Sigma: Any = None,
        fix_alpha: ArrayLike | None = None,
        fix_omega: float | None = None,
        fix_lam: float | None = None,
        weights: ArrayLike | None = None,
        *,
        penalty: bool = False,
        tol: float = 1e-6,
        max_iter: int = 2000,
    ) -> tuple[Any, ...]:
        """Maximum likelihood estimates of the parameters.

        Parameters
        ----------
        x : array_like, shape (n, p) or (n,)
        fix_mu, fix_Sigma, fix_alpha, fix_omega, fix_lam : optional
            Values at which to hold parameters. ``fix_alpha=0`` fits the symmetric law.
        weights, penalty, tol, max_iter
            As in `mspe.fit`. The penalty is on α and the tails.

        Returns
        -------
        mu, Sigma, alpha, omega, lam
            A fitted √(ω² + λ²) lies within 0.1 to 1,000.
        """
        fixed = {"mu": fix_mu, "Sigma": fix_Sigma, "alpha": fix_alpha}
        return estimates(
            fit(
                FrozenGenHyperbolic,
                x,
                fixed,
                {"omega": fix_omega, "lam": fix_lam},
                weights,
                penalty,
                tol,
                max_iter,
            )
        )

    def fit_result(
        self,
        x: ArrayLike,
        fix_mu: ArrayLike | None = None,
        fix_Sigma: Any = None,
        fix_alpha: ArrayLike | None = None,
        fix_omega: float | None = None,
        fix_lam: float | None = None,
        weights: ArrayLike | None = None,
        *,
        penalty: bool = False,
        tol: float = 1e-6,
        max_iter: int = 2000,
    ) -> FitResult:
        """The fit of `fit` as a `FitResult`, which has its log-likelihood and standard errors."""
        fixed = {"mu": fix_mu, "Sigma": fix_Sigma, "alpha": fix_alpha}
        return fit(
            FrozenGenHyperbolic,
            x,
            fixed,
            {"omega": fix_omega, "lam": fix_lam},
            weights,
            penalty,
            tol,
            max_iter,
        )


multivariate_genhyperbolic = GenHyperbolic()
