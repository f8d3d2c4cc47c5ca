"""The product of independent laws, each over some of the columns. See docs/column-kinds.md."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from mixtures._input.limits import check_nesting, check_width
from mixtures._input.schema import CATEGORICAL, CONTINUOUS, COUNT, IGNORE, ORDINAL
from mspe_dist._checks import finite_array
from mspe_dist._declared import Form
from mspe_dist._types import FloatArray, IntArray

from .adapters import Adapter, CellCDF, PlainLaw, adapt, describe
from .discrete import Categorical, Count, DiscreteLaw, Levels, Ordinal
from .frozen import FrozenLaw
from .margins import conditional_of, marginal_of
from .noise import UniformNoise
from .transformed import untransformed_parts
from .weighted_sum import WeightedSum, points_of_any

_SHOWN_LAWS = 10


class _Factors(PlainLaw):
    def __init__(self, parts: Sequence[Adapter], owners: IntArray) -> None:
        self.dim = len(owners)
        self.depth = 1 + max((part.depth for part in parts), default=0)
        self.n_laws = max((part.n_laws for part in parts), default=1)
        self.factors = [(part, np.flatnonzero(owners == k)) for k, part in enumerate(parts)]
        inner = [columns[list(part.unused)] for part, columns in self.factors]
        self.unused = tuple(np.concatenate([np.flatnonzero(owners < 0), *inner]).tolist())

    def _sum(self, method: str, x: FloatArray) -> FloatArray:
        total = np.zeros(len(x))
        with np.errstate(invalid="ignore"):
            for part, columns in self.factors:
                total += getattr(part, method)(x.take(columns, axis=1))
        return total

    def _side_by_side(self, blocks: Sequence[FloatArray], shape: tuple[int, ...]) -> FloatArray:
        out = np.full((*shape, self.dim), np.nan)
        for (_, columns), block in zip(self.factors, blocks, strict=True):
            out[..., columns] = block
        return out

    def log_density(self, x: FloatArray) -> FloatArray:
        return self._sum("log_density", x)

    def log_score(self, x: FloatArray) -> FloatArray:
        return self._sum("log_score", x)

    def log_cdf(self, upper: FloatArray) -> FloatArray:
        return self._sum("log_cdf", upper)

    def remoteness(self, x: FloatArray) -> FloatArray:
        values = np.full(len(x), -np.inf)
        for part, columns in self.factors:
            lost = np.flatnonzero(part.log_score(cells := x.take(columns, axis=1)) == -np.inf)
            if len(lost):
                values[lost] = np.maximum(values[lost], part.remoteness(cells[lost]))
        return values

    def fill(self, x: FloatArray, rng: Generator | None) -> FloatArray:
        blocks = [x.take(columns, axis=1) for _, columns in self.factors]
        for (part, _), block in zip(self.factors, blocks, strict=True):
            if (rows := np.isnan(block).any(axis=1)).any():
                block[rows] = part.fill(block[rows], rng)
        return self._side_by_side(blocks, (len(x),))

    def cell_cdf(self, x: FloatArray) -> CellCDF:
        cdfs = []
        for part, columns in self.factors:
            if len(rows := np.flatnonzero(np.isnan(x[:, columns]).any(axis=1))):
                cdfs.append((np.ix_(rows, columns), part.cell_cdf(x[np.ix_(rows, columns)])))

        def cdf(values: FloatArray) -> FloatArray:
            out = np.zeros(x.shape)
            for cells, own in cdfs:
                out[cells] = own(values[cells])
            return out

        return cdf

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        total = np.ones(len(upper))
        for part, own in self.factors:
            total *= part.cdf(upper.take(own, 1), None if lower is None else lower.take(own, 1))
        return total

    def draw(self, size: int, rng: Generator) -> FloatArray:
        return self._side_by_side([part.draw(size, rng) for part, _ in self.factors], (size,))

    def opposite_points(self, levels: FloatArray, rng: Generator) -> tuple[FloatArray, FloatArray]:
        """The widest factor reaches into its tails, and the others are drawn."""
        points, shares = super().opposite_points(levels, rng)
        if self.factors:
            part, columns = max(self.factors, key=lambda factor: _reach(factor[0]))
            points[..., columns], shares = points_of_any(part, levels, rng)
        return points, shares

    def mean(self) -> FloatArray:
        return self._side_by_side([part.mean() for part, _ in self.factors], ())

    def cov(self) -> FloatArray:
        out = np.zeros((self.dim, self.dim))
        for part, columns in self.factors:
            out[np.ix_(columns, columns)] = part.cov()
        out[list(self.unused)] = out[:, list(self.unused)] = np.nan
        return out


def _reach(part: Adapter) -> int:
    return 0 if isinstance(part, Levels) else part.dim


class Product(FrozenLaw):
    """The law of a row whose columns fall into independent groups, each with a law of its own.

    Parameters
    ----------
    laws : sequence of frozen distributions
        Anything that `Mixture` takes as a component.
    owners : array_like of shape (p,), optional
        For each column, the position in `laws` of the law that it belongs to. A law takes its
        columns in order. A column with −1 is not scored, and is NaN in draws and moments. By
        default the laws lie side by side.

    Attributes
    ----------
    laws : tuple
    owners : ndarray of shape (p,)
    dim : int
        The dimension p.

    Examples
    --------
    Two measurements, with a category between them:

    >>> from mspe_dist import mpe
    >>> from mixtures import Categorical, Product
    >>> law = Product([mpe([0, 5]), Categorical([0.25, 0.75])], owners=[0, 1, 0])
    >>> law.mean().tolist()
    [0.0, 0.75, 5.0]
    """

    laws: tuple[Any, ...]
    owners: IntArray
    _adapter: _Factors
    _form = Form("product", 3, {"laws": "laws", "owners": "p"})

    def __init__(self, laws: Sequence[Any], owners: ArrayLike | None = None) -> None:
        if not isinstance(laws, Sequence):
            raise ValueError(f"laws is of type {type(laws).__name__}. Pass frozen laws in a list.")
        parts = []
        for index, law in enumerate(laws):
            try:
                parts.append(adapt(law))
            except ValueError as error:
                raise ValueError(f"Law {index} cannot be used: {error}") from None
        places = _checked_owners(owners, [part.dim for part in parts])
        adapter = _Factors(parts, places)
        check_nesting(adapter.depth)
        kept = tuple(getattr(part, "law", law) for part, law in zip(parts, laws, strict=True))
        vars(self).update(_adapter=adapter, laws=kept, owners=places)

    def _marginal(self, columns: IntArray) -> Product:
        owners = self.owners[columns]
        kept = np.unique(owners[owners >= 0])
        laws = [
            marginal_of(
                self.laws[k], self._adapter.factors[k][1].searchsorted(columns[owners == k])
            )
            for k in kept.tolist()
        ]
        return Product(laws, np.where(owners < 0, -1, kept.searchsorted(owners)))

    def _conditional(self, row: FloatArray) -> Product:
        owners = self.owners[np.isnan(row)]
        kept = np.unique(owners[owners >= 0])
        laws = []
        for k in kept.tolist():
            cells = row[self.owners == k]
            laws.append(
                self.laws[k] if np.isnan(cells).all() else conditional_of(self.laws[k], cells)
            )
        return Product(laws, np.where(owners < 0, -1, kept.searchsorted(owners)))

    def __repr__(self) -> str:
        lines = [f"{describe(law)}," for law in self.laws[:_SHOWN_LAWS]]
        lines += [f"... {len(self.laws) - _SHOWN_LAWS} more"] * (len(self.laws) > _SHOWN_LAWS)
        body = textwrap.indent("\n".join(lines), "    ")
        return f"Product([\n{body}\n], owners={np.array2string(self.owners, separator=', ')})"


def _checked_owners(owners: ArrayLike | None, dims: list[int]) -> IntArray:
    expected = np.repeat(np.arange(len(dims)), dims)
    given = expected if owners is None else finite_array(owners, "owners")
    if (
        given.ndim != 1
        or not len(given)
        or not np.array_equal(np.sort(given[given != -1]), expected)
    ):
        raise ValueError(
            f"owners must give each column the position of its law, or -1, so that the laws get "
            f"{dims} columns. There must be at least one column."
        )
    check_width(len(given))
    return np.frombuffer(given.astype(np.int64).tobytes(), dtype=np.int64)


def continuous_part(law: Any) -> Any:
    """The law of the continuous columns of a fitted component, or None if it has none."""
    if not isinstance(law, Product):
        return law
    return next((part for part in law.laws if not isinstance(part, DiscreteLaw)), None)


def continuous_columns(law: Any) -> IntArray:
    """Where the `continuous_part` of a fitted component lies, if it has one."""
    if not isinstance(law, Product):
        return np.arange(law.dim)
    return np.flatnonzero(law.owners == law.laws.index(continuous_part(law)))


def is_noise(law: Any) -> bool:
    """Whether a component is uniform in its continuous columns, and so takes the outliers."""
    return isinstance(continuous_part(law), UniformNoise)


def products_in(law: Any) -> tuple[tuple[Any, ...], FloatArray]:
    """The products of which a cluster is a mixture, and their weights; or else itself alone."""
    parts = getattr(law, "components", ())
    is_mixed = bool(parts) and all(isinstance(part, Product) for part in parts)
    return (parts, law.weights) if is_mixed else ((law,), np.ones(1))


def continuous_laws(cluster: Any) -> list[Any]:
    """The laws behind a cluster's products, powers and mixtures, without the discrete ones.

    That of its scores stands for a law of low rank.
    """
    parts = map(continuous_part, products_in(cluster)[0])
    laws = (law for part in parts if part is not None for law in untransformed_parts(part)[1])
    return [getattr(law, "scores", law) for law in laws]


def column_powers(cluster: Any) -> FloatArray:
    """The power of every column, which is 1 for any that is not continuous."""
    first = products_in(cluster)[0][0]
    powers, part = np.ones(first.dim), continuous_part(first)
    if part is not None:
        powers[continuous_columns(first)] = untransformed_parts(part)[0].powers
    return powers


def level_probabilities(products: Sequence[Any]) -> dict[int, FloatArray]:
    """For each column that has levels, their probabilities under each of the products, (G, L)."""
    return {
        j: np.array([law.laws[law.owners[j]].probabilities for law in products])
        for j, (_, n_levels) in enumerate(column_laws(products[0]) or ())
        if n_levels
    }


def column_laws(law: Any) -> list[tuple[str, int]] | None:
    """Each column's kind and number of levels under a fitted cluster. None if its parts differ."""
    found = []
    for part in products_in(law)[0]:
        if isinstance(part, Product):
            kinds = [*map(_kind, part.laws), (IGNORE, 0)]
            found.append([kinds[k] for k in part.owners.tolist()])
        else:
            found.append([(CONTINUOUS, 0)] * part.dim)
    return found[0] if found.count(found[0]) == len(found) else None


def _kind(law: Any) -> tuple[str, int]:
    if isinstance(law, Categorical):
        return ORDINAL if isinstance(law, Ordinal) else CATEGORICAL, len(law.probabilities)
    return COUNT if isinstance(law, Count) else CONTINUOUS, 0


def level_chances(law: Adapter, x: FloatArray) -> dict[int, tuple[bool, FloatArray]]:
    """For each column of levels that has gaps: if they are ordered, and their chances in those."""
    if isinstance(law, Levels):
        n_gaps = int(np.isnan(x).sum())
        chances = np.broadcast_to(law.probabilities, (n_gaps, len(law.probabilities)))
        return {0: (law.is_ordered, chances)} if n_gaps else {}
    if isinstance(law, _Factors):
        return {
            int(columns[j]): found
            for part, columns in law.factors
            for j, found in level_chances(part, x.take(columns, axis=1)).items()
        }
    if not isinstance(law, WeightedSum):
        return {}
    parts, mixed = [level_chances(part, x) for part in law.parts], {}
    shared = [j for j in parts[0] if all(j in part for part in parts)]
    shares = law._shares(x) if shared else np.empty(0)
    for j in shared:
        gaps = np.isnan(x[:, j])
        total = np.zeros((gaps.sum(), max(part[j][1].shape[1] for part in parts)))
        for share, part in zip(shares, parts, strict=True):
            total[:, : part[j][1].shape[1]] += share[gaps] * part[j][1]
        mixed[j] = parts[0][j][0], total
    return mixed
