"""Checks of what users pass in. Everything below the public objects trusts their results."""

import numbers
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mspe_dist._types import FloatArray, IntArray

_EPS = float(np.finfo(np.float64).eps)
# Relative to the two standard deviations. Inverting or multiplying matrices leaves this much.
_ASYMMETRY = 1e-8
DEPENDENT_ROWS = "A must be invertible, or have fewer rows and full rank, and not nearly lose it."


def real_array(value: Any, name: str) -> FloatArray:
    """`value` as float64, without a copy where it already is."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries. Drop or fill them first.")
    try:
        if value is None:
            raise TypeError("it is None")
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"{name} must be a rectangular array of real numbers, but is not ({error})."
        ) from error


def finite_array(value: Any, name: str) -> FloatArray:
    """A float64 copy of `value`, which must hold no NaN or infinity."""
    array = np.array(real_array(value, name), order="C")
    if not np.isfinite(array).all():
        found = "NaN" if np.isnan(array).any() else "an infinity"
        raise ValueError(f"{name} contains {found}, but every entry must be finite.")
    return array


def whole_number(value: Any, name: str, least: int) -> int:
    """`value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} is {value!r}, but must be an integer of at least {least}.")
    return int(value)


def positive_number(value: Any, name: str, *, or_zero: bool = False) -> float:
    """`value` as one finite, positive float."""
    array = real_array(value, name)
    if array.size != 1:
        raise ValueError(f"{name} has shape {array.shape}, but must be a single number.")
    number = float(array.item())
    if not (0 < number < np.inf or (or_zero and number == 0)):
        needed = "zero or positive" if or_zero else "positive"
        raise ValueError(f"{name} is {value!r}, but must be {needed} and finite.")
    return number


def real_number(value: Any, name: str) -> float:
    """`value` as one finite float."""
    array = finite_array(value, name)
    if array.size != 1:
        raise ValueError(f"{name} has shape {array.shape}, but must be a single number.")
    return float(array.item())


def vector(value: ArrayLike | None, dim: int, name: str) -> FloatArray:
    """A finite vector of length `dim`. None, or a single zero, is the zero vector."""
    if value is None:
        return np.zeros(dim)
    array = finite_array(value, name)
    if array.ndim == 0 and array == 0:
        return np.zeros(dim)
    if array.shape != (dim,) and not (dim == 1 and array.size == 1):
        raise ValueError(
            f"{name} has shape {array.shape}, but the distribution has dimension {dim}. "
            f"Pass a vector of length {dim}."
        )
    return array.reshape(dim)


def _unwrap_covariance(Sigma: Any) -> Any:
    # Whoever holds a Covariance has imported scipy.stats. Nobody else need wait for that import.
    stats = sys.modules.get("scipy.stats")
    if stats is not None and isinstance(Sigma, stats.Covariance):
        return Sigma.covariance
    return 1.0 if Sigma is None else Sigma


def dimension(
    mu: Any, Sigma: Any, psi: Any, names: tuple[str, str, str] = ("mu", "Sigma", "psi")
) -> int:
    """The dimension that the first parameter with a length implies, or else 1."""
    for name, value in zip(names, (mu, _unwrap_covariance(Sigma), psi), strict=True):
        shape = () if value is None else real_array(value, name).shape
        if 0 in shape:
            raise ValueError(f"{name} is empty, but the dimension must be at least 1.")
        if shape:
            return shape[0] if name == names[1] else int(np.prod(shape))
    return 1


def linear_map(value: ArrayLike, dim: int) -> FloatArray:
    """A finite (k, dim) matrix with k ≤ dim. A vector is a row, and a number that multiple of I."""
    given = finite_array(value, "A")
    matrix = given * np.eye(dim) if given.ndim == 0 else np.atleast_2d(given)
    if matrix.ndim > 2 or matrix.shape[1] != dim or not 0 < len(matrix) <= dim:
        raise ValueError(
            f"A has shape {given.shape}, but the distribution has dimension {dim}. Pass a number, "
            f"a vector of length {dim}, or a matrix with {dim} columns and at most as many rows."
        )
    return matrix


def scale_matrix(Sigma: Any, dim: int, name: str = "Sigma") -> FloatArray:
    """A symmetric positive definite matrix from a scalar, a diagonal, a matrix or a Covariance.

    It is judged at unit diagonal, so the units of the coordinates do not matter.
    """
    matrix = finite_array(_unwrap_covariance(Sigma), name)
    if matrix.shape not in ((), (dim,), (dim, dim)):
        raise ValueError(
            f"{name} has shape {matrix.shape}, but the distribution has dimension {dim}. "
            f"Pass a number, a diagonal of length {dim} or a matrix of shape ({dim}, {dim})."
        )
    if matrix.ndim < 2:
        matrix = np.diag(np.broadcast_to(matrix, dim))

    diagonal = np.diag(matrix)
    if diagonal.min() <= 0:
        i = int(diagonal.argmin())
        cause = "singular" if diagonal[i] == 0 else "not positive definite"
        raise ValueError(
            f"{name} is {cause}: diagonal entry {i} is {diagonal[i]:g}, but all must be positive."
        )
    root = np.sqrt(diagonal)
    with np.errstate(over="ignore"):
        unit = np.clip(matrix / root / root[:, None], -1e100, 1e100)
    gap = np.abs(unit - unit.T)
    if gap.max() > _ASYMMETRY:
        i, j = divmod(int(gap.argmax()), dim)
        raise ValueError(
            f"{name} is not symmetric: entry ({i}, {j}) is {float(matrix[i, j])!r} and entry "
            f"({j}, {i}) is {float(matrix[j, i])!r}. Pass a symmetric positive definite matrix."
        )
    eigenvalues = np.linalg.eigvalsh(0.5 * (unit + unit.T))
    rounding = 2 * dim * _EPS * eigenvalues[-1]
    if eigenvalues[0] < -rounding:
        raise ValueError(
            f"{name} is indefinite, not positive definite: scaled to unit diagonal, it has the "
            f"eigenvalue {eigenvalues[0]:.3g}. Pass a matrix whose eigenvalues are all positive."
        )
    if eigenvalues[0] <= rounding:
        raise ValueError(
            f"{name} is singular, but must be positive definite: one coordinate is a linear "
            "function of the others. Drop that coordinate."
        )
    return np.where(matrix == matrix.T, matrix, 0.5 * matrix + 0.5 * matrix.T)


def points(x: ArrayLike, dim: int, name: str = "x") -> FloatArray:
    """`x` with shape (..., dim). In one dimension the last axis may be left out."""
    array = real_array(x, name)
    if dim == 1:
        return array if array.ndim > 1 and array.shape[-1] == 1 else array[..., None]
    width = array.shape[-1] if array.ndim else 1
    if width != dim:
        raise ValueError(
            f"{name} has {width} column{'s' * (width != 1)}, but the distribution has dimension "
            f"{dim}. Pass an array of shape (..., {dim})."
        )
    return array


def limits(lower_limit: ArrayLike | None, x: ArrayLike, dim: int) -> tuple[FloatArray, FloatArray]:
    """The two corners of each box, broadcast to one shape (..., dim)."""
    end = points(x, dim)
    start = real_array(-np.inf if lower_limit is None else lower_limit, "lower_limit")
    if start.ndim > 0:
        start = points(start, dim, "lower_limit")
    try:
        start, end = np.broadcast_arrays(start, end)
    except ValueError:
        raise ValueError(
            f"lower_limit has shape {start.shape}, which does not broadcast against the shape "
            f"{end.shape} of x. Pass one lower limit, or one for each point."
        ) from None
    return start, end


def column_indices(columns: Any, dim: int, name: str = "columns") -> IntArray:
    """The positions of one or more distinct columns. Negative ones count from the end."""
    listed = list(columns) if np.iterable(columns) and not isinstance(columns, str) else [columns]
    for column in listed:
        whole = isinstance(column, numbers.Integral) and not isinstance(column, bool)
        if not (whole and -dim <= column < dim):
            raise ValueError(
                f"{name} holds {column!r}, which is not a column of this distribution. "
                f"Pass positions from 0 to {dim - 1}."
            )
    positions = np.array(listed, dtype=np.int64) % dim
    if not len(listed) or len(np.unique(positions)) < len(listed):
        raise ValueError(f"{name} is {columns!r}, but must name some column, and none twice.")
    return positions


def conditions(given: Any, dim: int) -> FloatArray:
    """The row that has the values of {column: value}, and NaN in the other columns."""
    if not isinstance(given, Mapping):
        raise ValueError(
            f"given is of type {type(given).__name__}, but must be a dict of positions and values, "
            "such as {0: 1.5}."
        )
    row = np.full(dim, np.nan)
    if given:
        values = finite_array(list(given.values()), "given")
        if values.ndim > 1:
            raise ValueError("given holds arrays, but must hold one number for each column.")
        row[column_indices(list(given), dim, "given")] = values
    if len(given) == dim:
        raise ValueError("given has a value for every column. Leave out those whose law you want.")
    return row


def sample_shape(size: Any) -> tuple[int, ...]:
    """The `size` of `rvs` as a tuple."""
    if size is None:
        return ()
    return tuple(whole_number(n, "size", 0) for n in (size if np.iterable(size) else [size]))


def random_source(seed: Any) -> np.random.Generator | np.random.RandomState:
    """The stream that `seed` names, by SciPy's rules: None is NumPy's global one."""
    if seed is None or seed is np.random:
        return np.random.mtrand._rand
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return seed
    if isinstance(seed, numbers.Integral) and 0 <= int(seed) < 2**32:
        return np.random.RandomState(int(seed))
    raise ValueError(
        f"{seed!r} cannot seed the draws. Pass None, an integer from 0 to 2**32 - 1, "
        "a numpy.random.Generator or a numpy.random.RandomState as random_state or seed."
    )


def level(value: Any) -> float:
    """The level of an interval."""
    number = positive_number(value, "level")
    if number >= 1:
        raise ValueError(f"level is {number:g}, but must lie between 0 and 1, as 0.95 does.")
    return number


def jobs(n_jobs: Any) -> int | None:
    """`n_jobs` as joblib takes it."""
    is_count = isinstance(n_jobs, numbers.Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and not (is_count and n_jobs != 0):
        raise ValueError(
            f"n_jobs is {n_jobs!r}, but must be None, a positive integer, or -1 for one a core."
        )
    return None if n_jobs is None else int(n_jobs)
