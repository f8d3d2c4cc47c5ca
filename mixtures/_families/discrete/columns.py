"""The M-step of all the columns of one discrete kind, from each component's tally of each value.

Tables are (L, G): the columns' values end to end, against the components. See docs/column-kinds.md.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import special

from mixtures._laws.discrete import Categorical, Count, Ordinal, count_log_mass
from mspe_dist._types import FloatArray

_TINY = 1e-300
_LEAST_SHARE = 1e-14  # From here a probability can still recover.
# A step in a slope that changes no log-odds by more than this cannot lower the likelihood.
_SAFE_TILT = 1.5


class DiscreteColumns(ABC):
    """Columns with these `values`, in `size` components."""

    prior_rows: ClassVar[float] = 1.0  # Like the whole table's, in each component under a penalty.
    start_steps: ClassVar[int] = 1
    n_coordinates: int

    def __init__(self, values: Sequence[FloatArray], size: int) -> None:
        self.size, self.lengths = size, np.array([len(own) for own in values])
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.values = np.concatenate(values)[:, None]
        self.owners = np.repeat(np.arange(len(values)), self.lengths)

    def by_column(self, table: FloatArray) -> FloatArray:
        return np.add.reduceat(table, self.starts, axis=-2)

    @abstractmethod
    def log_table(self, coordinates: FloatArray) -> FloatArray:
        """The log-probabilities."""

    @abstractmethod
    def step(
        self, coordinates: FloatArray, table: FloatArray, tallies: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Coordinates that fit the tallies better, and the gradient at these, with `table`."""

    @abstractmethod
    def laws(self, coordinates: FloatArray) -> list[list[Any]]:
        """For each column, each component's frozen law."""

    @abstractmethod
    def coordinates(self, laws: Sequence[Sequence[Any]]) -> FloatArray:
        """The inverse of `laws`."""

    def guess(self, tallies: FloatArray) -> FloatArray:
        return np.zeros(self.n_coordinates)

    def start(self, tallies: FloatArray) -> FloatArray:
        coordinates = self.guess(tallies)
        for _ in range(self.start_steps):
            coordinates = self.step(coordinates, self.log_table(coordinates), tallies)[0]
        return coordinates


class Categories(DiscreteColumns):
    """Each component has its own probabilities. The coordinates are their logs."""

    law: ClassVar[type[Categorical]] = Categorical

    def __init__(self, values: Sequence[FloatArray], size: int) -> None:
        super().__init__(values, size)
        self.n_coordinates = len(self.values) * size

    def log_table(self, coordinates: FloatArray) -> FloatArray:
        return self._normalised(coordinates.reshape(-1, self.size))

    def _normalised(self, logits: FloatArray) -> FloatArray:
        logits = np.maximum(logits - np.maximum.reduceat(logits, self.starts)[self.owners], -200.0)
        return logits - np.log(self.by_column(np.exp(logits)))[self.owners]

    def step(
        self, coordinates: FloatArray, table: FloatArray, tallies: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        totals = self.by_column(tallies)[self.owners]
        new = np.log(np.maximum(tallies / (totals + _TINY), _LEAST_SHARE))
        # A column's logs keep their common offset, which is no move.
        offsets = coordinates - table.ravel()
        return new.ravel() + offsets, (tallies - totals * np.exp(table)).ravel()

    def laws(self, coordinates: FloatArray) -> list[list[Any]]:
        columns = np.split(np.exp(self.log_table(coordinates)), self.starts[1:])
        return [[self.law(shares) for shares in column.T] for column in columns]

    def coordinates(self, laws: Sequence[Sequence[Any]]) -> FloatArray:
        shares = np.vstack([np.transpose([law.probabilities for law in own]) for own in laws])
        return np.log(np.maximum(shares, _LEAST_SHARE)).ravel()


class Ratings(Categories):
    """The adjacent-category logit: P_g(level k) ∝ exp(a_k + b_g k). The coordinates are a and b."""

    law, start_steps = Ordinal, 6

    def __init__(self, values: Sequence[FloatArray], size: int) -> None:
        super().__init__(values, size)
        self.n_coordinates = len(self.values) + len(values) * size
        # From −½ to ½ in every column.
        self.scores = self.values / np.maximum(self.lengths - 1, 1)[self.owners, None] - 0.5

    def _parts(self, coordinates: FloatArray) -> tuple[FloatArray, FloatArray]:
        count = len(self.values)
        return coordinates[:count, None], coordinates[count:].reshape(-1, self.size)

    def _table(self, a: FloatArray, b: FloatArray) -> FloatArray:
        return self._normalised(a + b[self.owners] * self.scores)

    def log_table(self, coordinates: FloatArray) -> FloatArray:
        return self._table(*self._parts(coordinates))

    def step(
        self, coordinates: FloatArray, table: FloatArray, tallies: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Newton's step in the slopes, and then proportional fitting of the levels' totals."""
        (a, b), totals, shares = self._parts(coordinates), self.by_column(tallies), np.exp(table)
        residuals = tallies - totals[self.owners] * shares
        slopes = self.by_column(residuals * self.scores)
        offsets = self.scores - self.by_column(shares * self.scores)[self.owners]
        curvatures = totals * self.by_column(shares * offsets**2) + 1e-12
        b = b + np.clip(slopes / curvatures, -_SAFE_TILT, _SAFE_TILT)
        expected = (totals[self.owners] * np.exp(self._table(a, b))).sum(axis=1)
        a = a[:, 0] + np.log((tallies.sum(axis=1) + _LEAST_SHARE) / (expected + _LEAST_SHARE))
        return np.append(a, b), np.append(residuals.sum(axis=1), slopes)

    def coordinates(self, laws: Sequence[Sequence[Any]]) -> FloatArray:
        """By least squares on the logs."""
        shares = np.vstack([np.transpose([law.probabilities for law in own]) for own in laws])
        logs = np.log(np.maximum(shares, 1e-80))
        b = self.by_column(logs * self.scores) / self.by_column(self.scores**2)
        return np.append((logs - b[self.owners] * self.scores).mean(axis=1), b)


class CountColumns(DiscreteColumns):
    """Each component has its own log μ, log dispersion and logit of the extra zeros.

    A column's first value is 0.
    """

    # One row from a far group would make a tight one look overdispersed.
    prior_rows, start_steps = 0.01, 4
    _LOW, _HIGH = np.array([[-25.0, -14, -25], [340, 7, 14]])[:, :, None, None]

    def __init__(self, values: Sequence[FloatArray], size: int) -> None:
        super().__init__(values, size)
        self.n_coordinates = 3 * len(values) * size

    def _parameters(self, coordinates: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        own = np.clip(coordinates.reshape(3, -1, self.size), self._LOW, self._HIGH)
        return np.exp(own[0]), np.exp(own[1]), special.expit(own[2])

    def _coordinates(self, mu: Any, dispersion: Any, zeros: Any) -> FloatArray:
        with np.errstate(divide="ignore"):
            own = np.array([np.log(mu), np.log(dispersion), special.logit(zeros)])
        return np.asarray(np.clip(own, self._LOW, self._HIGH).ravel())

    def log_table(self, coordinates: FloatArray) -> FloatArray:
        return count_log_mass(self.values, *(p[self.owners] for p in self._parameters(coordinates)))

    def guess(self, tallies: FloatArray) -> FloatArray:
        totals = self.by_column(tallies) + _TINY
        mu = self.by_column(tallies * self.values) / totals
        return self._coordinates(mu, np.full(mu.shape, 0.3), tallies[self.starts] / totals / 3)

    def step(
        self, coordinates: FloatArray, table: FloatArray, tallies: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """EM for the extra zeros and μ, and the best of three steps in the dispersion."""
        (mu, dispersion, zeros), k = self._parameters(coordinates), self.values
        totals, plain = self.by_column(tallies), tallies.copy()
        extra = tallies[self.starts] * np.minimum(zeros * np.exp(-table[self.starts]), 1)
        plain[self.starts] -= extra
        mean, size = mu[self.owners], 1 / dispersion[self.owners]
        pulls = (k - mean) * size / (size + mean)
        rising = special.digamma(k + size) - special.digamma(size)
        scores = pulls - size * (rising - np.log1p(mean / size))
        slopes = self.by_column(plain * scores)
        gradient = [self.by_column(plain * pulls), slopes, extra - totals * zeros]

        mu = np.maximum(self.by_column(plain * k) / (self.by_column(plain) + _TINY), 1e-11)
        moves = np.clip(slopes / (self.by_column(plain * scores**2) + _TINY), -1.5, 1.5)
        trials = dispersion * np.exp(np.multiply.outer([0, 0.3, 1], moves))
        logs = count_log_mass(k, mu[self.owners], trials[:, self.owners], 0.0)
        best = np.take_along_axis(trials, self.by_column(plain * logs).argmax(axis=0)[None], 0)[0]
        return self._coordinates(mu, best, extra / (totals + _TINY)), np.ravel(gradient)

    def laws(self, coordinates: FloatArray) -> list[list[Any]]:
        columns = zip(*self._parameters(coordinates), strict=True)
        return [list(map(Count, *column)) for column in columns]

    def coordinates(self, laws: Sequence[Sequence[Any]]) -> FloatArray:
        values = [[(law.mu, law.dispersion, law.zeros) for law in own] for own in laws]
        return self._coordinates(*np.transpose(values, (2, 0, 1)))
