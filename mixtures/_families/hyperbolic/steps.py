"""The GEM for skew-t and generalised hyperbolic components."""

from mixtures._families.location_scale.degeneracy import SPIKED, JudgedGEM
from mspe_dist._engine import Accelerator, Factors, State
from mspe_dist._hyperbolic.engine import factors, steps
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

    def accelerator(self, start: State) -> Accelerator:
        return HyperbolicAccelerator(start, self.rules, self.scale_step)

    def spike(self, state: State, degree: FloatArray) -> str | None:
        is_bounded = self.data.penalised and degree.any()
        return SPIKED if steps.has_spike(state.factors, state.sums) and not is_bounded else None
