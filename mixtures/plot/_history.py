"""The plot of a fit's climb."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mixtures._figures.style import axes, caption, look
from mixtures._report.names import counted

from ._scene import fitted


def history(model: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the objective after each iteration of the winning run.

    The `Auto` estimators choose among many short runs, and keep no history.

    Parameters
    ----------
    model : fitted MSPEMixture, MSPESearch or MSPEClassifier
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mixtures import MSPEMixture, plot
    >>> plot.history(MSPEMixture(2, random_state=0).fit(load_iris().data)).get_ylabel()
    'penalised log-likelihood'
    """
    objective = fitted(model, "history_", "a fitted MSPEMixture, MSPESearch or MSPEClassifier")
    ax = axes(ax)
    size = len(objective)
    ax.plot(np.arange(1, size + 1), objective, markersize=4 if size <= 60 else 0, **look(0))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_xlabel("iteration")
    ax.set_ylabel("log-likelihood" if model.penalty is None else "penalised log-likelihood")
    outcome = "Converged in" if model.converged_ else "Not converged after"
    caption(ax, [f"{outcome} {counted(size, 'iteration')}."])
    return ax
