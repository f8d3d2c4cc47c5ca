"""`AutoMixture`: a table's groups, without being told anything. See docs/auto-mixture.md."""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from mixtures._clustering.clusterings import find_clusterings
from mixtures._clustering.findings import Clustering
from mixtures._data.source import as_rows
from mixtures._data.threads import single_threaded
from mixtures._input import settings
from mixtures._input.tables import check_table, column_names, is_dask
from mixtures._preprocessing.treatment import Treatment
from mixtures._records.auto_mixture import save_auto_mixture
from mixtures._report.auto_mixture import summarise_auto_mixture
from mspe_dist._checks import whole_number

from .base import Clusterer, DensityEstimator, cluster_labels
from .progress import progress_bar


class AutoMixture(Clusterer, DensityEstimator):
    """Find the groups in a table: how many there are, and which rows are in each.

    Clusters are parted by dips in density, and may be skewed, heavy-tailed or bent. Skewed columns
    are transformed, equal values and empty cells are allowed for, and stray rows are set aside. The
    result is a probability model in the table's own units. It does not depend on the order or the
    scale of the columns.

    Parameters
    ----------
    n_clusters : int or list of int, optional
        By default it is chosen, from 1 to 60. A number is exactly that many, and a list is chosen
        from.
    random_state : int, Generator or RandomState, optional
        The seed of `sample`, and of the 4,000 rows on which a longer table is searched. The
        clusters of a shorter one do not depend on it.
    n_jobs : int, optional
        Threads over the rows of a long table; −1 is one a core. Results do not depend on it.
    verbose : int, optional
        By default a long fit shows a progress bar on a terminal. 0 never does, and 1 always does.

    Attributes
    ----------
    n_clusters_ : int
        The number of clusters. Outliers are not one.
    labels_ : ndarray of shape (n,)
        The training rows' clusters, numbered from the largest. Outliers are −1.
    stability_ : ndarray of shape (n_clusters_,)
        How far to trust each cluster, from 0 to 1. Below 0.6, other good answers cut it otherwise.
    alternatives_ : dict of ndarray
        The answers that were kept, best first: their `n_clusters`, their `support` from 0 to 1,
        and the least `stability` of their clusters. `with_clusters` switches to one.
    distribution_ : Mixture
        A law for each cluster, and a `UniformNoise` last if there are outliers.
    weights_ : ndarray of shape (n_clusters_,)
        The clusters' probabilities. What they lack of 1 is the outliers'.
    medians_ : ndarray of shape (n_clusters_, p)
        The median of each column among each cluster's rows, or a sample of them.
    powers_ : ndarray of shape (p,)
        The power to which each column was raised: 1, 0.5, or 0 for the logarithm.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    See Also
    --------
    MSPESearch : Chooses among mixtures in which each cluster is one law of the columns as given.

    Examples
    --------
    Two log-normal groups, and a mistyped row:

    >>> import numpy as np
    >>> from mixtures import AutoMixture
    >>> rng = np.random.default_rng(0)
    >>> X = np.vstack([rng.lognormal(0, 0.6, (300, 2)), rng.lognormal(4, 0.6, (100, 2))])
    >>> X[-1] = 1, 5e4
    >>> model = AutoMixture().fit(X)
    >>> model.n_clusters_, model.labels_[[0, 300, -1]].tolist(), model.powers_.tolist()
    (2, [0, 1, -1], [0.0, 0.0])
    """

    missing = "marginalize"
    _summary, _save = summarise_auto_mixture, save_auto_mixture

    def __init__(
        self,
        n_clusters: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> "AutoMixture":
        """Find the clusters.

        Parameters
        ----------
        X : array_like of shape (n, p)
            An array, a data frame, a memory map or a Dask array. Cells may be empty.
        y : ignored
        sample_weight : array_like of shape (n,), optional
            How many observations each row stands for.

        Returns
        -------
        self

        Examples
        --------
        >>> from sklearn.datasets import load_wine
        >>> AutoMixture().fit(load_wine().data).n_clusters_
        3
        """
        self._forget()
        sizes = settings.cluster_counts(self.n_clusters)
        seed, names = settings.seed(self.random_state), column_names(X)
        table = check_table(self, X, reset=True, min_rows=2, n_components=max(sizes or [1]))
        rows = as_rows(table, sample_weight, None, self.n_jobs)
        with progress_bar(self.verbose, None, " sizes") as bar, single_threaded():
            answers, treatment = find_clusterings(rows, sizes, seed, names, bar.update)
        if is_dask(table):
            for index, answer in enumerate(answers):
                self.distribution_ = answer.distribution
                answers[index] = answer._replace(labels=self._by_row(cluster_labels, table))
        self._adopt(answers, treatment, 0)
        return self

    def _adopt(self, answers: list[Clustering], treatment: Treatment, chosen: int) -> None:
        self._answers_, self._treatment_, self._chosen_ = answers, treatment, chosen
        answer = answers[chosen]
        self.distribution_, self.n_clusters_ = answer.distribution, len(answer.stability)
        self.stability_, self.medians_ = answer.stability.copy(), answer.quartiles[1].copy()
        self.weights_ = answer.distribution.weights[: self.n_clusters_].copy()
        self.powers_ = treatment.powers.copy()
        self.alternatives_ = {
            "n_clusters": np.array([len(other.stability) for other in answers]),
            "support": np.array([other.support for other in answers]),
            "stability": np.array([other.stability.min() for other in answers]),
        }
        if answer.labels is not None:
            self.labels_ = answer.labels.astype(np.int64)

    def with_clusters(self, k: int) -> "AutoMixture":
        """Another of the `alternatives_`, without a new search.

        Parameters
        ----------
        k : int
            One of ``alternatives_["n_clusters"]``.

        Returns
        -------
        AutoMixture
            A fitted copy, whose `n_clusters` is k. This model stays as it is.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> model = AutoMixture().fit(load_iris().data)
        >>> np.bincount(model.with_clusters(2).labels_).tolist()
        [100, 50]
        """
        check_is_fitted(self)
        offered = [len(answer.stability) for answer in self._answers_]
        if whole_number(k, "k", 1) not in offered:
            raise ValueError(
                f"k is {k}, but the alternatives have {sorted(offered)} clusters. Choose one of "
                f"those, or fit AutoMixture(n_clusters={k})."
            )
        other = copy(self).set_params(n_clusters=int(k))
        other._adopt(self._answers_, self._treatment_, offered.index(k))
        return other
