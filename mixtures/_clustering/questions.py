"""The pair of rows whose verdict would tell most about which partition is wanted."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from mixtures._input.hints import UNSURE, Hints
from mixtures._starts.partitions import one_hot
from mixtures._starts.ward import WardTree
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .agreement import renumbered
from .hinted_vote import Pool

_FEWEST_TYPICAL, _MOST_TYPICAL = 25, 400
_LIKELIEST, _SKETCH = 60, 64
_WEAR = 0.3  # What a row loses each time that it is asked about, since it may be an odd one.


class Questions:
    """About typical rows: the medoids of sets of rows that the partitions seldom part."""

    def __init__(self, pool: Pool, views: Sequence[FloatArray], may_ask: BoolArray) -> None:
        # Each cluster is a random vector, so rows are near if they share the likely clusters.
        rng, odds = np.random.default_rng(0), softmax(pool.log_prior / 2)
        sketch = np.zeros((len(may_ask), _SKETCH))
        for place in np.argsort(-odds, kind="stable")[: 2 * _LIKELIEST]:
            labels = pool.labels[place]
            sketch += (np.sqrt(odds[place]) * rng.normal(size=(labels.max() + 1, _SKETCH)))[labels]
        parts = [sketch, *views]
        shares = 1, *[0.3] * len(views)
        x = [
            a * x / np.sqrt(x.var(axis=0).sum() + 1e-300)
            for a, x in zip(shares, parts, strict=True)
        ]
        self._rows = np.flatnonzero(may_ask)
        self._tree = WardTree(np.hstack(x)[may_ask], 600)
        self._typical: dict[int, IntArray] = {}

    def _medoids(self, count: int) -> IntArray:
        if count >= len(self._rows):
            return self._rows
        if count not in self._typical:
            x, labels = self._tree.x, renumbered(self._tree.cut(count, 3))
            members = one_hot(labels, labels.max() + 1)
            centres = members @ x / members.sum(axis=1)[:, None]
            order = np.lexsort((np.square(x - centres[labels]).sum(axis=1).round(9), labels))
            self._typical[count] = order[labels[order].searchsorted(np.arange(len(centres)))]
        return self._rows[self._typical[count]]

    def best(self, pool: Pool, log_odds: FloatArray, hints: Hints) -> IntArray | None:
        """The open pair that explains most of the disagreement among the likely partitions."""
        likely = np.argsort(-log_odds, kind="stable")[:_LIKELIEST]
        odds, n_rows = softmax(log_odds[likely]), pool.labels.shape[1]
        count = min(_FEWEST_TYPICAL, max(n_rows // 3, 2))
        while count < min(max(len(hints.pairs), 1.5 * pool.labels[likely[0]].max()), _MOST_TYPICAL):
            count *= 2
        while True:
            rows = self._medoids(count)
            first, second = rows[np.array(np.triu_indices(len(rows), 1))]
            if (is_open := ~hints.settle(first, second, n_rows)).any():
                break
            if count >= min(len(self._rows), _MOST_TYPICAL):
                return None
            count *= 2
        first, second, labels = first[is_open], second[is_open], pool.labels[likely]
        verdicts = labels[:, first] == labels[:, second]
        covariances = odds[:, None] * (verdicts - odds @ verdicts)
        gains = (pool.agreement[np.ix_(likely, likely)] @ covariances * covariances).sum(axis=0)
        # A row that the user could not judge is seldom asked about again.
        wear = np.where(hints.pairs[:, 2] == UNSURE, 10 * _WEAR, _WEAR).repeat(2)
        worn = np.bincount(hints.pairs[:, :2].ravel(), wear, n_rows)
        best = ((gains.round(12) + 1e-9) / (1 + worn[first] + worn[second])).argmax()
        return np.array([first[best], second[best]])
