import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from benchmarks import simulations


@pytest.mark.parametrize(
    ("design", "ari"), list(zip(simulations.PAPER.values(), [0.88, 0.975, 0.89, 1], strict=True))
)
def test_the_bayes_rule_has_its_known_ari_on_the_papers_designs(design, ari):
    X, labels, truth = design(0, n=50_000)
    assert adjusted_rand_score(labels, truth.predict(X)) == pytest.approx(ari, abs=0.01)


@pytest.mark.parametrize("name", simulations.SHAPES)
def test_each_shape_is_centred_and_its_density_is_that_of_its_draws(name):
    shape = simulations.SHAPES[name](np.random.default_rng(0), 2)
    z = shape.draw(40_000)
    assert_allclose(z.mean(axis=0), 0, atol=0.04)
    middles = np.linspace(0.105, 1.095, 100)
    cell = np.stack(np.meshgrid(middles, -middles), axis=-1).reshape(-1, 2)
    inside = (np.abs(z - [0.6, -0.6]) < 0.5).all(axis=1)
    probability = np.exp(shape.logpdf(cell)).mean()
    assert stats.binomtest(int(inside.sum()), len(z), probability).pvalue > 0.001


@pytest.mark.parametrize("kind", simulations.KINDS)
def test_random_mixtures_are_seeded_and_within_their_stated_ranges(kind):
    problems = [simulations.random_problem(seed, kind) for seed in range(6)]
    assert_array_equal(simulations.random_mixture(0, kind)[0], problems[0].X)
    for problem in problems:
        n, p = problem.X.shape
        counts = np.bincount(problem.labels)
        assert (80 <= n <= 1000, 2 <= p <= 20, 2 <= len(counts) <= 6) == (True, True, True)
        assert counts.min() >= 3
        assert adjusted_rand_score(problem.labels, problem.bayes_labels) > 0.5
        assert (problem.truth is None) == (kind == "outside")
        if problem.truth and not problem.rounded:
            assert_array_equal(problem.truth.predict(problem.X), problem.bayes_labels)


def test_one_group_cycles_through_every_law_and_dimension():
    seen = {(simulations.one_group_shape(s), simulations.one_group(s)[0].shape) for s in range(28)}
    assert seen == {(law, (500, p)) for law in simulations.ONE_GROUP_SHAPES for p in range(2, 6)}
    X, _, truth = simulations.one_group(0, n=2000)
    assert stats.kstest(truth.tail_probability(X), "uniform").pvalue > 0.01
