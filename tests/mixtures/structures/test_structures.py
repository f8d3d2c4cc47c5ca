import copy
import itertools
import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from scipy.optimize import minimize
from sklearn.datasets import load_iris

from mixtures import structures
from mixtures.structures import EEV, VVE, VVI, VVV, FactorAnalytic, Structure
from mixtures.structures._registry import ALL_STRUCTURES, PAPER_STRUCTURES, as_structure, is_nested

NAMES = [*ALL_STRUCTURES, "FA1", "FA2"]
UNIT_FREE = ["EEI", "VEI", "EVI", "VVI", "EEE", "VEE", "EVV", "VVV", "FA1", "FA2"]
SCALES = np.array([1.0, 1e-8, 1e8, 1e3, 1e-4, 2.0])
every_structure = pytest.mark.parametrize("structure", list(map(as_structure, NAMES)), ids=NAMES)

# The objective at the matrices of mclust's
#   mstep(data=iris[, 1:4], modelName=name, z=unmap(rep(1:3, c(35, 55, 60))),
#         control=emControl(tol=c(1e-14, 1e-14), itmax=c(1e5, 1e5)))
# and nVarParams(name, d, G), the scales' part of nMclustParams,
# at (d, G) = (4, 3), (27, 9), (2, 1).
MCLUST = {
    "EII": (-25.5100579, 1, 1, 1),
    "VII": (54.6102808, 3, 9, 1),
    "EEI": (62.7219777, 4, 27, 2),
    "VEI": (109.8217246, 6, 35, 2),
    "EVI": (83.6368531, 10, 235, 2),
    "VVI": (164.4942539, 12, 243, 2),
    "EEE": (283.0149710, 10, 378, 3),
    "VEE": (303.9922600, 12, 386, 3),
    "EVE": (319.5656938, 16, 586, 3),
    "VVE": (352.8000842, 18, 594, 3),
    "EEV": (338.4975818, 22, 3186, 3),
    "VEV": (377.9126158, 24, 3194, 3),
    "EVV": (359.0457585, 28, 3394, 3),
    "VVV": (396.7373188, 30, 3402, 3),
}


def problem(seed=0, counts=(40, 25, 60), p=6):
    """Scatter matrices that obey none of the constraints, and their counts."""
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=(p, p))
    groups = [
        rng.normal(size=(n, p)) @ (shared + 0.6 * rng.normal(size=(p, p))) * (g + 1)
        for g, n in enumerate(counts)
    ]
    return np.array([x.T @ x for x in groups]), np.array(counts, dtype=float)


def objective(Sigma, scatter, counts):
    deviations = np.sqrt(np.einsum("gii->gi", Sigma))
    units = deviations[:, :, None] * deviations[:, None, :]
    log_det = 2 * np.log(np.einsum("gii->gi", np.linalg.cholesky(Sigma))).sum(axis=1)
    return (
        -(
            counts @ log_det
            + np.einsum("gii", np.linalg.solve(Sigma / units, scatter / units)).sum()
        )
        / 2
    )


def is_sound(Sigma):
    if not np.isfinite(Sigma).all() or np.einsum("gii->gi", Sigma).min() <= 0:
        return False
    values = np.linalg.eigvalsh(Sigma)
    return (values[:, 0] > 1e-11 * values.max()).all()


def obeys(name, Sigma):
    def same(rows):
        return np.allclose(rows, rows[0], rtol=1e-7, atol=1e-9)

    if name.startswith("FA"):
        # A block that avoids the diagonal has the rank of the loadings.
        singular = np.linalg.svd(Sigma[:, :3, 3:], compute_uv=False)
        return np.allclose(singular[:, int(name[2:])], 0, atol=1e-9)
    values = np.linalg.eigvalsh(Sigma)
    volumes = np.exp(np.log(values).mean(axis=1))
    shapes = Sigma / volumes[:, None, None]
    volume, shape, orientation = name
    return all(
        [
            volume == "V" or same(volumes),
            shape != "I" or same(values.T),
            shape != "E" or same(values / volumes[:, None] if orientation == "V" else shapes),
            orientation != "I" or np.allclose(shapes, shapes * np.eye(Sigma.shape[1]), atol=1e-9),
            orientation != "E" or all(same([a @ b, b @ a]) for a in shapes for b in shapes),
        ]
    )


class Identity(Structure):
    diagonal = True

    def n_parameters(self, n_components, n_features):
        return 0

    def estimate(self, scatter, counts, current):
        return np.array([np.eye(len(matrix)) for matrix in scatter])


class Inflated(VVE):
    def __init__(self, factor):
        self.factor = factor

    def estimate(self, scatter, counts, current):
        return self.factor * super().estimate(scatter, counts, current)


@pytest.mark.parametrize("name", ALL_STRUCTURES)
def test_estimates_reach_the_objective_of_mclust(name):
    iris = load_iris().data
    groups = np.split(iris, [35, 90])
    counts = np.array([len(x) for x in groups], dtype=float)
    scatter = np.array([np.cov(x.T) * (len(x) - 1) for x in groups])
    Sigma = as_structure(name).estimate(scatter, counts, None)
    assert obeys(name, Sigma)
    if name == "VVE":  # mclust stops short of the maximum, which the next test checks.
        assert objective(Sigma, scatter, counts) > MCLUST[name][0]
    else:
        assert objective(Sigma, scatter, counts) == pytest.approx(MCLUST[name][0], abs=1e-6)


@pytest.mark.parametrize("name", ["EVE", "VVE"])
def test_an_optimiser_cannot_improve_common_axes(name):
    scatter, counts = problem(p=4)
    Sigma, axes = as_structure(name).update(scatter, counts, None, None)

    def loss(x):
        angles = np.zeros((4, 4))
        angles[np.triu_indices(4, 1)] = x[:6]
        turned = axes @ expm(angles - angles.T)
        logs = x[6:].reshape(3, 4)
        if name == "EVE":
            logs = logs - logs.mean(axis=1, keepdims=True) + logs.mean()
        return -objective((turned * np.exp(logs)[:, None]) @ turned.T, scatter, counts)

    start = np.append(np.zeros(6), np.log(np.einsum("gii->gi", axes.T @ Sigma @ axes)))
    assert -minimize(loss, start + 0.01).fun == pytest.approx(
        objective(Sigma, scatter, counts), abs=1e-6
    )


@pytest.mark.parametrize("q", [1, 2])
def test_an_optimiser_agrees_on_factors(q):
    rng = np.random.default_rng(q)
    loadings = rng.normal(size=(6, q))
    x = rng.normal(size=(200, q)) @ loadings.T + rng.normal(size=(200, 6))
    scatter, counts = (x.T @ x)[None], np.array([200.0])

    def loss(v):
        factors = v[6:].reshape(6, q)
        return -objective((factors @ factors.T + np.diag(np.exp(v[:6])))[None], scatter, counts)

    best = -minimize(loss, np.append(np.zeros(6), loadings)).fun
    Sigma = FactorAnalytic(q).estimate(scatter, counts)
    assert objective(Sigma, scatter, counts) == pytest.approx(best, abs=1e-6)


def test_a_heywood_case_ends_at_its_boundary_solution():
    # One factor would need a loading above 1, so the first column becomes the factor itself.
    correlation = np.array([[1, 0.8, 0.8], [0.8, 1, 0.5], [0.8, 0.5, 1]])
    Sigma = FactorAnalytic(1).estimate([correlation], [1])
    assert_allclose(Sigma[0], [[1, 0.8, 0.8], [0.8, 1, 0.64], [0.8, 0.64, 1]], atol=1e-5)


def test_factors_that_fit_the_rows_exactly_are_a_collapse():
    with pytest.raises(np.linalg.LinAlgError, match="fit its rows exactly"):
        FactorAnalytic(2).estimate(*problem(counts=(2, 30)))


def test_factors_need_fewer_rows_than_columns():
    scatter, counts = problem(counts=(8, 10), p=20)
    assert is_sound(FactorAnalytic(2).estimate(scatter, counts))


@pytest.mark.parametrize("name", ALL_STRUCTURES)
def test_parameter_counts_are_those_of_mclust(name):
    counts = [as_structure(name).n_parameters(G, p) for p, G in [(4, 3), (27, 9), (2, 1)]]
    assert tuple(counts) == MCLUST[name][1:]


def test_factors_may_have_as_many_parameters_as_a_free_matrix_but_no_more():
    assert FactorAnalytic(3).n_parameters(2, 6) == VVV().n_parameters(2, 6)
    with pytest.raises(ValueError, match=r"FA3 has too many factors for 5 .* n_factors=2"):
        FactorAnalytic(3).n_parameters(2, 5)
    with pytest.raises(ValueError, match="too many factors"):
        FactorAnalytic(9).estimate(*problem(p=2))


@every_structure
def test_updates_obey_the_constraint_and_never_lower_the_objective(structure):
    rng = np.random.default_rng(1)
    Sigma, memory = structure.update(*problem(), None, None)
    for step in range(12):
        scatter, counts = problem(seed=step // 3)
        current = Sigma * rng.uniform(0.8, 1.2, (3 if structure.volume == "variable" else 1, 1, 1))
        arguments = (scatter, counts, current, memory)
        copies = copy.deepcopy(arguments)
        Sigma, memory = structure.update(*arguments)
        assert objective(Sigma, scatter, counts) >= objective(current, scatter, counts) - 1e-9
        assert obeys(structure.name, Sigma)
        assert Sigma.flags.c_contiguous
        assert_array_equal(Sigma, Sigma.transpose(0, 2, 1))
        for argument, before in zip(arguments, copies, strict=True):
            assert_array_equal(argument, before)


@every_structure
def test_one_warm_update_nearly_reaches_the_maximum(structure):
    scatter, counts = problem()
    current, memory = structure.update(scatter, counts, None, None)
    scatter = scatter + 0.002 * problem(seed=1)[0]
    Sigma, _ = structure.update(scatter, counts, current, memory)
    best = structure.estimate(scatter, counts, Sigma)
    before, after, most = (objective(S, scatter, counts) for S in (current, Sigma, best))
    assert most - after < 0.01 * (most - before)


@every_structure
def test_matrices_of_a_nested_structure_are_their_own_estimate(structure):
    scatter, counts = problem()
    for inner in map(as_structure, NAMES):
        if is_nested(inner, structure):
            current = inner.estimate(scatter, counts)
            Sigma = structure.estimate(counts[:, None, None] * current, counts, current)
            assert_allclose(Sigma, current, atol=1e-6 * current.max(), err_msg=inner.name)


def test_nesting_says_which_estimates_obey_which_constraints():
    fits = {name: as_structure(name).estimate(*problem()) for name in NAMES}
    for inner, outer in itertools.product(NAMES, NAMES):
        nested = is_nested(as_structure(inner), as_structure(outer))
        assert nested == obeys(outer, fits[inner]), (inner, outer)
        if nested and outer in ALL_STRUCTURES and inner in ALL_STRUCTURES:
            assert NAMES.index(inner) <= NAMES.index(outer)


@every_structure
def test_a_start_that_breaks_the_constraint_is_brought_within_it(structure):
    scatter, counts = problem()
    Sigma, _ = structure.update(scatter, counts, scatter / counts[:, None, None], None)
    assert obeys(structure.name, Sigma)


def test_common_axes_stay_orthogonal():
    problems = [problem(seed) for seed in range(3)]
    Sigma = axes = None
    for step in range(600):
        Sigma, axes = VVE().update(*problems[step % 3], Sigma, axes)
    assert_allclose(axes.T @ axes, np.eye(6), atol=2e-15)


@every_structure
def test_estimates_follow_permuted_and_negated_columns(structure):
    scatter, counts = problem()
    turn = np.eye(6)[[3, 0, 5, 1, 2, 4]] * [1, -1, -1, 1, -1, 1]
    expected = turn @ structure.estimate(scatter, counts) @ turn.T
    assert_allclose(structure.estimate(turn @ scatter @ turn.T, counts), expected, atol=1e-5)


@pytest.mark.parametrize("name", UNIT_FREE)
def test_estimates_follow_rescaled_columns(name):
    scatter, counts = problem()
    units = np.outer(SCALES, SCALES)
    estimate = as_structure(name).estimate
    assert_allclose(estimate(scatter * units, counts) / units, estimate(scatter, counts), atol=1e-6)


@every_structure
def test_one_component_coincides_with_the_simplest_structure_in_any_units(structure):
    scatter, counts = problem(counts=(30,))
    simplest = structure.at_one_component()
    assert simplest.n_parameters(1, 6) == structure.n_parameters(1, 6)
    for units in (1.0, np.outer(SCALES, SCALES)):
        expected = simplest.estimate(scatter * units, counts) / units
        assert_allclose(structure.estimate(scatter * units, counts) / units, expected, rtol=1e-8)


def test_equal_eigenvalues_match_mpmath_on_badly_scaled_columns():
    scatter, counts = problem()
    scatter = scatter * np.outer(SCALES, SCALES)
    with mpmath.workdps(80):
        spectra = [mpmath.eigsy(mpmath.matrix(matrix)) for matrix in scatter]
        shared = mpmath.diag(sum(values for values, _ in spectra) / counts.sum())
        expected = np.array([(axes * shared * axes.T).tolist() for _, axes in spectra], dtype=float)
    assert_allclose(EEV().estimate(scatter, counts), expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["EVE", "VVE"])
def test_common_axes_are_recovered_on_badly_scaled_columns(name):
    scatter, counts = problem()
    scatter = scatter * np.outer(SCALES, SCALES)
    structure = as_structure(name)
    Sigma = structure.estimate(scatter, counts)
    for inner in ("EEE", "EVI"):
        start = as_structure(inner).estimate(scatter, counts)
        assert objective(Sigma, scatter, counts) > objective(start, scatter, counts)
    assert_allclose(
        structure.estimate(counts[:, None, None] * Sigma, counts, Sigma), Sigma, rtol=1e-6
    )


@pytest.mark.parametrize("name", ALL_STRUCTURES)
def test_one_column_leaves_only_the_volume(name):
    Sigma = as_structure(name).estimate([[[2]], [[18]]], [2, 3])
    assert_allclose(Sigma.ravel(), [4, 4] if name[0] == "E" else [1, 6])


@pytest.mark.parametrize("name", [name for name in ALL_STRUCTURES if name[2] == "I"])
def test_diagonal_structures_read_only_the_diagonal(name):
    scatter, counts = problem()
    structure = as_structure(name)
    Sigma, _ = structure.update(np.where(np.eye(6), scatter, np.nan), counts, None, None)
    assert structure.diagonal
    assert_array_equal(Sigma, structure.estimate(scatter, counts))


@every_structure
def test_degenerate_input_gives_matrices_or_a_linalg_error_and_no_warning(structure):
    scatter, counts = problem()
    current, memory = structure.update(scatter, counts, None, None)
    first_is_zero = np.array([0.0, 1.0, 1.0])
    constant_column = np.outer(np.arange(6) > 0, np.arange(6) > 0)
    cases = [
        (scatter * first_is_zero[:, None, None], counts),
        (scatter * first_is_zero[:, None, None], counts * first_is_zero),
        (scatter * constant_column, counts),
        (scatter * 0, counts),
        (scatter * 1e-300, counts),
        (np.ones_like(scatter), counts),
        problem(counts=(2, 30, 30)),
        (problem(counts=(2, 2, 1))[0] * np.outer(SCALES, SCALES), counts),
    ]
    starts = [(None, None), (current, None), (current, memory), (current * np.nan, None)]
    for case, start in itertools.product(cases, starts):
        try:
            Sigma, _ = structure.update(*case, *start)
        except np.linalg.LinAlgError:
            continue
        assert Sigma.shape == scatter.shape
        if is_sound(Sigma) and not structure.name.startswith("FA"):
            assert obeys(structure.name, Sigma / Sigma.max())


@pytest.mark.parametrize("name", ALL_STRUCTURES)
def test_no_split_of_too_few_rows_gives_nonsingular_estimates(name):
    structure = as_structure(name)

    def succeeds(n):
        for first in range(1, n):
            # A component's location takes one of its rows.
            scatter, ranks = problem(counts=(first - 1, n - first - 1), p=3)
            if is_sound(structure.update(scatter, ranks + 1, None, None)[0]):
                return True
        return False

    needed = structure.rows_needed(2, 3)
    assert not succeeds(needed - 1)
    # Where the M-step is iterative, the count is a lower bound.
    assert succeeds(8 if name in ("VEE", "EVE", "VVE", "VEV") else needed)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(2), [1]), r"scatter has shape \(2, 2\)"),
        (([np.eye(2)], [1, 2]), r"counts has shape \(2,\)"),
        (([np.eye(2)], [-1]), "counts holds -1"),
        (([np.eye(2) * np.nan], [1]), "scatter holds NaN"),
        (([np.eye(2)], [1], [np.eye(3)]), r"current has shape \(1, 3, 3\)"),
        (([np.eye(2)], [0]), "a component is empty"),
    ],
)
def test_estimate_explains_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        VVV().estimate(*arguments)


@every_structure
def test_structures_are_immutable_values(structure):
    assert structure == pickle.loads(pickle.dumps(structure)) == copy.deepcopy(structure)
    assert structure == eval(repr(structure), vars(structures))
    assert {structure: 1}[copy.copy(structure)] == 1
    assert [structure == as_structure(name) for name in NAMES].count(True) == 1
    with pytest.raises(AttributeError, match="immutable"):
        structure.volume = None


def test_names_classes_and_instances_all_stand_for_structures():
    assert as_structure("VVE") == as_structure(VVE) == as_structure(VVE())
    assert as_structure("FA12") == FactorAnalytic(np.int64(12))
    assert isinstance(as_structure(Identity), Identity)
    assert [as_structure(name).name for name in PAPER_STRUCTURES] == list(PAPER_STRUCTURES)
    assert set(ALL_STRUCTURES) == set(MCLUST)


@pytest.mark.parametrize("value", ["vvv", "VVIE", "FA0", "FA", "", None, 3, ["VVV"], int])
def test_an_unknown_structure_gets_the_list_of_names(value):
    with pytest.raises(ValueError, match=r"Unknown structure .* EII, VII, .* FA1"):
        as_structure(value)


def test_a_class_that_cannot_be_made_says_why():
    with pytest.raises(ValueError, match="Define estimate and n_parameters"):
        as_structure(Structure)
    with pytest.raises(ValueError, match=r"n_factors.*Pass an instance"):
        as_structure(FactorAnalytic)


@pytest.mark.parametrize("value", [0, -1, 1.5, True, "2", None])
def test_the_number_of_factors_is_a_positive_whole_number(value):
    with pytest.raises(ValueError, match="n_factors is"):
        FactorAnalytic(value)


def test_a_users_structure_needs_only_two_methods():
    own = Identity()
    Sigma, memory = own.update(*problem(), None, None)
    assert_array_equal(Sigma, [np.eye(6)] * 3)
    assert (memory, own.name, own.volume, own.rows_needed(3, 6)) == (None, "Identity", None, 4)
    assert own.at_one_component() is own
    assert all(is_nested(own, outer) for outer in (own, VVI(), VVV()))
    assert not is_nested(own, EEV())
    assert not is_nested(VVI(), own)


def test_a_subclass_of_a_built_in_structure_is_not_taken_for_its_parent():
    own = Inflated(2.0)
    assert_allclose(own.update(*problem(), None, None)[0], 2 * VVE().estimate(*problem()))
    assert own != Inflated(3.0)
    assert own.at_one_component() is own
    assert not is_nested(own, VVE())
    assert not is_nested(VVI(), own)
