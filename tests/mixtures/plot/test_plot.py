import io
import subprocess
import sys
from xml.etree import ElementTree

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from scipy import stats
from sklearn.exceptions import NotFittedError

from mixtures import Mixture, MSPEClassifier, MSPEMixture, MSPESearch, UniformNoise, plot
from mspe_dist import mspe

PAIR = Mixture([mspe([0, 0], 1, 0.8, [3, 0]), mspe([4, 2], 1, 2)], [0.6, 0.4])
X, SOURCES = PAIR.draw(300, random_state=0)


@pytest.fixture(autouse=True)
def _without_a_screen():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def search():
    return MSPESearch([1, 2, 3], structures=["EII", "VVV"], random_state=0).fit(X)


def words(drawn):
    """Each piece of text as it is rendered. A formula would come out in separate letters."""
    picture = io.BytesIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        drawn.figure.savefig(picture, format="svg")
    return {node.text for node in ElementTree.fromstring(picture.getvalue()).findall(".//{*}text")}


def points(ax):
    return [np.asarray(c.get_offsets()) for c in ax.collections if not isinstance(c, ContourSet)]


def test_only_plots_need_matplotlib_and_the_error_says_how_to_get_it():
    code = "import sys; sys.modules['matplotlib'] = None; import mixtures; print('ok')\n"
    command = [sys.executable, "-c", code + "from mixtures import plot"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.strip() == "ok"
    assert "mspe-dist[plot]" in done.stderr


def test_labels_show_as_typed():
    frame, classes = pd.DataFrame(X, columns=["a$b$", "<b>"]), np.array(["_x", r"$\no$"])
    model = MSPEClassifier(structures="EII", random_state=0).fit(frame, classes[SOURCES])
    for drawn in plot.pairs(model, frame), plot.density(model, frame):
        assert {*frame.columns, *classes} <= words(drawn)
    assert {"a$b$", *classes} <= words(plot.density(model, columns="a$b$"))
    assert any(word.startswith(r"class $\no$,") for word in words(plot.qq(model, frame)) if word)
    assert "EII, Gaussian" in words(plot.criteria(model))


def test_each_plot_returns_what_it_was_given_and_opens_no_figure(search):
    for draw in plot.pairs, plot.qq:
        fig = Figure()
        assert draw(search, X, fig=fig) is fig
    for draw in plot.density, plot.criteria, plot.history:
        ax = Figure().add_subplot()
        assert draw(search, ax=ax) is ax
    assert plt.get_fignums() == []


def test_pairs_rings_the_uncertain_rows_and_draws_each_cluster():
    rings, *clusters = points(plot.pairs(PAIR, X, uncertain=0.9).axes[1])
    np.testing.assert_array_equal(rings, X[PAIR.predict_proba(X).max(axis=1) < 0.9])
    for g, cluster in enumerate(clusters):
        np.testing.assert_array_equal(cluster, X[PAIR.predict(X) == g])


def test_pairs_picks_the_columns_that_separate_the_clusters():
    mixture = Mixture([mspe(np.zeros(13)), mspe(np.repeat([0, 5], [8, 5]))])
    fig = plot.pairs(mixture, mixture.rvs(100, random_state=0))
    assert [ax.get_xlabel() for ax in fig.axes[-5:]] == ["x8", "x9", "x10", "x11", "x12"]


def test_twenty_clusters_and_noise_all_look_different():
    mixture = Mixture([*(mspe([5 * g, 0]) for g in range(20)), UniformNoise(-9, [109, 9])])
    box = plot.density(mixture, mixture.rvs(500, random_state=0)).get_legend()
    assert len({(key.get_color(), key.get_marker()) for key in box.legend_handles}) == 21
    assert box.get_texts()[-1].get_text() == "noise"


@pytest.mark.parametrize("table", [X, da.from_array(X, chunks=(100, 2))], ids=["NumPy", "Dask"])
def test_many_rows_are_thinned_with_a_word(table):
    ax = plot.density(PAIR, table, max_rows=50)
    assert sum(map(len, points(ax))) == 50
    assert "50 of the 300 rows" in ax.get_title("left")


def test_an_outlying_row_does_not_squash_the_others():
    outlying = np.vstack([X, [1e9, 0]])
    ax = plot.density(PAIR, outlying)
    assert ax.get_xlim()[1] < 20
    assert "1 far row" in ax.get_title("left")
    assert any("log scale" in ax.get_title() for ax in plot.qq(PAIR, outlying).axes)


@pytest.mark.parametrize(("dim", "columns"), [(2, [1, 0]), (4, [3, 1])])
def test_contours_enclose_the_stated_probabilities(dim, columns):
    law = mspe(np.arange(dim), 0.5 + np.eye(dim), 0.6, np.linspace(-1, 4, dim))
    (contours,) = plot.density(law, columns=columns).collections
    draws = law.rvs(20_000, random_state=1)[:, columns]
    shares = [path.contains_points(draws).mean() for path in contours.get_paths()]
    np.testing.assert_allclose(shares, [0.99, 0.9, 0.75, 0.5, 0.25], atol=0.015)


def test_a_margin_is_the_integral_over_the_other_column():
    nested = Mixture([PAIR, stats.multivariate_t([-4, 0], df=5)], [0.7, 0.3])
    x, drawn = (values[::20] for values in plot.density(nested, columns=0).lines[0].get_data())
    other, step = np.linspace(-30, 30, 601, retstep=True)
    expected = nested.pdf(np.stack(np.meshgrid(x, other), axis=-1)).sum(axis=0) * step
    np.testing.assert_allclose(drawn, expected, atol=0.02 * expected.max())


def test_a_law_on_the_line_is_drawn_exactly():
    law = stats.gamma(3)
    x, drawn = plot.density(law, law.rvs(100, random_state=0)).lines[0].get_data()
    np.testing.assert_allclose(drawn, law.pdf(x))


def test_overlapping_clusters_lie_on_the_line_of_the_qq_plot():
    mixture = Mixture([mspe([0, 0], 1, 0.6, [2, 0]), mspe([1.5, 0], 4, 2)])
    for ax in plot.qq(mixture, mixture.rvs(20_000, random_state=0), max_rows=None).axes:
        expected, observed = points(ax)[-1].T
        assert np.median(np.abs(observed / expected - 1)) < 0.04


@pytest.mark.parametrize("criterion", ["bic", "icl"])
def test_criteria_draws_every_sound_candidate_and_rings_the_chosen(search, criterion):
    *lines, ring = plot.criteria(search, criterion=criterion).lines
    drawn = np.concatenate([line.get_ydata() for line in lines])
    values = search.results_[criterion]
    assert sorted(drawn[~np.isnan(drawn)]) == sorted(values[search.results_["status"] == "ok"])
    assert ring.get_xydata().tolist() == [[len(search.weights_), values[search.best_index_]]]


def test_history_draws_the_objective(search):
    np.testing.assert_array_equal(plot.history(search).lines[0].get_ydata(), search.history_)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.density(mspe([0, 0, 0])), "one or two columns, not 3"),
        (lambda: plot.density(PAIR, columns="age"), "'age', which is not a column"),
        (lambda: plot.density(PAIR, columns=[0, "x0"]), "none twice"),
        (lambda: plot.density(PAIR, ax=Figure()), "ax is of type Figure"),
        (lambda: plot.pairs(PAIR, X[:, :1]), "1 column, but the model has 2"),
        (lambda: plot.pairs(PAIR, X * np.nan), "NaN"),
        (lambda: plot.pairs(PAIR, X, uncertain=80), "from 0 to 1"),
        (lambda: plot.pairs(PAIR, X, max_rows=0), "max_rows"),
        (lambda: plot.pairs(X, PAIR), "first argument"),
        (lambda: plot.qq(stats.norm(), X[:, 0]), "no component from mspe_dist"),
        (lambda: plot.criteria(PAIR), "Pass a fitted MSPESearch"),
        (lambda: plot.history(PAIR), "has no history_"),
    ],
)
def test_bad_input_is_refused_before_a_figure_opens(call, message):
    with pytest.raises(ValueError, match=message):
        call()
    assert plt.get_fignums() == []


def test_an_unfitted_estimator_is_refused():
    with pytest.raises(NotFittedError):
        plot.pairs(MSPEMixture(), X)


def test_the_plots_of_densities_show_the_continuous_columns_of_a_mixed_table():
    frame = pd.DataFrame(
        {"id": 1, "a": X[:, 0], "kind": np.array(["u", "v"])[SOURCES], "b": X[:, 1]}
    )
    model = MSPEMixture(2, kinds={"id": "ignore"}, random_state=0).fit(frame)
    assert {"a", "b", "Not continuous, so not shown: 2 columns."} <= words(plot.pairs(model, frame))
    assert plot.density(model, frame, columns=3).get_xlabel() == "b"
    assert len(plot.qq(model, frame).axes) == 2
    with pytest.raises(ValueError, match=r"'id'.*ignores"):
        plot.density(model, frame, columns="id")


def test_levels_and_dates_are_drawn_as_the_user_wrote_them():
    days = pd.Timestamp("2024-03-01") + pd.to_timedelta(30 * X[:, 0], unit="D")
    frame = pd.DataFrame({"when": days, "kind": np.array(["$u$", "v"])[SOURCES]})
    model = MSPEMixture(2, beta=1, skew=False, kinds="auto", random_state=0).fit(frame)
    shown = words(plot.pairs(model, frame, columns=["when", "kind"]))
    assert {"$u$", "v"} <= shown
    assert any(text.startswith("2024-") for text in shown)
    ax = plot.density(model, frame, columns="kind")
    heights = np.sum([bars.datavalues for bars in ax.containers], axis=0)
    np.testing.assert_allclose(heights, np.bincount(SOURCES) / len(X), atol=0.01)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["$u$", "v"]
    with pytest.raises(ValueError, match="drawn alone"):
        plot.density(model, frame, columns=[0, 1])
