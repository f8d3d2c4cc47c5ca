"""Margins, conditionals and rows with gaps under mixtures of every kind of law."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from mixtures import Mixture, PowerTransformed, UniformNoise
from mixtures._laws.adapters import adapt
from mixtures._laws.missing import impute
from mspe_dist import mpe, mspe, multivariate_skewnorm

SCALE = np.array([[1, 0.5, 0.2], [0.5, 2, -0.3], [0.2, -0.3, 0.7]])
LAWS = {
    "mspe": mspe([0, 1, 0], SCALE, 0.7, [2, -1, 1]),
    "mpe": mpe([1, 1, 0], SCALE, 2),
    "skewnorm": multivariate_skewnorm([0, 0, 1], SCALE, [0, 3, 1]),
    "normal": stats.multivariate_normal([1, 0, 1], SCALE),
    "t": stats.multivariate_t([0, 2, 0], SCALE, df=5),
    "noise": UniformNoise([-4, -5, -6], [4, 6, 7]),
}
PLAIN = Mixture(LAWS.values())
LAWS |= {"nested": Mixture([PLAIN, LAWS["mpe"]], [0.7, 0.3])}
POWERED = Mixture([PowerTransformed(LAWS[name], [1, 0.5, 0]) for name in ("normal", "skewnorm")])
GAPS = np.array([[0.3, np.nan, 0.5], [np.nan, 1, np.nan], [0.1, 0.2, 0.3], [np.nan] * 3])


def along_middle(law, function):
    """∫ function(t) f(0.3, t, 0.5) dt."""
    t = np.concatenate([np.linspace(a, b, 4001) for a, b in [(-300, -5), (-5, 6), (6, 300)]])
    t = t.reshape(3, -1) + np.array([[-1e-12], [0], [1e-12]])
    values = function(t) * law.pdf(np.stack([0 * t + 0.3, t, 0 * t + 0.5], axis=-1))
    return integrate.simpson(values, x=t).sum()


@pytest.mark.parametrize("law", [*LAWS.values(), POWERED], ids=[*LAWS, "powered"])
def test_a_margin_and_a_conditional_come_from_integrating_the_joint_density(law):
    mixture = Mixture([law])
    mass = along_middle(mixture, np.ones_like)
    assert_allclose(mixture.marginal([2, 0]).pdf([0.5, 0.3]), mass, rtol=1e-6)
    assert_allclose(mixture._log_score(GAPS)[0], np.log(mass), atol=1e-6)
    rest = mixture.conditional({0: 0.3, 2: 0.5})
    assert_allclose(rest.pdf(1.1), mixture.pdf([0.3, 1.1, 0.5]) / mass, rtol=1e-6)
    if law is not POWERED:
        mean = along_middle(mixture, lambda t: t) / mass
        assert_allclose([rest.mean()[0], impute(adapt(mixture), GAPS)[0, 1]], mean, atol=1e-6)


def test_rows_of_any_pattern_are_scored_together_and_an_empty_one_gets_the_weights():
    law = LAWS["nested"]
    expected = [
        law.marginal([0, 2]).logpdf([0.3, 0.5]),
        law.marginal(1).logpdf(1),
        law.logpdf(GAPS[2]),
        0,
    ]
    assert_allclose(law._log_score(GAPS), expected, atol=1e-12)
    assert_allclose(adapt(law).memberships(GAPS)[-1], [0.7, 0.3])
    assert_allclose(impute(adapt(law), GAPS)[-1], law.mean(), atol=1e-8)


def test_a_margin_of_a_mixture_takes_gaps_in_its_turn():
    margin = PLAIN.marginal([2, 1])
    assert_allclose(margin._log_score([[np.nan, 1]]), PLAIN._log_score(GAPS)[1])
    assert_allclose(
        impute(adapt(margin), GAPS[1:2, [2, 1]]), impute(adapt(PLAIN), GAPS)[1:2, [2, 1]]
    )
    assert 0.02 < np.mean(margin.tail_probability(margin.rvs(500, 0), 4000) < 0.05) < 0.09


def test_imputed_draws_have_the_conditional_moments_and_leave_observed_cells():
    rows = np.tile(GAPS[1], (6000, 1))
    draws, rest = impute(adapt(PLAIN), rows, np.random.default_rng(0)), PLAIN.conditional({1: 1})
    assert_array_equal(draws[:, 1], 1)
    assert_allclose(draws[:, ::2].mean(axis=0), rest.mean(), atol=0.06)
    assert_allclose(np.cov(draws[:, ::2].T), rest.cov(), atol=0.2)


def test_a_gap_behind_a_power_gets_the_median():
    filled = impute(adapt(POWERED), GAPS)
    rest = POWERED.conditional({1: 1})
    assert_allclose(filled[1, 0], rest.mean()[0])
    assert_allclose(rest.marginal(1).cdf(filled[1, 2]), 0.5, atol=0.005)
    lognormal = adapt(PowerTransformed(stats.norm(np.log(2e9) + 1), 0, 1e-9))
    assert_allclose(impute(lognormal, np.array([[np.nan]])), np.e)
    assert_allclose(impute(adapt(stats.cauchy(-3)), np.array([[np.nan]])), -3)


def test_noise_has_no_weight_given_a_value_outside_its_box():
    mixture = Mixture([mpe([0, 0]), UniformNoise(-1, [1, 1])])
    assert mixture.conditional({0: 2}).weights.tolist() == [1, 0]
    with pytest.raises(ValueError, match="no density under any component"):
        mixture.conditional({0: 1e200})


def test_a_far_row_with_gaps_has_memberships():
    mixture = adapt(Mixture([mspe([0, 0, 0], 1, 20, [1, 2, 3]), mspe([0, 0, 0], 1, 10, [1, 0, 1])]))
    rows = np.array([[1e9, np.nan, 0], [-1e300, np.nan, np.nan]])
    assert mixture.memberships(rows).tolist() == [[0, 1], [0, 1]]
    assert np.isfinite(impute(mixture, rows)).all()
