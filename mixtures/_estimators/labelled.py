"""What the two classifiers share: answers in the user's own labels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin

from mixtures._input.labels import encode_labels
from mixtures._input.tables import check_weights, is_dask

from .base import DensityEstimator


class Classifier(ClassifierMixin, DensityEstimator):
    """An estimator whose `distribution_` has a component for each of its `classes_`."""

    classes_: NDArray[Any]

    def _named(self, codes: Any) -> Any:
        if is_dask(codes):
            return codes.map_blocks(
                self.classes_.take, dtype=self.classes_.dtype, meta=self.classes_[:0]
            )
        return self.classes_[codes]

    def predict(self, X: ArrayLike) -> Any:
        """Each row's likeliest class.

        Parameters
        ----------
        X : array_like of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
            Entries of `classes_`.

        Examples
        --------
        >>> from mixtures import MSPEClassifier
        >>> X, y = [[-1], [0], [1], [9], [10], [11]], ["low", None, None, None, None, "high"]
        >>> model = MSPEClassifier(structures="EII", beta=1, skew=False).fit(X, y)
        >>> model.predict([[2], [8]]).tolist()
        ['low', 'high']
        """
        return self._named(super().predict(X))

    def score(self, X: ArrayLike, y: Any, sample_weight: ArrayLike | None = None) -> float:  # type: ignore[override]
        """The share of the labelled rows that are classified rightly.

        Parameters
        ----------
        X : array_like of shape (n, p)
        y : array_like of shape (n,)
            Unlabelled rows, marked as in `fit`, are not counted.
        sample_weight : array_like of shape (n,), optional

        Returns
        -------
        float

        Examples
        --------
        >>> from mixtures import MSPEClassifier
        >>> X, y = [[-1], [0], [1], [9], [10], [11]], ["low", None, None, None, None, "high"]
        >>> model = MSPEClassifier(structures="EII", beta=1, skew=False).fit(X, y)
        >>> model.score([[2], [3], [8]], ["low", "high", None])
        0.5
        """
        predicted = np.asarray(self.predict(X))
        classes, codes = encode_labels(y, len(predicted))
        weights = check_weights(sample_weight, len(predicted))
        counted = (codes >= 0) * (1.0 if weights is None else weights)
        if not counted.any():
            raise ValueError("No labelled row has any weight, so there is nothing to score.")
        right = classes[codes].astype(object) == predicted.astype(object)
        return float(np.average(right, weights=counted))

    def sample(self, n_samples: int = 1, random_state: Any = None) -> tuple[Any, Any]:
        """Draw rows and their classes. The arguments are those of `MSPEMixture.sample`.

        Examples
        --------
        >>> from mixtures import MSPEClassifier
        >>> X, y = [[-1], [0], [1], [9], [10], [11]], ["low", None, None, None, None, "high"]
        >>> model = MSPEClassifier(structures="EII", beta=1, skew=False).fit(X, y)
        >>> rows, classes = model.sample(20, random_state=0)
        >>> set(classes[rows[:, 0] > 5].tolist())
        {'high'}
        """
        x, codes = super().sample(n_samples, random_state)
        return x, self.classes_[codes]
