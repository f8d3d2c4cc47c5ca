"""The multivariate skew power exponential distribution."""

from mspe_dist._families import (
    multivariate_powerexp,
    multivariate_skew_powerexp,
    multivariate_skewnorm,
)
from mspe_dist._frozen import FrozenMPE, FrozenMSPE, FrozenSkewNormal

mspe = multivariate_skew_powerexp
mpe = multivariate_powerexp

__all__ = [
    "FrozenMPE",
    "FrozenMSPE",
    "FrozenSkewNormal",
    "mpe",
    "mspe",
    "multivariate_powerexp",
    "multivariate_skew_powerexp",
    "multivariate_skewnorm",
]
