"""emEM: many short runs, of which the best go on."""

from collections.abc import Iterable

from mspe_dist._engine import Ascent

from ._fit import OK, status_of

# Runs this close in the objective are taken to be on one path. The earlier one is kept, so that
# rounding does not choose between them.
_SAME = 0.02
# A run behind the leader is looked at every _LAP iterations, and stops if _LAPS_OF_HOPE more like
# its last would not catch up.
_LAP, _LAPS_OF_HOPE = 5, 6


def heat(runs: Iterable[Ascent | None], tol: float, n_iter: int, keep: int) -> list[Ascent]:
    """Take each run to `n_iter` iterations, and keep the best few that differ, best first."""
    leaders: list[tuple[int, float, Ascent]] = []
    for run in runs:
        if run is None:
            continue
        trouble = (status_of(run.run(tol, n_iter)) != OK) + (run.fault is not None)
        score = -run.state.objective
        if all(trouble != other[0] or abs(score - other[1]) > _SAME for other in leaders):
            leaders.append((trouble, score, run))
            leaders.sort(key=lambda entry: entry[:2])
            del leaders[keep:]
    return [run for *_, run in leaders]


def final(runs: list[Ascent], tol: float, max_iter: int, keep: int) -> list[Ascent]:
    """Finish the runs that can still win. Returns the best few, of which the first is finished."""
    lead = None
    for run in runs:
        if lead is None:
            run.run(tol, max_iter)
        else:
            _chase(run, lead, tol, max_iter)
        if status_of(run) == OK and (lead is None or run.state.objective > lead):
            lead = run.state.objective
    return heat(runs, tol, 0, keep)


def _chase(run: Ascent, lead: float, tol: float, max_iter: int) -> None:
    while not (run.converged or run.fault) and len(run.history) < max_iter:
        recent = run.history[-_LAP - 1 :]
        if recent[-1] + _LAPS_OF_HOPE * (recent[-1] - recent[0]) < lead:
            return
        run.run(tol, min(len(run.history) + _LAP, max_iter))
