"""Laws with fixed parameters."""

import math
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mspe_dist import _checks, _density, _draws, _moments
from mspe_dist._law import Law, psi_from_eta
from mspe_dist._types import FloatArray

_Frozen = TypeVar("_Frozen", bound="FrozenMSPE")


def _squeeze(values: FloatArray) -> Any:
    return values.squeeze()[()]


class FrozenMSPE:
    """A multivariate skew power exponential law with fixed parameters."""

    family: ClassVar[str] = "mspe"
    _parameter_names: ClassVar[tuple[str, ...]] = ("mu", "Sigma", "beta", "psi")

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
        self._seed = None if seed is None else _checks.random_source(seed)

    @classmethod
    def from_eta(
        cls: type[_Frozen], mu: ArrayLike, Sigma: Any, beta: float, eta: ArrayLike, seed: Any = None
    ) -> _Frozen:
        """The law whose skewing factor is Φ(η′(x − μ))."""
        dim = _checks.dimension(mu, Sigma, eta, "eta")
        Sigma = _checks.scale_matrix(Sigma, dim)
        psi = psi_from_eta(Sigma, _checks.vector(eta, dim, "eta"))
        values: dict[str, Any] = {"mu": mu, "Sigma": Sigma, "beta": beta, "psi": psi}
        return cls(**{name: values[name] for name in cls._parameter_names}, seed=seed)

    @property
    def mu(self) -> FloatArray:
        return self._law.mu

    @property
    def Sigma(self) -> FloatArray:
        return self._law.Sigma

    @property
    def beta(self) -> float:
        return self._law.beta

    @property
    def psi(self) -> FloatArray:
        return self._law.psi

    @property
    def eta(self) -> FloatArray:
        return self._law.eta

    @property
    def dim(self) -> int:
        return self._law.dim

    def logpdf(self, x: ArrayLike) -> Any:
        x = _checks.points(x, self.dim)
        return _squeeze(
            _density.log_density(self._law, x.reshape(-1, self.dim)).reshape(x.shape[:-1])
        )

    def pdf(self, x: ArrayLike) -> Any:
        return np.exp(self.logpdf(x))

    def mahalanobis(self, x: ArrayLike) -> Any:
        x = _checks.points(x, self.dim)
        return _squeeze(_density.distance(self._law, x.reshape(-1, self.dim)).reshape(x.shape[:-1]))

    def rvs(self, size: Any = 1, random_state: Any = None) -> Any:
        shape = _checks.sample_shape(size)
        source = _checks.random_source(self._seed if random_state is None else random_state)
        draws = _draws.exact_draws(self._law, math.prod(shape), _draws.fast_generator(source))
        return _squeeze(draws.reshape(*shape, self.dim))

    def mean(self) -> FloatArray:
        return self.mu + _moments.mean_shift(self._law)

    def cov(self) -> FloatArray:
        return _moments.covariance(self._law)


class FrozenMPE(FrozenMSPE):
    """A multivariate power exponential law (ψ = 0) with fixed parameters."""

    family = "mpe"
    _parameter_names = ("mu", "Sigma", "beta")

    def __init__(
        self, mu: ArrayLike | None = None, Sigma: Any = 1, beta: float = 1, seed: Any = None
    ) -> None:
        super().__init__(mu, Sigma, beta, None, seed)


class FrozenSkewNormal(FrozenMSPE):
    """A multivariate skew-normal law (β = 1) with fixed parameters."""

    family = "skewnorm"
    _parameter_names = ("mu", "Sigma", "psi")

    def __init__(
        self,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        psi: ArrayLike | None = None,
        seed: Any = None,
    ) -> None:
        super().__init__(mu, Sigma, 1.0, psi, seed)
