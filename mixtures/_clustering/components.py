"""The laws of a candidate's components, in the working coordinates."""

from typing import NamedTuple

import numpy as np

from mixtures._data.prepared import Preparation, prepared
from mixtures._data.rows import ArrayRows
from mixtures._families.model import Model
from mixtures._families.power_exponential.family import PowerExponential
from mixtures._input.settings import Control
from mixtures._mixture import Mixture
from mixtures._selection import criteria
from mixtures._starts.convert import fitted_laws, to_point
from mixtures._starts.from_laws import fit_from
from mixtures._starts.gaussian import GaussianRuns
from mixtures.structures import VVV
from mspe_dist import FrozenMPE, FrozenMSPE
from mspe_dist._types import FloatArray, IntArray

from .candidates import Candidate, adjusted_rand

# The engine does not shrink scale matrices, so it needs this many rows a column in each cluster.
ROWS_A_COLUMN = 10
_SAME_CLUSTERS = 0.7  # The least ARI at which a new fit has only moved the clusters' borders.


class ClusterLaws(NamedTuple):
    """Each component's law, its cluster, and its memberships (K, n)."""

    laws: list[FrozenMSPE]
    clusters: IntArray
    memberships: FloatArray


def normal_components(candidate: Candidate) -> ClusterLaws:
    fit, used = candidate.fit, np.flatnonzero(candidate.clusters >= 0)
    laws: list[FrozenMSPE] = [FrozenMPE(fit.means[k], fit.covariances[k]) for k in used]
    return ClusterLaws(laws, candidate.clusters[used], fit.memberships[used])


def skewed_components(em: GaussianRuns, candidate: Candidate) -> ClusterLaws | None:
    """One MSPE law for each cluster, if BIC prefers that and the clusters stay the same."""
    size, labels = candidate.n_clusters, candidate.labels
    if np.bincount(labels, minlength=size).min() < ROWS_A_COLUMN * (em.dim + 1):
        return None
    start = em.run(VVV(), labels, 1)
    laws = [FrozenMPE(*moments) for moments in zip(start.means, start.covariances, strict=True)]
    # The noise that the Gaussian fits allow for is added, so that the likelihoods compare.
    x = em.x + np.sqrt(em.floor) * np.random.default_rng(0).standard_normal(em.x.shape)
    model = Model(size, VVV(), PowerExponential("variable", True))
    with prepared(ArrayRows(x), Preparation(size, True), seed=0) as data:
        gem = model.gem(data, data.rows)
        control = Control(1, 1e-4 * len(x), 100)
        fit = fit_from(gem, model, to_point(gem, model.family, laws, start.weights), control)
        if not fit.ok:
            return None
        mixture = Mixture(*fitted_laws(fit, data, renumber=False))
    rival = -2 * Mixture(normal_components(candidate).laws, _weights(candidate)).logpdf(x).sum()
    rival += candidate.fit.bic + 2 * candidate.fit.log_likelihood
    memberships = mixture.predict_proba(em.x).T
    is_better = criteria.bic(fit.log_likelihood, model.n_parameters(em.dim), len(x)) < rival
    if is_better and adjusted_rand(labels, memberships.argmax(axis=0)) >= _SAME_CLUSTERS:
        return ClusterLaws(list(mixture.components), np.arange(size), memberships)
    return None


def _weights(candidate: Candidate) -> FloatArray:
    weights = candidate.fit.weights[candidate.clusters >= 0]
    return weights / weights.sum()
