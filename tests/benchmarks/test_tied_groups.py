import numpy as np
import pytest
from sklearn.mixture import GaussianMixture

from benchmarks.tied_groups import Table, make_table, recovers
from mixtures import MSPEMixture

MISSED = pytest.param(2765222145, marks=pytest.mark.xfail(reason="Rounded groups that it misses"))


@pytest.mark.parametrize("number", [*range(24), MISSED])
def test_damaged_groups_are_recovered_wherever_a_gaussian_mixture_recovers_them(number):
    table = make_table(number)
    assert recovers(MSPEMixture, table) or not recovers(GaussianMixture, table)


def test_groups_that_the_rows_do_not_show_are_not_recovered():
    table = Table("", np.random.default_rng(0).normal(size=(100, 2)), np.arange(100) % 2)
    assert not recovers(GaussianMixture, table)
