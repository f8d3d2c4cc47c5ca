"""The progress bar of a fit or a search."""

from typing import Any

from tqdm import tqdm

from mspe_dist._checks import whole_number

_PATIENCE = 1.0  # Seconds before a bar that nobody asked for appears.


def progress_bar(verbose: Any, total: int | None, unit: str) -> tqdm:
    """A bar for long jobs on a terminal if `verbose` is None; none if it is 0; else always one."""
    if verbose is None:
        return tqdm(
            total=total, unit=unit, desc="Fitting", disable=None, delay=_PATIENCE, leave=False
        )
    wanted = verbose if isinstance(verbose, bool) else whole_number(verbose, "verbose", 0)
    return tqdm(total=total, unit=unit, desc="Fitting", disable=not wanted)
