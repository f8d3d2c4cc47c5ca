"""What the distribution objects share: methods that freeze a law, and then ask it."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar

from mspe_dist._seeded import Seeded

_DOCSTRINGS = {
    "logpdf": "The log density at x, of shape (..., p).",
    "pdf": "The density at x, of shape (..., p).",
    "cdf": "The probability between `lower_limit` and x.",
    "logcdf": "The log of `cdf`, accurate far into the tails.",
    "rvs": "Random draws, of shape (*size, p).",
    "mean": "The mean, of shape (p,).",
    "cov": "The covariance matrix, of shape (p, p).",
    "entropy": "The differential entropy, in nats.",
    "sf": "P(X > x), in one dimension.",
    "logsf": "The log of `sf`, accurate far into the tail.",
    "ppf": "The quantiles at the probabilities q, in one dimension.",
    "isf": "The points that are exceeded with the probabilities q, in one dimension.",
    "median": "The median, in one dimension.",
    "interval": "The central range that holds `confidence`, in one dimension.",
    "expect": "The expectation of `func`, in one dimension.",
}


class Distribution(Seeded):
    """A family of laws, of which the package holds one instance. Calling it freezes a law.

    As in SciPy, a method takes x first, then the law's parameters, and then its other arguments.
    """

    _public_name: ClassVar[str]
    _frozen: ClassVar[type]
    logpdf: Callable[..., Any]
    pdf: Callable[..., Any]
    cdf: Callable[..., Any]
    logcdf: Callable[..., Any]
    rvs: Callable[..., Any]
    mean: Callable[..., Any]
    cov: Callable[..., Any]
    entropy: Callable[..., Any]
    sf: Callable[..., Any]
    logsf: Callable[..., Any]
    ppf: Callable[..., Any]
    isf: Callable[..., Any]
    median: Callable[..., Any]
    interval: Callable[..., Any]
    expect: Callable[..., Any]

    def __init_subclass__(cls) -> None:
        for name in filter(lambda name: hasattr(cls._frozen, name), _DOCSTRINGS):
            setattr(cls, name, _unfrozen(cls, name))

    def __init__(self) -> None:
        self.random_state = None

    def __repr__(self) -> str:
        return f"mspe_dist.{self._public_name}"


def _unfrozen(owner: Any, name: str) -> Callable[..., Any]:
    own = list(inspect.signature(getattr(owner._frozen, name)).parameters.values())
    parameters = [inspect.signature(owner._frozen).parameters[k] for k in owner._frozen._form.axes]
    split = 1 + any(argument.name in ("x", "q", "confidence", "func") for argument in own)
    signature = inspect.Signature([*own[:split], *parameters, *own[split:]])

    def method(*arguments: Any, **named: Any) -> Any:
        given = signature.bind(*arguments, **named).arguments
        values = {k.name: given.pop(k.name) for k in parameters if k.name in given}
        return getattr(owner._frozen(**values, seed=given.pop("self")._seed), name)(**given)

    method.__name__, method.__qualname__ = name, f"{owner.__name__}.{name}"
    method.__doc__ = f"{_DOCSTRINGS[name]} See `{owner._frozen.__name__}.{name}`."
    method.__signature__ = signature  # type: ignore[attr-defined]
    return method
