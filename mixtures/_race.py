"""emEM: many short runs, of which the best go on."""

from collections.abc import Iterable

from mspe_dist._engine import Ascent

from ._fit import OK, status_of

# Runs this close in the objective are taken to be on one path. The earlier one is kept, so that
# rounding does not choose between them.
_SAME = 0.02


def heat(runs: Iterable[Ascent | None], tol: float, n_iter: int, keep: int) -> list[Ascent]:
    """Take each run to `n_iter` iterations, and keep the best few that differ, best first."""
    leaders: list[tuple[bool, float, Ascent]] = []
    for run in runs:
        if run is None:
            continue
        flawed = status_of(run.run(tol, n_iter)) != OK
        score = -run.state.objective
        if all(flawed != other[0] or abs(score - other[1]) > _SAME for other in leaders):
            leaders.append((flawed, score, run))
            leaders.sort(key=lambda entry: (entry[0], entry[2].fault is not None, entry[1]))
            del leaders[keep:]
    return [run for *_, run in leaders]


def final(runs: list[Ascent], tol: float, max_iter: int, wanted: int) -> list[Ascent]:
    """Finish runs in turn until `wanted` of them are sound. Returns the finished, best first."""
    finished, sound = [], 0
    for run in runs:
        finished.append(run.run(tol, max_iter))
        sound += status_of(run) == OK
        if sound == wanted:
            break
    return heat(finished, tol, max_iter, wanted)
