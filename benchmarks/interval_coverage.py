"""Check the fit of one distribution: how often its 95% intervals cover the truth.

    python benchmarks/interval_coverage.py [--fits 500] [--data DIR]

With --data, it also sets skew-normal fits of four data sets beside those of R's `sn::msn.mle`.
The exit status is 1 if a coverage is outside 92–98% or a fit falls short of R's.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from datasets import add_data_option, load

from mspe_dist import FitWarning, FrozenMSPE, Parameters, mspe, multivariate_skewnorm

TRUTH = mspe([0, 0], [[1, 0.5], [0.5, 2]], 0.8, [2, -1])
ROWS = 2000
NAMES = ["mu[0]", "mu[1]", "Sigma[0,0]", "Sigma[1,0]", "Sigma[1,1]", "beta", "psi[0]", "psi[1]"]
# The log-likelihood of sn::msn.mle(y = X) in sn 2.1.0, and whether the skewness is infinite.
SN = {
    "yeast": (2057.403, False),
    "iris": (-354.094, False),
    "bankruptcy": (-675.206, True),
    "diabetes": (-2479.286, True),
}


def flat(values: Parameters | FrozenMSPE) -> np.ndarray:
    return np.concatenate([values.mu, values.Sigma[np.tril_indices(2)], [values.beta], values.psi])


def coverage(n_fits: int, seed: int) -> bool:
    rng, truth = np.random.default_rng(seed), flat(TRUTH)
    estimates, errors, covered = [], [], []
    mspe.fit(TRUTH.rvs(ROWS, 0))  # compiles the engine before the clock starts
    began = time.process_time()
    for _ in range(n_fits):
        result = mspe.fit_result(TRUTH.rvs(ROWS, rng))
        lower, upper = result.confidence_intervals(0.95)
        estimates.append(flat(result.distribution))
        errors.append(flat(result.standard_errors()))
        covered.append((flat(lower) <= truth) & (truth <= flat(upper)))
    each = (time.process_time() - began) / n_fits

    print(f"{n_fits} fits to {ROWS} rows of {TRUTH}, {1000 * each:.0f} ms of CPU time each\n")
    print(f"{'parameter':<12}{'truth':>8}{'mean':>8}{'sd':>8}{'mean se':>9}{'covered':>9}")
    shares = np.mean(covered, axis=0)
    columns = truth, np.mean(estimates, 0), np.std(estimates, 0), np.mean(errors, 0), shares
    for name, true, mean, sd, error, share in zip(NAMES, *columns, strict=True):
        print(f"{name:<12}{true:8.3f}{mean:8.3f}{sd:8.3f}{error:9.3f}{share:9.1%}")
    return bool(((shares >= 0.92) & (shares <= 0.98)).all())


def against_sn(directory: Path) -> bool:
    print(f"\n{'data':<12}{'log L':>11}{'sn':>11}  skewness")
    passed = True
    for name, (theirs, infinite) in SN.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            ours = multivariate_skewnorm.fit_result(load(directory, name).X).log_likelihood
        warned = any("unbounded" in str(warning.message) for warning in caught)
        print(f"{name:<12}{ours:11.3f}{theirs:11.3f}  {'unbounded' if warned else 'finite'}")
        passed &= warned == infinite and ours >= theirs - (1 if infinite else 0.01)
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fits", type=int, default=500, help="the number of simulated fits")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the simulation")
    add_data_option(parser, required=False)
    options = parser.parse_args()
    if options.fits < 1 or options.seed < 0:
        parser.error("--fits must be at least 1, and --seed at least 0")
    passed = coverage(options.fits, options.seed)
    if options.data:
        passed &= against_sn(options.data)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
