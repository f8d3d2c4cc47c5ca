import pickle
import re

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import entr, logsumexp

from mixtures._data.rows import ArrayRows, DrawnRows
from mixtures._families.power_exponential.e_step import PowerExponentialKernel
from mixtures._gem.e_step import At
from mspe_dist._engine import factorise
from mspe_dist._jit import compiler
from tests.mspe_dist.engine import twin

KERNEL = PowerExponentialKernel()


def sum_over_rows(rows, *at):
    return KERNEL.sum_over_rows(rows, At(*at))


def weighted_memberships(rows, *at):
    return np.hstack([z for *_, z in rows.map(KERNEL.of_block, At(*at), False)])


class Case:
    def __init__(self, n_rows, dim, *, extras=(), betas=(0.6, 1.0, 1.8), skew=True, **options):
        rng = np.random.default_rng(2)
        self.skew = skew
        self.components, self.rules = twin.random_model(dim, betas, skew=skew, **options)
        self.x, weights = twin.random_rows(n_rows, dim)
        self.units = np.array([rng.normal(size=dim), 2.0 ** rng.integers(-3, 3, dim)])
        self.weights = weights if "weights" in extras else None
        self.labels = rng.integers(-1, len(betas), n_rows) if "labels" in extras else None
        self.fixed = np.empty((1, 0))
        if "noise" in extras:
            self.fixed = np.array([[-2.0 * dim]])
        if "fixed" in extras:
            self.fixed = rng.normal(-2.0 * dim, size=(n_rows, 2))
            self.fixed[::3, 0] = -np.inf
        self.log_weights = np.log(rng.dirichlet(np.full(len(betas) + self.fixed.shape[1], 5)))

    def arguments(self, n_threads=1, kind=ArrayRows):
        x = self.units[0] + self.units[1] * self.x
        rows = kind(x, self.weights, self.labels, self.fixed, n_threads=n_threads)
        factors, _ = factorise(self.components, self.rules)
        return rows, self.units, self.log_weights, self.components, factors, self.rules

    def twin(self):
        """Memberships times the row weights, and the totals."""
        n_rows = len(self.x)
        own = [twin.log_densities(self.x, one, self.rules) for one in twin.each(self.components)]
        fixed = np.broadcast_to(self.fixed, (n_rows, self.fixed.shape[1]))
        joint = np.vstack([own, fixed.T]) + self.log_weights[:, None]
        if self.labels is not None:
            joint[(self.labels >= 0) & (self.labels != np.arange(len(joint))[:, None])] = -np.inf
        log_mixture = logsumexp(joint, axis=0)
        z = np.exp(joint - log_mixture)
        weights = np.ones(n_rows) if self.weights is None else self.weights
        by_row = np.array([log_mixture, -np.log(z.max(axis=0)), entr(z).sum(axis=0), *z])
        return z * weights, by_row @ weights

    def check(self):
        z, expected = self.twin()
        found = weighted_memberships(*self.arguments())
        assert_allclose(found, z, atol=1e-12)
        for kind in ArrayRows, DrawnRows:
            sums, totals = sum_over_rows(*self.arguments(kind=kind), False)
            assert_allclose(totals, expected, rtol=1e-11, atol=1e-11)
            for g, component in enumerate(twin.each(self.components)):
                by_numpy = twin.row_sums(self.x, z[g], component, self.rules, self.skew)
                twin.assert_sums_agree(sums, g, by_numpy)


@pytest.mark.parametrize("n_rows", [1, 15, 240, 241, 777, 960, 2001])
@pytest.mark.parametrize("dim", [1, 2, 5, 14, 29])
def test_the_e_step_is_numpys_at_every_size(n_rows, dim):
    Case(n_rows, dim).check()


@pytest.mark.parametrize("weights", ["", "weights"])
@pytest.mark.parametrize("labels", ["", "labels"])
@pytest.mark.parametrize("fixed", ["", "noise", "fixed"])
def test_the_e_step_is_numpys_with_weights_labels_and_fixed_components(weights, labels, fixed):
    Case(501, 3, extras=(weights, labels, fixed), penalised=True).check()


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("skew", [False, True])
@pytest.mark.parametrize("betas", [(1.4,), (0.3, 1.0, 1.0, 2.0, 5.0)])
def test_the_e_step_is_numpys_for_every_kind_of_model(diagonal, skew, betas):
    Case(300, 4, betas=betas, skew=skew, diagonal=diagonal, penalised=True, guard=0.08).check()


@pytest.mark.parametrize("diagonal", [False, True])
def test_rows_on_a_pile_have_a_floor_of_their_own(diagonal):
    case = Case(300, 3, extras=["weights"], diagonal=diagonal, penalised=True)
    piles = np.array([[0, -0.5, 0.1, 0.7], [0, 1.0, 1.2, 0.2], [2, -9.0, -1.0, 3.0]])
    case.rules = case.rules._replace(piles=piles)
    case.check()


def test_a_far_row_goes_wholly_to_the_heaviest_tail():
    case = Case(40, 2, skew=False)
    case.x[7] = 1e30
    assert_array_equal(weighted_memberships(*case.arguments())[:, 7], [1, 0, 0])


def test_a_row_of_no_weight_adds_nothing_however_far_it_is():
    case = Case(40, 2, extras=["weights"], betas=(0.5, 20.0))
    case.weights[7] = 0.0
    sums, totals = sum_over_rows(*case.arguments(), False)
    case.x[7] = 1e100
    far_sums, far_totals = sum_over_rows(*case.arguments(), False)
    for near, far in zip((*sums, totals), (*far_sums, far_totals), strict=True):
        assert_array_equal(near, far)


def test_several_blocks_give_numpys_sums_and_the_same_bits_on_any_number_of_threads():
    case = Case(30_001, 9, extras=("weights", "labels", "fixed"))
    assert len(list(case.arguments()[0].map(len))) > 1
    case.check()
    sums, totals = sum_over_rows(*case.arguments(), False)
    for n_threads in 2, 3:
        more_sums, more_totals = sum_over_rows(*case.arguments(n_threads), False)
        for one, many in zip((*sums, totals), (*more_sums, more_totals), strict=True):
            assert_array_equal(one, many)


def test_a_blocks_work_can_be_sent_to_another_process():
    rows, *arguments = Case(50, 3).arguments()
    (block,) = rows.map(lambda block: block)
    function, *copies = pickle.loads(pickle.dumps((KERNEL.block_sums, block, At(*arguments))))
    assert_array_equal(function(*copies)[1], sum_over_rows(rows, *arguments, False)[1])


def test_the_pass_is_vector_arithmetic_that_calls_no_maths_library(monkeypatch):
    function, calls = KERNEL.run.__wrapped__, []
    monkeypatch.setattr(
        PowerExponentialKernel, "run", lambda _, *arguments: calls.append(arguments)
    )
    sum_over_rows(*Case(20, 2).arguments(), False)
    signature = tuple(map(compiler._numba_type, function.__annotations__.values(), calls[0]))
    # Code that was loaded from the cache cannot be inspected.
    fresh = numba.njit(**compiler._OPTIONS)(function)
    fresh.compile(signature)
    code = fresh.inspect_llvm(signature)

    on_doubles = re.findall(r"^declare .*double.* @([\w.]+)\(", code, re.MULTILINE)
    assert not [name for name in on_doubles if re.search("exp|log|pow|erf", name)]
    products = re.findall(r"= (?:fmul|fdiv) (?:contract )?(\S+)", code)
    assert products.count("double") < 0.05 * len(products)
    assert len(products) > 100
