"""Wide tables, whose diagonal and factor-analytic scales are held compactly."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from sklearn.decomposition import FactorAnalysis
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from mixtures import MSPEMixture
from mixtures._data.prepared import Preparation, prepared
from mixtures._data.source import as_rows
from mixtures._families.model import Model
from mixtures._families.power_exponential import wide
from mixtures._families.power_exponential.family import PowerExponential
from mixtures._gem.groups import Groups
from mixtures.structures import VVI, FactorAnalytic
from mspe_dist import mspe

DIM = 70
NORMAL = {"beta": 1, "skew": False, "penalty": None, "tol": 1e-7, "random_state": 0}


def groups(n_rows, k=0, beta=1.0, psi=0.0, dim=DIM):
    rng, y = np.random.default_rng(0), np.repeat([0, 1], n_rows // 2)
    laws = []
    for _ in range(2):
        loadings, psis = rng.normal(size=(dim, k)), np.full(dim, psi / np.sqrt(dim))
        Sigma = np.diag(rng.uniform(0.5, 2, dim)) + loadings @ loadings.T
        laws.append(mspe(2 * rng.normal(size=dim), Sigma, beta, psis))
    return np.vstack([law.rvs(n_rows // 2, random_state=rng) for law in laws]), y


@pytest.mark.parametrize(("structure", "kind"), [("VII", "spherical"), ("VVI", "diag")])
def test_a_gaussian_fit_has_scikit_learns_likelihood(structure, kind):
    X, _ = groups(60)
    peer = GaussianMixture(2, covariance_type=kind, reg_covar=0, random_state=0).fit(X)
    model = MSPEMixture(2, structure=structure, **NORMAL).fit(X)
    assert_allclose(model.log_likelihood_, peer.score(X) * len(X), rtol=1e-9)


@pytest.mark.parametrize("n_rows", [100, 600])
def test_one_factor_analyser_has_scikit_learns_likelihood(n_rows):
    X = groups(n_rows, k=2)[0][: n_rows // 2]
    peer = FactorAnalysis(2, tol=1e-7, svd_method="lapack").fit(X)
    expected = multivariate_normal(peer.mean_, peer.get_covariance()).logpdf(X).sum()
    model = MSPEMixture(1, structure="FA2", **NORMAL).fit(X)
    assert model.log_likelihood_ == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("structure", ["EII", "VII", "EEI", "VEI", "EVI", "VVI", "FA1"])
def test_a_skewed_fit_reaches_the_maximum_of_square_matrices(structure, monkeypatch):
    X, y = groups(800, k=int(structure == "FA1"), beta=0.9, psi=4.0)
    model = MSPEMixture(2, structure=structure, init=y, tol=1e-5)
    compact = model.fit(X).history_[-1]
    assert_allclose(model.log_likelihood_, model.distribution_.logpdf(X).sum(), rtol=1e-10)
    model.set_params(init=model.distribution_)
    assert model.fit(X).history_[0] == pytest.approx(compact, abs=0.01)
    monkeypatch.setattr(wide, "_COLUMNS_A_ROW", DIM)
    assert model.fit(X).history_[-1] == pytest.approx(compact, abs=0.01)


@pytest.mark.parametrize("structure", ["VVI", "FA1"])
def test_groups_are_found_in_fewer_rows_than_columns_whatever_the_units(structure):
    X, y = groups(50, k=1)
    units = np.geomspace(1e-4, 1e4, DIM) * (-1) ** np.arange(DIM)
    model = MSPEMixture(2, structure=structure, beta="equal", skew=False, random_state=0)
    first = model.fit(X).log_likelihood_
    assert adjusted_rand_score(y, model.labels_) == 1
    assert model.fit((X * units)[:, ::-1]).log_likelihood_ == pytest.approx(first, abs=0.05)


@pytest.mark.parametrize("family", ["mspe", "t"])
def test_every_family_finds_the_groups_with_skewness(family):
    X, y = groups(200)
    X[0] *= 30
    model = MSPEMixture(2, structure="VVI", family=family, random_state=0).fit(X)
    assert adjusted_rand_score(y[1:], model.labels_[1:]) == 1


def test_a_long_table_gives_one_result_on_any_number_of_threads():
    X, y = groups(9000, k=1, psi=3.0)
    one, two = (MSPEMixture(2, structure="FA1", init=y, random_state=0, n_jobs=n) for n in (1, 2))
    assert_array_equal(one.fit(X).history_, two.fit(X).history_)
    assert one.converged_


def test_factors_that_fit_their_rows_exactly_are_a_collapse():
    X, _ = groups(40)
    X[:4] = 50 + np.outer(np.arange(4.0), X[0])
    with pytest.raises(ValueError, match="collapsed"):
        MSPEMixture(2, structure="FA2", init=np.arange(40) < 4, **NORMAL).fit(X)


@pytest.mark.parametrize("structure", [VVI(), FactorAnalytic(1)])
def test_a_start_and_its_iterations_make_no_square_matrix(structure):
    dim, y = 800, np.arange(20) % 2
    X = np.random.default_rng(0).normal(size=(20, dim)) + y[:, None]
    with prepared(as_rows(X, None, None, None), Preparation(2, True), 0) as data:
        gem = Model(2, structure, PowerExponential("variable", True)).gem(data, data.sample)
        x = data.sample_x()
        z = np.array([y[data.sampled] == g for g in (0, 1)], float)
        for _ in range(2):  # The first round compiles.
            tracemalloc.start()
            start = gem.starts_from(Groups(x, z, data))[0]
            run = gem.start_run(start).run(0.0, 3)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    assert len(run.history) == 3
    assert peak < 8 * dim**2
