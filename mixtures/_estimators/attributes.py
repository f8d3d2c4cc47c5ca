"""What a fit leaves on an estimator. The parameters are read from `distribution_`."""

import math
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from mixtures._families.registry import kind_of, parameters_of
from mixtures._laws.product import Product, continuous_part, is_noise, level_probabilities
from mixtures._mixture import Mixture
from mixtures._selection import criteria
from mspe_dist._types import FloatArray


def _unchecked(law: Any) -> Any:
    """A product raises where a moment does not exist, but a family's own law gives NaN."""
    return law._adapter if isinstance(law, Product) else law


class FittedAttributes(BaseEstimator):
    """The attributes that every fitted estimator has."""

    distribution_: Mixture
    _schema: Any
    log_likelihood_: float
    n_parameters_: int
    n_iter_: int
    converged_: bool
    history_: FloatArray
    n_samples_: float
    bic_: float
    icl_: float
    entropy_: float = math.nan  # Older files and pickles have none.

    def _laws(self) -> list[Any]:
        check_is_fitted(self)
        return [law for law in self.distribution_.components if not is_noise(law)]

    def _stacked(self, name: str) -> FloatArray:
        """A parameter of the family, with a row for each component."""
        laws = list(map(continuous_part, self._laws()))
        if (kind := kind_of(laws[0])) is None:
            raise AttributeError(
                f"With no continuous column there is no {name}_. See probabilities_."
            )
        if name not in parameters_of(kind):
            own = ", ".join(f"{parameter}_" for parameter in parameters_of(kind))
            raise AttributeError(f"The family {kind.name!r} has no {name}_. It has {own}.")
        return np.array([getattr(law, name) for law in laws])

    @property
    def weights_(self) -> FloatArray:
        """The components' weights, (G,). With `noise_weight_` they sum to 1."""
        size = len(self._laws())
        return self.distribution_.weights[:size].copy()

    @property
    def noise_weight_(self) -> float:
        """The noise component's weight, or 0 without one."""
        size = len(self._laws())
        return float(self.distribution_.weights[size:].sum())

    @property
    def mu_(self) -> FloatArray:
        """The locations, (G, p). A skewed component's mean is in `means_`."""
        return self._stacked("mu")

    @property
    def Sigma_(self) -> FloatArray:
        """The scale matrices, (G, p, p). The covariance matrices are in `covariances_`."""
        return self._stacked("Sigma")

    @property
    def beta_(self) -> FloatArray:
        """The shapes, (G,). Tails are heavy below 1, normal at 1 and light above it."""
        return self._stacked("beta")

    @property
    def psi_(self) -> FloatArray:
        """The skewness vectors, (G, p)."""
        return self._stacked("psi")

    @property
    def alpha_(self) -> FloatArray:
        """The skewness vectors of the families "t" and "gh", (G, p)."""
        return self._stacked("alpha")

    @property
    def df_(self) -> FloatArray:
        """The degrees of freedom of the family "t", (G,)."""
        return self._stacked("df")

    @property
    def omega_(self) -> FloatArray:
        """The concentrations of the family "gh", (G,)."""
        return self._stacked("omega")

    @property
    def lam_(self) -> FloatArray:
        """The indices of the family "gh", (G,)."""
        return self._stacked("lam")

    @property
    def means_(self) -> FloatArray:
        """The components' means, (G, p)."""
        return np.array([_unchecked(law).mean() for law in self._laws()])

    @property
    def covariances_(self) -> FloatArray:
        """The components' covariance matrices, (G, p, p)."""
        return np.array([_unchecked(law).cov() for law in self._laws()])

    @property
    def probabilities_(self) -> dict[Any, FloatArray]:
        """For each column in `levels_`, its levels' probabilities in each component, (G, L)."""
        found = level_probabilities(self._laws())
        return {self._schema.keys[j]: shares for j, shares in found.items()}

    @property
    def aic_(self) -> float:
        """Akaike's criterion on the training rows."""
        return criteria.aic(self.log_likelihood_, self.n_parameters_)

    @property
    def sabic_(self) -> float:
        """BIC on the training rows, with (n + 2) / 24 in place of n."""
        return criteria.sabic(self.log_likelihood_, self.n_parameters_, self.n_samples_)
