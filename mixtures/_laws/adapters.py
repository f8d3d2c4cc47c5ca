"""The one protocol through which a mixture sees its components, and the adapters to it."""

from __future__ import annotations

import copy
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial, singledispatch
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import linalg, special, stats

from mspe_dist._law import Law
from mspe_dist._margins.rows import GivenCells, GivenMSPE
from mspe_dist._margins.student import GivenStudent
from mspe_dist._types import FloatArray

from .student_boxes import log_box_probabilities

# P(cell ≤ value), for an array of values in the shape of some rows.
CellCDF = Callable[[FloatArray], FloatArray]

SciPyNormal = type(stats.multivariate_normal())
SciPyStudent = type(stats.multivariate_t())
LOG_2 = math.log(2)


class Adapter(ABC):
    """A law on `dim` dimensions. Points are (n, dim) arrays; nothing is checked or squeezed."""

    dim: int
    depth = 0  # levels of mixture in this component
    n_laws = 1  # plain laws in it
    unused: tuple[int, ...] = ()  # columns that it neither scores nor draws

    @abstractmethod
    def log_density(self, x: FloatArray) -> FloatArray:
        """log f(x): NaN for a row with a NaN, and otherwise −inf for a row with an infinity."""

    def log_score(self, x: FloatArray) -> FloatArray:
        """The log-density that decides memberships: that of each row's observed cells.

        On a complete row, only noise makes it differ from log f.
        """
        if not np.isnan(x.min(initial=0)):
            return self.log_density(x)
        values, gaps = np.empty(len(x)), np.isnan(x).any(axis=1)
        values[gaps] = self.given(x[gaps]).log_density()
        if not gaps.all():
            values[~gaps] = self.log_density(x[~gaps])
        return values

    def given(self, x: FloatArray) -> GivenCells:
        """What the law says about rows with NaN. A law without it overrides its three users."""
        raise NotImplementedError

    def fill(self, x: FloatArray, rng: Generator | None) -> FloatArray:
        """Rows with draws in their gaps; or without `rng`, means, NaN where none need exist."""
        return self.given(x).mean() if rng is None else self.given(x).draw(rng)

    def cell_cdf(self, x: FloatArray) -> CellCDF:
        """Each missing cell's conditional cdf. It is exact for a normal law.

        Any other is taken as normal about its median, which is mean − κ₃ / 6σ² to first order.
        """
        cells = self.given(x)
        variances, third = cells.cumulants()
        variances = np.maximum(variances, np.finfo(float).tiny)
        medians, deviations = cells.mean() - third / (6 * variances), np.sqrt(variances)
        return np.errstate(over="ignore")(lambda at: special.ndtr((at - medians) / deviations))

    def remoteness(self, x: FloatArray) -> FloatArray:
        """log(−log f(x)) for finite rows where log f itself overflows; inf off the support."""
        return np.full(len(x), np.inf)

    @abstractmethod
    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        """P(lower < X ≤ upper), the same at every call."""

    def log_cdf(self, upper: FloatArray) -> FloatArray:
        """log P(X ≤ upper)."""
        with np.errstate(divide="ignore"):
            return np.log(self.cdf(upper, None))

    @abstractmethod
    def draw(self, size: int, rng: Generator) -> FloatArray:
        """Independent draws, of shape (size, dim), for a size of at least 1."""

    @abstractmethod
    def mean(self) -> FloatArray:
        """The mean, not finite if the law has none."""

    @abstractmethod
    def cov(self) -> FloatArray:
        """The covariance matrix, not finite if the law has none."""


class PlainLaw(Adapter):
    """A component that is not itself a mixture."""

    def opposite_points(self, levels: FloatArray, rng: Generator) -> tuple[FloatArray, FloatArray]:
        """Pairs of points (2, n, dim) with a probability `levels` of the law further out.

        The shares (2, n) of a pair sum to 1. With uniform levels, the points weighted by their
        shares have this law, so small levels sample its tails. By default they are plain draws.
        """
        points = self.draw(2 * len(levels), rng).reshape(2, len(levels), self.dim)
        return points, np.full((2, len(levels)), 0.5)


class Elliptical(PlainLaw):
    """A law whose density falls with δ = (x − centre)′ scale⁻¹ (x − centre), up to skewing."""

    has_gamma_radius = False  # Whether `radial_law` is that of δ^β.

    def __init__(self, law: Any, centre: FloatArray, scale: FloatArray) -> None:
        self.law, self.centre, self.scale = law, centre, scale
        self.dim = len(centre)

    @cached_property
    def _factor(self) -> FloatArray:
        return np.asarray(np.linalg.cholesky(self.scale), dtype=np.float64)

    @abstractmethod
    def _log_radii(self, levels: FloatArray) -> FloatArray:
        """log R such that P(δ > R²) = levels."""

    def radial_law(self) -> tuple[float, Callable[[FloatArray], FloatArray]]:
        """The power of δ that a Q–Q plot shows, and its quantile function."""
        return 1.0, lambda levels: np.exp(2 * self._log_radii(1 - levels))

    def _shrunk_residuals(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(x − centre) / c and log c, with a c for each row that keeps products finite."""
        half = np.nan_to_num(x / 2 - self.centre / 2)  # A gap adds nothing to a row's remoteness.
        size = np.maximum(np.abs(half).max(axis=1), np.finfo(float).tiny)
        return half / size[:, None], np.log(size) + LOG_2

    def _log_delta(self, x: FloatArray) -> FloatArray:
        """log δ, right also where δ overflows."""
        residuals, log_size = self._shrunk_residuals(x)
        whitened = linalg.solve_triangular(self._factor, residuals.T, lower=True)
        with np.errstate(divide="ignore"):
            return 2 * (np.log(np.hypot.reduce(np.abs(whitened), axis=0)) + log_size)

    def _shares(self, residuals: FloatArray) -> FloatArray:
        return np.full((2, len(residuals)), 0.5)

    def opposite_points(self, levels: FloatArray, rng: Generator) -> tuple[FloatArray, FloatArray]:
        directions = rng.standard_normal((len(levels), self.dim))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        # Radii beyond the range of doubles are held at its edge, where the density is negligible.
        radii = np.exp(np.minimum(self._log_radii(levels), 345))
        residuals = radii[:, None] * (directions @ self._factor.T)
        return self.centre + np.stack([residuals, -residuals]), self._shares(residuals)

    def draw(self, size: int, rng: Generator) -> FloatArray:
        return np.reshape(self.law.rvs(size=size, random_state=rng), (size, self.dim))


def power_exponential_log_radii(levels: FloatArray, dim: int, beta: float) -> FloatArray:
    """log R at upper-tail probabilities `levels`, where R^(2β) ~ Gamma(dim / 2β, scale 2)."""
    shape = dim / (2 * beta)
    quantiles = special.gammainccinv(shape, levels)
    # For a large β the quantile underflows, and there P(G ≤ g) = g^shape / Γ(shape + 1).
    log_quantiles = (np.log1p(-levels) + special.gammaln(shape + 1)) / shape
    np.log(quantiles, out=log_quantiles, where=quantiles > 1e-100)
    return (log_quantiles + LOG_2) / (2 * beta)


class _SciPyElliptical(Elliptical):
    """What SciPy's normal and t laws share: they need help with rows far out."""

    df = math.inf

    def __init__(self, law: Any, centre: FloatArray, scale: FloatArray, rank: int) -> None:
        if rank < len(centre):
            raise ValueError(
                f"its scale matrix has rank {rank} in dimension {len(centre)}, so it has no "
                "density to compare with the others. Give it a positive-definite matrix."
            )
        super().__init__(law, centre, scale)

    @abstractmethod
    def _far_log_density(self, log_delta: FloatArray) -> FloatArray:
        """log f from log δ, for rows where δ overflows."""

    def log_density(self, x: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            values = np.reshape(self.law.logpdf(x), len(x))
            failed = np.flatnonzero(~np.isfinite(values))
            if failed.size:
                values[failed] = np.where(np.isnan(x[failed]).any(axis=1), np.nan, -np.inf)
                far = failed[np.isfinite(x[failed]).all(axis=1)]
                if far.size:
                    values[far] = self._far_log_density(self._log_delta(x[far]))
        return values

    def _log_boxes(self, upper: FloatArray, lower: FloatArray) -> FloatArray:
        return log_box_probabilities(lower - self.centre, upper - self.centre, self.scale, self.df)

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        lower = np.full_like(upper, -np.inf) if lower is None else lower
        log_sizes = self._log_boxes(np.maximum(lower, upper), np.minimum(lower, upper))
        with np.errstate(under="ignore"):
            return np.where((upper < lower).sum(axis=1) % 2, -1, 1) * np.exp(log_sizes)

    def log_cdf(self, upper: FloatArray) -> FloatArray:
        return self._log_boxes(upper, np.full_like(upper, -np.inf))


class _Normal(_SciPyElliptical):
    """SciPy's frozen `multivariate_normal`."""

    def __init__(self, law: Any) -> None:
        super().__init__(law, law.mean, law.cov, law.cov_object.rank)

    def _far_log_density(self, log_delta: FloatArray) -> FloatArray:
        return -np.exp(log_delta - LOG_2)

    def given(self, x: FloatArray) -> GivenCells:
        return GivenMSPE(Law.of(self.centre.copy(), self.scale.copy(), 1.0, np.zeros(self.dim)), x)

    def remoteness(self, x: FloatArray) -> FloatArray:
        return self._log_delta(x) - LOG_2

    def mean(self) -> FloatArray:
        return self.centre

    def cov(self) -> FloatArray:
        return self.scale

    def _log_radii(self, levels: FloatArray) -> FloatArray:
        return power_exponential_log_radii(levels, self.dim, 1.0)


class _Student(_SciPyElliptical):
    """SciPy's frozen `multivariate_t`."""

    def __init__(self, law: Any) -> None:
        super().__init__(law, law.loc, law.shape, law.shape_info.rank)
        self.df = float(law.df)

    def given(self, x: FloatArray) -> GivenCells:
        return GivenStudent(self.centre, self._factor, self.df, x)

    def _far_log_density(self, log_delta: FloatArray) -> FloatArray:
        peak = self.law.logpdf(self.centre)
        return peak - (self.df + self.dim) / 2 * np.logaddexp(0, log_delta - math.log(self.df))

    def mean(self) -> FloatArray:
        return self.centre if self.df > 1 else np.full(self.dim, np.nan)

    def cov(self) -> FloatArray:
        return self.scale * (self.df / (self.df - 2) if self.df > 2 else np.nan)

    def _log_radii(self, levels: FloatArray) -> FloatArray:
        # df / (df + δ) has the law Beta(df / 2, dim / 2).
        ratio = special.betaincinv(self.df / 2, self.dim / 2, levels)
        with np.errstate(divide="ignore"):
            return (math.log(self.df) + np.log1p(-ratio) - np.log(ratio)) / 2


class _Univariate(PlainLaw):
    """One of SciPy's continuous laws on the line. `methods` has those of a frozen one."""

    dim = 1

    def __init__(self, law: Any, methods: Any) -> None:
        with np.errstate(all="ignore"):
            support = np.asarray(law.support(), dtype=float)
        if support.shape != (2,) or np.isnan(support).any():
            raise ValueError(f"{describe(law)} is not one law. Give it valid scalar parameters.")
        self.law, self.methods = law, methods

    def log_density(self, x: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            values = self.law.logpdf(x[:, 0])
        # Some of SciPy's formulas give inf − inf far out, where the density has vanished.
        values[np.isinf(x[:, 0]) | (np.isnan(values) & ~np.isnan(x[:, 0]))] = -np.inf
        return values

    def log_score(self, x: FloatArray) -> FloatArray:
        return np.where(np.isnan(x[:, 0]), 0.0, self.log_density(x))

    def fill(self, x: FloatArray, rng: Generator | None) -> FloatArray:
        values = self.mean() if rng is None else self.draw(len(x), rng)
        return np.where(np.isnan(x), np.where(np.isfinite(values), values, np.nan), x)

    def cell_cdf(self, x: FloatArray) -> CellCDF:
        return lambda values: self.cdf(values, None)[:, None]

    def remoteness(self, x: FloatArray) -> FloatArray:
        # SciPy does not tell how far log f overflows, so carry on the power of |x| that −log f
        # follows just before it does.
        low, high = self.law.support()
        values = np.where((low < x[:, 0]) & (x[:, 0] < high), np.finfo(float).max, np.inf)
        ladder = np.exp2(np.arange(1024.0))
        for side in (-1, 1):
            rows = np.flatnonzero(np.isfinite(values) & (side * x[:, 0] > 0))
            depths = -self.log_density(side * ladder[:, None])
            rungs = np.flatnonzero(np.isfinite(depths) & (depths > 0))[-2:]
            if len(rungs) == 2:
                start, height = np.log(ladder[rungs]), np.log(depths[rungs])
                slope = np.diff(height) / np.diff(start)
                values[rows] = height[1] + slope * (np.log(side * x[rows, 0]) - start[1])
        return values

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        with np.errstate(all="ignore"):
            below = self.methods.cdf(upper[:, 0])
            if lower is None:
                return below
            # In the upper tail both values of the cdf round to 1.
            left = self.methods.cdf(lower[:, 0])
            from_above = self.methods.sf(lower[:, 0]) - self.methods.sf(upper[:, 0])
            return np.where(left + below > 1, from_above, below - left)

    def log_cdf(self, upper: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            return self.law.logcdf(upper[:, 0])

    def draw(self, size: int, rng: Generator) -> FloatArray:
        return self.methods.rvs(size=(size, 1), random_state=rng)

    def mean(self) -> FloatArray:
        return np.reshape(self.law.mean(), 1)

    def cov(self) -> FloatArray:
        return np.reshape(self.methods.var(), (1, 1))

    def opposite_points(self, levels: FloatArray, rng: Generator) -> tuple[FloatArray, FloatArray]:
        # Some quantile functions warn that they lose accuracy at levels of negligible mass.
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            points = np.stack([self.methods.ppf(levels / 2), self.methods.isf(levels / 2)])
        return points[..., None], np.full(points.shape, 0.5)


def _is_random_variable(law: Any) -> bool:
    """Whether it is continuous and of SciPy's newer kind, whose base class is not public."""
    bases = {base.__name__ for base in type(law).__mro__ if base.__module__.startswith("scipy.")}
    return bool(bases & {"ContinuousDistribution", "Mixture"})


def _frozen_methods(law: Any) -> SimpleNamespace:
    """A random variable's methods under the names that a frozen law gives them."""
    return SimpleNamespace(
        cdf=law.cdf,
        sf=law.ccdf,
        logcdf=law.logcdf,
        logsf=law.logccdf,
        ppf=law.icdf,
        isf=law.iccdf,
        var=law.variance,
        rvs=partial(_sample, law),
    )


def _sample(law: Any, size: tuple[int, ...], random_state: Generator) -> FloatArray:
    return law.sample(size, rng=random_state)


@singledispatch
def adapt(law: Any) -> Adapter:
    """The `Adapter` that stands for a frozen law. Each family registers those of its own."""
    if isinstance(law, Adapter):
        return law
    # Mixture and UniformNoise are checking wrappers around a component of their own.
    if isinstance(getattr(law, "_adapter", None), Adapter):
        return law._adapter
    # SciPy's multivariate laws share memory with the arrays that they were built from.
    if isinstance(law, SciPyNormal):
        return _Normal(copy.deepcopy(law))
    if isinstance(law, SciPyStudent):
        return _Student(copy.deepcopy(law))
    if isinstance(getattr(law, "dist", None), stats.rv_continuous):
        return _Univariate(law, law)
    if _is_random_variable(law):
        return _Univariate(law, _frozen_methods(law))
    raise ValueError(
        f"it is of type {type(law).__name__}. Pass a frozen law of mspe_dist, such as "
        "mspe(mu, Sigma, beta, psi); SciPy's frozen multivariate_normal, multivariate_t or a "
        "law of one column such as gamma(2), poisson(3) or Normal(); or a law of mixtures, such as "
        "Categorical, Product, UniformNoise or Mixture."
    )


def describe(law: Any) -> str:
    """A readable account of a component. SciPy's own `repr` gives only an address."""
    if isinstance(law, SciPyNormal):
        return f"multivariate_normal(mean={show(law.mean)}, cov={show(law.cov)})"
    if isinstance(law, SciPyStudent):
        return f"multivariate_t(loc={show(law.loc)}, shape={show(law.shape)}, df={law.df:g})"
    if isinstance(getattr(law, "dist", None), stats.rv_continuous | stats.rv_discrete):
        arguments = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
        return f"{law.dist.name}({', '.join(arguments)})"
    return repr(law)


def show(values: FloatArray) -> str:
    """An array on one line, shortened if it is large."""
    text = np.array2string(
        values, separator=", ", threshold=25, edgeitems=2, formatter={"float_kind": "{:g}".format}
    )
    return " ".join(text.split())
