"""The multivariate skew power exponential distribution, in the style of `scipy.stats`.

`mspe` is the general law. `mpe` is its symmetric case, and `multivariate_skewnorm` its case with
normal tails.
"""

from mspe_dist._chain import Chain
from mspe_dist._families.powerexp import multivariate_powerexp
from mspe_dist._families.skew_powerexp import multivariate_skew_powerexp
from mspe_dist._families.skewnorm import multivariate_skewnorm
from mspe_dist._fit.result import FitResult, Parameters
from mspe_dist._frozen import FrozenMSPE
from mspe_dist._margins.frozen import FrozenMargin
from mspe_dist._special_cases import FrozenMPE, FrozenSkewNormal
from mspe_dist._warnings import AccuracyWarning, FitWarning

mspe = multivariate_skew_powerexp
mpe = multivariate_powerexp

__all__ = [
    "AccuracyWarning",
    "Chain",
    "FitResult",
    "FitWarning",
    "FrozenMPE",
    "FrozenMSPE",
    "FrozenMargin",
    "FrozenSkewNormal",
    "Parameters",
    "mpe",
    "mspe",
    "multivariate_powerexp",
    "multivariate_skew_powerexp",
    "multivariate_skewnorm",
]
