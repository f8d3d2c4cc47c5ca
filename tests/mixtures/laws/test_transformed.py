import json
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from mixtures import Mixture, PowerTransformed, load
from mspe_dist import mpe, mspe

PAIR = PowerTransformed(mspe([2, 1], [[0.3, 0.1], [0.1, 0.5]], 1.5, [2, -1]), [0, 0.5], [0.2, 3])


def test_a_normal_law_behind_the_power_zero_is_johnsons_su():
    law = PowerTransformed(mpe(1.5, 0.25), 0, 2)
    reference, x = stats.johnsonsu(-3, 2, scale=2), np.array([-1e3, -3, 0, 0.1, 7, 1e6])
    np.testing.assert_allclose(law.logpdf(x), reference.logpdf(x), rtol=1e-12)
    np.testing.assert_allclose(law.cdf(x[2:]), reference.cdf(x[2:]), rtol=1e-7)
    np.testing.assert_allclose(law.mean(), reference.mean(), rtol=2e-3)
    np.testing.assert_allclose(law.cov(), reference.var(), rtol=1e-2)
    assert stats.kstest(law.rvs(2000, random_state=0), reference.cdf).pvalue > 0.01


@pytest.mark.parametrize("power", [0, 0.3, 0.5, 1])
def test_the_density_integrates_to_one(power):
    law = PowerTransformed(mspe(1, 0.5, 2, 3), power, 0.7)
    assert integrate.quad(law.pdf, -20, 40, points=[0, 1, 3])[0] == pytest.approx(1, abs=1e-7)


def test_any_finite_row_gets_finite_memberships():
    far = PowerTransformed(mpe([9, 9]), [0, 0.5], [1e-200, 1e-200])
    memberships = Mixture([PAIR, far]).predict_proba([[0, 0], [-5, -1], [1e308, -1e308]])
    np.testing.assert_allclose(memberships.sum(axis=1), 1)


def test_tail_probabilities_of_draws_are_uniform():
    mixture = Mixture([PowerTransformed(Mixture([mpe(1, 0.1), mpe(3, 0.5)], [0.3, 0.7]), 0)])
    tails = mixture.tail_probability(mixture.rvs(1000, random_state=0), n_draws=20_000)
    assert stats.kstest(tails, "uniform").pvalue > 0.01


def test_it_is_saved_as_version_2_and_pickles(tmp_path):
    path, x = tmp_path / "model.json", PAIR.rvs(5, random_state=0)
    Mixture([PAIR]).save(path)
    assert json.loads(path.read_text())["format_version"] == 2
    for copy in (load(path), pickle.loads(pickle.dumps(PAIR))):
        np.testing.assert_array_equal(copy.logpdf(x), PAIR.logpdf(x))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((mpe(0), 2), "powers .* from 0 to 1"),
        ((mpe(0), np.nan), "powers .* from 0 to 1"),
        ((mpe(0), 0, 0), "units .* positive"),
        ((mpe([0, 0]), [0, 0, 0]), r"shape \(3,\).* dimension 2"),
        (("normal", 0), "law cannot be used"),
    ],
)
def test_invalid_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        PowerTransformed(*arguments)
