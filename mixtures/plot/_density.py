"""The plot of a density: contours in two columns, and a curve over a histogram in one."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mixtures._figures.style import (
    AS_TYPED,
    INK,
    axes,
    caption,
    key,
    marker_area,
    padded,
    scatter,
    side_legend,
)
from mixtures._report.names import shortened
from mspe_dist._types import FloatArray

from ._margin import Piece, margins
from ._scene import Scene, positions, scene_of
from ._ticks import mark

_PERCENTAGES = (99, 90, 75, 50, 25)
_MOST_BARS = 100
_DASHES = ("--", "-.", ":", (0, (6, 1)), (0, (3, 1, 1, 1, 1, 1)))


def density(
    model: Any,
    X: Any = None,
    *,
    columns: Any = None,
    max_rows: int | None = 5000,
    ax: Axes | None = None,
) -> Axes:
    """Plot the density: contours over the rows in two columns, or a curve over a histogram in one.

    The contours enclose 25, 50, 75, 90 and 99% of the probability, not counting a noise component.
    A category or a count is drawn alone, as bars.

    Parameters
    ----------
    model : fitted estimator, Mixture or frozen law
    X : array_like of shape (n, p), optional
        Rows with all of the model's columns.
    columns : one or two of str or int, optional
        Names or positions, which a model of more than two columns needs. The others are integrated
        out, as by `Mixture.marginal`.
    max_rows : int or None, default 5000
        Beyond this many rows a random sample is shown, and the plot says so. None shows all.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from mixtures import plot
    >>> from mspe_dist import mspe
    >>> ax = plot.density(mspe([0, 0, 0], beta=0.7, psi=[4, 0, 1]), columns=[0, 2])
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('x0', 'x2')
    """
    scene = scene_of(model, X, max_rows, needs_rows=False)
    if scene.names_discrete(columns) or not scene.columns:
        return _bars(scene, columns, ax)
    dim = len(scene.names)
    shown = list(range(dim)) if columns is None else scene.positions(columns)
    if len(shown) > 2:
        raise ValueError(
            f"A density is drawn in one or two columns, not {len(shown)}. Choose them, as in "
            f"columns={scene.names[:2]}, or see them all with plot.pairs."
        )
    ax = axes(ax)
    pieces = margins(scene.mixture, shown)
    clusters = [piece for piece in pieces if not scene.is_noise(piece.owner)] or pieces
    levels, bulk = _levels(clusters)
    limits, notes = _limits(scene, shown, bulk)
    if len(shown) < dim:
        notes.insert(0, f"Marginal density in {len(shown)} of {dim:,} columns.")

    if len(shown) == 1:
        _curves(ax, scene, shown[0], pieces, limits[:, 0])
        if ax.get_ylim()[1] > 20 * levels[-1]:
            ax.set_ylim(top=4 * levels[-1])
            notes.append("A spike runs off the top.")
    else:
        _contours(ax, clusters, limits, levels)
        _points(ax, scene, shown)
        ax.set_ylim(*limits[:, 1])
        ax.set_ylabel(shortened(scene.names[shown[1]], 50), **AS_TYPED)
        mark(ax.yaxis, scene.glossary, scene.columns[shown[1]])
        aside = ", noise aside" * (len(clusters) < len(pieces))
        notes.append(f"Contours enclose {', '.join(map(str, _PERCENTAGES[::-1]))}%{aside}.")
    ax.set_xlim(*limits[:, 0])
    ax.set_xlabel(shortened(scene.names[shown[0]], 60), **AS_TYPED)
    mark(ax.xaxis, scene.glossary, scene.columns[shown[0]])
    caption(ax, notes)
    return ax


def _bars(scene: Scene, columns: Any, given: Axes | None) -> Axes:
    """A discrete column's probabilities, stacked by cluster, and the rows' shares."""
    shown = scene.discrete if columns is None else positions(columns, scene.all_names)
    if len(shown) > 1:
        name = scene.all_names[min({*shown} & {*scene.discrete})]
        raise ValueError(
            f"A category or a count is drawn alone. Choose it, as in columns={name!r}, or see "
            "several with plot.pairs."
        )
    ax, (column,) = axes(given), shown
    cells = scene.table[~np.isnan(scene.table[:, column]), column]
    pieces = margins(scene.whole, shown)
    top = max(cells.max(initial=0), *(np.quantile(piece.draws, 0.999) for piece in pieces))
    step = int(top // _MOST_BARS) + 1
    edges = np.arange(0, top + step + 1, step) - 0.5
    middles, bottom = edges[:-1] + step / 2, 0 * edges[1:]
    entries: list[tuple[Any, str]] = []
    for piece in pieces:
        own = piece.weight * piece.law.cdf(edges[1:, None], edges[:-1, None])
        bars = ax.bar(middles, own, 0.8 * step, bottom, color=scene.look(piece.owner)["color"])
        bottom = bottom + own
        entries.append((bars, scene.labels[piece.owner]))
    if len(cells):
        (dots,) = ax.plot(middles, np.histogram(cells, edges)[0] / len(cells), "o", color=INK)
        entries.append((dots, "the rows"))
    side_legend(ax, entries, scene.kind)
    ax.set_xlabel(shortened(scene.all_names[column], 60), **AS_TYPED)
    ax.set_ylabel("probability" if step == 1 else f"probability of {step:,} values")
    ax.locator_params(axis="x", integer=True)
    mark(ax.xaxis, scene.glossary, column)
    return ax


def _total(pieces: list[Piece], x: FloatArray) -> FloatArray:
    return sum((piece.weight * piece.density(x) for piece in pieces), np.zeros(len(x)))


def _levels(pieces: list[Piece]) -> tuple[FloatArray, FloatArray]:
    """The heights above which the density holds `_PERCENTAGES`, and the range of the widest set.

    The heights are quantiles of f(X).
    """
    shares = np.array([piece.weight for piece in pieces])
    counts = np.ceil(shares / shares.sum() * len(pieces[0].draws)).astype(int)
    draws = np.vstack([piece.draws[:count] for piece, count in zip(pieces, counts, strict=True)])
    heights = _total(pieces, draws)
    # A level just under a plateau traces its edge.
    levels = (1 - 1e-9) * np.percentile(heights, 100 - np.array(_PERCENTAGES), method="lower")
    inside = draws[heights >= levels[0]]
    return np.unique(levels), np.array([inside.min(axis=0), inside.max(axis=0)])


def _limits(scene: Scene, columns: list[int], bulk: FloatArray) -> tuple[FloatArray, list[str]]:
    """A range that holds the rows and the bulk of the law, and notes on the rows left out."""
    if not len(scene.x):
        return padded(bulk), []
    seen, far = scene.view(columns)
    # Heavy tails must not squeeze the rows into a corner.
    reach = np.where(seen[1] > seen[0], (seen[1] - seen[0]) / 4, np.inf)
    ends = np.vstack([seen, np.clip(bulk, seen[0] - reach, seen[1] + reach)])
    return padded(np.array([ends.min(axis=0), ends.max(axis=0)])), [*scene.notes, *far]


def _grid(pieces: list[Piece], axis: int, limits: FloatArray, size: int) -> FloatArray:
    """Even steps, and more where the draws are, so that no narrow cluster slips through."""
    draws = np.concatenate([piece.draws[:2000, axis] for piece in pieces])
    crowded = np.clip(np.quantile(draws, np.linspace(0, 1, size)), *limits)
    return np.union1d(np.linspace(limits[0], limits[1], size), crowded)


def _curves(ax: Axes, scene: Scene, column: int, pieces: list[Piece], limits: FloatArray) -> None:
    if len(cells := scene.x[~np.isnan(scene.x[:, column]), column]):
        n_bins = min(100, max(12, round(1.5 * math.sqrt(len(cells)))))
        counts, edges = np.histogram(cells, n_bins, tuple(limits))
        ax.stairs(counts / len(cells) / np.diff(edges), edges, fill=True, color="#DDDDDD")
    x = _grid(pieces, 0, limits, 600)[:, None]
    (whole,) = ax.plot(x, _total(pieces, x), color=INK, linewidth=2)
    if len(scene.labels) > 1:
        entries = [(whole, "mixture")]
        for g, label in enumerate(scene.labels):
            own = _total([piece for piece in pieces if piece.owner == g], x)
            (line,) = ax.plot(x, own, color=scene.look(g)["color"], ls=_DASHES[g % len(_DASHES)])
            entries.append((line, label))
        side_legend(ax, entries, scene.kind)
    ax.set_ylim(bottom=0)
    ax.set_ylabel("density")


def _contours(ax: Axes, pieces: list[Piece], limits: FloatArray, levels: FloatArray) -> None:
    across, up = np.meshgrid(*(_grid(pieces, axis, limits[:, axis], 160) for axis in range(2)))
    heights = _total(pieces, np.column_stack([across.ravel(), up.ravel()])).reshape(across.shape)
    widths = np.linspace(0.4, 0.9, len(levels))
    ax.contour(across, up, heights, levels, colors=INK, linewidths=widths, zorder=2)


def _points(ax: Axes, scene: Scene, columns: list[int]) -> None:
    if not len(scene.x):
        return
    x, groups, area = scene.x[:, columns], scene.groups, marker_area(len(scene.x), 5)
    for g in np.unique(groups):
        scatter(ax, x[groups == g], area, scene.look(g))
    if len(scene.labels) > 1:
        entries = [(key(**scene.look(g)), label) for g, label in enumerate(scene.labels)]
        side_legend(ax, entries, scene.kind)
