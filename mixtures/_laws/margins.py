"""Margins and conditionals of whatever may be a component, SciPy's laws among them."""

from typing import Any

import numpy as np
from scipy import stats

from mspe_dist._margins.closed_forms import regressed
from mspe_dist._types import FloatArray, IntArray

from .adapters import SciPyNormal, SciPyStudent, adapt


def marginal_of(law: Any, columns: IntArray) -> Any:
    """The frozen law of these checked columns."""
    block = np.ix_(columns, columns)
    if isinstance(law, SciPyNormal):
        return stats.multivariate_normal(law.mean[columns], law.cov[block])
    if isinstance(law, SciPyStudent):
        return stats.multivariate_t(law.loc[columns], law.shape[block], law.df)
    return law if adapt(law).dim == 1 else law.marginal(columns)


def conditional_of(law: Any, row: FloatArray) -> Any:
    """The frozen law of the columns in which `row` is NaN, given its other cells."""
    known = np.flatnonzero(~np.isnan(row))
    if not len(known):
        return law
    if isinstance(law, SciPyNormal):
        return stats.multivariate_normal(*regressed(row, law.mean, np.linalg.cholesky(law.cov))[:2])
    if isinstance(law, SciPyStudent):
        centre, C, delta = regressed(row, law.loc, np.linalg.cholesky(law.shape))
        df = law.df + len(known)
        return stats.multivariate_t(centre, C * (law.df + delta) / df, df)
    return law.conditional(dict(zip(known.tolist(), row[known].tolist(), strict=True)))
