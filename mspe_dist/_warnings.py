"""The warnings that the distributions give."""


class FitWarning(UserWarning):
    """A fit did not converge, or a parameter ran to the edge of its range.

    Examples
    --------
    >>> import warnings
    >>> from mspe_dist import FitWarning, mpe
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", FitWarning)
    ...     mu, Sigma, beta = mpe.fit(range(100))
    >>> round(beta, 6)
    20.0
    """


class AccuracyWarning(UserWarning):
    """`cdf` or `logcdf` spent its points before it reached the accuracy that was asked for.

    Examples
    --------
    >>> import warnings
    >>> from mspe_dist import AccuracyWarning, mspe
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", AccuracyWarning)
    ...     rough = mspe(psi=[3, 1, 2]).cdf([1, 1, 1], maxpts=3072)
    >>> print(f"{rough:.1f}")
    0.4
    """
