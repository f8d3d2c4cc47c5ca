"""Long tails on either side of zero are drawn in, and low counts are taken as they are."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from mixtures import AutoMixture
from mixtures._preprocessing.powers import choose_powers

GROUPS = np.arange(400) % 2


@pytest.mark.parametrize("apart", [0, 3])
def test_groups_are_found_behind_long_tails_on_both_sides_of_zero(apart):
    X = 1e3 * np.sinh(
        1.5 * np.random.default_rng(apart).normal(np.outer(GROUPS, [apart, apart, 0]))
    )
    labels = AutoMixture().fit_predict(X)
    assert adjusted_rand_score(GROUPS * apart, labels) > 0.85


def test_only_long_tails_are_transformed_where_a_column_has_both_signs():
    z = np.random.default_rng(0).normal(size=(2_000, 4))
    X = np.c_[5 * np.sinh(2 * z[:, 0]), z[:, 1], z[:, 2] + 8 * (z[:, 3] > 0), -np.exp(z[:, 3])]
    powers, mirrored = choose_powers(X), choose_powers(-X)
    assert_array_equal(powers.powers, [0, 1, 1, 0])
    assert 5 / 1.5 < powers.units[0] < 5 * 1.5
    assert_allclose(mirrored.forward(-X), -powers.forward(X))


def test_groups_of_low_counts_are_found_nearly_as_well_as_by_their_true_rates():
    rates = np.repeat([[0.2, 1.5], [1.5, 0.2]], 4, axis=1)
    X = np.random.default_rng(0).poisson(rates[GROUPS])
    best = adjusted_rand_score(GROUPS, stats.poisson.logpmf(X[:, None], rates).sum(2).argmax(1))
    assert adjusted_rand_score(GROUPS, AutoMixture().fit_predict(X)) > best - 0.07
