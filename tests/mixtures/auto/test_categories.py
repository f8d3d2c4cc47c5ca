"""`AutoMixture` on tables with categories."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score, mutual_info_score

from mixtures import AutoMixture, load
from mixtures._clustering.information import Information


def fit(X, n_clusters=None, **hints):
    return AutoMixture(n_clusters, random_state=0, verbose=0).fit(X, **hints)


@pytest.fixture(scope="module")
def shoppers():
    """Three groups that neither the measurements nor the categories part well alone."""
    rng, truth = np.random.default_rng(0), np.arange(360) % 3
    frame = pd.DataFrame(rng.normal(3 * np.eye(3)[truth])).add_prefix("x")
    for j in range(4):
        level = np.where(rng.random(360) < 0.7, truth, rng.integers(3, size=360))
        frame[f"c{j}"] = np.array(["shop", "web", "<b>phone"], dtype=object)[level]
    return frame.mask(rng.random(frame.shape) < 0.03), truth


@pytest.fixture(scope="module")
def model(shoppers):
    return fit(shoppers[0])


def test_information_is_scikit_learns_on_the_cells_that_are_there_less_its_bias():
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=200)
    codes = np.minimum(labels[:, None] + rng.integers(2, size=(200, 2)), [3, 1]).astype(float)
    codes[:50, 0] = np.nan
    sums = 150 * mutual_info_score(labels[50:], codes[50:, 0].astype(int))
    sums += 200 * mutual_info_score(labels, codes[:, 1].astype(int))
    found = Information(codes, np.empty((200, 0))).of(labels)
    assert found == pytest.approx((sums - 2 * (3 + 1) / 2) / 200)


def test_yes_no_items_give_their_three_classes():
    truth, aris = np.arange(300) % 3, []
    for seed in range(5):
        chances = np.where(np.arange(30) % 3 == truth[:, None], 0.75, 0.25)
        X = np.random.default_rng(seed).binomial(1, chances).astype(float)
        aris.append(adjusted_rand_score(truth, fit(X).labels_))
    assert np.mean(aris) > 0.92


def test_categories_and_measurements_together_beat_either(shoppers, model):
    frame, truth = shoppers
    alone = (fit(frame.filter(like=kind), 3).labels_ for kind in "xc")
    best = max(adjusted_rand_score(truth, labels) for labels in alone)
    assert adjusted_rand_score(truth, model.labels_) > max(best, 0.9)


def distractions(frame, rng):
    coin = rng.choice(["heads", "tails"], len(frame))
    return {
        "a coin": {"coin": coin},
        "a coin said twice": {"coin": coin, "again": np.where(coin == "heads", "yes", "no")},
        "many levels": {"town": [f"town {k}" for k in rng.integers(150, size=len(frame))]},
        "bands of a measurement": {"band": pd.cut(frame["x0"], 4).astype(str)},
    }


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("n_groups", [1, 3])
@pytest.mark.parametrize("kind", range(4))
def test_a_category_that_adds_nothing_does_not_become_the_clusters(kind, n_groups):
    rng, truth = np.random.default_rng(kind), np.arange(450) % n_groups
    frame = pd.DataFrame(rng.normal(6 * np.eye(3)[truth] + rng.normal(size=(450, 1))))
    frame = frame.add_prefix("x")
    added = list(distractions(frame, rng).values())[kind]
    labels = fit(frame.assign(**added)).labels_
    assert labels.max() + 1 == n_groups
    assert n_groups == 1 or adjusted_rand_score(truth, labels) > 0.95


def test_independent_categories_are_one_group():
    assert fit(pd.DataFrame(np.random.default_rng(0).choice([*"abc"], (400, 6)))).n_clusters_ == 1


def test_the_names_of_levels_and_the_order_of_columns_change_nothing(shoppers, model):
    renamed = shoppers[0].replace({"shop": "z", "web": "a", "<b>phone": "m"}).iloc[:, ::-1]
    assert adjusted_rand_score(model.labels_, fit(renamed).labels_) == 1


def test_a_mixed_model_draws_imputes_and_comes_back_from_its_file(shoppers, model, tmp_path):
    frame = shoppers[0]
    model.save(tmp_path / "model")
    loaded = load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.predict(frame), model.labels_)
    assert str(loaded.summary()) == str(model.summary())
    for table in loaded.sample(200, random_state=0)[0], loaded.impute(frame):
        assert set(table["c0"]) == {"shop", "web", "<b>phone"}
        assert table.notna().all(axis=None)


def test_hints_merge_and_split_work_on_a_mixed_table(shoppers, model):
    frame, truth = shoppers
    wanted = np.array(["a", "b", "b"], dtype=object)[truth]
    steered = fit(frame, examples=np.where(np.arange(360) < 18, wanted, None))
    assert np.mean(steered.cluster_names_[steered.labels_] == wanted) > 0.93
    parted = model.merge([0, 1]).split(frame, 0)
    assert adjusted_rand_score(model.labels_, parted.labels_) > 0.9
