"""The skew-t family, with Student's t."""

from typing import Any

from numpy.typing import ArrayLike

from mspe_dist._distributions.base import Distribution
from mspe_dist._fit.result import FitResult
from mspe_dist._hyperbolic.fit import estimates, fit
from mspe_dist._hyperbolic.frozen import FrozenSkewT


class SkewT(Distribution):
    """The multivariate skew-t distribution, which is Student's t at α = 0.

    It is the law of μ + Wα + √W Σ^½ Z, where Z is standard normal and df / W is χ² on df degrees
    of freedom: the limit of `multivariate_genhyperbolic`, and not Azzalini's skew-t. Pass the
    parameters to a method, or call the object with them to get a `FrozenSkewT`.

    Parameters
    ----------
    mu, Sigma, seed
        As in `mspe`.
    alpha : array_like, shape (p,), optional
        The skewness, in the units of x; zero by default. The long tail points along it.
    df : float, default 1
        The degrees of freedom. Moments exist below the order df, or df / 2 along α.

    Examples
    --------
    >>> from mspe_dist import multivariate_skew_t
    >>> x = multivariate_skew_t.rvs([0, 0], 1, [2, -1], 5, size=20000, random_state=0)
    >>> mu, Sigma, alpha, df = multivariate_skew_t.fit(x)
    >>> alpha.round().tolist(), round(df)
    ([2.0, -1.0], 5)
    """

    _public_name = "multivariate_skew_t"
    _frozen = FrozenSkewT

    def __call__(
        self,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        alpha: ArrayLike | None = None,
        df: float = 1,
        seed: Any = None,
    ) -> FrozenSkewT:
        """The law with these parameters."""
        return FrozenSkewT(mu, Sigma, alpha, df, seed)

    def fit(
        self,
        x: ArrayLike,
        fix_mu: ArrayLike | None = None,
        fix_Sigma: Any = None,
        fix_alpha: ArrayLike | None = None,
        fix_df: float | None = None,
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
        fix_mu, fix_Sigma, fix_alpha, fix_df : optional
            Values at which to hold parameters. ``fix_alpha=0`` fits Student's t.
        weights, penalty, tol, max_iter
            As in `mspe.fit`. The penalty is on α and the tails.

        Returns
        -------
        mu, Sigma, alpha, df
            A fitted df lies within 0.2 to 2,000.
        """
        fixed = {"mu": fix_mu, "Sigma": fix_Sigma, "alpha": fix_alpha}
        return estimates(
            fit(FrozenSkewT, x, fixed, {"df": fix_df}, weights, penalty, tol, max_iter)
        )

    def fit_result(
        self,
        x: ArrayLike,
        fix_mu: ArrayLike | None = None,
        fix_Sigma: Any = None,
        fix_alpha: ArrayLike | None = None,
        fix_df: float | None = None,
        weights: ArrayLike | None = None,
        *,
        penalty: bool = False,
        tol: float = 1e-6,
        max_iter: int = 2000,
    ) -> FitResult:
        """The fit of `fit` as a `FitResult`, which has its log-likelihood and standard errors."""
        fixed = {"mu": fix_mu, "Sigma": fix_Sigma, "alpha": fix_alpha}
        return fit(FrozenSkewT, x, fixed, {"df": fix_df}, weights, penalty, tol, max_iter)


multivariate_skew_t = SkewT()
