"""What the three estimators share once they are fitted. All of it comes from `distribution_`."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from mspe_dist import FrozenMSPE
from mspe_dist._checks import whole_number
from mspe_dist._types import FloatArray, IntArray

from . import _criteria
from ._checks import check_table, check_weights, is_dask
from ._mixture import Mixture
from ._noise import UniformNoise
from ._summary import Summary, summarise

_ROWS_AT_ONCE = 1 << 16

# What a fit records, besides the labels and the input's columns.
FITTED = (
    "distribution_",
    "log_likelihood_",
    "n_parameters_",
    "n_iter_",
    "converged_",
    "history_",
    "n_samples_",
    "bic_",
    "icl_",
)


def cluster_labels(distribution: Mixture, x: FloatArray) -> IntArray:
    """Each row's likeliest component, or −1 for noise."""
    labels = distribution.predict(x)
    if isinstance(distribution.components[-1], UniformNoise):
        labels[labels == len(distribution.components) - 1] = -1
    return labels


def _doubts(distribution: Mixture, x: FloatArray) -> FloatArray:
    return np.asarray(-np.log(distribution.predict_proba(x).max(axis=1)))


def _tail_probabilities(distribution: Mixture, x: FloatArray) -> FloatArray:
    return np.reshape(distribution.tail_probability(x), -1)


class MixtureEstimator(BaseEstimator):
    """The base of the estimators."""

    n_jobs: Any
    random_state: Any
    distribution_: Mixture
    log_likelihood_: float
    n_parameters_: int
    n_iter_: int
    converged_: bool
    history_: FloatArray
    n_samples_: float
    bic_: float
    icl_: float

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "distribution_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "density_estimator"
        return tags

    def _forget(self) -> None:
        """Drop an earlier fit, so that a failed one leaves no mixture of the two."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _laws(self) -> list[FrozenMSPE]:
        check_is_fitted(self)
        return [law for law in self.distribution_.components if isinstance(law, FrozenMSPE)]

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
        return np.array([law.mu for law in self._laws()])

    @property
    def Sigma_(self) -> FloatArray:
        """The scale matrices, (G, p, p). The covariance matrices are in `covariances_`."""
        return np.array([law.Sigma for law in self._laws()])

    @property
    def beta_(self) -> FloatArray:
        """The shapes, (G,): tails are heavy below 1, normal at 1 and light above it."""
        return np.array([law.beta for law in self._laws()])

    @property
    def psi_(self) -> FloatArray:
        """The skewness vectors, (G, p)."""
        return np.array([law.psi for law in self._laws()])

    @property
    def means_(self) -> FloatArray:
        """The components' means, (G, p)."""
        return np.array([law.mean() for law in self._laws()])

    @property
    def covariances_(self) -> FloatArray:
        """The components' covariance matrices, (G, p, p)."""
        return np.array([law.cov() for law in self._laws()])

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        return check_table(self, X, reset=False)

    def _by_row(self, function: Callable[[Mixture, FloatArray], Any], X: Any) -> Any:
        """function(distribution_, rows) for a checked table, a piece at a time, or lazily."""
        apply = partial(function, self.distribution_)
        if is_dask(X):
            from ._dask import map_rows

            return map_rows(apply, X, getattr(self, "feature_names_in_", None))
        if len(X) <= _ROWS_AT_ONCE:
            return apply(np.asarray(X, dtype=float))
        first = apply(np.asarray(X[:1], dtype=float))
        out = np.empty((len(X), *first.shape[1:]), first.dtype)

        def fill(start: int) -> None:
            rows = slice(start, start + _ROWS_AT_ONCE)
            out[rows] = apply(np.asarray(X[rows], dtype=float))

        pool = ThreadPoolExecutor(min(effective_n_jobs(self.n_jobs), os.cpu_count() or 1))
        try:
            list(pool.map(fill, range(0, len(X), _ROWS_AT_ONCE)))
        finally:
            pool.shutdown(cancel_futures=True)
        return out

    def _total(self, function: Any, X: Any, weights: FloatArray | None) -> float:
        values = self._by_row(function, X)
        return float(
            values.sum() if weights is None else (values[weights > 0] * weights[weights > 0]).sum()
        )

    def _log_likelihood(self, X: Any, sample_weight: Any) -> tuple[float, float]:
        """The log-likelihood of a checked table, and its number of rows."""
        weights = check_weights(sample_weight, len(X))
        n_rows = len(X) if weights is None else weights.sum()
        return self._total(Mixture._log_score, X, weights), float(n_rows)

    def predict(self, X: ArrayLike) -> Any:
        """Each row's likeliest cluster.

        Parameters
        ----------
        X : array_like of shape (n, p)
            The rows. A Dask array gives a lazy result, here and in the other methods.

        Returns
        -------
        ndarray of shape (n,)
            Numbers from 0, and −1 for noise.
        """
        return self._by_row(cluster_labels, self._checked(X))

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        """The probability that each row belongs to each component.

        Parameters
        ----------
        X : array_like of shape (n, p)

        Returns
        -------
        ndarray of shape (n, G)
            Rows that sum to 1. A noise component adds a last column.
        """
        return self._by_row(Mixture.predict_proba, self._checked(X))

    def score_samples(self, X: ArrayLike) -> FloatArray:
        """The log-density of each row.

        Parameters
        ----------
        X : array_like of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._by_row(Mixture._log_score, self._checked(X))

    def tail_probability(self, X: ArrayLike) -> FloatArray:
        """For each row, the chance that a draw from the model has a lower density.

        It is uniform on (0, 1) for rows that follow the model, and small for outliers.

        Parameters
        ----------
        X : array_like of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
        """
        X = self._checked(X)
        if is_dask(X):
            return self._by_row(_tail_probabilities, X)
        return _tail_probabilities(self.distribution_, X)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-density of the rows.

        Parameters
        ----------
        X : array_like of shape (n, p)
        y : ignored
        sample_weight : array_like of shape (n,), optional

        Returns
        -------
        float
        """
        total, n_rows = self._log_likelihood(self._checked(X), sample_weight)
        return total / n_rows

    def aic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Akaike's criterion, −2 log L + 2m for m parameters. Lower is better.

        Parameters
        ----------
        X : array_like of shape (n, p)
        sample_weight : array_like of shape (n,), optional

        Returns
        -------
        float
        """
        total, _ = self._log_likelihood(self._checked(X), sample_weight)
        return _criteria.aic(total, self.n_parameters_)

    def bic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The Bayesian criterion, −2 log L + m log n. Lower is better: it is minus mclust's.

        Parameters
        ----------
        X : array_like of shape (n, p)
        sample_weight : array_like of shape (n,), optional
            With weights, n is their sum.

        Returns
        -------
        float
        """
        total, n_rows = self._log_likelihood(self._checked(X), sample_weight)
        return _criteria.bic(total, self.n_parameters_, n_rows)

    def icl(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The integrated completed likelihood, BIC − 2 Σ log max_g z_ig. Lower is better.

        Parameters
        ----------
        X : array_like of shape (n, p)
        sample_weight : array_like of shape (n,), optional

        Returns
        -------
        float
        """
        table = self._checked(X)
        total, n_rows = self._log_likelihood(table, sample_weight)
        doubt = self._total(_doubts, table, check_weights(sample_weight, len(table)))
        return _criteria.icl(total, self.n_parameters_, n_rows, doubt)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> tuple[FloatArray, Any]:
        """Draw rows from the fitted mixture.

        Parameters
        ----------
        n_samples : int, default 1
        random_state : int, Generator or RandomState, optional
            By default, the estimator's own.

        Returns
        -------
        X : ndarray of shape (n_samples, p)
        labels : ndarray of shape (n_samples,)
            The component that each row came from, and −1 for noise.
        """
        size = len(self._laws())
        seed = self.random_state if random_state is None else random_state
        x, labels = self.distribution_.draw(whole_number(n_samples, "n_samples", 1), seed)
        return x, np.where(labels == size, -1, labels)

    def summary(self) -> Summary:
        """The model, its criteria, and each cluster's size, mean, tail weight and skewness.

        Returns
        -------
        str
            Text for a terminal, which a notebook shows as tables.
        """
        check_is_fitted(self)
        return summarise(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to a JSON file, which `mixtures.load` reads back exactly.

        Parameters
        ----------
        path : str or path-like
            The file is replaced whole, or not at all.
        """
        from ._files import save

        check_is_fitted(self)
        save(self, path)
