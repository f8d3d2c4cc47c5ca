"""`AutoMixture`: a table's groups, without being told anything. See docs/auto-mixture.md."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from mixtures._clustering.clusterings import Search
from mixtures._clustering.findings import Offer, as_table
from mixtures._data.source import as_rows
from mixtures._data.threads import single_threaded
from mixtures._input import settings
from mixtures._input.tables import check_table, column_names
from mixtures._records.auto_mixture import save_auto_mixture
from mixtures._report.auto_mixture import summarise_auto_mixture
from mspe_dist._checks import whole_number

from .base import Clusterer, DensityEstimator, cluster_labels
from .progress import progress_bar


class AutoMixture(Clusterer, DensityEstimator):
    """Find the groups in a table: how many there are, and which rows are in each.

    It proposes partitions from neighbour graphs and from mixtures, lets them vote, and fits one or
    more MSPE laws to each cluster of the winner. Clusters may be skewed, heavy-tailed or bent.
    Skewed columns are transformed, equal values and empty cells are allowed for, and stray rows and
    clutter are set aside. The result is a probability model in the table's own units. It does not
    depend on the order or the scale of the columns.

    Parameters
    ----------
    n_clusters : int or list of int, optional
        By default it is chosen, from 1 to 999. A number is exactly that many, and a list is chosen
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
        How far to trust each cluster, from 0 to 1. Doubt one below 0.8.
    alternatives_ : dict of ndarray
        The best answer for each of the likeliest counts, best first: its `n_clusters`, its
        `support`, and the least `stability` of its clusters. `with_clusters` switches to one.
    groupings_ : dict of ndarray
        The same columns for a few answers that differ, the present one first. `with_grouping`
        switches to one. The support is the adjusted Rand index to expect against the grouping that
        you want. Below 0.5, the table has no clear answer.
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
        with progress_bar(self.verbose, None, " steps") as bar, single_threaded():
            self._search_ = search = Search(rows, sizes, seed, names, bar.update)
        self._treatment_ = search.table.treatment
        self._adopt(*search.offers())
        return self

    def _adopt(self, alternatives: list[Offer], groupings: list[Offer]) -> None:
        """Take the first of the groupings as the answer."""
        self._alternatives_, self._groupings_ = alternatives, groupings
        self.alternatives_, self.groupings_ = as_table(alternatives), as_table(groupings)
        answer = groupings[0].clustering
        self.distribution_, self.n_clusters_ = answer.distribution, len(answer.stability)
        self.stability_, self.medians_ = answer.stability.copy(), answer.quartiles[1].copy()
        self.weights_ = answer.distribution.weights[: self.n_clusters_].copy()
        self.powers_ = self._treatment_.powers.copy()
        if answer.labels is not None:
            self.labels_ = answer.labels.astype(np.int64)
        elif hasattr(self, "_search_"):
            self.labels_ = self._by_row(cluster_labels, self._search_.rows.x)

    def with_clusters(self, k: int) -> "AutoMixture":
        """The best answer with k clusters, without a new search.

        Parameters
        ----------
        k : int
            Any number that the search reached. A loaded model has those of `alternatives_`.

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
        offered = {
            offer.n_clusters: offer for offer in (*self._groupings_[::-1], *self._alternatives_)
        }
        reached = {
            *offered,
            *([1, *self._search_.ranking.best] if hasattr(self, "_search_") else ()),
        }
        if whole_number(k, "k", 1) not in reached:
            raise ValueError(
                f"k is {k}, but the search reached {sorted(map(int, reached))} clusters. Choose "
                f"one of those, or fit AutoMixture(n_clusters={k})."
            )
        offer = offered.get(k) or self._search_.offer(self._search_.ranking.with_size(k))
        return self._switched_to(offer).set_params(n_clusters=int(k))

    def with_grouping(self, i: int) -> "AutoMixture":
        """Another of the `groupings_`, without a new search.

        Parameters
        ----------
        i : int
            Its row there. Row 0 is the present answer.

        Returns
        -------
        AutoMixture
            A fitted copy, whose `groupings_` have that one first. This model stays as it is.

        Examples
        --------
        Two columns, each with two groups of its own:

        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> model = AutoMixture().fit(rng.normal(9 * rng.integers(2, size=(400, 2))))
        >>> model.n_clusters_, model.with_grouping(1).n_clusters_
        (4, 2)
        """
        check_is_fitted(self)
        if whole_number(i, "i", 0) >= len(self._groupings_):
            raise ValueError(
                f"i is {i}, but groupings_ has the rows 0 to {len(self._groupings_) - 1}. Choose "
                "one of those, or another count by with_clusters."
            )
        return self._switched_to(self._groupings_[i])

    def __getstate__(self) -> Any:
        """A pickle does not take a large table with it, so it is like a loaded model."""
        state = dict(super().__getstate__())
        if "_search_" in state and self._search_.is_large:
            for offer in *self._alternatives_, *self._groupings_:
                _ = offer.clustering
            del state["_search_"]
        return state

    def _switched_to(self, offer: Offer) -> "AutoMixture":
        other = object.__new__(type(self))
        other.__dict__.update(vars(self))
        other._adopt(self._alternatives_, [offer, *(o for o in self._groupings_ if o is not offer)])
        return other
