"""A fitted law, with the uncertainty of its parameters."""

import math
from collections import namedtuple
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri

from mspe_dist import _checks
from mspe_dist._fit.derivatives import LocalCoordinates
from mspe_dist._fit.wald import wald_lines, wald_table
from mspe_dist._types import BoolArray, FloatArray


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


SkewTParameters = namedtuple("SkewTParameters", "mu Sigma alpha df")
GenHyperbolicParameters = namedtuple("GenHyperbolicParameters", "mu Sigma alpha omega lam")


class Estimation(Protocol):
    """The rows and settings of a fit. Its parameters' entries are in the order of `parameters`."""

    @property
    def parameters(self) -> Any:
        """The class of the named tuples."""

    @property
    def n_samples(self) -> float: ...

    @property
    def free_mask(self) -> BoolArray: ...

    def information(self, law: Any) -> tuple[FloatArray, FloatArray]:
        """That of the free entries in some coordinates, and all the entries' derivatives in them.

        It is a `ValueError` if the law lies at an edge.
        """


@dataclass(frozen=True, eq=False)
class FitResult:
    """A maximum likelihood fit, as `fit_result` returns it. It prints as a table.

    Attributes
    ----------
    distribution : frozen law
        The fitted law, of the family that was fitted.
    log_likelihood : float
        The weighted sum of its log density over the rows. It never includes the penalty.
    n_parameters : int
        How many numbers were estimated.
    n_samples : float
        The number of rows, or the sum of their weights.
    aic, bic : float
        −2 log L + 2m and −2 log L + m log n, for m parameters. Lower is better.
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

    distribution: Any
    log_likelihood: float
    n_parameters: int
    n_iter: int
    converged: bool
    _problem: Estimation = field(repr=False)

    @property
    def n_samples(self) -> float:
        return self._problem.n_samples

    @property
    def aic(self) -> float:
        return 2 * (self.n_parameters - self.log_likelihood)

    @property
    def bic(self) -> float:
        return self.n_parameters * math.log(self.n_samples) - 2 * self.log_likelihood

    def table(self, level: float = 0.95) -> dict[str, Any]:
        """The free parameters, a row for each entry, as columns that `pd.DataFrame` shows.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        dict
            `parameter`, `estimate`, `std_error`, Wald's `z` and `pvalue` against 0, and the
            interval's `low` and `high`. Where 0 is no possible value, z and pvalue are NaN.

        Examples
        --------
        >>> from mspe_dist import multivariate_skew_t
        >>> x = multivariate_skew_t.rvs(df=4, size=500, random_state=0)
        >>> multivariate_skew_t.fit_result(x, fix_alpha=0).table()["parameter"].tolist()
        ['mu[0]', 'Sigma[0, 0]', 'df']
        """
        return self._table(self._errors, _checks.level(level))

    def _table(self, errors: FloatArray, level: float) -> dict[str, Any]:
        names, estimates, positive = [], [], []
        for name in self._problem.parameters._fields:
            value = np.asarray(getattr(self.distribution, name))
            for index in np.ndindex(value.shape):
                if len(index) < 2 or index[0] >= index[1]:
                    names.append(f"{name}{list(index) or ''}")
                    estimates.append(value[index])
                    positive.append(
                        len(set(index)) == len(index) - 1 or not (index or name == "lam")
                    )
        free = self._problem.free_mask
        columns = (np.array(column)[free] for column in (estimates, errors, positive))
        return {"parameter": np.array(names)[free]} | wald_table(*columns, level=level)

    def __str__(self) -> str:
        try:
            errors, notes = self._errors, []
        except ValueError as error:
            errors, notes = np.full(len(self._problem.free_mask), np.nan), ["", str(error)]
        state = "converged" if self.converged else "did not converge"
        lines = [
            f"{self.distribution._public_name}, fitted to {self.n_samples:,.10g} rows: {state} "
            f"after {self.n_iter} iterations",
            f"log-likelihood {self.log_likelihood:.3f}, {self.n_parameters} parameters, "
            f"AIC {self.aic:.3f}, BIC {self.bic:.3f}",
            "",
            *wald_lines(self._table(errors, 0.95), 0.95),
        ]
        return "\n".join(lines + notes)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def standard_errors(self) -> Any:
        """Standard errors from the observed information. A fixed parameter's are zero.

        Weights count as repeats of their rows. In a penalised fit the information includes the
        curvature of the penalty.

        Returns
        -------
        Parameters
            A named tuple `(mu, Sigma, beta, psi)`, each shaped like its parameter. The
            skew-t and generalised hyperbolic families have their own parameters' names.

        Raises
        ------
        ValueError
            If ψ is unbounded, the tails are at a bound, or the information is singular.
        """
        law, at, parts = self.distribution, 0, []
        for name in self._problem.parameters._fields:
            rank = np.ndim(getattr(law, name))
            own = self._errors[at : at + math.comb(law.dim + rank - 1, rank)].copy()
            matrices = LocalCoordinates(law.dim).matrices
            parts.append(matrices(own) if rank == 2 else own if rank else float(own[0]))
            at += len(own)
        return self._problem.parameters(*parts)

    @property
    def _errors(self) -> FloatArray:
        root = self._covariance_root
        largest = np.abs(root).max(axis=1, initial=1e-300)
        return largest * np.linalg.norm(root / largest[:, None], axis=1)

    def confidence_intervals(self, level: float = 0.95) -> tuple[Any, Any]:
        """Wald intervals: each estimate, minus and plus a normal quantile of standard errors.

        Parameters
        ----------
        level : float, default 0.95
            The chance that each interval covers its parameter, in large samples.

        Returns
        -------
        lower, upper : Parameters
        """
        reach = -float(ndtri(0.5 - _checks.level(level) / 2))
        law, errors = self.distribution, self.standard_errors()

        def moved(by: float) -> Any:
            return errors._make(getattr(law, n) + by * e for n, e in errors._asdict().items())

        return moved(-reach), moved(reach)

    def covariance(self) -> FloatArray:
        """The covariance matrix of the estimates, which is the inverse observed information.

        Returns
        -------
        ndarray
            In the order μ, the lower triangle of Σ row by row, β, ψ; or with α and the tails
            after Σ. The rows and columns of fixed parameters are zero.
        """
        return self._covariance_root @ self._covariance_root.T

    @cached_property
    def _covariance_root(self) -> FloatArray:
        with np.errstate(all="ignore"):
            information, jacobian = self._problem.information(self.distribution._law)
            scale = np.sqrt(np.diag(information))
            information = information / scale / scale[:, None]
        if np.isfinite(information).all():
            values, vectors = np.linalg.eigh(information)
            if (values > 1e-12).all():
                return jacobian @ (vectors / values**0.5 / scale[:, None])
        raise ValueError(
            "This fit has no standard errors: its observed information is not positive definite. "
            "Either it has not converged, or the rows cannot tell skewness from a shift of mu, as "
            "near a normal law. Raise max_iter, or fit without skewness."
        )
