"""The progress bar of a fit, a search or a bootstrap."""

import sys
import threading
from typing import Any

from tqdm import tqdm

from mspe_dist._checks import whole_number

_PATIENCE = 1.0  # Seconds before a bar that nobody asked for appears.


class _Bar(tqdm):
    """tqdm without its monitor, a thread that would outlive the fit."""

    monitor_interval = 0


# tqdm's own lock would fix the start method of the user's `multiprocessing`.
_Bar.set_lock(threading.RLock())


def progress_bar(verbose: Any, total: int | None, unit: str) -> tqdm:
    """A bar for long jobs on a terminal if `verbose` is None; none if it is 0; else always one."""
    shared: dict[str, Any] = {"total": total, "unit": unit, "desc": "Fitting", "miniters": 1}
    is_open = sys.stderr is not None and not getattr(sys.stderr, "closed", False)
    if verbose is None:
        on_terminal = is_open and getattr(sys.stderr, "isatty", bool)()
        return _Bar(**shared, disable=not on_terminal, delay=_PATIENCE, leave=False)
    wanted = verbose if isinstance(verbose, bool) else whole_number(verbose, "verbose", 0)
    return _Bar(**shared, disable=not (wanted and is_open))
