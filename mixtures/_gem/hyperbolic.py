"""The t and generalised hyperbolic families, symmetric or skewed. See docs/families.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mspe_dist import FrozenGenHyperbolic, FrozenSkewT
from mspe_dist import _engine as engine
from mspe_dist._engine import Factors, Rules, Sums
from mspe_dist._engine.compact import algebra
from mspe_dist._engine.records import FIXED, SKEWNESS
from mspe_dist._hyperbolic.engine import factors as factoring
from mspe_dist._hyperbolic.engine import records, steps
from mspe_dist._hyperbolic.engine.acceleration import HyperbolicAccelerator
from mspe_dist._hyperbolic.engine.records import LOWER, UPPER, Components
from mspe_dist._types import FloatArray, IntArray

from . import hyperbolic_e_step as e_step
from .family import Family, in_users_units, location_and_scale
from .gaps.hyperbolic import HyperbolicConditionals

# Curvatures κ = df / 2 of starts: the usual one, one that is nearly normal, and for outlying rows.
_USUAL, _NEARLY_NORMAL, _HEAVY = 5.0, 50.0, (5.0, 2.0, 1.0, 0.5, 0.25)
_TOWARDS_T = 0, -4, -10, -25  # Modes m of log W: the tail is a power of √δ out to about e^(−m).


@dataclass(frozen=True)
class _VarianceMean(Family):
    """Normal laws whose mean and variance grow with a latent W. A subclass gives W's family."""

    skew: bool

    factorise = staticmethod(factoring.factorise)
    sum_over_rows = staticmethod(e_step.sum_over_rows)
    memberships = staticmethod(e_step.weighted_memberships)
    conditionals = staticmethod(HyperbolicConditionals)
    has_spike = staticmethod(steps.has_spike)
    accelerator = HyperbolicAccelerator

    @property
    def _tails(self) -> tuple[str, ...]:
        return self.parameters[1:]

    def rank(self) -> tuple[bool, int, str]:
        return self.skew, 2 + len(self._tails), self.name

    def contains(self, other: Family) -> bool:
        return other.name == self.name and other.skew <= self.skew

    def n_shapes(self, n_components: int) -> int:
        return len(self._tails) * n_components

    def component_steps(
        self,
        components: Components,
        factors: Factors,
        sums: Sums,
        rules: Rules,
        length: float,
        minorise: bool,
    ) -> tuple[Components, FloatArray, FloatArray]:
        return steps.component_steps(components, factors, sums, rules, length)

    def weakest(
        self, components: Components, factors: Factors, sums: Sums, yardstick: FloatArray
    ) -> tuple[float, float]:
        return steps.weakest(factors, sums, yardstick)

    def _like(self, skew_normal: engine.Components, curvature: float, m: float = 0) -> Components:
        """Components with these tails, and about the centres, spreads and skewness of those."""
        mu, eta, Sigma = skew_normal.mu, skew_normal.eta, algebra.square(skew_normal.Sigma)
        lean = np.einsum("gjk,gk->gj", Sigma, eta)
        shift = lean * np.sqrt(2 / math.pi / (1 + np.einsum("gj,gj->g", lean, eta)))[:, None]
        tails = np.tile([math.log(curvature), m][: len(self._tails)], (len(mu), 1))
        narrowed = Sigma * (curvature / (curvature + 0.5))
        return Components(mu.copy(), shift * math.exp(-m), tails, narrowed * math.exp(-m))

    def start(self, skew_normal: engine.Components) -> Components:
        return self._like(skew_normal, _USUAL)

    def precursor(self) -> Family | None:
        return replace(self, skew=False) if self.skew else None

    def other_starts(self, normal: engine.Components) -> list[Components]:
        return [] if self.skew else [self._like(normal, _NEARLY_NORMAL)]

    def heavy_starts(self, normal: engine.Components) -> list[Components]:
        modes = _TOWARDS_T if len(self._tails) > 1 else [0]
        return [self._like(normal, curvature, m) for curvature in _HEAVY for m in modes]

    def conformed(self, components: Components, free: IntArray) -> Components:
        count = len(self._tails)
        return components._replace(
            alpha=np.where(free[:, [SKEWNESS]] == FIXED, 0.0, components.alpha),
            tails=np.clip(components.tails, LOWER[:count], UPPER[:count]),
        )

    def has_heaviest_tails(self, components: Components) -> bool:
        return bool(components.tails[:, records.LOG_CURVATURE].min() <= LOWER[0])

    def laws(self, components: Components, units: FloatArray) -> list[Any]:
        parts = *in_users_units(components, units), components.alpha * units[1], components.tails
        return [
            self.frozen(mu, Sigma, alpha, **records.named_tails(tails))
            for mu, Sigma, alpha, tails in zip(*parts, strict=True)
        ]

    def components(self, laws: Sequence[Any], units: FloatArray) -> Components:
        if not all(isinstance(law, self.frozen) for law in laws):
            raise ValueError(
                f"init holds a component that is not of the family {self.name!r}. Pass laws of "
                f"mspe_dist.{self.frozen._public_name}, or pass labels as init."
            )
        mu, Sigma = location_and_scale(laws, units)
        tails = np.array([records.tails_of(**law._tails) for law in laws])
        return Components(mu, np.array([law.alpha for law in laws]) / units[1], tails, Sigma)


@dataclass(frozen=True)
class Student(_VarianceMean):
    name = "t"
    titles = "t", "skew-t"
    parameters = "alpha", "df"
    frozen = FrozenSkewT


@dataclass(frozen=True)
class GeneralisedHyperbolic(_VarianceMean):
    name = "gh"
    titles = "symmetric GH", "GH"
    parameters = "alpha", "omega", "lam"
    frozen = FrozenGenHyperbolic
