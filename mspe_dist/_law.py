"""The parameters of one law, with the factors of Σ that every method needs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mspe_dist._normaliser import log_normaliser
from mspe_dist._types import FloatArray


def jacobi_svd(cholesky: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """U, the diagonal of S, and V, where L′ = U S V′ and so Σ^½ = V S V′.

    Jacobi's method keeps its accuracy however the columns of L′ are scaled, which an
    eigendecomposition of Σ does not.
    """
    if not np.tril(cholesky, -1).any():
        return np.eye(len(cholesky)), np.diag(cholesky), np.eye(len(cholesky))
    # joba=0 asks for accuracy under column scaling; jobr=0 and jobp=0 keep the smallest columns.
    values, left, right, work, _, info = lapack.dgejsv(cholesky.T, joba=0, jobr=0, jobp=0)
    if info != 0:
        raise ValueError("The square root of Sigma was not found. Rescale the coordinates.")
    return left, values * (work[0] / work[1]), right


def root_rotation(cholesky: FloatArray) -> FloatArray:
    """The orthogonal Q = U V′ that turns the Cholesky factor into the symmetric root: Σ^½ = L Q."""
    left, _, right = jacobi_svd(cholesky)
    return left @ right.T


def psi_from_eta(Sigma: FloatArray, eta: FloatArray) -> FloatArray:
    """ψ = Σ^½ η."""
    if not eta.any():
        return np.zeros_like(eta)
    cholesky = np.asarray(np.linalg.cholesky(Sigma), np.float64)
    return root_rotation(cholesky).T @ (cholesky.T @ eta)


@dataclass(frozen=True, eq=False)
class Law:
    """Checked parameters. Z = L⁻¹(X − μ) has the density 2 k exp(−|z|^(2β) / 2) Φ(slant′z)."""

    mu: FloatArray
    Sigma: FloatArray
    beta: float
    psi: FloatArray
    cholesky: FloatArray
    slant: FloatArray
    eta: FloatArray

    @classmethod
    def of(cls, mu: FloatArray, Sigma: FloatArray, beta: float, psi: FloatArray) -> "Law":
        """Factorise Σ. The arrays become the law's own, and read-only."""
        cholesky = np.asarray(np.linalg.cholesky(Sigma), np.float64)
        slant = root_rotation(cholesky) @ psi if psi.any() else np.zeros_like(psi)
        eta = solve_triangular(cholesky, slant, lower=True, trans="T", check_finite=False)
        for array in (mu, Sigma, psi, cholesky, slant, eta):
            array.setflags(write=False)
        return cls(mu, Sigma, beta, psi, cholesky, slant, eta)

    @classmethod
    def of_eta(cls, mu: FloatArray, Sigma: FloatArray, beta: float, eta: FloatArray) -> "Law":
        """The law whose skewing factor is Φ(η′(x − μ))."""
        return cls.of(mu, Sigma, beta, psi_from_eta(Sigma, eta))

    @property
    def dim(self) -> int:
        return len(self.mu)

    @property
    def skewness(self) -> float:
        """|ψ|."""
        return math.hypot(*self.psi)

    @property
    def log_constant(self) -> float:
        """log(k |Σ|^(−½)), which is the log density at μ."""
        return log_normaliser(self.dim, self.beta) - float(np.log(np.diag(self.cholesky)).sum())

    def whiten(self, residuals: FloatArray) -> FloatArray:
        """L⁻¹ r for each row r."""
        return solve_triangular(self.cholesky, residuals.T, lower=True, check_finite=False).T
