"""Fits of the models that have one number of components, each started from simpler ones.

`Fitter._emem` is the heart: short runs from many starts, and long runs from the best of them.
See "Starts" in docs/algorithm.md.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._families.location_scale.steps import LocationScaleGEM
from mixtures._families.model import Model
from mixtures._gem.groups import Groups
from mixtures._gem.steps import COLLAPSED, GEM
from mixtures._input.settings import Control
from mixtures.structures import VII, Structure
from mspe_dist._engine import Ascent, Point

from .emem import flat_runs, long_runs, short_runs
from .finishing import best_nested, complete, handed_on, merit_on_all_rows
from .fit import Fit, conclude
from .partitions import Partitioner
from .screening import Screening


class Schedule(NamedTuple):
    """How much work emEM does."""

    first_iterations: int  # Of every Gaussian start. They are many, and soon show their worth.
    first_kept: int
    short_iterations: int
    short_kept: int  # Those beyond the long runs stand in for any that degenerate.
    long_runs: int
    siblings: int  # The best fits of the same family under other structures that serve as starts.


_FULL = Schedule(2, 3, 5, 4, 2, 2)
# A trial keeps two long runs. With one, searches were a tenth quicker and found worse groups.
_TRIAL = Schedule(0, 2, 2, 3, 2, 1)


class Fitter:
    """Finds each model's best runs on the sample, and keeps them to start other models."""

    def __init__(
        self,
        data: PreparedData,
        n_components: int,
        structures: Sequence[Structure],
        control: Control,
        seed: int,
        partitioner: Partitioner | None = None,
    ) -> None:
        self.data, self.size, self.structures = data, n_components, structures
        self.control, self.seed = control, seed
        self.schedule = _TRIAL if control.trial else _FULL
        partitioner = partitioner or Partitioner(data)
        rng = np.random.default_rng([seed, n_components])
        self.screening = Screening(data, partitioner, n_components, structures, control, rng)
        self._on_sample: dict[object, list[Fit]] = {}
        self._on_all_rows: dict[object, Fit] = {}

    def fit(self, model: Model, *, restart_skewness: bool = False) -> Fit:
        """The best sound fit that can be found, or else the reason why there is none.

        Models that coincide, as many do with one component, share one fit.
        """
        simplest = model.simplest()
        key = simplest.key, restart_skewness
        if key not in self._on_all_rows:
            data, best = self.data, self._fit_sample(simplest)[0]
            if rare := self._rare_fitter:
                rivals = (data, best), (rare.data, rare._fit_sample(simplest)[0])
                data, best = max(rivals, key=lambda rival: merit_on_all_rows(*rival))
            self._on_all_rows[key] = complete(
                data, best, self.control, restart_skewness=restart_skewness
            )
        return replace(self._on_all_rows[key], model=model)

    @cached_property
    def _rare_fitter(self) -> "Fitter | None":
        """A second try, on a sample that overstates the rare groups. All the rows then decide."""
        data = self.data.with_rare_groups if self.size > 1 else None
        return Fitter(data, self.size, self.structures, self.control, self.seed) if data else None

    def _fit_sample(self, model: Model) -> list[Fit]:
        """The best fits to the sample, best first. emEM runs once for each model."""
        if model.key not in self._on_sample:
            self._on_sample[model.key] = self._emem(model)
        return self._on_sample[model.key]

    def _emem(self, model: Model) -> list[Fit]:
        gem, plan = model.gem(self.data, self.data.sample), self.schedule
        tol, max_iter = self.control.tolerance(gem.rows.total_weight), self.control.max_iter
        runs: Iterable[Ascent | None]
        if not gem.rows.dim and gem.rows.labels is None:
            runs = flat_runs(self.screening.latent_runs(gem), tol, max_iter)
        elif model.family.starts_from_groups:
            runs = self.screening.start_runs(gem, self.screening.best_partitions())
            runs = short_runs(runs, tol, min(plan.first_iterations, max_iter), plan.first_kept)
        else:
            assert isinstance(gem, LocationScaleGEM)
            runs = map(gem.start_run, self._starts(gem, model))
        runs = chain(runs, self._from_nested(gem, model))
        runs = short_runs(runs, tol, min(plan.short_iterations, max_iter), plan.short_kept)
        fits = [conclude(model, run) for run in long_runs(runs, tol, max_iter, plan.long_runs)]
        if fits:
            return [replace(fit, converged=False) for fit in fits] if self.control.trial else fits
        # There was no start, since the Gaussian fit failed. Its reason is the true one.
        failed = [] if model.family.starts_from_groups else self._fit_sample(model.gaussian())
        return [Fit(model, next((fit.status for fit in failed if not fit.ok), COLLAPSED))]

    def _sound_fits(self) -> list[Fit]:
        return [fits[0] for fits in self._on_sample.values() if fits[0].ok]

    def _from_nested(self, gem: GEM, model: Model) -> Iterator[Ascent | None]:
        if nested := best_nested(self._sound_fits(), model):
            yield gem.start_run(handed_on(nested, model))

    def _starts(self, gem: LocationScaleGEM, model: Model) -> Iterator[Point | None]:
        """Starts for a model that is not Gaussian."""
        gaussian = [fit.point for fit in self._fit_sample(model.gaussian()) if fit.point]
        normal = model.gaussian().gem(self.data, self.data.sample)
        guesses = [(point, partial(self._groups_of, normal, point)) for point in gaussian]
        if precursor := gem.family.precursor():
            yield from (fit.point for fit in self._fit_sample(replace(model, family=precursor)))
        elif self.size > 1:
            # This structure's Gaussian fit may have cut a group in two where others have not.
            # Skewness mends such cuts most often, so it gets more partitions.
            for labels in self.screening.varied_partitions(3 if model.skew else 1):
                if point := gem.start_from(self.screening.groups(labels), *gaussian[:1]):
                    guesses.append((point, partial(self.screening.groups, labels)))

        for point, groups in guesses:
            yield self._from_gaussian(gem, model, point, groups, 1.0)
        if model.skew and self.size == 1 and guesses:
            # The third moments of a group that is flat-topped, or really two, can mislead.
            yield self._from_gaussian(gem, model, *guesses[0], -1.0)
        for point, _ in guesses[:1]:
            for components in gem.family.other_starts(point.components):
                yield point._replace(components=components)
        if model.free_shape and not self.data.inlying.all():
            yield self._heavy_start(gem, model)
        siblings = [fit for fit in self._sound_fits() if fit.model.family == model.family]
        for sibling in sorted(siblings, key=lambda fit: -fit.objective)[: self.schedule.siblings]:
            if not model.contains(sibling.model):
                yield gem.constrained(handed_on(sibling, model))

    def _groups_of(self, normal: GEM, point: Point) -> Groups:
        """Those of a Gaussian fit. The fit is kept, so its point's id stands for it."""
        return self.screening.kept_groups(id(point), partial(normal.memberships, point))

    def _from_gaussian(
        self,
        gem: LocationScaleGEM,
        model: Model,
        point: Point,
        groups: Callable[[], Groups],
        sign: float,
    ) -> Point | None:
        """A Gaussian point in the model's family, with skewness from its groups."""
        start = gem.with_skewness(point, groups(), sign) if model.skew else point
        return None if start is None else gem.in_family(start)

    @cached_property
    def _inlier_fitter(self) -> "Fitter":
        structures, control = self.structures, self.control
        if control.trial:
            structures, control = [VII()], replace(control, n_init=1)
        inliers = self.screening.partitioner.of_inliers
        return Fitter(inliers.data, self.size, structures, control, self.seed, inliers)

    def _heavy_start(self, gem: LocationScaleGEM, model: Model) -> Point | None:
        """The Gaussian fit to the inlying rows, with tails heavy enough for the outlying ones."""
        point = self._inlier_fitter.fit(model.gaussian()).point
        if point is None:
            return None
        starts = gem.family.heavy_starts(point.components)
        states = (gem.e_step(point._replace(components=components)) for components in starts)
        best = max(filter(None, states), key=lambda state: state.objective, default=None)
        return None if best is None else best.point
