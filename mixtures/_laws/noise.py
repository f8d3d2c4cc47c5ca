"""The uniform noise component."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from mixtures._input.limits import check_width
from mspe_dist._checks import real_array
from mspe_dist._declared import Form
from mspe_dist._types import FloatArray, IntArray

from .adapters import CellCDF, PlainLaw, show
from .frozen import FrozenLaw, read_only


class _Box(PlainLaw):
    """The uniform law on a closed box."""

    def __init__(self, lower: FloatArray, upper: FloatArray) -> None:
        self.lower, self.upper, self.widths = lower, upper, upper - lower
        self.dim = len(lower)
        self.log_volume = float(np.log(self.widths).sum())

    def log_density(self, x: FloatArray) -> FloatArray:
        inside = ((self.lower <= x) & (x <= self.upper)).all(axis=1)
        values = np.where(inside, -self.log_volume, -np.inf)
        outside = np.flatnonzero(~inside)
        values[outside[np.isnan(x[outside]).any(axis=1)]] = np.nan
        return values

    def log_score(self, x: FloatArray) -> FloatArray:
        values = np.where(np.isinf(x).any(axis=1), -np.inf, -self.log_volume)
        return values + np.isnan(x) @ np.log(self.widths) if np.isnan(x).any() else values

    def fill(self, x: FloatArray, rng: Generator | None) -> FloatArray:
        return np.where(np.isnan(x), self.mean() if rng is None else self.draw(len(x), rng), x)

    def cell_cdf(self, x: FloatArray) -> CellCDF:
        return self._margins

    def _margins(self, x: FloatArray) -> FloatArray:
        return (np.clip(x, self.lower, self.upper) - self.lower) / self.widths

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        return (self._margins(upper) - (0 if lower is None else self._margins(lower))).prod(axis=1)

    def log_cdf(self, upper: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.log(self._margins(upper)).sum(axis=1)

    def draw(self, size: int, rng: Generator) -> FloatArray:
        return np.minimum(self.lower + self.widths * rng.random((size, self.dim)), self.upper)

    def mean(self) -> FloatArray:
        return self.lower + self.widths / 2

    def cov(self) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.diag(self.widths**2 / 12)


class UniformNoise(FrozenLaw):
    """The uniform law on a box: the component of a `Mixture` that takes the outliers.

    Its density is 1 / V inside the box, edges included, where V is the volume.

    Parameters
    ----------
    lower, upper : array_like of shape (p,)
        Opposite corners of the box, with ``lower < upper`` in every coordinate. A scalar stands
        for all coordinates.

    Attributes
    ----------
    lower, upper : ndarray of shape (p,)
        The corners, read-only.
    dim : int
        The dimension p.

    Notes
    -----
    A row beyond the box is more of an outlier than one inside it, so it must not fall to a
    cluster. `Mixture.predict` and `Mixture.predict_proba` therefore give the noise the density
    1 / V everywhere. `logpdf`, `cdf`, `rvs` and the moments, here and in a `Mixture`, are those of
    the true law, which is zero outside the box.

    Examples
    --------
    >>> from scipy.stats import multivariate_normal
    >>> from mixtures import Mixture, UniformNoise
    >>> noise = UniformNoise([-5, -5], [5, 5])
    >>> noise.pdf([[0, 0], [50, 0]]).round(6).tolist()
    [0.01, 0.0]
    >>> mixture = Mixture([multivariate_normal([0, 0]), noise], [0.9, 0.1])
    >>> mixture.predict([[0, 0], [4, 4], [50, 0]]).tolist()
    [0, 1, 1]
    """

    _adapter: _Box
    _form = Form("noise", 1, {"lower": "p", "upper": "p"})

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        corners = np.atleast_1d(real_array(lower, "lower"), real_array(upper, "upper"))
        shapes = {corner.shape for corner in corners}
        if any(len(shape) > 1 or 0 in shape for shape in shapes) or len(shapes - {(1,)}) > 1:
            raise ValueError(
                f"lower and upper have shapes {corners[0].shape} and {corners[1].shape}. "
                "Pass two vectors of the same length, with one entry for each dimension."
            )
        check_width(max(shapes)[0])
        low, high = (read_only(corner) for corner in np.broadcast_arrays(*corners))
        with np.errstate(over="ignore", invalid="ignore"):
            faulty = np.flatnonzero(~(np.isfinite(high - low) & (low < high)))
        if faulty.size:
            first = faulty[0]
            raise ValueError(
                f"The box runs from {low[first]:g} to {high[first]:g} in coordinate {first}, but "
                "needs a finite, positive width. Pass finite corners with lower < upper."
            )
        object.__setattr__(self, "_adapter", _Box(low, high))

    @property
    def lower(self) -> FloatArray:
        """The corner with the smallest coordinates."""
        return self._adapter.lower

    @property
    def upper(self) -> FloatArray:
        """The corner with the largest coordinates."""
        return self._adapter.upper

    def _marginal(self, columns: IntArray) -> UniformNoise:
        return UniformNoise(self.lower[columns], self.upper[columns])

    def _conditional(self, row: FloatArray) -> UniformNoise:
        return self._marginal(np.flatnonzero(np.isnan(row)))

    def __repr__(self) -> str:
        return f"UniformNoise(lower={show(self.lower)}, upper={show(self.upper)})"
