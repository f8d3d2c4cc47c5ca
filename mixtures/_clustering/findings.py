"""What `AutoMixture`'s search leaves behind, for the estimator, its summary and its file."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mixtures._mixture import Mixture
from mspe_dist._types import FloatArray


class Clustering(NamedTuple):
    """One answer with its laws. `labels` may be lazy, or None if they were not saved.

    `sizes` is the weight of the rows in each component, noise included. `quartiles` (3, k, p) are
    those of each cluster's rows in the sample.
    """

    distribution: Mixture
    support: float
    stability: FloatArray
    sizes: FloatArray
    quartiles: FloatArray
    labels: Any
    traits: FloatArray | None = None  # As `leading_traits` gives them.


class Offer:
    """An answer whose laws are fitted when they are first needed."""

    def __init__(
        self, support: float, stability: FloatArray, fit: Callable[[], Clustering] | None
    ) -> None:
        self.n_clusters, self.support, self.stability = len(stability), support, stability.min()
        self._fit = fit

    @classmethod
    def of(cls, clustering: Clustering) -> "Offer":
        offer = cls(clustering.support, clustering.stability, None)
        offer.clustering = clustering
        return offer

    def is_(self, clustering: Clustering) -> bool:
        return vars(self).get("clustering") is clustering

    @cached_property
    def clustering(self) -> Clustering:
        assert self._fit is not None
        found, self._fit = self._fit(), None
        return found


def as_table(offers: list[Offer]) -> dict[str, Any]:
    names = "n_clusters", "support", "stability"
    return {name: np.array([getattr(offer, name) for offer in offers]) for name in names}
