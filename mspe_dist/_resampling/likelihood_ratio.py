"""Likelihood ratio tests, with the statistic's law from the parametric bootstrap."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from mspe_dist import _checks, _draws
from mspe_dist._fit.climbs import best_climb
from mspe_dist._fit.problem import PARAMETERS, FitProblem
from mspe_dist._law import Law
from mspe_dist._types import FloatArray
from mspe_dist._warnings import FitWarning

_TOLERATED_FAILURES = 0.1
_TOL, _MAX_ITER = 1e-6, 2000
_MOST_ROWS = 10**7  # Of a resample, where weights stand for many rows.


@dataclass(frozen=True, eq=False)
class LikelihoodRatioTest:
    """The result of a likelihood ratio test. It unpacks as `statistic, pvalue`.

    Attributes
    ----------
    statistic : float
        Twice the alternative's gain in log-likelihood, or 0 if it has none.
    pvalue : float
        With k of B resampled statistics at least as large, it is (k + 1) / (B + 1).
    df : int
        How many more parameters the alternative has.
    null_distribution : ndarray
        The resampled statistics, without those of resamples that could not be fitted.

    Examples
    --------
    >>> from mspe_dist import likelihood_ratio_test, mpe
    >>> x = mpe.rvs(beta=0.5, size=500, random_state=0)
    >>> statistic, pvalue = likelihood_ratio_test(x, fix_beta=1, method="chi2")
    >>> pvalue < 0.001
    True
    """

    statistic: float
    pvalue: float
    df: int
    null_distribution: FloatArray = field(repr=False)

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))


def bootstrap_test(
    statistic: float,
    df: int,
    resample: Callable[[Generator], float],
    n_resamples: int,
    rng: Generator,
    n_jobs: Any,
    verbose: Any,
) -> LikelihoodRatioTest:
    """The test that follows from draws of the statistic. One that could not be made is NaN."""
    from joblib import delayed

    from .progress import progress_bar
    from .workers import in_workers

    seed, found = int(rng.integers(2**63)), []
    tasks = (delayed(resample)(np.random.default_rng([seed, k])) for k in range(n_resamples))
    with progress_bar(verbose, n_resamples, " resamples") as bar:
        for value in in_workers(tasks, n_jobs):
            bar.update()
            found += [value] * (not math.isnan(value))
    cause = f"{n_resamples - len(found)} of {n_resamples} resamples could not be fitted"
    if not found:
        raise ValueError(f"{cause}, so there is no test. Use simpler models, or more rows.")
    if len(found) < (1 - _TOLERATED_FAILURES) * n_resamples:
        warnings.warn(f"{cause}, and the p-value rests on the others.", FitWarning, stacklevel=3)
    values = np.array(found)
    # Discrete rows often give the very same statistic, which only rounding tells apart.
    count = int((values >= statistic - 1e-9 * (1 + statistic)).sum())
    return LikelihoodRatioTest(statistic, (count + 1) / (len(values) + 1), df, values)


def likelihood_ratio_test(
    x: ArrayLike,
    *,
    within: dict[str, Any] | None = None,
    weights: ArrayLike | None = None,
    method: str = "bootstrap",
    n_resamples: int = 199,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: int | None = None,
    **fixed: Any,
) -> LikelihoodRatioTest:
    """Test values of an MSPE law's parameters against the law in which they are free.

    Parameters
    ----------
    x : array_like, shape (n, p) or (n,)
    within : dict, optional
        Arguments like `fixed` that hold under both hypotheses. ``{"fix_beta": 1}`` tests within the
        skew-normal family.
    weights : array_like, shape (n,), optional
        How many times each row counts.
    method : {"bootstrap", "chi2"}, default "bootstrap"
        "bootstrap" fits both laws to samples from the fitted null law. "chi2" takes the χ² law,
        which needs thousands of rows, and has no warrant near the normal law if ψ is free.
    n_resamples : int, default 199
        The least p-value is 1 / (n_resamples + 1).
    random_state : None, int, Generator or RandomState, optional
    n_jobs : int, optional
        Processes over the resamples; −1 is one a core. Results do not depend on it.
    verbose : int, optional
        By default a long test shows a progress bar on a terminal. 0 never does, and 1 always does.
    **fixed
        The null hypothesis: any of `fix_mu`, `fix_Sigma`, `fix_beta` and `fix_psi`, as in
        `mspe.fit`. ``fix_psi=0`` is symmetry, and with ``fix_beta=1`` it is normality.

    Returns
    -------
    LikelihoodRatioTest

    Examples
    --------
    >>> from mspe_dist import likelihood_ratio_test, mspe
    >>> x = mspe.rvs(psi=4, size=300, random_state=0)
    >>> likelihood_ratio_test(x, fix_psi=0, n_resamples=19, random_state=0).pvalue
    0.05
    """
    shared, tested = _held({} if within is None else within), _held(fixed)
    if not tested or tested.keys() & shared.keys():
        raise ValueError(
            "There is nothing to test, or a parameter is both tested and in within. Pass the null "
            "hypothesis as fix_psi=0, fix_beta=1 or the like."
        )
    if method not in ("bootstrap", "chi2"):
        raise ValueError(f"method is {method!r}, but must be 'bootstrap' or 'chi2'.")
    n_resamples = _checks.whole_number(n_resamples, "n_resamples", 1)
    rng = _draws.fast_generator(_checks.random_source(random_state))
    free = FitProblem.checked(x, weights, shared, False)
    null = FitProblem.checked(x, weights, shared | tested, False)
    n_rows, df = round(null.weights.sum()), int(free.free_mask.sum() - null.free_mask.sum())
    if method == "bootstrap" and not free.dim < n_rows <= max(_MOST_ROWS, len(free.x)):
        raise ValueError(
            f"The weights stand for {null.weights.sum():g} rows, which cannot be resampled. Scale "
            "them to sum to the number of observations, or pass method='chi2'."
        )
    statistic, law = _ratio(null, free)
    if method == "chi2":
        return LikelihoodRatioTest(statistic, float(chdtrc(df, statistic)), df, np.empty(0))
    resample = _Resample(law, n_rows, null.fixed, free.fixed)
    return bootstrap_test(statistic, df, resample, n_resamples, rng, _checks.jobs(n_jobs), verbose)


def _held(arguments: Any) -> dict[str, Any]:
    names = [f"fix_{name}" for name in PARAMETERS]
    if not isinstance(arguments, dict) or arguments.keys() - names:
        raise TypeError(f"The arguments {list(arguments)} must be among {names}.")
    return {name[4:]: value for name, value in arguments.items() if value is not None}


@np.errstate(all="ignore")
def _ratio(null: FitProblem, free: FitProblem) -> tuple[float, Law]:
    """The statistic, and the fitted null law. An unbounded ψ has its supremum, so is no trouble."""
    law, best = (best_climb(problem, _TOL, _MAX_ITER).law for problem in (null, free))
    return max(2 * (free.log_likelihood(best) - null.log_likelihood(law)), 0.0), law


@dataclass(frozen=True)
class _Resample:
    law: Law
    n_rows: int
    null: dict[str, Any]
    free: dict[str, Any]

    def __call__(self, rng: Generator) -> float:
        try:
            x = _draws.exact_draws(self.law, self.n_rows, rng)
            free = FitProblem.checked(x, None, self.free, False)
            return _ratio(replace(free, fixed=self.null), free)[0]
        except ValueError:
            return math.nan
