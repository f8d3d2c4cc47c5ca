"""The rows on a map, with each cluster's tag beside it."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mixtures._report.account import Account
from mspe_dist._types import FloatArray

from .style import AS_TYPED, INK, NOISE_LOOK, look, marker_area, padded, scatter, view

MOST_POINTS = 5_000
_MOST_TAGS, _FEW = 42, 12
_TAG_HEIGHT, _LETTER = 0.21, 0.085  # In inches.
_JITTER = 0.15


def draw_map(ax: Axes, account: Account, most: int | None = MOST_POINTS) -> list[str]:
    """Returns notes on what it shows or leaves out."""
    rows, notes = account.thinned(most or account.n_rows).rows, []
    points, groups, rng = account.map(rows.x), rows.groups, np.random.default_rng(0)
    if len(groups) < account.n_rows:
        notes.append(
            f"A random {len(groups):,} of the {account.n_rows:,} rows, with more of any rare group."
        )
    if 1.5 * len(np.unique(points.round(6), axis=0)) < len(points):
        points = points + rng.normal(0, _JITTER, points.shape)
        notes.append("Equal rows are shaken apart.")
    if points.shape[1] == 1:
        points = np.column_stack([points, rng.uniform(size=len(points))])
        ax.set_yticks([])
        notes.append("There is one axis, so the height is random.")
    if account.map.is_screened:
        count = len(np.unique(account.map.features.columns))
        notes.append(f"The table is wide, so the map uses only its {count:,} telling columns.")
    present = np.unique(groups)
    clusters = {g: points[groups == g] for g in present[present < rows.size].tolist()}
    limits, far = view(points, list(clusters.values()) or [points])
    limits = padded(limits)
    inches = np.array(ax.bbox.size) / ax.figure.dpi
    area = marker_area(len(points), inches.min())
    for g in sorted(present, key=lambda g: -np.sum(groups == g)):
        scatter(ax, points[groups == g], area, look(g) if g < rows.size else NOISE_LOOK)
    ax.set(xlim=limits[:, 0], ylim=limits[:, 1])
    ax.spines[["top", "right"]].set_visible(False)
    if rows.size > 1:
        _tag(ax, dict(list(clusters.items())[:_MOST_TAGS]), account.glossary.tags, limits, inches)
    return notes + far


def _tag(
    ax: Axes, clusters: dict[int, FloatArray], tags: list[str], limits: FloatArray, inches: Any
) -> None:
    """Each at the free place nearest to its cluster's middle. It never hides a small cluster."""
    unit = (limits[1] - limits[0]) / (0.85 * inches)  # The layout may yet shrink the axes.
    box = np.array([_LETTER * (1.4 + max(map(len, tags))), _TAG_HEIGHT]) * unit
    turns = np.arange(400)
    spiral = 0.3 * np.sqrt(turns)[:, None] * np.c_[np.sin(2.4 * turns), np.cos(2.4 * turns)] * box
    middles = {g: np.median(points, axis=0) for g, points in clusters.items()}
    taken = [
        middles[g]
        for g, points in clusters.items()
        if len(points) < _FEW or np.mean((np.abs(points - middles[g]) < box / 2).all(axis=1)) > 0.85
    ]
    for g, middle in middles.items():
        places = middle + spiral
        is_free = ((limits[0] + box / 2 < places) & (places < limits[1] - box / 2)).all(axis=1)
        for other in taken:
            is_free &= (np.abs(places - other) > box).any(axis=1)
        taken.append(place := places[is_free.argmax()])
        frame = {"boxstyle": "round,pad=0.2", "fc": "#FFFFFFE6", "ec": look(g)["color"], "lw": 1.2}
        ax.plot(*np.transpose([middle, place]), color=INK, linewidth=0.6)
        text: dict[str, Any] = {"color": INK, "fontsize": 9, "weight": "bold", **AS_TYPED}
        ax.text(place[0], place[1], tags[g], ha="center", va="center", bbox=frame, **text)


def picture(account: Account, width: float, height: float) -> tuple[str, list[str]]:
    """The map as the address of an image that holds its own data, and the notes on it.

    It has none of the user's text, which a browser shows better, in any script.
    """
    defaults: Any = {key: value for key, value in rcParamsDefault.items() if key != "backend"}
    with rc_context(defaults):
        figure = Figure((width, height), layout="constrained")
        ax = figure.add_subplot(xlabel="axis 1")
        notes = draw_map(ax, account, round(MOST_POINTS * width * height / 30))
        ax.set_ylabel("axis 2" * (account.map.basis.shape[1] > 1))
        figure.savefig(file := io.BytesIO(), format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode(), notes
