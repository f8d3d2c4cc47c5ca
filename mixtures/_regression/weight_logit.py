"""The components' weights as a multinomial logit in covariates, in the user's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from mixtures._data.prepared import PreparedData
from mixtures._gem.logit import log_softmax
from mixtures._laws.adapters import adapt
from mixtures._starts.convert import numbering
from mixtures._starts.fit import Fit
from mspe_dist._types import FloatArray, IntArray

from .design import Whitening


@dataclass(frozen=True, eq=False)
class WeightLogit:
    """Weights are the softmax of `intercept + coef @ z`, whose first entry is 0. Noise is last.

    A `mixture` is that of the mean weights, and a `table` has its columns and then z.
    """

    intercept: FloatArray
    coef: FloatArray

    @classmethod
    def of(cls, fit: Fit, data: PreparedData, white: Whitening, *, renumber: bool) -> "WeightLogit":
        assert fit.point is not None
        *_, (_, found) = fit.model.gem(data, data.sample).weights.each(fit.point.log_weights)
        found = found[numbering(fit, data, renumber=renumber)]
        coef = (found[:, 1:] - found[0, 1:]) @ white.basis.T
        return cls(found[:, 0] - found[0, 0] - coef @ white.centre, coef)

    def _log_weights(self, z: FloatArray) -> FloatArray:
        return log_softmax(self.intercept[:, None] + self.coef @ z.T).T

    @np.errstate(under="ignore")
    def weights(self, z: FloatArray) -> FloatArray:
        return np.exp(self._log_weights(z))

    def mean_weights(self, z: FloatArray, row_weights: FloatArray | None) -> FloatArray:
        return np.maximum(np.average(self.weights(z), axis=0, weights=row_weights), 1e-300)

    def _log_odds(self, mixture: Any, table: FloatArray) -> FloatArray:
        """The log of each joint density over the mixture's own."""
        x, z = np.hsplit(table, [mixture.dim])
        own = log_softmax(mixture._log_odds(x).T).T
        return own - np.log(mixture.weights) + self._log_weights(z)

    @np.errstate(under="ignore")
    def log_density(self, mixture: Any, table: FloatArray) -> FloatArray:
        change = special.logsumexp(self._log_odds(mixture, table), axis=1)
        return np.asarray(mixture._log_score(table[:, : mixture.dim]) + change)

    @np.errstate(under="ignore")
    def memberships(self, mixture: Any, table: FloatArray) -> FloatArray:
        return np.asarray(special.softmax(self._log_odds(mixture, table), axis=1))

    def draw(self, mixture: Any, z: FloatArray, rng: Generator) -> tuple[FloatArray, IntArray]:
        """A row for each row of z, and the component that made it."""
        logits = self._log_weights(z)
        x, labels = (
            np.empty((len(z), mixture.dim)),
            (logits + rng.gumbel(size=logits.shape)).argmax(1),
        )
        for g in np.unique(labels):
            x[labels == g] = adapt(mixture.components[g]).draw(int((labels == g).sum()), rng)
        return x, labels
