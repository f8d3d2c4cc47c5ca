"""Standard errors of a fitted mixture, by the bootstrap."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from joblib import delayed

from mixtures._data.prepared import Preparation, prepared
from mixtures._data.rows import ArrayRows
from mixtures._data.source import as_rows
from mixtures._data.threads import in_workers
from mixtures._families.model import Model
from mixtures._families.registry import parameters_of
from mixtures._input import settings
from mixtures._input.schema import Schema
from mixtures._input.settings import Control
from mixtures._input.tables import check_weights, is_dask
from mixtures._input.warn import warn
from mixtures._laws.frozen import read_only
from mixtures._laws.product import continuous_part, level_probabilities
from mixtures._mixture import Mixture
from mixtures._regression.design import Whitening
from mixtures._regression.weight_logit import WeightLogit
from mixtures._starts.convert import fitted_laws
from mspe_dist import FitWarning
from mspe_dist._checks import whole_number
from mspe_dist._types import FloatArray, IntArray

from .given_start import fit_given
from .progress import progress_bar

# Above this many rows, threads over the rows beat processes over the resamples.
_ROWS_FOR_THREADS = 50_000
_TOLERATED_FAILURES = 0.1
_MOST_DRAWS = 2**53


@dataclass(frozen=True, eq=False)
class StandardErrors:
    """Bootstrap standard errors, each shaped like the estimator's attribute of that name.

    Attributes
    ----------
    weights, beta, df, omega, lam : ndarray of shape (G,)
    mu, psi, alpha, means : ndarray of shape (G, p)
    Sigma, covariances : ndarray of shape (G, p, p)
        The arrays are read-only. A fixed parameter's errors are zero. Those of a parameter that the
        family lacks are None, and those of a moment that may not exist are NaN.
    probabilities : dict of ndarray
        For each column that has levels, shape (G, L).
    weight_coef, weight_intercept : ndarray
        None unless the weights depend on covariates.
    n_resamples : int
        How many resamples were drawn.
    n_failed : int
        How many of them are left out, because the refit degenerated or did not converge.

    Examples
    --------
    >>> import numpy as np
    >>> from mixtures import MSPEMixture
    >>> X = np.random.default_rng(0).normal(size=(100, 2))
    >>> model = MSPEMixture(beta=1, skew=False).fit(X)
    >>> errors = model.standard_errors(X, n_resamples=50, random_state=0)
    >>> errors.means.round(1).tolist(), errors.n_failed
    ([[0.1, 0.1]], 0)
    """

    weights: FloatArray
    mu: FloatArray
    Sigma: FloatArray
    beta: FloatArray | None
    psi: FloatArray | None
    means: FloatArray
    covariances: FloatArray
    n_resamples: int
    n_failed: int
    alpha: FloatArray | None = None
    df: FloatArray | None = None
    omega: FloatArray | None = None
    lam: FloatArray | None = None
    probabilities: dict[Any, FloatArray] = field(default_factory=dict)
    weight_coef: FloatArray | None = None
    weight_intercept: FloatArray | None = None


@dataclass(frozen=True)
class _Refit:
    """All that a worker needs to fit one resample."""

    start: Mixture
    model: Model
    control: Control
    how: Preparation
    n_threads: int
    schema: Schema
    covariates: FloatArray | None = None

    @property
    def parameters(self) -> tuple[str, ...]:
        if not len(self.schema.continuous):
            return ()
        known = StandardErrors.__dataclass_fields__
        return tuple(name for name in parameters_of(self.model.family) if name in known)

    def __call__(
        self, table: Any, weights: FloatArray | None, labels: IntArray | None, seed: list[int]
    ) -> list[FloatArray] | None:
        rng, size = np.random.default_rng(seed), self.model.n_components
        drawn = _resample(weights, len(table), rng)
        z = self.covariates
        white = None if z is None else Whitening.of(ArrayRows(z, drawn), z)
        try:
            rows = as_rows(
                table,
                drawn,
                labels,
                self.n_threads,
                self.schema,
                None if white is None else white(z),
            )
        except ValueError:  # A column that is seldom observed has no cell in this resample.
            return None
        with prepared(rows, self.how, rng) as data:
            fit = fit_given(self.start, self.model.beside(rows.split), data, rows, self.control, 0)
        if not (fit.ok and fit.converged):
            return None
        mixture = Mixture(*fitted_laws(fit, data, renumber=False))
        by_law = [
            (
                law.mean(),
                law.cov(),
                *(getattr(continuous_part(law), name) for name in self.parameters),
            )
            for law in mixture.components[:size]
        ]
        shares = level_probabilities(mixture.components[:size]).values()
        found = [mixture.weights[:size], *map(np.array, zip(*by_law, strict=True))]
        if z is not None and white is not None:
            logit = WeightLogit.of(fit, data, white, renumber=False)
            found[0] = logit.mean_weights(z, drawn)[:size]
            found += [logit.coef, logit.intercept]
        return [*found, *shares]


def _resample(weights: FloatArray | None, n_rows: int, rng: np.random.Generator) -> FloatArray:
    """How often each row is drawn. A row of weight w stands for w observations."""
    if weights is None:
        return np.bincount(rng.integers(n_rows, size=n_rows), minlength=n_rows).astype(float)
    total = weights.sum()
    draws = min(round(total), _MOST_DRAWS)
    return rng.multinomial(draws, weights / total) * (total / draws)


def bootstrap(
    estimator: Any,
    table: Any,
    labels: IntArray | None,
    n_resamples: Any,
    sample_weight: Any,
    random_state: Any,
    covariates: FloatArray | None = None,
) -> StandardErrors:
    """The standard errors of a fitted estimator, given its checked table."""
    n_resamples = whole_number(n_resamples, "n_resamples", 2)
    weights = check_weights(sample_weight, len(table))
    _check_size(len(table) if weights is None else weights.sum(), estimator.n_samples_)
    seed = settings.seed(estimator.random_state if random_state is None else random_state)
    workers = settings.workers(estimator.n_jobs)
    by_rows = is_dask(table) or len(table) >= _ROWS_FOR_THREADS
    refit = _refit_of(getattr(estimator, "best_estimator_", estimator), workers if by_rows else 1)
    refit = replace(refit, covariates=covariates)
    tasks = (delayed(refit)(table, weights, labels, [seed, k]) for k in range(n_resamples))

    names = "weights", "means", "covariances", *refit.parameters
    names += () if covariates is None else ("weight_coef", "weight_intercept")
    zeros = [np.zeros(())] * (len(names) + len(estimator.levels_))
    count, means, roots = 0, zeros.copy(), zeros.copy()
    with progress_bar(estimator.verbose, n_resamples, " resamples") as bar:
        for values in in_workers(tasks, 1 if by_rows else workers):
            bar.update()
            count += values is not None
            # Welford's update, on the root of the sum of squares so that Σ's cannot overflow.
            for k, value in enumerate(values or ()):
                value = np.where(np.isfinite(value), value, np.nan)
                roots[k] = np.hypot(roots[k], (value - means[k]) * np.sqrt(1 - 1 / count))
                means[k] = means[k] + (value - means[k]) / count
    _report_failures(n_resamples - count, n_resamples)
    errors: dict[str, Any] = dict.fromkeys(("mu", "Sigma", "beta", "psi"))
    found = [read_only(root / np.sqrt(count - 1)) for root in roots]
    errors |= dict(zip(names, found, strict=False))
    errors["probabilities"] = dict(zip(estimator.levels_, found[len(names) :], strict=True))
    return StandardErrors(**errors, n_resamples=n_resamples, n_failed=n_resamples - count)


def _refit_of(single: Any, n_threads: int) -> _Refit:
    # A refit that stopped early would lie too near its start, and the errors would be too small.
    control = settings.control(single.n_init, single.tol, single.max_iter)
    control = replace(
        control, tol=min(control.tol or 0.005, 0.005), max_iter=max(control.max_iter, 500)
    )
    model = single._model()
    how = Preparation.of(single, model.n_components, model.noise)
    return _Refit(single.distribution_, model, control, how, n_threads, single._schema)


def _check_size(given: float, fitted: float) -> None:
    if not np.isclose(given, fitted, rtol=1e-9, atol=0):
        raise ValueError(
            f"X and sample_weight stand for {given:.10g} rows, but the model was fitted to "
            f"{fitted:.10g}. Pass the table and the weights that were given to fit."
        )
    if given < 2:
        raise ValueError(
            f"sample_weight sums to {given:g}, which is too few rows to resample. Scale the "
            "weights to sum to the number of observations, and fit again."
        )


def _report_failures(n_failed: int, n_resamples: int) -> None:
    cause = f"{n_failed} of {n_resamples} resamples could not be fitted"
    remedy = "A component has too few rows to be stable: use fewer, or a simpler model."
    if n_resamples - n_failed < 2:
        raise ValueError(f"{cause}, so there are no standard errors. {remedy}")
    if n_failed > _TOLERATED_FAILURES * n_resamples:
        warn(f"{cause}, so the standard errors are likely too small. {remedy}", FitWarning)
