"""The t and generalised hyperbolic families as models. See docs/families.md."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Rows
from mixtures._families.discrete.term import weights_of
from mixtures._families.location_scale.family import (
    LocationScale,
    in_users_units,
    location_and_scale,
)
from mixtures._gem.family import Family, Laws
from mixtures._gem.steps import GEM
from mixtures._laws.adapters import adapt
from mixtures.structures import Structure
from mspe_dist import FrozenGenHyperbolic, FrozenSkewT
from mspe_dist import _engine as engine
from mspe_dist._engine import Point
from mspe_dist._engine.compact import algebra
from mspe_dist._engine.records import FIXED, SKEWNESS
from mspe_dist._hyperbolic.engine import records
from mspe_dist._hyperbolic.engine.records import LOWER, UPPER, HyperbolicComponents
from mspe_dist._hyperbolic.frozen import FrozenVarianceMean
from mspe_dist._types import FloatArray, IntArray

from .adapters import HyperbolicAdapter
from .steps import HyperbolicGEM

adapt.register(FrozenVarianceMean, HyperbolicAdapter)

_NEAR_NORMAL = 15.0  # W's curvature at df = 30, from which a t law is commonly taken as normal.
# Curvatures κ = df / 2 of starts: the usual one, one that is nearly normal, and for outlying rows.
_USUAL, _NEARLY_NORMAL, _HEAVY = 5.0, 50.0, (5.0, 2.0, 1.0, 0.5, 0.25)
_TOWARDS_T = 0, -4, -10, -25  # Modes m of log W: the tail is a power of √δ out to about e^(−m).


@dataclass(frozen=True)
class _VarianceMean(LocationScale):
    """Normal laws whose mean and variance grow with a latent W. A subclass gives W's family."""

    skew: bool

    @classmethod
    def of(cls, beta: Any, skew: bool) -> Family:
        return cls(skew)

    @property
    def free_shape(self) -> bool:
        return True

    @property
    def _tails(self) -> list[str]:
        return [name for name, axes in self.frozen[0]._form.axes.items() if not axes]

    def rank(self) -> tuple[bool, int, str]:
        return self.skew, 2 + len(self._tails), self.name

    def contains(self, other: Family) -> bool:
        return other.name == self.name and other.skew <= self.skew

    def n_shapes(self, n_components: int) -> int:
        return len(self._tails) * n_components

    def gem(
        self, data: PreparedData, rows: Rows, structure: Structure, size: int, like: Laws = ()
    ) -> GEM:
        free = self.freedom(size, structure.volume)
        free[[g for g, law in enumerate(like) if not law.alpha.any()], SKEWNESS] = FIXED
        return HyperbolicGEM(data, rows, weights_of(data, rows, size), self, structure, free)

    def _like(
        self, skew_normal: engine.Components, curvature: float, m: float = 0
    ) -> HyperbolicComponents:
        """Components with these tails, and about the centres, spreads and skewness of those."""
        mu, eta, Sigma = skew_normal.mu, skew_normal.eta, algebra.square(skew_normal.Sigma)
        lean = np.einsum("gjk,gk->gj", Sigma, eta)
        shift = lean * np.sqrt(2 / math.pi / (1 + np.einsum("gj,gj->g", lean, eta)))[:, None]
        tails = np.tile([math.log(curvature), m][: len(self._tails)], (len(mu), 1))
        narrowed = Sigma * (curvature / (curvature + 0.5))
        return HyperbolicComponents(mu.copy(), shift * math.exp(-m), tails, narrowed * math.exp(-m))

    def start(self, skew_normal: engine.Components) -> HyperbolicComponents:
        return self._like(skew_normal, _USUAL)

    def precursor(self) -> Family | None:
        return replace(self, skew=False) if self.skew else None

    def other_starts(self, normal: engine.Components) -> list[HyperbolicComponents]:
        return [] if self.skew else [self._like(normal, _NEARLY_NORMAL)]

    def heavy_starts(self, normal: engine.Components) -> list[HyperbolicComponents]:
        modes = _TOWARDS_T if len(self._tails) > 1 else [0]
        return [self._like(normal, curvature, m) for curvature in _HEAVY for m in modes]

    def conformed(self, components: HyperbolicComponents, free: IntArray) -> HyperbolicComponents:
        count = len(self._tails)
        return components._replace(
            alpha=np.where(free[:, [SKEWNESS]] == FIXED, 0.0, components.alpha),
            tails=np.clip(components.tails, LOWER[:count], UPPER[:count]),
        )

    def has_heaviest_tails(self, components: HyperbolicComponents) -> bool:
        return bool(components.tails[:, records.LOG_CURVATURE].min() <= LOWER[0])

    def laws(self, gem: GEM, point: Point, like: Laws = ()) -> list[Any]:
        components, units = point.components, gem.data.units
        parts = *in_users_units(components, units), components.alpha * units[1], components.tails
        return [
            self.frozen[0](mu, Sigma, alpha, **records.named_tails(tails))
            for mu, Sigma, alpha, tails in zip(*parts, strict=True)
        ]

    def point(self, gem: GEM, laws: Laws, log_weights: FloatArray) -> Point:
        mu, Sigma = location_and_scale(laws, gem.data.units)
        tails = np.array([records.tails_of(**law._tails) for law in laws])
        alpha = np.array([law.alpha for law in laws]) / gem.data.units[1]
        return Point(HyperbolicComponents(mu, alpha, tails, Sigma), log_weights)

    @classmethod
    def check_law(cls, law: FrozenVarianceMean) -> None:
        if not records.within_bounds(records.tails_of(**law._tails)):
            raise ValueError(f"the tails {law._tails} are beyond any fit's.")
        super().check_law(law)

    @classmethod
    def shape_table(cls, laws: Laws) -> tuple[list[str], list[list[str]], list[str]]:
        rows = []
        for law in laws:
            mixing = law._law.mixing
            tails = "heavy" if mixing.log_curvature < math.log(_NEAR_NORMAL) else "near normal"
            drift = np.exp(law._law.drift[1] + mixing.log_mode / 2)
            rows.append([*(f"{value:.4g}" for value in law._tails.values()), tails, f"{drift:.3g}"])
        note = "|alpha| is the skewness in units of the cluster's own scale. A symmetric law has 0."
        return [*laws[0]._tails, "tails", "|alpha|"], rows, [note]

    @classmethod
    def centre_and_variances(cls, law: FrozenVarianceMean) -> tuple[FloatArray, FloatArray]:
        """Where a column has none, those at the mode of log W."""
        mean, variances, w = law.mean(), law.cov().diagonal(), np.exp(law._law.mixing.log_mode)
        return (
            np.where(np.isfinite(mean), mean, law.mu + w * law.alpha),
            np.where(np.isfinite(variances), variances, w * law.Sigma.diagonal()),
        )

    @classmethod
    def skewness(cls, laws: Laws) -> FloatArray | None:
        skewed = any(law.alpha.any() for law in laws)
        return np.array([law._law.marginal_skewness() for law in laws]) if skewed else None


@dataclass(frozen=True)
class Student(_VarianceMean):
    name = "t"
    titles = "t", "skew-t"
    frozen = (FrozenSkewT,)


@dataclass(frozen=True)
class GeneralisedHyperbolic(_VarianceMean):
    name = "gh"
    titles = "symmetric GH", "GH"
    frozen = (FrozenGenHyperbolic,)
