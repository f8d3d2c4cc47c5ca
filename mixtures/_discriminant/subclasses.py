"""Candidates in which a class has several components, scored by cross-validation.

A row helps to form the component that holds it, and taking it out afterwards does not undo that.
In 30 columns the accuracy would seem 0.1 too high. So these are fitted anew without each fold.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from mixtures._input.limits import MAX_COMPONENTS
from mixtures._starts.ward import WardTree
from mspe_dist._types import IntArray

from .discriminant import ScoredDiscriminant, Setting, Start, Training, fit_discriminant
from .training import guessed_classes

_PARTS, _SHRINKAGES = (2, 5), (0.03, 0.3)  # The most components of a class, and their γ.
# By the weight of the unlabelled rows: the rows that a component needs, and the iterations.
_LEAST_ROWS, _ITERATIONS = {0.0: 4, 1.0: 12}, {0.0: 2, 1.0: 5}
_FOLDS = 5
_NO_WEIGHT = 1e-12


def split_candidates(data: Training, poolings: Sequence[float]) -> Iterator[ScoredDiscriminant]:
    """From the labelled rows alone, and from all the rows with their guessed classes."""
    trials = [(fold, _without(data, fold)) for fold in folds(data.labels)]
    shrinkages = _SHRINKAGES[data.is_singular :] if data.blur.size else _SHRINKAGES[:1]
    for weight in [0.0, 1.0][: 1 + data.tries_unlabelled]:
        starts = _splits(data, weight)
        trial_starts = [_splits(trial, weight) for _, trial in trials]
        n_components = len(data.x)
        for k, start in enumerate(starts):
            if not n_components < len(start.owners) <= MAX_COMPONENTS:
                continue
            n_components, n_iter = len(start.owners), _ITERATIONS[weight]
            for setting in map(Setting._make, product([weight], poolings, shrinkages)):
                candidate = fit_discriminant(data, setting, start, n_iter)
                for (fold, trial), others in zip(trials, trial_starts, strict=True):
                    log_odds = fit_discriminant(trial, setting, others[k], n_iter, False).log_odds
                    candidate.log_odds[:, fold] = log_odds[:, -len(fold) :]
                yield candidate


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
