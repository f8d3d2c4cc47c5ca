"""The MSPE family, with its Gaussian, symmetric and skew-normal cases. See docs/algorithm.md."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from mixtures._input.limits import MAX_SHAPE, MIN_SHAPE
from mspe_dist import FrozenMPE, FrozenMSPE, FrozenSkewNormal
from mspe_dist import _engine as engine
from mspe_dist._engine import Components, Factors, Rules, Sums, records
from mspe_dist._engine.acceleration import PowerExponentialAccelerator
from mspe_dist._engine.compact import algebra
from mspe_dist._types import FloatArray, IntArray

from . import e_step
from .family import Family, in_users_units, location_and_scale, sharing
from .gaps.power_exponential import PowerExponentialConditionals

_PAPERS_START = 0.5  # β
_HEAVY_SHAPES = (1.0, 0.5, 0.3, 0.2, 0.14, 0.1)  # From the normal law's β to the lower bound.
_SHARPEST = 10.0  # The root mean square of s = η′r that a sample may hand on.


@dataclass(frozen=True)
class PowerExponential(Family):
    """`beta` is "variable", "equal" or a fixed number."""

    beta: str | float
    skew: bool

    name = "mspe"
    titles = "MPE", "MSPE"
    frozen = FrozenMSPE
    parameters = "beta", "psi"
    accelerator = PowerExponentialAccelerator
    restarts_skewness = True

    factorise = staticmethod(engine.factorise)
    sum_over_rows = staticmethod(e_step.sum_over_rows)
    memberships = staticmethod(e_step.weighted_memberships)
    conditionals = staticmethod(PowerExponentialConditionals)
    component_steps = staticmethod(engine.component_steps)

    @property
    def is_gaussian(self) -> bool:
        return self.beta == 1 and not self.skew

    @property
    def free_shape(self) -> bool:
        return isinstance(self.beta, str)

    def rank(self) -> tuple[bool, int, str]:
        return self.skew, self.n_shapes(2), str(self.beta)

    def contains(self, other: Family) -> bool:
        if not isinstance(other, PowerExponential) or other.skew > self.skew:
            return False
        return self.beta == other.beta or self.n_shapes(2) > other.n_shapes(2)

    def n_shapes(self, n_components: int) -> int:
        return {"variable": n_components, "equal": 1}.get(str(self.beta), 0)

    def at_one_component(self) -> Family:
        return replace(self, beta="equal") if self.free_shape else self

    def arguments(self) -> dict[str, Any]:
        return {"beta": self.beta, "skew": self.skew}

    def title(self) -> str:
        if self.beta == 1:
            return "skew-normal" if self.skew else "Gaussian"
        shape = f"{self.beta} beta" if self.free_shape else f"beta = {self.beta:g}"
        return f"{super().title()}, {shape}"

    def freedom(self, n_components: int, volume: str | None) -> IntArray:
        free = super().freedom(n_components, volume)
        free[:, records.SHAPE] = sharing(self.beta, n_components)
        return free

    def weakest(
        self, components: Components, factors: Factors, sums: Sums, yardstick: FloatArray
    ) -> tuple[float, float]:
        return engine.weakest(components.beta, factors, sums, yardstick)

    def start(self, skew_normal: Components) -> Components:
        return skew_normal if self.free_shape else with_shape(skew_normal, float(self.beta))

    def precursor(self) -> Family | None:
        return replace(self, beta="equal") if self.beta == "variable" else None

    def other_starts(self, normal: Components) -> list[Components]:
        return [with_shape(normal, _PAPERS_START)] if self.skew and self.beta == "equal" else []

    def heavy_starts(self, normal: Components) -> list[Components]:
        return [with_shape(normal, beta) for beta in _HEAVY_SHAPES]

    def for_more_rows(self, components: Components, rules: Rules) -> Components:
        """Without the sharp edges that a few rows allow.

        Further rows lie across such an edge. Other components would take them, and it would never
        move.
        """
        scalars = engine.factorise(components, rules)[0].scalars
        sharpness = np.sqrt(scalars[:, records.SPREAD] * scalars[:, records.PSI_SQUARED])
        return components._replace(
            eta=components.eta / np.maximum(sharpness / _SHARPEST, 1.0)[:, None]
        )

    def conformed(self, components: Components, free: IntArray) -> Components:
        if not self.skew:
            components = components._replace(eta=np.zeros_like(components.eta))
        if self.beta != "variable":
            common = float(np.median(components.beta) if self.free_shape else self.beta)
            if (components.beta != common).any():
                bounded = components._replace(beta=np.clip(components.beta, MIN_SHAPE, MAX_SHAPE))
                components = with_shape(bounded, min(common, MAX_SHAPE))
        fitted = np.clip(components.beta, records.BETA_MIN, records.BETA_MAX)
        held = free[:, records.SHAPE] == records.FIXED
        return components._replace(beta=np.where(held, components.beta, fitted))

    def has_heaviest_tails(self, components: Components) -> bool:
        return self.free_shape and bool(components.beta.min() <= records.BETA_MIN)

    def laws(self, components: Components, units: FloatArray) -> list[FrozenMSPE]:
        kind = FrozenMPE if not self.skew else FrozenSkewNormal if self.beta == 1 else FrozenMSPE
        return laws_of_kinds([kind] * len(components.mu), components, units)

    def components(self, laws: Sequence[Any], units: FloatArray) -> Components:
        if not all(isinstance(law, FrozenMSPE) for law in laws):
            raise ValueError(
                "init holds a component that is not a law of mspe_dist's MSPE family. Write normal "
                "laws as mpe(mean, cov), or use Mixture.fit, which keeps other components as they "
                "are."
            )
        mu, Sigma = location_and_scale(laws, units)
        eta = np.reshape([law.eta for law in laws], mu.shape) * units[1]
        return Components(mu, eta, np.array([law.beta for law in laws], dtype=float), Sigma)


GAUSSIAN = PowerExponential(1.0, False)


def laws_of_kinds(
    kinds: Sequence[type[FrozenMSPE]], components: Components, units: FloatArray
) -> list[FrozenMSPE]:
    """The components as frozen laws, each of its own class."""
    parts = *in_users_units(components, units), components.beta, components.eta / units[1]
    return [kind.from_eta(*values) for kind, *values in zip(kinds, *parts, strict=True)]


def with_shape(components: Components, beta: float) -> Components:
    """The components with this β throughout, and all volumes rescaled to keep the median δ."""
    mu, eta, old, Sigma = components
    factor = np.exp(np.mean(_log_median(old, mu.shape[1]) - _log_median(beta, mu.shape[1])))
    return Components(mu, eta, np.full(len(old), float(beta)), algebra.scaled(Sigma, factor))


def _log_median(beta: FloatArray | float, dim: int) -> FloatArray:
    return np.asarray(np.log(2 * gammaincinv(dim / (2 * beta), 0.5)) / beta)
