"""The Q–Q plot of each component's distances."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from mixtures._figures.style import AS_TYPED, INK, caption, figure, marker_area, scatter
from mixtures._input.limits import MAX_MAGNITUDE
from mixtures._laws.adapters import Elliptical, adapt
from mixtures._laws.transformed import untransformed_parts
from mixtures._mixture import Mixture
from mixtures._report.names import counted, shortened

from ._scene import Scene, scene_of

_PANEL_INCHES = 2.9


def qq(model: Any, X: Any, *, max_rows: int | None = 5000, fig: Figure | None = None) -> Figure:
    """Plot each component's δ^β against the quantiles of its law, Gamma(p / 2β, scale 2).

    δ is a row's squared Mahalanobis distance. Points above the line on the right mean tails that
    are heavier than the model's. The law is the same whatever the skewness, which is not checked.
    For a t or generalised hyperbolic component it is δ, against that component's own law of δ.

    Parameters
    ----------
    model : fitted estimator, Mixture or frozen law
        Each component from `mspe_dist` gets a panel, and so does each part of an `Auto` estimator's
        groups, in the transformed columns. Rows with gaps are left out.
    X : array_like of shape (n, p)
    max_rows : int or None, default 5000
        Beyond this many rows a random sample is shown, and the plot says so. None shows all.
    fig : Figure or SubFigure, optional
        An empty figure to fill. By default, a new one.

    Returns
    -------
    Figure

    Notes
    -----
    A panel shows the rows for which its component is the likeliest. Their ranks count every row by
    its membership, so overlapping clusters do not seem to have short tails. The band holds 95% at
    each point, for known parameters.

    Examples
    --------
    >>> from mixtures import plot
    >>> from mspe_dist import mspe
    >>> law = mspe([0, 0], beta=0.7, psi=[4, 0])
    >>> len(plot.qq(law, law.rvs(200, random_state=0)).axes)
    1
    """
    scene = scene_of(model, X, max_rows)
    if not scene.columns:
        raise ValueError(
            "model has no continuous column, and so no distances to plot. Use plot.profiles, or "
            "plot.density for one column."
        )
    scene = _by_law(scene, hasattr(model, "powers_"))
    laws = scene.mixture.components
    ours = [g for g, law in enumerate(laws) if hasattr(law, "mahalanobis")]
    if not ours:
        raise ValueError(
            "model has no component from mspe_dist, and only those have the Gamma law of this "
            "plot. Pass a fitted estimator, or laws such as mspe(mu, Sigma, beta, psi)."
        )
    is_gamma = [_elliptical(laws[g]).has_gamma_radius for g in ours]
    across = len(ours) if len(ours) <= 3 else math.ceil(math.sqrt(len(ours)))
    down = math.ceil(len(ours) / across)
    canvas = figure(fig, max(4.4, _PANEL_INCHES * across), max(3.6, _PANEL_INCHES * down))
    for index, g in enumerate(ours):
        ax = canvas.add_subplot(down, across, index + 1)
        _panel(ax, scene, g)
        if index + across >= len(ours):
            ax.set_xlabel("Gamma quantile" if all(is_gamma) else "Model's quantile")
        if index % across == 0:
            ax.set_ylabel(r"$\delta^{\,\beta}$" if any(is_gamma) else r"$\delta$", parse_math=True)
    others = [label for g, label in enumerate(scene.labels) if g not in ours]
    omitted = [f"No Gamma law for: {shortened(', '.join(others), 40)}."] * bool(others)
    caption(canvas, ["The band holds 95% at each point.", *omitted, *scene.notes])
    return canvas


def _by_law(scene: Scene, is_auto: bool) -> Scene:
    """The complete rows. An `Auto` estimator's groups are taken apart, behind their powers."""
    complete = ~np.isnan(scene.x).any(axis=1)
    scene = replace(
        scene,
        x=scene.x[complete],
        memberships=scene.memberships[complete],
        groups=scene.groups[complete],
    )
    if not is_auto:
        return scene
    laws: list[Any] = []
    weights, labels = [], []
    groups = [g for g in range(len(scene.labels)) if not scene.is_noise(g)]
    for g in groups:
        powers, parts, shares = untransformed_parts(scene.mixture.components[g])
        laws += parts
        weights += list(scene.mixture.weights[g] * shares)
        labels += [scene.labels[g] + f", part {k}" * (len(parts) > 1) for k in range(len(parts))]
    mixture = Mixture(laws, np.divide(weights, sum(weights)))
    x = powers.forward(scene.x[np.isin(scene.groups, groups)])
    z = mixture._memberships(x)
    return replace(scene, mixture=mixture, labels=labels, x=x, memberships=z, groups=z.argmax(1))


def _elliptical(law: Any) -> Elliptical:
    adapter = adapt(law)
    assert isinstance(adapter, Elliptical)
    return adapter


def _panel(ax: Axes, scene: Scene, g: int) -> None:
    law = scene.mixture.components[g]
    distances = np.reshape(law.mahalanobis(scene.x), -1)
    order = np.argsort(distances)
    weights, own = scene.memberships[order, g], scene.groups[order] == g
    title = f"{scene.kind} {shortened(scene.labels[g], 20)}, {counted(own.sum(), 'row')}"
    ax.set_title(title, fontsize="medium", **AS_TYPED)
    if not own.any():
        return
    total = weights.sum()
    ranks = (np.cumsum(weights) - weights / 2)[own]
    power, quantiles = _elliptical(law).radial_law()
    expected = quantiles(ranks / total)
    # Under a large β the power of an outlying row overflows.
    with np.errstate(over="ignore", under="ignore"):
        observed = np.minimum(distances[order][own] ** (2 * power), MAX_MAGNITUDE)
    # The k-th smallest of n uniform values is Beta(k, n + 1 − k).
    band = quantiles(stats.beta.ppf([[0.025], [0.975]], ranks + 0.5, total - ranks + 0.5))
    ax.fill_between(expected, *band, color="#E5E5E5", linewidth=0)
    ax.plot(expected[[0, -1]], expected[[0, -1]], color=INK, linewidth=0.8)
    # An outlying row would flatten all the others.
    if observed.max() > 10 * (top := max(band.max(), 1.0)):
        ax.set_yscale("symlog", linthresh=top, linscale=math.log10(observed.max() / top))
        ax.set_yticks([0, top / 2, top, observed.max()])
        ax.yaxis.set_major_formatter("{x:.2g}")
        ax.set_title(f"{title}\nlog scale above {top:.2g}", fontsize="medium", **AS_TYPED)
    area = max(8, marker_area(len(ranks), _PANEL_INCHES))
    scatter(ax, np.column_stack([expected, observed]), area, scene.look(g) | {"zorder": 3})
