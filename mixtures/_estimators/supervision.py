"""Choose the weight of the unlabelled rows by how well labels that are held back are predicted.

This is Vrbik and McNicholas's fractional supervision. See docs/classification.md.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from mixtures._data.prepared import Preparation, prepared
from mixtures._data.source import as_rows
from mixtures._discriminant.sample import LabelledSample, labelled_sample
from mixtures._discriminant.subclasses import folds
from mixtures._input import settings
from mixtures._input.schema import Schema
from mixtures._input.warn import held_warnings, warn
from mixtures._mixture import Mixture
from mixtures._starts.convert import fitted_laws
from mspe_dist._types import FloatArray, IntArray

from .candidates import SearchingEstimator
from .given_start import fit_given

# At the least weight the unlabelled rows move no class, but still vote in the choice of model.
WEIGHTS = (1.0, 0.1, 0.01)
_REFIT_ITERATIONS = 20  # Enough to forget the rows that were taken out.

Fitted = TypeVar("Fitted", bound=SearchingEstimator)


def discounted(weights: FloatArray | None, labels: IntArray, weight: float) -> FloatArray | None:
    """The rows' weights, with those of the unlabelled ones multiplied by `weight`."""
    if weight == 1 or labels.min() >= 0:
        return weights
    return np.where(labels < 0, weight, 1.0) * (1 if weights is None else weights)


def best_supervised(
    fit_with: Callable[[float], Fitted],
    table: Any,
    weights: FloatArray | None,
    labels: IntArray,
    schema: Schema,
) -> Fitted:
    """The best of `fit_with(weight)` for the `WEIGHTS`. Only its warnings are given."""
    if not (labels < 0 if weights is None else weights[labels < 0]).any():
        return fit_with(1.0)
    with held_warnings():
        sample = labelled_sample(as_rows(table, weights, labels, None), np.random.default_rng(0))
    trials, errors = [], []
    for weight in WEIGHTS:
        try:
            with held_warnings() as held:
                model = fit_with(weight)
        except ValueError as error:  # The labelled rows may be too few to stand nearly alone.
            errors.append(error)
        else:
            trials.append(
                (_held_back_loss(model.best_estimator_, sample, weight, schema), model, held)
            )
    if not trials:
        raise errors[0]
    _, model, held = min(trials, key=lambda trial: trial[0])
    for message, category in held:
        warn(message, category)
    return model


def _held_back_loss(single: Any, sample: LabelledSample, weight: float, schema: Schema) -> float:
    """The cross-validated Brier score of a fitted model, refitted from where it stands.

    A fold's rows are taken out altogether. As unlabelled rows they would hold on to their class.
    """
    model, labels = single._model(), sample.labels
    how = Preparation.of(single, model.n_components, False)
    control = settings.control(1, single.tol, _REFIT_ITERATIONS)
    weights = sample.weights * np.where(labels < 0, weight, 1)
    loss = 0.0
    for fold in folds(labels):
        kept = weights.copy()
        kept[fold] = 0
        chances = np.full((len(fold), model.n_components), 1 / model.n_components)
        with held_warnings(), suppress(ValueError):
            rows = as_rows(sample.x, kept, labels, None, schema)
            with prepared(rows, how, 0) as data:
                fit = fit_given(
                    single.distribution_, model.beside(rows.split), data, rows, control, 0
                )
            if fit.point is not None:
                refitted = Mixture(*fitted_laws(fit, data, renumber=False))
                chances = refitted._memberships(sample.x[fold])
        chances[np.arange(len(fold)), labels[fold]] -= 1
        loss += weights[fold] @ (chances**2).sum(axis=1)
    return round(loss, 3)
