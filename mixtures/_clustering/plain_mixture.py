"""Whether a plain MSPE mixture explains the table, so that the likelihood can choose the clusters.

It seldom does on a real table, where every further component finds something to fit.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from mixtures._families.model import Model
from mixtures._families.power_exponential.family import PowerExponential
from mixtures._gem.e_step import LOG_LIKELIHOOD
from mixtures._gem.groups import Groups
from mixtures._selection.criteria import bic
from mixtures._starts.gaussian import GaussianFit, GaussianRuns
from mixtures._starts.partitions import one_hot
from mixtures.structures import EEE
from mspe_dist._types import BoolArray, FloatArray, IntArray

_MOST_CLUSTERS, _ITERATIONS = 5, 15
# In log-likelihood for each row: the most that tails and skewness are expected to add to a
# Gaussian mixture, and the most that further components may add to one that explains the table.
_REACH, _SLACK = 0.2, 0.01


class PlainFit(NamedTuple):
    """An MSPE mixture with one scale matrix."""

    memberships: FloatArray
    log_likelihood: float
    n_parameters: int
    beta: FloatArray

    @classmethod
    def of(cls, runs: GaussianRuns, labels: IntArray, skew: bool) -> "PlainFit":
        family, z = PowerExponential("variable", skew), one_hot(labels, labels.max() + 1)
        groups, model = Groups(runs.x, z, runs.data), Model(len(z), EEE(), family, False, None)
        gem = family.gem(runs.data, runs.data.rows, EEE(), len(z))
        start = gem.start_from(groups)
        run = gem.start_run(gem.with_skewness(start, groups) if skew and start else start)
        if run is None or run.run(1e-4 * runs.n_rows, _ITERATIONS).degeneracy:
            return cls(z, -np.inf, 0, np.ones(len(z)))
        point, log_likelihood = run.state.point, float(run.state.totals[LOG_LIKELIHOOD])
        n_parameters = model.n_parameters(runs.dim)
        return cls(gem.memberships(point), log_likelihood, n_parameters, point.components.beta)

    @property
    def size(self) -> int:
        return len(self.memberships)

    @property
    def bic(self) -> float:
        return bic(self.log_likelihood, self.n_parameters, self.memberships.shape[1])


def rows_for_a_shape(dim: int) -> int:
    """The fewest from which a component's tails and skewness are estimated."""
    return 3 * dim + 10


def are_wide(runs: GaussianRuns, variances: FloatArray, axes: FloatArray) -> BoolArray:
    """Whether the rows, and not the floor, give each axis most of its variance."""
    return (variances > 2 * runs.floor @ axes**2) | (variances == variances.max())


def merit(fit: PlainFit | GaussianFit) -> float:
    """The log-likelihood at Akaike's price."""
    return fit.log_likelihood - fit.n_parameters


def explaining_mixture(
    runs: GaussianRuns, gaussians: Sequence[GaussianFit], starts: Mapping[int, IntArray]
) -> PlainFit | None:
    """The best plain mixture halfway from BIC to ICL, if no more components of either kind help.

    It may have one component. `starts` has a partition for each count.
    """
    most = min(runs.n_rows // rows_for_a_shape(runs.dim), _MOST_CLUSTERS + 1)
    # On a thin sheet of rows, tails and skewness gain by fitting the floor.
    if most < 2 or not are_wide(runs, *np.linalg.eigh(gaussians[0].covariances[0])).all():
        return None
    rival, whole = max(map(merit, gaussians)), np.zeros(runs.n_rows, dtype=np.int64)
    shared = (f for f in gaussians if f.size <= _MOST_CLUSTERS and f.structure.name == "EEE")
    fits = [PlainFit.of(runs, whole, True)]
    if max(max(map(merit, shared)) + _REACH * runs.n_rows, merit(fits[0])) < rival:
        return None
    fits.append(PlainFit.of(runs, whole, False))
    for size in sorted(size for size in starts if size <= most):
        if size > min(fits, key=lambda fit: fit.bic).size + 2:
            break
        fits += [PlainFit.of(runs, starts[size], skew) for skew in (False, True)]
    best = min(fits, key=lambda fit: fit.bic + entr(fit.memberships).sum())
    larger = min((fit.bic for fit in fits if fit.size > best.size), default=-np.inf)
    if merit(best) < rival or larger < best.bic - 2 * _SLACK * runs.n_rows:
        return None
    return best
