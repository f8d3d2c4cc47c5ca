import re
import warnings
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from mixtures import Mixture, MSPEMixture, UniformNoise
from mspe_dist import FitWarning, mpe, mspe
from tests.mixtures import oracles

IRIS, SPECIES = load_iris(return_X_y=True)


@cache
def two_groups(dim=3):
    rng = np.random.default_rng(dim)
    roots = np.eye(dim) + 0.3 * rng.normal(size=(2, dim, dim))
    first = mspe(np.zeros(dim), roots[0] @ roots[0].T, 0.8, np.resize([1.5, 0, -1], dim))
    second = mspe(np.full(dim, 4.0), 2 * roots[1] @ roots[1].T, 1.5, np.resize([0, 2, 0.5], dim))
    return Mixture([first, second], [0.6, 0.4]).draw(400, random_state=0)


@pytest.fixture(
    scope="module",
    params=[
        (structure, beta, penalty)
        for structure in oracles.STRUCTURES
        for beta in ("equal", "variable")
        for penalty in (None, "auto")
    ],
    ids=lambda param: "-".join(map(str, param)),
)
def fitted(request):
    structure, beta, penalty = request.param
    # Below six columns, two factors constrain nothing much.
    x, _ = two_groups(6 if structure == "FA2" else 3)
    settings = {"structure": structure, "beta": beta, "penalty": penalty}
    return MSPEMixture(2, n_init=2, random_state=0, **settings).fit(x), x


def test_the_objective_never_falls(fitted):
    model, _ = fitted
    assert model.converged_
    assert len(model.history_) == model.n_iter_
    assert (np.diff(model.history_) >= 0).all()


def test_the_likelihood_and_the_objective_are_those_of_the_parameters(fitted):
    model, x = fitted
    parameters = oracles.parameters(model)
    total = oracles.log_likelihood(x, *parameters)
    assert model.log_likelihood_ == pytest.approx(total, rel=1e-10)
    assert model.score(x) == pytest.approx(total / len(x), rel=1e-10)
    paid = oracles.priors(*parameters[2:]) if model.penalty else 0
    assert model.history_[-1] == pytest.approx(total - paid, abs=1e-3)


def test_the_parameters_obey_their_constraint(fitted):
    model, _ = fitted
    chart = oracles.Chart(model.structure, model.Sigma_)
    assert_allclose(chart(np.zeros(chart.size)), model.Sigma_, atol=1e-8 * model.Sigma_.max())
    assert len(set(model.beta_)) == (1 if model.beta == "equal" else 2)


def test_a_general_optimiser_gains_next_to_nothing(fitted):
    assert oracles.optimisers_gain(*fitted) < 0.05


def test_the_general_optimiser_does_improve_an_unfinished_fit():
    x, labels = two_groups()
    with pytest.warns(ConvergenceWarning):
        model = MSPEMixture(2, init=labels, max_iter=1).fit(x)
    assert oracles.optimisers_gain(model, x) > 0.2


@pytest.mark.parametrize("penalty", [None, "auto"])
@pytest.mark.parametrize(("beta", "skew"), [(0.6, True), (1, True), (4, False), ("equal", False)])
def test_fixed_parameters_stay_fixed_and_the_others_reach_a_maximum(beta, skew, penalty):
    x, _ = two_groups()
    model = MSPEMixture(2, beta=beta, skew=skew, penalty=penalty, random_state=0).fit(x)
    assert model.psi_.any() == skew
    assert beta == "equal" or (model.beta_ == beta).all()
    assert oracles.optimisers_gain(model, x) < 0.05


@pytest.mark.parametrize(
    ("structure", "covariance_type"),
    [("VVV", "full"), ("EEE", "tied"), ("VVI", "diag"), ("VII", "spherical")],
)
def test_a_gaussian_fit_is_scikit_learns(structure, covariance_type):
    x, _ = two_groups()
    ours = MSPEMixture(
        2, structure=structure, beta=1, skew=False, penalty=None, tol=1e-10, random_state=0
    ).fit(x)
    theirs = GaussianMixture(
        2, covariance_type=covariance_type, reg_covar=0, tol=1e-13, max_iter=999, random_state=0
    ).fit(x)
    order = np.argsort(theirs.means_[:, 0])[np.argsort(ours.means_[:, 0])]
    assert_allclose(ours.means_, theirs.means_[order], atol=1e-5)
    assert_allclose(ours.predict_proba(x), theirs.predict_proba(x)[:, order], atol=1e-4)
    assert_allclose(ours.score_samples(x), theirs.score_samples(x), atol=1e-4)
    assert_allclose([ours.bic(x), ours.bic_], theirs.bic(x), rtol=1e-10)
    assert ours.aic(x) == pytest.approx(theirs.aic(x), rel=1e-10)
    entropy = -np.log(theirs.predict_proba(x).max(axis=1)).sum()
    assert_allclose([ours.icl(x), ours.icl_], theirs.bic(x) + 2 * entropy, atol=1e-3)


@pytest.mark.parametrize("max_iter", [1, 3, 7, 60])
@pytest.mark.parametrize("init", ["emem", SPECIES], ids=["emem", "labels"])
@pytest.mark.parametrize("family", [{}, {"beta": 1, "skew": False}], ids=["mspe", "gaussian"])
def test_without_a_tolerance_exactly_max_iter_iterations_run(max_iter, init, family):
    model = MSPEMixture(3, init=init, n_init=2, tol=0, max_iter=max_iter, random_state=0, **family)
    with pytest.warns(ConvergenceWarning, match=f"{max_iter} iteration"):
        model.fit(IRIS)
    assert (model.n_iter_, len(model.history_), model.converged_) == (max_iter, max_iter, False)


@pytest.mark.parametrize("standardize", [False, True])
def test_results_are_in_the_users_units(standardize):
    x, labels = two_groups()
    scale, shift = np.array([1e3, 1, 1e-2]), np.array([5e4, -3, 7])
    settings = {"init": labels, "tol": 1e-8, "standardize": standardize}
    plain = MSPEMixture(2, **settings).fit(x)
    moved = MSPEMixture(2, **settings).fit(x * scale + shift)
    assert_allclose((moved.means_ - shift) / scale, plain.means_, atol=1e-4)
    assert_allclose(moved.covariances_ / np.outer(scale, scale), plain.covariances_, atol=1e-3)
    jacobian = len(x) * np.log(scale).sum()
    assert moved.log_likelihood_ + jacobian == pytest.approx(plain.log_likelihood_, abs=1e-2)


@pytest.mark.parametrize("penalty", [None, "auto"])
def test_standardize_applies_the_structure_to_the_standardised_columns(penalty):
    settings = {"structure": "VII", "init": SPECIES, "penalty": penalty, "skew": False}
    inside = MSPEMixture(3, standardize=True, **settings).fit(IRIS)
    outside = MSPEMixture(3, **settings).fit(IRIS / IRIS.std(axis=0))
    assert_allclose(inside.Sigma_ / IRIS.var(axis=0), outside.Sigma_, rtol=1e-5)


def test_every_kind_of_start_keeps_its_order_of_components():
    x, labels = two_groups()
    mixture = Mixture([mpe(np.full(3, 4.0)), mpe(np.zeros(3))])
    for init in (1 - labels, np.array(["b", "a"])[labels], np.eye(2)[1 - labels], mixture):
        assert np.mean(MSPEMixture(2, init=init).fit_predict(x) == 1 - labels) > 0.95


def test_a_fit_started_from_its_own_result_stays_there():
    x, _ = two_groups()
    first = MSPEMixture(2, structure="VVE", standardize=True, random_state=0).fit(x)
    second = MSPEMixture(2, structure="VVE", standardize=True, init=first.distribution_).fit(x)
    assert 0 <= second.history_[0] - first.history_[-1] + 1e-9 < 0.01


def test_samples_have_the_fitted_moments():
    model = MSPEMixture(2, random_state=0).fit(two_groups()[0])
    x, labels = model.sample(40_000)
    assert_allclose(np.bincount(labels) / len(x), model.weights_, atol=0.01)
    for g in range(2):
        assert_allclose(x[labels == g].mean(axis=0), model.means_[g], atol=0.05)
        assert_allclose(np.cov(x[labels == g].T), model.covariances_[g], atol=0.15)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_components": 0}, "n_components"),
        ({"n_components": 2.5}, "n_components"),
        ({"n_components": [1, 2]}, "n_components"),
        ({"n_components": 100}, "needs at least 500 distinct rows, but X has 149"),
        ({"n_components": 10**9}, "limit is 1,000"),
        ({"structure": "VVVE"}, "Unknown structure 'VVVE'"),
        ({"structure": "FA9"}, "FA9 has too many factors for 4 column"),
        ({"beta": 0}, "beta is 0"),
        ({"beta": np.nan}, "beta is nan"),
        ({"beta": 1e-9}, "beta is 1e-09"),
        ({"beta": 1e9}, "beta is 1000000000"),
        ({"beta": "free"}, "beta is 'free'"),
        ({"skew": "yes"}, "skew is 'yes'"),
        ({"noise": 0.1}, "noise is 0.1"),
        ({"standardize": None}, "standardize is None"),
        ({"penalty": 0.1}, "penalty is 0.1"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"n_init": 0}, "n_init"),
        ({"random_state": "seed"}, "random_state"),
        ({"n_jobs": 0}, "n_jobs is 0"),
        ({"n_jobs": "all"}, "n_jobs is 'all'"),
        ({"verbose": "yes"}, "verbose"),
        ({"init": "kmeans"}, "'kmeans'"),
        ({"init": [0, 1]}, "shape (2,)"),
        ({"init": [[0, 1], [1]]}, "init"),
        ({"init": SPECIES}, "3 different labels"),
        ({"init": IRIS[:, 0]}, "init"),
        ({"init": np.full(150, -1)}, "init"),
        ({"init": np.full((150, 1), 0.5)}, "sum to 1"),
        ({"n_components": 2, "init": np.eye(2)[0 * SPECIES]}, "component 1 no row"),
        ({"init": Mixture([mpe([0, 0])])}, "dimension 2"),
        ({"init": Mixture([mpe(np.zeros(4)), UniformNoise(0, [9] * 4)])}, "noise=True"),
    ],
)
def test_a_bad_argument_is_named(settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        MSPEMixture(**settings).fit(IRIS)


def test_a_failed_fit_leaves_the_estimator_unfitted():
    model = MSPEMixture(random_state=0).fit(IRIS)
    with pytest.raises(ValueError, match="distinct rows"):
        model.set_params(n_components=50).fit(IRIS)
    with pytest.raises(NotFittedError):
        model.predict(IRIS)


def test_a_fit_that_degenerates_says_why_and_what_to_do():
    labels = (np.arange(150) < 2).astype(int)
    with pytest.raises(ValueError, match=r"collapsed.*fewer components"):
        MSPEMixture(2, init=labels, penalty=None).fit(IRIS + 50 * labels[:, None])


def test_warnings_point_at_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        MSPEMixture(max_iter=1).fit(IRIS)
        MSPEMixture(max_iter=1).fit_predict(IRIS)
        MSPEMixture(skew=False).fit(IRIS[50:53])
    assert {warning.category for warning in caught} == {ConvergenceWarning, FitWarning}
    assert {warning.filename for warning in caught} == {__file__}


def test_a_table_beyond_the_starts_sample_is_fitted_on_all_its_rows():
    truth = Mixture([mspe([0, 0], 1, 0.7, [3, 0]), mspe([-5, 0], 1, 2)], [0.7, 0.3])
    x, labels = truth.draw(150_000, random_state=0)
    one = MSPEMixture(2, random_state=0).fit(x)
    two = MSPEMixture(2, random_state=0, n_jobs=2).fit(x)
    assert one.log_likelihood_ > truth.logpdf(x).sum()
    assert one.log_likelihood_ == pytest.approx(one.score_samples(x).sum(), rel=1e-10)
    assert adjusted_rand_score(one.labels_, labels) > 0.99
    assert_array_equal(one.history_, two.history_)
    assert_array_equal(one.labels_, two.labels_)
