"""Unlabelled rows help where they can and are dropped where they mislead."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from mixtures import AutoClassifier, MSPEClassifier
from mixtures._discriminant.discriminant import Setting, Start, Training, fit_discriminant

GAUSSIAN = {"structures": "EEE", "beta": 1, "skew": False, "random_state": 0}


def first_labels(classes, count):
    return np.where(np.arange(len(classes)) < count, classes, -1)


def plain_classes(dim=20):
    classes = np.arange(600) % 2
    return np.random.default_rng(0).normal(
        5 / np.sqrt(dim) * classes[:, None], 1, (600, dim)
    ), classes


def misleading_clusters():
    """The classes differ in one column, and two plain clusters cut across them in the other."""
    rng, classes = np.random.default_rng(0), np.arange(1500) % 2
    return rng.normal(np.c_[3 * classes, 14 * rng.integers(2, size=1500)]), classes


def test_two_labels_a_class_are_enough_where_the_classes_are_clusters():
    x, classes = plain_classes()
    model = AutoClassifier().fit(x, first_labels(classes, 4))
    alone = LogisticRegression().fit(x[:4], classes[:4]).score(x, classes)
    assert model.score(x, classes) > max(0.97, alone)
    assert model.unlabelled_weight_ > 0


def test_clusters_that_cut_across_the_classes_do_not_pull_them_away():
    x, classes = misleading_clusters()
    y, bayes = first_labels(classes, 40), stats.norm.cdf(1.5)
    assert MSPEClassifier(**GAUSSIAN).fit(x, y).score(x, classes) < 0.7
    assert AutoClassifier().fit(x, y).score(x, classes) > bayes - 0.03
    weighed = MSPEClassifier(unlabelled_weight="auto", **GAUSSIAN).fit(x, y)
    assert weighed.unlabelled_weight_ < 1
    assert weighed.score(x, classes) > bayes - 0.03


def test_the_unlabelled_weight_acts_as_a_sample_weight():
    x, classes = plain_classes(3)
    y = first_labels(classes, 30)
    model = MSPEClassifier(unlabelled_weight=0.25, **GAUSSIAN).fit(x, y)
    weighted = MSPEClassifier(**GAUSSIAN).fit(x, y, np.where(y < 0, 0.25, 1))
    assert_allclose(model.means_, weighted.means_)
    alone = model.set_params(unlabelled_weight=0).fit(x, y)
    assert_allclose(alone.means_, [x[y == g].mean(axis=0) for g in range(2)], atol=1e-6)
    assert (alone.transduction_ >= 0).all()


@pytest.mark.parametrize("weight", [-0.1, 1.5, "best", None, np.nan])
def test_a_weight_outside_its_range_is_refused(weight):
    with pytest.raises(ValueError, match="unlabelled_weight"):
        MSPEClassifier(unlabelled_weight=weight).fit(*plain_classes(2))


def test_probabilities_and_the_expected_accuracy_are_near_the_truth_on_most_tables():
    classes, losses, errors = np.arange(4000) % 2, [], []
    for seed in range(6):
        x = np.random.default_rng(seed).normal(0.4 * classes[:, None], 1, (4000, 30))
        model = AutoClassifier().fit(x[:1000], first_labels(classes[:1000], 250))
        peers = model, LogisticRegression().fit(x[:250], classes[:250])
        bayes = special.expit(0.4 * (x[1000:] - 0.2).sum(axis=1))
        chances = *(peer.predict_proba(x[1000:]) for peer in peers), bayes
        losses.append([log_loss(classes[1000:], each) for each in chances])
        errors.append(abs(model.expected_accuracy_ - model.score(x[1000:], classes[1000:])))
    ours, logistic, bayes = np.transpose(losses)
    assert ours.mean() < logistic.mean()
    assert np.median(ours / bayes) < 1.15
    assert np.sort(errors)[-2] < 0.05


def test_a_class_may_be_two_clusters():
    rng = np.random.default_rng(0)
    corners = rng.integers(2, size=(400, 2))
    x, classes = rng.normal(8 * corners), np.array(["even", "odd"])[corners.sum(axis=1) % 2]
    model = AutoClassifier().fit(x, np.where(np.arange(400) < 60, classes, None))
    assert np.mean(model.transduction_ == classes) > 0.99


@pytest.mark.parametrize("pooling", [np.inf, 1e-9])
def test_a_held_back_row_is_scored_as_by_a_fit_without_it(pooling):
    x, classes = (part[:200] for part in plain_classes(2))
    x, ones = x / 3 + np.random.default_rng(1).normal(size=x.shape), np.ones(200)
    data = Training(np.array([x, x]), classes, ones, ones, np.zeros((2, 2)))
    log_odds = fit_discriminant(data, Setting(0, pooling, 0), Start.of(classes), 1).log_odds
    for row in range(5):
        groups = [np.delete(x, row, 0)[np.delete(classes, row) == g] for g in range(2)]
        scatters = [len(rows) * np.cov(rows.T, bias=True) for rows in groups]
        scales = [sum(scatters) / 198] * 2 if pooling > 1 else [s / 100 for s in scatters]
        first, second = (
            np.log(len(rows) + 0.5) + stats.multivariate_normal(rows.mean(0), scale).logpdf(x[row])
            for rows, scale in zip(groups, scales, strict=True)
        )
        assert log_odds[0, row] - log_odds[1, row] == pytest.approx(first - second, abs=1e-6)
