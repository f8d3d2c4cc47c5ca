"""The progress bar of a fit or a search."""

from mspe_dist._resampling.progress import progress_bar

__all__ = ["progress_bar"]
