"""A table longer than the sample is fitted as well as it is from the true parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mixtures import Mixture, MSPEClassifier, MSPEMixture, MSPESearch
from mixtures._data.rows import ArrayRows
from mixtures._data.sample import draw_stages
from mixtures._starts import finishing
from mixtures.structures import Structure
from mspe_dist import mspe

NO_ROWS = np.empty(0, dtype=int)


def apart(dim, beta, slant, size=4):
    """Groups whose skewness the few hundred rows of each in the sample cannot show."""
    axes = np.eye(dim)
    return Mixture([mspe(8 * axes[g], 1, beta, slant * axes[-1 - g]) for g in range(size)])


def shortfall(truth, x, **settings):
    found, informed = (
        MSPEMixture(len(truth.components), init=init, random_state=0, **settings).fit(x)
        for init in ("emem", truth)
    )
    return informed.history_[-1] - found.history_[-1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("settings", [{}, {"beta": "equal", "structure": "EEE"}, {"beta": 1.3}])
def test_skewness_that_has_almost_no_third_moments_is_found(seed, settings):
    truth = apart(10, 1.3, 3.5)
    assert shortfall(truth, truth.rvs(40_000, random_state=seed), **settings) < 1


@pytest.mark.parametrize("seed", range(3))
def test_an_edge_that_is_sharp_only_in_the_sample_is_not_kept(seed):
    truth = apart(15, 0.7, 8)
    assert shortfall(truth, truth.rvs(6_000, random_state=seed)) < 1


def test_a_table_too_short_for_a_stage_gains_from_turns_on_all_its_rows(monkeypatch):
    truth = Mixture([mspe(np.full(10, 4.0 * g), 1, 1.6, np.full(10, -1.0)) for g in range(4)])
    x = truth.rvs(5_000, random_state=0)
    assert shortfall(truth, x) < 1
    monkeypatch.setattr(finishing, "_SHORT", 0)
    assert shortfall(truth, x) > 1


def test_a_search_turns_its_leaders_skewness():
    truth = apart(10, 1.3, 3.5)
    x = truth.rvs(40_000, random_state=1)
    search = MSPESearch(4, structures="VVV", beta=1.3, skew=True, random_state=0)
    informed = MSPEMixture(4, beta=1.3, init=truth).fit(x)
    assert_allclose(search.fit(x).log_likelihood_, informed.log_likelihood_, rtol=0, atol=1)


@pytest.mark.parametrize("seed", range(3))
def test_turned_components_keep_what_they_share(seed):
    x = apart(10, 1.3, 3.5, size=8).rvs(50_000, random_state=seed)
    model = MSPEMixture(8, structure="EEE", beta="equal", random_state=0).fit(x)
    assert np.ptp(model.beta_) == 0
    assert_allclose(np.ptp(model.Sigma_, axis=0), 0, atol=1e-12)


def test_a_users_structure_sees_only_its_own_number_of_components():
    class Four(Structure):
        volume = "variable"

        def n_parameters(self, n_components, n_features):
            return 4 * n_features * (n_features + 1) // 2

        def estimate(self, scatter, counts, current):
            return scatter / counts.reshape(4, 1, 1)

    truth = apart(10, 1.3, 3.5)
    assert shortfall(truth, truth.rvs(40_000, random_state=1), structure=Four()) < 1


def test_threads_turn_the_components_as_one_thread_does():
    x = apart(10, 1.3, 3.5).rvs(40_000, random_state=1)
    one, two = (MSPEMixture(4, random_state=0, n_jobs=n_jobs).fit(x) for n_jobs in (1, 2))
    assert_array_equal(one.psi_, two.psi_)


def test_labels_weights_and_noise_reach_the_stages():
    truth = apart(3, 1.5, 3, size=2)
    x, groups = truth.draw(12_000, 0)
    weights = np.random.default_rng(0).integers(0, 3, len(x))
    y = np.where(np.arange(len(x)) % 50, -1, groups)
    classifier = MSPEClassifier(structures="VVV", random_state=0).fit(x, y, sample_weight=weights)
    assert (classifier.predict(x) == groups).mean() > 0.999
    x[:3] = 1e4 * np.eye(3)
    assert shortfall(truth, x, noise=True) < 1


@pytest.mark.parametrize(
    ("n_rows", "dim", "sizes"),
    [
        (399, 2, []),
        (400, 2, [200]),
        (79_999, 2, [1000]),
        (80_000, 2, [1000, 10_000]),
        (10**6, 2**10, [1000]),
        (10**6, 2**13, [512]),
    ],
)
def test_stages_grow_tenfold_within_a_part_of_the_table_and_of_memory(n_rows, dim, sizes):
    rows = ArrayRows(np.broadcast_to(1.0, (n_rows, dim)))
    stages = draw_stages(rows, 100, NO_ROWS, np.random.default_rng(0))
    assert [stage.n_rows for stage in stages] == sizes


def test_a_stage_has_the_outlying_rows_and_the_weight_of_groups_that_take_turns():
    index = np.arange(10_000)
    rows = ArrayRows(np.column_stack([index, index % 2]), np.where(index % 2, 3.0, 1.0))
    outlying = np.array([9_999, 0, 17])
    (stage,) = draw_stages(rows, 500, outlying, np.random.default_rng(0))
    assert np.isin(outlying, stage.x[:, 0]).all()
    assert_array_equal(stage.x[:, 0], np.unique(stage.x[:, 0]))
    assert_allclose(np.average(stage.x[:, 1], weights=stage.weights), 0.75, atol=0.02)
