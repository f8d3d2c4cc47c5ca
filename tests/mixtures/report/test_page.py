import re
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn import config_context

from mixtures import AutoClassifier, AutoMixture, MSPEMixture, load, plot
from tests.mixtures.plot.test_plot import words

NAMES = ["<script>alert(1)</script>", "$x_ and $", '=1+1 " onload="x']


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.text += data


def reported(model, X, folder):
    model.report(X, folder / "report.html")
    return Page((folder / "report.html").read_text("utf-8"))


@pytest.fixture(autouse=True)
def _without_a_screen():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    X = rng.normal([12, 12, 0] * rng.integers(2, size=(300, 3)))
    X[17, 2] = 5000
    return pd.DataFrame(X, columns=NAMES)


@pytest.fixture(scope="module")
def model(frame):
    return AutoMixture().fit(frame)


@pytest.fixture(scope="module")
def page(model, frame, tmp_path_factory):
    plt.close("all")  # Other modules' figures
    return reported(model, frame, tmp_path_factory.mktemp("report"))


def test_a_report_runs_nothing_fetches_nothing_and_keeps_names_as_text(page):
    assert not {"script", "link", "iframe", "a", "object"} & set(page.tags)
    known = {"lang", "charset", "http-equiv", "content", "name", "class", "style", "data-label"}
    others = [(key, value) for key, value in page.attributes if key not in {*known, "alt", "media"}]
    assert others
    assert all(key[:3] == "src" and value[:15] == "data:image/png;" for key, value in others)
    assert "url(" not in page.text
    assert all(name in page.text for name in NAMES)
    assert not plt.get_fignums()


def test_a_report_has_the_trust_the_other_answers_and_the_outliers(page, model):
    assert "4 clusters in 300 rows" in page.text
    assert all(f"{stability:.2f}" in page.text for stability in model.stability_)
    assert re.search(r"with_grouping\(\d\): 2 clusters", page.text)
    assert re.search(r"\[all of \d, all of \d\]", page.text)
    assert re.search(
        rf"In no cluster: 1 row\..*?17none, near ..\d{re.escape(NAMES[2])}5000", page.text
    )


def test_a_loaded_model_writes_the_same_report(page, model, frame, tmp_path):
    model.save(tmp_path / "model.json")
    assert reported(load(tmp_path / "model.json"), frame, tmp_path).text == page.text


def test_a_report_on_a_sample_says_so_and_one_column_or_one_row_is_enough(tmp_path):
    X = np.random.default_rng(0).normal(9.0 * (np.arange(200_001) % 2))[:, None]
    model = MSPEMixture(2, beta=1, skew=False).fit(X[:100])
    assert "a random 200,000 of the 200,001 rows" in reported(model, X, tmp_path).text
    assert "100% of rows" in reported(model, X[:1], tmp_path).text


def test_classes_keep_their_labels_in_any_script(frame, tmp_path):
    y = np.where(frame.iloc[:, 0] > 6, "<b>高", "$a$")
    model = AutoClassifier().fit(frame, y)
    assert "B: <b>高" in reported(model, frame, tmp_path).text
    assert set(model.profiles(frame)["cluster"]) == set(y)


def test_without_matplotlib_a_report_says_what_to_install():
    code = (
        "import sys; sys.modules['matplotlib'] = None; from mixtures import MSPEMixture\n"
        "MSPEMixture().report([[0]], 'report.html')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "mspe-dist[plot]" in done.stderr


def test_a_notebook_shows_a_fitted_models_summary_and_an_unfitted_ones_diagram(model):
    assert model._repr_mimebundle_()["text/html"] == model.summary()._repr_html_()
    assert "script" not in Page(model._repr_html_()).tags
    assert "sk-" in AutoMixture()._repr_html_()
    with config_context(display="text"):
        assert model._repr_mimebundle_() == {"text/plain": "AutoMixture()"}


def test_the_plot_of_profiles_has_the_medians_with_arrows_and_names_as_text(model, frame):
    shown = words(plot.profiles(model, frame))
    assert set(NAMES) <= shown
    medians = frame.iloc[:, 0].groupby(model.labels_).median()[1:]
    cells = [text.split() for text in shown if text and text[0] in "↑↓"]
    for median in medians:
        near = [arrows for arrows, value in cells if abs(float(value) - median) < 0.06]
        assert ("↑↑" if median > 6 else "↓↓") in near
    only = plot.profiles(model, frame, columns=[2]).get_yticklabels()
    assert [label.get_text() for label in only] == NAMES[2:]


def test_the_map_has_the_rows_of_project_and_names_the_columns_of_its_axes(model, frame):
    ax = plot.projection(model, frame)
    drawn = np.vstack([collection.get_offsets() for collection in ax.collections])
    np.testing.assert_allclose(np.sort(drawn, axis=0), np.sort(model.project(frame), axis=0))
    assert all(any(name in text for text in words(ax) if text) for name in NAMES[:2])
    assert [text.get_text() for text in ax.texts] == ["0", "1", "2", "3"]


def test_the_tags_of_many_small_clusters_do_not_overlap():
    y = np.arange(500) % 25
    rng = np.random.default_rng(0)
    X = rng.normal(rng.normal(0, 9, (25, 2))[y], 0.1)
    ax = plot.projection(MSPEMixture(25, structure="EII", beta=1, skew=False, init=y).fit(X), X)
    ax.figure.canvas.draw()
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 25


def test_the_plot_of_groupings_has_the_cross_table_of_each(model, frame):
    panels = plot.groupings(model, frame).axes
    assert len(panels) == len(model.groupings_["support"]) - 1
    for i, ax in enumerate(panels, 1):
        table = pd.crosstab(model.labels_, model.with_grouping(i).labels_, normalize="index")
        expected = [f"{100 * share:.0f}" for share in table.to_numpy().ravel() if share > 0.005]
        assert sorted(text.get_text() for text in ax.texts) == sorted(expected)
    with pytest.raises(ValueError, match="AutoMixture"):
        plot.groupings(MSPEMixture().fit(frame), frame)


def test_the_names_of_examples_show_in_sentences_plots_and_the_report(tmp_path):
    X = np.random.default_rng(0).normal(np.repeat([[0, 0], [9, 9]], [40, 30], axis=0))
    model = AutoMixture(2).fit(X, examples=["<b>$a_", *[None] * 68, "tall"])
    model.report(X, tmp_path / "report.html")
    texts = [model.summary(), Page((tmp_path / "report.html").read_text("utf-8")).text]
    for draw in plot.projection, plot.pairs, plot.density:
        draw(model, X)
        texts.append(words(plt.gcf()))
        plt.close("all")
    for text in texts:
        assert "0 (<b>$a_)" in text
        assert "1 (tall)" in text


def test_after_a_merge_explanations_place_rows_as_predict_does():
    X = np.random.default_rng(0).normal(np.repeat([[0, 0], [6, 0], [3, 5]], [60, 50, 40], axis=0))
    # Two clusters together may be likelier where neither was alone.
    model = AutoMixture(3).fit(X).merge([0, 1])
    labels = model.predict(rows := np.linspace([3, 0], [3, 5], 2_001))
    moved = labels != model.distribution_.predict(rows)
    assert moved.any()
    table = model.profiles(rows[moved])
    assert np.isnan(table["value"][::2]).tolist() == [k not in labels[moved] for k in range(2)]
    first, second = (law.logpdf(rows) for law in model.distribution_.components)
    expected = np.where(labels == 0, first - second, second - first)
    np.testing.assert_allclose(model.explain(rows).sum(axis=1), expected, atol=1e-9)
