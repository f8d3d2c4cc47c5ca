"""Fits of the models that have one number of components, each started from simpler ones."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._gem.fit import Fit, conclude
from mixtures._gem.model import Model
from mixtures._gem.steps import COLLAPSED, GEM
from mixtures._input.settings import Control
from mixtures.structures import Structure
from mspe_dist._engine import Ascent, Point
from mspe_dist._types import FloatArray, IntArray

from .emem import long_runs, short_runs
from .partitions import Partitioner
from .points import constrained, gaussian_start, in_family, with_skewness
from .screening import Screening
from .skew_restarts import turned_on_sample
from .stages import approach

# Iterations of the short runs: Gaussian ones have two heats, and others only the second.
_FIRST_HEAT, _SECOND_HEAT = 2, 5
# Finalists beyond the long runs stand in for those that degenerate.
_FINALISTS, _LONG_RUNS = 4, 2
_SIBLINGS = 2  # The best fits of the same family under other structures that serve as starts.


class Findings(NamedTuple):
    """What a `Fitter` has learnt, for another to go on from, perhaps in another process."""

    partitions: dict[str, list[IntArray]]
    explored: dict[object, list[Fit]]
    fits: dict[object, Fit]


class Fitter:
    """Models are explored on the sample, and the best run of each is finished on all the rows."""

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
        partitioner = partitioner or Partitioner(data)
        rng = np.random.default_rng([seed, n_components])
        self.screening = Screening(data, partitioner, n_components, structures, control.n_init, rng)
        self._explored: dict[object, list[Fit]] = {}
        self._fits: dict[object, Fit] = {}

    def findings(self) -> Findings:
        return Findings(self.screening.found(), self._explored, self._fits)

    def resume(self, findings: Findings) -> None:
        self.screening.resume(findings.partitions)
        self._explored, self._fits = dict(findings.explored), dict(findings.fits)

    def fit(self, model: Model) -> Fit:
        """The best sound fit that can be found, or else the reason why there is none."""
        simplest = model.simplest()
        if simplest.key not in self._fits:
            fit = self._explore(simplest)[0]
            if not self.data.complete and fit.point is not None:
                start, _ = approach(self.data, simplest, fit.point, self.control, turn=False)
                fit = self._on_all_rows(simplest, start)
            self._fits[simplest.key] = fit
        return replace(self._fits[simplest.key], model=model)

    def _on_all_rows(self, model: Model, start: Point) -> Fit:
        return finish(model.gem(self.data, self.data.rows), model, start, self.control)

    def restart_skewness(self, model: Model) -> Fit:
        """`fit`, after trying other directions of skewness.

        That costs about as much as the fit, so a search does it for its leaders only.
        """
        simplest = model.simplest()
        first = self._explore(simplest)[0]
        if not (model.skew and model.family.restarts_skewness and first.ok):
            return self.fit(model)
        fit = turned_on_sample(self.data, simplest, first, self.control)
        changed, earlier = fit is not first, self._fits.get(simplest.key)
        if changed:
            self._explored[simplest.key] = [fit, *self._explored[simplest.key]]
        if not self.data.complete:
            start, turned = approach(
                self.data, simplest, _handed_on(fit, simplest), self.control, turn=True
            )
            if earlier and not (changed or turned):
                return self.fit(model)
            fit = self._on_all_rows(simplest, start)
        if changed or not self.data.complete:
            self._fits[simplest.key] = max(fit, earlier or fit, key=Fit.merit)
        return self.fit(model)

    def enforce_nesting(self) -> None:
        """Raise every fit that is below one nested in it, whatever the order of fitting was."""
        dim = self.data.rows.dim
        for key in sorted(self._fits, key=lambda key: self._fits[key].model.n_parameters(dim)):
            fit = self._fits[key]
            nested = _best_nested(self._fits.values(), fit.model, above=fit.objective + 1e-9)
            if fit.ok and nested is not None:
                raised = self._on_all_rows(fit.model, _handed_on(nested, fit.model))
                # If that run degenerates, its start is still the best sound point that is known.
                raised = raised if raised.ok else replace(nested, model=fit.model, converged=False)
                self._fits[key] = max(fit, raised, key=lambda fit: fit.objective)

    def _explore(self, model: Model) -> list[Fit]:
        """The best fits to the sample, best first."""
        if model.key not in self._explored:
            gem = model.gem(self.data, self.data.sample)
            tol, max_iter = self.control.tol, self.control.max_iter
            runs: Iterable[Ascent | None]
            if model.is_gaussian:
                runs = short_runs(
                    self.screening.runs(gem), tol, min(_FIRST_HEAT, max_iter), _FINALISTS - 1
                )
            else:
                runs = map(gem.start_run, self._starts(gem, model))
            runs = chain(runs, self._from_nested(gem, model))
            runs = short_runs(runs, tol, min(_SECOND_HEAT, max_iter), _FINALISTS)
            fits = [conclude(model, run) for run in long_runs(runs, tol, max_iter, _LONG_RUNS)]
            if not fits:
                # There was no start, since the Gaussian fit failed. Its reason is the true one.
                failed = [] if model.is_gaussian else self._explore(model.gaussian())
                fits = [Fit(model, next((f.status for f in failed if not f.ok), COLLAPSED))]
            self._explored[model.key] = fits
        return self._explored[model.key]

    def _winners(self) -> list[Fit]:
        return [fits[0] for fits in self._explored.values() if fits[0].ok]

    def _from_nested(self, gem: GEM, model: Model) -> Iterator[Ascent | None]:
        if nested := _best_nested(self._winners(), model):
            yield gem.start_run(_handed_on(nested, model))

    def _starts(self, gem: GEM, model: Model) -> Iterator[Point | None]:
        """Starts for a model that is not Gaussian."""
        gaussian = [fit.point for fit in self._explore(model.gaussian()) if fit.point is not None]
        normal = model.gaussian().gem(self.data, self.data.sample)
        guesses = [(point, normal.memberships(point)) for point in gaussian]
        if precursor := model.family.precursor():
            yield from (fit.point for fit in self._explore(replace(model, family=precursor)))
        elif self.size > 1:
            # This structure's Gaussian fit may have cut a group in two where others have not.
            for labels in [
                self.screening.initial_partitions[0],
                *self.screening.best_partitions[::-2],
            ][: 3 if model.skew else 1]:
                if point := gaussian_start(gem, self.screening.groups(labels), *gaussian[:1]):
                    guesses.append((point, self.screening.memberships(labels)))

        for point, z in guesses:
            yield self._lifted(gem, model, point, z, 1.0)
        if model.skew and self.size == 1 and guesses:
            # The third moments of a group that is flat-topped, or really two, can mislead.
            yield self._lifted(gem, model, *guesses[0], -1.0)
        for point, _ in guesses[:1]:
            for components in model.family.other_starts(point.components):
                yield point._replace(components=components)
        if model.free_shape and not self.data.inlying.all():
            yield self._heavy_start(gem, model)
        siblings = [f for f in self._winners() if f.model.family == model.family]
        for sibling in sorted(siblings, key=lambda f: -f.objective)[:_SIBLINGS]:
            if not model.contains(sibling.model):
                yield constrained(gem, _handed_on(sibling, model))

    def _lifted(
        self, gem: GEM, model: Model, point: Point, z: FloatArray, sign: float
    ) -> Point | None:
        """A Gaussian point in the model's family, with skewness from its groups z."""
        start = with_skewness(gem, point, self.screening.x, z, sign) if model.skew else point
        return None if start is None else in_family(gem, start)

    @cached_property
    def _inlying(self) -> "Fitter":
        return Fitter(
            self.data.without_outlying_rows(), self.size, self.structures, self.control, self.seed
        )

    def _heavy_start(self, gem: GEM, model: Model) -> Point | None:
        """The Gaussian fit to the inlying rows, with tails heavy enough for the outlying ones."""
        point = self._inlying.fit(model.gaussian()).point
        if point is None:
            return None
        starts = model.family.heavy_starts(point.components)
        states = (gem.e_step(point._replace(components=components)) for components in starts)
        best = max(filter(None, states), key=lambda state: state.objective, default=None)
        return None if best is None else best.point


def _best_nested(fits: Iterable[Fit], model: Model, above: float = -np.inf) -> Fit | None:
    ranked = sorted((f for f in fits if f.ok and f.objective > above), key=lambda f: -f.objective)
    return next((fit for fit in ranked if model.contains(fit.model)), None)


def finish(gem: GEM, model: Model, start: Point | None, control: Control) -> Fit:
    """One run to its end."""
    run = gem.start_run(start)
    if run is None:
        return Fit(model, COLLAPSED)
    return conclude(model, run.run(control.tol, control.max_iter))


def _handed_on(fit: Fit, model: Model) -> Point:
    """A fit's point as a start for a model that contains it."""
    assert fit.point is not None
    return fit.point if fit.model.structure == model.structure else fit.point._replace(memory=None)
