"""Plots of fitted mixtures. They need Matplotlib, which the extra `plot` installs.

`pairs` and `qq` fill a figure, and `density`, `criteria` and `history` draw on one axes. Each
returns what it drew on.
"""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "mixtures.plot needs Matplotlib, which cannot be imported. Install the extra: "
        'pip install "mspe-dist[plot]", or pip install ".[plot]" in a clone.'
    ) from error

from ._criteria import criteria
from ._density import density
from ._history import history
from ._pairs import pairs
from ._qq import qq

__all__ = ["criteria", "density", "history", "pairs", "qq"]
