"""`MSPERegression`: linear regression with MSPE errors, alone or in a mixture."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from mixtures._data.prepared import Preparation
from mixtures._data.source import as_rows
from mixtures._data.threads import single_threaded
from mixtures._input import settings
from mixtures._input.covariates import Covariates
from mixtures._input.limits import check_size
from mixtures._input.responses import check_responses, side_by_side
from mixtures._input.warn import warn
from mixtures._mixture import Mixture
from mixtures._records.regression import save_regression
from mixtures._regression.design import Design
from mixtures._regression.fit import fit_regression
from mixtures._regression.law import LinearMixture
from mixtures._report.regression import coefficient_table, summarise_regression
from mixtures._report.tables import Summary
from mixtures._selection import criteria
from mixtures._starts.fit import Fit
from mspe_dist import FitWarning, _checks
from mspe_dist._resampling.progress import progress_bar
from mspe_dist._types import FloatArray

from .arguments import ModelArguments
from .attributes import FittedAttributes
from .base import by_row
from .given_start import given_memberships


class Coefficients(NamedTuple):
    """One number for each entry of `intercept_` and of `coef_`."""

    intercept: FloatArray
    coef: FloatArray


class MSPERegression(RegressorMixin, ModelArguments, FittedAttributes):
    """Linear regression with skewed, heavy-tailed or light-tailed errors, or a mixture of such.

    In component g, the responses are ``intercept_[g] + coef_[g] @ x`` plus an error whose law has
    μ = 0. The components' weights do not depend on x.

    Parameters
    ----------
    n_components : int, default 1
        The number of regressions, G.
    structure, family, beta, skew, penalty, standardize
        The errors' laws, as in `MSPEMixture`. ``beta=1, penalty=None`` is R's `sn::selm`, and with
        ``skew=False`` too it is least squares.
    noise : bool, default False
        Add a component that is uniform over the responses' bounding box, for outlying rows.
    init : "emem" or array_like, default "emem"
        Short runs from many starts; or the one start, as n labels or (n, G) memberships.
    n_init : int, default 10
        A mixture gets four times as many random starts.
    tol, max_iter, random_state, n_jobs, verbose
        As in `MSPEMixture`.
    missing : {"raise", "marginalize"}, default "raise"
        Whether the responses may have gaps. The covariates may not.
    kinds : "continuous"
        That of the responses. A covariate is a number or a category by its dtype.

    Attributes
    ----------
    coef_ : ndarray of shape (G, responses, covariates)
    coef_names_ : list of str
        The covariates. A category has one for each level but the first, such as "sex[male]".
    intercept_ : ndarray of shape (G, responses)
        It places the error's μ. The mean at x = 0 is ``intercept_ + means_``.
    distribution_ : Mixture
        The law of the errors, in rows that are not noise.
    weights_, noise_weight_, Sigma_, beta_, psi_, means_, covariances_
        As in `MSPEMixture`, and so are the other families' parameters.
    labels_ : ndarray of shape (n,)
        The training rows' components, numbered from the largest or as in a given `init`.
    log_likelihood_, aic_, bic_, icl_ : float
        Of the responses, given the covariates.
    n_parameters_, n_samples_, n_iter_, converged_, history_, n_features_in_, feature_names_in_
        As in `MSPEMixture`.

    Examples
    --------
    >>> import numpy as np
    >>> from mixtures import MSPERegression
    >>> from mspe_dist import mspe
    >>> X = np.random.default_rng(0).normal(size=(1000, 2))
    >>> y = X @ [2, -1] + mspe.rvs(0, 1, 0.7, 4, size=1000, random_state=0)
    >>> MSPERegression().fit(X, y).coef_.round(1).tolist()
    [[[2.0, -1.0]]]
    """

    _law_: LinearMixture
    _covariates_: Covariates
    _responses_: list[str]
    _is_vector_: bool

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_law_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> "MSPERegression":
        """Fit the model.

        Parameters
        ----------
        X : array_like of shape (n, q)
            The covariates: an array, a data frame or their Dask forms. Text, booleans and
            categoricals become dummy columns.
        y : array_like of shape (n,) or (n, responses)
        sample_weight : array_like of shape (n,), optional
            How many observations each row stands for.

        Returns
        -------
        self

        Warns
        -----
        FitWarning
            If covariates are collinear. Their coefficients are then those of least norm.
        """
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        model, control = self._model(), settings.control(self.n_init, self.tol, self.max_iter)
        if not (isinstance(self.kinds, str) and self.kinds in ("continuous", "auto")):
            raise ValueError(
                f"kinds is {self.kinds!r}, but a regression's responses must be 'continuous'. To "
                "make a covariate a category, give it the dtype 'category' or str."
            )
        seed, covariates = settings.seed(self.random_state), Covariates()
        x = covariates.fit_transform(X)
        responses, names, is_vector = check_responses(y, len(x), settings.takes_gaps(self.missing))
        table, size = side_by_side(x, responses), model.n_components
        check_size(size, table.shape[1])
        n_parameters = model.n_parameters(len(names))  # A structure may refuse this many.
        rows = as_rows(table, sample_weight, None, self.n_jobs)
        how = Preparation.of(self, size, False, covariates.names + names)
        start = given_memberships(self.init, size, len(x))
        with progress_bar(self.verbose, None, " passes") as bar, single_threaded():

            def mapped(design: Design) -> Any:
                white = as_rows(
                    by_row(design, table, None, True, 1), rows.weights, None, self.n_jobs
                )
                white.on_pass = bar.update
                return white

            fit, design, law = fit_regression(
                rows, mapped, x.shape[1], model, how, control, start, seed
            )
        design.white.warn_if_collinear("X", covariates.names)
        self._law_ = _accepted(fit, law, control)
        self._covariates_, self._responses_, self._is_vector_ = covariates, names, is_vector
        self.log_likelihood_, self.n_samples_ = fit.log_likelihood, rows.total_weight
        self.n_parameters_ = n_parameters + size * len(names) * design.white.rank
        self.n_iter_, self.converged_, self.history_ = len(fit.history), fit.converged, fit.history
        self.bic_ = criteria.bic(fit.log_likelihood, self.n_parameters_, self.n_samples_)
        self.icl_ = criteria.icl(
            fit.log_likelihood, self.n_parameters_, self.n_samples_, fit.entropy
        )
        self.labels_ = self._by_row(self._law_.labels, table)
        return self

    @property
    def _law(self) -> LinearMixture:
        check_is_fitted(self)
        return self._law_

    @property
    def coef_(self) -> FloatArray:
        return self._law.coef.copy()

    @property
    def intercept_(self) -> FloatArray:
        return self._law.intercept.copy()

    @property
    def coef_names_(self) -> list[str]:
        return self._covariates_.names

    @property
    def distribution_(self) -> Mixture:  # type: ignore[override]
        return Mixture(self._law.errors, self._law.shares)

    @property
    def weights_(self) -> FloatArray:
        return self._law.weights.copy()

    @property
    def noise_weight_(self) -> float:
        return self._law.noise_weight

    @property
    def n_features_in_(self) -> int:
        return self._covariates_.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        return self._covariates_.feature_names_in_

    def _by_row(self, function: Callable[[FloatArray], Any], table: Any) -> Any:
        return by_row(function, table, None, True, self.n_jobs)

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        return self._covariates_.transform(X)

    def _table(self, X: Any, y: Any) -> Any:
        x = self._checked(X)
        responses, names, _ = check_responses(y, len(x), settings.takes_gaps(self.missing))
        fitted = self._responses_
        if len(names) != len(fitted) or (names != fitted and sorted(names) == sorted(fitted)):
            raise ValueError(f"y has the columns {names}, but the fit's were {fitted}.")
        return side_by_side(x, responses)

    def _shaped(self, values: Any) -> Any:
        return values[..., 0] if self._is_vector_ else values

    def predict(self, X: Any) -> Any:
        """The mean of the responses, in rows that are not noise.

        Where an error's tails are too heavy for a mean, its median stands in.

        Parameters
        ----------
        X : array_like of shape (n, q)
            Dask gives a lazy result, here and in the other methods.

        Returns
        -------
        ndarray of shape (n,) or (n, responses), as y had in the fit

        Examples
        --------
        >>> X, y = [[0], [1], [2], [3]], [0.1, 0.9, 1.9, 3.1]
        >>> model = MSPERegression(beta=1, skew=False).fit(X, y)
        >>> model.predict([[10]]).round(3).tolist()
        [10.0]
        """
        return self._shaped(self._by_row(self._law.mean, self._checked(X)))

    def predict_interval(self, X: Any, level: float = 0.9) -> tuple[Any, Any]:
        """For each response, the range that holds a new value with this probability.

        The tails are equal. The errors' quantiles are widened for the estimation of the
        coefficients and the scale, so that under normal errors this is Student's exact interval.

        Parameters
        ----------
        X : array_like of shape (n, q)
        level : float, default 0.9

        Returns
        -------
        low, high : ndarray
            Each in the shape of `predict`'s result.

        Examples
        --------
        >>> X, y = [[0], [1], [2], [3]], [0.1, 0.9, 1.9, 3.1]
        >>> model = MSPERegression(beta=1, skew=False, penalty=None)
        >>> low, high = model.fit(X, y).predict_interval([[2]])
        >>> print(f"{low[0]:.2f} to {high[0]:.2f}")
        1.53 to 2.47
        """
        interval = partial(self._law.interval, level=_checks.level(level))
        ends = self._shaped(self._by_row(interval, self._checked(X)))
        return ends[:, 0], ends[:, 1]

    def log_density(self, X: Any, y: Any) -> Any:
        """The log-density of each row's responses, given its covariates, of shape (n,)."""
        return self._by_row(self._law.log_density, self._table(X, y))

    def memberships(self, X: Any, y: Any) -> Any:
        """The probability of each component for each row, (n, G). Noise adds a last column."""
        return self._by_row(self._law.memberships, self._table(X, y))

    def residuals(self, X: Any, y: Any) -> Any:
        """Each row's error under its likeliest regression, in the shape of `predict`'s result.

        They follow `distribution_`, so under skewness their mean is `means_` and not 0.
        """
        return self._shaped(self._by_row(self._law.own_residuals, self._table(X, y)))

    def sample(self, X: Any, random_state: Any = None) -> tuple[FloatArray, Any]:
        """Draw responses for these covariates, and give each row's component, or −1 for noise."""
        seed = settings.seed(self.random_state if random_state is None else random_state)
        y, labels = self._law.draw(np.asarray(self._checked(X)), np.random.default_rng(seed))
        return self._shaped(y), labels

    def standard_errors(self) -> Coefficients:
        """Standard errors from the observed information, as a named tuple `(intercept, coef)`.

        Under nearly normal errors, skewness can pass for a shift of the intercept, whose error is
        then large. The slopes' errors are not affected.

        Examples
        --------
        >>> X, y = [[0], [1], [2], [3]], [0.1, 0.9, 1.9, 3.1]
        >>> model = MSPERegression(beta=1, skew=False, penalty=None)
        >>> model.fit(X, y).standard_errors().coef.round(3)
        array([[[0.045]]])
        """
        errors = self._law.standard_errors
        return Coefficients(errors[..., 0], errors[..., 1:])

    def confidence_intervals(self, level: float = 0.95) -> tuple[Coefficients, Coefficients]:
        """The lower and the upper ends, as two named tuples `(intercept, coef)`.

        The standard errors are widened by Huber's correction for a finite sample, and the quantile
        is Student's. For least squares, that is the exact interval.
        """
        table = self.table(level)
        ends = (table[end].reshape(*self._law.intercept.shape, -1) for end in ("low", "high"))
        low, high = (Coefficients(end[..., 0], end[..., 1:]) for end in ends)
        return low, high

    def table(self, level: float = 0.95) -> dict[str, Any]:
        """The coefficients, a row for each, as columns that `pd.DataFrame` shows.

        They are `component`, `response`, `term`, `estimate`, `std_error`, `t`, `pvalue`, `low` and
        `high`. The last four allow for the sample's size, as in `confidence_intervals`.
        """
        return coefficient_table(
            self._law, self._responses_, self.coef_names_, _checks.level(level)
        )

    def summary(self) -> Summary:
        """The model, its coefficients and its errors' laws, as text that a notebook shows too."""
        return summarise_regression(self, self._model(), self.table())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to a JSON file, which `mixtures.load` reads back exactly."""
        check_is_fitted(self)
        save_regression(self, path)


def _accepted(fit: Fit, law: LinearMixture | None, control: Any) -> LinearMixture:
    """Raise if a fit has no usable parameters, and warn if they are questionable."""
    remedies = ["fewer components"] * (fit.model.n_components > 1) + ["fewer covariates"]
    remedy = f"Try {', '.join(remedies + ['a fixed beta'] * fit.model.free_shape)} or more rows."
    if law is None:
        raise ValueError(
            f"The fit degenerated: {fit.status}. That happens when covariates give a response "
            f"exactly, or the responses are collinear, under penalty=None. {remedy}"
        )
    if not fit.ok:
        warn(f"No sound fit was found: {fit.status}. {remedy}", FitWarning)
    elif not fit.converged:
        cause = "tol is 0" if control.tol == 0 else "raise max_iter or tol"
        warn(
            f"The fit did not converge in {len(fit.history)} iterations: {cause}.",
            ConvergenceWarning,
        )
    return law
