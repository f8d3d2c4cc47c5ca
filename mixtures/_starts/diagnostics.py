"""Errors and warnings about a fit that failed or is questionable, with their remedies."""

from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from mixtures._data.prepared import PreparedData
from mixtures._families.model import Model
from mixtures._gem.steps import COLLAPSED
from mixtures._input.settings import Control
from mixtures._input.tables import Names, name_columns
from mixtures._input.warn import warn
from mspe_dist import FitWarning
from mspe_dist._types import FloatArray

from .fit import Fit, labels_of

# Two clusters adjoin in a column when their means are within this many of their joint deviations.
_ADJOINING = 3.0


def advice(data: PreparedData, models: Sequence[Model]) -> str:
    """What to do about a table on which fits of these models degenerate."""
    cause, remedies = "", []
    if not data.penalised and data.flat.size and data.sample.n_rows > data.rows.dim:
        columns = name_columns(np.flatnonzero(np.abs(data.flat).max(axis=1) > 1e-6), data.names)
        cause = f"X is constant or linearly dependent in {columns}. "
        remedies.append("dropping one column for each dependence")
    else:
        if data.sample.labels is not None:
            remedies.append("more labelled rows in the smallest class")
        elif all(model.n_components > 1 for model in models):
            remedies.append("fewer components")
        if all(m.family.has_scale and m.structure.name not in ("EII", "EEI") for m in models):
            remedies.append("a simpler structure such as 'EEI'")
        if all(model.family.arguments().get("beta", 1) != 1 for model in models):
            remedies.append("beta=1")
        if data.rows.fixed.size:
            remedies.append("no noise or other fixed component, which may have taken the rows")
        elif not data.inlying.all():
            noise = "noise=True for" if data.sample.labels is None else "dropping"
            remedies.append(f"{noise} the rows that lie far from all others")
    if not data.penalised:
        remedies.append("penalty='auto'")
    *first, last = remedies or ["more rows"]
    return f"{cause}Try {', '.join(first)}{' or ' * bool(first)}{last}."


def accept(fit: Fit, data: PreparedData, control: Control) -> None:
    """Raise if a fit has no usable parameters, and warn if they are questionable."""
    if fit.point is None or fit.status == COLLAPSED:
        raise ValueError(f"The fit degenerated: {fit.status}. {advice(data, [fit.model])}")
    if not fit.ok:
        warn(f"No sound fit was found: {fit.status}. {advice(data, [fit.model])}", FitWarning)
    if data.gaps is not None and fit.model.family.has_scale and not fit.model.structure.diagonal:
        _check_pairs(data.gaps.together, data.names)
    if not fit.converged:
        count = len(fit.history)
        remedy = "tol is 0" if control.tol == 0 else "raise max_iter or tol"
        if count < control.max_iter:
            remedy = "further steps made it degenerate, so it is that of a simpler model"
        warn(
            f"The fit did not converge in {count} iteration{'s' * (count != 1)}: {remedy}.",
            ConvergenceWarning,
        )


def _check_pairs(together: FloatArray, names: Names) -> None:
    if len(pairs := np.argwhere(np.triu(together == 0))):
        more = f", nor are {len(pairs) - 1:,} more pairs" * (len(pairs) > 1)
        warn(
            f"In X, {name_columns(pairs[0], names)} are never observed together{more}. The rows "
            "do not determine such a covariance, and `impute` depends on it. Use a diagonal "
            "structure such as 'VVI', or drop one column of each pair.",
            FitWarning,
        )


def check_classes(fit: Fit, data: PreparedData) -> None:
    """Warn if a class's shape was given up to outliers, as no noise component can take them."""
    assert fit.point is not None
    if not data.inlying.all() and fit.model.family.has_heaviest_tails(fit.point.components):
        outlying = np.sort(data.sampled[~data.inlying])
        warn(
            "X has rows that lie far from all others, at positions such as "
            f"{outlying[:5].tolist()}. A class got the heaviest tails allowed to reach them, which "
            "spoils its boundary. Correct those rows, or drop them.",
            FitWarning,
        )


def check_piles(fit: Fit, data: PreparedData) -> None:
    """Warn if a chosen cluster lies mostly on one value, and may be only a part of another."""
    if fit.ties is None or not (fit.ties.degree.any() or len(data.piles.blurred)):
        return
    x, weights, labels = data.sample_x(), np.asarray(data.sample.weights), labels_of(data, fit)
    clusters = np.unique(labels)
    z = (labels == clusters[:, None]) * weights
    z /= z.sum(axis=1, keepdims=True)
    means = z @ x
    variances = np.array([w @ np.square(x - w @ x) for w in z])
    variances += 12 * (data.rounding + fit.ties.floors[clusters])
    columns = set()
    suspects = fit.ties.degree[clusters] > 0
    suspects[:, data.piles.columns] = True
    for g, j in np.argwhere(suspects):
        near = (np.square(means - means[g]) <= _ADJOINING**2 * (variances + variances[g])).all(1)
        values, places = np.unique(x[:, j], return_inverse=True)
        shares = z @ (x[:, j] == values[np.bincount(places, z[g]).argmax()])
        if shares[g] > 0.5 and (near & (shares < shares[g] / 2)).any():
            columns.add(j)
    if columns:
        warn(
            f"In {name_columns(np.array(sorted(columns)), data.names)}, most of a cluster's rows "
            "share one value, and that cluster adjoins another. They may be one group that was cut "
            "at zeros or at a limit. Try fewer components, or AutoMixture.",
            FitWarning,
        )


def check_support(data: PreparedData, model: Model) -> None:
    """Refuse a model that has too few rows. The floor can carry one component, with a warning."""
    size, structure, dim = model.n_components, model.structure, data.rows.dim
    model.n_parameters(dim)  # A structure may refuse this many columns.
    if size == 0 or model.is_supported_by(data):
        return
    message = (
        f"n_components={size} with the structure {structure.name} in {dim} columns needs at least "
        f"{model.rows_needed(dim)} distinct rows, but X has {data.sample.n_rows}. "
        "Use fewer components, fewer columns or a simpler structure."
    )
    if size > 1 or not data.penalised:
        raise ValueError(message)
    warn(message, FitWarning)
