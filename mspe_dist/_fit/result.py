"""A fitted law, with the uncertainty of its parameters."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mspe_dist import _checks
from mspe_dist._fit.derivatives import LocalCoordinates, gradient_and_hessian, parameter_jacobian
from mspe_dist._fit.problem import FitProblem
from mspe_dist._frozen import FrozenMSPE
from mspe_dist._types import FloatArray


class Parameters(NamedTuple):
    """One number for each entry of each parameter, such as its standard error.

    Examples
    --------
    >>> from mspe_dist import mpe
    >>> errors = mpe.fit_result(mpe.rvs([0, 0], size=500, random_state=0)).standard_errors()
    >>> errors.mu.shape, errors.Sigma.shape
    ((2,), (2, 2))
    """

    mu: FloatArray
    Sigma: FloatArray
    beta: float
    psi: FloatArray


@dataclass(frozen=True, eq=False)
class FitResult:
    """A maximum likelihood fit, as `fit_result` returns it.

    Attributes
    ----------
    distribution : FrozenMSPE
        The fitted law, of the family that was fitted.
    log_likelihood : float
        The weighted sum of its log density over the rows. It never includes the penalty.
    n_parameters : int
        How many numbers were estimated.
    n_iter : int
        The iterations of the climb that was kept.
    converged : bool
        False if the iterations ran out, or if ψ has no finite maximum.

    Notes
    -----
    The result holds a copy of the rows, from which standard errors are computed on request.

    Examples
    --------
    >>> from mspe_dist import mspe
    >>> x = mspe.rvs([0, 0], 1, 0.8, [2, -1], size=2000, random_state=0)
    >>> result = mspe.fit_result(x)
    >>> lower, upper = result.confidence_intervals(0.99)
    >>> result.n_parameters, lower.beta < 0.8 < upper.beta
    (8, True)
    """

    distribution: FrozenMSPE
    log_likelihood: float
    n_parameters: int
    n_iter: int
    converged: bool
    _problem: FitProblem = field(repr=False)

    def standard_errors(self) -> Parameters:
        """Standard errors from the observed information. A fixed parameter's are zero.

        Weights count as repeats of their rows. In a penalised fit the information includes the
        curvature of the penalty.

        Returns
        -------
        Parameters
            A named tuple `(mu, Sigma, beta, psi)`, each shaped like its parameter.

        Raises
        ------
        ValueError
            If ψ is unbounded, β is at a bound or was held, or the information is singular.
        """
        root = self._covariance_root
        largest = np.abs(root).max(axis=1, initial=1e-300)
        errors = largest * np.linalg.norm(root / largest[:, None], axis=1)
        at = LocalCoordinates(self.distribution.dim)
        Sigma = at.matrices(errors[at.Sigma])
        return Parameters(errors[at.mu], Sigma, float(errors[at.beta]), errors[at.psi])

    def confidence_intervals(self, level: float = 0.95) -> tuple[Parameters, Parameters]:
        """Wald intervals: each estimate, minus and plus a normal quantile of standard errors.

        Parameters
        ----------
        level : float, default 0.95
            The chance that each interval covers its parameter, in large samples.

        Returns
        -------
        lower, upper : Parameters
        """
        level = _checks.positive_number(level, "level")
        if level >= 1:
            raise ValueError(f"level is {level:g}, but must lie between 0 and 1, as 0.95 does.")
        law, errors, reach = (
            self.distribution,
            self.standard_errors(),
            -float(ndtri(0.5 - level / 2)),
        )

        def moved(by: float) -> Parameters:
            return Parameters(*(getattr(law, n) + by * e for n, e in errors._asdict().items()))

        return moved(-reach), moved(reach)

    def covariance(self) -> FloatArray:
        """The covariance matrix of the estimates, which is the inverse observed information.

        Returns
        -------
        ndarray
            In the order μ, the lower triangle of Σ row by row, β, ψ. The rows and columns of
            fixed parameters are zero.
        """
        return self._covariance_root @ self._covariance_root.T

    @cached_property
    def _covariance_root(self) -> FloatArray:
        problem, law = self._problem, self.distribution._law
        if edges := problem.edges_reached(law):
            raise ValueError(f"This fit has no standard errors. {' '.join(edges)}")
        if problem.is_free("mu") and law.dim == 1 and law.beta <= 0.25:
            raise ValueError(
                f"This fit has no standard errors: in one dimension, at beta = {law.beta:.3g} "
                "(0.25 or less), the information about mu is infinite. Pass fix_mu."
            )
        free = problem.free_mask
        with np.errstate(all="ignore"):
            information = -gradient_and_hessian(problem, law)[1][np.ix_(free, free)]
            scale = np.sqrt(np.diag(information))
            information = information / scale / scale[:, None]
        if np.isfinite(information).all():
            values, vectors = np.linalg.eigh(information)
            if (values > 1e-12).all():
                return parameter_jacobian(law)[:, free] @ (vectors / values**0.5 / scale[:, None])
        raise ValueError(
            "This fit has no standard errors: its observed information is not positive definite. "
            "Either it has not converged, or the rows cannot tell psi from a shift of mu, as near "
            "beta = 1 and psi = 0. Raise max_iter, or fit without skewness."
        )
