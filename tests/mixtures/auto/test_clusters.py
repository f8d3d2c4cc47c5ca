"""What `AutoMixture` finds in tables whose groups are known by construction."""

import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score

from benchmarks.simulations import POPULATIONS, population
from mixtures import AutoMixture

# MSPE_VARIANTS=12 runs every test here on that many tables.
pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("MSPE_VARIANTS", 1))))


def assert_found(groups, x, bar=0.97):
    model = AutoMixture(random_state=0).fit(x)
    assert model.n_clusters_ == groups.max() + 1
    assert adjusted_rand_score(groups, model.labels_) > bar
    return model


@pytest.mark.parametrize("n_rows", [300, 3_000, 30_000])
@pytest.mark.parametrize("kind", POPULATIONS)
def test_one_population_of_any_shape_is_one_cluster(seed, kind, n_rows):
    assert AutoMixture(random_state=0).fit(population(kind, n_rows, seed)).n_clusters_ == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_values_at_a_detection_limit_belong_to_the_group_beside_them(seed, sign):
    groups = np.repeat([0, 1], [350, 250])
    x = np.random.default_rng(seed).normal(2.5 * groups[:, None], 0.5, (600, 3))
    assert_found(groups, sign * np.where(x < -0.1, -0.8, x))


def test_a_column_of_mostly_zeros_cuts_no_group(seed):
    rng, groups = np.random.default_rng(seed), np.arange(600) % 3
    spending = rng.lognormal(2, 0.8, 600) * (rng.random(600) < 0.4)
    assert_found(groups, np.c_[rng.normal(7 * np.eye(3, 2)[groups]), spending.round(2)])


def test_counts_that_are_mostly_zero_are_one_group_beside_the_large_ones(seed):
    rng, groups = np.random.default_rng(seed), (np.arange(2000) < 120).astype(int)
    counts = np.where(groups, 10 + rng.negative_binomial(4, 0.05, 2000), rng.poisson(0.2, 2000))
    assert_found(groups, np.log1p(counts)[:, None])


def test_mistyped_rows_are_outliers_and_no_cluster(seed):
    groups = np.arange(200) % 2
    x = np.random.default_rng(seed).normal(30 + 8 * groups[:, None], 1, (200, 2))
    x[:3] = [[300, 31], [3.1, 29], [38, 83]]
    groups[:3] = -1
    assert_array_equal(assert_found(groups, x).labels_ == -1, groups == -1)


@pytest.mark.parametrize("n_rows", [1_500, 15_000, 200_000])
def test_twelve_rows_that_agree_are_a_cluster_and_normal_tails_are_no_outliers(seed, n_rows):
    groups = (np.arange(n_rows) < 12).astype(int)
    x = np.random.default_rng(seed).normal(np.outer(groups, [60, 3]), 1 + groups[:, None])
    assert_array_equal(assert_found(groups, x).labels_, groups)


def test_groups_are_found_in_more_columns_than_rows(seed):
    rng, groups = np.random.default_rng(seed), np.arange(160) % 4
    x = rng.normal(rng.normal(0, 0.7, (4, 300))[groups])
    assert_found(groups, x / np.linalg.norm(x, axis=1, keepdims=True))


@pytest.mark.parametrize("n_rows", [900, 1_800])
def test_thirty_plain_groups_are_all_found(seed, n_rows):
    centres = 10 * np.array(list(np.ndindex(5, 3, 2)))
    x, groups = make_blobs(n_rows, centers=centres, random_state=seed)
    assert_found(groups, x)


def test_a_bent_group_is_one_cluster_of_several_components(seed):
    rng, groups = np.random.default_rng(seed), np.repeat([0, 1], [700, 300])
    angles = rng.normal(0, 0.7, 700)
    arc = rng.normal(10 * np.c_[np.sin(angles), np.cos(angles)], 0.7)
    model = assert_found(groups, np.vstack([arc, rng.normal([0, -12], 1.5, (300, 2))]))
    assert len(model.distribution_.components[0].components) > 1


def test_two_arms_that_meet_can_be_one_cluster_of_several_components(seed):
    rng, groups = np.random.default_rng(seed), np.repeat([0, 1], [900, 300])
    arms = rng.normal(np.tile(5 * np.eye(2), (450, 1)), np.tile([[4, 0.5], [0.5, 4]], (450, 1)))
    model = AutoMixture(2).fit(np.vstack([arms, rng.normal(-5, 1, (300, 2))]))
    assert adjusted_rand_score(groups, model.labels_) > 0.97
    assert len(model.distribution_.components[0].components) > 1


def test_interlocking_groups_are_found(seed):
    x, groups = make_moons(1000, noise=0.06, random_state=seed)
    model = assert_found(groups, x)
    assert all(len(cluster.components) > 1 for cluster in model.distribution_.components[:2])


def test_groups_are_found_through_gaps_and_constant_columns(seed):
    rng, groups = np.random.default_rng(seed), np.arange(450) % 3
    x = np.c_[rng.lognormal(2 * groups[:, None], 0.3, (450, 4)), np.full(450, 7.0)]
    x[rng.random(x.shape) < 0.15] = np.nan
    summary = assert_found(groups, x, bar=0.95).summary()
    assert f"Missing: {np.isnan(x).sum()} cells" in summary
    assert "being constant: x4" in summary


def test_the_pieces_of_a_forced_cut_are_less_stable_than_the_real_groups(seed):
    groups = np.repeat([0, 1], [400, 100])
    x = np.random.default_rng(seed).normal(10 * groups[:, None], 1, (500, 3))
    model = AutoMixture(4).fit(x)
    real = model.labels_[-1]
    assert np.delete(model.stability_, real).min() < 0.6
    assert model.stability_[real] > 0.9
