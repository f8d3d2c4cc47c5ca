"""Laws of one column of categories, ratings or counts. See docs/column-kinds.md."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import special, stats

from mixtures._input.limits import MAX_LEVELS
from mspe_dist._checks import finite_array
from mspe_dist._declared import Form
from mspe_dist._types import FloatArray, IntArray

from .adapters import CellCDF, PlainLaw, _frozen_methods, _Univariate, adapt, show
from .frozen import FrozenLaw, read_only
from .lines import line_of

_Law = TypeVar("_Law", bound="DiscreteLaw")


class OnWholeNumbers(PlainLaw):
    """A law whose density is a probability. A subclass has that, and the cdf, at whole numbers."""

    dim = 1

    def log_mass(self, k: FloatArray) -> FloatArray:
        raise NotImplementedError

    def at_most(self, k: FloatArray) -> FloatArray:
        raise NotImplementedError

    def log_density(self, x: FloatArray) -> FloatArray:
        cells = x[:, 0]
        is_whole = (cells >= 0) & (cells == np.floor(cells)) & (cells < np.inf)
        values = np.where(is_whole, self.log_mass(np.where(is_whole, cells, 0)), -np.inf)
        return np.where(np.isnan(cells), np.nan, values)

    def log_score(self, x: FloatArray) -> FloatArray:
        return np.where(np.isnan(x[:, 0]), 0.0, self.log_density(x))

    def fill(self, x: FloatArray, rng: Generator | None) -> FloatArray:
        return np.where(np.isnan(x), self.mean() if rng is None else self.draw(len(x), rng), x)

    def cell_cdf(self, x: FloatArray) -> CellCDF:
        return lambda values: self.cdf(values, None)[:, None]

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        k = np.floor(np.nan_to_num(upper[:, 0]))
        below = np.where(k < 0, 0.0, self.at_most(np.clip(k, 0, 1e300)))
        return below if lower is None else below - self.cdf(lower, None)


class Levels(OnWholeNumbers):
    """The positions 0, 1, … of a column's levels."""

    def __init__(self, probabilities: FloatArray, is_ordered: bool) -> None:
        self.probabilities, self.is_ordered = probabilities / probabilities.sum(), is_ordered
        with np.errstate(divide="ignore"):
            self._logs = np.log(np.append(self.probabilities, 0))

    def log_mass(self, k: FloatArray) -> FloatArray:
        return self._logs[np.minimum(k, len(self.probabilities)).astype(np.int64)]

    def at_most(self, k: FloatArray) -> FloatArray:
        sums = np.append(np.minimum(np.cumsum(self.probabilities)[:-1], 1), 1.0)
        return sums[np.minimum(k, len(sums) - 1).astype(np.int64)]

    def draw(self, size: int, rng: Generator) -> FloatArray:
        return rng.choice(len(self.probabilities), (size, 1), p=self.probabilities).astype(float)

    def mean(self) -> FloatArray:
        return np.array([self.probabilities @ np.arange(len(self.probabilities))])

    def cov(self) -> FloatArray:
        offsets = np.arange(len(self.probabilities)) - self.mean()
        return np.array([[self.probabilities @ offsets**2]])


def count_log_mass(k: Any, mu: Any, dispersion: Any, zeros: Any) -> FloatArray:
    """log P(k) of a negative binomial law, with the share `zeros` of its mass moved to 0."""
    size = 1 / np.where(dispersion > 0, dispersion, 1.0)
    spread = np.log1p(mu / size)
    rising = -np.log(k + size) - special.betaln(size, k + 1)
    plain = np.where(
        dispersion > 0,
        rising + special.xlogy(k, mu / size) - (k + size) * spread,
        special.xlogy(k, mu) - mu - special.gammaln(k + 1),
    ) + np.log1p(-zeros)
    with np.errstate(divide="ignore", under="ignore"):
        return np.asarray(np.where(k == 0, np.logaddexp(plain, np.log(zeros)), plain))


class _Counts(OnWholeNumbers):
    def __init__(self, mu: float, dispersion: float, zeros: float) -> None:
        self.mu, self.dispersion, self.zeros = mu, dispersion, zeros

    def log_mass(self, k: FloatArray) -> FloatArray:
        distinct, places = np.unique(np.minimum(k, 1e300), return_inverse=True)
        return count_log_mass(distinct, self.mu, self.dispersion, self.zeros)[places]

    def at_most(self, k: FloatArray) -> FloatArray:
        odds = self.mu * self.dispersion
        if odds:
            plain = special.betaincc(k + 1, 1 / self.dispersion, odds / (1 + odds))
        else:
            plain = special.pdtr(k, self.mu)
        return np.asarray(self.zeros + (1 - self.zeros) * np.where(k < 1e300, plain, 1.0))

    def draw(self, size: int, rng: Generator) -> FloatArray:
        rates = np.full(size, self.mu)
        if self.dispersion:
            rates *= rng.gamma(1 / self.dispersion, self.dispersion, size)
        counts = np.where(rates < 1e18, rng.poisson(np.minimum(rates, 1e18)), rates)
        return (counts * (rng.random(size) >= self.zeros))[:, None]

    def mean(self) -> FloatArray:
        return np.array([(1 - self.zeros) * self.mu])

    def cov(self) -> FloatArray:
        return self.mean()[None] * (1 + self.mu * (self.dispersion + self.zeros))


class DiscreteLaw(FrozenLaw):
    """A law of one column, whose `pdf` is a probability."""

    def logpmf(self, x: ArrayLike) -> FloatArray:
        """Log of the probability of each value. It is `logpdf` under SciPy's name."""
        return self.logpdf(x)

    def pmf(self, x: ArrayLike) -> FloatArray:
        """The probability of each value. It is `pdf` under SciPy's name."""
        return self.pdf(x)

    def _marginal(self: _Law, columns: IntArray) -> _Law:
        return self


class Categorical(DiscreteLaw):
    """The law of a category, which it takes as its position 0, 1, … among the levels.

    Parameters
    ----------
    probabilities : array_like of shape (L,)
        Non-negative numbers that sum to 1.

    Attributes
    ----------
    probabilities : ndarray of shape (L,)
        As given, read-only.

    Examples
    --------
    >>> from mixtures import Categorical
    >>> Categorical([0.2, 0.5, 0.3]).pmf([1, 2, 3]).round(6).tolist()
    [0.5, 0.3, 0.0]
    """

    probabilities: FloatArray
    _form = Form("categorical", 3, {"probabilities": "k"})

    def __init__(self, probabilities: ArrayLike) -> None:
        values = read_only(finite_array(probabilities, "probabilities"))
        if values.ndim != 1 or not 0 < len(values) <= MAX_LEVELS:
            raise ValueError(
                f"probabilities has shape {values.shape}. Pass one number for each level, of "
                f"which there may be up to {MAX_LEVELS:,}."
            )
        if values.min() < 0 or values.max() > 2 or abs(values.sum() - 1) > 1e-6:
            raise ValueError(f"probabilities are {show(values)}, but must be shares that sum to 1.")
        vars(self).update(probabilities=values, _adapter=Levels(values, isinstance(self, Ordinal)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({show(self.probabilities)})"


class Ordinal(Categorical):
    """The law of a rating: a `Categorical` whose levels are in order.

    A gap is filled by the median level, and not by the likeliest.

    Parameters
    ----------
    probabilities : array_like of shape (L,)
        From the lowest level to the highest.

    Examples
    --------
    >>> from mixtures import Ordinal
    >>> Ordinal([0.25, 0.5, 0.25]).cdf([0, 1, 2]).tolist()
    [0.25, 0.75, 1.0]
    """

    _form = Form("ordinal", 3, {"probabilities": "k"})


class Count(DiscreteLaw):
    """The law of a count that may be overdispersed or have extra zeros.

    It is 0 with the probability `zeros`, and otherwise negative binomial with the mean μ and the
    variance μ + dispersion μ².

    Parameters
    ----------
    mu : float
        At least 0.
    dispersion : float, default 0
        At 0 the law is Poisson's.
    zeros : float, default 0
        From 0 to below 1.

    Attributes
    ----------
    mu, dispersion, zeros : float

    Examples
    --------
    >>> from mixtures import Count
    >>> law = Count(4, dispersion=0.5, zeros=0.25)
    >>> law.mean().tolist(), law.pmf(0).round(4).item()
    ([3.0], 0.3333)
    """

    mu: float
    dispersion: float
    zeros: float
    _form = Form("count", 3, {"mu": "", "dispersion": "", "zeros": ""})

    def __init__(self, mu: float, dispersion: float = 0.0, zeros: float = 0.0) -> None:
        values = {}
        for name, given, most in zip(
            self._form.axes, (mu, dispersion, zeros), (1e150, 1e100, 1), strict=True
        ):
            value = finite_array(given, name)
            if value.ndim or not 0 <= value < most:
                raise ValueError(f"{name} is {given!r}, but must be from 0 to below {most:g}.")
            values[name] = float(value)
        vars(self).update(values, _adapter=_Counts(**values))

    def __repr__(self) -> str:
        return f"Count(mu={self.mu:g}, dispersion={self.dispersion:g}, zeros={self.zeros:g})"


class _SciPyDiscrete(_Univariate):
    """One of SciPy's discrete laws."""

    def log_density(self, x: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            values = np.array(self.law.logpmf(x[:, 0]), dtype=float)
        values[np.isinf(x[:, 0])] = -np.inf
        return values

    def remoteness(self, x: FloatArray) -> FloatArray:
        return np.full(len(x), np.inf)

    def draw(self, size: int, rng: Generator) -> FloatArray:
        return super().draw(size, rng).astype(float)


line_of.register(_SciPyDiscrete, line_of.dispatch(PlainLaw))  # By the cdf, which has steps.
adapt.register(type(stats.poisson(1)), lambda law: _SciPyDiscrete(law, law))
# The base of SciPy's newer discrete laws is not public, and older releases have none.
for _base in getattr(stats, "Binomial", SimpleNamespace).__mro__:
    if _base.__name__ == "DiscreteDistribution":
        adapt.register(_base, lambda law: _SciPyDiscrete(law, _frozen_methods(law)))
