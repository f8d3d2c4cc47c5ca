"""The bootstrap likelihood ratio test of one estimator against another."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from sklearn.base import clone

from mixtures._input import settings
from mixtures._input.warn import held_warnings
from mspe_dist import LikelihoodRatioTest, _checks
from mspe_dist._resampling.likelihood_ratio import bootstrap_test

from .mixture import MSPEMixture
from .regression import MSPERegression
from .search import MSPESearch


def bootstrap_lrt(
    null: Any,
    alternative: Any,
    X: Any,
    n_resamples: int = 199,
    random_state: Any = None,
    *,
    y: Any = None,
    covariates: Any = None,
    n_jobs: int | None = None,
    verbose: int | None = None,
) -> LikelihoodRatioTest:
    """Test one model against a larger one, such as G components against G + 1.

    Copies of both estimators are fitted to X, and then to tables of the same size, and with the
    same gaps, that are drawn from the fitted null model (McLachlan, 1987).

    Parameters
    ----------
    null, alternative : MSPEMixture, MSPESearch or MSPERegression
        They are not changed, and need not be fitted.
    X : array_like of shape (n, p)
    n_resamples : int, default 199
        The least p-value is 1 / (n_resamples + 1).
    random_state : int, Generator or RandomState, optional
        Of the draws, and of the starts of an estimator that has no seed of its own.
    y : array_like, optional
        The responses, for two regressions. They are drawn again, and X is held.
    covariates : array_like, optional
        Covariates in the weights of both mixtures. They are held.
    n_jobs : int, optional
        Processes over the resamples; −1 is one a core. Results do not depend on it.
    verbose : int, optional
        By default a long test shows a progress bar on a terminal. 0 never does, and 1 always does.

    Returns
    -------
    mspe_dist.LikelihoodRatioTest
        With `statistic` and `pvalue`.

    Examples
    --------
    >>> import numpy as np
    >>> from mixtures import MSPEMixture, bootstrap_lrt
    >>> X = np.random.default_rng(0).normal([0, 6] * 50)[:, None]
    >>> one, two = (MSPEMixture(G, beta=1, skew=False) for G in (1, 2))
    >>> bootstrap_lrt(one, two, X, n_resamples=19, random_state=0).pvalue
    0.05
    """
    n_resamples = _checks.whole_number(n_resamples, "n_resamples", 1)
    rng, n_jobs = np.random.default_rng(settings.seed(random_state)), _checks.jobs(n_jobs)
    for name, model in ("null", null), ("alternative", alternative):
        if not isinstance(model, MSPEMixture | MSPESearch | MSPERegression):
            raise ValueError(
                f"{name} must be an MSPEMixture, an MSPESearch or an MSPERegression, but its type "
                f"is {type(model).__name__}."
            )
        if isinstance(model, MSPERegression) != (y is not None):
            raise ValueError("Two regressions are tested with y, and two mixtures without it.")
        if covariates is not None and not isinstance(model, MSPEMixture):
            raise ValueError(
                f"{name} is an {type(model).__name__}, but only MSPEMixture takes covariates."
            )
        if np.ndim(getattr(model, "init", "emem")):
            raise ValueError(
                f"{name} has an init that belongs to the rows of X, and says nothing of drawn "
                "rows. Pass init='emem'."
            )
    given = {"y": y, "covariates": covariates}
    table = {"X": X} | {name: value for name, value in given.items() if value is not None}
    statistic, small, large = _ratio(null, alternative, table, rng)
    df = large.n_parameters_ - small.n_parameters_
    if df < 0:
        raise ValueError(
            f"null has {small.n_parameters_} parameters, and alternative only "
            f"{large.n_parameters_}. Pass the smaller model first."
        )
    resample = _Refits(_for_draws(small), _for_draws(large), _drawer(small, **table))
    return bootstrap_test(statistic, df, resample, n_resamples, rng, n_jobs, verbose)


def _ratio(
    null: Any, alternative: Any, table: dict[str, Any], rng: Generator
) -> tuple[float, Any, Any]:
    small, large = clone(null), clone(alternative)
    for model in small, large:
        if model.random_state is None:
            model.set_params(random_state=int(rng.integers(2**31)))
        model.set_params(verbose=0).fit(**table)
    return max(2 * (large.log_likelihood_ - small.log_likelihood_), 0.0), small, large


def _for_draws(fitted: Any) -> Any:
    """An estimator for drawn rows, which are floats with a level as its position."""
    model = clone(fitted).set_params(n_jobs=None, kinds="continuous")
    if not (isinstance(fitted, MSPERegression) or fitted._schema.is_continuous):
        model.set_params(kinds=dict(enumerate(fitted.kinds_.values())))
    return model


def _drawer(null: Any, X: Any, y: Any = None, covariates: Any = None) -> Any:
    """What gives the arguments of a fit to rows that are drawn from the null model."""
    if y is not None:
        x, responses = np.hsplit(np.asarray(null._table(X, y)), [len(null.coef_names_)])
        return partial(_drawn, partial(null._law.draw, x), np.isnan(responses), "y", {"X": x})
    gaps = np.isnan(np.asarray(null._checked(X), dtype=float))
    if covariates is None:
        return partial(_drawn, partial(null.distribution_.draw, len(gaps)), gaps, "X", {})
    z = np.asarray(null._covariates(covariates, len(gaps)))
    draw = partial(null._logit.draw, null.distribution_, z)
    return partial(_drawn, draw, gaps, "X", {"covariates": z})


def _drawn(draw: Any, gaps: Any, name: str, held: dict[str, Any], rng: Generator) -> dict[str, Any]:
    return held | {name: np.where(gaps, np.nan, draw(rng)[0])}


@dataclass(frozen=True)
class _Refits:
    null: Any
    alternative: Any
    draw: Any  # From a generator to the arguments of `fit`.

    def __call__(self, rng: Generator) -> float:
        with held_warnings():
            try:
                return _ratio(self.null, self.alternative, self.draw(rng), rng)[0]
            except ValueError:
                return math.nan
