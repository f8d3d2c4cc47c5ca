"""Fits to the observed cells of tables with gaps."""

from itertools import product

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from mixtures import Mixture, MSPEClassifier, MSPEMixture, MSPESearch
from mixtures._data.prepared import Preparation, prepare
from mixtures._data.rows import ArrayRows
from mixtures._families.model import Model
from mixtures._families.power_exponential.family import PowerExponential
from mixtures._starts.convert import to_point
from mixtures.structures import VVV
from mixtures.structures._registry import ALL_STRUCTURES
from mspe_dist import FitWarning, FrozenMSPE, mspe
from mspe_dist._engine import records

SCALE = np.array([[1, 0.5, 0.2], [0.5, 2, -0.3], [0.2, -0.3, 0.7]])
TRUTH = Mixture([mspe([0, 0, 0], SCALE, 0.8, [3, 0, 1]), mspe([-5, 6, 4], SCALE, 2, [0, -2, 0])])


def hidden(x, share=0.2):
    return np.where(np.random.default_rng(1).random(x.shape) < share, np.nan, x)


WHOLE, GROUPS = TRUTH.draw(240, random_state=0)
X = hidden(WHOLE)


def fitted(x, *arguments, sample_weight=None, **settings):
    settings = {"missing": "marginalize", "random_state": 0, "n_init": 2} | settings
    return MSPEMixture(*arguments, **settings).fit(x, sample_weight=sample_weight)


@pytest.mark.parametrize(("beta", "size"), list(product([0.2, 1, 3, 20], [0, 2, 50])))
def test_a_pass_gives_the_observed_likelihood_and_its_gradient(beta, size):
    law = mspe([0, 0, 0], SCALE, beta, size * np.array([0.6, 0, -0.8]))
    x = hidden(law.rvs(60, random_state=0), 0.4)
    data = prepare(ArrayRows(x), Preparation(1, False, gaps=True), np.random.default_rng(0))
    gem = Model(1, VVV(), PowerExponential("variable", True)).gem(data, data.rows)
    state = gem.e_step(to_point(gem, gem.family, [law], np.ones(1)))
    scalars, vectors, matrices = (part[0] for part in state.sums)

    def likelihood(t=0.0, mu=0, Sigma=0, shape=0, eta=0):
        moved = law.mu + t * mu, SCALE + t * Sigma, beta + t * shape, law.eta + t * eta
        return Mixture([FrozenMSPE.from_eta(*moved)])._log_score(x).sum()

    def slope(step, **direction):
        return (likelihood(step, **direction) - likelihood(-step, **direction)) / (2 * step)

    assert_allclose(state.objective, likelihood(), atol=1e-4)
    width, v, precision = np.sqrt(law.cov()[0, 0]), np.array([1, -2, 0.5]), np.linalg.inv(SCALE)
    in_mu = precision @ vectors[records.W_R] - scalars[records.M] * law.eta
    assert_allclose(in_mu @ v, slope(1e-4, mu=v), rtol=2e-3, atol=2e-3)
    assert_allclose(vectors[records.M_R] @ v, slope(1e-4 / width, eta=v), rtol=2e-3, atol=2e-3)
    scatter = np.tril(matrices[records.W_RR]) + np.tril(matrices[records.W_RR], -1).T
    in_Sigma = precision @ (scatter - scalars[records.COUNT] * SCALE) @ precision / 2
    assert_allclose(v @ in_Sigma @ v, slope(1e-5, Sigma=np.outer(v, v)), rtol=2e-3, atol=0.02)
    constants = [mspe([0, 0, 0], 1, beta + t).logpdf([0, 0, 0]) for t in (-1e-6, 1e-6)]
    in_beta = scalars[records.COUNT] * np.diff(constants)[0] / 2e-6 - scalars[records.POWER_LOG] / 2
    assert_allclose(in_beta, slope(1e-4 * beta, shape=1), rtol=2e-3, atol=2e-3)


def test_a_general_optimiser_gains_next_to_nothing():
    x = hidden(mspe([0, 0], SCALE[:2, :2], 0.7, [2, -1]).rvs(200, random_state=0))
    x = x[~np.isnan(x).all(axis=1)]
    model = fitted(x, penalty=None)
    law = model.distribution_.components[0]

    def loss(t):
        root = np.linalg.cholesky(law.Sigma) @ np.array([[np.exp(t[2]), 0], [t[3], np.exp(t[4])]])
        moved = mspe(law.mu + t[:2], root @ root.T, law.beta * np.exp(t[5]), law.psi + t[6:])
        return -Mixture([moved])._log_score(x).sum()

    best = optimize.minimize(loss, np.zeros(8), method="L-BFGS-B", options={"maxiter": 10})
    assert -best.fun - model.log_likelihood_ < 0.01


@pytest.mark.parametrize("structure", [*ALL_STRUCTURES, "FA1"])
def test_every_structure_climbs_to_the_groups(structure):
    model = fitted(X, 2, structure=structure, standardize=True, init=GROUPS)
    assert model.converged_
    assert np.diff(model.history_).min() >= 0
    assert_allclose(model.log_likelihood_, model.score_samples(X).sum(), atol=1e-3)
    assert np.mean(model.labels_ == GROUPS) > 0.95


def test_gaps_that_depend_on_an_observed_column_bias_nothing():
    law = mspe([0, 0], [[1, 0.7], [0.7, 1]], 0.7, [2, 1])
    x = law.rvs(6000, random_state=0)
    lost = np.random.default_rng(0).random(6000) < stats.norm.cdf(x[:, 0] - 1.5)
    x[lost, 1] = np.nan
    model = fitted(x)
    assert_allclose(model.means_[0], law.mean(), atol=0.08)
    assert_allclose(model.covariances_[0], law.cov(), atol=0.2)
    assert_allclose([model.beta_[0], *model.psi_[0]], [0.7, 2, 1], rtol=0.25)
    assert abs(fitted(x[~lost]).means_[0] - law.mean()).min() > 0.25


def test_a_complete_table_gives_the_same_fit_bit_for_bit():
    assert_array_equal(fitted(WHOLE, 2).history_, fitted(WHOLE, 2, missing="raise").history_)


def test_weights_count_rows():
    counts = np.arange(len(X)) % 3
    weighted, repeated = fitted(X, 2, sample_weight=counts), fitted(X.repeat(counts, axis=0), 2)
    assert_allclose(weighted.mu_, repeated.mu_, atol=1e-6)
    assert_allclose(weighted.log_likelihood_, repeated.score_samples(X) @ counts, atol=1e-3)


def test_noise_takes_stray_rows_with_the_density_of_their_observed_cells():
    x = np.vstack([X, [[40, np.nan, -30], [np.nan, -50, np.nan], [-35, 45, 50]]])
    model = fitted(x, 2, noise=True, standardize=True)
    assert model.labels_[-3:].tolist() == [-1, -1, -1]
    assert_allclose(model.log_likelihood_, model.score_samples(x).sum(), atol=1e-3)


def test_a_labelled_row_counts_under_its_own_class():
    labels = np.where(np.arange(len(X)) % 2, GROUPS, -1)
    model = MSPEClassifier(structures="EEE", beta="equal", skew=True, missing="marginalize")
    scores, shares = model.fit(X, labels).score_samples(X), model.predict_proba(X)
    expected = scores.sum() + np.log(shares[labels >= 0, labels[labels >= 0]]).sum()
    assert_allclose(model.log_likelihood_, expected, atol=1e-3)


def test_dask_and_threads_change_nothing_and_a_seldom_seen_column_is_found():
    x = hidden(TRUTH.rvs(6000, random_state=1))
    x[:-30, 2] = np.nan
    settings = {"structure": "VVI", "init": TRUTH, "tol": 1.0, "standardize": True}
    model, lazy = fitted(x, 2, **settings), fitted(da.from_array(x, (1700, 3)), 2, **settings)
    assert_array_equal(lazy.mu_, model.mu_)
    assert_array_equal(lazy.labels_.compute(), model.labels_)
    assert_allclose(model.log_likelihood_, model.score_samples(x).sum(), atol=0.01)


def test_a_search_finds_the_groups_beside_a_constant_and_a_total():
    x = hidden(np.column_stack([WHOLE, WHOLE.sum(axis=1), np.full(len(X), 7.0)]))
    search = MSPESearch([1, 2, 3], structures="VVV", beta=1, missing="marginalize", random_state=0)
    assert search.fit(x).best_estimator_.n_components == 2
    assert_allclose(search.impute(x)[:, 4], 7, atol=1e-3)


def test_an_empty_row_gets_the_weights_and_moves_no_component():
    x = np.vstack([X, np.full((50, 3), np.nan)])
    model, plain = (fitted(rows, 2, init=TRUTH, tol=1e-5, penalty=None) for rows in (x, X))
    assert_allclose(model.predict_proba(x)[-1], model.weights_)
    assert_allclose(model.means_, plain.means_, atol=2e-3)


def test_an_empty_column_and_an_infinity_are_named():
    with pytest.raises(ValueError, match="no observed cell in column 1"):
        fitted(X * [1, np.nan, 1])
    with pytest.raises(ValueError, match="infinity in column 0"):
        fitted(da.from_array(np.vstack([X, [np.inf, 0, 0]])))


def test_columns_that_are_never_seen_together_are_named_if_the_structure_needs_them():
    x = WHOLE.copy()
    x[::2, 0] = x[1::2, 2] = np.nan
    with pytest.warns(FitWarning, match="columns 0, 2 are never observed together"):
        fitted(x, beta=1, skew=False)
    assert_allclose(fitted(x, structure="VVI", beta=1, skew=False).mu_[0], np.nanmean(x, 0), 1e-3)
