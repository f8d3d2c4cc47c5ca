import copy
import pickle
from xml.etree import ElementTree

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from mixtures import Mixture, MSPEClassifier, MSPEMixture, MSPESearch, load
from mixtures.structures import EEI
from mspe_dist import mspe

TRUTH = Mixture([mspe([0, 0], 1, 1, [6, 0]), mspe([20, 20], 1, 1, [0, -6])], [0.7, 0.3])
X, SOURCES = TRUTH.draw(3000, random_state=0)


def tables(summary):
    """The notebook's tables, as rows of text. Parsing fails on anything left unescaped."""
    page = ElementTree.fromstring(summary._repr_html_().replace("<br>", "<br/>"))
    return [
        [[cell.text or "" for cell in row] for row in table.iter("tr")]
        for table in page.iter("table")
    ]


def numbers(table):
    return np.array([row[1:] for row in table[1:]], dtype=float)


@pytest.fixture(scope="module")
def model():
    return MSPEMixture(2, random_state=0).fit(pd.DataFrame(X, columns=["$5 <b>", "a\nb"]))


def test_sizes_means_and_skewness_are_those_of_the_groups(model):
    sizes, means, skewness = tables(model.summary())
    groups = [X[model.labels_ == g] for g in range(2)]
    assert [row[1] for row in sizes[1:]] == [f"{len(group):,}" for group in groups]
    np.testing.assert_allclose(numbers(means).T, [g.mean(axis=0) for g in groups], atol=0.03)
    np.testing.assert_allclose(numbers(skewness).T, [stats.skew(g) for g in groups], atol=0.2)


def test_a_summary_is_text_that_shows_as_itself_and_survives_pickling(model):
    summary = model.summary()
    assert isinstance(summary, str)
    assert repr(summary) == str(summary)
    assert f"BIC {model.bic_:.2f}" in summary
    assert pickle.loads(pickle.dumps(summary))._repr_html_() == summary._repr_html_()


def test_column_names_stay_text(model):
    summary = model.summary()
    assert [row[0] for row in tables(summary)[1][1:]] == ["$5 <b>", "a\\nb"]
    assert "$5 <b>" in summary


def test_lazy_labels_are_not_computed(model):
    def refuse(block):
        raise AssertionError("The labels were computed.")

    lazy = copy.copy(model)
    lazy.labels_ = da.zeros(len(X)).map_blocks(refuse, meta=np.empty(0))
    sizes = tables(lazy.summary())[0]
    assert sizes[0][1] == "expected rows"
    assert sizes[1][1] == f"{len(X) * model.weights_[0]:,.1f}"


def test_a_search_lists_each_model_once_and_counts_those_it_lost():
    search = MSPESearch([1, 40], structures=["EEE", "VVV", "EII"], beta=1, skew=False)
    summary = search.fit(X[SOURCES == 0][:30]).summary()
    listed = tables(summary)[0][1:]
    assert len(listed) == 2
    assert listed[0][-1] == "chosen"
    assert "3 set aside: too few rows" in summary


def test_a_classifier_speaks_of_its_classes():
    y = np.array(["<i>", "$a$"])[SOURCES[:200]]
    summary = MSPEClassifier(structures="EII", random_state=0).fit(X[:200], y).summary()
    assert "2 classes" in summary
    expected = [["$a$", str((y == "$a$").sum())], ["<i>", str((y == "<i>").sum())]]
    assert [row[:2] for row in tables(summary)[1][1:]] == expected


def test_noise_has_a_size_and_no_shape():
    outliers = np.random.default_rng(0).uniform(-30, 50, (40, 2))
    model = MSPEMixture(2, noise=True, random_state=0).fit(np.vstack([X[:400], outliers]))
    noise = tables(model.summary())[0][-1]
    assert float(noise.pop(2)) == pytest.approx(model.noise_weight_, abs=0.001)
    assert noise == ["noise", str((model.labels_ == -1).sum()), "", "", ""]


def test_a_fit_that_was_cut_short_says_so():
    with pytest.warns(ConvergenceWarning):
        model = MSPEMixture(2, structure=EEI, tol=0, max_iter=2, random_state=0).fit(X[:200])
    assert "Not converged after 2 iterations" in model.summary()
    assert "structure EEI" in model.summary()


@pytest.mark.parametrize(("origin", "unit"), [(1e9, 1), (0, 1e-12), (0, 1e20)])
def test_means_are_told_apart_in_any_units(origin, unit):
    model = MSPEMixture(2, skew=False, random_state=0).fit(origin + unit * X[:200, :1])
    np.testing.assert_allclose(numbers(tables(model.summary())[1]).T, model.means_, 0, 0.1 * unit)


def test_a_wide_table_fits_the_page_and_shows_the_columns_that_differ():
    groups = np.arange(600) % 12
    wide = np.random.default_rng(0).normal(size=(600, 100))
    wide[:, 99] += 1000 * groups
    frame = pd.DataFrame(wide, columns=[f"{'long name ' * 9}{j}" for j in range(100)])
    summary = MSPEMixture(12, structure="EII", beta=1, skew=False, init=groups).fit(frame).summary()
    assert max(map(len, summary.splitlines())) <= 100
    assert "30 of the 100 columns" in summary
    assert "name 99" in summary


def test_a_loaded_model_has_the_same_summary(model, tmp_path):
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").summary() == model.summary()
