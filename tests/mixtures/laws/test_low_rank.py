"""A normal law of low rank is SciPy's normal law with the matrix written out."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mixtures import LowRankNormal, Mixture, Subspace, load
from mixtures._laws.missing import impute

DIM, RNG = 230, np.random.default_rng(0)
AXES = np.linalg.qr(RNG.normal(size=(DIM, 3)))[0]
SPACE = Subspace(RNG.normal(size=DIM), RNG.lognormal(size=DIM), AXES, RNG.lognormal(size=DIM))
SCORES = np.array([4.0, -2, 0]), np.array([[30, 2, 0], [2, 9, 0], [0, 0, 0.1]])
LAW = LowRankNormal(SPACE, *SCORES)
OFF = np.eye(DIM) - AXES @ AXES.T
MEAN = SPACE.centre + SPACE.spread * (AXES @ SCORES[0])
COV = (AXES @ SCORES[1] @ AXES.T + OFF * SPACE.residual @ OFF) * np.outer(*[SPACE.spread] * 2)
X = RNG.multivariate_normal(MEAN, COV, 4)


def margin(columns):
    return stats.multivariate_normal(MEAN[columns], COV[np.ix_(columns, columns)])


def test_its_density_moments_and_maps_are_the_normal_laws():
    assert_allclose(LAW.logpdf(X), margin(range(DIM)).logpdf(X))
    assert_allclose(LAW.mean(), MEAN)
    assert_allclose(LAW.cov(), COV, atol=1e-10)
    assert_allclose(LAW.affine(X[:2], 1).Sigma, X[:2] @ COV @ X[:2].T)


@pytest.mark.parametrize("n_gaps", [2, 15, 220])
def test_gaps_margins_and_conditionals_are_the_normal_laws(n_gaps):
    lacking, seen = np.arange(n_gaps), np.arange(n_gaps, DIM)
    x = np.where(np.arange(DIM) < n_gaps, np.nan, X)
    expected = margin(seen).logpdf(X[:, seen])
    assert_allclose(Mixture([LAW])._log_score(x), expected)
    assert_allclose(LAW.marginal(seen).logpdf(X[:, seen]), expected)
    slopes = np.linalg.solve(COV[np.ix_(seen, seen)], COV[np.ix_(seen, lacking)])
    means = MEAN[lacking] + (X - MEAN)[:, seen] @ slopes
    assert_allclose(impute(LAW._adapter, x)[:, lacking], means)
    given = LAW.conditional(dict(zip(seen.tolist(), X[0, seen], strict=True)))
    assert_allclose(given.logpdf(X[0, lacking]), margin(range(DIM)).logpdf(X[0]) - expected[0])


def test_draws_and_drawn_gaps_have_the_law():
    draws = LAW.rvs(3000, random_state=0)
    scores = (draws - SPACE.centre) / SPACE.spread @ AXES
    assert_allclose(scores.var(axis=0), SCORES[1].diagonal(), rtol=0.1)
    draws[:, 20:] = np.nan
    draws = impute(LAW._adapter, draws, np.random.default_rng(1))
    distances = np.sum(np.linalg.solve(COV, (draws - MEAN).T).T * (draws - MEAN), axis=1)
    assert stats.kstest(distances, stats.chi2(DIM).cdf).pvalue > 0.001
    tails = Mixture([LAW]).tail_probability(draws[:20], n_draws=4000)
    assert_allclose(tails, stats.chi2.sf(distances[:20], DIM), atol=0.01)


def test_rows_that_are_far_infinite_or_nan():
    x = np.vstack([MEAN + 1e200 * SPACE.spread * AXES[:, 0], X[:2]])
    x[1:, 0] = np.inf, np.nan
    assert_allclose(LAW.logpdf(x), [-np.inf, -np.inf, np.nan])
    assert Mixture([LAW, LowRankNormal(SPACE, SCORES[0], 2 * SCORES[1])]).predict(x[0]) == 1


def test_a_file_and_a_pickle_hold_the_subspace_once(tmp_path):
    law = Mixture([LowRankNormal(SPACE, SCORES[0] + k, SCORES[1]) for k in range(5)])
    law.save(path := tmp_path / "law.json")
    assert path.read_text().count('"axes"') == path.read_text().count('"triangle"') == 1
    for again in load(path), pickle.loads(pickle.dumps(law)):
        assert again.logpdf(X).tolist() == law.logpdf(X).tolist()
        assert again.components[0].subspace is again.components[4].subspace
    path.write_text(path.read_text().replace('"shared": 1', '"shared": 7'))
    with pytest.raises(ValueError, match="shared object 7"):
        load(path)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Subspace([0, 0], [1, 1], [[1], [1]], [1, 1]), "orthonormal"),
        (lambda: Subspace([0, 0], [1, 1], [[1], [0]], [1, 0]), "residual"),
        (lambda: Subspace([0], [1, 1], [[1], [0]], [1, 1]), "shape"),
        (lambda: LowRankNormal(SPACE, [0], [[1]]), "an axis for each"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
