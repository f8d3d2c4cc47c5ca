"""The speed of quantiles, the size and power of the tests, and the worth of regression's intervals.

    python benchmarks/inference.py quantiles tests regression covariates
    python benchmarks/inference.py references --data DIR

DIR holds penguins.csv, yeast.csv, CO2data.csv, cheating.csv and election.csv. The shallowest
file of each name is read.
"""

import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import new_parser, print_table, run_all
from scipy import special, stats

import mspe_dist
from mixtures import Mixture, MSPEMixture, MSPERegression, bootstrap_lrt
from mspe_dist import likelihood_ratio_test, mpe, mspe

NORMAL = {"beta": 1, "skew": False}


def percent(hits) -> str:
    """The mean of one share for each replicate, with its standard error."""
    return f"{100 * np.mean(hits):.1f} ± {100 * stats.sem(hits):.1f}"


def quantiles(options) -> None:
    q, Sigma = np.random.default_rng(0).random(1000), np.eye(3) + 0.5
    laws = {
        "SciPy's skewnorm": lambda: stats.skewnorm(3),
        "skew-normal": lambda: mspe(0, 1, 1, 3),
        "MSPE": lambda: mspe(0, 1, 0.6, 3),
        "skew-t": lambda: mspe_dist.multivariate_skew_t(0, 1, 1, 5),
        "generalised hyperbolic": lambda: mspe_dist.multivariate_genhyperbolic(0, 1, 1),
        "portfolio of an MSPE law": lambda: mspe(None, Sigma, 0.6, [3, 0, 1]).affine([1, 2, 3]),
        "mixture of two MSPE laws": lambda: Mixture([mspe(0, 1, 0.6, 3), mspe(6, 2, 2, -1)]),
    }
    seconds = np.empty((15, len(laws), 2))
    for repeat, (k, make) in ((r, pair) for r in range(15) for pair in enumerate(laws.values())):
        law = make()
        for call in range(2):
            start = time.process_time()
            law.ppf(q)
            seconds[repeat, k, call] = time.process_time() - start
    best = np.median(seconds, axis=0)
    print(f"SciPy takes {1e3 * best[0, 1]:.1f} ms for 1,000 quantiles.")
    rows = (
        [name, *(f"{t / best[0, 1]:.2f}" for t in own)]
        for name, own in zip(laws, best, strict=True)
    )
    print_table(["Time over SciPy's", "first call", "later calls"], list(rows)[1:])


def against_one_more(size, settings, x, **how):
    null, alternative = (MSPEMixture(G, **settings) for G in (size, size + 1))
    return bootstrap_lrt(null, alternative, x.reshape(len(x), -1), **how)


# A test, a law under which its null hypothesis holds, and one under which it does not.
TESTS = {
    "ψ = 0, at the normal law": (
        partial(likelihood_ratio_test, fix_psi=0),
        mpe(0),
        mspe(0, 1, 1, 3),
    ),
    "ψ = 0, at β = 0.6, p = 2": (
        partial(likelihood_ratio_test, fix_psi=0),
        mpe([0, 0], 1, 0.6),
        mspe([0, 0], 1, 0.6, [0.5, 0]),
    ),
    "β = 1, at ψ = (3, 0)": (
        partial(likelihood_ratio_test, fix_beta=1),
        mspe([0, 0], 1, 1, [3, 0]),
        mspe([0, 0], 1, 0.7, [3, 0]),
    ),
    "1 against 2 normal laws": (
        partial(against_one_more, 1, NORMAL),
        mpe([0, 0]),
        Mixture([mpe([0, 0]), mpe([3, 0])]),
    ),
    "2 against 3 normal laws": (
        partial(against_one_more, 2, NORMAL),
        Mixture([mpe([0, 0]), mpe([4, 0])]),
        Mixture([mpe([0, 0]), mpe([4, 0]), mpe([4, 3])]),
    ),
    "1 against 2 MSPE laws": (
        partial(against_one_more, 1, {}),
        mspe([0, 0], 1, 0.8, [3, 0]),
        Mixture([mspe([0, 0], 1, 0.8, [3, 0]), mspe([0, 4], 1, 0.8, [3, 0])]),
    ),
}


def one_test(name, is_null, seed):
    test, *laws = TESTS[name]
    rng = np.random.default_rng([seed, is_null])
    result = test(laws[not is_null].rvs(200, rng), n_resamples=1, random_state=rng, verbose=0)
    return result.statistic, result.null_distribution[0], result.df


def rejections(statistics, resampled) -> str:
    """The warp-speed method: one resample for each sample, and the critical value from them all."""
    draws = np.random.default_rng(0).integers(len(statistics), size=(500, len(statistics)))
    again = (statistics[draws] > np.quantile(resampled[draws], 0.95, axis=1)[:, None]).mean(axis=1)
    return (
        f"{100 * np.mean(statistics > np.quantile(resampled, 0.95)):.1f} ± {100 * again.std():.1f}"
    )


def tests(options) -> None:
    rows, count = [], options.replicates or 1000
    for name in TESTS:
        found = (
            np.array(run_all(one_test, ((name, is_null, k) for k in range(n)), options.jobs)).T
            for is_null, n in ((True, count), (False, count // 5))
        )
        (null, drawn, df), (alternative, others, _) = found
        by_chi2 = percent(stats.chi2.sf(null, df) < 0.05)
        rows.append([name, rejections(null, drawn), by_chi2, rejections(alternative, others)])
        print(*rows[-1], sep="; ", flush=True)
    print_table(["Null hypothesis", "size, %", "size by χ², %", "power, %"], rows)


ERRORS = {
    "normal": stats.norm(),
    "skew-normal, ψ = 5": stats.skewnorm(5),
    "gamma, shape 2": stats.gamma(2),
    "log-normal": stats.lognorm(1),
    "Laplace": stats.laplace(),
    "Student's t, 3 df": stats.t(3),
    "light tails, β = 3": stats.gennorm(6),
}
SLOPES = np.array([1.0, -2.0, 0.5])


def covered(ends, truth) -> float:
    return float(np.mean((ends[0] < truth) & (truth < ends[1])))


def one_regression(name, settings, seed):
    law, rng = ERRORS[name], np.random.default_rng(seed)
    X, new = rng.normal(size=(2, 200, 3))
    y = X @ SLOPES + law.rvs(200, random_state=rng)
    model = MSPERegression(**settings, random_state=seed).fit(X, y)
    low, high = (law.cdf(end - new @ SLOPES) for end in model.predict_interval(new))
    plain = np.linalg.lstsq(X - X.mean(axis=0), y - y.mean(), rcond=None)[0]
    squares = [np.mean(np.square(found - SLOPES)) for found in (plain, model.coef_)]
    slopes = covered([end.coef for end in model.confidence_intervals(0.9)], SLOPES)
    return *squares, slopes, np.mean(high - low)


def two_regressions(seed):
    rng, law = np.random.default_rng(seed), mspe(0, 1, 0.8, 3)
    truth, X = np.array([SLOPES, -SLOPES]), rng.normal(size=(1000, 3))
    y = (X * truth[(rng.random(1000) < 0.35) * 1]).sum(axis=1) + law.rvs(1000, rng)
    model = MSPERegression(2, random_state=seed).fit(X[:400], y[:400])
    ends = [end.coef[:, 0] for end in model.confidence_intervals(0.9)]
    return covered(ends, truth), covered(model.predict_interval(X[400:]), y[400:])


def regression(options) -> None:
    rows, count = [], options.replicates or 500
    cases = [(name, {}) for name in ERRORS] + [("Student's t, 3 df", {"family": "t"})]
    for name, settings in cases:
        found = run_all(one_regression, ((name, settings, k) for k in range(count)), options.jobs)
        plain, ours, slopes, predictions = np.array(found).T
        ratio = plain.mean() / ours.mean()
        error = stats.sem(plain - ratio * ours) / ours.mean()
        title = name + ', by `family="t"`' * bool(settings)
        rows.append([title, f"{ratio:.2f} ± {error:.2f}", percent(slopes), percent(predictions)])
        print(*rows[-1], sep="; ", flush=True)
    found = run_all(two_regressions, ((k,) for k in range(count // 2)), options.jobs)
    rows.append(["two regressions, 400 rows", "", *map(percent, np.array(found).T)])
    print_table(["Errors", "efficiency", "slopes covered, %", "new rows covered, %"], rows)


def one_logit(is_latent, seed):
    rng, truth = np.random.default_rng(seed), np.array([1.0, -0.5, 0.0])
    Z = rng.normal(size=(400, 3))
    second = (rng.random(400) < special.expit(Z @ truth - 1))[:, None]
    if is_latent:
        X, model = rng.random((400, 6)) < 0.2 + 0.6 * second, MSPEMixture(2, kinds="categorical")
    else:
        X, model = mspe.rvs([0, 0], 1, 0.8, [3, 0], 400, rng) + second * [0, 5], MSPEMixture(2)
    model.set_params(random_state=seed).fit(X, covariates=Z)
    errors = model.standard_errors(X, covariates=Z, n_resamples=50).weight_coef[1]
    return np.mean(np.abs(model.weight_coef_[1] - truth) < stats.norm.ppf(0.95) * errors)


def covariates(options) -> None:
    count, rows = options.replicates or 200, []
    for is_latent, name in enumerate(["two MSPE clusters", "two latent classes"]):
        found = run_all(one_logit, ((is_latent, k) for k in range(count)), options.jobs)
        rows.append([name, percent(found)])
    print_table(["Model", "weight_coef_ covered, %"], rows)


def references(options) -> None:
    def read(name):
        return pd.read_csv(min(Path(options.data).rglob(f"{name}.csv"), key=lambda p: len(p.parts)))

    def regressed(name, responses, terms, size=1, **settings):
        model = MSPERegression(size, beta=1, penalty=None, random_state=0, **settings)
        return model.fit(read(name)[terms], read(name)[responses])

    def latent(name, n_items, covariate, size):
        table = read(name)
        table = table[[*table.columns[:n_items], covariate]].dropna()
        model = MSPEMixture(size, kinds="categorical", penalty=None, random_state=0)
        return model.fit(table.iloc[:, :-1], covariates=table[covariate])

    mass, flipper, bill = "body_mass_g", "flipper_length_mm", ["bill_length_mm", "bill_depth_mm"]
    fits = [
        ("penguins' mass", regressed("penguins", mass, [flipper, bill[0]]), -2524.641785),
        ("penguins' bills", regressed("penguins", bill, [flipper, mass]), -1567.661804),
        ("yeast", regressed("yeast", ["mcg", "vac"], ["alm"]), 1449.871004),
        ("CO2", regressed("CO2data", "CO2", ["GNP"], 2, skew=False), -66.93977),
        ("cheating", latent("cheating", 4, "GPA", 2), -429.6384),
        ("election", latent("election", 12, "PARTY", 3), -16222.32),
    ]
    rows = ([name, f"{m.log_likelihood_:.4f}", known, m.n_parameters_] for name, m, known in fits)
    print_table(["Data", "here", "published", "parameters"], rows)
    print(fits[0][1].summary())


if __name__ == "__main__":
    studies = {f.__name__: f for f in (quantiles, tests, regression, covariates, references)}
    parser = new_parser(__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--replicates", type=int, help="in place of each study's own number")
    parser.add_argument("--data", help="the folder that `references` reads")
    options = parser.parse_args()
    for study in options.studies:
        studies[study](options)
