"""The plot of how the other answers cut the present clusters."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from mixtures._figures.style import caption, figure, grid_of_texts
from mixtures._report.account import Account
from mixtures._report.looks import LOW
from mixtures._report.names import NOISE, shortened

from ._scene import account_of, fitted

_MOST_CLUSTERS = 30
_SHADES = LinearSegmentedColormap.from_list("share", ["white", LOW])


def groupings(model: Any, X: Any, *, fig: Figure | None = None) -> Figure:
    """Plot how each of the other `groupings_` cuts and joins the present clusters.

    Each has a table of the percentage of each present cluster that goes to each of its own.

    Parameters
    ----------
    model : fitted AutoMixture
    X : array_like of shape (n, p)
    fig : Figure or SubFigure, optional
        An empty figure to fill. By default, a new one.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import numpy as np
    >>> from mixtures import AutoMixture, plot
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(9 * rng.integers(2, size=(400, 2)))
    >>> plot.groupings(AutoMixture().fit(X), X).axes[0].get_title().splitlines()[0]
    'with_grouping(1)'
    """
    fitted(model, "groupings_", "a fitted AutoMixture")
    account = account_of(model, X)
    others = account.others()
    if not others:
        canvas = figure(fig, 5, 1)
        caption(canvas, ["The search found no other grouping."])
        return canvas
    n_across = min(len(others), 2)
    n_down = math.ceil(len(others) / n_across)
    size = min(max(other.rows.size for other in others), _MOST_CLUSTERS)
    letters = min(max(map(len, account.glossary.titles)), 24)
    width = max(1.2 + 0.07 * letters + 0.32 * (size + 1), 3.6)
    height = 1.3 + 0.24 * (min(account.rows.size, _MOST_CLUSTERS) + 1)
    canvas = figure(fig, max(n_across * width, 5.5), n_down * height + 0.4)
    for i, other in enumerate(others, 1):
        ax = canvas.add_subplot(n_down, n_across, i)
        _panel(ax, account, other)
        ax.set_title(account.title_of_other(i).replace(": ", "\n"), fontsize="medium")
    is_cut = max(each.rows.size for each in (account, *others)) > _MOST_CLUSTERS
    notes = [f"Only the largest {_MOST_CLUSTERS} clusters of each are shown."] * is_cut
    caption(canvas, ["The percentage of each present cluster's rows.", *notes, *account.notes])
    return canvas


def _panel(ax: Axes, account: Account, other: Account) -> None:
    counts = account.crossed_with(other)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    ours, theirs = (
        np.array(each.largest(_MOST_CLUSTERS)[0] + [each.rows.size] * bool(each.rows.sizes[-1]))
        for each in (account, other)
    )
    # Each of theirs goes under the cluster that gives it most, so that the table has a diagonal.
    theirs = theirs[np.argsort(counts[:, theirs].argmax(axis=0), kind="stable")]
    shares = shares[np.ix_(ours, theirs)]
    texts = [[f"{100 * share:.0f}" * bool(share > 0.005) for share in line] for line in shares]
    titles = [*account.glossary.titles, NOISE]
    heads = [str(g) if g < other.rows.size else "−1" for g in theirs]
    grid_of_texts(ax, _SHADES(shares), texts, heads, [shortened(titles[g], 24) for g in ours])
    ax.set(xlabel="its cluster", ylabel="present cluster")
