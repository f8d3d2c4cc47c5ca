"""The starts find what a better-informed start would."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from mixtures import Mixture, MSPEMixture
from mixtures._starts.partitions import k_means
from mspe_dist import mspe


@pytest.mark.parametrize("seed", range(6))
def test_a_light_tailed_groups_skewness_is_found_as_from_the_truth(seed):
    truth = Mixture([mspe(np.zeros(5), [1, 2, 1, 2, 1], 2, [0, 2, 0, 0, 0]), mspe(np.full(5, 5))])
    x = truth.rvs(1500, random_state=seed)
    found = MSPEMixture(2, random_state=0).fit(x)
    informed = MSPEMixture(2, init=truth).fit(x)
    assert_allclose(found.psi_[found.beta_.argmax()], informed.psi_[0], atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_weighted_k_means_finds_scikit_learns_partition(seed):
    x, _ = make_blobs(300, centers=12 * np.eye(4), random_state=seed)
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.5, 3, len(x))
    expected = KMeans(4, n_init=5, random_state=0).fit(x, sample_weight=weights).labels_
    assert adjusted_rand_score(expected, k_means(x, weights, 4, rng)) == 1
