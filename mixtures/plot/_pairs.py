"""The pairs plot."""

import math
import numbers
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mixtures._figures.style import (
    AS_TYPED,
    INK,
    caption,
    figure,
    key,
    legend,
    legend_inches,
    marker_area,
    padded,
    scatter,
    wrapped,
)
from mixtures._report.separation import telling_columns
from mspe_dist._types import BoolArray, FloatArray

from ._scene import Scene, scene_of
from ._ticks import mark

_DEFAULT_COLUMNS, _MOST_COLUMNS = 5, 20


def pairs(
    model: Any,
    X: Any,
    *,
    columns: Any = None,
    uncertain: float = 0.8,
    max_rows: int | None = 5000,
    fig: Figure | None = None,
) -> Figure:
    """Plot each pair of columns by predicted cluster, with a ring around uncertain rows.

    The diagonal has each cluster's histogram.

    Parameters
    ----------
    model : fitted estimator, Mixture or frozen law
    X : array_like of shape (n, p)
        Rows with all of the model's columns.
    columns : list of str or int, optional
        Up to 20 names or positions. By default all the continuous columns if there are any, or of
        more than six, the five that separate the clusters most.
    uncertain : float, default 0.8
        Ring the rows whose likeliest cluster has a probability below this. 0 rings none.
    max_rows : int or None, default 5000
        Beyond this many rows a random sample is shown, and the plot says so. None shows all.
    fig : Figure or SubFigure, optional
        An empty figure to fill. By default, a new one.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from mixtures import Mixture, plot
    >>> from mspe_dist import mspe
    >>> mixture = Mixture([mspe([0, 0], psi=[4, 0]), mspe([3, 3], beta=2)])
    >>> fig = plot.pairs(mixture, mixture.rvs(300, random_state=0))
    >>> len(fig.axes)
    3
    """
    if not (isinstance(uncertain, numbers.Real) and 0 <= float(uncertain) <= 1):
        raise ValueError(f"uncertain is {uncertain!r}, but must be a probability from 0 to 1.")
    scene = scene_of(model, X, max_rows)
    if scene.names_discrete(columns) or not scene.columns:
        scene = scene.with_discrete()
    shown, choice = _choose(scene, columns)
    limits, far = scene.view(shown)
    limits = padded(limits)
    size = len(shown)
    inches = max(1.15, min(4.6, 6.4 / size if size < 4 else 8.5 / size))
    doubtful = (scene.memberships.max(axis=1) < uncertain) & (size > 1)
    entries = [(key(**scene.look(g)), label) for g, label in enumerate(scene.labels)]
    if doubtful.any():
        ring = key(marker="o", color=INK, fillstyle="none", markersize=9, markeredgewidth=0.6)
        entries.append((ring, f"under {100 * uncertain:g}% sure"))
    # A short legend fits in the empty corner.
    beside = size == 1 or len(entries) > 10
    canvas = figure(fig, size * inches + beside * max(legend_inches(entries), 2), size * inches)

    grid = canvas.add_gridspec(size, size)
    for row, column in zip(*np.tril_indices(size), strict=True):
        ax = canvas.add_subplot(grid[row, column])
        if row == column:
            _histograms(ax, scene, shown[row], limits[:, row])
        else:
            _points(ax, scene, [shown[column], shown[row]], doubtful, inches)
            ax.set_ylim(*limits[:, row])
        ax.set_xlim(*limits[:, column])
        names = scene.names[shown[column]], scene.names[shown[row]]
        _label(ax, *names, row == size - 1, column == 0 and row > 0, inches)
        mark(ax.xaxis, scene.glossary, scene.columns[shown[column]], fontsize="x-small")
        if row != column:
            mark(ax.yaxis, scene.glossary, scene.columns[shown[row]], fontsize="x-small")
    canvas.align_labels()
    place = "outside right upper" if beside else "upper right"
    legend(canvas, entries, title=scene.kind, loc=place)
    caption(canvas, [*choice, *scene.notes, *far])
    return canvas


def _choose(scene: Scene, columns: Any) -> tuple[list[int], list[str]]:
    """The columns to show, and a note if some were left out unasked."""
    dim = len(scene.names)
    if columns is not None:
        shown = scene.positions(columns)
        if len(shown) > _MOST_COLUMNS:
            raise ValueError(
                f"columns names {len(shown)} columns, but a page holds at most {_MOST_COLUMNS}. "
                "Plot them a few at a time."
            )
        return shown, []
    if dim <= _DEFAULT_COLUMNS + 1:
        return list(range(dim)), []
    x, groups = scene.filled, scene.groups
    clusters = [x[groups == g] for g in np.unique(groups) if not scene.is_noise(g)] or [x]
    best = telling_columns(
        np.array([len(rows) for rows in clusters], dtype=float),
        np.array([rows.mean(axis=0) for rows in clusters]),
        np.array([rows.var(axis=0) for rows in clusters]),
        _DEFAULT_COLUMNS,
    )
    which = "the first" if len(clusters) == 1 else "those that separate the groups most"
    return best.tolist(), [f"{len(best)} of the {dim:,} columns, {which}. Choose with columns=."]


def _histograms(ax: Axes, scene: Scene, column: int, limits: FloatArray) -> None:
    groups = scene.groups
    n_bins = min(50, max(12, round(1.3 * math.sqrt(len(groups)))))
    edges = np.linspace(limits[0], limits[1], n_bins + 1)
    if scene.columns[column] in scene.discrete:
        step = math.ceil(np.ptp(limits) / n_bins)
        edges = np.arange(round(limits[0]) - 0.5, limits[1] + step, step)
    for g in np.unique(groups):
        counts, _ = np.histogram(scene.x[groups == g, column], edges)
        colour = scene.look(g)["color"]
        ax.stairs(counts, edges, fill=True, facecolor=(colour, 0.3), edgecolor=colour, linewidth=1)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)


def _points(ax: Axes, scene: Scene, columns: list[int], doubtful: BoolArray, inches: float) -> None:
    x, groups = scene.x[:, columns], scene.groups
    area = marker_area(len(x), inches)
    if doubtful.any():
        ring, width = 8 + 3 * area, min(0.7, 0.25 * math.sqrt(area))
        across, up = x[doubtful].T
        ax.scatter(across, up, s=ring, facecolors="none", edgecolors=INK, linewidths=width)
    # The rings go underneath, and then the largest cluster, so that they hide the least.
    for g in sorted(np.unique(groups), key=lambda g: -np.sum(groups == g)):
        scatter(ax, x[groups == g], area, scene.look(g))


def _label(ax: Axes, across: str, up: str, bottom: bool, left: bool, inches: float) -> None:
    """Name the axes on the outer edges alone."""
    letters = round(13 * inches)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="x-small", labelbottom=bottom, labelleft=left)
    ax.locator_params(axis="x", nbins=3 if inches < 2 else 5)
    ax.xaxis.get_offset_text().set(visible=bottom, fontsize="x-small")
    ax.yaxis.get_offset_text().set(visible=left, fontsize="x-small")
    if bottom:
        ax.set_xlabel(wrapped(across, letters), fontsize="small", **AS_TYPED)
    if left:
        ax.set_ylabel(wrapped(up, letters), fontsize="small", **AS_TYPED)
