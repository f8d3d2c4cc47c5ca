"""Small, plain groups in tables that are far longer than the sample."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mixtures import MSPEMixture, MSPESearch


def with_rare_group(n_rows, n_rare, seed):
    groups = (np.arange(n_rows) % (n_rows // n_rare) == 7).astype(int)
    rng = np.random.default_rng(seed)
    return rng.normal(np.outer(groups, [70, 3]), 1 + groups[:, None]), groups


@pytest.mark.parametrize("seed", range(4))
def test_twelve_rows_among_many_get_their_component(seed):
    x, groups = with_rare_group(15_000, 12, seed)
    assert_array_equal(MSPEMixture(2, random_state=seed).fit_predict(x), groups)


def test_so_do_thirty_in_a_million_in_a_search():
    x, groups = with_rare_group(999_990, 30, 0)
    search = MSPESearch([1, 2], structures="VVV", beta=1, skew=False, random_state=0)
    assert_array_equal(search.fit_predict(x), groups)


def test_a_rare_group_does_not_take_the_component_that_a_large_one_needs():
    x, _ = with_rare_group(200_000, 10, 0)
    halves = np.arange(len(x)) % 2
    x[:, 1] += 12 * halves
    labels = MSPEMixture(2, beta=1, skew=False, random_state=0).fit_predict(x)
    assert abs(np.corrcoef(labels, halves)[0, 1]) > 0.999
