"""The three families, called directly or frozen."""

from typing import Any

from mspe_dist._frozen import FrozenMPE, FrozenMSPE, FrozenSkewNormal


class Family:
    """A family of laws. Calling it freezes one."""

    def __init__(self, frozen: type[FrozenMSPE]) -> None:
        self._frozen = frozen

    def __call__(self, *args: Any, **kwargs: Any) -> FrozenMSPE:
        return self._frozen(*args, **kwargs)

    def logpdf(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        return self(*args, **kwargs).logpdf(x)

    def pdf(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        return self(*args, **kwargs).pdf(x)

    def rvs(self, *args: Any, size: Any = 1, random_state: Any = None, **kwargs: Any) -> Any:
        return self(*args, **kwargs).rvs(size, random_state)

    def mean(self, *args: Any, **kwargs: Any) -> Any:
        return self(*args, **kwargs).mean()

    def cov(self, *args: Any, **kwargs: Any) -> Any:
        return self(*args, **kwargs).cov()


multivariate_skew_powerexp = Family(FrozenMSPE)
multivariate_powerexp = Family(FrozenMPE)
multivariate_skewnorm = Family(FrozenSkewNormal)
