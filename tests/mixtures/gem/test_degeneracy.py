"""Each rule of collapse, on a small table and a start that are made to meet it."""

import numpy as np
import pytest

from mixtures import Mixture, MSPEMixture
from mspe_dist import FitWarning, mpe

BULK = np.random.default_rng(0).normal(size=(60, 3))


def fit_with_own_component(rows, **settings):
    labels = np.repeat([0, 1], [len(BULK), len(rows)])
    settings = {"beta": 1, "skew": False, "init": labels, **settings}
    return MSPEMixture(2, **settings).fit(np.vstack([BULK, 20 + rows]))


def test_three_rows_span_too_few_of_three_dimensions_and_eight_do_not():
    with pytest.warns(FitWarning, match="span too few dimensions"):
        fit_with_own_component(BULK[:3])
    with pytest.raises(ValueError, match="singular"):
        fit_with_own_component(BULK[:3], penalty=None)
    assert fit_with_own_component(BULK[:8]).weights_[1] == pytest.approx(8 / 68)


def test_a_shape_of_its_own_needs_more_rows_than_columns():
    with pytest.warns(FitWarning, match="too few rows for a shape of its own"):
        fit_with_own_component(BULK[:3], structure="EVE")
    assert fit_with_own_component(BULK[:3], structure="EEE").weights_[1] == pytest.approx(3 / 63)


def test_a_component_far_from_every_row_empties():
    start = Mixture([mpe(np.zeros(3)), mpe(np.full(3, 1e3))])
    with pytest.raises(ValueError, match="emptied"):
        MSPEMixture(2, beta=1, skew=False, init=start).fit(BULK)


def test_a_cusp_on_repeated_rows_is_a_collapse_of_the_plain_likelihood():
    x = np.vstack([BULK, np.zeros((30, 3))])
    model = MSPEMixture(1, skew=False, penalty=None, init=Mixture([mpe(np.zeros(3), 1, 0.3)]))
    with pytest.warns(FitWarning, match="collapsed (onto tied values|into a spike)"):
        model.fit(x)
