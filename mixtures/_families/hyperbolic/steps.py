"""The GEM for skew-t and generalised hyperbolic components."""

from typing import Any

import numpy as np

from mixtures._families.location_scale.degeneracy import SPIKED, JudgedGEM
from mspe_dist._engine import Accelerator, Factors, State, Sums
from mspe_dist._hyperbolic.engine import factors, steps
from mspe_dist._hyperbolic.engine import records as R
from mspe_dist._hyperbolic.engine.acceleration import HyperbolicAccelerator
from mspe_dist._hyperbolic.engine.records import HyperbolicComponents
from mspe_dist._types import FloatArray

from .e_step import HyperbolicKernel


class HyperbolicGEM(JudgedGEM):
    kernel = HyperbolicKernel()

    def _factorise(self, components: HyperbolicComponents) -> tuple[Factors, float]:
        return factors.factorise(components, self.rules)

    def _moved(
        self, state: State, length: float, minorise: bool
    ) -> tuple[HyperbolicComponents, FloatArray, FloatArray]:
        components = state.point.components
        return steps.component_steps(components, state.factors, state.sums, self.rules, length)

    def _weakest(self, state: State) -> tuple[float, float]:
        return steps.weakest(state.factors, state.sums, self.data.yardstick)

    def skewed_along(
        self, components: HyperbolicComponents, scalars: FloatArray, maps: FloatArray
    ) -> tuple[HyperbolicComponents, FloatArray]:
        slants = (scalars[:, None, R.SLANT :] @ maps)[:, 0]
        return components, np.hstack([scalars[:, : R.SLANT], slants])

    def location_terms(self, state: State, sums: Sums) -> tuple[Any, ...]:
        skewing = np.column_stack([sums.scalars[:, R.COUNT], sums.vectors[:, R.PLAIN_R]])
        return state.factors.scalars[:, R.SLANT :], skewing, 0 * state.factors.precision, None

    def unit_moves(self, state: State, roots: FloatArray) -> tuple[FloatArray, ...]:
        tails, spreads = state.point.components.tails, np.sqrt(state.factors.scalars[:, R.TYPICAL])
        inside = (tails > R.LOWER[: tails.shape[1]]) & (tails < R.UPPER[: tails.shape[1]])
        return spreads, roots / spreads[:, None, None], inside.astype(float)

    def accelerator(self, start: State) -> Accelerator:
        return HyperbolicAccelerator(start, self.rules, self.scale_step)

    def spike(self, state: State, degree: FloatArray) -> str | None:
        is_bounded = self.data.penalised and degree.any()
        return SPIKED if steps.has_spike(state.factors, state.sums) and not is_bounded else None
