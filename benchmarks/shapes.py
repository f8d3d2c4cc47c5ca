"""Simulated rings, spirals, chains and blobs in two or three columns, beside three peers.

The peers see standardised columns. Rows of clutter, whose group is −1, are not scored.
"""

from collections.abc import Callable

import numpy as np
from common import new_parser, print_table, run_all
from corpus import METHODS
from numpy.random import Generator
from sklearn.metrics import adjusted_rand_score

Parts = list[np.ndarray]


def arc(rng: Generator, n: int, radius: float, noise: float, turn=(0, 1), at=(0, 0)) -> np.ndarray:
    angles = 2 * np.pi * rng.uniform(*turn, n)
    return rng.normal(radius * np.c_[np.cos(angles), np.sin(angles)] + at, noise)


def box(rng: Generator, n: int, low, high) -> np.ndarray:
    return rng.uniform(low, high, (n, len(low)))


def disc(rng: Generator, n: int, radius: float, at) -> np.ndarray:
    return arc(rng, n, 1, 0) * radius * np.sqrt(rng.random((n, 1))) + at


def scattered(rng: Generator, count: int, apart: float, dim: int = 2) -> np.ndarray:
    """Random centres, none nearer to another than `apart`."""
    centres = np.zeros((1, dim))
    while len(centres) < count:
        trial = rng.uniform(-1, 1, dim) * 0.72 * apart * count ** (1 / dim)
        if np.linalg.norm(centres - trial, axis=1).min() > apart:
            centres = np.vstack([centres, trial])
    return centres


def rings(rng: Generator, n: int) -> Parts:
    count = rng.integers(2, 5)
    return [arc(rng, n // count, 1 + 1.5 * k, 0.1) for k in range(count)]


def moons(rng: Generator, n: int) -> Parts:
    share, noise = rng.uniform(0.27, 0.5), rng.uniform(0.05, 0.1)
    upper = arc(rng, int(share * n), 1, noise, (0, 0.5))
    return [upper, arc(rng, n - len(upper), 1, noise, (0.5, 1), (1, 0.45))]


def spirals(rng: Generator, n: int) -> Parts:
    count, arms = rng.integers(2, 4), []
    for k in range(count):
        t = np.sqrt(np.linspace(0.04, 1, n // count))
        angles = 2 * np.pi * (1.3 * t + k / count)
        arms.append(rng.normal(t[:, None] * np.c_[np.cos(angles), np.sin(angles)], 0.015))
    return arms


def chain(rng: Generator, n: int) -> Parts:
    """Two rings that pass through each other."""
    first, second = (np.c_[arc(rng, n // 2, 1, 0.07), rng.normal(0, 0.07, n // 2)] for _ in "ab")
    return [first, second[:, [0, 2, 1]] + [1, 0, 0]]


def shell(rng: Generator, n: int) -> Parts:
    outer = rng.normal(size=(n // 2, 3))
    outer *= rng.normal(10, 0.3, (n // 2, 1)) / np.linalg.norm(outer, axis=1, keepdims=True)
    return [outer, rng.normal(size=(n // 2, 3))]


def waves(rng: Generator, n: int) -> Parts:
    count = rng.integers(2, 5)
    t = rng.uniform(0, 10, (count, n // count))
    return [np.c_[u, rng.normal(np.sin(u) + 1.6 * k, 0.1)] for k, u in enumerate(t)]


def bars(rng: Generator, n: int) -> Parts:
    first, second = box(rng, n // 2, (0, 0), (4, 1)), box(rng, n // 4, (0.3, 1.7), (1.2, 5.3))
    return [first, second, rng.normal((3, 3.5), 0.35, (n // 4, 2))]


def face(rng: Generator, n: int) -> Parts:
    eyes = [rng.normal((side, 1.2), 0.2, (n // 8, 2)) for side in (-1.3, 1.3)]
    return [arc(rng, n // 2, 4, 0.08), arc(rng, n // 4, 2.2, 0.1, (0.58, 0.92)), *eyes]


def bridged(rng: Generator, n: int) -> Parts:
    """Flat discs of unequal size, two pairs of which nearly touch."""
    discs = [(3.2, (0, 0)), (1.3, (-4.8, -0.5)), (2, (9, -1)), (2, (9, 3.3)), (2.4, (-2, 8))]
    total = sum(radius**2 for radius, _ in discs)
    return [disc(rng, int(n * radius**2 / total), radius, at) for radius, at in discs]


def cup(rng: Generator, n: int) -> Parts:
    """A blob that nearly touches the arc around it."""
    return [arc(rng, 3 * n // 5, 3, 0.36, (0.5, 1)), rng.normal((0, 0), 0.65, (2 * n // 5, 2))]


def diamonds(rng: Generator, n: int) -> Parts:
    turn = np.array([[1, 1], [-1, 1]])
    return [box(rng, n // 2, (0, 0), (1, 1)) @ turn + (2.03 * k, 0) for k in range(2)]


def touching(rng: Generator, n: int) -> Parts:
    count = rng.integers(2, 7)
    return [rng.normal(at, 1, (n // count, 2)) for at in scattered(rng, count, 3.8)]


def many(rng: Generator, n: int) -> Parts:
    count = rng.choice([15, 20, 31, 50])
    centres = scattered(rng, count, rng.uniform(4, 6))
    return [rng.normal(at, 1, (max(3 * n // count, 40), 2)) for at in centres]


def unequal(rng: Generator, n: int) -> Parts:
    count = rng.integers(3, 9)
    shares = rng.choice([1, 2, 15], count)
    spreads, centres = rng.uniform(0.4, 1.4, count), scattered(rng, count, 7)
    sizes = np.maximum(n * shares // shares.sum(), 20)
    return [rng.normal(*law, (size, 2)) for *law, size in zip(centres, spreads, sizes, strict=True)]


def stretched(rng: Generator, n: int) -> Parts:
    count, dim = rng.integers(3, 8), rng.integers(2, 4)
    turns = np.linalg.qr(rng.normal(size=(count, dim, dim)))[0]
    blobs = rng.normal(size=(count, n // count, dim)) * [2, 0.5, 0.8][:dim] @ turns
    return list(blobs + scattered(rng, count, 7, dim)[:, None])


def dense_and_sparse(rng: Generator, n: int) -> Parts:
    return [rng.normal((0, 0), 0.3, (n // 2, 2)), rng.normal((3.6, 1), 1.3, (n // 2, 2))]


SHAPES: dict[str, Callable[[Generator, int], Parts]] = {
    shape.__name__.replace("_", " "): shape
    for shape in (
        *(rings, moons, spirals, chain, shell, waves, bars, face, bridged, cup, diamonds),
        *(touching, many, unequal, stretched, dense_and_sparse),
    )
}


def table(shape: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Of 400 to 3,000 rows, by turns. Every fourth has 8% of clutter besides."""
    rng = np.random.default_rng([seed, list(SHAPES).index(shape)])
    parts = SHAPES[shape](rng, (400, 1_000, 700, 3_000)[seed % 4])
    x, groups = np.vstack(parts), np.repeat(range(len(parts)), list(map(len, parts)))
    clutter = box(rng, len(x) // 12 * (seed % 4 == 3), x.min(axis=0), x.max(axis=0))
    return np.vstack([x, clutter]), np.r_[groups, np.full(len(clutter), -1)]


def scores(shape: str, seed: int, methods: list[tuple[str, bool]]) -> list[float]:
    x, groups = table(shape, seed)
    found = (METHODS[name](x, int(groups.max()) + 1 if told else None, 0) for name, told in methods)
    return [adjusted_rand_score(groups[groups >= 0], labels[groups >= 0]) for labels in found]


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(100, 108))
    options = parser.parse_args()
    methods = [("AutoMixture", False), ("HDBSCAN", False), ("k-means", False)]
    methods += [("AutoMixture", True), ("spectral", True)]
    cases = [(shape, seed, methods) for shape in SHAPES for seed in options.seeds]
    found = np.reshape(run_all(scores, cases, options.jobs), (len(SHAPES), -1, len(methods)))
    means = [*found.mean(axis=1), found.mean(axis=(0, 1))]
    print_table(
        ["Shape", *(name + ", G given" * told for name, told in methods)],
        [
            [name, *(f"{v:.2f}" for v in row)]
            for name, row in zip([*SHAPES, "mean"], means, strict=True)
        ],
    )


if __name__ == "__main__":
    main()
