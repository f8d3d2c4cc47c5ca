import math
from functools import reduce

import numpy as np
import pytest

from mixtures._gem.compensated_sums import Layout, add_compensated


def tallied(terms):
    tally = reduce(add_compensated, (np.array([[term], [0.0]]) for term in terms))
    _, totals = Layout(((0,), (0,), (0,)), 1).rounded(tally, np.array([0]))
    return totals[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_tally_is_the_correctly_rounded_sum_in_any_order(seed):
    rng = np.random.default_rng(seed)
    terms = rng.normal(size=500) * 10.0 ** rng.integers(-3, 4, 500)
    terms[0] -= terms.sum()
    assert tallied(terms) == tallied(rng.permutation(terms)) == math.fsum(terms)


def test_an_overflow_stays_infinite():
    assert tallied([1.0, math.inf, 2.0]) == math.inf
