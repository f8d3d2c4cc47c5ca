"""Power transformations of columns, and the law that they induce. See docs/auto-mixture.md."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from mixtures._input.limits import MAX_FEATURES
from mspe_dist._checks import real_array
from mspe_dist._declared import Form
from mspe_dist._line.line import Line
from mspe_dist._types import FloatArray, IntArray

from .adapters import Adapter, CellCDF, PlainLaw, adapt, describe, show
from .frozen import FrozenLaw, read_only
from .lines import MappedLine, line_of
from .margins import conditional_of, marginal_of
from .weighted_sum import once_a_block, points_of_any

# The moments have no closed form. This many numbers give them to about three digits.
_MOMENT_ENTRIES = 1 << 22
_LARGEST = np.finfo(float).max


@dataclass(frozen=True, eq=False)
class Powers:
    """y = sinh(λ asinh(x / c)) / λ in each column, and y = asinh(x / c) at λ = 0.

    Well above the unit c this is x^λ, or log x, up to a linear map. Unlike those it maps the whole
    line onto itself, so zeros and negative numbers are in its range. It is Jones and Pewsey's
    sinh-arcsinh transformation. A column with λ = 1 is left as it is.
    """

    powers: FloatArray
    units: FloatArray

    @classmethod
    def identity(cls, dim: int) -> Powers:
        return cls(np.ones(dim), np.ones(dim))

    @cached_property
    def changed(self) -> list[int]:
        """The columns that are transformed."""
        return np.flatnonzero(self.powers != 1).tolist()

    def _angles(self, x: FloatArray) -> FloatArray:
        """asinh(x / c) in the transformed columns, right also where x / c overflows."""
        cells, units = x[:, self.changed], self.units[self.changed]
        with np.errstate(over="ignore", under="ignore", divide="ignore"):
            angles = np.arcsinh(cells / units)
            if (far := np.isinf(angles)).any():
                sizes = np.log(np.abs(cells)) + math.log(2) - np.log(units)
                angles[far] = np.copysign(sizes, angles)[far]
        return angles

    def _raised(self, x: FloatArray, angles: FloatArray) -> FloatArray:
        y, powers = np.array(x, dtype=float), self.powers[self.changed]
        with np.errstate(over="ignore", under="ignore"):
            angles[:, powers > 0] = (
                np.sinh(powers[powers > 0] * angles[:, powers > 0]) / powers[powers > 0]
            )
        y[:, self.changed] = angles
        return y

    def forward(self, x: FloatArray) -> FloatArray:
        """The transformed rows. NaN and infinities stay."""
        return self._raised(x, self._angles(x))

    def with_slopes(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The transformed rows, and each cell's log dy/dx, or 0 if it is not finite."""
        angles, slopes = self._angles(x), np.zeros(x.shape)
        finite = np.isfinite(angles)
        known = np.where(finite, angles, 0)
        own = _log_2cosh(self.powers[self.changed] * known) - _log_2cosh(known)
        slopes[:, self.changed] = own - finite * np.log(self.units[self.changed])
        return self._raised(x, angles), slopes

    def with_jacobian(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The transformed rows, and each row's Σ log dy/dx over its finite cells."""
        y, slopes = self.with_slopes(x)
        return y, slopes.sum(axis=1)

    def inverse(self, y: FloatArray) -> FloatArray:
        """The rows whose transformations are `y`, held within the range of doubles."""
        x, powers, angles = np.array(y, dtype=float), self.powers[self.changed], y[:, self.changed]
        with np.errstate(over="ignore", under="ignore"):
            angles[:, powers > 0] = (
                np.arcsinh(powers[powers > 0] * angles[:, powers > 0]) / powers[powers > 0]
            )
            x[:, self.changed] = np.clip(
                np.sinh(angles) * self.units[self.changed], -_LARGEST, _LARGEST
            )
        return x


def _log_2cosh(angle: FloatArray) -> FloatArray:
    size = np.abs(angle)
    return size + np.log1p(np.exp(-2 * np.minimum(size, 40)))


class _Transformed(PlainLaw):
    """The law of X, where `powers.forward(X)` has the law `base`."""

    def __init__(self, base: Adapter, powers: Powers) -> None:
        self.base, self.powers = base, powers
        self._key = powers.powers.tobytes() + powers.units.tobytes()
        self.dim, self.depth, self.n_laws = base.dim, base.depth + 1, base.n_laws

    def log_density(self, x: FloatArray) -> FloatArray:
        y, log_jacobian = once_a_block(self._key, self.powers.with_jacobian, x)
        return self.base.log_density(y) + log_jacobian

    def log_score(self, x: FloatArray) -> FloatArray:
        y, log_jacobian = once_a_block(self._key, self.powers.with_jacobian, x)
        return self.base.log_score(y) + log_jacobian

    def fill(self, x: FloatArray, rng: Generator | None) -> FloatArray:
        y = self.base.fill(self.powers.forward(x), rng)
        if rng is None:
            y[:, self.powers.changed] = np.nan
        return np.where(np.isnan(x), self.powers.inverse(y), x)

    def cell_cdf(self, x: FloatArray) -> CellCDF:
        cdf = self.base.cell_cdf(self.powers.forward(x))
        return lambda values: cdf(self.powers.forward(values))

    def remoteness(self, x: FloatArray) -> FloatArray:
        return self.base.remoteness(np.clip(self.powers.forward(x), -_LARGEST, _LARGEST))

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        forward = self.powers.forward
        return self.base.cdf(forward(upper), None if lower is None else forward(lower))

    def log_cdf(self, upper: FloatArray) -> FloatArray:
        return self.base.log_cdf(self.powers.forward(upper))

    def draw(self, size: int, rng: Generator) -> FloatArray:
        return self.powers.inverse(self.base.draw(size, rng))

    def opposite_points(self, levels: FloatArray, rng: Generator) -> tuple[FloatArray, FloatArray]:
        points, shares = points_of_any(self.base, levels, rng)
        return self.powers.inverse(points.reshape(-1, self.dim)).reshape(points.shape), shares

    def _draws(self) -> FloatArray:
        fewest = 10_000 if self.dim <= MAX_FEATURES else 1_000
        return self.draw(max(_MOMENT_ENTRIES // self.dim, fewest), np.random.default_rng(0))

    @cached_property
    @np.errstate(over="ignore", invalid="ignore")
    def _mean(self) -> FloatArray:
        return self._draws().mean(axis=0)

    @cached_property
    @np.errstate(over="ignore", invalid="ignore")
    def _cov(self) -> FloatArray:
        return np.atleast_2d(np.cov(self._draws().T))

    def mean(self) -> FloatArray:
        return np.where(self.powers.powers == 1, self.base.mean(), self._mean)

    def cov(self) -> FloatArray:
        plain = self.powers.powers == 1
        return np.where(np.outer(plain, plain), self.base.cov(), self._cov)


@line_of.register
def _line(law: _Transformed) -> Line:
    return MappedLine(line_of(law.base), law.powers.forward, law.powers.inverse)


class PowerTransformed(FrozenLaw):
    """The law of a row whose columns, once raised to powers, follow a given law.

    Column j is transformed to sinh(λ asinh(x / c)) / λ, with its power λ and its unit c. That is
    asinh(x / c) at λ = 0, and at λ = 1 the column is left as it is. Well above c it is x^λ, or
    log x, up to a linear map, and every real number is in its range. The density includes the
    Jacobian. The clusters of an `AutoMixture` are such laws when it transforms a column.

    Parameters
    ----------
    law : frozen distribution
        The law of the transformed row: anything that `Mixture` takes as a component.
    powers : array_like of shape (p,)
        Each column's λ, from 0 to 1.
    units : array_like of shape (p,), default 1
        Each column's c, which is positive.

    Attributes
    ----------
    law, powers, units
        As given, with an entry for each column.
    dim : int
        The dimension p.

    Notes
    -----
    The moments of a transformed column are estimated from a fixed set of draws, to about three
    digits. Behind a logarithm they exist only if the law's tails are light enough.

    Examples
    --------
    With a tiny unit, a normal law behind the power 0 is log-normal:

    >>> import numpy as np
    >>> from scipy.stats import lognorm, norm
    >>> from mixtures import PowerTransformed
    >>> law = PowerTransformed(norm(np.log(2e9)), powers=0, units=1e-9)
    >>> bool(np.isclose(law.pdf(3), lognorm(1).pdf(3)))
    True
    """

    _adapter: _Transformed
    _law: Any
    _form = Form("transformed", 2, {"law": "law", "powers": "p", "units": "p"})

    def __init__(self, law: Any, powers: ArrayLike, units: ArrayLike = 1.0) -> None:
        try:
            base = adapt(law)
        except ValueError as error:
            raise ValueError(f"law cannot be used: {error}") from None
        powers, units = (
            _for_each_column(values, name, base.dim)
            for name, values in (("powers", powers), ("units", units))
        )
        if not ((powers >= 0) & (powers <= 1)).all():
            raise ValueError(f"powers are {show(powers)}, but must be from 0 to 1.")
        if not (np.isfinite(units) & (units > 0)).all():
            raise ValueError(f"units are {show(units)}, but must be finite and positive.")
        adapter = _Transformed(base, Powers(powers, units))
        vars(self).update(_adapter=adapter, _law=getattr(base, "law", law))

    @property
    def law(self) -> Any:
        """The law of the transformed row."""
        return self._law

    @property
    def powers(self) -> FloatArray:
        """Each column's power."""
        return self._adapter.powers.powers

    @property
    def units(self) -> FloatArray:
        """Each column's unit."""
        return self._adapter.powers.units

    def _marginal(self, columns: IntArray) -> PowerTransformed:
        law = marginal_of(self.law, columns)
        return PowerTransformed(law, self.powers[columns], self.units[columns])

    def _conditional(self, row: FloatArray) -> PowerTransformed:
        law = conditional_of(self.law, self._adapter.powers.forward(row[None])[0])
        return PowerTransformed(law, self.powers[np.isnan(row)], self.units[np.isnan(row)])

    def __repr__(self) -> str:
        columns = f"powers={show(self.powers)}, units={show(self.units)}"
        return f"PowerTransformed({describe(self.law)}, {columns})"


def _for_each_column(values: ArrayLike, name: str, dim: int) -> FloatArray:
    array = real_array(values, name)
    if array.shape not in ((), (dim,)):
        raise ValueError(
            f"{name} has shape {array.shape}, but the law has dimension {dim}. Pass one number, "
            "or one for each column."
        )
    return read_only(np.broadcast_to(array, dim))


def behind(law: Any, powers: Powers) -> Any:
    """The law in the user's units, given the law of the transformed rows."""
    return PowerTransformed(law, powers.powers, powers.units) if powers.changed else law


def untransformed_parts(law: Any) -> tuple[Powers, tuple[Any, ...], FloatArray]:
    """A cluster's powers, and the laws and weights of the mixture that lies behind them."""
    if isinstance(law, PowerTransformed):
        return law._adapter.powers, *untransformed_parts(law.law)[1:]
    identity = Powers.identity(adapt(law).dim)
    return identity, getattr(law, "components", (law,)), getattr(law, "weights", np.ones(1))
