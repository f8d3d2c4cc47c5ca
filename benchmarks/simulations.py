"""Seeded simulated data. Each generator returns (X, labels, the true Mixture or None).

- `simulation_1`, `simulation_2`, `simulation_3` and `parameter_recovery` are the paper's designs.
- `one_group` is a single skewed or heavy-tailed group, which a search should not split.
- `random_mixture` is a clustering problem of random size, shape and difficulty.

Run this file to print the ARI of the Bayes rule, which knows the true parameters, on each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special, stats
from scipy.spatial import distance
from sklearn.metrics import adjusted_rand_score

from mixtures._mixture import Mixture
from mspe_dist import mpe, mspe
from mspe_dist._types import FloatArray, IntArray

Sample = tuple[FloatArray, IntArray, Mixture | None]

# The paper's designs

_AXES = np.array([[0.36, 0.48, -0.80], [-0.80, 0.60, 0.0], [0.48, 0.64, 0.60]])


def _sample(truth: Mixture, n: int, seed: int) -> Sample:
    return (*truth.draw(n, np.random.default_rng(seed)), truth)


def _three_skewed_groups(locations: list[list[int]], weights: list[float]) -> Mixture:
    Sigma = _AXES @ np.diag([4.0, 3.0, 1.0]) @ _AXES.T
    shapes = [(0.85, [-5, -10, 0]), (0.9, [15, 10, 0]), (2, [15, 10, 0])]
    laws = [mspe(mu, Sigma, *shape) for mu, shape in zip(locations, shapes, strict=True)]
    return Mixture(laws, weights)


def simulation_1(seed: int, n: int = 500) -> Sample:
    """Three overlapping skewed groups, two heavy-tailed and one light-tailed, with one Σ."""
    truth = _three_skewed_groups([[3, 3, 0], [3, 6, 0], [4, 2, 0]], [0.35, 0.25, 0.4])
    return _sample(truth, n, seed)


def simulation_2(seed: int, n: int = 500) -> Sample:
    """A skew-normal group and two heavy-tailed skewed ones."""
    first = [[1.0, 0.5, 0.4], [0.5, 1.5, 0.35], [0.4, 0.35, 1.2]]
    others = [[1.0, 0.3, 0.2], [0.3, 1.5, 0.3], [0.2, 0.3, 1.2]]
    laws = [
        mspe([0, 1, 2], first, 1, [3, 5, 10]),
        mspe([0, 4, 2], others, 0.8, [-3, 5, -5]),
        mspe([-2, -3, 0], others, 0.9, [5, 10, -5]),
    ]
    return _sample(Mixture(laws, [0.3, 0.45, 0.25]), n, seed)


def simulation_3(seed: int, n: int = 450) -> Sample:
    """Two overlapping light-tailed spherical groups."""
    return _sample(Mixture([mpe([0, 0], 1, 2), mpe([2, 0], 1, 5)], [0.45, 0.55]), n, seed)


def parameter_recovery(seed: int, n: int = 500) -> Sample:
    """The groups of `simulation_1`, moved far apart."""
    truth = _three_skewed_groups([[12, 14, 0], [-3, -10, 0], [3, 1, 0]], [0.2, 0.34, 0.46])
    return _sample(truth, n, seed)


PAPER = {
    "simulation 1": simulation_1,
    "simulation 2": simulation_2,
    "simulation 3": simulation_3,
    "parameter recovery": parameter_recovery,
}

# The shapes of groups


@dataclass(frozen=True)
class Shape:
    """A law with mean zero and about unit spread. `law` is set if it is of the MSPE family."""

    draw: Callable[[int], FloatArray]
    logpdf: Callable[[FloatArray], FloatArray]
    law: Any = None

    def placed(self, centre: FloatArray, root: FloatArray) -> Any:
        """The MSPE law of centre + root z."""
        law = self.law
        eta = np.linalg.solve(root.T, law.eta)
        return law.from_eta(centre + root @ law.mu, root @ law.Sigma @ root.T, law.beta, eta)


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _slant(rng: Generator, p: int) -> FloatArray:
    direction = rng.standard_normal(p)
    return direction * _log_uniform(rng, 2, 10) / np.linalg.norm(direction)


def _power_exponential(rng: Generator, p: int, beta: float, skewed: bool) -> Shape:
    psi = _slant(rng, p) if skewed else np.zeros(p)
    Sigma = 1 / mpe(np.zeros(p), 1, beta).cov()[0, 0]
    # ψ meets the standard law, whose spread depends strongly on β and p.
    psi *= math.sqrt(Sigma)
    law = mspe(-mspe(np.zeros(p), Sigma, beta, psi).mean(), Sigma, beta, psi)
    return Shape(lambda n: law.rvs(n, random_state=rng).reshape(n, p), law.logpdf, law)


def _student(rng: Generator, p: int, skewed: bool = False) -> Shape:
    """The t law with 3 to 5 degrees of freedom, or Azzalini and Capitanio's skew-t."""
    df = rng.uniform(3, 5)
    alpha = _slant(rng, p) if skewed else np.zeros(p)
    symmetric = stats.multivariate_t(np.zeros(p), df=df)
    mean = alpha * math.sqrt(df / math.pi / (1 + alpha @ alpha)) / special.poch((df - 1) / 2, 0.5)

    def draw(n: int) -> FloatArray:
        z = rng.standard_normal((n, p))
        z *= np.where(rng.standard_normal(n) < z @ alpha, 1, -1)[:, None]
        return z * np.sqrt(df / rng.chisquare(df, (n, 1))) - mean

    def logpdf(z: FloatArray) -> FloatArray:
        z = z + mean
        s = z @ alpha * np.sqrt((df + p) / (df + (z**2).sum(axis=1)))
        return symmetric.logpdf(z) + np.log(2 * special.stdtr(df + p, s))

    return Shape(draw, logpdf)


def _independent(rng: Generator, p: int, family: Any, *shapes: FloatArray) -> Shape:
    """Independent standardised coordinates from one of SciPy's univariate families."""
    mean, variance = family.stats(*shapes)
    place = {"loc": -mean / np.sqrt(variance), "scale": 1 / np.sqrt(variance)}
    return Shape(
        lambda n: family.rvs(*shapes, **place, size=(n, p), random_state=rng),
        lambda z: family.logpdf(z, *shapes, **place).sum(axis=1),
    )


def _curved(rng: Generator, p: int) -> Shape:
    """A normal law bent along a parabola. The bend keeps volumes, so it has no Jacobian."""
    bend = rng.uniform(0.15, 0.4) * rng.choice([-1, 1])

    def sheared(z: FloatArray, amount: float) -> FloatArray:
        return z + np.outer(amount * (z[:, 0] ** 2 - 1), np.eye(p)[1])

    return Shape(
        lambda n: sheared(rng.standard_normal((n, p)), bend),
        lambda z: stats.norm.logpdf(sheared(z, -bend)).sum(axis=1),
    )


def _asymmetric_laplace(rng: Generator, p: int) -> Shape:
    """W m + √W Z for an exponential W, centred."""
    drift = _slant(rng, p) / 5

    def draw(n: int) -> FloatArray:
        w = rng.exponential(size=(n, 1))
        return (w - 1) * drift + np.sqrt(w) * rng.standard_normal((n, p))

    def logpdf(z: FloatArray) -> FloatArray:
        z = z + drift
        radius, rate, order = np.linalg.norm(z, axis=1), math.sqrt(2 + drift @ drift), 1 - p / 2
        log_bessel = np.log(2 * special.kve(order, rate * radius)) - rate * radius
        return z @ drift + order * np.log(radius / rate) + log_bessel - p / 2 * np.log(2 * np.pi)

    return Shape(draw, logpdf)


SHAPES: dict[str, Callable[[Generator, int], Shape]] = {
    "mspe": lambda rng, p: _power_exponential(rng, p, rng.uniform(0.5, 0.9), skewed=True),
    "skew-normal": lambda rng, p: _power_exponential(rng, p, 1, skewed=True),
    "t": _student,
    "skew-t": lambda rng, p: _student(rng, p, skewed=True),
    "log-normal": lambda rng, p: _independent(rng, p, stats.lognorm, rng.uniform(0.2, 0.5, p)),
    "gamma": lambda rng, p: _independent(rng, p, stats.gamma, rng.uniform(3, 10, p)),
    "asymmetric Laplace": _asymmetric_laplace,
    "box": lambda rng, p: _independent(rng, p, stats.uniform),
    "curved": _curved,
}
ONE_GROUP_SHAPES = (
    "mspe",
    "skew-normal",
    "t",
    "skew-t",
    "log-normal",
    "gamma",
    "asymmetric Laplace",
)
OUTSIDE_SHAPES = ("t", "skew-t", "log-normal", "gamma", "box", "curved")
KINDS = ("gaussian", "skewed", "heavy", "flat", "outside")
_BETA_RANGES = {"gaussian": (1, 1), "skewed": (0.6, 2), "heavy": (0.35, 0.7), "flat": (2, 8)}


def _rotation(rng: Generator, p: int) -> FloatArray:
    return np.linalg.qr(rng.standard_normal((p, p)))[0]


def _general_root(rng: Generator, p: int, spread: float) -> FloatArray:
    """A symmetric matrix with random axes, whose log-eigenvalues have the deviation `spread`."""
    axes = _rotation(rng, p)
    return axes * np.exp(spread * rng.standard_normal(p)) @ axes.T


POPULATIONS = ("log-normal", "gamma", "box", "Student", "banana", "derived")


def population(kind: str, n: int, seed: int) -> FloatArray:
    """One group in its natural units, which is in no family of ours."""
    rng = np.random.default_rng(seed)
    a, b, c, common = rng.normal(size=(4, n))
    height, weight = 170 + 10 * a, 70 + 8 * b
    columns = {
        "log-normal": np.exp(0.6 * (np.array([a, b, c]) + common)),
        "gamma": rng.gamma(2, size=(3, n)),
        "box": rng.uniform(size=(3, n)),
        "Student": np.array([a, b, c, common]) * np.sqrt(3 / rng.chisquare(3, n)),
        "banana": [a, b + a * a],
        "derived": [height, weight, weight / height**2, np.sqrt(height * weight)],
    }
    return np.transpose(columns[kind])


def one_group_shape(seed: int) -> str:
    """The name of the law that `one_group` draws from for this seed."""
    return ONE_GROUP_SHAPES[seed % len(ONE_GROUP_SHAPES)]


def one_group(seed: int, n: int = 500) -> Sample:
    """One skewed or heavy-tailed group. Any 28 seeds in a row give each law with p from 2 to 5."""
    rng = np.random.default_rng([len(KINDS), seed])
    p = 2 + seed % 4
    shape = SHAPES[one_group_shape(seed)](rng, p)
    centre, root = rng.standard_normal(p), _general_root(rng, p, 0.4)
    truth = None if shape.law is None else Mixture([shape.placed(centre, root)])
    return centre + shape.draw(n) @ root.T, np.zeros(n, dtype=np.int64), truth


# Random clustering problems

_PILOT_ROWS = 800
# The distance between the two nearest centres, in standard deviations within a group. The floor
# keeps groups that differ enough in shape to meet the target from lying on top of each other.
_SEPARATIONS = (1.5, 12.0)


@dataclass(frozen=True)
class Problem:
    """A random mixture's sample, with the Bayes rule's labels and how it was made."""

    X: FloatArray
    labels: IntArray
    truth: Mixture | None
    bayes_labels: IntArray
    shape: str
    covariance: str
    shared: bool
    rounded: bool


@dataclass(frozen=True)
class _Groups:
    """Group g is separation · centres[g] + roots[g] z, where z has the law shapes[g]."""

    weights: FloatArray
    shapes: list[Shape]
    roots: FloatArray
    centres: FloatArray

    def residuals(self, rng: Generator, n: int) -> tuple[FloatArray, IntArray]:
        """Rows about their groups' centres, and labels among which every group has three rows."""
        counts = np.zeros(1, dtype=np.int64)
        while counts.min() < 3:
            counts = rng.multinomial(n, self.weights)
        parts = zip(self.shapes, self.roots, counts, strict=True)
        rows = np.vstack([shape.draw(int(count)) @ root.T for shape, root, count in parts])
        order = rng.permutation(n)
        return rows[order], np.repeat(np.arange(len(counts)), counts)[order]

    def bayes_rule(self, X: FloatArray, separation: float) -> IntArray:
        parts = zip(self.shapes, np.linalg.inv(self.roots), self.centres, strict=True)
        scores = [shape.logpdf((X - separation * c) @ whiten.T) for shape, whiten, c in parts]
        offsets = np.log(self.weights) - np.linalg.slogdet(self.roots)[1]
        return (np.transpose(scores) + offsets).argmax(axis=1)

    def separation_for(self, target: float, rng: Generator) -> float:
        """The separation at which the Bayes rule has this ARI on a pilot sample, by bisection."""
        residuals, labels = self.residuals(rng, _PILOT_ROWS)
        low, high = _SEPARATIONS
        for _ in range(5):
            middle = math.sqrt(low * high)
            found = self.bayes_rule(residuals + middle * self.centres[labels], middle)
            too_hard = adjusted_rand_score(labels, found) < target
            low, high = (middle, high) if too_hard else (low, middle)
        return math.sqrt(low * high)


def _shapes(rng: Generator, kind: str, n_groups: int, p: int) -> tuple[str, list[Shape]]:
    if kind == "outside":
        name = str(rng.choice(OUTSIDE_SHAPES))
        return name, [SHAPES[name](rng, p) for _ in range(n_groups)]
    betas = [_log_uniform(rng, *_BETA_RANGES[kind]) for _ in range(n_groups)]
    if rng.random() < 0.5:
        betas = betas[:1] * n_groups
    return kind, [_power_exponential(rng, p, beta, kind == "skewed") for beta in betas]


def _roots(rng: Generator, covariance: str, shared: bool, n_groups: int, p: int) -> FloatArray:
    """Square roots of the groups' covariance matrices."""
    # Differences add up over the dimensions, so they shrink with p to leave the groups overlapping.
    apart = 0 if shared else rng.uniform(0.5, 1) / math.sqrt(p)
    volumes = np.exp(0.5 * apart * rng.standard_normal((n_groups, 1, 1)))
    if covariance == "diagonal":
        return volumes * np.eye(p) * np.exp(apart * rng.standard_normal((n_groups, 1, p)))
    if covariance == "factor":
        loadings = rng.standard_normal((p, rng.integers(1, min(3, p // 2) + 1)))
        own = loadings + 1.5 * apart * rng.standard_normal((n_groups, *loadings.shape))
        uniqueness = np.diag(rng.uniform(0.3, 1, p))
        return volumes * np.linalg.cholesky(own @ own.transpose(0, 2, 1) + uniqueness)
    common = _general_root(rng, p, rng.uniform(0.2, 0.8))
    return volumes * np.array([common @ _general_root(rng, p, apart) for _ in range(n_groups)])


def _centres(rng: Generator, roots: FloatArray) -> FloatArray:
    """Random centres, the nearest two of them 1 apart in the metric of the mean covariance."""
    n_groups, p, _ = roots.shape
    layouts = rng.standard_normal((5, n_groups, p))
    distances = [distance.pdist(layout) for layout in layouts]
    # The evenest of a few layouts, so that the overlap is seldom all in one pair of groups.
    best = np.argmax([each.min() / each.mean() for each in distances])
    pooled = np.linalg.cholesky((roots @ roots.transpose(0, 2, 1)).mean(axis=0))
    return layouts[best] / distances[best].min() @ pooled.T


def random_problem(seed: int, kind: str) -> Problem:
    """`random_mixture` with its details, which include the Bayes rule for every kind."""
    if kind not in KINDS:
        raise ValueError(f"kind is {kind!r}, but must be one of {', '.join(KINDS)}.")
    rng = np.random.default_rng([KINDS.index(kind), seed])
    n_groups = int(rng.integers(2, 7))
    p, n = int(_log_uniform(rng, 2, 21)), round(_log_uniform(rng, 80, 1000))
    covariance = str(rng.choice(["general", "factor", "diagonal"], p=[0.6, 0.2, 0.2]))
    shared, rounded = bool(rng.random() < 0.4), bool(rng.random() < 0.3)
    units = 10 ** rng.uniform(-2, 3, p)
    origin = 5 * units * rng.standard_normal(p)

    weights = 0.4 / n_groups + 0.6 * rng.dirichlet(np.full(n_groups, 1.5))
    name, shapes = _shapes(rng, kind, n_groups, p)
    roots = units[:, None] * _roots(rng, covariance, shared, n_groups, p)
    groups = _Groups(weights, shapes, roots, _centres(rng, roots))
    separation = groups.separation_for(rng.uniform(0.7, 1), rng)

    residuals, labels = groups.residuals(rng, n)
    centres = origin + separation * groups.centres
    X = residuals + centres[labels]
    bayes_labels = groups.bayes_rule(X - origin, separation)
    if rounded:
        # To a power of ten between a thirtieth and a third of the column's spread within groups.
        steps = 10 ** np.floor(np.log10(residuals.std(axis=0) / 3))
        X = np.round(X / steps) * steps
    truth = None
    if kind != "outside":
        parts = zip(shapes, centres, roots, strict=True)
        truth = Mixture([shape.placed(centre, root) for shape, centre, root in parts], weights)
    return Problem(X, labels, truth, bayes_labels, name, covariance, shared, rounded)


def random_mixture(seed: int, kind: str) -> Sample:
    """2 to 6 groups of unequal weight, in 2 to 20 columns of mixed units, with 80 to 1,000 rows.

    `kind` is "gaussian", "skewed", "heavy" (β below 1), "flat" (β above 1) or "outside", whose
    groups are not of the MSPE family and whose true mixture is None. The groups are moved apart
    until the Bayes rule's ARI is near a target drawn from 0.7 to 1. Three samples in ten are
    rounded, and the true mixture is then that of the values before rounding.
    """
    problem = random_problem(seed, kind)
    return problem.X, problem.labels, problem.truth


def random_law(dim: int, rng: Generator, beta: float = 0.8) -> Any:
    root = rng.normal(size=(dim, dim)) / np.sqrt(dim) + np.eye(dim)
    Sigma = root @ root.T + 0.1 * np.eye(dim)
    return mspe(rng.normal(size=dim) * 2, Sigma, beta, rng.normal(size=dim))


def main() -> None:
    print(f"{'ARI of the Bayes rule, 100 seeds':34}    5%    25%    50%    75%    95%")

    def report(name: str, scores: list[float]) -> None:
        quantiles = np.percentile(scores, [5, 25, 50, 75, 95])
        print(f"{name:34}" + " ".join(f"{value:6.3f}" for value in quantiles))

    for name, design in PAPER.items():
        samples = map(design, range(100))
        report(name, [adjusted_rand_score(y, law.predict(X)) for X, y, law in samples if law])
    for kind in KINDS:
        problems = (random_problem(seed, kind) for seed in range(100))
        report(kind, [adjusted_rand_score(each.labels, each.bayes_labels) for each in problems])


if __name__ == "__main__":
    main()
