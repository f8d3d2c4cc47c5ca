import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats
from sklearn.exceptions import ConvergenceWarning

from mixtures import Mixture, UniformNoise
from mspe_dist import FitWarning, mpe, mspe, multivariate_skew_t, multivariate_skewnorm
from tests.mixtures import oracles

TRUTH = Mixture(
    [mspe([0, 0], 1, 0.7, [2, 0]), mspe([12, 0], 1, 0.7, [0, 2]), mspe([0, 12], 2, 2, [-2, 0])],
    [0.5, 0.3, 0.2],
)
X = TRUTH.rvs(1500, random_state=0)


@pytest.mark.parametrize("penalty", [None, "auto"])
def test_each_component_keeps_its_family_and_its_place(penalty):
    start = Mixture([mpe([1, 0]), multivariate_skewnorm([12, 1], 2, [0, 1]), mspe([0, 12])])
    fitted = start.fit(X, penalty=penalty)
    symmetric, normal_tailed, general = fitted.components
    assert list(map(type, fitted.components)) == list(map(type, start.components))
    assert not symmetric.psi.any()
    assert symmetric.beta < 0.9
    assert normal_tailed.beta == 1
    assert general.beta > 1.3
    assert general.psi[0] < 0
    assert_allclose(fitted.weights, TRUTH.weights, atol=0.04)
    assert_array_equal(start.components[0].mu, [1, 0])


@pytest.mark.parametrize("law", [mspe, multivariate_skewnorm])
def test_a_start_without_skewness_is_not_trapped_there(law):
    x = multivariate_skewnorm.rvs([0, 0], 1, [4, -2], size=2000, random_state=0)
    fitted = Mixture([law(x.mean(axis=0), np.cov(x.T, bias=True))]).fit(x)
    assert fitted.logpdf(x).sum() > multivariate_skewnorm.logpdf(x, [0, 0], 1, [4, -2]).sum()


@pytest.mark.parametrize("structure", ["EII", "VVI", "EEV", "VVE"])
def test_a_start_that_breaks_the_structure_ends_within_it(structure):
    Sigma = np.array([law.Sigma for law in TRUTH.fit(X, structure).components])
    chart = oracles.Chart(structure, Sigma)
    assert_allclose(chart(np.zeros(chart.size)), Sigma, atol=1e-8)


@pytest.mark.parametrize("position", [0, 1, 2])
@pytest.mark.parametrize(
    "fixed",
    [
        stats.multivariate_t([0, 12], df=4),
        stats.multivariate_normal([0, 12]),
        Mixture([mpe([0, 11]), Mixture([stats.multivariate_normal([-1, 12])])]),
    ],
    ids=["t", "normal", "nested"],
)
def test_a_fixed_component_stays_as_it_is_while_its_weight_moves(fixed, position):
    laws = list(TRUTH.components[:2])
    laws.insert(position, fixed)
    fitted = Mixture(laws).fit(X, tol=1e-6)
    assert fitted.components[position] is fixed
    assert fitted.weights[position] == pytest.approx(0.2, abs=0.04)
    assert_allclose(fitted.weights, fitted.predict_proba(X).mean(axis=0), atol=1e-4)


@pytest.mark.parametrize("penalty", [None, "auto"])
@pytest.mark.parametrize("size", [500, 4000])
def test_with_only_fixed_components_the_weights_are_the_likeliest(size, penalty):
    laws = [stats.gamma(2), stats.norm(4, 2)]
    x = Mixture(laws, [0.3, 0.7]).rvs(size, random_state=0)
    first, second = (law.pdf(x) for law in laws)
    best = optimize.brentq(
        lambda w: ((first - second) / (w * first + (1 - w) * second)).sum(), 0, 0.9
    )
    fitted = Mixture(laws).fit(x, "EEE", tol=1e-9, penalty=penalty)
    assert_allclose(fitted.weights, [best, 1 - best], atol=1e-5)


def test_noise_takes_the_scattered_rows_even_beyond_its_box():
    scattered = np.random.default_rng(0).uniform(-100, 100, (150, 2))
    noise = UniformNoise([-90, -90], [90, 90])
    fitted = Mixture([noise, *TRUTH.components]).fit(np.vstack([X, scattered]))
    assert fitted.components[0] is noise
    assert fitted.weights[0] == pytest.approx(150 / 1650, abs=0.01)


def test_a_fixed_component_that_explains_nothing_loses_its_weight():
    fitted = Mixture([*TRUTH.components, stats.multivariate_normal([1e4, 0])]).fit(X)
    assert fitted.weights[-1] < 1e-50


def test_weights_are_repeats_beside_a_fixed_component():
    start = Mixture([mpe([0, 0]), stats.multivariate_t([0, 12], df=3), mpe([12, 0])])
    counts = np.random.default_rng(0).integers(4, size=len(X))
    weighted, repeated = start.fit(X, sample_weight=counts), start.fit(X.repeat(counts, axis=0))
    assert_allclose(weighted.logpdf(X), repeated.logpdf(X), rtol=1e-8)


@pytest.mark.parametrize("beta", [0.01, 0.2, 20, 1000])
@pytest.mark.parametrize("Sigma", [1e-12, 1, 1e8])
def test_a_start_with_the_wrong_scale_and_shape_reaches_the_maximum(beta, Sigma):
    x = X[TRUTH.predict(X) == 0]
    fitted = Mixture([mpe([3, 3], Sigma, beta)]).fit(x)
    assert fitted.logpdf(x).sum() == pytest.approx(mpe(*mpe.fit(x)).logpdf(x).sum(), abs=0.05)


def test_a_component_that_starts_without_weight_can_take_its_rows():
    fitted = Mixture(TRUTH.components, [0.5, 0.5, 0]).fit(X)
    assert_allclose(fitted.weights, TRUTH.weights, atol=0.04)


def test_one_iteration_of_the_weights_is_the_mean_membership():
    start = Mixture([stats.norm(0), stats.norm(2)], [0.9, 0.1])
    x = np.linspace(-1, 4, 50)
    with pytest.warns(ConvergenceWarning, match="1 iteration:"):
        fitted = start.fit(x, max_iter=1)
    joint = np.log([0.9, 0.1]) + stats.norm.logpdf(x[:, None], [0, 2])
    assert_allclose(fitted.weights, special.softmax(joint, axis=1).mean(axis=0))


@pytest.mark.parametrize(
    ("start", "x", "message"),
    [
        (TRUTH, X[:, :1], "1 columns, but the mixture has dimension 2"),
        (TRUTH, X[:4], "needs at least 9 distinct rows"),
        (TRUTH, np.where(X > 13, np.nan, X), "NaN"),
        (Mixture([mpe([0, 0]), mpe([1e3, 0])]), X, "emptied"),
        (Mixture([stats.gamma(2), stats.expon()]), [1, 2, -1], "no component can produce"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_with_the_cause(start, x, message):
    with pytest.raises(ValueError, match=message):
        start.fit(x)


def test_a_row_without_weight_need_not_be_possible():
    start = Mixture([stats.gamma(2), stats.expon()])
    fitted = start.fit([0.1, 0.5, 2, 3, -1], sample_weight=[1, 1, 1, 1, 0])
    assert_allclose(fitted.weights, start.fit([0.1, 0.5, 2, 3]).weights)


def test_a_component_of_another_family_is_named_when_it_stays_fixed():
    held = multivariate_skew_t([6, 0], 1, [1, 0], 5)
    law = Mixture([mspe([0, 0], 1, 1, [2, 0]), held])
    with pytest.warns(FitWarning, match="component 1, of the family 't', stays as it is"):
        assert law.fit(law.rvs(300, random_state=0)).components[1] is held
