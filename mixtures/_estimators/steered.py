"""What a user can do with a fitted `AutoMixture`: switch, edit and answer. See docs/steering.md."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from mixtures._clustering import editing
from mixtures._clustering.agreement import renumbered
from mixtures._clustering.answers import MOST_GROUPINGS
from mixtures._clustering.findings import Clustering, Offer, as_table
from mixtures._clustering.labelling import with_hints
from mixtures._clustering.offers import Offers
from mixtures._clustering.search import Search
from mixtures._clustering.steering import Steering
from mixtures._data.source import as_rows
from mixtures._data.threads import single_threaded
from mixtures._input import settings
from mixtures._input.hints import with_answer
from mixtures._input.limits import check_groups
from mixtures._input.sparse_table import by_blocks
from mixtures._new_rows.assignment import Assignment
from mixtures._preprocessing.treatment import Treatment
from mspe_dist._checks import whole_number

from .base import DensityEstimator

Model = TypeVar("Model", bound="Steered")


class Steered(DensityEstimator):
    """It holds several answers, of which the first of its groupings is in use.

    Only the fitted object has `_offers_`, with the search and the rows. A file has the answers.
    """

    n_clusters: Any
    _offers_: Offers
    _treatment_: Treatment

    def _steer(self, steering: Steering) -> None:
        offers = Offers(steering)
        with single_threaded():
            lists = offers.lists()
            _ = lists[1][0].clustering  # If that fails, the model stays as it was.
        self._offers_, self._treatment_ = offers, steering.search.table.treatment
        self._is_chosen_ = False
        self._adopt(*lists)

    def _adopt(self, alternatives: list[Offer], groupings: list[Offer]) -> None:
        self._alternatives_, self._groupings_ = alternatives, groupings
        self.alternatives_, self.groupings_ = as_table(alternatives), as_table(groupings)
        answer = self._answer
        self.distribution_, self.n_clusters_ = answer.distribution, len(answer.stability)
        self.stability_, self.medians_ = answer.stability.copy(), answer.quartiles[1].copy()
        self.weights_ = answer.distribution.weights[: self.n_clusters_].copy()
        self.cluster_names_ = np.fromiter(answer.names or [None] * self.n_clusters_, object)
        self.powers_, self._held_back_ = self._treatment_.powers.copy(), answer.held_back
        if answer.labels is not None:
            rows = self._offers_.search.rows if hasattr(self, "_offers_") else None
            if rows is not None and rows.weights is not None and not rows.weights.all():
                idle = np.flatnonzero(rows.weights == 0)  # Their cells may be out of range.
                answer.labels[idle] = self._predicted(rows.take(idle))
            self.labels_ = answer.labels.astype(np.int64)
        elif hasattr(self, "_offers_"):
            self.labels_ = self._predicted(self._offers_.search.rows.x)
        else:
            self.__dict__.pop("labels_", None)

    @property
    def _answer(self) -> Clustering:
        return self._groupings_[0].clustering

    @property
    def _assignment(self) -> Assignment:
        rule = self._answer._replace(labels=None).places if self._answer.steps else None
        return Assignment(self.distribution_, self._extent_, rule)

    def _predicted(self, table: Any) -> Any:
        return self._apply(self._assignment.labels, table)

    def _switched_to(self: Model, offer: Offer) -> Model:
        other = object.__new__(type(self))
        other.__dict__.update(vars(self), _is_chosen_=True)
        others = [o for o in self._groupings_ if o is not offer]
        other._adopt(self._alternatives_, [offer, *others][:MOST_GROUPINGS])
        return other

    def __getstate__(self) -> Any:
        """A pickle does not take a large table with it, so it is like a loaded model."""
        state = dict(super().__getstate__())
        if "_offers_" in state and self._offers_.search.is_large:
            for offer in *self._alternatives_, *self._groupings_:
                _ = offer.clustering
            del state["_offers_"]
        return state

    def with_clusters(self: Model, k: int) -> Model:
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
        >>> from mixtures import AutoMixture
        >>> model = AutoMixture().fit(load_iris().data)
        >>> np.bincount(model.with_clusters(2).labels_).tolist()
        [100, 50]
        """
        check_is_fitted(self)
        offered = {
            offer.n_clusters: offer for offer in (*self._groupings_[::-1], *self._alternatives_)
        }
        ranking = self._offers_.steering.ranking if hasattr(self, "_offers_") else None
        reached = {*offered, *([1, *ranking.best] if ranking else ())}
        if whole_number(k, "k", 1) not in reached:
            raise ValueError(
                f"k is {k}, but the search reached {sorted(map(int, reached))} clusters. Choose "
                f"one of those, or fit AutoMixture(n_clusters={k})."
            )
        offer = offered.get(k) or self._offers_.of_size(k)
        return self._switched_to(offer).set_params(n_clusters=int(k))

    def with_grouping(self: Model, i: int) -> Model:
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
        >>> from mixtures import AutoMixture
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

    def merge(self: Model, clusters: ArrayLike) -> Model:
        """Make one cluster of several. The other clusters keep their rows.

        Parameters
        ----------
        clusters : list of int
            Two or more clusters' numbers.

        Returns
        -------
        AutoMixture
            A fitted copy, whose clusters are again numbered from the largest.

        Examples
        --------
        >>> import numpy as np
        >>> from mixtures import AutoMixture
        >>> X = np.random.default_rng(0).normal(np.repeat([0, 10, 20], [40, 30, 20]))[:, None]
        >>> np.bincount(AutoMixture(3).fit(X).merge([1, 2]).labels_).tolist()
        [50, 40]
        """
        check_is_fitted(self)
        listed: Any = clusters
        found = np.unique([self._cluster(k) for k in listed] if np.iterable(listed) else [])
        if len(found) < 2:
            raise ValueError(f"clusters is {clusters!r}, but must list two or more to merge.")
        sample = self._offers_.search.table.sample.rows if hasattr(self, "_offers_") else None
        return self._edited(editing.merged(self._answer, found, sample))

    def split(
        self: Model,
        X: ArrayLike,
        cluster: int,
        n: int = 2,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> Model:
        """Part one cluster, by a search on its rows alone. The other clusters keep their rows.

        Parameters
        ----------
        X : array_like of shape (n_rows, p)
            The training table.
        cluster : int
        n : int, default 2
            The number of pieces.
        sample_weight : array_like of shape (n_rows,), optional
            By default, those of the fit. A loaded model no longer has them.

        Returns
        -------
        AutoMixture
            A fitted copy, whose clusters are again numbered from the largest.

        Examples
        --------
        >>> import numpy as np
        >>> from mixtures import AutoMixture
        >>> X = np.random.default_rng(0).normal(np.repeat([0, 50, 60], [40, 30, 20]))[:, None]
        >>> np.bincount(AutoMixture(2).fit(X).split(X, 0).labels_).tolist()
        [40, 30, 20]
        """
        table, cluster, n = self._checked(X), self._cluster(cluster), whole_number(n, "n", 2)
        check_groups(self.n_clusters_ + n - 1, table.shape[1])
        if len(table) != (n_rows := len(getattr(self, "labels_", table))):
            raise ValueError(f"X has {len(table):,} rows, but the fit had {n_rows:,}. Pass that X.")
        if sample_weight is None and hasattr(self, "_offers_"):
            sample_weight = self._offers_.search.rows.weights
        rows, seed = (
            as_rows(table, sample_weight, None, self.n_jobs),
            settings.seed(self.random_state),
        )
        with single_threaded():
            found = editing.split(self._answer, cluster, n, rows, self._schema, seed)
        other = self._edited(found)
        if found.labels is None:
            other.labels_ = other._predicted(table)
        return other

    def _cluster(self, number: Any) -> int:
        if whole_number(number, "A cluster's number", 0) >= self.n_clusters_:
            raise ValueError(
                f"There is no cluster {number}: the model has the clusters 0 to "
                f"{self.n_clusters_ - 1}."
            )
        return int(number)

    def _edited(self: Model, found: Clustering) -> Model:
        if hasattr(self, "_offers_"):
            found = with_hints(found, self._offers_.steering.hints, self._offers_.search.rows)
        other = self._switched_to(Offer.of(found))
        return other if self.n_clusters is None else other.set_params(n_clusters=other.n_clusters_)

    def next_question(self) -> tuple[int, int]:
        """The two rows of which it would help most to know whether they are in one group.

        They are typical rows, and never a pair that the hints settle or that was asked already.

        Returns
        -------
        i, j : int
            Positions in the training table, as for ``X.iloc``.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from mixtures import AutoMixture
        >>> X, species = load_iris(return_X_y=True)
        >>> model = AutoMixture().fit(X)
        >>> i, j = model.next_question()
        >>> model.answer(i, j, same=species[i] == species[j]).next_question() != (i, j)
        True
        """
        with single_threaded():
            pair = self._steering().question()
        if pair is None:
            raise ValueError("There is no question left: the hints settle every pair of rows.")
        return pair

    def answer(self: Model, i: int, j: int, same: bool | None) -> Model:
        """Say whether two rows are in one group, and have the model take that in.

        Parameters
        ----------
        i, j : int
            Any two positions in the training table.
        same : bool or None
            None is "I can't tell", which changes only the questions.

        Returns
        -------
        self
            Updated in place.

        Examples
        --------
        >>> import numpy as np
        >>> from mixtures import AutoMixture
        >>> X = np.random.default_rng(0).normal(np.repeat([0, 10, 20], [40, 30, 20]))[:, None]
        >>> model = AutoMixture().fit(X).answer(40, 70, True).answer(41, 71, True)
        >>> np.bincount(model.answer(0, 42, False).labels_).tolist()
        [50, 40]
        """
        old = self._steering()
        search, chosen = old.search, old.chosen
        hints = with_answer(old.hints, i, j, same, search.rows.n_rows)
        if same is None:
            self._offers_ = self._offers_.with_unsure(hints)
            return self
        if not search.has_sampled(hints.rows):
            with single_threaded():
                search = Search(search.rows, self._schema, old.sizes, search.seed, hints)
            chosen = None if chosen is None else self._partition_of(search)
        self._steer(replace(old, search=search, hints=hints, chosen=chosen))
        return self

    def _steering(self) -> Steering:
        """Further hints set out from an answer that the user has switched to."""
        check_is_fitted(self)
        if not hasattr(self, "_offers_"):
            raise ValueError(
                "Questions need the training rows, which a loaded model does not have, nor the "
                "pickle of a large one. Fit again, passing what you know as examples, same or "
                "different."
            )
        steering, sizes = self._offers_.steering, settings.cluster_counts(self.n_clusters)
        if getattr(self, "_is_chosen_", False):
            return replace(steering, sizes=sizes, chosen=self._partition_of(steering.search))
        return steering if sizes == steering.sizes else replace(steering, sizes=sizes)

    def _partition_of(self, search: Search) -> Any:
        table = search.table
        return renumbered(by_blocks(self._answer.places, table.sample.rows)[~table.outlying])
