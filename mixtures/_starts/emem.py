"""emEM: many short runs, of which the best go on."""

import math
from collections.abc import Iterable

from mspe_dist._engine import Ascent

from .fit import OK, is_tied, standing, status_of

# Runs this close in the objective are taken to be on one path. The earlier one is kept, so that
# rounding does not choose between them.
_SAME = 0.02
# A run behind the leader is looked at every _LAP iterations, and stops if _LAPS_OF_HOPE more like
# its last would not catch up.
_LAP, _LAPS_OF_HOPE = 5, 6
# On a ridge, a run this far behind may yet lead, and Aitken's rule stops it this much too early.
_NEAR, _FINER = 3.0, 25


def short_runs(runs: Iterable[Ascent | None], tol: float, n_iter: int, keep: int) -> list[Ascent]:
    """Take each run to `n_iter` iterations, and keep the best few that differ, best first.

    Runs that gain from equal values lead early, so they have places of their own, half as many.
    """
    leaders: list[tuple[int, float, Ascent]] = []
    tied: list[tuple[int, float, Ascent]] = []
    for run in runs:
        if run is None:
            continue
        score = -run.run(tol, n_iter).state.objective
        # The test of degeneracy costs more than an iteration, so runs that are out anyway skip it.
        beaten = len(leaders) == keep and leaders[-1][:2] < (0, score)
        if beaten or any(not other[0] and abs(score - other[1]) <= _SAME for other in leaders):
            continue
        score = -standing(run)
        trouble = (status_of(run) != OK) + (run.degeneracy is not None)
        field, places = (tied, -(-keep // 2)) if not trouble and is_tied(run) else (leaders, keep)
        if all(trouble != other[0] or abs(score - other[1]) > _SAME for other in field):
            field.append((trouble, score, run))
            field.sort(key=lambda entry: entry[:2])
            del field[places:]
    return [run for *_, run in sorted(leaders + tied, key=lambda entry: entry[:2])]


def long_runs(runs: list[Ascent], tol: float, max_iter: int, wanted: int) -> list[Ascent]:
    """Take runs on in turn until `wanted` are sound. Returns the best; the first is finished."""
    taken: list[Ascent] = []
    sound: list[float] = []
    untied = 0
    for run in runs:
        if sound:
            _chase(run, max(sound), tol, max_iter)
        else:
            run.run(tol, max_iter)
        taken.append(run)
        if status_of(run) == OK:
            sound.append(standing(run))
            untied += not is_tied(run)
        if untied == wanted:
            break
    return short_runs(taken, tol, 0, wanted)


def flat_runs(runs: Iterable[Ascent | None], tol: float, max_iter: int) -> list[Ascent]:
    """For a likelihood with long, flat ridges, where the early leader is seldom the best.

    Every run that is near the leader is finished. Returns the best.
    """
    begun = [run.run(tol, min(2 * _LAP, max_iter)) for run in runs if run is not None]
    best: list[Ascent] = []
    for run in sorted(begun, key=lambda run: -run.state.objective):
        lead = best[0].state.objective if best and status_of(best[0]) == OK else -math.inf
        if (
            overtakes(run, lead - _NEAR, tol, max_iter)
            and not 0 <= lead - run.state.objective < tol
        ):
            run.run(tol / _FINER, max_iter)
        best = short_runs([*best, run], tol, 0, 1)
    return best


def overtakes(run: Ascent, lead: float, tol: float, max_iter: int) -> bool:
    """Whether a run, taken on while it has hope, finishes clearly above the objective `lead`."""
    _chase(run, lead, tol, max_iter)
    return run.state.objective > lead + _SAME


def _chase(run: Ascent, lead: float, tol: float, max_iter: int) -> None:
    while not (run.converged or run.degeneracy) and len(run.history) < max_iter:
        recent = run.history[-_LAP - 1 :]
        if recent[-1] + _LAPS_OF_HOPE * (recent[-1] - recent[0]) < lead:
            return
        run.run(tol, min(len(run.history) + _LAP, max_iter))
