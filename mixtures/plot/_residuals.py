"""The Q–Q plot of a regression's residuals."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from mixtures._figures.style import AS_TYPED, INK, caption, figure, look, marker_area, scatter
from mixtures._report.names import counted, printable, shortened
from mspe_dist._checks import whole_number

_PANEL_INCHES = 2.9


def residuals(
    model: Any, X: Any, y: Any, *, max_rows: int | None = 5000, fig: Figure | None = None
) -> Figure:
    """Plot a regression's residuals against the quantiles of its errors' law.

    Points on the line mean that the fitted skewness and tails are right.

    Parameters
    ----------
    model : fitted MSPERegression
        Each response gets a row of panels, and each component a column.
    X : array_like of shape (n, q)
    y : array_like of shape (n,) or (n, responses)
    max_rows : int or None, default 5000
        Beyond this many rows a random sample is shown, and the plot says so. None shows all.
    fig : Figure or SubFigure, optional
        An empty figure to fill. By default, a new one.

    Returns
    -------
    Figure

    Notes
    -----
    A panel shows the rows for which its component is the likeliest, ranked as in `qq`.

    Examples
    --------
    >>> import numpy as np
    >>> from mixtures import MSPERegression, plot
    >>> X, y = np.random.default_rng(0).gamma(2, size=(2, 200, 1))
    >>> len(plot.residuals(MSPERegression().fit(X, y), X, y).axes)
    1
    """
    if not hasattr(model, "residuals"):
        raise ValueError(f"model is a {type(model).__name__}, but must be an MSPERegression.")
    table, law, notes = model._table(X, y), model._law, ["The band holds 95% at each point."]
    if max_rows is not None and len(table) > whole_number(max_rows, "max_rows", 1):
        notes.append(f"A random {max_rows:,} of {len(table):,} rows are shown.")
        table = table[np.sort(np.random.default_rng(0).choice(len(table), max_rows, replace=False))]
    table = np.asarray(table)
    z, errors, (size, dim) = law.memberships(table), law.residuals(table), law.intercept.shape
    canvas = figure(fig, max(4.4, _PANEL_INCHES * size), max(3.6, _PANEL_INCHES * dim))
    for j, g in np.ndindex(dim, size):
        ax = canvas.add_subplot(dim, size, j * size + g + 1)
        order = np.argsort(errors[g, :, j])[: np.isfinite(errors[g, :, j]).sum()]
        weights, own = z[order, g], z[order].argmax(axis=1) == g
        name = shortened(printable(model._responses_[j]), 20) + f", component {g}" * (size > 1)
        ax.set_title(f"{name}\n{counted(own.sum(), 'row')}", fontsize="medium", **AS_TYPED)
        ax.set(xlabel="Error's quantile" * (j == dim - 1), ylabel="Residual" * (g == 0))
        if own.any():
            total, ranks = weights.sum(), (np.cumsum(weights) - weights / 2)[own]
            ppf = law.errors[g].marginal(j).ppf
            band = ppf(stats.beta.ppf([[0.025], [0.975]], ranks + 0.5, total - ranks + 0.5))
            expected = ppf(ranks / total)
            ax.fill_between(expected, *band, color="#E5E5E5", linewidth=0)
            ax.plot(expected[[0, -1]], expected[[0, -1]], color=INK, linewidth=0.8)
            points = np.column_stack([expected, errors[g, order, j][own]])
            area = max(8, marker_area(len(ranks), _PANEL_INCHES))
            scatter(ax, points, area, look(g) | {"zorder": 3})
    caption(canvas, notes)
    return canvas
