"""Laws with fixed parameters. Input is checked here, and results are shaped as SciPy's are."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mspe_dist import _cdf, _chain, _checks, _density, _draws, _moments
from mspe_dist._declared import DeclaredLaw, Form
from mspe_dist._law import Law, psi_from_eta
from mspe_dist._margins.closed_forms import completed, regressed, skew_normal_margin
from mspe_dist._margins.frozen import FrozenMargin
from mspe_dist._seeded import squeeze
from mspe_dist._types import FloatArray
from mspe_dist._warnings import AccuracyWarning

_Frozen = TypeVar("_Frozen", bound="FrozenMSPE")


class FrozenMSPE(DeclaredLaw):
    """A multivariate skew power exponential law with fixed parameters, as `mspe(...)` makes it.

    Parameters
    ----------
    mu, Sigma, beta, psi
        Location, scale, shape and skewness. See `multivariate_skew_powerexp`.
    seed : None, int, Generator or RandomState, optional
        The stream that `rvs` uses when it is given none.

    Examples
    --------
    >>> from mspe_dist import mspe
    >>> law = mspe([0, 0], [[2, 1], [1, 2]], beta=0.8, psi=[3, -1])
    >>> law
    mspe(mu=[0.0, 0.0], Sigma=[[2.0, 1.0], [1.0, 2.0]], beta=0.8, psi=[3.0, -1.0])
    >>> law.logpdf(law.rvs(5, random_state=0)).shape
    (5,)
    """

    __slots__ = ()

    _law: Law
    family = _public_name = "mspe"
    _form = Form(family, 1, {"mu": "p", "Sigma": "pp", "beta": "", "psi": "p"})
    # The parameters that the family holds fixed, and that its constructor therefore lacks.
    _implied: ClassVar[dict[str, float]] = {}

    def __init__(
        self,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        beta: float = 1,
        psi: ArrayLike | None = None,
        seed: Any = None,
    ) -> None:
        dim = _checks.dimension(mu, Sigma, psi)
        self._law = Law.of(
            _checks.vector(mu, dim, "mu"),
            _checks.scale_matrix(Sigma, dim),
            _checks.positive_number(beta, "beta"),
            _checks.vector(psi, dim, "psi"),
        )
        self.random_state = seed

    @classmethod
    def from_eta(
        cls: type[_Frozen], mu: ArrayLike, Sigma: Any, beta: float, eta: ArrayLike, seed: Any = None
    ) -> _Frozen:
        """The law whose skewing factor is Φ(η′(x − μ)), so that ψ = Σ^½ η.

        Examples
        --------
        >>> FrozenMSPE.from_eta([0, 0], [4, 9], 0.8, [1, 1]).psi.tolist()
        [2.0, 3.0]
        """
        dim = _checks.dimension(mu, Sigma, eta, ("mu", "Sigma", "eta"))
        Sigma = _checks.scale_matrix(Sigma, dim)
        psi = psi_from_eta(Sigma, _checks.vector(eta, dim, "eta"))
        return cls._from_parameters(mu, Sigma, beta, psi, seed)

    @classmethod
    def _from_parameters(
        cls: type[_Frozen], mu: Any, Sigma: Any, beta: Any, psi: Any, seed: Any = None
    ) -> _Frozen:
        values = {"mu": mu, "Sigma": Sigma, "beta": beta, "psi": psi}
        for name, implied in cls._implied.items():
            if np.any(values.pop(name) != implied):
                raise ValueError(
                    f"{cls.__name__} has {name} = {implied:g}. Use FrozenMSPE for other values."
                )
        return cls(**values, seed=seed)

    @property
    def beta(self) -> float:
        """The shape β. Tails are heavier than normal below 1, and lighter above."""
        return self._law.beta

    @property
    def psi(self) -> FloatArray:
        """The skewness ψ."""
        return self._law.psi

    @property
    def eta(self) -> FloatArray:
        """η = Σ^(−½) ψ, the skewness in the units of x."""
        return self._law.eta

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
        >>> print(f"{FrozenMSPE(psi=50).logpdf(-3):.3f}")
        -11260.655
        """
        x = _checks.points(x, self.dim)
        values = _density.log_density(self._law, x.reshape(-1, self.dim))
        return squeeze(values.reshape(x.shape[:-1]))

    def _standard_log_density(self, scale: float) -> Callable[[FloatArray], FloatArray]:
        law = Law.of(np.zeros(1), np.eye(1), self.beta, self.psi)
        return partial(_density.plain_log_density, law)

    def mahalanobis(self, x: ArrayLike) -> Any:
        """The distance √δ, where δ = (x − μ)′ Σ⁻¹ (x − μ). Shapes are as for `logpdf`.

        Under the law, δ^β is Gamma(dim / 2β, scale 2) whatever ψ is.

        Examples
        --------
        >>> print(f"{FrozenMSPE([0, 0]).mahalanobis([3e300, 4e300]):.3g}")
        5e+300
        """
        x = _checks.points(x, self.dim)
        return squeeze(_density.distance(self._law, x.reshape(-1, self.dim)).reshape(x.shape[:-1]))

    def cdf(
        self,
        x: ArrayLike,
        *,
        lower_limit: ArrayLike | None = None,
        maxpts: int | None = None,
        abseps: float = 5e-5,
        releps: float = 1e-3,
        rng: Any = None,
    ) -> Any:
        """The probability that every coordinate lies between `lower_limit` and `x`.

        Parameters
        ----------
        x : array_like, shape (..., dim)
            Upper limits, which may be infinite.
        lower_limit : array_like, optional
            Lower limits, broadcast against `x`; −inf by default. As in SciPy, each coordinate whose
            limits are reversed changes the sign of the result.
        maxpts : int, optional
            The most evaluations of an integrand for each point; 5,000,000 by default. The
            first 3,072 are always made.
        abseps, releps : float
            The absolute and the relative error to reach, as three standard errors. In one
            dimension the result is good to about twelve digits, whatever they are.
        rng : None, int, Generator or RandomState, optional
            Shifts the quasi-Monte Carlo points. By default they are the same in every call.

        Returns
        -------
        ndarray or float

        Warns
        -----
        AccuracyWarning
            If `maxpts` is reached while the error is above `abseps`.

        Examples
        --------
        >>> import numpy as np
        >>> law = FrozenMSPE([0, 0], beta=0.7)
        >>> print(f"{law.cdf([0, 0]):.3f} {law.cdf([np.inf, 0], lower_limit=[0, -np.inf]):.3f}")
        0.250 0.250
        """
        log_size, sign = self._box(x, lower_limit, maxpts, abseps, releps, rng, in_logs=False)
        with np.errstate(under="ignore"):
            return squeeze(sign * np.exp(log_size) + 0.0)

    def logcdf(
        self,
        x: ArrayLike,
        *,
        lower_limit: ArrayLike | None = None,
        maxpts: int | None = None,
        abseps: float = 5e-5,
        releps: float = 1e-3,
        rng: Any = None,
    ) -> Any:
        """The log of `cdf`, which stays accurate to `releps` where `cdf` underflows.

        As in SciPy, the result is complex if reversed limits make a probability negative. It warns
        if either tolerance is missed.

        Examples
        --------
        >>> print(f"{FrozenMSPE([0, 0]).logcdf([-40, -40]):.1f}")
        -1609.2
        """
        log_size, sign = self._box(x, lower_limit, maxpts, abseps, releps, rng, in_logs=True)
        negative = (sign < 0) & (log_size > -np.inf)
        return squeeze(log_size + 1j * np.pi * negative if negative.any() else log_size)

    def _box(
        self,
        x: ArrayLike,
        lower_limit: ArrayLike | None,
        maxpts: int | None,
        abseps: float,
        releps: float,
        rng: Any,
        *,
        in_logs: bool,
    ) -> tuple[FloatArray, FloatArray]:
        start, end = _checks.limits(lower_limit, x, self.dim)
        tolerance = _cdf.Tolerance(
            _checks.positive_number(abseps, "abseps"),
            _checks.positive_number(releps, "releps"),
            5_000_000 if maxpts is None else _checks.whole_number(maxpts, "maxpts", 1),
        )
        generator = _draws.fast_generator(_checks.random_source(0 if rng is None else rng))
        found = _cdf.box_probabilities(
            self._law, start.reshape(-1, self.dim), end.reshape(-1, self.dim), tolerance, generator
        )
        is_met = tolerance.is_met if in_logs else tolerance.absolute_error_is_met
        if not is_met(found.log_size, found.error):
            warnings.warn(
                f"{tolerance.max_points} points left a relative error of up to "
                f"{found.error.max():.1e}, short of abseps={abseps:g} and releps={releps:g}. "
                "Raise maxpts, or ask for less.",
                AccuracyWarning,
                stacklevel=3,
            )
        return found.log_size.reshape(end.shape[:-1]), found.sign.reshape(end.shape[:-1])

    def rvs(
        self,
        size: Any = 1,
        random_state: Any = None,
        method: str = "exact",
        *,
        burn_in: int | None = None,
        thin: int | None = None,
    ) -> Any:
        """Random draws.

        Parameters
        ----------
        size : int or tuple of ints, default 1
        random_state : None, int, Generator or RandomState, optional
        method : {"exact", "mh"}, default "exact"
            "exact" gives independent draws. "mh" runs the chain of `mh_chain`.
        burn_in, thin : int, optional
            For "mh" only. See `mh_chain`.

        Returns
        -------
        ndarray or float
            Of shape `(*size, dim)`, with axes of length 1 removed.

        Examples
        --------
        >>> FrozenMSPE(psi=[3, 0, 1]).rvs((4, 2), random_state=0).shape
        (4, 2, 3)
        """
        shape = _checks.sample_shape(size)
        if method == "mh":
            steps = _chain.Thinning.checked(math.prod(shape), burn_in, thin)
            draws, _ = _chain.run_chain(self._law, steps, self._generator(random_state))
        elif method != "exact":
            raise ValueError(f"method is {method!r}, but must be 'exact' or 'mh'.")
        elif burn_in is not None or thin is not None:
            raise ValueError("Exact draws have no burn_in or thin. Drop them, or pass method='mh'.")
        else:
            draws = _draws.exact_draws(self._law, math.prod(shape), self._generator(random_state))
        return squeeze(draws.reshape(*shape, self.dim))

    def mh_chain(
        self,
        size: int,
        random_state: Any = None,
        *,
        burn_in: int | None = None,
        thin: int | None = None,
    ) -> _chain.Chain:
        """The draws of `rvs(method="mh")`, with their acceptance rate and effective sample size.

        Proposals are independent draws of the symmetric law, and a rejection repeats the state.
        The chain's distance from the target at least halves with each step.

        Parameters
        ----------
        size : int
            The number of states to keep.
        random_state : None, int, Generator or RandomState, optional
        burn_in : int, default 60
            Steps to discard first. The default leaves a bias below 1e-18.
        thin : int, default 10
            Keep every `thin`-th state. The default leaves a correlation below 0.001.

        Returns
        -------
        Chain

        Examples
        --------
        >>> FrozenMSPE([0, 0]).mh_chain(100, random_state=0).acceptance_rate
        1.0
        """
        steps = _chain.Thinning.checked(_checks.whole_number(size, "size", 1), burn_in, thin)
        draws, accepted = _chain.run_chain(self._law, steps, self._generator(random_state))
        return _chain.Chain(
            draws, accepted / (steps.size * steps.thin), _chain.effective_size(draws)
        )

    def mean(self) -> FloatArray:
        """The mean, of shape (dim,). It differs from μ unless ψ = 0.

        Examples
        --------
        >>> FrozenMSPE(psi=[1, 0]).mean().round(3).tolist()
        [0.564, 0.0]
        """
        return self.mu + _moments.mean_shift(self._law)

    def cov(self) -> FloatArray:
        """The covariance matrix, of shape (dim, dim). It differs from Σ unless the law is normal.

        Examples
        --------
        >>> FrozenMSPE([0, 0], beta=0.5).cov().round(3).tolist()
        [[12.0, 0.0], [0.0, 12.0]]
        """
        return _moments.covariance(self._law)

    def entropy(self) -> float:
        """The differential entropy, in nats.

        Examples
        --------
        >>> round(FrozenMSPE().entropy(), 4)
        1.4189
        """
        return _moments.entropy(self._law)

    def affine(self, A: ArrayLike, b: ArrayLike | None = None) -> Any:
        """The law of `A @ X + b`, which draws from the same stream.

        Parameters
        ----------
        A : array_like, shape (k, dim) or (dim,), or float
            A matrix of rank k; a vector of weights, for k = 1; or a number that multiplies every
            coordinate.
        b : array_like, shape (k,), optional

        Returns
        -------
        frozen law
            Of this family if β = 1 or k = dim, and otherwise a `FrozenMargin`.

        Examples
        --------
        >>> FrozenMSPE(0, 1, 0.5, 3).affine(-2, 1)
        mspe(mu=[1.0], Sigma=[[4.0]], beta=0.5, psi=[-3.0])
        >>> portfolio = FrozenMSPE([0, 0], 1, 0.7, [-2, 0]).affine([0.6, 0.4])
        >>> print(f"{portfolio.ppf(0.01):.3f}")
        -3.321
        """
        A = _checks.linear_map(A, self.dim)
        if len(A) < self.dim:
            b = np.pad(_checks.vector(b, len(A), "b"), (0, self.dim - len(A)))
            return self.affine(completed(A, self._law.cholesky), b).marginal(range(len(A)))
        b = _checks.vector(b, self.dim, "b")
        with np.errstate(all="ignore"):
            mu, root = A @ self.mu + b, A @ self._law.cholesky
            Sigma = root @ root.T
        try:
            Sigma = _checks.scale_matrix(Sigma, self.dim, "A Sigma A′")
        except ValueError as error:
            raise ValueError(f"{_checks.DEPENDENT_ROWS} {error}") from None
        # Rows of unit length keep the pivoting sound when the new coordinates differ in scale.
        spread = np.sqrt(np.diag(Sigma))
        eta = np.linalg.solve(root.T / spread, self._law.slant) / spread
        return self.from_eta(mu, Sigma, self.beta, eta, self._seed)

    def marginal(self, columns: ArrayLike) -> "FrozenMSPE | FrozenMargin":
        """The law of some coordinates, with the others integrated out.

        Parameters
        ----------
        columns : int or sequence of int
            Their positions, in the order wanted.

        Returns
        -------
        frozen law
            Of this family if β = 1 or if no coordinate is dropped, and otherwise a `FrozenMargin`.

        Examples
        --------
        >>> law = FrozenMSPE([0, 0, 0], beta=0.7, psi=[3, 0, 1]).marginal([2, 0])
        >>> print(f"{law.logpdf([0, 1]):.4f}")
        -2.2858
        """
        kept = _checks.column_indices(columns, self.dim)
        if self.beta != 1 and len(kept) < self.dim:
            return FrozenMargin(self, kept, np.full(self.dim, np.nan))
        Sigma, eta = self.Sigma[np.ix_(kept, kept)], skew_normal_margin(self._law, kept)
        return self.from_eta(self.mu[kept], Sigma, self.beta, eta, self._seed)

    def conditional(self, given: Mapping[int, float]) -> "FrozenMSPE | FrozenMargin":
        """The law of the other coordinates, in their order, given the values of some.

        Parameters
        ----------
        given : dict
            Positions, and the values there.

        Returns
        -------
        frozen law
            A normal law's conditional is of its own family. Any other is a `FrozenMargin`.

        Examples
        --------
        >>> FrozenMSPE([0, 0], [[1, 0.5], [0.5, 1]]).conditional({1: 2}).mean().round(6).tolist()
        [1.0]
        """
        row = _checks.conditions(given, self.dim)
        if np.isnan(row).all():
            return self
        if self.beta != 1 or self.psi.any():
            return FrozenMargin(self, np.flatnonzero(np.isnan(row)), row)
        mu, Sigma, _ = regressed(row, self.mu, self._law.cholesky)
        return self._from_parameters(mu, Sigma, 1.0, np.zeros(len(mu)), self._seed)
