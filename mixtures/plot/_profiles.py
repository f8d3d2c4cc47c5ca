"""The plot of the clusters' profiles."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from mixtures._figures.style import AS_TYPED, axes, caption, grid_of_texts, wrapped
from mixtures._report.account import arrows
from mixtures._report.looks import HIGH, LOW

from ._scene import account_of, positions

_MOST_LINES, _MOST_CLUSTERS = 20, 30
_SHADES = LinearSegmentedColormap.from_list("contrast", [LOW, "white", HIGH])


def profiles(model: Any, X: Any, *, columns: Any = None, ax: Axes | None = None) -> Axes:
    """Plot each cluster's medians and shares, shaded by how far it lies from the other rows.

    Parameters
    ----------
    model : fitted estimator
    X : array_like of shape (n, p)
    columns : list of str or int, optional
        Names or positions. By default the most relevant, as many as make 20 lines. A category
        shows its four most telling levels.
    ax : Axes, optional
        Where to draw. By default, a new figure that is as large as the table needs.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mixtures import AutoMixture, plot
    >>> X = load_iris(as_frame=True).data
    >>> plot.profiles(AutoMixture().fit(X), X).get_yticklabels()[-1].get_text()
    'sepal width (cm)'
    """
    account = account_of(model, X)
    glossary, notes = account.glossary, account.notes
    if columns is None:
        found = account.leading_profiles(account.ranking, _MOST_LINES)
        if (count := len({profile.column for profile in found})) < len(glossary.names):
            notes.append(f"{count} of the {len(glossary.names):,} columns. Choose with columns=.")
    else:
        found = account.leading_profiles(positions(columns, glossary.names), None)
    if not found:
        raise ValueError("X has no value in the columns to show. Pass rows or columns that have.")
    shown, fewer = account.largest(_MOST_CLUSTERS)
    contrasts = np.array([[*profile.contrasts[shown], 0] for profile in found])
    values = np.array([account.texts(profile) for profile in found])[:, [*shown, -1]]
    texts = [
        [f"{arrows(contrast)} {value}".strip() for contrast, value in zip(*line, strict=True)]
        for line in zip(contrasts, values, strict=True)
    ]
    letters = max(len(text) for line in texts for text in line)
    letters = max(letters, 16 if len(shown) < 7 else 8)
    heads = [*(wrapped(glossary.titles[g], letters) for g in shown), "all"]
    names = [wrapped(account.heading(p.column, p.level, 76), 40) for p in found]
    line = 0.14 * max(2.4, 1.3 + max(name.count("\n") for name in names))
    ax = axes(ax, max(3.2 + 0.082 * letters * len(heads), 7), 1.7 + line * len(names))
    grid_of_texts(ax, _SHADES(0.5 + 0.4 * contrasts), texts, heads, names)
    ax.set_xlabel(glossary.kind, **AS_TYPED)
    legend = "Medians or shares. ↑ is above the other rows, and ↑↑ far above."
    caption(ax, [legend, *notes, *fewer])
    return ax
