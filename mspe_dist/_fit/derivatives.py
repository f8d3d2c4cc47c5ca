"""The gradient and Hessian of a fit's objective, in coordinates local to one law.

The coordinates are (m, E, b, d): the law (μ + L m, L (I + E)⁻¹ L′, β eᵇ, ψ + d), where E is
symmetric and is listed by its lower triangle. They have no units, so the Hessian is as well
conditioned as the statistical problem is, however Σ is scaled.
"""

import math

import numpy as np
from scipy.special import digamma, gammainc, polygamma

from mspe_dist._density import log_mills, row_blocks
from mspe_dist._fit.problem import FitProblem
from mspe_dist._law import Law, jacobi_svd
from mspe_dist._normaliser import log_moment
from mspe_dist._types import FloatArray


class LocalCoordinates:
    """Where each parameter lies in a vector of local coordinates."""

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self.rows, self.columns = np.tril_indices(dim)
        # How often each listed entry of E occurs in E.
        self.copies = np.where(self.rows == self.columns, 1.0, 2.0)
        self.beta = dim + len(self.rows)
        self.size = self.beta + 1 + dim
        self.mu, self.Sigma = slice(0, dim), slice(dim, self.beta)
        self.psi = slice(self.beta + 1, self.size)

    def matrices(self, triangles: FloatArray) -> FloatArray:
        """The symmetric matrices whose lower triangles lie along the last axis."""
        out = np.zeros((*triangles.shape[:-1], self.dim, self.dim))
        out[..., self.rows, self.columns] = out[..., self.columns, self.rows] = triangles
        return out

    def basis(self) -> FloatArray:
        """∂E for each listed entry."""
        return self.matrices(np.eye(len(self.rows)))


def objective(problem: FitProblem, law: Law) -> float:
    """The log-likelihood, less the penalty if there is one."""
    value = problem.log_likelihood(law)
    if problem.penalised:
        lean = math.exp(_log_variance(law.dim, law.beta)) * law.skewness**2
        from mspe_dist._engine.penalties import penalty

        value -= penalty(lean, problem.is_free("psi"), law.beta, problem.is_free("beta"))
    return value


def has_rough_peak(law: Law) -> bool:
    """Whether the curvature in μ of the rows nearest to μ would swamp that of all the others.

    That is so when the peak is a cusp, or when that curvature has infinite variance.
    """
    return law.beta <= max(0.5, 1 - law.dim / 4)


def gradient_and_hessian(problem: FitProblem, law: Law) -> tuple[FloatArray, FloatArray]:
    """Both at `law`, in every coordinate, free or fixed."""
    at = LocalCoordinates(law.dim)
    gradient, hessian = np.zeros(at.size), np.zeros((at.size, at.size))
    # Only the upper blocks of the Hessian are filled until the end of the pass.
    for rows in row_blocks(len(problem.x), at.size):
        z, weights = law.whiten(problem.x[rows] - law.mu), problem.weights[rows]
        _add_power_term(z, weights, law, len(problem.x), at, gradient, hessian)
        _add_skew_term(z, weights, law, at, gradient, hessian)
    _add_constant_term(float(problem.weights.sum()), law, at, gradient, hessian)
    hessian = np.triu(hessian) + np.triu(hessian, 1).T
    gradient, hessian = _from_slant_to_psi(law, at, gradient, hessian)
    if problem.penalised:
        _subtract_penalty(problem, law, at, gradient, hessian)
    return gradient, hessian


def _add_power_term(
    z: FloatArray,
    weights: FloatArray,
    law: Law,
    n_rows: int,
    at: LocalCoordinates,
    gradient: FloatArray,
    hessian: FloatArray,
) -> None:
    """−δ^β / 2, where δ = (z − m)′(I + E)(z − m)."""
    beta, both = law.beta, slice(0, at.beta)
    delta = np.einsum("ij,ij->i", z, z)
    # A fit is drawn onto a row by a sharp peak. A row that is far nearer to μ than chance would
    # put any row has no derivative worth the name.
    usable = delta > 1e-200
    if beta < 1:
        usable &= gammainc(law.dim / (2 * beta), 0.5 * delta**beta) > 1e-4 / n_rows
    z, delta, weights = z[usable], delta[usable], weights[usable]

    log_power = beta * np.log(delta)
    half_power = 0.5 * weights * np.exp(log_power)
    # ∂ log δ in m and E.
    slopes = np.hstack([-2 * z, at.copies * z[:, at.rows] * z[:, at.columns]]) / delta[:, None]
    gradient[both] -= beta * half_power @ slopes
    gradient[at.beta] -= half_power @ log_power

    curvature = -beta * (beta - 1) * (slopes.T * half_power) @ slopes
    pull = 2 * beta * half_power / delta
    curvature[at.mu, at.mu] -= pull.sum() * np.eye(law.dim)
    if has_rough_peak(law):
        curvature[at.mu, at.mu] = -weights.sum() * _location_information(law) * np.eye(law.dim)
    hessian[both, both] += curvature
    moment, entries = pull @ z, np.arange(at.dim, at.beta)
    hessian[at.rows, entries] += 0.5 * at.copies * moment[at.columns]
    hessian[at.columns, entries] += 0.5 * at.copies * moment[at.rows]
    hessian[both, at.beta] -= beta * (half_power * (1 + log_power)) @ slopes
    hessian[at.beta, at.beta] -= half_power @ (log_power * (1 + log_power))


def _location_information(law: Law) -> float:
    """The expected curvature of δ^β / 2 in each coordinate of m: β² E[R^(4β − 2)] / p."""
    # It is infinite in one dimension from β = ¼ down. A large value then still serves a climb.
    order = max(4 * law.beta - 2, 1e-3 - law.dim)
    return law.beta**2 * math.exp(log_moment(order, law.dim, law.beta)) / law.dim


def _add_skew_term(
    z: FloatArray,
    weights: FloatArray,
    law: Law,
    at: LocalCoordinates,
    gradient: FloatArray,
    hessian: FloatArray,
) -> None:
    """log Φ(s), where s = a′(z − m). The slant a stands in ψ's place for now."""
    s = z @ law.slant
    mills = np.exp(log_mills(s))
    # m (s + m) cancels far on the thin side, where it is 1 − 1/s² to twelve digits.
    bend = weights * np.where(s < -1e3, 1 - 1 / np.minimum(s, -1e3) ** 2, mills * (s + mills))
    gradient[at.mu] -= (weights @ mills) * law.slant
    gradient[at.psi] += (weights * mills) @ z
    hessian[at.mu, at.mu] -= bend.sum() * np.outer(law.slant, law.slant)
    hessian[at.mu, at.psi] += np.outer(law.slant, bend @ z) - (weights @ mills) * np.eye(law.dim)
    hessian[at.psi, at.psi] -= (z.T * bend) @ z


def _add_constant_term(
    count: float, law: Law, at: LocalCoordinates, gradient: FloatArray, hessian: FloatArray
) -> None:
    """log k + ½ log |I + E|."""
    gradient[at.Sigma] += 0.5 * count * (at.rows == at.columns)
    hessian[at.Sigma, at.Sigma] -= np.diag(0.5 * count * at.copies)
    shape = law.dim / (2 * law.beta)
    slope = shape * (digamma(1 + shape) + math.log(2))
    gradient[at.beta] += count * slope
    hessian[at.beta, at.beta] -= count * (slope + shape**2 * polygamma(1, 1 + shape))


def _from_slant_to_psi(
    law: Law, at: LocalCoordinates, gradient: FloatArray, hessian: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The chain rule through a = L′ W ψ, where W = Σ^(−½) moves with E.

    W² is linear in E, so W dW + dW W is known, and W d²W + d²W W = −(dW dW + dW dW). Both
    equations are diagonal in the basis V of L′ = U S V′, where their solutions involve only sums
    and ratios of singular values, and so keep their accuracy.
    """
    left, values, right = jacobi_svd(law.cholesky)
    psi, pull = left.T @ law.slant, left.T @ gradient[at.psi]
    d_root = left.T @ at.basis() @ left / np.add.outer(values, values)
    scaled = values[:, None] * d_root

    jacobian = np.eye(at.size)
    jacobian[at.psi, at.Sigma] = left @ (scaled @ psi).T
    jacobian[at.psi, at.psi] = left @ right.T
    hessian = jacobian.T @ hessian @ jacobian

    kernel = np.outer(pull * values, psi * values) * (
        values[:, None] / np.add.outer(values, values)
    )
    flat = d_root.reshape(len(d_root), -1)
    second = (kernel @ d_root).reshape(flat.shape) @ flat.T
    hessian[at.Sigma, at.Sigma] -= second + second.T
    mixed = (pull @ scaled) @ right.T
    hessian[at.Sigma, at.psi] += mixed
    hessian[at.psi, at.Sigma] += mixed.T
    return jacobian.T @ gradient, hessian


def _subtract_penalty(
    problem: FitProblem, law: Law, at: LocalCoordinates, gradient: FloatArray, hessian: FloatArray
) -> None:
    from mspe_dist._engine.penalties import SHAPE_PRECISION, skew_slope

    if problem.is_free("beta"):
        gradient[at.beta] -= SHAPE_PRECISION * math.log(law.beta)
        hessian[at.beta, at.beta] -= SHAPE_PRECISION
    if not problem.is_free("psi"):
        return
    # The rest is a function of the lean c(β) |ψ|², which is the mean of s².
    h = 1e-3
    below, here, above = (_log_variance(law.dim, law.beta * math.exp(b)) for b in (-h, 0, h))
    rate, turn = (above - below) / (2 * h), (above - 2 * here + below) / h**2
    c, both = math.exp(here), slice(at.beta, at.size)
    lean = c * law.skewness**2
    first = np.concatenate([[lean * rate], 2 * c * law.psi])
    second = 2 * c * np.eye(law.dim + 1)
    second[0] = second[:, 0] = rate * first
    second[0, 0] += lean * turn
    step = 1e-5 * (1 + lean)
    bend = (skew_slope(lean + step) - skew_slope(lean - step)) / (2 * step)
    gradient[both] -= skew_slope(lean) * first
    hessian[both, both] -= skew_slope(lean) * second + bend * np.outer(first, first)


def _log_variance(dim: int, beta: float) -> float:
    """log c, where c = E[R²] / p."""
    return log_moment(2, dim, beta) - math.log(dim)


def parameter_jacobian(law: Law) -> FloatArray:
    """The derivative of (μ, the lower triangle of Σ, β, ψ) in the local coordinates."""
    at = LocalCoordinates(law.dim)
    jacobian = np.eye(at.size)
    jacobian[at.mu, at.mu] = law.cholesky
    d_Sigma = -law.cholesky @ at.basis() @ law.cholesky.T
    jacobian[at.Sigma, at.Sigma] = d_Sigma[:, at.rows, at.columns].T
    jacobian[at.beta, at.beta] = law.beta
    return jacobian
