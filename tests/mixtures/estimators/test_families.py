"""Mixtures of t and generalised hyperbolic laws, through the three estimators."""

import json
import tempfile
from functools import cache
from pathlib import Path

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score

from mixtures import Mixture, MSPEClassifier, MSPEMixture, MSPESearch, load, plot
from mixtures.structures._registry import ALL_STRUCTURES
from mspe_dist import FitWarning
from mspe_dist import multivariate_genhyperbolic as gh
from mspe_dist import multivariate_skew_t as skew_t

SIGMA = [[1, 0.4], [0.4, 1]]
TRUTH = Mixture([gh([0, 0], SIGMA, [1, 0], 1, -1), skew_t([-5, 6], SIGMA, [0, 1], 6)], [0.6, 0.4])
X, Y = TRUTH.draw(400, 0)
FAMILIES = [("t", False), ("t", True), ("gh", False), ("gh", True)]
each_family = pytest.mark.parametrize(("family", "skew"), FAMILIES)


def estimator(family, skew=True, **settings):
    return MSPEMixture(2, family=family, skew=skew, **{"random_state": 0, **settings})


@cache
def fitted(family, skew):
    return estimator(family, skew).fit(X)


@each_family
def test_a_fit_finds_the_groups_and_reports_its_own_likelihood(family, skew):
    model = fitted(family, skew)
    assert adjusted_rand_score(Y, model.labels_) > 0.95
    assert model.log_likelihood_ == pytest.approx(model.distribution_.logpdf(X).sum(), abs=1e-8)
    assert model.n_parameters_ == 1 + 2 * (2 + 3 + 2 * skew + (1 if family == "t" else 2))
    assert model.alpha_.any() == skew
    names = ("beta_", "psi_", "df_", "omega_", "lam_")
    own = ["df_"] if family == "t" else ["omega_", "lam_"]
    assert [name for name in names if hasattr(model, name)] == own


@pytest.mark.parametrize(("structure", "share_missing"), [("EEE", 0), ("VVV", 0), ("VVV", 0.2)])
@each_family
def test_a_general_optimiser_gains_next_to_nothing(family, skew, structure, share_missing):
    x = np.where(np.random.default_rng(0).random(X.shape) < share_missing, np.nan, X)
    model = estimator(family, skew, structure=structure, penalty=None, missing="marginalize").fit(x)
    laws, patterns = model.distribution_.components, np.isfinite(x) @ [1, 2]

    def observed(law):
        values = np.zeros(len(x))
        for pattern, columns in (1, [0]), (2, [1]), (3, [0, 1]):
            if (rows := patterns == pattern).any():
                values[rows] = law.marginal(columns).logpdf(x[rows][:, columns])
        return values

    def loss(moves):
        terms = []
        for law, weight, move in zip(laws, model.weights_, moves.reshape(2, 10), strict=True):
            a, b, c = (moves if structure == "EEE" else move)[:3]
            root = np.linalg.cholesky(law.Sigma) @ [[np.exp(a), 0], [b, np.exp(c)]]
            shared = law.mu + move[3:5], root @ root.T, law.alpha + skew * move[5:7]
            if family == "t":
                moved = skew_t(*shared, law.df * np.exp(move[7]))
            else:
                moved = gh(*shared, law.omega * np.exp(move[7]), law.lam + move[8])
            terms.append(observed(moved) + np.log(weight) + move[9])
        mass = model.weights_ @ np.exp(moves[9::10])
        return -(special.logsumexp(terms, axis=0) - np.log(mass)).sum()

    found = optimize.minimize(loss, np.zeros(20), method="L-BFGS-B", options={"maxfun": 70})
    assert -loss(np.zeros(20)) == pytest.approx(model.log_likelihood_, abs=1e-6)
    assert -found.fun - model.log_likelihood_ < 0.05


def test_the_t_likelihood_is_scipys():
    model = estimator("t", False, penalty=None).fit(X)
    parts = zip(model.weights_, model.mu_, model.Sigma_, model.df_, strict=True)
    density = sum(w * stats.multivariate_t(mu, Sigma, df).pdf(X) for w, mu, Sigma, df in parts)
    assert model.log_likelihood_ == pytest.approx(np.log(density).sum(), abs=1e-8)


@pytest.mark.parametrize("structure", [*ALL_STRUCTURES, "FA1"])
def test_under_every_structure_a_fit_climbs_past_the_gaussian_one(structure):
    x = np.column_stack([X, np.random.default_rng(0).standard_t(5, len(X))])
    settings = {"structure": structure, "init": Y, "penalty": None}
    normal = estimator("mspe", False, beta=1, **settings).fit(x)
    for family in "t", "gh":
        model = estimator(family, **settings).fit(x)
        assert model.converged_
        assert (np.diff(model.history_) >= 0).all()
        assert model.log_likelihood_ > normal.log_likelihood_ + 20
        if structure[0] == "E":
            assert_allclose(*np.linalg.det(model.Sigma_))


@pytest.mark.parametrize("family", ["t", "gh"])
class TestAFamily:
    def test_weights_count_as_repeats(self, family):
        counts = np.arange(len(X)) % 3
        settings = {"init": fitted(family, True).distribution_, "penalty": None, "tol": 1e-6}
        weighted = estimator(family, **settings).fit(X, sample_weight=counts)
        repeated = estimator(family, **settings).fit(X.repeat(counts, axis=0))
        assert weighted.log_likelihood_ == pytest.approx(repeated.log_likelihood_, abs=1e-3)

    @pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
    def test_threads_and_dask_change_nothing(self, family):
        x = TRUTH.rvs(140_000, random_state=1)
        settings = {"init": fitted(family, True).distribution_, "max_iter": 3}
        expected = estimator(family, **settings).fit(x).Sigma_
        assert_array_equal(estimator(family, n_jobs=2, **settings).fit(x).Sigma_, expected)
        lazy = da.from_array(x, chunks=(50_000, 2))
        assert_allclose(estimator(family, **settings).fit(lazy).Sigma_, expected, rtol=1e-9)

    def test_a_wide_table_fits_under_a_diagonal_structure(self, family):
        groups = np.arange(100) % 2
        x = skew_t.rvs(np.zeros(48), df=3, size=100, random_state=0) + 4 * groups[:, None]
        x[0] *= 1e4
        labels = estimator(family, False, structure="VVI").fit(x).labels_
        assert adjusted_rand_score(groups[1:], labels[1:]) > 0.9

    def test_noise_takes_scattered_rows(self, family):
        scattered = np.random.default_rng(0).uniform(-100, 100, (40, 2))
        model = estimator(family, noise=True).fit(np.vstack([X, scattered]))
        assert (model.labels_[-40:] == -1).mean() > 0.9
        assert adjusted_rand_score(Y, model.labels_[:-40]) > 0.9

    def test_a_wild_row_leaves_the_groups_as_they_were(self, family):
        model = estimator(family).fit(np.vstack([X, [1e8, -1e8]]))
        assert adjusted_rand_score(Y, model.labels_[:-1]) > 0.9
        with pytest.warns(FitWarning, match="2 of 2 rows lie far"):
            assert_allclose(model.predict_proba([[1e300, -1e308], [0, 1e200]]).sum(axis=1), 1)

    def test_a_few_labels_classify_the_rest(self, family):
        x, species = load_iris(return_X_y=True)
        y = np.where(np.arange(150) % 4, -1, species)
        model = MSPEClassifier(family=family, structures=["EEE", "VVV"], random_state=0).fit(x, y)
        assert np.mean(model.transduction_ == species) > 0.93

    def test_tail_probabilities_are_uniform(self, family):
        for skew in False, True:
            model = fitted(family, skew)
            levels = model.tail_probability(model.sample(2000, random_state=1)[0])
            assert stats.kstest(levels, "uniform").pvalue > 0.01

    def test_a_mixture_refits_its_components(self, family):
        start = fitted(family, True).distribution_
        assert_allclose(start.fit(X + 0.3).mean(), start.mean() + 0.3, atol=0.05)

    def test_standard_errors_are_of_its_own_parameters(self, family):
        errors = fitted(family, False).standard_errors(X, n_resamples=30, random_state=0)
        assert errors.weights[0] == pytest.approx(np.sqrt(0.24 / len(X)), rel=0.4)
        assert errors.beta is None
        assert (errors.df if family == "t" else errors.lam).min() > 0


@pytest.fixture(scope="module")
def search():
    families = ["mspe", "t", "gh"]
    return MSPESearch([1, 2], structures="VVV", family=families, random_state=0).fit(X)


def test_a_search_compares_families_in_one_table(search):
    results = search.results_
    assert list(results["family"][:10]) == ["mspe"] * 6 + ["t"] * 2 + ["gh"] * 2
    assert all(beta is None for beta in results["beta"][results["family"] != "mspe"])
    assert search.best_estimator_.family == results["family"][search.best_index_] != "mspe"
    assert "skew-t" in search.summary()


def test_a_search_is_saved_as_version_2_and_loads_as_it_was(search):
    with tempfile.TemporaryDirectory() as folder:
        search.save(path := Path(folder, "model.json"))
        assert json.loads(path.read_text())["format_version"] == 2
        loaded = load(path)
    assert_array_equal(loaded.score_samples(X), search.score_samples(X))
    assert loaded.summary() == search.summary()


def test_plots_show_every_component(search):
    assert len(plot.qq(search, X).axes) == 2
    assert len(plot.pairs(search, X).axes) >= 3
    assert plot.density(search, X).collections
    assert any("GH" in text.get_text() for text in plot.criteria(search).get_legend().get_texts())
    plt.close("all")


def test_a_summary_says_where_moments_do_not_exist():
    x = skew_t.rvs([0, 0], 1, [1, 0], 1.2, size=500, random_state=0)
    text = MSPEMixture(family="t", random_state=0).fit(x).summary()
    assert "too heavy for a mean" in text
    assert "nan" not in text


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (MSPEMixture(family="cauchy"), "family is 'cauchy', but must be one of"),
        (MSPEMixture(family=["t", "gh"]), "family is \\["),
        (MSPESearch(family=["t", None]), "family is None"),
        (MSPESearch(family=[]), "family is empty"),
        (estimator("t", init=TRUTH), "not of the family 't'"),
    ],
)
def test_a_bad_family_is_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X)
