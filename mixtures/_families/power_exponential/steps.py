"""The GEM for MSPE components."""

import math
from typing import Any

import numpy as np

from mixtures._families.location_scale.degeneracy import JudgedGEM
from mspe_dist import _engine as engine
from mspe_dist._engine import Components, Factors, State, Sums
from mspe_dist._engine import records as R
from mspe_dist._engine.acceleration import PowerExponentialAccelerator
from mspe_dist._normaliser import log_moment
from mspe_dist._types import BoolArray, FloatArray

from . import peaks
from .e_step import PowerExponentialKernel


class PowerExponentialGEM(JudgedGEM):
    kernel = PowerExponentialKernel()

    def __init__(self, *model: Any) -> None:
        super().__init__(*model)
        self._is_normal = self.family.starts_from_groups

    def _factorise(self, components: Components) -> tuple[Factors, float]:
        return engine.factorise(components, self.rules)

    def _moved(
        self, state: State, length: float, minorise: bool
    ) -> tuple[Components, FloatArray, FloatArray]:
        if self._is_normal:
            return engine.normal_steps(state.point.components, state.sums, self.rules, length)
        known = state.point.components, state.factors, state.sums, self.rules
        return engine.component_steps(*known, length, minorise)

    def _weakest(self, state: State) -> tuple[float, float]:
        beta = state.point.components.beta
        return engine.weakest(beta, state.factors, state.sums, self.data.yardstick)

    def _spreads(self, components: Components) -> FloatArray:
        dim, betas = self.rows.dim, components.beta.tolist()
        return np.array([1.0 if b == 1 else math.exp(log_moment(2.0, dim, b)) / dim for b in betas])

    def skewed_along(
        self, components: Components, scalars: FloatArray, maps: FloatArray
    ) -> tuple[Components, FloatArray]:
        return components._replace(eta=(components.eta[:, None] @ maps)[:, 0]), scalars

    def location_terms(self, state: State, sums: Sums) -> tuple[Any, ...]:
        scalars, vectors, matrices = sums
        skewing = np.column_stack([scalars[:, R.M], vectors[:, R.M_R]])
        edge = scalars[:, R.H], vectors[:, R.H_R], matrices[:, R.H_RR]
        return state.point.components.eta, skewing, state.sums.matrices[:, R.BEND_RR], edge

    def unit_moves(self, state: State, roots: FloatArray) -> tuple[FloatArray, ...]:
        beta, spreads = state.point.components.beta, np.sqrt(state.factors.scalars[:, R.SPREAD])
        turns = state.factors.whitener.swapaxes(1, 2) / spreads[:, None, None]
        return spreads, turns, (beta * ((beta > R.BETA_MIN) & (beta < R.BETA_MAX)))[:, None]

    def rough_peaks(self, state: State) -> BoolArray:
        return state.point.components.beta < 1

    def cusp_height(self, state: State) -> float:
        mu, _, beta, _ = state.point.components  # The mean of δ^β / 2 is p / 2β.
        return mu.shape[1] * float(np.maximum(0.5 / beta - 1, 0).sum())

    def with_square_matrices(self) -> "PowerExponentialGEM":
        model = self.weights, self.family, self.structure, self.rules.free
        return self if self.n_factors is None else PowerExponentialGEM(self.data, self.rows, *model)

    def accelerator(self, start: State) -> engine.Accelerator | None:
        if self.shrinkage is not None:
            return None  # Its gradients would leave the prior out.
        return PowerExponentialAccelerator(start, self.rules, self.scale_step)

    def spike(self, state: State, degree: FloatArray) -> str | None:
        return peaks.cusp_on_rows(self, state, degree)

    def shape_gains(self, state: State, degree: FloatArray, blur: FloatArray) -> FloatArray:
        return peaks.shape_gains(state, degree, blur)
