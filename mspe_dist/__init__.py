"""The multivariate skew power exponential distribution, in the style of `scipy.stats`.

`mspe` is the general law. `mpe` is its symmetric case, and `multivariate_skewnorm` its case with
normal tails. `multivariate_skew_t` and `multivariate_genhyperbolic` are its usual rivals.
"""

from mspe_dist._chain import Chain
from mspe_dist._distributions.genhyperbolic import multivariate_genhyperbolic
from mspe_dist._distributions.powerexp import multivariate_powerexp
from mspe_dist._distributions.skew_powerexp import multivariate_skew_powerexp
from mspe_dist._distributions.skew_t import multivariate_skew_t
from mspe_dist._distributions.skewnorm import multivariate_skewnorm
from mspe_dist._fit.result import FitResult, Parameters
from mspe_dist._frozen import FrozenMSPE
from mspe_dist._hyperbolic.frozen import FrozenGenHyperbolic, FrozenSkewT
from mspe_dist._margins.frozen import FrozenMargin
from mspe_dist._resampling.likelihood_ratio import LikelihoodRatioTest, likelihood_ratio_test
from mspe_dist._special_cases import FrozenMPE, FrozenSkewNormal
from mspe_dist._warnings import AccuracyWarning, FitWarning

mspe = multivariate_skew_powerexp
mpe = multivariate_powerexp

__all__ = [
    "AccuracyWarning",
    "Chain",
    "FitResult",
    "FitWarning",
    "FrozenGenHyperbolic",
    "FrozenMPE",
    "FrozenMSPE",
    "FrozenMargin",
    "FrozenSkewNormal",
    "FrozenSkewT",
    "LikelihoodRatioTest",
    "Parameters",
    "likelihood_ratio_test",
    "mpe",
    "mspe",
    "multivariate_genhyperbolic",
    "multivariate_powerexp",
    "multivariate_skew_powerexp",
    "multivariate_skew_t",
    "multivariate_skewnorm",
]
