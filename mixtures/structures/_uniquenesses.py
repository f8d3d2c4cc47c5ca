"""Maximum-likelihood factor analysis of a stack of covariance matrices.

Given the uniquenesses Ψ, the best loadings come from the eigenvalues θ and eigenvectors ω of
Ψ^(−1/2) S Ψ^(−1/2): a factor for each of the q largest θ that exceeds 1. What is left to minimise,

    log|Σ| + tr(Σ⁻¹S) = log|Ψ| + Σ_factors (log θ + 1) + Σ_rest θ,

takes projected Newton steps in Ψ. All of it is done on correlations, so units do not matter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from mspe_dist._types import BoolArray, FloatArray

_FLOOR = 1e-6
_COLD_STEPS = 100
_WARM_STEPS = 4
# A search ends with the step that promises less than this. Newton's error is then about its square.
_COLD_TOLERANCE = 1e-9
_WARM_TOLERANCE = 1e-3
_NEGLIGIBLE = 1e-14
_ROUNDING = 4e-15
_EXACT_FIT = 1e-10
_BACKTRACKS = 8
# A uniqueness that fell to the floor in one step would often be trapped at a poor maximum there.
_LARGEST_FALL = 0.9
_LARGEST_RISE = 1e6
_RIDGE = 1e-8


@dataclass(frozen=True)
class _Profile:
    """The best fit of each component for given uniquenesses."""

    uniquenesses: FloatArray
    values: FloatArray
    vectors: FloatArray
    is_factor: BoolArray
    objective: FloatArray


def factor_step(
    scatter: FloatArray,
    counts: FloatArray,
    current: FloatArray | None,
    shares: FloatArray | None,
    q: int,
) -> tuple[FloatArray, FloatArray]:
    """The matrices, and the shares of their diagonals that are unique, which survive rescaling."""
    with np.errstate(all="ignore"):
        correlation, variances, units = _standardised(scatter / counts[:, None, None])
        if current is None:
            fit = _descend(correlation, _first_guess(correlation, q), q)
        else:
            to_start = current.diagonal(axis1=1, axis2=2) / variances
            if shares is None:
                fit = _best(
                    correlation, [_recover(current, q) * to_start, _first_guess(correlation, q)], q
                )
            else:
                fit = _descend(correlation, shares * to_start, q, _WARM_STEPS, _WARM_TOLERANCE)
        strengths = np.maximum(fit.values[:, None, -q:] - 1, 0)
        loadings = fit.vectors[:, :, -q:] * np.sqrt(fit.uniquenesses[:, :, None] * strengths)
        fitted = loadings @ loadings.transpose(0, 2, 1)
        diagonal = np.einsum("gii->gi", fitted)
        diagonal += fit.uniquenesses
        _refuse_collapse(fit.uniquenesses, diagonal)
        return (fitted + fitted.transpose(0, 2, 1)) * (units / 2), fit.uniquenesses / diagonal


def _refuse_collapse(uniquenesses: FloatArray, diagonal: FloatArray) -> None:
    """Raise if only the floor keeps the likelihood finite.

    The slope in log ψ_i is (Σ_ii − 1) / ψ_i. In a Heywood case it vanishes with ψ_i.
    """
    if ((uniquenesses < 2 * _FLOOR) & (diagonal - 1 > 0.1 * uniquenesses)).any():
        raise np.linalg.LinAlgError(
            "The factors of a component fit its rows exactly, so its scale matrix is singular. "
            "Use fewer components or factors, or drop columns that others determine."
        )


def _standardised(matrices: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Correlations, variances, and the products of standard deviations."""
    variances = matrices.diagonal(axis1=1, axis2=2)
    deviations = np.sqrt(variances)
    units = deviations[:, :, None] * deviations[:, None, :]
    return matrices / units, variances, units


def _eigh(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    if not np.isfinite(matrices).all():
        raise np.linalg.LinAlgError(
            "Factors cannot be estimated, as a component is empty or constant in a column. "
            "Use fewer components or a simpler structure."
        )
    return np.linalg.eigh(matrices)


def _first_guess(correlation: FloatArray, q: int) -> FloatArray:
    """Jöreskog's start: a share of what regression on the other columns leaves unexplained."""
    values, vectors = _eigh(correlation)
    unexplained = 1 / (vectors**2 / np.maximum(values, _FLOOR)[:, None, :]).sum(axis=2)
    # With fewer rows than columns, regression explains everything and says nothing.
    unexplained[values[:, 0] < _FLOOR] = 0.5
    return np.maximum((1 - q / (2 * values.shape[1])) * unexplained, _FLOOR)


def _recover(current: FloatArray, q: int) -> FloatArray:
    """The unique shares of matrices that have at most q factors, by fitting them exactly."""
    correlation = _standardised(current)[0]
    G, p, _ = correlation.shape
    saturated = np.linalg.slogdet(correlation)[1] + p
    shares = np.ones((G, p))
    misfit = p - saturated
    # Surplus factors make Newton's method slow, so try few first. Further starts get round
    # local maxima.
    attempts = [(k, _first_guess(correlation, k)) for k in range(1, q + 1)]
    attempts += [(q, attempts[-1][1] ** power / 2) for power in (0.0, 0.5, 2.0)]
    for k, start in attempts:
        unsolved = np.flatnonzero(misfit > _EXACT_FIT)
        if not len(unsolved):
            break
        fit = _descend(correlation[unsolved], np.maximum(start[unsolved], _FLOOR), k)
        gap = fit.objective - saturated[unsolved]
        better = gap < misfit[unsolved]
        shares[unsolved[better]], misfit[unsolved[better]] = fit.uniquenesses[better], gap[better]
    return shares


def _best(correlation: FloatArray, starts: list[FloatArray], q: int) -> _Profile:
    """For each component, the best end of a search from each start."""
    fits = [_descend(correlation, start, q) for start in starts]
    winners = np.argmin([fit.objective for fit in fits], axis=0)
    return _profile(
        correlation, np.array([fits[k].uniquenesses[g] for g, k in enumerate(winners)]), q
    )


def _profile(correlation: FloatArray, uniquenesses: FloatArray, q: int) -> _Profile:
    roots = np.sqrt(uniquenesses)
    values, vectors = _eigh(correlation / (roots[:, :, None] * roots[:, None, :]))
    is_factor = values > 1
    is_factor[:, :-q] = False
    terms = np.where(is_factor, np.log(values) + 1, values) + np.log(uniquenesses)
    return _Profile(uniquenesses, values, vectors, is_factor, terms.sum(axis=1))


def _descend(
    correlation: FloatArray,
    start: FloatArray,
    q: int,
    max_steps: int = _COLD_STEPS,
    tolerance: float = _COLD_TOLERANCE,
) -> _Profile:
    """Newton steps with backtracking, for all components at once."""
    floor = np.minimum(start, _FLOOR)
    fit = _profile(correlation, start, q)
    searching = np.ones(len(start), dtype=bool)
    for _ in range(max_steps):
        step, promise = _newton_step(fit, floor, q)
        searching &= promise > _NEGLIGIBLE
        if not searching.any():
            break
        step[~searching] = 0
        # Near the floor the largest eigenvalue is huge, and its rounding hides a small fall.
        rounding = _ROUNDING * fit.values[:, -1]
        ceiling = fit.objective + np.where(promise < rounding, rounding, 0)
        for attempt in range(_BACKTRACKS + 1):
            moved = fit.uniquenesses * (1 + step.clip(-_LARGEST_FALL, _LARGEST_RISE))
            trial = _profile(correlation, np.maximum(moved, floor), q)
            worse = searching & (trial.objective > ceiling)
            if not worse.any():
                fit = trial
                break
            searching &= ~worse | (attempt < _BACKTRACKS - 1)
            step[worse] /= 4
            step[~searching] = 0
        searching &= promise > tolerance
        if not searching.any():
            break
    return fit


def _newton_step(fit: _Profile, floor: FloatArray, q: int) -> tuple[FloatArray, FloatArray]:
    """Relative changes in the uniquenesses, and the fall that they promise to first order."""
    values = fit.values[:, None, :]
    rest = fit.vectors * ~fit.is_factor[:, None, :]
    rest_t = rest.transpose(0, 2, 1)
    gradient = (rest * rest * (1 - values)).sum(axis=2)
    projector = rest @ rest_t
    hessian = ((rest * (2 * values - 1)) @ rest_t) * projector
    for k in range(-q, 0):
        factor = fit.vectors[:, :, k, None] * fit.is_factor[:, k, None, None]
        coupling = 2 * values * (values - 1) / np.minimum(values - values[:, :, k, None], -_RIDGE)
        mixed = rest * factor
        hessian += (mixed * coupling) @ mixed.transpose(0, 2, 1)

    # A uniqueness that would cross the floor on its own goes there, and the others are solved for.
    information = projector * projector
    room = 1 - floor / fit.uniquenesses
    bound = gradient >= room * information.diagonal(axis1=1, axis2=2)
    step = np.where(bound, -room, 0.0)
    for g, free in enumerate(~bound):
        if free.all():
            step[g] = _solve(hessian[g], information[g], -gradient[g])
        elif free.any():
            block = np.ix_(free, free)
            step[g, free] = _solve(hessian[g][block], information[g][block], -gradient[g, free])
    return step, -(gradient * step).sum(axis=1)


def _solve(hessian: FloatArray, information: FloatArray, descent: FloatArray) -> FloatArray:
    """Newton's step, or where the Hessian is indefinite a blend with Fisher's scoring."""
    _, step, failed = dposv(hessian, descent)
    if not failed:
        return step
    information = information + _RIDGE * np.diag(information.diagonal())
    for share in (0.1, 0.4, 1.0):
        _, step, failed = dposv((1 - share) * hessian + share * information, descent)
        if not failed:
            return step
    return descent
