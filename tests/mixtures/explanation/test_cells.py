import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mixtures import (
    Categorical,
    Count,
    Mixture,
    MSPEMixture,
    PowerTransformed,
    Product,
    UniformNoise,
)
from mixtures._explanation.cells import evidence
from mixtures._new_rows.assignment import Assignment
from mspe_dist import mpe, mspe, multivariate_skew_t

SIGMA = np.array([[1, 0.6, 0.2], [0.6, 2, 0], [0.2, 0, 1]])
SKEWED = mspe([0, 0, 0], SIGMA, 0.7, [3, 0, -1])
RIVALS = {
    "skewed": mspe([3, 0, 0], SIGMA, 2, [0, 2, 0]),
    "no variance": multivariate_skew_t([3, 0, 0], SIGMA, alpha=[1, 0, 0], df=1.5),
    "nested": PowerTransformed(Mixture([mpe([1, 0, 0]), mpe([2, 2, 0])]), [0, 0.5, 1]),
    "noise": UniformNoise([-9] * 3, [9] * 3),
}


def test_independent_columns_speak_by_their_own_likelihood_ratios():
    means, spreads = np.array([[0, 0, 5], [3, 0, 5], [40, 0, 5]]), [[1, 1, 2], [1, 3, 2], [1, 1, 1]]
    law = Mixture([mpe(mu, np.diag(sd) ** 2) for mu, sd in zip(means, spreads, strict=True)])
    x = np.array([[0.5, 0.2, 9], [2, np.nan, 1]])
    ratios = stats.norm.logpdf(x, means[0], spreads[0]) - stats.norm.logpdf(x, means[1], spreads[1])
    assert_allclose(evidence(Assignment(law), x), np.nan_to_num(ratios) * [[1], [-1]], atol=1e-9)


@pytest.mark.parametrize("rival", RIVALS.values(), ids=RIVALS)
def test_a_rows_entries_add_up_to_its_log_odds_less_the_weights(rival):
    law = Mixture([SKEWED, rival])
    x = SKEWED.rvs(20, random_state=0).clip(-8, 8)
    x[10:, 1] = np.nan
    odds = [
        np.subtract(*(part.logpdf(rows) for part in law.marginal(seen).components))
        for rows, seen in ((x[:10], [0, 1, 2]), (x[10:, ::2], [0, 2]))
    ]
    found = evidence(Assignment(law), x)
    assert_allclose(found.sum(axis=1), np.abs(np.concatenate(odds)), atol=1e-6)
    assert not found[10:, 1].any()


def test_levels_and_counts_speak_by_their_probabilities_and_an_ignored_column_not_at_all():
    law = Mixture(
        [
            Product([mpe(0), Categorical(shares), Count(mu)], [0, 1, -1, 2])
            for shares, mu in (([0.9, 0.1], 1), ([0.3, 0.7], 4))
        ]
    )
    expected = [0, np.log(3), 0, stats.poisson.logpmf(1, 1) - stats.poisson.logpmf(1, 4)]
    assert_allclose(
        evidence(Assignment(law), np.array([[2, 0, np.nan, 1]]))[0], expected, atol=1e-9
    )


def test_the_order_and_units_of_columns_do_not_matter_and_copies_share_alike():
    rng, groups = np.random.default_rng(0), np.arange(200) % 2
    X = rng.normal(np.outer(groups, [4, 0])) @ [[1, 1, 0], [0, 0, 1]] + rng.normal(0, 0.1, (200, 3))
    found = [
        MSPEMixture(2, structure="EEE", beta=1, skew=False, init=groups).fit(x).explain(x)
        for x in (X, X[:, ::-1] * [1e6, 1, 1e-6])
    ]
    assert_allclose(found[0], found[1][:, ::-1], atol=1e-4)
    assert_allclose(found[0].mean(axis=0), [4, 4, 0], atol=1.5)


@pytest.mark.parametrize("rival", RIVALS.values(), ids=RIVALS)
def test_a_row_far_out_has_finite_entries_and_the_far_cell_speaks_loudest(rival):
    found = evidence(Assignment(Mixture([SKEWED, rival])), np.array([[0, 0, 1e3], [0, 0, -1e300]]))
    assert np.isfinite(found).all()
    assert np.abs(found).argmax(axis=1).tolist() == [2, 2]
