import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mspe_dist
from mspe_dist import FrozenMPE, FrozenSkewNormal, mpe, mspe, multivariate_skewnorm

MU, SIGMA, PSI = [1, -1], [[2, 0.5], [0.5, 1]], [3, -1]
families = pytest.mark.parametrize(
    ("family", "arguments", "general"),
    [
        (mspe, (MU, SIGMA, 0.7, PSI), (MU, SIGMA, 0.7, PSI)),
        (mpe, (MU, SIGMA, 0.7), (MU, SIGMA, 0.7, [0, 0])),
        (multivariate_skewnorm, (MU, SIGMA, PSI), (MU, SIGMA, 1, PSI)),
    ],
)


@families
def test_direct_calls_give_the_general_frozen_laws_values(family, arguments, general):
    law, x = mspe(*general), [[0.5, 0], [2, -1]]
    for method in ("logpdf", "pdf", "cdf", "logcdf"):
        assert_array_equal(getattr(family, method)(x, *arguments), getattr(law, method)(x))
    for method in ("mean", "cov", "entropy"):
        assert_array_equal(getattr(family, method)(*arguments), getattr(law, method)())
    assert_array_equal(family.rvs(*arguments, 5, 0, "mh", thin=2), law.rvs(5, 0, "mh", thin=2))


@families
def test_repr_pickle_copy_and_affine_keep_the_law_and_its_family(family, arguments, general):
    law = family(*arguments, seed=3)
    rebuilt = [
        eval(repr(law), vars(mspe_dist)),
        pickle.loads(pickle.dumps(law)),
        copy.deepcopy(law),
    ]
    for other in [*rebuilt, law.affine(1)]:
        assert type(other) is type(law)
        assert_allclose(other.logpdf([0, 1]), mspe.logpdf([0, 1], *general), rtol=1e-14)
        assert not other.Sigma.flags.writeable
    assert_array_equal(rebuilt[1].rvs(3), law.rvs(3))


def test_the_repr_of_a_large_law_is_short():
    assert len(repr(mspe(np.zeros(100)))) < 400


def test_a_frozen_law_cannot_be_changed():
    arrays = [np.array(value, float) for value in (MU, SIGMA, PSI)]
    law = mspe(arrays[0], arrays[1], 0.7, arrays[2])
    for array in (*arrays, law.mean(), law.cov()):
        array += 1
    assert law.logpdf([0, 1]) == mspe.logpdf([0, 1], MU, SIGMA, 0.7, PSI)
    for name in ("mu", "Sigma", "psi", "eta"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(law, name)[0] = 0
    with pytest.raises(AttributeError):
        law.beta = 2


@pytest.mark.parametrize(
    "Sigma",
    [
        2,
        [2, 3],
        SIGMA,
        stats.Covariance.from_diagonal([2, 3]),
        stats.Covariance.from_cholesky(np.linalg.cholesky(SIGMA)),
    ],
)
@pytest.mark.parametrize("shape", [(2,), (1, 2), (4, 2), (3, 4, 2)])
def test_sigma_and_x_take_the_forms_of_multivariate_normal(Sigma, shape):
    x = np.random.default_rng(0).normal(size=shape)
    found, expected = mspe.logpdf(x, MU, Sigma), stats.multivariate_normal.logpdf(x, MU, Sigma)
    assert np.shape(found) == np.shape(expected)
    assert_allclose(found, expected)


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("method", ["logpdf", "pdf", "cdf", "logcdf", "mahalanobis"])
def test_x_of_the_wrong_width_is_never_broadcast(width, method):
    with pytest.raises(ValueError, match=f"{width} column.*dimension 2"):
        getattr(mspe(MU), method)(np.zeros((5, width)))


@pytest.mark.parametrize(
    "x", [["a", "b"], [1j, 0], [[1, 2], [3]], np.ma.array([1, 2], mask=[0, 1])]
)
def test_x_that_is_not_real_numbers_is_refused(x):
    with pytest.raises(ValueError, match=r"^x "):
        mspe(MU).logpdf(x)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"Sigma": [[1, 0.5], [0.4, 1]]}, "Sigma is not symmetric"),
        ({"Sigma": [[1, 2], [2, 1]]}, "Sigma is indefinite"),
        ({"Sigma": [[0.1, 0.3], [0.3, 0.9]]}, "Sigma is singular"),
        ({"Sigma": [1, 0]}, "Sigma is singular"),
        ({"Sigma": -1}, "Sigma is not positive definite"),
        ({"Sigma": [[1, np.nan], [np.nan, 1]]}, "Sigma contains NaN"),
        ({"Sigma": np.eye(3)}, r"Sigma has shape \(3, 3\)"),
        ({"beta": 0}, "beta.*positive"),
        ({"beta": np.nan}, "beta.*positive"),
        ({"beta": np.inf}, "beta.*finite"),
        ({"beta": [1, 2]}, "beta.*single number"),
        ({"psi": [1, 2, 3]}, "psi.*length 2"),
        ({"psi": 1}, "psi.*length 2"),
        ({"mu": [0, np.inf]}, "mu contains an infinity"),
        ({"mu": []}, "mu is empty"),
    ],
)
def test_a_bad_parameter_is_named_with_the_cause(bad, message):
    with pytest.raises(ValueError, match=message):
        mspe(**{"mu": MU, **bad})


def test_asymmetry_at_rounding_level_is_accepted():
    Sigma = mspe(Sigma=[[2, 0.5 + 1e-15], [0.5, 1]]).Sigma
    assert_array_equal(Sigma, Sigma.T)


@pytest.mark.parametrize(
    "A", [[[1, 2], [2, 4]], 0, [0, 0], np.ones((3, 2)), [1, 2, 3], [[1, np.nan], [0, 1]]]
)
def test_an_affine_map_must_have_full_rank(A):
    with pytest.raises(ValueError, match=r"^A "):
        mspe(MU, SIGMA, 0.7, PSI).affine(A)


def test_azzalinis_parameters_give_his_density_and_come_back():
    alpha, x = np.array([4, -2]), np.array([1.5, 0.3])
    law = multivariate_skewnorm.from_azzalini(MU, SIGMA, alpha)
    skew = stats.norm.cdf(alpha @ ((x - MU) / np.sqrt(np.diag(SIGMA))))
    assert_allclose(law.pdf(x), 2 * stats.multivariate_normal.pdf(x, MU, SIGMA) * skew)
    back = multivariate_skewnorm.to_azzalini(law.mu, law.Sigma, law.psi)
    for found, expected in zip(back, (MU, SIGMA, alpha), strict=True):
        assert_allclose(found, expected)


def test_a_special_case_refuses_values_outside_its_family():
    with pytest.raises(ValueError, match="psi = 0"):
        FrozenMPE.from_eta(MU, SIGMA, 0.7, [1, 0])
    with pytest.raises(ValueError, match="beta = 1"):
        FrozenSkewNormal.from_eta(MU, SIGMA, 0.7, [1, 0])


def test_importing_and_small_calls_load_only_numpy_and_scipy():
    code = (
        "import sys, mspe_dist; law = mspe_dist.mspe(psi=[1, 2]); law.logpdf(law.rvs(1000)); "
        "print(sorted({'numba', 'sklearn', 'mixtures', 'joblib', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
