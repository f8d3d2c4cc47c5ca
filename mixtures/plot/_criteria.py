"""The plot of a search's criterion."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mixtures._figures.style import AS_TYPED, INK, axes, caption, key, look, padded, side_legend
from mixtures._report.names import counted, criterion_name, family_name, printable, shortened
from mixtures._selection.criteria import aic
from mixtures._starts.fit import OK
from mspe_dist._checks import whole_number
from mspe_dist._types import FloatArray

from ._scene import fitted

_FAINT = "#CCCCCC"
_RING: dict[str, Any] = {"marker": "o", "markersize": 14, "fillstyle": "none", "color": INK}
_RANKED = 20
_NAMED = ("bic", "icl", "aic")


def criteria(
    model: Any, *, criterion: str | None = None, highlight: int = 6, ax: Axes | None = None
) -> Axes:
    """Plot a search's criterion against the number of components, with a line for each model.

    A ring marks the chosen candidate. Those that were skipped or set aside leave gaps. With one
    number of components, as in a classifier, the best 20 models are ranked instead. For an
    `AutoMixture` it is the support of each alternative.

    Parameters
    ----------
    model : fitted MSPESearch, MSPEClassifier or AutoMixture
    criterion : {"bic", "icl", "aic"}, optional
        By default, the one that chose.
    highlight : int, default 6
        How many of the best models get a colour and a name. The others are grey, and may run off
        the top.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mixtures import MSPESearch, plot
    >>> search = MSPESearch([1, 2, 3], structures="EEE", random_state=0).fit(load_iris().data)
    >>> plot.criteria(search, criterion="bic").get_ylabel()
    'BIC (lower is better)'
    """
    if hasattr(model, "alternatives_") and criterion is None:
        return _support(axes(ax), model.alternatives_, model.n_clusters_)
    needed = "a fitted MSPESearch or MSPEClassifier, or an AutoMixture with no criterion"
    results = fitted(model, "results_", needed)
    highlight = whole_number(highlight, "highlight", 1)
    values = _values(results, criterion, model.criterion)
    heading = f"{criterion_name(criterion or model.criterion)} (lower is better)"
    sizes = np.asarray(results["n_components"])
    # The rows of each model that has a sound fit, with the best model first.
    rows: dict[str, list[int]] = {}
    for row in np.argsort(values, kind="stable")[: np.isfinite(values).sum()].tolist():
        family = family_name(results, row)
        rows.setdefault(f"{printable(results['structure'][row])}, {family}", []).append(row)

    ax = axes(ax, 8.0)
    if sizes.min() == sizes.max():
        notes = _ranking(ax, rows, values, model.best_index_)
        ax.set_xlabel(heading)
    else:
        notes = _lines(ax, rows, sizes, values, model.best_index_, highlight)
        ax.set_ylabel(heading)
    if n_lost := int(np.isnan(values).sum()):
        notes.append(f"{n_lost:,} of {len(values):,} candidates were skipped or set aside.")
    caption(ax, notes)
    return ax


def _support(ax: Axes, alternatives: dict[str, Any], chosen: int) -> Axes:
    order = np.argsort(alternatives["n_clusters"])
    sizes, support = alternatives["n_clusters"][order], alternatives["support"][order]
    ax.plot(sizes, support, linestyle="none", clip_on=False, **look(0))
    ring = ax.plot(chosen, support[sizes == chosen], linestyle="none", clip_on=False, **_RING)[0]
    side_legend(ax, [(ring, "in use")])
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(ylim=(0, 1.05), xlabel="number of clusters", ylabel="support (higher is better)")
    return ax


def _values(results: dict[str, Any], criterion: Any, own: str) -> FloatArray:
    """The criterion of each candidate, and NaN for one that is not sound."""
    if not (criterion is None or (isinstance(criterion, str) and criterion in {own, *_NAMED})):
        raise ValueError(
            f"criterion is {criterion!r}, but must be one of {_NAMED}, or None for the one that "
            "chose the model."
        )
    if criterion == "aic":
        values = aic(results["log_likelihood"], results["n_parameters"])
    else:
        values = results["criterion" if criterion in (None, own) else criterion]
    return np.where(np.asarray(results["status"]) == OK, values, np.nan)


def _lines(
    ax: Axes, rows: dict[str, list[int]], sizes: Any, values: FloatArray, chosen: int, count: int
) -> list[str]:
    steps = np.unique(sizes)
    entries, in_view = [], [chosen]
    for rank, (name, own) in enumerate(rows.items()):
        heights = np.full(len(steps), np.nan)
        heights[np.searchsorted(steps, sizes[own])] = values[own]
        if rank < count:
            (line,) = ax.plot(steps, heights, markersize=5, zorder=3 - rank / count, **look(rank))
            entries.append((line, name))
            in_view += own
        else:
            (line,) = ax.plot(steps, heights, ".-", color=_FAINT, lw=0.6, markersize=3, zorder=1)
    if len(rows) > count:
        entries.append((line, counted(len(rows) - count, "other model")))
        # The best candidate with each number of components stays in view.
        sound = np.flatnonzero(np.isfinite(values))
        in_view += [min(sound[sizes[sound] == g], key=values.item) for g in set(sizes[sound])]
        ax.set_ylim(*padded(np.array([values[in_view].min(), values[in_view].max()])))
    ax.plot(sizes[chosen], values[chosen], zorder=4, clip_on=False, **_RING)
    side_legend(ax, [*entries, (key(**_RING | {"markersize": 10}), "chosen")])
    ax.locator_params(axis="x", integer=True)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_xlabel("number of components, G")
    return []


def _ranking(ax: Axes, rows: dict[str, list[int]], values: FloatArray, chosen: int) -> list[str]:
    names = list(rows)[:_RANKED]
    shown = [rows[name][0] for name in names]
    ax.plot(values[shown], range(len(shown)), linestyle="none", **look(0))
    if chosen in shown:
        ring = ax.plot(values[chosen], shown.index(chosen), linestyle="none", **_RING)[0]
        side_legend(ax, [(ring, "chosen")])
    labels = [shortened(name, 40) for name in names]
    ax.set_yticks(range(len(shown)), labels, fontsize="small", **AS_TYPED)
    ax.set_ylim(len(shown) - 0.3, -0.7)
    ax.grid(axis="y", color=_FAINT, linewidth=0.5)
    ax.ticklabel_format(axis="x", useOffset=False)
    return [f"The best {len(names)} of {len(rows):,} fitted models."] * (len(rows) > len(names))
