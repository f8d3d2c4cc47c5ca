"""`AutoMixture`: a table's groups, without being told anything. See docs/auto-mixture.md."""

from typing import Any

from numpy.typing import ArrayLike

from mixtures._clustering.search import Search
from mixtures._clustering.steering import Steering
from mixtures._data.source import as_rows
from mixtures._data.threads import single_threaded
from mixtures._input import settings
from mixtures._input.hints import check_hints
from mixtures._input.tables import check_table
from mixtures._new_rows.extent import Extent
from mixtures._records.auto_mixture import save_auto_mixture
from mixtures._report.auto_mixture import summarise_auto_mixture

from .base import Clusterer
from .progress import progress_bar
from .steered import Steered


class AutoMixture(Clusterer, Steered):
    """Find the groups in a table: how many there are, and which rows are in each.

    It proposes partitions from neighbour graphs and from mixtures, lets them vote, and fits one or
    more MSPE laws to each cluster of the winner. Clusters may be skewed, heavy-tailed or bent.
    Skewed columns are transformed, equal values and empty cells are allowed for, and stray rows and
    clutter are set aside. The result is a probability model in the table's own units. It does not
    depend on the order or the scale of the columns, which may be of any kind. If its answer is not
    the one that you want, steer it: by hints in `fit`, by `answer`, or by `merge` and `split`.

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
    kinds : str or dict, default "auto"
        "auto" infers each column's kind. Or it is "continuous", "categorical", "ordinal" or "count"
        for every column, or a dict from names or positions to those or "ignore".

    Attributes
    ----------
    n_clusters_ : int
        The number of clusters. Outliers are not one.
    labels_ : ndarray of shape (n,)
        The training rows' clusters, numbered from the largest. Outliers are −1.
    cluster_names_ : ndarray of shape (n_clusters_,)
        The commonest label of each cluster's examples, or None if it has none.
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
        The median of each column among each cluster's rows, or a sample of them. A category
        counts as its position in `levels_`.
    powers_ : ndarray of shape (p,)
        The power to which each column was raised: 1, 0.5, or 0 for the logarithm.
    kinds_, levels_ : dict
        What each column was taken for, and the levels of those that have some.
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

    missing, _takes_wide = "marginalize", True
    _summary, _save = summarise_auto_mixture, save_auto_mixture

    def __init__(
        self,
        n_clusters: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int | None = None,
        kinds: Any = "auto",
    ) -> None:
        self.n_clusters = n_clusters
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.kinds = kinds

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        examples: Any = None,
        same: Any = None,
        different: Any = None,
    ) -> "AutoMixture":
        """Find the clusters.

        Parameters
        ----------
        X : array_like of shape (n, p)
            An array, a data frame, a memory map or a Dask array. Cells may be empty.
        y : ignored
        sample_weight : array_like of shape (n,), optional
            How many observations each row stands for.
        examples : array_like of shape (n,), optional
            Labels for a few rows, and −1, None or NaN for the others. One class alone is fine, and
            groups that no example shows are still found.
        same, different : list of pairs of int, optional
            Positions of rows that are in one group, and in two. Like examples, they are strong
            evidence and not laws.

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
        sizes, seed = settings.cluster_counts(self.n_clusters), settings.seed(self.random_state)
        table = check_table(self, X, reset=True, min_rows=2, n_components=max(sizes or [1]))
        rows = as_rows(table, sample_weight, None, self.n_jobs)
        hints = check_hints(examples, same, different, rows.n_rows)
        if sizes and len(hints.classes) > max(sizes):
            raise ValueError(
                f"examples has {len(hints.classes)} classes, but n_clusters allows only "
                f"{max(sizes)} clusters. Raise it, or leave it out."
            )
        with progress_bar(self.verbose, None, " steps") as bar, single_threaded():
            search = Search(rows, self._schema_, sizes, seed, hints, bar.update)
        self._extent_ = Extent.of(rows, self._schema_.continuous)
        self._steer(Steering(search, hints, sizes, None))
        return self

    def predict(self, X: ArrayLike) -> Any:
        """Each row's cluster: its likeliest, or after `merge` or `split`, the one that that became.

        Parameters
        ----------
        X : array_like of shape (n, p)
            The rows. A Dask array gives a lazy result, here and in the other methods.

        Returns
        -------
        ndarray of shape (n,)
            Numbers from 0, and −1 for outliers.

        Examples
        --------
        >>> X = [[-1], [0], [0.5], [1], [19], [20], [21]]
        >>> AutoMixture(2).fit(X).predict([[2], [18]]).tolist()
        [0, 1]
        """
        return super().predict(X)
