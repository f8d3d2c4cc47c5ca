import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from mixtures._laws import weighted_sum
from mixtures._laws.weighted_sum import log_densities, row_chunks
from mixtures._mixture import Mixture
from mspe_dist import mpe, mspe, multivariate_skewnorm

SIGMA = np.array([[2.0, 0.6], [0.6, 1.0]])
LAWS = [
    mspe([0, 0], SIGMA, 0.8, [2, -1]),
    stats.multivariate_normal([3, 1], SIGMA),
    stats.multivariate_t([-2, 2], SIGMA, df=9),
]
WEIGHTS = np.array([0.5, 0.3, 0.2])
PLANE = Mixture(LAWS, WEIGHTS)
LINE = Mixture([multivariate_skewnorm(1, 4, 3), stats.gamma(3), stats.multivariate_t(-2, df=7)])
POINTS = np.random.default_rng(0).normal(size=(40, 2)) * 3


def line_reference(method, x):
    laws = [stats.skewnorm(3, 1, 2), stats.gamma(3), stats.t(7, -2)]
    return np.mean([getattr(law, method)(x) for law in laws], axis=0)


def test_density_and_memberships_follow_bayes_rule():
    joint = np.column_stack([law.pdf(POINTS) for law in LAWS]) * WEIGHTS
    assert_allclose(PLANE.pdf(POINTS), joint.sum(axis=1), rtol=1e-13)
    assert_allclose(PLANE.logpdf(POINTS), np.log(joint.sum(axis=1)), rtol=1e-14)
    assert_allclose(PLANE.predict_proba(POINTS), joint / joint.sum(axis=1)[:, None], rtol=1e-12)
    assert_array_equal(PLANE.predict(POINTS), joint.argmax(axis=1))


def test_log_densities_has_a_column_for_each_component():
    expected = np.column_stack([law.logpdf(POINTS) for law in LAWS])
    assert_array_equal(log_densities(LAWS, POINTS), expected)
    assert log_densities(LAWS, POINTS[:1]).shape == (1, 3)


def test_univariate_laws_mix_with_multivariate_ones_of_dimension_one():
    x = np.linspace(-5, 8, 14)
    assert_allclose(LINE.pdf(x), line_reference("pdf", x), rtol=1e-12)
    assert_allclose(LINE.cdf(x), line_reference("cdf", x), atol=1e-4)
    assert stats.kstest(LINE.rvs(5000, 0), lambda x: line_reference("cdf", x)).pvalue > 0.01


def test_moments_equal_those_by_quadrature():
    def moment(order):
        pieces = [(-np.inf, 0), (0, np.inf)]
        return sum(integrate.quad(lambda x: x**order * LINE.pdf(x), *ends)[0] for ends in pieces)

    assert_allclose(LINE.mean(), [moment(1)], rtol=1e-8)
    assert_allclose(LINE.cov(), [[moment(2) - moment(1) ** 2]], rtol=1e-8)


def test_covariance_keeps_its_digits_far_from_the_origin():
    assert Mixture([stats.norm(1e9 - 1), stats.norm(1e9 + 1)]).cov()[0, 0] == 2


@pytest.mark.parametrize("law", [stats.multivariate_t(0, df=1), stats.cauchy(), stats.pareto(0.5)])
def test_a_moment_that_does_not_exist_is_an_error(law):
    with pytest.raises(ValueError, match="no finite mean"):
        Mixture([stats.norm(), law]).mean()
    with pytest.raises(ValueError, match="no finite covariance"):
        Mixture([stats.norm(), law]).cov()


def test_draws_have_the_moments_and_come_from_their_components():
    x, indices = PLANE.draw(100_000, random_state=1)
    assert_allclose(x.mean(axis=0), PLANE.mean(), atol=0.03)
    assert_allclose(np.cov(x.T), PLANE.cov(), atol=0.1)
    assert stats.chisquare(np.bincount(indices[:1000]), 1000 * WEIGHTS).pvalue > 0.01
    assert_allclose(x[indices == 1].mean(axis=0), [3, 1], atol=0.03)
    assert_array_equal(x, PLANE.rvs(100_000, random_state=1))


@pytest.mark.parametrize("source", [int, np.random.default_rng, np.random.RandomState])
def test_the_same_seed_gives_the_same_draws(source):
    assert_array_equal(PLANE.rvs(9, source(3)), PLANE.rvs(9, source(3)))
    assert not np.array_equal(PLANE.rvs(9, source(3)), PLANE.rvs(9, source(4)))


def test_cdf_is_repeatable_and_equals_the_share_of_draws():
    x = PLANE.rvs(200_000, random_state=2)
    upper, lower = [1.5, 1.0], [-1.0, -0.5]
    below = (x <= upper).all(axis=1)
    assert PLANE.cdf(upper) == PLANE.cdf(upper) == pytest.approx(below.mean(), abs=0.004)
    assert PLANE.logcdf(upper) == pytest.approx(np.log(below.mean()), abs=0.01)
    inside = below & (x > lower).all(axis=1)
    assert PLANE.cdf(upper, lower_limit=lower) == pytest.approx(inside.mean(), abs=0.004)
    edges = [[np.inf, np.inf], [-np.inf, 0], [np.nan, 0]]
    assert_allclose(PLANE.cdf(edges), [1, 0, np.nan], atol=1e-12)


def test_logcdf_is_finite_where_the_cdf_underflows():
    mixture = Mixture([stats.norm(0), stats.multivariate_normal(1)])
    expected = special.logsumexp(special.log_ndtr([-60, -61]), b=0.5)
    assert mixture.logcdf(-60) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("dim", [1, 3])
@pytest.mark.parametrize("size", [0, 1, 5, (2, 3), (1, 4)])
def test_shapes_are_those_of_multivariate_normal(dim, size):
    normal = stats.multivariate_normal(np.zeros(dim))
    mixture = Mixture([normal, mpe(np.ones(dim))])
    x = mixture.rvs(size, random_state=0)
    assert np.shape(x) == np.shape(normal.rvs(size, random_state=0))
    assert np.shape(mixture.logpdf(x)) == np.empty(size).squeeze().shape


def test_memberships_and_draws_of_one_row_are_not_squeezed():
    x, indices = PLANE.draw(1, random_state=0)
    assert (x.shape, indices.shape) == ((1, 2), (1,))
    assert (PLANE.predict_proba(x).shape, PLANE.predict(x).shape) == ((1, 3), (1,))
    assert (PLANE.predict_proba(x[0]).shape, PLANE.predict(x[0]).shape) == ((3,), ())
    assert PLANE.predict_proba(x[:0]).shape == (0, 3)


@pytest.mark.parametrize("method", ["logpdf", "cdf", "predict", "tail_probability"])
@pytest.mark.parametrize("width", [1, 3])
def test_points_of_the_wrong_width_are_refused(method, width):
    with pytest.raises(ValueError, match=f"{width} column.*dimension 2"):
        getattr(PLANE, method)(np.zeros((5, width)))


def test_points_that_are_not_finite_affect_their_own_row_alone():
    values = PLANE.logpdf([[0, 0], [np.inf, -np.inf], [np.nan, 0]])
    assert_allclose(values, [PLANE.logpdf([0, 0]), -np.inf, np.nan])
    assert_array_equal(LINE.logpdf([np.inf, -np.inf, np.nan]), [-np.inf, -np.inf, np.nan])
    with pytest.raises(ValueError, match="NaN or infinity"):
        PLANE.predict([[0, 0], [np.nan, 0]])


@pytest.mark.parametrize("distance", [1e3, 1e9, 1e12])
def test_the_nearer_component_wins_where_every_density_vanishes(distance):
    mixture = Mixture([mpe([0, 0], 1, 20), mpe([5, 0], 1, 20)], [0.99, 0.01])
    assert_array_equal(mixture.predict_proba([[distance, 0], [-distance, 0]]), [[0, 1], [1, 0]])


@pytest.mark.parametrize("distance", [1e9, 1e200, 1.7e308])
@pytest.mark.parametrize(
    ("loser", "winner"),
    [
        (mpe([0, 0], 2, 20), mpe([0, 0], 1, 19)),
        (mpe([0, 0], 1, 20), mpe([0, 0], 1.1, 20)),
        (mpe([0, 0], 1, 2), stats.multivariate_normal([0, 0])),
        (stats.multivariate_normal([0, 0]), mpe([0, 0], 1, 0.9)),
        (mspe([0, 0], 1, 1, [-1, 0]), mspe([0, 0], 1, 1, [1, 0])),
        (mpe([0, 0], 1, 0.4), stats.multivariate_t([0, 0], df=3)),
        (mpe([0, 0], 1, 19), Mixture([mpe([0, 0], 1, 20), mpe([0, 0], 1, 18)])),
    ],
)
def test_the_heavier_tail_wins_however_far_the_row(loser, winner, distance):
    row = [distance, -distance]
    assert_array_equal(Mixture([loser, winner], [0.99, 0.01]).predict_proba(row), [0, 1])


@pytest.mark.parametrize("loser", [stats.norm(0, 0.9), mpe(0, 1, 20), stats.uniform()])
def test_holds_for_scipys_univariate_laws(loser):
    assert_array_equal(Mixture([loser, stats.norm()], [0.99, 0.01]).predict([1e200, -1e300]), 1)


def test_a_t_density_stays_finite_where_its_distance_overflows():
    # The Cauchy density is 1 / (π (1 + x²)).
    expected = -np.log(np.pi) - 400 * np.log(10)
    assert Mixture([stats.multivariate_t(0, df=1)]).logpdf(1e200) == pytest.approx(expected)


def test_a_row_that_every_component_rules_out_is_shared_by_weight():
    mixture = Mixture([stats.uniform(0), stats.uniform(2)], [0.25, 0.75])
    assert mixture.logpdf(9) == -np.inf
    assert_allclose(mixture.predict_proba(9), [0.25, 0.75])


def test_a_row_at_a_pole_belongs_to_that_component():
    mixture = Mixture([stats.norm(), stats.gamma(0.5)])
    assert mixture.logpdf(0) == np.inf
    assert_array_equal(mixture.predict_proba(0), [0, 1])


def test_a_component_of_weight_zero_keeps_its_place_and_never_wins():
    mixture = Mixture([stats.cauchy(), mpe(0, 1, 20)], [0, 1])
    assert_array_equal(mixture.predict_proba([0, 1e9]), [[0, 1], [0, 1]])
    assert_array_equal(mixture.predict([0, 1e9]), [1, 1])
    assert_array_equal(mixture.draw(50, 0)[1], 1)
    assert_array_equal(mixture.mean(), [0])


def test_a_nested_mixture_equals_the_flat_one():
    nested = Mixture([LAWS[0], Mixture(LAWS[1:], [0.6, 0.4])])
    assert_allclose(nested.logpdf(POINTS), PLANE.logpdf(POINTS), rtol=1e-14)
    assert_allclose(nested.cov(), PLANE.cov(), rtol=1e-14)
    assert_allclose(nested.predict_proba(POINTS)[:, 0], PLANE.predict_proba(POINTS)[:, 0])
    assert_allclose(nested.rvs(50_000, 0).mean(axis=0), PLANE.mean(), atol=0.04)


@given(st.lists(st.floats(1e-6, 1), min_size=1, max_size=12))
def test_weights_survive_a_rebuild_bit_for_bit(raw):
    weights = np.array(raw) / sum(raw)
    mixture = Mixture([LAWS[0]] * len(raw), weights)
    for rebuilt in (Mixture(mixture.components, mixture.weights), copy.deepcopy(mixture)):
        assert_array_equal(rebuilt.weights, weights)


def test_weights_in_single_precision_still_give_a_density():
    mixture = Mixture([stats.norm()] * 3, np.full(3, 1 / 3, dtype=np.float32))
    assert mixture.pdf(0) == pytest.approx(stats.norm.pdf(0), rel=1e-14)
    assert mixture.rvs(3, random_state=0).shape == (3,)


@pytest.mark.parametrize(
    ("components", "weights", "message"),
    [
        (LAWS, [0.5, 0.5], r"shape \(2,\).*3 components"),
        (LAWS, [0.7, 0.5, -0.2], "non-negative"),
        (LAWS, [0.5, 0.5, np.nan], "finite"),
        (LAWS, [0.33, 0.33, 0.33], "sum to 0.99, not 1"),
        (LAWS, ["a", "b", "c"], "real numbers"),
        ([], None, "empty"),
        (LAWS[0], None, "in a list"),
        ([LAWS[0], stats.norm()], None, "Component 1 has dimension 1.*dimension 2"),
        ([stats.dirichlet([1, 2])], None, "Component 0.*dirichlet_frozen"),
        ([stats.norm], None, "frozen"),
        ([mspe], None, "frozen"),
        ([stats.norm([0, 1])], None, "scalar parameters"),
        ([stats.gamma(-1)], None, "valid scalar"),
        ([stats.multivariate_normal(cov=np.ones((2, 2)), allow_singular=True)], None, "rank 1"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(components, weights, message):
    with pytest.raises(ValueError, match=message):
        Mixture(components, weights)


def test_a_mixture_cannot_be_changed():
    mean, weights = np.zeros(2), np.array([0.5, 0.5])
    components = [stats.multivariate_normal(mean), LAWS[0]]
    mixture = Mixture(components, weights)
    assert all(a is b for a, b in zip(mixture.components, components, strict=True))
    before = mixture.logpdf(POINTS)
    mean += 5
    weights[:] = 1, 0
    components.pop()
    mixture.mean()[:] = 9
    assert_array_equal(mixture.logpdf(POINTS), before)
    assert_array_equal(pickle.loads(pickle.dumps(mixture)).logpdf(POINTS), before)
    with pytest.raises(AttributeError, match="cannot be changed"):
        mixture.weights = weights
    with pytest.raises(ValueError, match="WRITEABLE"):
        mixture.weights.setflags(write=True)


def test_repr_names_every_component():
    mixture = Mixture([stats.gamma(2, scale=3), Mixture([stats.multivariate_t(1, df=4)])])
    assert repr(mixture).splitlines() == [
        "Mixture([",
        "    gamma(2, scale=3),",
        "    Mixture([",
        "        multivariate_t(loc=[1], shape=[[1]], df=4),",
        "    ], weights=[1]),",
        "], weights=[0.5, 0.5])",
    ]


@pytest.mark.parametrize("n_rows", [131_072, 262_143, 262_144, 1_000_001])
def test_every_chunk_is_large_enough_for_the_compiled_density(n_rows):
    lengths = [rows.stop - rows.start for rows in row_chunks(n_rows, 20)]
    assert sum(lengths) == n_rows
    assert 131_072 <= min(lengths) <= max(lengths) < 262_144


def test_chunks_bound_the_memory_and_leave_the_values_alone(monkeypatch):
    x = np.random.default_rng(0).normal(size=(100_000, 2)).astype(np.float32)
    whole = PLANE.logpdf(x.astype(float))
    monkeypatch.setattr(weighted_sum, "CHUNK_ROWS", 2000)
    tracemalloc.start()
    chunked = PLANE.logpdf(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(chunked, whole, rtol=1e-13)
    assert peak < 1.5 * whole.nbytes
