"""The criteria, the surcharge and the pruning, on small cases that were worked out on paper."""

import math

import numpy as np
import pytest

from mixtures._families.model import Model
from mixtures._families.power_exponential.family import PowerExponential
from mixtures._selection import pruning
from mixtures._selection.criteria import criteria, score
from mixtures._selection.slope_heuristic import Rival, Surplus, surcharges
from mixtures._starts.fit import OK, Fit
from mixtures.structures import EEE, EEI, EII, VII, VVI, VVV

N = math.exp(5)
GAUSSIAN, SKEWED = PowerExponential(1.0, False), PowerExponential("variable", True)


def test_the_criteria_of_two_spherical_components_in_one_column():
    # Two means, a weight and a variance. The sizes are 1/2 and 3/2 of their mean.
    fit = Fit(Model(2, EII()), OK, "point", -103, -100, 6, np.array([25, 75]), tie_reward=7)
    auto = 206 + 20 + 6 - 6 * math.log(3 / 4)
    expected = {"aic": 208, "bic": 220, "icl": 232, "sabic": 200 + 4 * math.log((N + 2) / 24)}
    assert criteria(fit, 1, N) == pytest.approx(expected | {"auto": auto})
    assert [score(fit, name, 1, N) for name in ("bic", "auto")] == pytest.approx([234, auto])


@pytest.mark.parametrize(
    ("gain", "slope"), [(10, 0), (30, (120 - 50) / 2), (900, (1000 - 600) / 2 / 2)]
)
def test_a_cluster_pays_what_surplus_ones_gain_up_to_half_of_the_leaders_mean_gain(gain, slope):
    candidates = [Rival(*pair, True) for pair in enumerate([1000, 700, 600, 620], 1)]
    extra = surcharges(candidates, Surplus(None, 2, gain, 10), N)
    assert [extra(size) for size in (1, 2, 3)] == pytest.approx([0, slope, 2 * slope])


@pytest.mark.parametrize(
    ("tried", "leader", "following"),
    [
        ([], None, [1, 2, 3, 4]),
        ([1, 2, 3, 4], 2, []),
        ([1, 2, 3, 4], 3, [5, 6]),
        (range(1, 11), 10, [15, 22]),
        ([*range(1, 11), 15, 22, 30], 15, [13, 19]),
    ],
)
def test_sizes_grow_while_a_late_one_leads_and_then_close_in_on_it(tried, leader, following):
    assert pruning.next_sizes(range(1, 31), set(tried), {leader}) == following


def tried_in_turn(scores, guide=None):
    structures = EII(), VII(), EEI(), VVI(), EEE(), VVV()
    models = [Model(3, s, family) for family in (GAUSSIAN, SKEWED) for s in structures]
    fits, batches = {}, []

    def name(model):
        return model.structure.name + "*" * model.skew

    while batch := pruning.next_models(models, fits, lambda f: scores.get(name(f.model), 9), guide):
        fits |= {model: Fit(model, OK) for model in batch}
        batches.append(sorted(map(name, batch)))
    return batches


def test_the_local_search_goes_from_the_references_to_the_leaders_neighbours():
    batches = tried_in_turn({"EEE": 5, "EEE*": 4})
    assert batches == [["EEE", "VII", "VVI", "VVV"], ["EEI"], ["EEE*"], ["EEI*", "VVV*"]]


def test_a_size_that_stays_far_behind_the_guide_gets_no_more_fits():
    guide = pruning.Guide(Model(2, VVI(), SKEWED), bar=3)
    assert tried_in_turn({"VVI*": 4}, guide) == [["EEE", "VII", "VVI", "VVV"], ["VVI*"]]
    assert len(tried_in_turn({"VVI*": 2}, guide)) == 3
