"""Weights that are a multinomial logit in covariates, which a block holds centred and white."""

from collections.abc import Iterator

import numpy as np

from mixtures._data.rows import Block
from mspe_dist._types import FloatArray

from .weights import Term, Weights

# Under a penalty each component's slopes are N(0, 2.5²) for a standard deviation of a covariate.
# That keeps them finite where the covariates separate the components.
_PRIOR_PRECISION = 1 / 2.5**2
_LONGEST_STEP = 2.0  # The most that a step may change a log weight, as a root mean square.


@np.errstate(all="ignore")  # An accelerated point may be anywhere, and is then turned down.
def log_softmax(logits: FloatArray) -> FloatArray:
    """Down the columns."""
    logits = logits - logits.max(axis=0)
    return logits - np.log(np.exp(logits).sum(axis=0))


class LogitTerm(Term):
    """log softmax(a + A z) − a, where a is the log proportions.

    Its own coordinates are A, (K, width), but its methods are given [a, A].
    """

    def __init__(self, size: int, width: int, penalised: bool) -> None:
        self.size, self.width, self.precision = size, width, _PRIOR_PRECISION * penalised
        self.n_coordinates, self._length = size * width, size * (width + 1)
        self.n_statistics = self._length * (self._length + 1)

    @np.errstate(all="ignore")
    def log_terms(self, coordinates: FloatArray, block: Block) -> FloatArray:
        return self._log_weights(coordinates, block) - coordinates[:, :1]

    def _log_weights(self, coordinates: FloatArray, block: Block) -> FloatArray:
        return log_softmax(coordinates[:, :1] + coordinates[:, 1:] @ block.covariates.T)

    def statistics(self, coordinates: FloatArray | None, block: Block, z: FloatArray) -> FloatArray:
        """The gradient, and the information Σ w (diag p − pp′) ⊗ (1, z)(1, z)′."""
        if coordinates is None:
            return np.empty(0)
        x = np.vstack([np.ones(len(block.covariates)), block.covariates.T])
        with np.errstate(all="ignore"):
            shares, weights = np.exp(self._log_weights(coordinates, block)), z.sum(axis=0)
            information = np.empty((self.size, len(x), self.size, len(x)))
            for g, h in zip(*np.tril_indices(self.size), strict=True):
                factors = weights * shares[g] * ((g == h) - shares[h])
                information[g, :, h] = information[h, :, g] = (x * factors) @ x.T
            return np.append((z - weights * shares) @ x.T, information)

    def step(self, coordinates: FloatArray | None, statistics: FloatArray) -> FloatArray:
        """Newton's. A start has no slopes."""
        if coordinates is None:
            return np.zeros((2, self.n_coordinates))
        prior = np.tile([0.0] + [self.precision] * self.width, self.size)
        gradient = statistics[: self._length] - prior * coordinates.ravel()
        information = statistics[self._length :].reshape(self._length, -1) + np.diag(prior)
        # Adding one vector to every component's coefficients changes no weight.
        information += (1e-10 * information.diagonal().max() + 1e-100) * np.eye(self._length)
        move = np.linalg.solve(information, gradient).reshape(coordinates.shape)
        move -= move.mean(axis=0) * (np.arange(self.width + 1) < (1 if self.precision else np.inf))
        move /= max(np.hypot.reduce(np.abs(move), axis=1).max() / _LONGEST_STEP, 1.0)
        return np.array([coordinates + move, gradient.reshape(move.shape)])

    def penalty(self, coordinates: FloatArray) -> float:
        return self.precision / 2 * float(np.square(coordinates[:, 1:]).sum())


class LogitWeights(Weights):
    """Its last term is a `LogitTerm`, whose step also moves the log proportions."""

    def each(self, coordinates: FloatArray) -> Iterator[tuple[Term, FloatArray]]:
        *others, (term, slopes) = super().each(coordinates)
        yield from others
        yield term, np.column_stack([coordinates[: self.size], slopes.reshape(self.size, -1)])

    def step(
        self, coordinates: FloatArray, totals: FloatArray, length: float = 1.0
    ) -> tuple[FloatArray, FloatArray]:
        *_, (term, own) = self.each(coordinates)
        new, moves = Weights(self.size, self.terms[:-1]).step(coordinates, totals)
        stepped, gradient = term.step(own, totals[-term.n_statistics :])
        found = np.array([own, gradient, length * (stepped - own)])
        slopes = slice(len(coordinates) - term.n_coordinates, None)
        moves[:, : self.size], moves[:, slopes] = found[..., 0], found[..., 1:].reshape(3, -1)
        for span in slice(self.size), slopes:
            new[span] = moves[0, span] + moves[2, span]
        return new, moves
