import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mspe_dist._engine.special import (
    EXP_RANGE,
    digamma_and_trigamma,
    exp,
    log,
    log_ndtr_and_mills,
)
from mspe_dist._jit import compiled
from mspe_dist._jit.lanes import WIDTH, load, store
from mspe_dist._types import FloatArray

EXP, LOG, LOG_NDTR, MILLS, DIGAMMA, TRIGAMMA = range(1, 7)
EPS = np.finfo(float).eps


@compiled
def _fill(table: FloatArray):
    for i in range(0, table.shape[1], WIDTH):
        x = load(table, 0, i)
        log_ndtr, mills = log_ndtr_and_mills(x)
        store(table, EXP, i, exp(x))
        store(table, LOG, i, log(x))
        store(table, LOG_NDTR, i, log_ndtr)
        store(table, MILLS, i, mills)
    for i in range(table.shape[1]):
        if table[0, i] > 0.0:
            table[DIGAMMA, i], table[TRIGAMMA, i] = digamma_and_trigamma(table[0, i])


def ours(function, x):
    table = np.ones((7, WIDTH * (len(x) // WIDTH + 1)))
    table[0, : len(x)] = x
    _fill(table)
    return table[function, : len(x)]


def exact(function, x):
    with mpmath.workdps(60):
        return np.array([float(function(mpmath.mpf(float(value)))) for value in x])


def exact_log_ndtr(s):
    return mpmath.log(mpmath.ncdf(s)) if s < 0 else mpmath.log1p(-mpmath.ncdf(-s))


def test_exp_is_right_to_two_roundings():
    x = np.r_[np.linspace(-EXP_RANGE, EXP_RANGE, 1501), np.linspace(-1, 1, 501), 1e-200]
    assert_allclose(ours(EXP, x), exact(mpmath.exp, x), rtol=2 * EPS)


def test_exp_saturates_beyond_its_range_and_keeps_nan():
    found = ours(EXP, [-np.inf, -1e300, -301.0, 301.0, np.inf, np.nan])
    assert_allclose(found, [0, 0, 0, np.exp(EXP_RANGE), np.exp(EXP_RANGE), np.nan], rtol=2 * EPS)


def test_log_is_right_to_two_roundings():
    near_one = 1 + np.outer([-1, 1], np.logspace(-15, -1, 50)).ravel()
    x = np.r_[np.logspace(-300, 300, 1000), np.linspace(0.5, 2, 1001), near_one]
    assert_allclose(ours(LOG, x), exact(mpmath.log, x), rtol=2 * EPS)


def test_log_of_infinity_or_nan_is_nan():
    assert np.isnan(ours(LOG, [np.inf, np.nan])).all()


@pytest.mark.parametrize(
    ("function", "reference"),
    [(LOG_NDTR, exact_log_ndtr), (MILLS, lambda s: mpmath.npdf(s) / mpmath.ncdf(s))],
    ids=["log Φ", "Mills ratio"],
)
def test_the_skewing_terms_are_right_in_both_tails(function, reference):
    s = np.r_[-np.logspace(-12, 12, 200), np.linspace(-24, 24, 962), 0.0]
    error = np.abs(ours(function, s) / exact(reference, s) - 1)
    # On the right both fall like exp(−s²/2), where one rounding of s² is worth s²/2 roundings.
    assert (error <= EPS * (16 + np.maximum(s, 0) ** 2 / 2)).all()


@pytest.mark.parametrize("function", [LOG_NDTR, MILLS])
def test_the_skewing_terms_vanish_far_to_the_right(function):
    assert_allclose(ours(function, [25.0, 1e3, 1e100, 1e200]), 0, atol=1e-130)


@pytest.mark.parametrize(("function", "order"), [(DIGAMMA, 0), (TRIGAMMA, 1)])
def test_the_polygammas_are_right_to_twelve_places(function, order):
    x = np.r_[np.logspace(-3, 6, 100), np.linspace(1, 13, 49)]
    assert_allclose(ours(function, x), exact(lambda t: mpmath.psi(order, t), x), 1e-12, 1e-12)
