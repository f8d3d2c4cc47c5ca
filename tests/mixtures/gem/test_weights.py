"""Weights that differ from row to row, and scale matrices that are shrunk to the pooled one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from mixtures._data.prepared import Preparation, PreparedData, prepared
from mixtures._data.rows import ArrayRows
from mixtures._families.model import Model
from mixtures._families.registry import family_of
from mixtures._gem.groups import Groups
from mixtures._gem.weights import Term, Weights
from mixtures._laws.weighted_sum import log_densities
from mixtures.structures import VVI, VVV

GROUPS = np.arange(3000) % 2
X = np.random.default_rng(0).normal(2 * GROUPS[:, None], 1 + GROUPS[:, None], (3000, 3))


class Tilt(Term):
    """A fixed preference for the second component where the first column is large."""

    n_coordinates = n_statistics = 0

    def log_terms(self, coordinates, block):
        return np.outer([0, 1], np.tanh(block.x[:, 0]))

    def statistics(self, coordinates, block, z):
        return np.empty(0)

    def step(self, coordinates, statistics):
        return np.empty((2, 0))


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("family", ["mspe", "t"])
def test_a_term_enters_each_rows_memberships_in_every_kernel(family, gaps):
    x = np.where(np.random.default_rng(1).random(X.shape) < [0, gaps, gaps], np.nan, X)
    with prepared(ArrayRows(x), Preparation(2, False, gaps=True), 0) as data:
        gem = Model(2, VVV(), family_of(family, 1, False)).gem(data, data.rows)
        gem.weights = Weights(2, [Tilt()])
        z = np.eye(2)[GROUPS[data.sampled]].T
        run = gem.start_run(gem.starts_from(Groups(data.sample_x(), z, data))[0]).run(0, 3)
        point = run.state.point
        joint = log_densities(gem.family.laws(gem, point), x, noise_everywhere=True)
        joint = joint + point.log_weights + np.outer(np.tanh(x[:, 0]), [0, 1])
        assert run.state.objective == pytest.approx(special.logsumexp(joint, axis=1).sum())
        assert_allclose(gem.memberships(point).T, special.softmax(joint, axis=1), atol=1e-6)


@pytest.mark.parametrize(("structure", "dim"), [(VVV(), 3), (VVI(), 3), (VVI(), 40)])
def test_shrinkage_gives_the_inverse_wishart_posteriors_mode(structure, dim):
    groups = GROUPS[:200]
    x = np.random.default_rng(0).normal(99 * groups[:, None], 1 + groups[:, None], (200, dim))
    data = PreparedData.as_it_is(x, np.full(dim, 1e-12))
    start = Groups(x, np.eye(2)[groups].T, data)
    gem = Model(2, structure).gem(data, data.rows).shrunk_to_pooled(start, 50)
    state = gem.start_run(gem.start_from(start)).run(1e-9, 50).state
    kept = np.eye(dim) if structure.diagonal else 1
    own = np.array([np.cov(x[groups == g].T, bias=True) * kept for g in range(2)])
    pooled = own.mean(axis=0) * 1.01  # A start adds a row to each group.
    laws = gem.family.laws(gem, state.point)
    assert_allclose([law.Sigma for law in laws], (100 * own + 50 * pooled) / 150, atol=1e-5)
    # The Kullback–Leibler divergence is the cross-entropy less the entropy.
    entropy = stats.multivariate_normal(cov=pooled).entropy()
    cross = [np.trace(np.linalg.solve(q.Sigma, pooled)) / 2 - q.logpdf(q.mu) for q in laws]
    assert state.totals[0] - state.objective == pytest.approx(50 * (sum(cross) - 2 * entropy))
