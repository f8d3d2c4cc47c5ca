import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError

from benchmarks.explanations import KINDS, agreement, telling_table
from mixtures import AutoClassifier, AutoMixture, MSPEMixture, load

GROUPS = np.repeat([0, 1, 2], [150, 100, 50])


def normal(size, **more):
    return MSPEMixture(size, structure="VVI", beta=1, skew=False, **more)


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "length": rng.normal(10 * GROUPS),
            "idle": rng.normal(size=300),
            "rating": rng.normal(3 + 0.4 * GROUPS, 0.9).round(),
            "flag": 1.0 + (rng.random(300) < 0.2 + 0.3 * GROUPS),
        }
    )
    table.loc[::7, "idle"] = np.nan
    return table


@pytest.fixture(scope="module")
def model(frame):
    return normal(3, init=GROUPS, missing="marginalize").fit(frame)


def test_values_are_medians_and_contrasts_are_mann_and_whitneys(model, frame):
    table = pd.DataFrame(model.profiles(frame))
    assert list(table) == ["cluster", "column", "level", "value", "overall", "contrast"]
    assert len(table) == 12
    for row in table[table.column != "flag"].itertuples():
        cells, own = frame[row.column], row.cluster == GROUPS
        inside, outside = cells[own].dropna(), cells[~own].dropna()
        wins = stats.mannwhitneyu(inside, outside).statistic / len(inside) / len(outside)
        expected = inside.median(), cells.median(), 2 * wins - 1
        assert (row.value, row.overall, row.contrast) == pytest.approx(expected)


def test_a_column_of_two_values_has_shares(model, frame):
    table = pd.DataFrame(model.profiles(frame)).query("column == 'flag'")
    yes = frame.flag == 2
    assert table.level.tolist() == [2, 2, 2]
    assert_allclose(table.value, yes.groupby(GROUPS).mean())
    assert table.contrast.iloc[0] == pytest.approx(yes[:150].mean() - yes[150:].mean())


def test_weights_count_as_repeats(model, frame):
    weights = np.random.default_rng(1).integers(0, 4, 300)
    repeated = frame.loc[frame.index.repeat(weights)]
    for method in model.profiles, model.relevance:
        pd.testing.assert_frame_equal(
            *map(pd.DataFrame, (method(frame, weights), method(repeated)))
        )


def test_a_cluster_without_rows_has_no_value_and_no_contrast(model, frame):
    table = pd.DataFrame(model.profiles(frame[:250])).query("cluster == 2")
    assert table.value.isna().all()
    assert not table.contrast.any()


def test_relevance_runs_from_a_column_that_tells_all_to_one_that_tells_nothing(model, frame):
    table = model.relevance(frame)
    assert table["column"][[0, -1]].tolist() == ["length", "idle"]
    assert_allclose(table["relevance"][[0, -1]], [1, 0], atol=0.03)


def test_a_column_that_alone_sets_a_rare_cluster_apart_tells_all():
    groups = (np.arange(5000) < 12) * 1
    X = np.random.default_rng(0).normal(np.outer(groups, [0, 30]))
    assert_allclose(normal(2, init=groups).fit(X).relevance(X)["relevance"], [1, 0], atol=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_five_telling_columns_among_fifty_come_first(kind):
    for seed in range(3):
        X, groups, telling = telling_table(kind, seed)
        model = normal(2, init=groups, kinds="auto").fit(X)
        assert set(model.relevance(X)["column"][:5]) == telling


def test_with_one_cluster_nothing_stands_out(frame):
    model = normal(1, missing="marginalize").fit(frame)
    assert not model.relevance(frame)["relevance"].any()
    assert not model.profiles(frame)["contrast"].any()
    assert not model.explain(frame).any()


def test_a_long_table_gives_the_same_sample_in_memory_and_on_dask():
    X = np.random.default_rng(0).normal(9.0 * (np.arange(210_000) % 2))[:, None]
    model = normal(2).fit(X[:200])
    table = model.profiles(X)
    assert_allclose(sorted(table["value"]), [0, 9], atol=0.02)
    assert_array_equal(model.profiles(da.from_array(X, 50_000))["value"], table["value"])


@pytest.mark.parametrize("method", ["profiles", "relevance", "explain", "project"])
def test_a_wrong_table_or_an_unfitted_model_is_refused(method, model, frame):
    with pytest.raises(ValueError, match="same order"):
        getattr(model, method)(frame.iloc[:, ::-1])
    with pytest.raises(NotFittedError):
        getattr(AutoMixture(), method)(frame)


def sentences(model):
    return " ".join(model.summary().split("\n\n")[1].split())


@pytest.mark.parametrize("kind", [AutoMixture, AutoClassifier])
def test_a_summary_has_a_sentence_on_each_groups_rows_which_a_file_keeps(kind, frame, tmp_path):
    X = frame[["length", "idle"]].round()
    model = kind().fit(X, GROUPS)
    assert f"2, 17% of rows: high length (median 20, against {X.length.median():g} " in sentences(
        model
    )
    assert "idle" not in sentences(model)
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.summary() == model.summary()
    for method in "explain", "project":
        assert_array_equal(getattr(loaded, method)(X), getattr(model, method)(X))


def test_a_sentence_tells_of_a_spread_and_of_a_lean_that_medians_hide():
    rng, y = np.random.default_rng(0), np.arange(2000) % 2
    lean = np.where(rng.random(2000) < 0.1 + 0.35 * y, 4, np.where(rng.random(2000) < 0.1, 2, 3))
    X = pd.DataFrame({"a": rng.normal(9 * y), "b": rng.normal(0, 1 + 9 * y), "c": lean})
    text = sentences(AutoClassifier().fit(X, y))
    assert "widely spread b" in text
    assert f"c above 3 ({np.mean(lean[y == 1] == 4):.0%}, against {np.mean(lean == 4):.0%})" in text


def test_a_group_between_two_others_is_middling():
    y = np.arange(300) % 3
    X = np.random.default_rng(0).normal(10 * y).round()[:, None]
    assert "middling x0 (half from 9 to 11)" in sentences(AutoClassifier().fit(X, y))


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(0)
    stars = ["poor", "fair", "good", "fine", "best"]
    table = pd.DataFrame(
        {
            "id": [f"row {i}" for i in range(300)],
            "when": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.normal(400 * GROUPS, 20), "D"),
            "island": np.where(GROUPS == 2, "<i>", rng.choice(["=1+1", "$x_"], 300)),
            "stars": pd.Categorical.from_codes(
                rng.integers(3, size=300) + 2 * (GROUPS == 1), stars, True
            ),
            "visits": rng.poisson(2, 300),
        }
    )
    table.loc[::9, "island"] = None
    kinds = {"id": "ignore", "visits": "count"}
    return normal(3, init=GROUPS, kinds=kinds, missing="marginalize").fit(table), table


def test_levels_have_their_shares_and_dates_their_medians(mixed):
    model, X = mixed
    table = pd.DataFrame(model.profiles(X)).set_index(["column", "cluster"]).sort_index()
    assert "id" not in table.index
    for column in "island", "stars":
        found = table.loc[column].pivot(columns="level", values="value").astype(float)
        expected = pd.crosstab(GROUPS, X[column], normalize="index")
        assert_allclose(found, expected[found.columns])
    medians = pd.to_datetime(table.loc["when", "value"]) - X["when"].groupby(GROUPS).median()
    assert (medians.abs() < pd.Timedelta("1s")).all()


def test_every_kind_of_column_is_put_in_words_ranked_mapped_and_reported(mixed, tmp_path):
    model, X = mixed
    for words in "early when (median 2020-01-0", "island = <i> (", "stars above ":
        assert words in sentences(model)
    assert model.relevance(X)["column"][0] == "when"
    assert set(model.relevance(X)["column"][-2:]) == {"id", "visits"}
    assert not model.explain(X)[:, 0].any()
    assert agreement(model.project(X), GROUPS) == 1
    model.report(X, tmp_path / "report.html")
    assert "island = &lt;i&gt;" in (tmp_path / "report.html").read_text("utf-8")


def test_latent_classes_are_mapped_by_their_levels():
    rng = np.random.default_rng(0)
    X = np.where(
        rng.random((300, 12)) < 0.1 + 0.8 * (np.arange(12) % 3 == GROUPS[:, None]), "y", "n"
    )
    model = MSPEMixture(3, kinds="categorical", init=GROUPS).fit(X)
    assert agreement(model.project(X), model.labels_) > 0.98


def test_a_model_without_recorded_traits_speaks_of_its_law(model):
    assert "high length (median 20" in sentences(model)
    assert "the fitted law" in sentences(model)
