"""Candidates in which a class has several components, scored by cross-validation.

A row helps to form the component that holds it, and taking it out afterwards does not undo that.
In 30 columns the accuracy would seem 0.1 too high. So these are fitted anew without each fold.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from mixtures._input.limits import MAX_COMPONENTS
from mixtures._starts.ward import WardTree
from mspe_dist._types import IntArray

from .choice import Ballot
from .discriminant import ScoredDiscriminant, Setting, Start, Training, fit_discriminant
from .training import guessed_classes

_PARTS, _SHRINKAGES = (2, 5), (0.03, 0.3)  # The most components of a class, and their γ.
# By the weight of the unlabelled rows: the rows that a component needs, and the iterations.
_LEAST_ROWS, _ITERATIONS = {0.0: 4, 1.0: 12}, {0.0: 2, 1.0: 5}
_FOLDS = 5
_HOPE, _LAG = 1.5, 1.0  # In Brier's score: the lead to begin with, and the lag at which to stop.
_NO_WEIGHT = 1e-12


def split_candidates(
    data: Training, poolings: Sequence[float], ballot: Ballot
) -> Iterator[ScoredDiscriminant]:
    """From the labelled rows alone, and from all the rows with their guessed classes.

    A candidate's first score flatters it. It is tried on the folds only if that score leads the
    `ballot`, and only until it has fallen well behind.
    """
    tested, trial_of = folds(data.labels), cache(lambda f: _without(data, tested[f]))
    starts_of = cache(lambda f, weight: _splits(trial_of(f), weight))

    def validated(setting: Setting, k: int, start: Start) -> ScoredDiscriminant | None:
        weight, n_iter = setting.unlabelled_weight, _ITERATIONS[setting.unlabelled_weight]
        candidate = fit_discriminant(data, setting, start, n_iter)
        for f, fold in enumerate(tested):
            if ballot.lag(candidate) > (_LAG if f else -_HOPE):
                return None
            fit = fit_discriminant(trial_of(f), setting, starts_of(f, weight)[k], n_iter, False)
            candidate.log_odds[:, fold] = fit.log_odds[:, -len(fold) :]
        return candidate

    poolings = poolings[: 1 if ballot.favours_pooling else None]
    shrinkages = _SHRINKAGES[data.is_singular :] if data.blur.size else _SHRINKAGES[:1]
    for weight in [0.0, 1.0][: (1 + data.tries_unlabelled) * bool(ballot.best > _HOPE)]:
        n_components = len(data.x)
        for k, start in enumerate(_splits(data, weight)):
            if n_components < len(start.owners) <= MAX_COMPONENTS:
                n_components = len(start.owners)
                settings = map(Setting._make, product([weight], poolings, shrinkages))
                yield from filter(None, (validated(setting, k, start) for setting in settings))


def folds(labels: IntArray) -> list[IntArray]:
    """The labelled rows, dealt class by class. A class's only label is in no fold."""
    order = np.argsort(labels, kind="stable")
    order = order[(labels[order] >= 0) & (np.bincount(labels + 1)[labels[order] + 1] > 1)]
    return [order[k::_FOLDS] for k in range(min(_FOLDS, len(order)))]


def _without(data: Training, fold: IntArray) -> Training:
    """The fold's rows come last, with no label and no weight."""
    order = np.r_[np.delete(np.arange(len(data.labels)), fold), fold]
    labels, weights, held = data.labels[order], data.weights[order], data.held[order]
    labels[-len(fold) :], weights[-len(fold) :], held[-len(fold) :] = -1, _NO_WEIGHT, _NO_WEIGHT
    # Without gaps, the classes share one table.
    x = data.x[:, order] if data.blur.any() else np.broadcast_to(data.x[0, order], data.x.shape)
    discrete = data.discrete and data.discrete.take(order)
    return replace(data, x=x, labels=labels, weights=weights, held=held, discrete=discrete)


def _splits(data: Training, weight: float) -> list[Start]:
    """For each of `_PARTS`, the start that cuts each class by Ward's tree."""
    classes = guessed_classes(data) if weight else data.labels
    parts = np.full((len(_PARTS), len(classes)), -1)
    view = None if data.discrete is None else data.discrete.split.view(data.discrete.cells)
    for owner, x in enumerate(data.x):
        members = np.flatnonzero((classes == owner) & (data.weights != _NO_WEIGHT))
        tree = WardTree(x[members] if view is None else np.hstack([x[members], view[members]]))
        most = max(len(tree.leaves) // _LEAST_ROWS[weight], 1)
        for line, count in zip(parts, _PARTS, strict=True):
            line[members[tree.leaves]] = line.max() + 1 + tree.cut_leaves(min(count, most))
    starts = [Start.of(line).memberships for line in parts]
    return [Start(classes[start.argmax(axis=1)], start) for start in starts]
