"""The map of the clusters."""

from typing import Any

from matplotlib.axes import Axes

from mixtures._figures.map import MOST_POINTS, draw_map
from mixtures._figures.style import AS_TYPED, NOISE_LOOK, axes, caption, key, look, side_legend
from mixtures._report.names import NOISE
from mspe_dist._checks import whole_number

from ._scene import account_of


def projection(
    model: Any, X: Any, *, max_rows: int | None = MOST_POINTS, ax: Axes | None = None
) -> Axes:
    """Plot the rows on the two coordinates of `project`, and name the columns that make them.

    Each axis lists the columns that go with it most, with their correlations.

    Parameters
    ----------
    model : fitted estimator
    X : array_like of shape (n, p)
    max_rows : int or None, default 5000
        Beyond about this many rows a random sample is shown, in which a rare cluster keeps 50.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mixtures import AutoMixture, plot
    >>> X = load_iris(as_frame=True).data
    >>> plot.projection(AutoMixture().fit(X), X).get_xlabel()[:13]
    'axis 1: petal'
    """
    most = None if max_rows is None else whole_number(max_rows, "max_rows", 1)
    account = account_of(model, X)
    glossary = account.glossary
    entries = [(key(**look(g)), glossary.tagged(g)) for g in range(account.rows.size)]
    entries += [(key(**NOISE_LOOK), NOISE)] * bool(account.rows.sizes[-1])
    letters = min(max(len(label) for _, label in entries), 40)
    ax = axes(ax, 7 + (0.6 + 0.075 * letters) * min(1 + (len(entries) - 1) // 15, 3), 6)
    notes = draw_map(ax, account, most)
    for axis, number, words in zip(
        (ax.xaxis, ax.yaxis), "12", account.axis_words(64), strict=False
    ):
        axis.set_label_text(f"axis {number}: {words}", fontsize="small", **AS_TYPED)
    side_legend(ax, entries, glossary.kind)
    caption(ax, notes)
    return ax
