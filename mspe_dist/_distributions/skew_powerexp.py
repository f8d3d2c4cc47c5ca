"""The general family."""

from typing import Any

from numpy.typing import ArrayLike

from mspe_dist._distributions.base import Distribution
from mspe_dist._fit import fit
from mspe_dist._fit.result import FitResult
from mspe_dist._frozen import FrozenMSPE
from mspe_dist._types import FloatArray


class SkewPowerExponential(Distribution):
    """The multivariate skew power exponential (MSPE) distribution. `mspe` is its short name.

    Its density in p dimensions is

        f(x) = 2 k |Σ|^(−½) exp(−δ^β / 2) Φ(ψ′ Σ^(−½) (x − μ)),

    where δ = (x − μ)′ Σ⁻¹ (x − μ), Σ^½ is the symmetric root, Φ is the standard normal cdf, and
    k = Γ(1 + p/2) / (π^(p/2) Γ(1 + p/2β) 2^(p/2β)).

    Use it as you would `scipy.stats.multivariate_normal`: pass the parameters to a method, or call
    the object with them to get a `FrozenMSPE`, whose methods give the details.

    Parameters
    ----------
    mu : array_like, shape (p,), optional
        The location; zero by default. It is not the mean unless ψ = 0: use `mean`.
    Sigma : float, array_like or scipy.stats.Covariance, default 1
        The scale: a multiple of the identity, a diagonal, or a positive definite matrix. It is not
        the covariance unless the law is normal: use `cov`.
    beta : float, default 1
        The shape, above 0. Tails are heavier than normal below 1, and lighter above.
    psi : array_like, shape (p,), optional
        The skewness; zero by default.
    seed : None, int, Generator or RandomState, optional
        The stream that a frozen law draws from.

    See Also
    --------
    multivariate_powerexp : The case ψ = 0.
    multivariate_skewnorm : The case β = 1.

    Examples
    --------
    >>> from mspe_dist import mspe
    >>> x = mspe.rvs([0, 0], 1, 0.8, [4, -2], size=20000, random_state=0)
    >>> fitted = mspe(*mspe.fit(x))
    >>> round(fitted.beta, 1), fitted.psi.round().tolist()
    (0.8, [4.0, -2.0])
    """

    _public_name = "multivariate_skew_powerexp"
    _frozen = FrozenMSPE

    def __call__(
        self,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        beta: float = 1,
        psi: ArrayLike | None = None,
        seed: Any = None,
    ) -> FrozenMSPE:
        """The law with these parameters."""
        return FrozenMSPE(mu, Sigma, beta, psi, seed)

    def fit(
        self,
        x: ArrayLike,
        fix_mu: ArrayLike | None = None,
        fix_Sigma: Any = None,
        fix_beta: float | None = None,
        fix_psi: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        *,
        penalty: bool = False,
        tol: float = 1e-8,
        max_iter: int = 2000,
    ) -> tuple[FloatArray, FloatArray, float, FloatArray]:
        """Maximum likelihood estimates of the parameters.

        Parameters
        ----------
        x : array_like, shape (n, p) or (n,)
            The rows. A vector is n rows in one dimension.
        fix_mu, fix_Sigma, fix_beta, fix_psi : optional
            Values at which to hold parameters. They are returned as given.
        weights : array_like, shape (n,), optional
            How many times each row counts.
        penalty : bool, default False
            Subtract weak penalties on |ψ| and log β from the log-likelihood. They keep ψ finite in
            small samples.
        tol : float, default 1e-8
            Stop once the log-likelihood is expected to gain less than this.
        max_iter : int, default 2000
            The most iterations from each start.

        Returns
        -------
        mu, Sigma, beta, psi
            The best interior maximum that several starts lead to. A fitted β lies within 0.1 to 20.

        Warns
        -----
        FitWarning
            If ψ is unbounded, β reaches a bound, or the fit does not converge.

        See Also
        --------
        fit_result : The same fit, with its log-likelihood and standard errors.
        """
        fixed = {"mu": fix_mu, "Sigma": fix_Sigma, "beta": fix_beta, "psi": fix_psi}
        law = fit(FrozenMSPE, x, fixed, weights, penalty, tol, max_iter).distribution
        return law.mu.copy(), law.Sigma.copy(), law.beta, law.psi.copy()

    def fit_result(
        self,
        x: ArrayLike,
        fix_mu: ArrayLike | None = None,
        fix_Sigma: Any = None,
        fix_beta: float | None = None,
        fix_psi: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        *,
        penalty: bool = False,
        tol: float = 1e-8,
        max_iter: int = 2000,
    ) -> FitResult:
        """The fit of `fit` as a `FitResult`, which has its log-likelihood and standard errors."""
        fixed = {"mu": fix_mu, "Sigma": fix_Sigma, "beta": fix_beta, "psi": fix_psi}
        return fit(FrozenMSPE, x, fixed, weights, penalty, tol, max_iter)


multivariate_skew_powerexp = SkewPowerExponential()
