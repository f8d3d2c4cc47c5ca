"""Steering `AutoMixture`, on tables whose groupings are known by construction."""

import copy
import os
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from sklearn.metrics import adjusted_rand_score

from mixtures import AutoMixture, load
from mspe_dist import FitWarning

RNG = np.random.default_rng(int(os.environ.get("MSPE_SEED", 0)))
SPECIES, SEX = np.arange(360) % 3, np.arange(360) // 3 % 2
X = RNG.normal(np.c_[7 * np.eye(3)[SPECIES], 6 * SEX])
ROWS = np.arange(360)


def labels_on(rows, labels, unknown=-1):
    return np.where(np.isin(np.arange(len(labels)), rows), labels, unknown)


def asked(model, truth, count, wrong=()):
    model, pairs = copy.copy(model), []
    for turn in range(count):
        pairs.append(pair := model.next_question())
        assert (
            model.answer(*pair, same=(truth[pair[0]] == truth[pair[1]]) != (turn in wrong)) is model
        )
    return model, pairs


@pytest.fixture(scope="module")
def unaided():
    model = AutoMixture().fit(X, SEX)
    assert adjusted_rand_score(2 * SPECIES + SEX, model.labels_) > 0.95
    assert model.cluster_names_.tolist() == [None] * 6
    return model


@pytest.mark.parametrize("wanted", [SPECIES, SEX, (SPECIES == 0) ^ (SEX == 0)])
def test_examples_choose_among_groupings_that_cross(wanted):
    model = AutoMixture().fit(X, examples=labels_on(range(18), wanted.astype(int)))
    assert np.mean(model.cluster_names_[model.labels_] == wanted) > 0.98
    assert "agrees with them all" in model.summary()


def test_examples_reach_a_grouping_that_no_dip_shows():
    rng = np.random.default_rng(1)
    x = rng.normal(np.c_[8 * np.eye(4)[np.arange(600) % 4], np.zeros((600, 4))])
    wanted = (x[:, 5] > 0).astype(int)
    model = AutoMixture().fit(x, examples=labels_on(range(60), wanted))
    assert np.mean(model.cluster_names_[model.labels_] == wanted) > 0.88


@pytest.mark.parametrize("shown", [["b"], ["a", "<b>"]])
def test_groups_that_no_example_shows_are_found_and_names_are_saved(shown, tmp_path):
    groups = np.arange(300) % 4
    x = np.random.default_rng(0).normal(8 * np.eye(4)[groups])
    examples = pd.Series([shown[g] if g < len(shown) else None for g in groups[:12]] + [None] * 288)
    model = AutoMixture().fit(x, examples=examples.astype("category"))
    assert adjusted_rand_score(groups, model.labels_) == 1
    assert model.cluster_names_[model.labels_[:4]].tolist() == shown + [None] * (4 - len(shown))
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.cluster_names_.tolist() == model.cluster_names_.tolist()
    assert loaded.summary() == model.summary()
    with pytest.raises(ValueError, match="need the training rows, which a loaded model"):
        loaded.next_question()


def test_minus_one_beside_one_is_unknown_and_no_example_is_no_hint(unaided):
    model = AutoMixture().fit(X, examples=labels_on([0, 6, 12], np.ones(360, int)))
    assert model.cluster_names_[model.labels_[0]] == 1
    assert_array_equal(
        AutoMixture().fit(X, examples=[None] * 360, same=[]).labels_, unaided.labels_
    )


def test_one_wrong_example_in_ten_is_overruled_and_listed():
    examples = labels_on(range(30), SPECIES)
    examples[[3, 10, 20]] = 1, 2, 0
    model = AutoMixture().fit(X, examples=examples)
    assert adjusted_rand_score(SPECIES, model.labels_) > 0.98
    listed = [line.strip() for line in model.summary().splitlines() if "Overruled" in line]
    assert listed == [f"Overruled: row {i} is {examples[i]}." for i in (3, 10, 20)]


@pytest.mark.parametrize("size", [None, 2, 5])
def test_pairs_choose_a_grouping_and_a_number_of_clusters_is_still_obeyed(size):
    pairs = np.random.default_rng(0).choice(360, (30, 2), replace=False)
    are_same = SEX[pairs[:, 0]] == SEX[pairs[:, 1]]
    model = AutoMixture(size).fit(X, same=pairs[are_same], different=pairs[~are_same].tolist())
    assert len(set(model.labels_)) == model.n_clusters_ == (size or 2)
    assert all(np.mean(SEX[model.labels_ == k]).round(1) in (0, 1) for k in range(size or 2))


@pytest.mark.parametrize(("wanted", "wrong"), [(SPECIES, ()), (SEX, (1, 8))])
def test_questions_lead_to_the_wanted_grouping_and_are_never_settled(unaided, wanted, wrong):
    model, pairs = asked(unaided, wanted, 20, wrong)
    assert adjusted_rand_score(wanted, model.labels_) > 0.95
    assert_array_equal(model.predict(X), model.labels_)
    assert unaided.n_clusters_ == 6
    joined, parted = ROWS.copy(), []
    for turn, (i, j) in enumerate(pairs):
        assert joined[i] != joined[j]
        assert {joined[i], joined[j]} not in [{joined[a], joined[b]} for a, b in parted]
        if (wanted[i] == wanted[j]) != (turn in wrong):
            joined[joined == joined[j]] = joined[i]
        else:
            parted.append((i, j))
    # The rows are typical: nearer to their own centre than most are.
    squares = ((X - np.c_[7 * np.eye(3)[SPECIES], 6 * SEX]) ** 2).sum(axis=1)
    assert np.median(squares[np.ravel(pairs)]) < np.median(squares)


def test_not_being_able_to_tell_changes_only_the_question(unaided):
    model = pickle.loads(pickle.dumps(unaided))
    pair = model.next_question()
    assert model.answer(*pair, same=None).next_question() != pair
    assert_array_equal(model.labels_, unaided.labels_)


def test_questions_run_out_on_a_tiny_table():
    truth = np.array([0, 0, 1, 1])
    with pytest.raises(ValueError, match="no question left"):
        asked(AutoMixture().fit([[0.0], [1], [10], [12]]), truth, 7)


def test_answers_set_out_from_the_grouping_that_was_switched_to(unaided):
    by_species = unaided.with_clusters(3).set_params(n_clusters=None)
    assert adjusted_rand_score(SPECIES, by_species.answer(0, 1, False).labels_) > 0.98


def test_hinted_rows_of_a_long_table_are_in_its_sample():
    groups = np.r_[np.arange(19_992) % 2, [2] * 8]
    x = np.random.default_rng(0).normal(7 * np.eye(3, 2)[groups])
    examples = labels_on([0, 1, 2, 3, -1 % 20_000, 19_998, 19_997], groups)
    model = AutoMixture(random_state=0).fit(da.from_array(x, chunks=(8_000, 2)), examples=examples)
    assert model.cluster_names_[np.asarray(model.labels_)[-8:]].tolist().count(2) >= 7


@pytest.mark.parametrize(
    ("hints", "cause"),
    [
        ({"same": [(0, 360)]}, "position 360, which is out of range"),
        ({"different": [(-1, 3)]}, "position -1"),
        ({"different": [(4, 4)]}, "row 4 differs from itself"),
        ({"same": [(0.5, 1)]}, "pairs of row positions"),
        ({"same": [(0, 1, 2)]}, "pairs of row positions"),
        ({"examples": [0, 1]}, "length must be 360"),
        ({"examples": X[:, 0]}, "examples.*continuous"),
        ({"examples": np.arange(360) % 9}, "9 classes, but n_clusters allows only 8"),
    ],
)
def test_a_hint_that_makes_no_sense_is_refused(hints, cause):
    with pytest.raises(ValueError, match=cause):
        AutoMixture(8).fit(X, **hints)


def test_hints_that_contradict_each_other_are_named(unaided):
    with pytest.warns(FitWarning, match="row 1 is 1, rows 0 and 1 are the same, row 0 is 0"):
        AutoMixture().fit(X[:60], examples=labels_on([0, 1], SPECIES[:60]), same=[(1, 0)])
    model = copy.copy(unaided).answer(0, 6, True).answer(6, 12, True)
    chain = "0 and 12 are different, rows 6 and 12 are the same, rows 0 and 6 are the same"
    with pytest.warns(FitWarning, match=chain):
        model.answer(12, 0, False)
    with pytest.warns(FitWarning, match="earlier hint said that rows 0 and 12 are different"):
        model.answer(0, 12, True)
    with pytest.raises(ValueError, match="must be True, False, or None"):
        model.answer(0, 1, "no")


@pytest.mark.parametrize("is_loaded", [False, True])
def test_merging_and_splitting_move_no_row_of_the_other_clusters(is_loaded, tmp_path):
    x = np.random.default_rng(0).lognormal(np.eye(4, 3)[np.arange(400) % 4], 0.4)
    model, path = AutoMixture(4).fit(x), tmp_path / "model.json"
    if is_loaded:
        model.save(path)
        model = load(path)
    old, merged = model.labels_, model.merge([1, 3])
    assert adjusted_rand_score(np.where(old == 3, 1, old), merged.labels_) == 1
    assert_allclose(merged.score_samples(x), model.score_samples(x))
    assert_allclose(merged.predict_proba(x)[:, 0], model.predict_proba(x)[:, [1, 3]].sum(axis=1))
    parted, others = merged.split(x, 1, 3), merged.labels_ != 1
    assert adjusted_rand_score(merged.labels_[others], parted.labels_[others]) == 1
    assert len(set(parted.labels_[~others]) - set(parted.labels_[others])) == 3
    assert (np.diff(np.bincount(parted.labels_)) <= 0).all()
    parted.save(path)
    for edited in merged, parted, load(path):
        assert_array_equal(edited.predict(x), edited.labels_)
        law = edited.distribution_
        logs = np.log(law.weights) + np.transpose([part.logpdf(x) for part in law.components])
        assert_allclose(edited.score_samples(x), logsumexp(logs, axis=1))
    assert model.n_clusters_ == 4


def test_a_split_finds_the_groups_within_a_cluster(unaided):
    model = unaided.with_clusters(3)
    own = model.labels_ == 0
    assert adjusted_rand_score(SEX[own], model.split(X, 0).labels_[own]) > 0.95
    for call, cause in (
        (lambda: model.merge([1]), "two or more"),
        (lambda: model.merge([0, 3]), "no cluster 3"),
        (lambda: model.split(X[:9], 0), "X has 9 rows, but the fit had 360"),
        (lambda: model.split(X, 0, 500), "too few for 500"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()
