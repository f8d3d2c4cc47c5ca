"""Discrete laws, and products of laws over columns."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mixtures import (
    Categorical,
    Count,
    Mixture,
    Ordinal,
    PowerTransformed,
    Product,
    UniformNoise,
    load,
)
from mixtures._laws.missing import impute
from mspe_dist import mpe

NAN = np.nan
OWNERS = [0, 1, -1, 0, 2, 3]
BENT = PowerTransformed(Mixture([mpe([1, 0]), mpe([2, 1])]), [0, 1])
MIXED = Mixture(
    [
        Product(
            [mpe([0, 0]), Categorical([0.6, 0, 0.4]), Ordinal([0.4, 0.2, 0.4]), Count(2)], OWNERS
        ),
        Product([BENT, Categorical([0, 0.8, 0.2]), Ordinal([0, 0, 1]), Count(9, 0.5, 0.2)], OWNERS),
    ]
)


@pytest.mark.parametrize(
    ("law", "plain", "zeros"),
    [
        (Count(3.5), stats.poisson(3.5), 0),
        (Count(3.5, 0, 0.3), stats.poisson(3.5), 0.3),
        (Count(6, 0.5, 0.2), stats.nbinom(2, 0.25), 0.2),
        (Categorical(stats.binom(4, 0.3).pmf(range(5))), stats.binom(4, 0.3), 0),
        (Mixture([stats.geom(0.3)]), stats.geom(0.3), 0),
    ],
)
def test_a_discrete_law_has_scipys_probabilities_moments_and_draws(law, plain, zeros):
    k = np.array([-1, 0, 0.5, 1, 4, 30])
    assert_allclose(law.pdf(k), (1 - zeros) * plain.pmf(k) + zeros * (k == 0), rtol=1e-12)
    assert_allclose(law.cdf(k), (1 - zeros) * plain.cdf(k) + zeros * (k >= 0), rtol=1e-12)
    assert law.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert law.logpdf(np.inf) == -np.inf
    assert (
        law.ppf([0.5, 0.9]).tolist()
        == plain.ppf((np.array([0.5, 0.9]) - zeros) / (1 - zeros)).tolist()
    )
    mean = (1 - zeros) * plain.mean()
    assert_allclose(law.mean(), mean)
    assert_allclose(law.cov(), (1 - zeros) * plain.moment(2) - mean**2)
    draws = law.rvs(20_000, random_state=0)
    assert_allclose((draws[:, None] <= k).mean(axis=0), law.cdf(k), atol=0.012)


def test_a_products_density_is_that_of_its_laws_and_an_ignored_column_is_not_looked_at():
    x = np.array([[0.3, 2, NAN, -1, 1, 4], [1, 0, 77, 2, 0, 0]])
    expected = (
        stats.norm.pdf(x[:, [0, 3]]).prod(axis=1) * [0.08, 0.24] * stats.poisson.pmf([4, 0], 2)
    )
    assert_allclose(MIXED.components[0].pdf(x), expected)
    assert MIXED.predict(x).tolist() == [0, 0]
    assert np.isnan(MIXED.rvs(5, random_state=0)).all(axis=0).tolist() == [0, 0, 1, 0, 0, 0]
    assert_allclose(MIXED.mean()[[1, 2, 4, 5]], [1.0, NAN, 1.5, 4.6])


def test_gaps_margins_and_conditionals_of_products_agree():
    row = np.array([[0.5, 2, NAN, 1.5, NAN, 3]])
    margin = MIXED.marginal([5, 3, 1, 0])
    assert_allclose(margin.logpdf([3, 1.5, 2, 0.5]), MIXED._log_score(row))
    given = MIXED.conditional({0: 0.5, 1: 2, 3: 1.5, 5: 3})
    joint = MIXED.logpdf([0.5, 2, 0, 1.5, 2, 3])
    assert_allclose(given.logpdf([NAN, 2]), joint - MIXED._log_score(row)[0])


def test_a_gap_gets_the_likeliest_category_and_the_median_rating():
    rows = np.array([[NAN] * 6, [NAN, 0, NAN, NAN, NAN, NAN]])
    filled = impute(MIXED._adapter, rows)
    assert filled[0, [1, 4]].tolist() == [1, 2]
    assert_allclose(filled[1], [0, 0, NAN, 0, 1, 2], atol=1e-9)
    drawn = impute(MIXED._adapter, rows[[0] * 4000], np.random.default_rng(0))
    assert_allclose(np.bincount(drawn[:, 1].astype(int)) / 4000, [0.3, 0.4, 0.3], atol=0.03)


def test_tail_probabilities_of_mixed_rows_are_uniform():
    tails = MIXED.tail_probability(MIXED.rvs(2000, random_state=1), n_draws=20_000)
    assert stats.kstest(tails, "uniform").statistic < 0.04


def test_a_row_that_is_far_from_every_product_goes_to_the_nearest():
    laws = [Product([mpe(0, scale, 20), Categorical([0.5, 0.5])]) for scale in (1, 2)]
    assert Mixture(laws).predict([1e12, 0]) == 1


def test_products_come_back_from_a_file_and_a_pickle(tmp_path):
    noise = Product([UniformNoise([0, 0], [9, 9]), *MIXED.components[0].laws[1:]], OWNERS)
    law, x = Mixture([MIXED, noise], [0.9, 0.1]), MIXED.rvs(20, random_state=0)
    law.save(tmp_path / "law.json")
    assert '"format_version": 3' in (tmp_path / "law.json").read_text()
    for again in load(tmp_path / "law.json"), pickle.loads(pickle.dumps(law)):
        assert again.logpdf(x).tolist() == law.logpdf(x).tolist()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Categorical([0.5, 0.6]), "sum to 1"),
        (lambda: Count(-1), "mu is -1"),
        (lambda: Count(1, zeros=1), "zeros is 1"),
        (lambda: Product([mpe([0, 0])], [0, -1]), r"get \[2\] columns"),
        (lambda: Product([3]), "Law 0 cannot be used"),
        (lambda: Mixture([mpe([0, 0]), Product([mpe(0)], [0, -1])]), "same columns"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
