"""How often a fit of a long table, whose starts see only a sample, misses the best maximum.

The reference is the fit from the true parameters. The tables are random mixtures with β from 0.6
to 3, and every third has a symmetric group.
"""

import numpy as np
import simulations
from common import new_parser, print_table, run_all

from mixtures import Mixture, MSPEMixture
from mspe_dist import mspe

# Columns and groups.
SHAPES = (3, 3), (5, 4), (10, 5), (20, 3), (6, 9)
MISS = 3.0


def shortfall_and_iterations(n_rows: int, dim: int, size: int, seed: int) -> tuple[float, int]:
    rng = np.random.default_rng([seed, dim, size])
    shapes = np.exp(rng.uniform(np.log(0.6), np.log(3), size))
    laws = [simulations.random_law(dim, rng, beta) for beta in shapes]
    if seed % 3 == 2:
        laws[0] = mspe(laws[0].mu, laws[0].Sigma, laws[0].beta)
    truth = Mixture(laws)
    X = truth.rvs(n_rows, random_state=rng)
    found, informed = (
        MSPEMixture(size, init=init, random_state=0, verbose=0).fit(X) for init in ("emem", truth)
    )
    return informed.history_[-1] - found.history_[-1], found.n_iter_


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[5_000, 50_000, 500_000])
    parser.add_argument("--sets", type=int, default=12, help="tables of each shape")
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.sets)
    table = []
    for n_rows in options.rows:
        cases = [(n_rows, *shape, seed) for shape in SHAPES for seed in seeds]
        gaps, iterations = np.array(run_all(shortfall_and_iterations, cases, options.jobs)).T
        missed, worst = f"{(gaps > MISS).sum()} of {len(gaps)}", f"{gaps.max():,.0f}"
        table.append([f"{n_rows:,}", missed, worst, f"{iterations.mean():.0f}"])
    header = "Rows", f"More than {MISS:g} below", "Largest shortfall", "Mean iterations"
    print_table(header, table)


if __name__ == "__main__":
    main()
