"""Groups that lie partly or wholly on one value, and groups far apart for their widths."""

import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

from mixtures import MSPEClassifier, MSPEMixture, MSPESearch
from mspe_dist import FitWarning

# MSPE_VARIANTS=12 runs every test here on that many tables.
pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("MSPE_VARIANTS", 1))))


def counts(rng, rate=0.15, n=1000, transform=np.log1p):
    groups = (np.arange(n) < n // 10).astype(int)
    values = np.where(groups, 20 + rng.negative_binomial(4, 4 / 84, n), rng.poisson(rate, n))
    return transform(values)[:, None], groups


def mostly_one_value(rng, share, dim):
    groups = np.r_[np.zeros(int(2000 * share), int), 1 + np.arange(2000 - int(2000 * share)) % 2]
    x = rng.normal(8 * groups[:, None], 1, (2000, dim))
    x[groups == 0, 0] = 0
    return x, groups


@pytest.mark.parametrize("dim", [1, 2, 5])
@pytest.mark.parametrize("share", [0.6, 0.8, 0.95])
def test_a_group_on_one_value_may_hold_most_of_the_rows(seed, share, dim):
    x, groups = mostly_one_value(np.random.default_rng(seed), share, dim)
    for init in "emem", groups:
        model = MSPEMixture(3, init=init, random_state=0).fit(x)
        assert adjusted_rand_score(groups, model.labels_) > 0.99
        assert_array_equal(model.labels_ == 0, groups == 0)


def spenders(rng, dim=1):
    groups = np.arange(400) % 2
    others = rng.normal(size=(400, dim - 1)) + groups[:, None]
    return np.c_[groups * rng.lognormal(3, 0.7, 400), others], groups


def detection_limit(rng):
    groups = np.repeat([0, 1], [400, 200])
    x = rng.normal(2.2 * groups[:, None], 0.5, (600, 3))
    return np.where(x < -0.1, -0.8, x), groups


def clipped(rng):
    groups = np.arange(400) % 2
    return np.minimum(rng.normal(10 * groups[:, None], 1, (400, 2)), 9.5), groups


def top_of_a_scale(rng):
    groups = np.arange(400) % 2
    return np.clip(rng.normal(3 + 9 * groups[:, None], 1, (400, 3)).round(), 0, 10), groups


def identical_rows(rng):
    groups = np.arange(300) % 3
    return np.where(groups[:, None], rng.normal(8 * groups[:, None], 1, (300, 2)), 0), groups


TIED = {
    "counts": counts,
    "long counts": lambda rng: counts(rng, n=12_000),
    "rare counts": lambda rng: counts(rng, 0.03),
    "common counts": lambda rng: counts(rng, 0.5),
    "roots of counts": lambda rng: counts(rng, 1.0, transform=np.sqrt),
    "spenders": spenders,
    "spenders and more": lambda rng: spenders(rng, 3),
    "detection limit": detection_limit,
    "clipped": clipped,
    "top of a scale": top_of_a_scale,
    "identical rows": identical_rows,
}


def small_search(**settings):
    structures = ["EII", "EEE", "VVV"]
    return MSPESearch(range(1, 5), structures=structures, n_init=4, random_state=0, **settings)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (-1e-4, 7)])
@pytest.mark.parametrize("kind", TIED)
def test_a_group_may_sit_on_equal_values(seed, kind, unit, origin):
    x, groups = TIED[kind](np.random.default_rng(seed))
    model = MSPEMixture(groups.max() + 1, random_state=0).fit(origin + unit * x)
    assert adjusted_rand_score(groups, model.labels_) > 0.95


def test_a_group_on_one_value_keeps_it_in_a_warm_start_and_in_the_bootstrap(seed):
    x, groups = spenders(np.random.default_rng(seed), 2)
    first = MSPEMixture(2, beta=1, skew=False, random_state=0).fit(x)
    second = MSPEMixture(2, beta=1, skew=False, init=first.distribution_).fit(x)
    assert_array_equal(second.labels_, first.labels_)
    errors = first.standard_errors(x, n_resamples=40, random_state=0)
    assert errors.n_failed == 0
    assert_allclose(errors.weights, np.sqrt(0.5 * 0.5 / len(groups)), rtol=0.4)


@pytest.mark.parametrize("criterion", ["auto", "bic"])
def test_a_search_finds_a_group_of_mostly_zeros_and_does_not_cut_it(seed, criterion):
    x, groups = counts(np.random.default_rng(seed))
    assert adjusted_rand_score(groups, small_search(criterion=criterion).fit_predict(x)) > 0.95


def test_a_search_that_cuts_a_group_at_a_limit_names_the_column(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"age": rng.normal(size=1000), "lead": rng.normal(size=1000).clip(0)})
    with pytest.warns(FitWarning, match="In column 'lead', most of a cluster's rows share one"):
        small_search(criterion="bic").fit(frame)


@pytest.mark.parametrize("labelled", [1, 0.25])
@pytest.mark.parametrize("value", [0.0, -1.0])
@pytest.mark.parametrize(
    "settings",
    [{"structures": ["EEE", "VVI", "VVV"]}, {"structures": "VVV", "beta": 1, "skew": False}],
)
def test_a_class_may_be_constant_in_a_column(seed, settings, value, labelled):
    rng, y = np.random.default_rng(seed), np.arange(600) % 2
    x, new = rng.normal(size=(2, 600, 3)) + np.outer(y, [0.5, 0.5, 0])
    x[y == 0, 2] = new[y == 0, 2] = value
    model = MSPEClassifier(**settings, random_state=0)
    assert model.fit(x, np.where(rng.random(600) < labelled, y, -1)).score(new, y) >= 0.97


def test_advice_to_a_classifier_can_be_followed(seed):
    x = np.random.default_rng(seed).normal(size=(40, 3))
    with pytest.raises(ValueError, match=r"too few dim.*more labelled rows") as caught:
        MSPEClassifier(structures="VVV", beta=1, skew=False).fit(x, np.arange(40) < 2)
    assert not any(word in str(caught.value) for word in ("tied", "fewer comp", "beta=1"))


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(
    ("places", "width", "decimals"),
    [
        ([[48.21, 16.37], [48.2104, 16.3706], [48.23, 16.41], [40.7, -74.0]], 4e-5, 6),
        ([[0, 0, 0], [1e8, 2e8, -1e8]], 1.0, 12),
        ([[0], [1e-6], [1]], 1e-7, 16),
        ([[0, 0], [1e7, 0], [0, 1e7]], 1.0, 2),
    ],
    ids=["places", "a line", "one column", "a triangle"],
)
def test_tight_groups_keep_their_widths_however_far_apart(
    seed, places, width, decimals, standardize
):
    groups = np.repeat(range(len(places)), [400, 250, 80, 60][: len(places)])
    x = np.random.default_rng(seed).normal(np.array(places)[groups], width).round(decimals)
    model = MSPEMixture(len(places), standardize=standardize, random_state=0).fit(x)
    assert_array_equal(model.labels_, groups)
    observed = [x[groups == g].std(axis=0) for g in range(len(places))]
    assert_allclose(np.sqrt(np.einsum("gjj->gj", model.covariances_)), observed, rtol=0.15)
