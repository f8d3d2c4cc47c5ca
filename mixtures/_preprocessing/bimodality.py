"""How deep the density of some numbers dips between two sets of them."""

import math

import numpy as np

from mixtures._starts.partitions import otsu
from mspe_dist._jit import compiled, subroutine
from mspe_dist._types import FloatArray, IntArray

# The kernel's width, in standard deviations of groups of 50 rows. It is Silverman's rule, nearly.
_BANDWIDTH = 0.45
_STEPS, _REACH = 3, 9  # Grid steps to a bandwidth, and to the kernel's end.
KERNEL = np.exp(-((np.arange(-_REACH, _REACH + 1) / _STEPS) ** 2) / 2)
_WIDE, _MOST_GAIN = 4.0, 3.0  # In sums of the two standard deviations; and a factor on z.


def new_grids() -> FloatArray:
    """Scratch for `dip`. Its grid has at most 30 bandwidths between the two means."""
    return np.empty((3, 32 * _STEPS + 2 * _REACH + 4))


@subroutine
def _moments(values: FloatArray) -> tuple[float, float]:
    mean = variance = 0.0
    for i in range(len(values)):
        mean += values[i] / len(values)
    for i in range(len(values)):
        variance += (values[i] - mean) * (values[i] - mean) / len(values)
    return mean, math.sqrt(variance)


@subroutine
def dip(values: FloatArray, n_left: int, kernel: FloatArray, grids: FloatArray) -> float:
    """The z of the deepest dip of a kernel density between the first values and the others."""
    fewer = min(n_left, len(values) - n_left)
    if fewer < 2:
        return 0.0
    (low, left), (high, right) = _moments(values[:n_left]), _moments(values[n_left:])
    if abs(low) + abs(high) > 1e90:
        return math.nan
    if high <= low:
        return 0.0
    shrink = min(max((fewer / 50) ** -0.2, 0.5), 1.3)
    step = max(_BANDWIDTH * shrink * (left + right) / 2, (high - low) / 30) / _STEPS
    size, first = int((high - low) / step) + 2 * _STEPS + 2, low - (_STEPS + _REACH) * step
    bins, counts, highest = grids[0], grids[1], grids[2]
    for j in range(len(bins)):
        bins[j] = 0.0
    for i in range(len(values)):
        place = (values[i] - first) / step
        if 0 <= place < size + 2 * _REACH:
            j = int(place)
            bins[j] += j + 1 - place
            bins[j + 1] += place - j
    for j in range(size):
        count = 1e-9
        for k in range(len(kernel)):
            count += kernel[k] * bins[j + k]
        counts[j], highest[j] = count, max(count, highest[j - 1]) if j else count
    least, z, beyond = 2.0, 0.0, 0.0
    for j in range(size - 1, -1, -1):
        beyond = max(beyond, counts[j])
        side = min(highest[j], beyond)
        if counts[j] < least * side:
            # A count under a Gaussian kernel has the variance count / √2.
            least, z = counts[j] / side, (side - counts[j]) / math.sqrt((side + counts[j]) / 2**0.5)
    # Few rows give a small z however far apart they lie, so a wide gap counts for more.
    width = (high - low) / (_WIDE * (left + right) + 1e-300)
    return z * min(max(width, 1.0), _MOST_GAIN) if fewer > 2 else z


def column_dips(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each column's depth z at Otsu's cut, and the share of its variance within the two sides."""
    (ascending, n_left, within), depths = otsu(x), np.empty(x.shape[1])
    _dip_of_each(ascending, n_left, KERNEL, new_grids(), depths)
    return depths, within


@compiled
def _dip_of_each(
    values: FloatArray, n_left: IntArray, kernel: FloatArray, grids: FloatArray, out: FloatArray
) -> None:
    for j in range(len(out)):
        out[j] = dip(values[j], n_left[j], kernel, grids)
