"""The frozen laws that hold one parameter fixed."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mspe_dist import _checks
from mspe_dist._declared import Form
from mspe_dist._frozen import FrozenMSPE
from mspe_dist._types import FloatArray


class FrozenMPE(FrozenMSPE):
    """A multivariate power exponential law (ψ = 0) with fixed parameters, as `mpe(...)` makes it.

    It has the methods and attributes of `FrozenMSPE`.

    Examples
    --------
    >>> from mspe_dist import mpe
    >>> mpe([1, 2], 1, 0.5)
    mpe(mu=[1.0, 2.0], Sigma=[[1.0, 0.0], [0.0, 1.0]], beta=0.5)
    """

    __slots__ = ()

    family = "mpe"
    _form = Form(family, 1, {"mu": "p", "Sigma": "pp", "beta": ""})
    _public_name = "mpe"
    _implied: ClassVar[dict[str, float]] = {"psi": 0.0}

    def __init__(
        self, mu: ArrayLike | None = None, Sigma: Any = 1, beta: float = 1, seed: Any = None
    ) -> None:
        super().__init__(mu, Sigma, beta, None, seed)


class FrozenSkewNormal(FrozenMSPE):
    """A skew-normal law (β = 1) with fixed parameters, as `multivariate_skewnorm(...)` makes it.

    It has the methods and attributes of `FrozenMSPE`, and converts to and from Azzalini's form.

    Examples
    --------
    >>> from mspe_dist import multivariate_skewnorm
    >>> multivariate_skewnorm(0, 4, 3)
    multivariate_skewnorm(mu=[0.0], Sigma=[[4.0]], psi=[3.0])
    """

    __slots__ = ()

    family = "skewnorm"
    _form = Form(family, 1, {"mu": "p", "Sigma": "pp", "psi": "p"})
    _public_name = "multivariate_skewnorm"
    _implied: ClassVar[dict[str, float]] = {"beta": 1.0}

    def __init__(
        self,
        mu: ArrayLike | None = None,
        Sigma: Any = 1,
        psi: ArrayLike | None = None,
        seed: Any = None,
    ) -> None:
        super().__init__(mu, Sigma, 1.0, psi, seed)

    @classmethod
    def from_azzalini(
        cls, xi: ArrayLike, Omega: Any, alpha: ArrayLike, seed: Any = None
    ) -> "FrozenSkewNormal":
        """The law with Azzalini's parameters (ξ, Ω, α), which R's `sn` uses.

        They are ξ = μ, Ω = Σ and α = diag(Σ)^½ Σ^(−½) ψ.

        Examples
        --------
        >>> law = FrozenSkewNormal.from_azzalini([0, 0], [[1, 0.6], [0.6, 1]], [1, 0])
        >>> law.psi.round(3).tolist()
        [0.949, 0.316]
        """
        dim = _checks.dimension(xi, Omega, alpha, ("xi", "Omega", "alpha"))
        Sigma = _checks.scale_matrix(Omega, dim, "Omega")
        eta = _checks.vector(alpha, dim, "alpha") / np.sqrt(np.diag(Sigma))
        return cls.from_eta(_checks.vector(xi, dim, "xi"), Sigma, 1.0, eta, seed)

    def to_azzalini(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Azzalini's parameters (ξ, Ω, α). See `from_azzalini`.

        Examples
        --------
        >>> xi, Omega, alpha = FrozenSkewNormal([0, 0], [4, 9], [2, -1]).to_azzalini()
        >>> alpha.round(3).tolist()
        [2.0, -1.0]
        """
        return self.mu.copy(), self.Sigma.copy(), np.sqrt(np.diag(self.Sigma)) * self.eta
