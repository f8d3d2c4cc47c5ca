import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from scipy import stats

from mixtures import AutoMixture, MSPEMixture, MSPERegression, bootstrap_lrt

NORMAL = {"beta": 1, "skew": False, "penalty": None, "n_init": 1}
RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 2))
ONE, TWO = MSPEMixture(1, **NORMAL), MSPEMixture(2, **NORMAL)


def test_the_test_of_a_correlation_has_its_closed_form_and_the_chi_squared_law():
    result = bootstrap_lrt(MSPEMixture(structure="VVI", **NORMAL), ONE, X, 59, 0)
    assert result.statistic == pytest.approx(-200 * np.log1p(-(np.corrcoef(X.T)[0, 1] ** 2)))
    assert result.df == 1
    assert stats.kstest(result.null_distribution, stats.chi2(1).cdf).pvalue > 0.05
    assert result.pvalue == (1 + np.sum(result.null_distribution >= result.statistic)) / 60
    assert not hasattr(ONE, "means_")


def test_a_second_cluster_is_found_whatever_the_workers(capsys):
    x = X + np.outer(np.arange(200) % 2, [6, 0])
    alone = bootstrap_lrt(ONE, TWO, x, 4, 0, verbose=1)
    assert "4/4" in capsys.readouterr().err
    with parallel_config("threading"):
        shared = bootstrap_lrt(ONE, TWO, x, 4, 0, n_jobs=2)
    assert alone.pvalue == 0.2
    assert_array_equal(shared.null_distribution, alone.null_distribution)


def test_regressions_and_latent_classes_with_a_covariate_are_tested_too():
    side = np.arange(200) % 2
    one, two = (MSPERegression(G, **NORMAL) for G in (1, 2))
    lines = bootstrap_lrt(one, two, X[:, :1], 3, 0, y=(8 * side - 4) * X[:, 0] + X[:, 1])
    answers = pd.DataFrame(np.where(RNG.random((4, 200)) < 0.1 + 0.8 * side, "yes", "no").T)
    one, two = (MSPEMixture(G, kinds="auto", n_init=1) for G in (1, 2))
    classes = bootstrap_lrt(one, two, answers, 3, 0, covariates=X[:, 0])
    assert (lines.df, classes.df) == (4, 6)
    for result in lines, classes:
        assert len(result.null_distribution) == 3
        assert result.statistic > 100 > 25 > result.null_distribution.max()


@pytest.mark.parametrize(
    ("null", "alternative", "others", "message"),
    [
        (TWO, ONE, {}, "smaller model first"),
        (ONE, AutoMixture(), {}, "its type is AutoMixture"),
        (ONE, MSPEMixture(2, init=np.arange(200) % 2), {}, "init that belongs to the rows"),
        (ONE, TWO, {"y": X[:, 0]}, "regressions are tested with y"),
        (MSPERegression(), MSPERegression(2), {"y": X, "covariates": X}, "only MSPEMixture"),
        (ONE, TWO, {"n_resamples": 0}, "n_resamples"),
    ],
)
def test_a_bad_question_is_named(null, alternative, others, message):
    with pytest.raises(ValueError, match=message):
        bootstrap_lrt(null, alternative, X, **others)
