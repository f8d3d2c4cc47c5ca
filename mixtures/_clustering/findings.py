"""What `AutoMixture`'s search leaves behind, for the estimator, its summary and its file."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mixtures._mixture import Mixture
from mspe_dist._types import FloatArray, IntArray


class Refinement(NamedTuple):
    """The rows whose place so far is `within` go to their likeliest of K components.

    A row's new place is targets[that component], or for the other rows, targets[K + its place].
    """

    distribution: Mixture
    within: int
    targets: IntArray


class Clustering(NamedTuple):
    """One answer with its laws. `labels` may be lazy, or None if they were not saved.

    `sizes` is the weight of the rows in each component, noise included. `quartiles` (3, k, p) are
    those of each cluster's rows in the sample. Under hints the clusters may have `names`, and some
    hints be `overruled`. After a merge or a split, `steps` place the rows, from the place 0.
    """

    distribution: Mixture
    support: float
    stability: FloatArray
    sizes: FloatArray = np.empty(0)
    quartiles: FloatArray = np.empty(0)
    labels: Any = None
    traits: FloatArray | None = None  # As `leading_traits` gives them.
    names: list[Any] | None = None
    n_hints: int = 0
    overruled: list[str] | None = None
    steps: tuple[Refinement, ...] = ()
    held_back: FloatArray | None = None  # As `held_back_scores` gives them.

    def places(self, x: FloatArray) -> IntArray:
        """Each row's component."""
        if not self.steps:
            return self.distribution._likeliest(x)
        places = np.zeros(len(x), dtype=np.int64)
        for law, within, targets in self.steps:
            own = places == within
            places += len(law.components)
            if own.any():
                places[own] = law._likeliest(x[own])
            places = targets[places]
        return places

    def predict(self, x: FloatArray) -> IntArray:
        return np.where((places := self.places(x)) < len(self.stability), places, -1)

    def relabelled(self, targets: IntArray) -> "Clustering":
        """With steps that end at targets[place]."""
        last = [step._replace(targets=targets[step.targets]) for step in self.steps[-1:]]
        return self._replace(steps=(*self.steps[:-1], *last))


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
