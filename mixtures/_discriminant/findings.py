"""What `AutoClassifier` found out, for its summary and its file."""

from typing import NamedTuple

from mspe_dist._types import FloatArray


class Findings(NamedTuple):
    """Counts of rows are sums of their weights."""

    labelled: FloatArray  # Each class's labelled rows.
    n_unlabelled: float
    n_outliers: int
    unlabelled_weight: float
    pooled: float  # The pooled matrix's part in the average component's.
    shrinkage: float
    tested: FloatArray  # Each class's labels that were held back,
    right: FloatArray  # and how many of those were predicted.
