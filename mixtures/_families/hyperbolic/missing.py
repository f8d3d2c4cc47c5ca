"""The skew-t and generalised hyperbolic families' expectations in rows with gaps.

With η = Σ⁻¹α, the missing cells have u = τW + √W e and v ~ N(0, W), where e is standard normal. W
has the posterior that the observed cells' own law gives it.
"""

import math

import numpy as np

from mixtures._families.location_scale.missing.records import (
    Expectations,
    Regressions,
    no_expectations,
)
from mspe_dist._engine import Factors, Rules
from mspe_dist._hyperbolic.engine import records as R
from mspe_dist._hyperbolic.engine.kernel import posterior, row_scores
from mspe_dist._jit import compiled
from mspe_dist._jit.lanes import WIDTH, if_less, load, store
from mspe_dist._types import FloatArray

_LOG_2PI = math.log(2 * math.pi)


class HyperbolicConditionals:
    """The `Conditionals` of these families."""

    def __init__(
        self, components: R.HyperbolicComponents, factors: Factors, rules: Rules, minorise: bool
    ) -> None:
        self._scalars = factors.scalars
        self.eta = np.ascontiguousarray(factors.scalars[:, R.SLANT :])
        self.shapes = R.sums_shapes(*components.mu.shape)

    def expectations(self, regressions: Regressions, log_priors: FloatArray) -> Expectations:
        n_missing = regressions.n_missing[None].astype(float)
        out = no_expectations(self.shapes, n_missing.size)
        _expect(regressions, n_missing, self._scalars, out)
        return out


@compiled
def _expect(
    rows: Regressions, n_missing: FloatArray, factors: FloatArray, out: Expectations
) -> None:
    for g in range(len(factors)):
        scalars, sums, vectors = factors[g], out.scalars[g], out.vectors[g]
        for i in range(0, n_missing.shape[1], WIDTH):
            k, tau = load(n_missing, 0, i), load(rows.tau, g, i)
            delta, along = load(rows.delta, g, i), load(rows.s, g, i)
            dim, drift = scalars[R.DIM] - k, scalars[R.DRIFT] - tau * tau
            drift = if_less(drift, 0.0, 0.0, drift)
            found = posterior(scalars, dim, drift, delta)
            log_density, w, mean, _ = found
            margin = 0.5 * (_LOG_2PI * k + load(rows.log_det, g, i))
            store(out.log_density, g, i, log_density + along + margin)

            store(sums, R.COUNT, i, 1.0)
            store(sums, R.W, i, w)
            store(sums, R.W_SQUARED, i, w * w)
            store(sums, R.MEAN, i, mean)
            scores = row_scores(scalars, dim, drift, delta, along, found[1:])
            for a in range(3):
                store(sums, R.SCORES + a, i, scores[a])
                for b in range(a + 1):
                    store(sums, R.PRODUCTS + 3 * a + b, i, scores[a] * scores[b])
            store(vectors[R.W_R], 0, i, w)
            store(vectors[R.W_R], 1, i, tau)
            store(vectors[R.PLAIN_R], 0, i, 1.0)
            store(vectors[R.PLAIN_R], 1, i, tau * mean)
            scatter = out.matrices[g, R.W_RR]
            store(scatter, 0, i, w)
            store(scatter, 1, i, tau)
            store(scatter, 2, i, 1.0 + tau * tau * mean)
            store(scatter, 3, i, 1.0)
