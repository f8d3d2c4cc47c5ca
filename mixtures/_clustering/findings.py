"""What `AutoMixture`'s search leaves behind, for the estimator, its summary and its file."""

from typing import Any, NamedTuple

from mixtures._mixture import Mixture
from mspe_dist._types import FloatArray


class Clustering(NamedTuple):
    """One answer. `labels` may be lazy, or None if they were not saved.

    `sizes` is the weight of the rows in each component, noise included. `quartiles` (3, k, p) are
    those of each cluster's rows in the sample.
    """

    distribution: Mixture
    support: float
    stability: FloatArray
    sizes: FloatArray
    quartiles: FloatArray
    labels: Any
