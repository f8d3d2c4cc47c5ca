"""Plots of fitted mixtures. They need Matplotlib, which the extra `plot` installs.

`pairs`, `qq` and `groupings` fill a figure, and the others draw on one axes. Each returns what it
drew on.
"""

import mixtures._figures  # noqa: F401  It says how to install Matplotlib.

from ._criteria import criteria
from ._density import density
from ._groupings import groupings
from ._history import history
from ._pairs import pairs
from ._profiles import profiles
from ._projection import projection
from ._qq import qq
from ._residuals import residuals

__all__ = [
    "criteria",
    "density",
    "groupings",
    "history",
    "pairs",
    "profiles",
    "projection",
    "qq",
    "residuals",
]
