"""The covariance of a regression's coefficients, from the observed information.

The information is found by differences of the engine's own gradient, along each direction in which
the model lets a point move. So it allows for every family, structure and penalty, and for gaps.
"""

from collections.abc import Iterator

import numpy as np

from mspe_dist._engine import Point, State, records
from mspe_dist._types import FloatArray

from .steps import RegressionGEM

_STEP = 1e-4  # In the errors' own units.
# Under a sharp peak, a few rows would rule the curvature in a location. It is then averaged over
# this many standard errors on either side.
_WIDE_STEP = 2.0


def coefficient_covariance(gem: RegressionGEM, state: State) -> FloatArray:
    """That of each component's and response's (μ, slopes): (G, responses, 1 + k, 1 + k).

    It is NaN if there is none.
    """
    moves, shape = np.array(list(_moves(gem, state))), (gem.size, gem.dim, gem.rank + 1)
    n_located, steps = np.prod(shape), np.full(len(moves), _STEP)
    with np.errstate(all="ignore"):
        differences = _differences(gem, state, moves, steps)
        rough = np.flatnonzero(np.repeat(gem.errors.rough_peaks(state), n_located // gem.size))
        if len(rough):
            # The minoriser's curvature is too great, so a first pass finds the order of the errors.
            sizes = 1 / np.sqrt(
                np.repeat(gem.counts(state.totals)[: gem.size], n_located // gem.size)
            )
            for _ in range(2):
                differences[:, rough] = _differences(
                    gem, state, moves[rough], _WIDE_STEP * sizes[rough]
                )
                sizes[rough] = (
                    np.abs((differences[0, rough] * differences[1, rough]).sum(1)) ** -0.5
                )
        information = -differences[0] @ differences[1].T
        # Each mixed derivative is taken from its short step, if it has one.
        short = np.ones(len(moves))
        short[rough] = 1e-9
        information = (information * short + information.T * short[:, None]) / np.add.outer(
            short, short
        )
        scale = np.sqrt(np.abs(information.diagonal()))
        scale[scale == 0] = np.inf
        information /= np.outer(scale, scale)
    if not np.isfinite(information).all():
        return np.full((*shape, gem.rank + 1), np.nan)
    # Near the normal law skewness can pass for a shift of μ, which leaves the slopes as they are.
    values, vectors = np.linalg.eigh(information)
    root = vectors / np.sqrt(np.maximum(np.abs(values), 1e-10)) / scale[:, None]
    located = np.array([_located(gem, _point(state.point, move)) for move in moves[:n_located]])
    root = (located.T @ root[:n_located]).reshape(*shape, -1)
    return np.asarray(root @ root.swapaxes(2, 3))


def _located(gem: RegressionGEM, point: Point) -> FloatArray:
    return np.dstack([point.components.mu, gem.slopes(point)]).ravel()


def _flat(point: Point) -> FloatArray:
    return np.concatenate([point.log_weights, *(part.ravel() for part in point.components)])


def _point(like: Point, flat: FloatArray) -> Point:
    """The inverse of `_flat`. Its arrays are views."""
    sizes = np.cumsum([len(like.log_weights), *(part.size for part in like.components)])
    log_weights, *parts = np.split(flat, sizes[:-1])
    shaped = (part.reshape(own.shape) for part, own in zip(parts, like.components, strict=True))
    return Point(like.components._make(shaped), log_weights, like.memory)


def _differences(
    gem: RegressionGEM, state: State, moves: FloatArray, steps: FloatArray
) -> FloatArray:
    """The derivatives of the accelerator's position and gradient along each move, (2, m, n)."""
    accelerator, centre = gem.accelerator(state), _flat(state.point)
    assert accelerator is not None

    def recorded(flat: FloatArray) -> FloatArray:
        out, moved = np.zeros((3, accelerator.width)), gem.e_step(_point(state.point, flat))
        step = moved and gem.m_step(moved)
        return (
            out[:2] if moved and step and accelerator.record(moved, step, out) else np.nan * out[:2]
        )

    pairs = zip(moves, steps, strict=True)
    found = [
        (recorded(centre + h * move) - recorded(centre - h * move)) / (2 * h) for move, h in pairs
    ]
    return np.array(found).swapaxes(0, 1)


def _moves(gem: RegressionGEM, state: State) -> Iterator[FloatArray]:
    """One of about unit length for each free parameter, and first those of μ and the slopes."""
    point, free = state.point, gem.errors.rules.free
    length, whiteners = len(_flat(point)), state.factors.whitener
    roots = np.asarray(np.linalg.inv(whiteners), float)
    spreads, skewnesses, shapes = gem.errors.unit_moves(state, roots)

    def move() -> tuple[FloatArray, Point]:
        flat = np.zeros(length)
        return flat, _point(point, flat)

    for g, j, column in np.ndindex(gem.size, gem.dim, gem.rank + 1):
        flat, view = move()
        target = gem.slopes(view)[g, :, column - 1] if column else view.components.mu[g]
        target[:] = spreads[g] * roots[g, :, j]
        yield flat
    for g in range(1, gem.weights.size):
        if point.log_weights[g] > -25:  # The noise may have lost every row.
            flat, view = move()
            view.log_weights[g] = 1.0
            yield flat
    for g, j in np.ndindex(gem.size, gem.dim):
        if free[g, records.SKEWNESS] != records.FIXED:
            flat, view = move()
            view.components[1][g] = skewnesses[g, :, j]
            yield flat
    for group in set(free[:, records.SHAPE].tolist()) - {records.FIXED}:
        for j in range(shapes.shape[1]):
            flat, view = move()
            own = shapes[:, j] * (free[:, records.SHAPE] == group)
            view.components[2].reshape(shapes.shape)[:, j] = own
            if own.any():
                yield flat
    for change in _scale_moves(gem, state, roots):
        flat, view = move()
        view.components.Sigma[...] = change
        yield flat


def _scale_moves(gem: RegressionGEM, state: State, roots: FloatArray) -> FloatArray:
    """The directions that the structure allows are those in which its own step can answer."""
    Sigma, whiteners = state.point.components.Sigma, state.factors.whitener
    g, j, k = np.nonzero(np.tril(np.ones(Sigma.shape)))
    white = np.zeros((len(g), *Sigma.shape))
    white[range(len(g)), g, j, k] = white[range(len(g)), g, k, j] = 1.0
    n_free = int(gem.errors.structure.n_parameters(gem.size, gem.dim))
    if n_free < len(white):
        counts = gem.counts(state.totals)[: gem.size]

        def constrained(change: FloatArray) -> FloatArray:
            point: Point | None = state.point
            scatter = counts[:, None, None] * (Sigma + roots @ change @ roots.swapaxes(1, 2))
            for _ in range(5):
                point = point and gem.errors.scale_step(
                    point, scatter, counts, point.components.Sigma
                )
            found = Sigma if point is None else point.components.Sigma
            return (whiteners @ found @ whiteners.swapaxes(1, 2)).ravel()

        answers = [constrained(1e-3 * change) - constrained(-1e-3 * change) for change in white]
        white = np.linalg.svd(answers, full_matrices=False)[2][:n_free].reshape(-1, *Sigma.shape)
    return np.asarray(roots @ white @ roots.swapaxes(1, 2))
