"""The MSPE family as a model. See docs/algorithm.md."""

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
    sharing,
)
from mixtures._gem.family import Family, Laws
from mixtures._gem.steps import GEM
from mixtures._input.limits import MAX_SHAPE, MIN_SHAPE
from mixtures._laws.adapters import adapt
from mixtures.structures import Structure
from mspe_dist import FrozenMargin, FrozenMPE, FrozenMSPE, FrozenSkewNormal
from mspe_dist import _engine as engine
from mspe_dist._engine import Components, Point, Rules, records, with_shape
from mspe_dist._skewness import marginal_skewness
from mspe_dist._types import FloatArray, IntArray

from .adapters import MarginAdapter, MSPEAdapter
from .steps import PowerExponentialGEM
from .wide import WideGEM, suits_compact_form

adapt.register(FrozenMSPE, MSPEAdapter)
adapt.register(FrozenMargin, MarginAdapter)

_PAPERS_START = 0.5  # β
_HEAVY_SHAPES = (1.0, 0.5, 0.3, 0.2, 0.14, 0.1)  # From the normal law's β to the lower bound.
_SHARPEST = 10.0  # The root mean square of s = η′r that a sample may hand on.


@dataclass(frozen=True)
class PowerExponential(LocationScale):
    """`beta` is "variable", "equal" or a fixed number."""

    beta: str | float
    skew: bool

    name = "mspe"
    titles = "MPE", "MSPE"
    frozen = FrozenMSPE, FrozenMPE, FrozenSkewNormal
    restarts_skewness = True

    @classmethod
    def of(cls, beta: Any, skew: bool) -> "PowerExponential":
        return cls(beta, skew)

    @property
    def starts_from_groups(self) -> bool:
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

    def gem(
        self, data: PreparedData, rows: Rows, structure: Structure, size: int, like: Laws = ()
    ) -> PowerExponentialGEM:
        free = self.freedom(size, structure.volume)
        for row, law in zip(free, like, strict=False):
            for name in law._implied:
                row[{"psi": records.SKEWNESS, "beta": records.SHAPE}[name]] = records.FIXED
        kind = WideGEM if suits_compact_form(data, structure) else PowerExponentialGEM
        return kind(data, rows, weights_of(data, rows, size), self, structure, free)

    def alone(self, own: Components, n_components: int) -> LocationScale:
        is_shared = self.beta == "equal" and n_components > 1
        return replace(self, beta=float(own.beta[0])) if is_shared else self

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

    def laws(self, gem: GEM, point: Point, like: Laws = ()) -> list[FrozenMSPE]:
        kind = FrozenMPE if not self.skew else FrozenSkewNormal if self.beta == 1 else FrozenMSPE
        kinds: list[Any] = list(map(type, like)) or [kind] * gem.size
        components, units = point.components, gem.data.units
        parts = *in_users_units(components, units), components.beta, components.eta / units[1]
        return [kind.from_eta(*values) for kind, *values in zip(kinds, *parts, strict=True)]

    def point(self, gem: GEM, laws: Laws, log_weights: FloatArray) -> Point:
        mu, Sigma = location_and_scale(laws, gem.data.units)
        eta = np.reshape([law.eta for law in laws], mu.shape) * gem.data.units[1]
        beta = np.array([law.beta for law in laws], dtype=float)
        return Point(Components(mu, eta, beta, Sigma), log_weights)

    @classmethod
    def check_law(cls, law: FrozenMSPE) -> None:
        if not MIN_SHAPE <= law.beta <= MAX_SHAPE:
            raise ValueError(
                f"beta is {law.beta:g}, but a fit's is from {MIN_SHAPE} to {MAX_SHAPE:g}."
            )
        super().check_law(law)

    @classmethod
    def shape_table(cls, laws: Laws) -> tuple[list[str], list[list[str]], list[str]]:
        rows = [
            [f"{law.beta:.2f}", _in_words(law.beta), f"{math.hypot(*law.psi):.3g}"] for law in laws
        ]
        note = "Tails are Laplace's at beta = 0.5 and normal at 1. A symmetric law has |psi| = 0."
        return ["beta", "tails", "|psi|"], rows, [note]

    @classmethod
    def skewness(cls, laws: Laws) -> FloatArray | None:
        skewed = any(law.psi.any() for law in laws)
        return np.array([marginal_skewness(law._law) for law in laws]) if skewed else None

    @classmethod
    def law_title(cls, law: FrozenMSPE) -> str:
        return "normal" if law.beta == 1 and not law.psi.any() else "MSPE"


def _in_words(beta: float) -> str:
    if beta == 1:
        return "normal"
    return "heavy" if beta < 0.9 else "light" if beta > 1.1 else "near normal"


GAUSSIAN = PowerExponential(1.0, False)
