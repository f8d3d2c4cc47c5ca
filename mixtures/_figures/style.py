"""The look that the plots share: canvases, colours, markers, and text that stays as typed."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from mixtures._report.looks import COLOURS, MARKERS
from mixtures._report.names import counted, shortened
from mspe_dist._types import FloatArray

_MARKERS = tuple(MARKERS)
_MARKER_AREAS = {"o": 1, "^": 1.5, "s": 0.8, "D": 0.8, "v": 1.5, "P": 1.5, "*": 2.5, "X": 1.5}
_PAIRS = len(COLOURS) * len(_MARKERS)
_LEGEND_ROWS = 15

GREY, INK = "#999999", "#222222"
NOISE_LOOK = {"color": GREY, "marker": "X"}
# Matplotlib would read text between dollar signs as a formula.
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_ENTRY = 40


def look(index: int) -> dict[str, Any]:
    """A colour and a marker. Neighbours differ in both, so colour is never the only clue."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def marker_area(n_points: int, inches: float) -> float:
    """An area in square points that suits so many markers in a panel so wide."""
    return min(20.0, max(3.0, 80 * inches / math.sqrt(n_points)))


def scatter(ax: Axes, points: FloatArray, area: float, style: dict[str, Any]) -> None:
    """Draw (n, 2) points, with about the same ink whatever the marker."""
    size = area * _MARKER_AREAS[style["marker"]]
    # Snapped to whole pixels, a small cross would vanish.
    ax.scatter(points[:, 0], points[:, 1], s=size, linewidths=0, alpha=0.8, snap=False, **style)


def view(x: FloatArray, clusters: Sequence[FloatArray]) -> tuple[FloatArray, list[str]]:
    """The range (2, k) of the rows, and a note if it leaves out some far from all clusters."""
    cores = np.vstack([np.quantile(c, [0.05, 0.95], 0, method="nearest") for c in clusters])
    low, high = cores.min(axis=0), cores.max(axis=0)
    reach = np.where(high > low, 5 * (high - low), np.inf)
    near = (low - reach <= x) & (x <= high + reach)
    kept = np.where(near, x, low)
    n_far = int((~near.all(axis=1)).sum())
    notes = [f"Beyond the axes: {counted(n_far, 'far row')}."] if n_far else []
    return np.array([kept.min(axis=0), kept.max(axis=0)]), notes


def padded(limits: FloatArray) -> FloatArray:
    """Ranges (2, k) with a margin, which gives a single value some width too."""
    width = limits[1] - limits[0]
    margin = 0.05 * np.where(width > 0, width, np.maximum(np.abs(limits[0]), 1))
    return np.array([limits[0] - margin, limits[1] + margin])


def figure(fig: Any, width: float, height: float) -> Any:
    """The caller's figure, which must be empty, or a new one of this size in inches."""
    if fig is None:
        return pyplot.figure(figsize=(width, height), layout="constrained")
    if not isinstance(fig, FigureBase):
        raise ValueError(
            f"fig is of type {type(fig).__name__}, but this plot has several panels and needs a "
            "Matplotlib Figure or SubFigure. Pass one, or leave fig out."
        )
    if fig.axes:
        raise ValueError("fig already has axes. Pass an empty figure, or call fig.clear() first.")
    if isinstance(fig, Figure) and fig.get_layout_engine() is None:
        fig.set_layout_engine("constrained")
    return fig


def axes(ax: Any, width: float = 7.0, height: float = 4.6) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        return figure(None, width, height).add_subplot()
    if not isinstance(ax, Axes):
        raise ValueError(
            f"ax is of type {type(ax).__name__}, but must be one Matplotlib Axes. "
            "Pass one, or leave ax out."
        )
    return ax


def wrapped(name: str, letters: int) -> str:
    """A name in lines of at most so many letters, broken after a separator where it has one."""
    line = rf".{{1,{letters}}}$|.{{1,{letters - 1}}}[\W_]|.{{{letters}}}"
    return "\n".join(re.findall(line, shortened(name, 3 * letters)))


def grid_of_texts(
    ax: Axes, shades: FloatArray, texts: list[list[str]], heads: list[str], names: list[str]
) -> None:
    """A table whose cells have these colours, with `heads` below it and `names` on its left."""
    ax.pcolormesh(shades, edgecolors="#EEEEEE", linewidth=0.5)
    style = {"fontsize": "small", **AS_TYPED}
    for row, line in enumerate(texts):
        for column, text in enumerate(line):
            if text:
                ax.text(
                    column + 0.5,
                    row + 0.5,
                    text,
                    ha="center",
                    va="center",
                    in_layout=False,
                    **style,
                )
    ax.set_xticks(np.arange(len(heads)) + 0.5, heads, **style)
    ax.set_yticks(np.arange(len(names)) + 0.5, names, **style)
    ax.set_ylim(len(names), 0)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def key(**style: Any) -> Line2D:
    """A legend's entry for a kind of point."""
    return Line2D([], [], linestyle="none", **style)


def legend(owner: Any, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """Give a figure or axes a legend of (artist, label) pairs."""
    if len(entries) > _PAIRS + 2:
        entries = [*entries[:_PAIRS], (key(), f"and {len(entries) - _PAIRS - 1} more"), entries[-1]]
    # Matplotlib drops a label that begins with an underscore, so the text goes in afterwards.
    box = owner.legend(
        [artist for artist, _ in entries],
        ["label"] * len(entries),
        ncols=math.ceil(len(entries) / _LEGEND_ROWS),
        frameon=False,
        fontsize="small",
        alignment="left",
        **options,
    )
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=shortened(label, _LONGEST_ENTRY), **AS_TYPED)


def legend_inches(entries: Sequence[tuple[Any, str]]) -> float:
    """About the width that `legend` takes."""
    lengths = [min(len(label), _LONGEST_ENTRY) for _, label in entries[: _PAIRS + 2]]
    n_columns = math.ceil(len(lengths) / _LEGEND_ROWS)
    return sum(0.6 + 0.07 * max(part) for part in np.array_split(lengths, n_columns))


def side_legend(ax: Axes, entries: Sequence[tuple[Any, str]], title: str | None = None) -> None:
    """A legend to the right of the axes, where it hides nothing."""
    legend(ax, entries, title=title, loc="upper left", bbox_to_anchor=(1, 1))


def caption(owner: Any, notes: Sequence[str]) -> None:
    """Say in small print, above axes or below a figure, what a plot shows or leaves out."""
    text, style = "\n".join(notes), {"fontsize": "small", "color": "#555555", **AS_TYPED}
    if notes and isinstance(owner, Axes):
        owner.set_title(text, loc="left", **style)
    elif notes:
        owner.supxlabel(text, **style)
