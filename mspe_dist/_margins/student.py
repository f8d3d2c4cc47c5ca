"""Rows with gaps under Student's t, whose margins and conditionals are t laws."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import poch

from mspe_dist._types import FloatArray

from .regression import Regression
from .rows import GivenCells, Moments


class GivenStudent(GivenCells):
    """The missing cells are N(centre, W C), where (df + δ_o) / W is χ² on df + p_o degrees."""

    def __init__(self, mu: FloatArray, cholesky: FloatArray, df: float, x: FloatArray) -> None:
        self.regression = Regression(x, mu, cholesky, np.zeros(len(mu)))
        self.df, self._n_observed = df, len(mu) - self.regression.n_missing

    def log_density(self) -> FloatArray:
        df, half = self.df, self._n_observed / 2
        constant = np.log(poch(df / 2, half)) - half * math.log(df * math.pi)
        tail = (df / 2 + half) * np.log1p(self.regression.delta / df)
        return constant - self.regression.log_det / 2 - tail

    @property
    def moments(self) -> Moments:
        # Where W has no mean, this is a scale for it.
        size = (self.df + self.regression.delta) / np.maximum(self.df + self._n_observed - 2, 1)
        return Moments(np.zeros(len(size)), size, np.zeros(len(size)), size)

    def draw(self, rng: Generator) -> FloatArray:
        W = (self.df + self.regression.delta) / rng.chisquare(self.df + self._n_observed)
        return self._filled(np.sqrt(W)[:, None] * self.regression.normal_draws(rng)[0])
