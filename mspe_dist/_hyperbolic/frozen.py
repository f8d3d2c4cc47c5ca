"""Generalised hyperbolic and skew-t laws with fixed parameters. Input is checked here."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from mspe_dist import _checks
from mspe_dist._declared import DeclaredLaw, Form, arguments_of
from mspe_dist._seeded import squeeze
from mspe_dist._types import FloatArray

from .gig import GIG
from .law import HyperbolicLaw


class FrozenVarianceMean(DeclaredLaw):
    """The law of X = μ + Wα + √W Σ^½ Z, where Z is standard normal. A subclass gives W's law."""

    __slots__ = ("_tails",)

    _law: HyperbolicLaw

    def __init__(
        self, mu: Any, Sigma: Any, alpha: Any, tails: dict[str, float], mixing: GIG, seed: Any
    ) -> None:
        dim = _checks.dimension(mu, Sigma, alpha, ("mu", "Sigma", "alpha"))
        self._law = HyperbolicLaw(
            _checks.vector(mu, dim, "mu"),
            _checks.scale_matrix(Sigma, dim),
            _checks.vector(alpha, dim, "alpha"),
            mixing,
        )
        self._tails = tails
        self.random_state = seed

    def _with(self, **changes: Any) -> Any:
        return type(self)(**arguments_of(self) | changes, seed=self._seed)

    @property
    def alpha(self) -> FloatArray:
        """The skewness α, in the units of x. The long tail points along it."""
        return self._law.alpha

    def logpdf(self, x: ArrayLike) -> Any:
        """The log density.

        Parameters
        ----------
        x : array_like, shape (..., dim)
            Points. In one dimension the last axis may be left out.

        Returns
        -------
        ndarray or float
            One value a point, with axes of length 1 removed. It is −inf at a point with an infinite
            coordinate, and NaN at one with a NaN.

        Examples
        --------
        >>> print(f"{FrozenSkewT(alpha=1, df=4).logpdf(1e100):.3f}")
        -689.389
        """
        x = _checks.points(x, self.dim)
        return squeeze(self._law.log_density(x.reshape(-1, self.dim)).reshape(x.shape[:-1]))

    def mahalanobis(self, x: ArrayLike) -> Any:
        """The distance √δ, where δ = (x − μ)′ Σ⁻¹ (x − μ). Shapes are as for `logpdf`."""
        x = _checks.points(x, self.dim)
        rows = x.reshape(-1, self.dim)
        with np.errstate(all="ignore"):
            distances = np.exp(self._law.residuals(rows)[1])
        distances = np.where(np.isnan(distances), np.abs(rows).max(axis=1), distances)
        return squeeze(distances.reshape(x.shape[:-1]))

    def cdf(self, x: ArrayLike, *, lower_limit: ArrayLike | None = None) -> Any:
        """The probability that every coordinate lies between `lower_limit` and `x`.

        In one dimension it has twelve digits at any depth in a tail. In more, its absolute error is
        about 1e-5. It is the same in every call.

        Examples
        --------
        >>> print(f"{FrozenSkewT(df=1).cdf(1):.6f}")
        0.750000
        """
        start, end = _checks.limits(lower_limit, x, self.dim)
        if self.dim == 1:
            return self._between(start, end)
        corners = start.reshape(-1, self.dim), end.reshape(-1, self.dim)
        return squeeze(self._law.box_probabilities(*corners).reshape(end.shape[:-1]))

    def logcdf(self, x: ArrayLike) -> Any:
        """The log of `cdf`. In one dimension it stays accurate where that underflows."""
        return self._logcdf(x, self.cdf)

    def _standard_log_density(self, scale: float) -> Callable[[FloatArray], FloatArray]:
        law = HyperbolicLaw(np.zeros(1), np.eye(1), self.alpha / scale, self._law.mixing)
        return law.log_density

    def rvs(self, size: Any = 1, random_state: Any = None) -> Any:
        """Independent draws, of shape `(*size, dim)` with axes of length 1 removed.

        Examples
        --------
        >>> FrozenGenHyperbolic(alpha=[3, 0, 1]).rvs((4, 2), random_state=0).shape
        (4, 2, 3)
        """
        shape = _checks.sample_shape(size)
        draws = self._law.draws(math.prod(shape), self._generator(random_state))
        return squeeze(draws.reshape(*shape, self.dim))

    def mean(self) -> FloatArray:
        """The mean μ + E[W] α, of shape (dim,). As in `scipy.stats.t`, inf stands for none.

        Examples
        --------
        >>> FrozenSkewT(alpha=[1, 0], df=4).mean().round(3).tolist()
        [2.0, 0.0]
        """
        return self._law.mean()

    def cov(self) -> FloatArray:
        """The covariance matrix E[W] Σ + Var[W] αα′, of shape (dim, dim).

        As in `scipy.stats.t`, an entry that diverges is inf, and one that is undefined is NaN.

        Examples
        --------
        >>> FrozenSkewT(alpha=[1, 0], df=4).cov().round(3).tolist()
        [[inf, 0.0], [0.0, 2.0]]
        """
        return self._law.cov()

    def marginal(self, columns: Any) -> Any:
        """The law of these columns, in this order. It is of the same family.

        Examples
        --------
        >>> FrozenSkewT([0, 5], alpha=[1, 2], df=4).marginal([1])
        multivariate_skew_t(mu=[5.0], Sigma=[[1.0]], alpha=[2.0], df=4.0)
        """
        kept = _checks.column_indices(columns, self.dim)
        Sigma = self.Sigma[np.ix_(kept, kept)]
        return self._with(mu=self.mu[kept], Sigma=Sigma, alpha=self.alpha[kept])

    def conditional(self, given: Mapping[int, float]) -> Any:
        """The law of the other columns, given {column: value}.

        It is generalised hyperbolic, or skew-t if this law is and α is 0 in the given columns.

        Examples
        --------
        >>> FrozenSkewT([0, 0], df=4).conditional({0: 1.0}).df
        5.0
        """
        row = _checks.conditions(given, self.dim)
        free, known = np.flatnonzero(np.isnan(row)), np.flatnonzero(~np.isnan(row))
        if not known.size:
            return self
        margin = self.marginal(known)._law
        posterior = margin.given(margin.residuals(row[None, known])[1][0])
        order = np.concatenate([known, free])
        root, k = np.linalg.cholesky(self.Sigma[np.ix_(order, order)]), len(known)
        columns = np.column_stack([row[known] - margin.mu, margin.alpha])
        shift, drift = (root[k:, :k] @ solve_triangular(root[:k, :k], columns, lower=True)).T
        # The posterior W is `scale` times one in the standard form of its family.
        if posterior.log_psi == -np.inf:
            kind: Any = FrozenSkewT
            tails = [-2 * posterior.lam]
            log_scale = posterior.log_chi - math.log(tails[0])
        else:
            kind = FrozenGenHyperbolic
            log_scale = (posterior.log_chi - posterior.log_psi) / 2
            tails = [np.exp(min(posterior.log_psi + log_scale, 709)), posterior.lam]
        with np.errstate(all="ignore"):
            Sigma = np.exp(log_scale) * (root[k:, k:] @ root[k:, k:].T)
            alpha = np.exp(log_scale) * (self.alpha[free] - drift)
        if not np.isfinite(Sigma).all():
            raise ValueError("given lies so far out that the conditional law's scale overflows.")
        return kind(self.mu[free] + shift, Sigma, alpha, *tails, self._seed)

    def affine(self, A: ArrayLike, b: ArrayLike | None = None) -> Any:
        """The law of `A @ X + b`, which is of the same family. See `FrozenMSPE.affine`.

        Examples
        --------
        >>> FrozenSkewT(0, 1, 3, df=5).affine(-2, 1)
        multivariate_skew_t(mu=[1.0], Sigma=[[4.0]], alpha=[-6.0], df=5.0)
        """
        A = _checks.linear_map(A, self.dim)
        mu, root = A @ self.mu + _checks.vector(b, len(A), "b"), A @ self._law.cholesky
        try:
            return self._with(mu=mu, Sigma=root @ root.T, alpha=A @ self.alpha)
        except ValueError as error:
            raise ValueError(f"{_checks.DEPENDENT_ROWS} {error}") from None


class FrozenGenHyperbolic(FrozenVarianceMean):
    """A generalised hyperbolic law with fixed parameters. See `multivariate_genhyperbolic`.

    Examples
    --------
    >>> law = FrozenGenHyperbolic([0, 0], [[2, 1], [1, 2]], alpha=[1, 0], omega=1.5, lam=-0.5)
    >>> law.mean().round(3).tolist()
    [1.0, 0.0]
    """

    __slots__ = ()

    family = "gh"
    _form = Form(family, 2, {"mu": "p", "Sigma": "pp", "alpha": "p", "omega": "", "lam": ""})
    _public_name = "multivariate_genhyperbolic"

    def __init__(
        self,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        alpha: ArrayLike | None = None,
        omega: float = 1,
        lam: float = -0.5,
        seed: Any = None,
    ) -> None:
        omega, lam = _checks.positive_number(omega, "omega"), _checks.real_number(lam, "lam")
        mixing = GIG(lam, math.log(omega), math.log(omega))
        super().__init__(mu, Sigma, alpha, {"omega": omega, "lam": lam}, mixing, seed)

    @property
    def omega(self) -> float:
        """The concentration ω. The law tends to a normal one as it grows."""
        return self._tails["omega"]

    @property
    def lam(self) -> float:
        """The index λ."""
        return self._tails["lam"]


class FrozenSkewT(FrozenVarianceMean):
    """A skew-t law with fixed parameters; Student's t if α = 0. See `multivariate_skew_t`.

    Examples
    --------
    >>> FrozenSkewT([0, 0], df=6).cov().round(3).tolist()
    [[1.5, 0.0], [0.0, 1.5]]
    """

    __slots__ = ()

    family = "t"
    _form = Form(family, 2, {"mu": "p", "Sigma": "pp", "alpha": "p", "df": ""})
    _public_name = "multivariate_skew_t"

    def __init__(
        self,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        alpha: ArrayLike | None = None,
        df: float = 1,
        seed: Any = None,
    ) -> None:
        df = _checks.positive_number(df, "df")
        super().__init__(mu, Sigma, alpha, {"df": df}, GIG(-df / 2, math.log(df), -np.inf), seed)

    @property
    def df(self) -> float:
        """The degrees of freedom."""
        return self._tails["df"]
