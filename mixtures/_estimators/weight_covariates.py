"""The methods of an `MSPEMixture` whose weights may depend on covariates."""

import inspect
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from mixtures._input import settings
from mixtures._input.covariates import Covariates, as_columns
from mixtures._input.responses import side_by_side
from mixtures._input.tables import check_weights
from mixtures._mixture import Mixture
from mixtures._regression.weight_logit import WeightLogit
from mixtures._selection import criteria
from mspe_dist._checks import whole_number
from mspe_dist._types import FloatArray, IntArray

from .base import MixtureEstimator, by_row, noise_as_minus_one
from .bootstrap import StandardErrors, bootstrap


def read_covariates(read: Callable[[Any], Any], covariates: Any, n_rows: int | None) -> Any:
    """`read` is a method of `Covariates`."""
    try:
        z = read(as_columns(covariates))
    except ValueError as error:
        raise ValueError(str(error).replace("X ", "covariates ")) from None
    if n_rows not in (None, len(z)):
        raise ValueError(
            f"covariates has {len(z):,} rows, but there are {n_rows:,}. Pass one for each row."
        )
    return z


def _labels(logit: WeightLogit, mixture: Mixture, table: FloatArray) -> IntArray:
    return noise_as_minus_one(mixture, logit.memberships(mixture, table).argmax(axis=1))


def _entropies(logit: WeightLogit, mixture: Mixture, table: FloatArray) -> FloatArray:
    return np.asarray(-np.log(logit.memberships(mixture, table).max(axis=1)))


class WeightCovariates(MixtureEstimator):
    """Without `covariates`, each method is the base class's, and so uses `weights_`."""

    _logit_: WeightLogit
    _covariates_: Covariates

    @property
    def _logit(self) -> WeightLogit:
        check_is_fitted(self)
        if "_logit_" not in vars(self):
            raise AttributeError("The model was fitted without covariates. Pass them to fit.")
        return self._logit_

    @property
    def weight_coef_(self) -> FloatArray:
        return self._logit.coef.copy()

    @property
    def weight_intercept_(self) -> FloatArray:
        return self._logit.intercept.copy()

    @property
    def covariate_names_(self) -> list[str]:
        return self._covariates_.names

    def _covariates(self, covariates: Any, n_rows: int | None) -> Any:
        check_is_fitted(self)
        if "_logit_" not in vars(self):
            raise ValueError(
                "The model was fitted without covariates. Pass them to fit, or not here."
            )
        return read_covariates(self._covariates_.transform, covariates, n_rows)

    def _given(self, function: Any, table: Any, z: Any) -> Any:
        apply = partial(function, self._logit_, self.distribution_)
        return by_row(apply, side_by_side(table, z), None, True, self.n_jobs)

    def _labels_given(self, table: Any, z: Any) -> Any:
        return self._given(_labels, table, z)

    def _of_rows(self, function: Any, X: Any, covariates: Any) -> Any:
        table = self._checked(X)
        return self._given(function, table, self._covariates(covariates, len(table)))

    def _sum(
        self, function: Any, X: Any, sample_weight: Any, covariates: Any
    ) -> tuple[float, float]:
        """The weighted sum over the rows, and their number."""
        values = np.asarray(self._of_rows(function, X, covariates))
        weights = check_weights(1 if sample_weight is None else sample_weight, len(values))
        assert weights is not None
        return float(weights[weights > 0] @ values[weights > 0]), float(weights.sum())

    def predict_weights(self, covariates: Any) -> FloatArray:
        """The components' probabilities for rows of which only the covariates are known.

        Parameters
        ----------
        covariates : array_like of shape (n, q) or (n,)

        Returns
        -------
        ndarray of shape (n, G)
            A noise component adds a last column.

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X, sex = [[-1], [0], [1], [0.5], [9], [10], [11]], list("fffmfmm")
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X, covariates=sex)
        >>> model.predict_weights(["f", "m"]).round(2).tolist()
        [[0.75, 0.25], [0.33, 0.67]]
        """
        z = self._covariates(covariates, None)
        return by_row(self._logit_.weights, z, None, True, self.n_jobs)

    def predict(self, X: ArrayLike, *, covariates: Any = None) -> Any:
        if covariates is None:
            return super().predict(X)
        return self._of_rows(_labels, X, covariates)

    def predict_proba(self, X: ArrayLike, *, covariates: Any = None) -> FloatArray:
        if covariates is None:
            return super().predict_proba(X)
        return self._of_rows(WeightLogit.memberships, X, covariates)

    def score_samples(self, X: ArrayLike, *, covariates: Any = None) -> FloatArray:
        if covariates is None:
            return super().score_samples(X)
        return self._of_rows(WeightLogit.log_density, X, covariates)

    def score(
        self, X: ArrayLike, y: Any = None, sample_weight: Any = None, *, covariates: Any = None
    ) -> float:
        if covariates is None:
            return super().score(X, y, sample_weight)
        total, n_rows = self._sum(WeightLogit.log_density, X, sample_weight, covariates)
        return total / n_rows

    def aic(self, X: ArrayLike, sample_weight: Any = None, *, covariates: Any = None) -> float:
        if covariates is None:
            return super().aic(X, sample_weight)
        total, _ = self._sum(WeightLogit.log_density, X, sample_weight, covariates)
        return criteria.aic(total, self.n_parameters_)

    def bic(self, X: ArrayLike, sample_weight: Any = None, *, covariates: Any = None) -> float:
        if covariates is None:
            return super().bic(X, sample_weight)
        total, n_rows = self._sum(WeightLogit.log_density, X, sample_weight, covariates)
        return criteria.bic(total, self.n_parameters_, n_rows)

    def icl(self, X: ArrayLike, sample_weight: Any = None, *, covariates: Any = None) -> float:
        if covariates is None:
            return super().icl(X, sample_weight)
        entropy, _ = self._sum(_entropies, X, sample_weight, covariates)
        return self.bic(X, sample_weight, covariates=covariates) + 2 * entropy

    def sample(
        self, n_samples: int = 1, random_state: Any = None, *, covariates: Any = None
    ) -> tuple[Any, Any]:
        if covariates is None:
            return super().sample(n_samples, random_state)
        z, size = (
            np.asarray(self._covariates(covariates, None)),
            whole_number(n_samples, "n_samples", 1),
        )
        if 1 not in (size, len(z)) and size != len(z):
            raise ValueError(
                f"n_samples is {size:,}, but covariates has {len(z):,} rows. Pass one row of "
                "covariates, or one for each draw."
            )
        seed = settings.seed(self.random_state if random_state is None else random_state)
        z = np.broadcast_to(z, (max(size, len(z)), z.shape[1]))
        x, labels = self._logit_.draw(self.distribution_, z, np.random.default_rng(seed))
        return self._held(x), noise_as_minus_one(self.distribution_, labels)

    def standard_errors(
        self,
        X: ArrayLike,
        *,
        n_resamples: int = 200,
        sample_weight: ArrayLike | None = None,
        random_state: Any = None,
        covariates: Any = None,
    ) -> StandardErrors:
        table, z = self._checked(X), None
        if covariates is not None:
            z = np.asarray(self._covariates(covariates, len(table)))
        elif "_logit_" in vars(self):
            raise ValueError("The model was fitted with covariates. Pass them here too.")
        return bootstrap(self, table, None, n_resamples, sample_weight, random_state, z)


def _document_covariates() -> None:
    """Give each method above its base's docstring, with the one further argument."""
    entry = (
        "        covariates : array_like of shape (n, q) or (n,), optional\n"
        "            Each row's, if the fit had any. Without them, the weights are `weights_`.\n"
    )
    for name, method in vars(WeightCovariates).items():
        if callable(method) and not name.startswith("_") and method.__doc__ is None:
            text = textwrap.indent(inspect.getdoc(getattr(MixtureEstimator, name)) or "", 8 * " ")
            method.__doc__ = text.replace(
                "\n\n        Returns", f"\n{entry}\n        Returns"
            ).lstrip()


_document_covariates()
