"""Tables of the kinds that users bring, whose groups are known by construction."""

import os
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import make_circles
from sklearn.metrics import adjusted_rand_score

from mixtures import AutoMixture, Mixture, load
from mspe_dist import FitWarning, mspe

# MSPE_VARIANTS=12 runs every test here on that many tables.
pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("MSPE_VARIANTS", 1))))


def agreement(groups, model):
    """On the rows that are in a group."""
    return adjusted_rand_score(groups[groups >= 0], model.labels_[groups >= 0])


def assert_found(groups, x, bar=0.9):
    model = AutoMixture(random_state=0).fit(x)
    assert agreement(groups, model) > bar
    return model


def birds(rng):
    """Three species in four correlated measurements, two of which overlap somewhat."""
    species = np.repeat([0, 1, 2], [150, 70, 120])
    centres = np.array([[0, 0, 0, 0], [3.6, 0, 0.8, 0], [3, -3, 4, 3]])
    return rng.normal(centres[species] + 0.7 * rng.normal(size=(340, 1)), 0.7), species


def test_days_that_are_mostly_zero_are_told_from_very_skewed_ones(seed):
    rng, is_wet = np.random.default_rng(seed), np.repeat([0, 1], [700, 500])
    amounts = rng.lognormal(rng.normal(1.5, 1.5, (1200, 1)), 0.5, (1200, 8))
    assert_found(
        is_wet, (amounts * rng.binomial(1, 0.03 + 0.87 * is_wet[:, None], (1200, 8))).round(1)
    )


def test_topics_are_found_in_sparse_word_weights(seed):
    rng, topics, zipf = np.random.default_rng(seed), np.arange(400) % 4, 1 / np.arange(5, 605)
    rates = zipf + rng.permuted(np.tile(zipf, (4, 1)), axis=1)
    counts = rng.poisson(45 * rates[topics] / rates[0].sum())
    x = counts * np.log(401 / (1 + np.count_nonzero(counts, axis=0)))
    assert_found(topics, x / np.linalg.norm(x, axis=1, keepdims=True), bar=0.8)


def test_a_tight_group_is_found_in_an_even_field(seed):
    rng, groups = np.random.default_rng(seed), np.repeat([0, 1], [1200, 50])
    assert_found(groups, np.vstack([rng.random((1200, 4)), rng.normal(0.6, 0.03, (50, 4))]), 0.8)


def test_nested_rings_are_found_through_clutter_which_is_labelled_minus_one(seed):
    x, groups = make_circles(1200, noise=0.035, factor=0.5, random_state=seed)
    clutter = np.random.default_rng(seed).uniform(-1.6, 1.6, (200, 2))
    model = assert_found(np.r_[groups, np.full(200, -1)], np.vstack([x, clutter]))
    assert np.mean(model.labels_[1200:] == -1) > 0.6


def test_plain_groups_stay_apart_in_uniform_noise(seed):
    rng, groups = np.random.default_rng(seed), np.arange(800) % 4
    x = rng.normal(6 * np.c_[groups % 2, groups // 2])
    assert_found(np.r_[groups, np.full(90, -1)], np.vstack([x, rng.uniform(-12, 18, (90, 2))]))


def test_groups_are_found_in_clutter_that_outnumbers_them(seed):
    rng, groups = np.random.default_rng(seed), np.arange(360) % 3
    x = rng.normal(np.array([[0.2, 0.3], [0.5, 0.8], [0.8, 0.4]])[groups], 0.03)
    x = np.vstack([x, rng.random((540, 2))])
    model = assert_found(np.r_[groups, np.full(540, -1)], x, bar=0.75)
    assert np.mean(model.labels_[360:] == -1) > 0.6


@pytest.mark.parametrize("shear", [0.1, 0.15, 0.2])
def test_an_even_population_that_nearly_fills_its_box_is_not_clutter(seed, shear):
    x = np.random.default_rng(seed).random((300, 2)) @ [[1, shear], [shear, 1]]
    assert np.mean(AutoMixture(random_state=0).fit(x).labels_ == -1) < 0.1


@pytest.mark.parametrize("design", ["flat", "skewed"])
def test_overlapping_groups_of_the_model_are_parted_nearly_as_by_bayes_rule(seed, design):
    flat = [mspe([0, 0], 1, 2, [0, 0]), mspe([2, 0], 1, 5, [0, 0])]
    skewed = [mspe([0, 0], 1, 0.9, [-8, 2]), mspe([0.5, 0], 1, 1.5, [8, 2])]
    truth = Mixture(flat if design == "flat" else skewed, [0.45, 0.55])
    x, groups = truth.draw(450, np.random.default_rng(seed))
    model = assert_found(groups, x, adjusted_rand_score(groups, truth.predict(x)) - 0.1)
    assert model.n_clusters_ == 2


@pytest.mark.parametrize("draw", [1001, 1002])
def test_a_long_population_with_derived_columns_stays_whole(seed, draw):
    height, weight = np.random.default_rng(draw + seed).normal(
        [[170], [70]], [[10], [8]], (2, 3000)
    )
    x = np.c_[height, weight, weight / height**2, np.sqrt(height * weight)]
    assert AutoMixture(random_state=0).fit(x).n_clusters_ == 1


def test_a_population_that_is_both_skewed_and_heavy_tailed_stays_whole(seed):
    x = mspe(np.zeros(3), 1, 0.45, [3, -2, 1]).rvs(600, random_state=seed)
    assert AutoMixture(random_state=0).fit(x).n_clusters_ == 1


@pytest.mark.parametrize(("shape", "size"), [((12, 10), 15), ((20, 20), 6)])
def test_hundreds_of_groups_on_a_full_grid_are_all_found(seed, shape, size):
    groups = np.repeat(range(np.prod(shape)), size)
    x = np.random.default_rng(seed).normal(np.array(list(np.ndindex(shape)))[groups], 0.01)
    assert assert_found(groups, x, 0.999).n_clusters_ == np.prod(shape)


def test_more_groups_than_a_model_holds_get_a_warning(seed):
    x = np.random.default_rng(seed).normal(np.repeat(list(np.ndindex(35, 30)), 2, axis=0), 0.01)
    with pytest.warns(FitWarning, match="1,050 or more small groups"):
        AutoMixture().fit(x)


def test_three_groups_of_three_rows_are_found_and_a_handful_is_seldom_split(seed):
    rng, groups = np.random.default_rng(seed), np.repeat(range(3), 3)
    found = [AutoMixture().fit(rng.normal(10 * groups[:, None], 0.5)) for _ in range(10)]
    assert sum(agreement(groups, model) == 1 for model in found) >= 9
    handfuls = [rng.normal(size=(3 + k % 4, 1 + k % 3)) for k in range(24)]
    assert sum(AutoMixture().fit(x).n_clusters_ > 1 for x in handfuls) <= 2


def test_large_weights_and_copies_of_rows_make_no_clusters(seed):
    rng = np.random.default_rng(seed)
    x, weights = rng.normal(50, 10, (300, 2)).round(), rng.lognormal(7, 0.7, 300).round()
    assert AutoMixture().fit(x, sample_weight=weights).n_clusters_ == 1
    assert AutoMixture(random_state=0).fit(x.repeat(weights.astype(int), axis=0)).n_clusters_ == 1


def test_low_counts_are_one_group_unless_they_have_two(seed):
    rng, groups = np.random.default_rng(seed), np.arange(1000) % 2
    assert AutoMixture().fit(rng.poisson(1, (1000, 3))).n_clusters_ == 1
    assert_found(groups, rng.poisson(np.array([[0.3, 5, 0.3, 5], [5, 0.3, 5, 0.3]])[groups]))


@pytest.mark.parametrize("n_idle", [20, 56, 57, 400])
def test_irrelevant_columns_hide_no_groups_at_any_width(seed, n_idle):
    x, species = birds(rng := np.random.default_rng(seed))
    assert_found(species, np.c_[x, rng.normal(size=(340, n_idle))], 0.85)


def test_neither_a_coin_nor_twenty_copies_of_a_column_take_over(seed):
    x, species = birds(rng := np.random.default_rng(seed))
    assert_found(species, np.c_[x, rng.integers(2, size=340)], 0.85)
    groups = np.arange(340) % 2
    copies = rng.normal(rng.normal(size=(340, 1)), 0.3, (340, 20))
    assert_found(groups, np.c_[rng.normal(np.outer(groups, [6, 0, 0, 0])), copies])


@pytest.mark.parametrize("shared", [0, 1])
def test_rows_that_lack_the_same_columns_are_no_group(seed, shared):
    rng = np.random.default_rng(seed)
    x = rng.normal(shared * rng.normal(size=(300, 1)), 1, (300, 100))
    x[:90, :50] = np.nan
    assert AutoMixture().fit(x).n_clusters_ == 1


def test_answers_with_support_agree_whatever_the_sample(seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(rng.normal(0, 0.3, (4400, 1)), 0.5, (4400, 5))
    x[:, 0] *= rng.random(4400) < 0.6
    x[:, 1] *= (x[:, 0] > 0) & (rng.random(4400) < 0.3)
    x[:, 2] = 12 * np.ceil(3 * x[:, 2]).clip(1, 5)
    models = [AutoMixture(random_state=k).fit(rng.permutation(x)) for k in range(2)]
    supported = [model.predict(x) for model in models if model.groupings_["support"][0] > 0.6]
    assert all(adjusted_rand_score(supported[0], labels) > 0.9 for labels in supported)
    unclear = [model.summary() for model in models if model.groupings_["support"][0] < 0.5]
    assert all("no clear answer" in text or "No groups stand out" in text for text in unclear)


@pytest.mark.parametrize(("n_species", "apart"), [(2, 7), (3, 8)])
def test_two_groupings_that_cross_and_their_product_are_all_offered(
    seed, n_species, apart, tmp_path
):
    rng = np.random.default_rng(seed)
    species, sex = rng.integers(n_species, size=480), rng.integers(2, size=480)
    x = rng.normal(np.c_[apart * np.eye(3)[species] / np.sqrt(2), 6 * sex, 0 * sex])
    model = AutoMixture().fit(x @ np.linalg.qr(rng.normal(size=(5, 5)))[0])
    model.save(tmp_path / "model.json")
    for source in model, load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        offered = [source.with_grouping(i) for i in range(len(source.groupings_["support"]))]
        assert_array_equal(offered[0].labels_, model.labels_)
        assert [other.n_clusters_ for other in offered] == model.groupings_["n_clusters"].tolist()
        for groups in species, sex, 2 * species + sex:
            assert max(agreement(groups, other) for other in offered) > 0.9
    with pytest.raises(ValueError, match="i is 9, but groupings_ has the rows 0 to 4"):
        model.with_grouping(9)


def test_a_cluster_is_skewed_or_heavy_tailed_only_where_its_rows_are(seed):
    laws = mspe([0, 0], 1, 1, [6, 0]), mspe([-25, 0], 1, 0.5), mspe([0, 30], 1, 1)
    x = np.vstack([law.rvs(size, seed) for law, size in zip(laws, (900, 800, 700), strict=True)])
    skewed, heavy, normal = AutoMixture().fit(x).distribution_.components[:3]
    assert skewed.psi[0] > 3
    assert (heavy.beta < 0.65, heavy.psi.any()) == (True, False)
    assert (normal.beta, normal.psi.any()) == (pytest.approx(1, abs=0.15), False)


def test_plain_groups_have_high_support_and_any_count_that_was_reached_can_be_had(seed):
    groups = np.arange(450) % 3
    x = np.random.default_rng(seed).normal(8 * np.eye(3, 5)[groups])
    model = assert_found(groups, x)
    assert model.groupings_["support"][0] > 0.8
    x += 100  # The model has its own copy.
    assert 17 not in model.alternatives_["n_clusters"]
    assert len(set(model.with_clusters(17).labels_)) == 17
