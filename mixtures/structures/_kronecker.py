"""The structure of matrix-variate mixtures."""

from numbers import Integral
from typing import Any

import numpy as np

from mspe_dist._types import FloatArray

from ._base import BuiltIn, Structure, is_built_in

# Each sweep gains, and the next iteration goes on from it, so they need not converge.
_MOST_SWEEPS, _SETTLED = 20, 1e-7


class Kronecker(BuiltIn):
    """Σ_g = U_g ⊗ V_g, for observations that are matrices, flattened in C order.

    U_g is the scale among a matrix's rows, and V_g that among its columns. With this structure
    every family is matrix-variate, and X may have the shape (n, rows, columns). The name
    ``"Kronecker(8, 10)"`` stands for ``Kronecker(8, 10)``.

    Parameters
    ----------
    rows, columns : int
        The shape of one observation.

    Notes
    -----
    `standardize` does not apply. Scaling each cell would break the form, and scaling whole rows
    or columns would change nothing.

    Examples
    --------
    >>> import numpy as np
    >>> from mixtures import MSPEMixture
    >>> X = np.random.default_rng(0).normal(size=(400, 2, 3)) * [1, 2, 3]
    >>> structure = Kronecker(2, 3)
    >>> model = MSPEMixture(structure=structure, beta=1, skew=False).fit(X)
    >>> U, V = structure.factors(model.Sigma_)
    >>> np.sqrt(V[0].diagonal()).round().tolist()
    [1.0, 2.0, 3.0]
    """

    volume = "variable"
    standardizable = False
    rows: int
    columns: int

    def __init__(self, rows: int, columns: int) -> None:
        for name, value in ("rows", rows), ("columns", columns):
            if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
                raise ValueError(f"{name} is {value!r}. Pass a whole number, 1 or more.")
            object.__setattr__(self, name, int(value))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.rows}, {self.columns})"

    @property
    def name(self) -> str:
        return repr(self)

    def n_parameters(self, n_components: int, n_features: int) -> int:
        self._check_width(n_features)
        r, c = self.rows, self.columns
        return n_components * ((r * (r + 1) + c * (c + 1)) // 2 - 1)

    def rows_needed(self, n_components: int, n_features: int) -> int:
        if not is_built_in(self):
            return Structure.rows_needed(self, n_components, n_features)
        # Beside one for the mean, r/c + c/r matrices make both factors nonsingular.
        r, c = self.rows, self.columns
        return n_components * (1 - (r * r + c * c - 1) // -(r * c))

    def factors(self, Sigma: Any) -> tuple[FloatArray, FloatArray]:
        """U and V of matrices that have this structure. U's diagonal has the mean 1.

        Parameters
        ----------
        Sigma : array_like of shape (..., p, p)
            Such as a fitted estimator's `Sigma_`.

        Returns
        -------
        U : ndarray of shape (..., rows, rows)
        V : ndarray of shape (..., columns, columns)

        Examples
        --------
        >>> U, V = Kronecker(1, 2).factors([[4, 1], [1, 9]])
        >>> U.tolist(), V.tolist()
        ([[1.0]], [[4.0, 1.0], [1.0, 9.0]])
        """
        cells = self._cells(np.asarray(Sigma, dtype=float))
        V = np.einsum("...ijil->...jl", cells) / self.rows
        return np.einsum("...ijkj->...ik", cells) / np.einsum("...jj", V)[..., None, None], V

    def _cells(self, matrices: FloatArray) -> FloatArray:
        """The matrices with the axes (..., row, column, row, column)."""
        if matrices.ndim < 2 or matrices.shape[-2] != matrices.shape[-1]:
            raise ValueError(f"Sigma has shape {matrices.shape}. Pass square matrices.")
        self._check_width(matrices.shape[-1])
        return matrices.reshape(matrices.shape[:-2] + (self.rows, self.columns) * 2)

    @np.errstate(all="ignore")
    def _solve(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        """Dutilleul's flip-flop: each factor in turn is the best one given the other."""
        (size, r, c), means = (
            (len(counts), self.rows, self.columns),
            scatter / counts[:, None, None],
        )
        # In this arrangement U ⊗ V is the outer product of the flattened factors.
        pairs = self._cells(means).swapaxes(2, 3).reshape(size, r * r, c * c)
        _, V = self.factors(means if current is None else current)
        for _ in range(_MOST_SWEEPS):
            U = (pairs @ np.linalg.inv(V).reshape(size, -1, 1)).reshape(size, r, r) / c
            before = np.einsum("gjj->gj", V)
            V = (np.linalg.inv(U).reshape(size, 1, -1) @ pairs).reshape(size, c, c) / r
            if not np.abs(np.einsum("gjj->gj", V) / before - 1).max() > _SETTLED:
                break
        U, V = (U + U.swapaxes(1, 2)) / 2, (V + V.swapaxes(1, 2)) / 2
        return (U[:, :, None, :, None] * V[:, None, :, None, :]).reshape(scatter.shape), None

    def _check_width(self, p: int) -> None:
        if p != self.rows * self.columns:
            raise ValueError(
                f"{self.name} is for {self.rows * self.columns} values in each observation, but "
                f"there are {p}. Give it the shape of the matrices that X holds."
            )
