from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_iris, make_blobs

from mixtures import MSPEMixture, MSPESearch
from mixtures.structures import EEE

IRIS = load_iris().data
STANDARD = (IRIS - IRIS.mean(axis=0)) / IRIS.std(axis=0, ddof=1)

# mixSPE 0.9.3, on iris: EMGr(scale(X), G = 3, skewness = TRUE), with equal and variable shapes.
MIXSPE_COUNTS = {"EII": (28, 30), "VII": (30, 32), "EEI": (31, 33), "VVI": (39, 41)}
MIXSPE_COUNTS |= {"EEE": (37, 39), "EEV": (49, 51), "VVE": (45, 47), "VVV": (57, 59)}
# mclust 6.0.0, on iris: Mclust(scale(X), G = 3). Parameters and log-likelihood.
MCLUST = {
    **{"EII": (15, -569.683), "VII": (17, -568.832), "EEI": (18, -469.771)},
    **{"VEI": (20, -447.811), "EVI": (24, -447.130), "VVI": (26, -415.522)},
    **{"EEE": (24, -364.695), "VEE": (26, -345.900), "EVE": (30, -356.294)},
    **{"VVE": (32, -334.266), "EEV": (36, -347.495), "VEV": (38, -303.572)},
    **{"EVV": (42, -331.152), "VVV": (44, -288.526)},
}


@cache
def paper_search():
    return MSPESearch.paper(random_state=0).fit(IRIS)


@cache
def default_search():
    return MSPESearch(random_state=0).fit(IRIS)


def test_the_papers_protocol_fits_all_64_models_with_mixspes_counts():
    table = pd.DataFrame(paper_search().results_)
    assert len(table) == 64
    assert not table["status"].str.startswith("skipped").any()
    counts = table.query("n_components == 3").groupby("structure")["n_parameters"].agg(tuple)
    assert counts.to_dict() == MIXSPE_COUNTS


def test_gaussian_fits_have_mclusts_counts_and_reach_its_likelihoods():
    search = MSPESearch(3, beta=1, skew=False, penalty=None, prune=False, random_state=0)
    table = pd.DataFrame(search.fit(STANDARD).results_).set_index("structure")
    counts, likelihoods = np.transpose([MCLUST[name] for name in table.index])
    assert_array_equal(table["n_parameters"], counts)
    # EVI and EVE have two maxima close together, and either program may end at the lower.
    slack = np.where(table.index.isin(["EVI", "EVE"]), 1.0, 0.1)
    assert (table["log_likelihood"] > likelihoods - slack).all()


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({}, 41),
        ({"beta": "equal"}, 39),
        ({"beta": 0.7}, 38),
        ({"skew": False}, 29),
        ({"noise": True}, 42),
    ],
)
def test_fixed_parameters_are_not_counted(settings, count):
    model = MSPEMixture(3, structure="VVI", n_init=1, random_state=0, **settings)
    assert model.fit(IRIS).n_parameters_ == count


def test_structures_that_are_far_behind_are_passed_over_and_the_true_one_is_found():
    rng = np.random.default_rng(0)
    labels = np.arange(600) % 3
    maps = rng.normal(size=(3, 4, 4)) * np.array([1, 2, 4])[:, None, None] * [1, 1, 0.2, 0.05]
    X = np.einsum("ijk,ik->ij", maps[labels], rng.normal(size=(600, 4))) + 30 * labels[:, None]
    search = MSPESearch([2, 3], beta=1, skew=False, random_state=0).fit(X)
    table = pd.DataFrame(search.results_).query("n_components == 3").set_index("structure")
    assert "far behind" in table.status["VVE"]
    assert np.isnan(table.bic["VVE"])
    full = MSPESearch(3, beta=1, skew=False, prune=False, random_state=0).fit(X)
    assert search.bic_ == pytest.approx(full.bic_, abs=0.1)


def test_every_candidate_has_one_row_and_those_set_aside_say_why():
    table = pd.DataFrame(default_search().results_)
    keys = table[["n_components", "structure", "beta", "skew"]].itertuples(index=False, name=None)
    grid = set(product(range(1, 10), MCLUST, (1, "equal", "variable"), (False, True)))
    assert len(table) == len(grid)
    assert set(keys) == grid
    assert (table["n_parameters"] > 0).all()
    assert table.loc[table["status"] == "ok", ["log_likelihood", "bic", "icl"]].notna().all().all()
    assert table["status"].str.match("ok|skipped: |too few rows|a component ").all()


@pytest.mark.parametrize("criterion", ["bic", "icl", "aic", "auto"])
def test_the_sound_candidate_with_the_lowest_criterion_is_chosen(criterion):
    search = MSPESearch([1, 2, 3], structures=["EII", "VVV"], criterion=criterion, random_state=0)
    table = pd.DataFrame(search.fit(IRIS).results_)
    row, best = table.loc[search.best_index_], search.best_estimator_
    assert (row["n_components"], row["structure"]) == (best.n_components, best.structure)
    assert (row["beta"], row["skew"], row["status"]) == (best.beta, best.skew, "ok")
    assert row["criterion"] == table.query("status == 'ok'")["criterion"].min()
    assert_array_equal(search.predict_proba(IRIS), best.predict_proba(IRIS))
    assert_allclose(table["bic"], table["n_parameters"] * np.log(150) - 2 * table["log_likelihood"])
    if criterion != "auto":
        assert row["criterion"] == pytest.approx(getattr(search, criterion)(IRIS), abs=0.5)


def test_the_best_estimator_can_be_fitted_again():
    best = default_search().best_estimator_
    assert clone(best).fit(IRIS).log_likelihood_ == pytest.approx(best.log_likelihood_, abs=0.1)


def is_nested(inner, outer):
    letters = zip(inner.structure, outer.structure, strict=True)
    shapes = [1, "equal", "variable"]
    return (
        inner.n_components == outer.n_components
        and all("IEV".index(a) <= "IEV".index(b) for a, b in letters)
        and shapes.index(inner.beta) <= shapes.index(outer.beta)
        and inner.skew <= outer.skew
    )


def test_no_model_scores_below_one_nested_in_it():
    wider = MSPESearch(3, penalty=None, prune=False, n_init=2, random_state=1).fit(IRIS[::2])
    for search in (paper_search(), wider):
        rows = list(pd.DataFrame(search.results_).query("status == 'ok'").itertuples())
        pairs = [(a, b) for a, b in product(rows, rows) if is_nested(a, b)]
        assert len(pairs) > 200
        assert min(b.log_likelihood - a.log_likelihood for a, b in pairs) > -1e-6


def test_a_fit_is_set_aside_if_only_its_ties_give_it_the_best_bic():
    x = np.vstack([IRIS[:100], np.full((40, 4), 9.0)])
    search = MSPESearch(3, structures=["EEE", "VVV"], beta=1, skew=False, criterion="bic")
    statuses = search.set_params(random_state=0).fit(x).results_["status"].tolist()
    assert statuses == ["ok", "it leads only by the likelihood of tied values"]
    assert search.results_["bic"].argmin() == 1
    assert search.best_estimator_.structure == "EEE"
    assert np.bincount(search.set_params(structures="VVV").fit_predict(x)).tolist() == [50, 50, 40]


@pytest.mark.parametrize("sizes", [[1, 2, 3], range(1, 10)], ids=["one wave", "several"])
def test_the_number_of_jobs_changes_nothing(sizes):
    class Own(EEE):
        __hash__ = None

    search = MSPESearch(sizes, structures=[Own(), "VVE"], n_init=2, random_state=0)
    one, two = clone(search).fit(IRIS), search.set_params(n_jobs=2).fit(IRIS)
    pd.testing.assert_frame_equal(
        *map(pd.DataFrame, (one.results_, two.results_)), check_exact=True
    )
    assert_array_equal(one.Sigma_, two.Sigma_)


@pytest.mark.parametrize(("n_groups", "most"), [(1, 4), (2, 4), (4, 6), (6, 8), (8, 10)])
def test_a_search_stops_once_two_more_components_have_not_helped(n_groups, most):
    x, _ = make_blobs(60 * n_groups, centers=15 * np.eye(8)[:n_groups], random_state=0)
    search = MSPESearch(range(1, 13), structures=["EEI", "VVI"], n_init=4, random_state=0).fit(x)
    sizes, status = search.results_["n_components"], search.results_["status"]
    assert search.best_estimator_.n_components == n_groups
    assert_array_equal(status == "skipped: fewer components already fit better", sizes > most)


def test_a_level_that_was_begun_ends_as_one_that_was_fitted_at_once():
    # Only a wave that may be followed by another is begun with its simplest family.
    short, long = (
        MSPESearch(range(1, top + 1), random_state=0).fit(IRIS).results_ for top in (4, 5)
    )
    for name in "log_likelihood", "status", "n_iter":
        assert_array_equal(long[name][: len(short[name])], short[name])


@pytest.mark.parametrize("sizes", [range(1, 3), np.array([2, 1]), {1, 2}, [2, 1, np.int64(2)]])
def test_any_collection_lists_the_candidates(sizes):
    search = MSPESearch(sizes, structures="EII", beta=1, skew=False).fit(IRIS)
    assert search.results_["n_components"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_components": []}, "n_components is empty"),
        ({"n_components": range(1, 10**12)}, "limit is 1,000"),
        ({"structures": ["EII", "XYZ"]}, "Unknown structure 'XYZ'"),
        ({"beta": [1, -1]}, "beta is -1"),
        ({"skew": [None]}, "skew is None"),
        ({"criterion": "BIC"}, "criterion is 'BIC'"),
        ({"prune": "no"}, "prune is 'no'"),
        ({"n_components": 200}, "too few rows"),
        ({"n_components": range(1, 1001), "beta": np.linspace(1, 2, 500)}, "candidates"),
    ],
)
def test_a_bad_argument_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        MSPESearch(**settings).fit(IRIS)
