"""emEM for regressions: Gaussian runs from many partitions, and the model's own from the best."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Rows
from mixtures._families.model import Model
from mixtures._gem.groups import Groups
from mixtures._input.settings import Control
from mixtures._starts.emem import long_runs, short_runs
from mixtures._starts.fitter import Fitter
from mspe_dist._engine import Ascent, Point
from mspe_dist._types import FloatArray

from .design import least_squares
from .steps import RegressionGEM

_SHORT_ITERATIONS, _SHORT_KEPT, _LONG_RUNS = 8, 6, 3


@dataclass(frozen=True, eq=False)
class RegressionStarts:
    """`sample` has white covariates and then the residuals, which `data` describes."""

    data: PreparedData
    sample: Rows
    model: Model
    control: Control
    log_widths: FloatArray | None

    def gem(self, model: Model, rows: Rows) -> RegressionGEM:
        return RegressionGEM(replace(self.data, gaps=None), rows, model, self.log_widths)

    @property
    def _columns(self) -> tuple[FloatArray, FloatArray]:
        """x, and y in the fit's units with rough values in its gaps."""
        rank = self.sample.dim - self.data.rows.dim
        return self.sample.x[:, :rank], self.data.in_units(self.sample.x[:, rank:])

    def best_run(self, given: FloatArray | None, rng: Generator) -> Ascent | None:
        """On the sample. `given` memberships, (G, n), are the one partition to start from."""
        normal, gem = (self.gem(m, self.sample) for m in (self.model.gaussian(), self.model))
        partitions = self._partitions(rng) if given is None else [given]
        starts = (
            self._least_squares(normal, z * np.asarray(self.sample.weights)) for z in partitions
        )
        runs = self._emem(normal, starts)
        if not self.model.family.starts_from_groups:
            fits = [(run.state.point, normal.memberships(run.state.point)) for run in runs]
            runs = self._emem(gem, self._in_family(gem, fits, rng))
        return runs[0] if runs else None

    def _emem(self, gem: RegressionGEM, starts: Iterator[Point | None]) -> list[Ascent]:
        tol, max_iter = self.control.tol, self.control.max_iter
        n_iter = min(_SHORT_ITERATIONS, max_iter)
        runs = short_runs(map(gem.start_run, starts), tol, n_iter, _SHORT_KEPT)
        return long_runs(runs, tol, max_iter, _LONG_RUNS)

    def _partitions(self, rng: Generator) -> Iterator[FloatArray]:
        """Bands of residuals; and rows by the nearest of some planes through a few rows each.

        Those few are neighbours in every other start, for groups that also lie apart in x.
        """
        (x, y), size = self._columns, self.model.n_components
        spread = np.maximum(np.median(np.abs(y), axis=0), 1e-3 * y.std(axis=0)) + 1e-300
        whole, groups = np.hstack([x, y / spread]), np.arange(size)[:, None]
        for key in (y / spread)[:, 0], np.abs(y / spread).sum(axis=1):
            yield np.argsort(np.argsort(key)) * size // len(key) == groups
            if size == 1:
                return
        few = min(x.shape[1] + 2, len(x))
        for trial in range(4 * self.control.n_init):
            distances = np.empty((size, len(x)))
            for g in range(size):
                rows = rng.choice(len(x), few, replace=False)
                if trial % 2:
                    nearness = np.argsort(np.square(whole - whole[rows[0]]).sum(axis=1))
                    rows = nearness[: max(few, len(x) // (2 * size))]
                line = least_squares(x[rows], y[rows], np.ones(len(rows)))
                distances[g] = np.square((y - line[0] - x @ line[1:]) / spread).sum(axis=1)
            yield distances.argmin(axis=0) == groups

    def _groups(self, slopes: FloatArray, z: FloatArray) -> Groups:
        """Each component's own residuals, one below another."""
        x, y = self._columns
        residuals = np.vstack([y - x @ own.T for own in slopes])
        return Groups(residuals, (np.eye(len(z))[..., None] * z).reshape(len(z), -1), self.data)

    def _least_squares(self, gem: RegressionGEM, z: FloatArray) -> Point | None:
        if not z.any(axis=1).all():
            return None
        slopes = np.array([least_squares(*self._columns, weights)[1:].T for weights in z])
        point = gem.errors.start_from(self._groups(slopes, z))
        return point and gem.with_slopes(point, slopes)

    def _in_family(
        self, gem: RegressionGEM, fits: list[tuple[Point, FloatArray]], rng: Generator
    ) -> Iterator[Point | None]:
        """Each Gaussian fit with the model's tails, and with skewness of either sign or none."""
        errors = gem.errors
        for point, z in fits:
            groups = self._groups(gem.slopes(point), z)
            skewed = [errors.with_skewness(point, groups, s) for s in (1, -1) * self.model.skew]
            yield from (errors.in_family(start) for start in (*skewed, point) if start is not None)
        if gem.size == 1:
            # The rough fit is a robust one, and what it leaves gets every start that a mixture has.
            seed, structures = int(rng.integers(2**31)), [self.model.structure]
            fitter = Fitter(self.data, 1, structures, replace(self.control, n_init=1), seed)
            if found := fitter.fit(self.model, restart_skewness=True).point:
                yield gem.with_slopes(errors.adopted(found), np.zeros(gem.dim * gem.rank))
