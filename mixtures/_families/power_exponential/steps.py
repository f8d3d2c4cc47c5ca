"""The GEM for MSPE components."""

import math

import numpy as np

from mixtures._families.location_scale.degeneracy import JudgedGEM
from mspe_dist import _engine as engine
from mspe_dist._engine import Components, Factors, State
from mspe_dist._engine.acceleration import PowerExponentialAccelerator
from mspe_dist._normaliser import log_moment
from mspe_dist._types import FloatArray

from . import peaks
from .e_step import PowerExponentialKernel


class PowerExponentialGEM(JudgedGEM):
    kernel = PowerExponentialKernel()

    def _factorise(self, components: Components) -> tuple[Factors, float]:
        return engine.factorise(components, self.rules)

    def _moved(
        self, state: State, length: float, minorise: bool
    ) -> tuple[Components, FloatArray, FloatArray]:
        known = state.point.components, state.factors, state.sums, self.rules
        return engine.component_steps(*known, length, minorise)

    def _weakest(self, state: State) -> tuple[float, float]:
        beta = state.point.components.beta
        return engine.weakest(beta, state.factors, state.sums, self.data.yardstick)

    def _spreads(self, components: Components) -> FloatArray:
        dim, betas = self.rows.dim, components.beta.tolist()
        return np.array([1.0 if b == 1 else math.exp(log_moment(2.0, dim, b)) / dim for b in betas])

    def accelerator(self, start: State) -> engine.Accelerator | None:
        if self.shrinkage is not None:
            return None  # Its gradients would leave the prior out.
        return PowerExponentialAccelerator(start, self.rules, self.scale_step)

    def spike(self, state: State, degree: FloatArray) -> str | None:
        return peaks.cusp_on_rows(self, state, degree)

    def shape_gains(self, state: State, degree: FloatArray, blur: FloatArray) -> FloatArray:
        return peaks.shape_gains(state, degree, blur)
