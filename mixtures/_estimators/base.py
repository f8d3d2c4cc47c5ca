"""What the estimators share once they are fitted. All of it comes from `distribution_`."""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from mixtures._data.source import as_rows
from mixtures._data.threads import in_threads
from mixtures._input import settings
from mixtures._input.same_kind import drawn_table
from mixtures._input.schema import Schema
from mixtures._input.sparse_table import SparseTable
from mixtures._input.tables import check_table, check_weights, is_dask
from mixtures._input.warn import held_warnings, warn
from mixtures._laws.product import is_noise
from mixtures._mixture import Mixture
from mixtures._new_rows.assignment import Assignment
from mixtures._new_rows.extent import Extent
from mixtures._new_rows.scores import scores
from mixtures._new_rows.tails import tail_probabilities
from mixtures._records.estimators import save_estimator
from mixtures._report.sentences import with_sentences
from mixtures._report.summary import Summary, summarise
from mixtures._selection import criteria
from mixtures.structures._registry import matrix_shapes
from mspe_dist import FitWarning
from mspe_dist._checks import whole_number
from mspe_dist._types import FloatArray, IntArray

from .attributes import FittedAttributes
from .bootstrap import StandardErrors, bootstrap
from .explanations import Explanations
from .imputation import imputed

_ROWS_AT_ONCE = 1 << 16


def cluster_labels(distribution: Mixture, x: FloatArray) -> IntArray:
    """Each row's likeliest component, or −1 for noise."""
    return noise_as_minus_one(distribution, distribution._likeliest(x))


def noise_as_minus_one(distribution: Mixture, labels: IntArray) -> IntArray:
    if is_noise(distribution.components[-1]):
        labels[labels == len(distribution.components) - 1] = -1
    return labels


def _entropies(distribution: Mixture, x: FloatArray) -> FloatArray:
    return np.asarray(-np.log(distribution._memberships(x).max(axis=1)))


def _warning_if_far(assignment: Assignment, function: Any, names: Any, x: FloatArray) -> Any:
    assignment.warn_if_far(x, values := function(assignment, x), names)
    return values


def by_row(apply: Callable[[FloatArray], Any], X: Any, names: Any, gaps: bool, n_jobs: Any) -> Any:
    """apply(rows), a piece at a time; or lazily for a Dask array, checked as it is read."""
    if is_dask(X):
        from mixtures._data.dask_rows import map_rows

        return map_rows(apply, X, names, gaps)
    step = X.rows_at_once if isinstance(X, SparseTable) else _ROWS_AT_ONCE
    if len(X) <= step:
        return apply(np.asarray(X, dtype=float))
    first = apply(np.asarray(X[:1], dtype=float))
    out = np.empty((len(X), *first.shape[1:]), first.dtype)

    def fill(start: int) -> None:
        rows = slice(start, start + step)
        out[rows] = apply(np.asarray(X[rows], dtype=float))

    with in_threads(fill, range(0, len(X), step), settings.workers(n_jobs)) as filled:
        list(filled)
    return out


class DensityEstimator(Explanations, BaseEstimator):
    """The base of all the estimators: what follows from `distribution_` alone."""

    n_jobs: Any
    random_state: Any
    distribution_: Mixture
    # An argument of some subclasses. One that always takes gaps sets it to "marginalize".
    missing: str = "raise"
    kinds: Any = "continuous"  # Likewise, and for pickles from before there was this argument.
    _schema_: Schema
    _extent_: Extent | None = None
    _held_back_: FloatArray | None = None  # The scores of new rows, where those were estimated.
    _summary: ClassVar[Callable[[Any], Summary]]
    _save: ClassVar[Callable[[Any, Any], None]]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "distribution_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "density_estimator"
        tags.input_tags.sparse = getattr(self, "_takes_wide", False)
        tags.input_tags.allow_nan = self.missing == "marginalize"
        return tags

    @property
    def _schema(self) -> Schema:
        """A model from before there were kinds has continuous columns."""
        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", None)
        return vars(self).get("_schema_") or Schema.of_numbers(self.distribution_.dim, names)

    @property
    def kinds_(self) -> dict[Any, str]:
        """What each column was taken for, by its name or else its position."""
        return self._schema.kinds

    @property
    def levels_(self) -> dict[Any, list[Any]]:
        """The levels of each categorical or ordinal column, in the order of their positions."""
        return self._schema.levels

    def _forget(self) -> None:
        """Drop an earlier fit, so that a failed one leaves no mixture of the two."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        return check_table(self, X, reset=False)

    def _by_row(self, function: Callable[[Mixture, FloatArray], Any], X: Any) -> Any:
        """function(distribution_, rows) for a checked table, a piece at a time, or lazily."""
        return self._apply(partial(function, self.distribution_), X)

    def _apply(self, apply: Callable[[FloatArray], Any], X: Any) -> Any:
        names = getattr(self, "feature_names_in_", None)
        is_checked = not self._schema.is_plain  # Its gaps were, as it was encoded.
        gaps = is_checked or settings.takes_gaps(self.missing)
        return by_row(apply, X, names, gaps, self.n_jobs)

    @property
    def _assignment(self) -> Assignment:
        return Assignment(self.distribution_, self._extent_)

    def _assigned(self, function: Callable[[Assignment, FloatArray], Any], X: Any) -> Any:
        """The labels or memberships of a user's table, with a warning if rows lie far away."""
        table, assignment, names = self._checked(X), self._assignment, self._schema.names
        if is_dask(table):
            return self._apply(partial(_warning_if_far, assignment, function, names), table)
        values = self._apply(partial(function, assignment), table)
        if not isinstance(table, SparseTable):  # There any rare cell lies far out.
            assignment.warn_if_far(table, values, names)
        return values

    def _held(self, draws: FloatArray) -> Any:
        """Draws within the columns' bounds, as a table like the user's."""
        draws = draws if self._extent_ is None else self._extent_.held_draws(draws)
        return drawn_table(self._schema, draws)

    def _total(self, function: Any, X: Any, weights: FloatArray | None) -> float:
        values = self._by_row(function, X)
        return float(
            values.sum() if weights is None else (values[weights > 0] * weights[weights > 0]).sum()
        )

    def _log_likelihood(
        self, X: Any, sample_weight: Any, function: Any = Mixture._log_score
    ) -> tuple[float, float]:
        """The log-likelihood of a checked table, and its number of rows."""
        weights = check_weights(sample_weight, len(X))
        n_rows = len(X) if weights is None else weights.sum()
        return self._total(function, X, weights), float(n_rows)

    def predict(self, X: ArrayLike) -> Any:
        """Each row's likeliest cluster, with a `FitWarning` if rows lie far from them all.

        Parameters
        ----------
        X : array_like of shape (n, p)
            The rows. A Dask array gives a lazy result, here and in the other methods.

        Returns
        -------
        ndarray of shape (n,)
            Numbers from 0, and −1 for noise.

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> model.predict([[2], [8]]).tolist()
        [0, 1]
        """
        return self._assigned(Assignment.labels, X)

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        """The probability that each row belongs to each component.

        Parameters
        ----------
        X : array_like of shape (n, p)

        Returns
        -------
        ndarray of shape (n, G)
            Rows that sum to 1. A noise component adds a last column.

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> model.predict_proba([[5]]).round(2).tolist()
        [[0.5, 0.5]]
        """
        return self._assigned(Assignment.memberships, X)

    def score_samples(self, X: ArrayLike) -> FloatArray:
        """The log-density of each row, or of its observed cells if it has gaps.

        In a model that knows the columns' bounds (see `sample`), a row beyond one loses log 1000,
        and the noise falls away outside its box.

        Parameters
        ----------
        X : array_like of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> model.score_samples([[0], [2]]).round(2).tolist()
        [-1.41, -4.41]
        """
        return self._by_row(partial(scores, self._extent_), self._checked(X))

    def tail_probability(self, X: ArrayLike) -> FloatArray:
        """For each row, the chance that a draw from the model has a lower density.

        It is uniform on (0, 1) for rows that follow the model, and small for outliers. A row with
        gaps is judged under the margin of its observed columns, to about two digits. An `Auto`
        estimator allows for new rows being further out than those that it was fitted to. The
        others warn where that matters.

        Parameters
        ----------
        X : array_like of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> model.tail_probability([[1.6]]).round(2).tolist()
        [0.05]
        """
        X = self._checked(X)
        apply = partial(tail_probabilities, self.distribution_, self._held_back_)
        return self._apply(apply, X) if is_dask(X) or isinstance(X, SparseTable) else apply(X)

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

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> round(model.score(X), 2)
        -1.91
        """
        function = partial(scores, self._extent_)
        total, n_rows = self._log_likelihood(self._checked(X), sample_weight, function)
        return total / n_rows

    def impute(self, X: ArrayLike, *, random_state: Any = None) -> Any:
        """Fill each gap with its mean, given the observed cells of its row.

        Where a mean need not exist, as behind a logarithm, it is the median. A category gets its
        likeliest level, a rating its median, and a count its rounded mean. Like every method, it
        takes gaps only under ``missing="marginalize"``, or in an `Auto` estimator. Values keep
        within the bounds that `sample` keeps.

        Parameters
        ----------
        X : array_like of shape (n, p)
        random_state : int, Generator or RandomState, optional
            If it is given, each row's gaps get a draw from their conditional law instead.

        Returns
        -------
        array or data frame
            A copy of X, of its kind. Observed cells are as they were.

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1, 5], [0, 3], [1, 4], [9, 0], [10, 2], [11, 1]]
        >>> model = MSPEMixture(2, structure="EII", beta=1, skew=False, missing="marginalize")
        >>> model.fit(X).impute([[0, None], [10, None]]).round(2).tolist()
        [[0.0, 4.0], [10.0, 1.0]]
        """
        table = self._checked(X)
        seed = None if random_state is None else settings.seed(random_state)
        return imputed(self._assignment, self._schema, X, table, seed)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> tuple[Any, Any]:
        """Draw rows from the fitted mixture.

        They keep within the bounds that a column plainly has, such as 0 for an amount. The `MSPE`
        estimators look for those only if `kinds` is not "continuous".

        Parameters
        ----------
        n_samples : int, default 1
        random_state : int, Generator or RandomState, optional
            By default, the estimator's own.

        Returns
        -------
        X : ndarray or data frame of shape (n_samples, p)
            Floats, unless the training table had text or dates. Then it is of that table's kind.
        labels : ndarray of shape (n_samples,)
            The component that each row came from, and −1 for noise.

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> rows, labels = model.sample(20, random_state=0)
        >>> bool(((rows[:, 0] > 5) == labels).all())
        True
        """
        check_is_fitted(self)
        seed = self.random_state if random_state is None else random_state
        if isinstance(seed, int | np.integer) and seed >= 2**32:
            seed = np.random.default_rng(seed)  # A fit takes such seeds, but RandomState does not.
        x, labels = self.distribution_.draw(whole_number(n_samples, "n_samples", 1), seed)
        return self._held(x), noise_as_minus_one(self.distribution_, labels)

    def summary(self) -> Summary:
        """The model in words and tables: what was done, how well it fits, and its groups.

        Returns
        -------
        str
            Text for a terminal, which a notebook shows as tables.

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> "BIC" in model.summary()
        True
        """
        check_is_fitted(self)
        return with_sentences(self._summary(), self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to a JSON file, which `mixtures.load` reads back exactly.

        Parameters
        ----------
        path : str or path-like
            The file is replaced whole, or not at all.

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> import tempfile
        >>> from mixtures import load
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/model.json")
        ...     load(f"{folder}/model.json").predict([[8]]).tolist()
        [1]
        """
        check_is_fitted(self)
        self._save(path)


class MixtureEstimator(DensityEstimator, FittedAttributes):
    """The base of the estimators whose components are the clusters, fitted by likelihood."""

    _summary, _save = summarise, save_estimator

    def _matrix_shapes(self) -> list[tuple[int, int]]:
        """The shapes that observations may have as matrices. `check_table` asks for them."""
        return matrix_shapes(getattr(self, "structures", getattr(self, "structure", None)))

    def _note_extent(self, table: Any, sample_weight: Any) -> None:
        """Bounds are inferred along with kinds. Without those, draws follow the law as it is."""
        if not (isinstance(self.kinds, str) and self.kinds == "continuous"):
            with held_warnings():  # Any about the weights is given by the fit.
                rows = as_rows(table, sample_weight, None, self.n_jobs)
            self._extent_ = Extent.of(rows, self._schema_.continuous)

    def tail_probability(self, X: ArrayLike) -> FloatArray:
        values = super().tail_probability(X)
        # By Akaike, a new row's log-density is m / n lower. Its standard deviation is √(p / 2).
        if self.n_parameters_ / self.n_samples_ > max(math.sqrt(self.n_features_in_ / 2), 2):
            warn(
                f"The model has {self.n_parameters_:,} parameters from {self.n_samples_:,.0f} "
                "rows, so it fits those far better than new ones, whose tail probabilities are "
                "too small. Use a structure with fewer parameters, or AutoMixture or "
                "AutoClassifier, which allow for that.",
                FitWarning,
            )
        return values

    tail_probability.__doc__ = DensityEstimator.tail_probability.__doc__

    def aic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Akaike's criterion, −2 log L + 2m for m parameters. Lower is better.

        Parameters
        ----------
        X : array_like of shape (n, p)
        sample_weight : array_like of shape (n,), optional

        Returns
        -------
        float

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> round(model.aic(X), 1)
        32.9
        """
        total, _ = self._log_likelihood(self._checked(X), sample_weight)
        return criteria.aic(total, self.n_parameters_)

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

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> round(model.bic(X), 1)
        31.9
        """
        total, n_rows = self._log_likelihood(self._checked(X), sample_weight)
        return criteria.bic(total, self.n_parameters_, n_rows)

    def icl(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The integrated completed likelihood, BIC − 2 Σ log max_g z_ig. Lower is better.

        Parameters
        ----------
        X : array_like of shape (n, p)
        sample_weight : array_like of shape (n,), optional

        Returns
        -------
        float

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> round(model.icl(X), 1)
        31.9
        """
        table = self._checked(X)
        total, n_rows = self._log_likelihood(table, sample_weight)
        entropy = self._total(_entropies, table, check_weights(sample_weight, len(table)))
        return criteria.icl(total, self.n_parameters_, n_rows, entropy)

    def standard_errors(
        self,
        X: ArrayLike,
        *,
        n_resamples: int = 200,
        sample_weight: ArrayLike | None = None,
        random_state: Any = None,
    ) -> StandardErrors:
        """Standard errors of the weights, parameters and moments, by the bootstrap.

        Each resample of the rows is fitted from this model, so the components keep their numbers.
        A search holds its chosen model fixed. `n_jobs` shares the work and changes no result.

        Parameters
        ----------
        X : array_like of shape (n, p)
            The table that was given to `fit`.
        n_resamples : int, default 200
            The errors' own relative error is about 1 / √(2 n_resamples).
        sample_weight : array_like of shape (n,), optional
            The weights that were given to `fit`. They count observations, which are resampled.
        random_state : int, Generator or RandomState, optional
            By default, the estimator's own.

        Returns
        -------
        StandardErrors
            With a `FitWarning` if more than a tenth of the resamples could not be fitted.

        Examples
        --------
        >>> import numpy as np
        >>> from mixtures import MSPEMixture
        >>> X = np.random.default_rng(0).normal([0, 9] * 50)[:, None]
        >>> model = MSPEMixture(2, skew=False, random_state=0).fit(X)
        >>> f"{model.weights_[0]:.2f} ± {model.standard_errors(X).weights[0]:.2f}"
        '0.50 ± 0.05'
        """
        return bootstrap(self, self._checked(X), None, n_resamples, sample_weight, random_state)


class Clusterer:
    """An estimator whose fit leaves `labels_`."""

    fit: Callable[..., Any]

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None, **more: Any
    ) -> Any:
        """Fit, and return `labels_`. The arguments are those of `fit`.

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> MSPEMixture(2, beta=1, skew=False).fit_predict(X).tolist()
        [0, 0, 0, 1, 1, 1]
        """
        return self.fit(X, sample_weight=sample_weight, **more).labels_
