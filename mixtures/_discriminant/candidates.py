"""Fit the candidates, choose one, and give it in the user's units."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mixtures._data.rows import Rows
from mixtures._families.discrete.term import with_discrete
from mixtures._input.frames import name_columns
from mixtures._laws.product import column_powers
from mixtures._mixture import Mixture
from mixtures._preprocessing.coordinates import Coordinates
from mixtures._preprocessing.scan import Scan, scan
from mixtures._preprocessing.treatment import Treatment
from mixtures._preprocessing.user_units import UserUnits
from mspe_dist import FrozenMPE

from .calibration import Calibration
from .choice import Ballot
from .discriminant import (
    Discriminant,
    ScoredDiscriminant,
    Setting,
    Start,
    Training,
    fit_discriminant,
)
from .findings import Findings
from .sample import LabelledSample, labelled_sample
from .subclasses import split_candidates
from .training import training_rows
from .weighing import weighed_candidates

# From nearly none, for columns that are nearly collinear, to nearly naive Bayes.
_SHRINKAGES = (0.003, 0.05, 0.3, 0.9)
# Next to no shrinkage, for a class that is told by its pile of equal values in a column.
_QUADRATIC = Setting(0.0, 0.01, 1e-5)
# Each weight and its iterations. EM is stopped early, as what it gains late is mostly drift.
_WEIGHTS = ((0.15, 4), (1.0, 6))
# They are not tried after a Brier score that is this far above 1.5 times the best.
_HOPELESS = 8.0


def find_classifier(
    rows: Rows, seed: int, names: Any, advance: Callable[[], object]
) -> tuple[Mixture, Calibration, Treatment, Findings]:
    """A law for each class of the labelled `rows`."""
    split = rows.split
    whole = _scanned(rows, split.continuous_names(names) if split else names) if rows.dim else None
    sample = labelled_sample(rows, np.random.default_rng(seed))
    if not len(sample.columns) and (sample.cells is None or not np.ptp(sample.cells, axis=0).any()):
        raise ValueError(
            "Every column of X is constant among the rows that have weight, so nothing tells the "
            "classes apart. Pass columns that vary."
        )
    data, coordinates = training_rows(sample)
    ballot = Ballot(data)
    for candidate in _candidates(data, ballot):
        ballot.add(candidate)
        advance()
    choice = ballot.winner()
    model = choice.model

    counts = np.bincount(np.asarray(rows.labels) + 1, rows.weights).astype(float)
    distribution = _distribution(model, sample, coordinates, whole)
    continuous = split.schema.continuous if split else np.arange(rows.dim)
    constant, n_missing = np.zeros(distribution.dim, bool), np.zeros(distribution.dim)
    constant[np.delete(continuous, sample.columns)] = True
    n_missing[continuous] = 0 if whole is None else whole.n_missing
    powers, n_axes = column_powers(distribution.components[0]), data.x.shape[2] * data.rotated
    treatment = Treatment(sample.n_drawn, n_axes, powers, constant, 0 * powers, n_missing)
    return (
        distribution,
        Calibration(choice.sharpness),
        treatment,
        Findings(
            labelled=counts[1:],
            n_unlabelled=float(counts[0]),
            n_outliers=len(sample.x) - len(data.labels),
            unlabelled_weight=model.setting.unlabelled_weight,
            pooled=float(
                1 - model.weights @ (model.counts / (model.counts + model.setting.pooling))
            ),
            shrinkage=model.setting.shrinkage,
            tested=choice.tested,
            right=choice.right,
        ),
    )


def _scanned(rows: Rows, names: Any) -> Scan:
    whole = scan(rows, None, names)
    if len(empty := np.flatnonzero(whole.lower > whole.upper)):
        raise ValueError(
            f"X has no observed cell in {name_columns(empty, names)}, among the rows that have "
            "weight. Drop such columns."
        )
    return whole


def _distribution(
    model: Discriminant, sample: LabelledSample, coordinates: Coordinates | None, whole: Scan | None
) -> Mixture:
    """Each class's law in the user's units."""
    (lower, upper), size = (
        np.nan_to_num([np.fmin.reduce(sample.x), np.fmax.reduce(sample.x)]),
        len(model.owners),
    )
    if sample.coordinates is not None and whole is not None:
        lower, upper = whole.lower, whole.upper
    if coordinates is None:
        flat = FrozenMPE(lower, np.diag(np.maximum(lower**2, 1)), 1.0) if len(lower) else None
        continuous = [flat] * size
    else:
        laws = [FrozenMPE(*pair, 1.0) for pair in zip(model.means, model.covariances, strict=True)]
        units = UserUnits(coordinates, sample.columns, lower, upper)
        if sample.split is None:
            return units.mixture(laws, model.owners, model.weights)
        continuous = list(units.mixture(laws, np.arange(size), model.weights).components)
    assert sample.split is not None
    products = [
        with_discrete(sample.split, law, model.tables.laws(k) if model.tables else ())
        for k, law in enumerate(continuous)
    ]
    classes, totals = [], np.bincount(model.owners, model.weights)
    for owner, total in enumerate(totals):
        own = np.flatnonzero(model.owners == owner)
        parts = [products[k] for k in own]
        classes.append(Mixture(parts, model.weights[own] / total) if len(own) > 1 else parts[0])
    return Mixture(classes, totals / totals.sum())


def _candidates(data: Training, ballot: Ballot) -> Iterator[ScoredDiscriminant]:
    dim, labelled = data.x.shape[2], Start.of(data.labels)
    # A class's own scatter counts for nothing, or for half at 4p + 8 rows, or at p / 2 + 1.
    poolings = (np.inf, 4 * dim + 8, dim / 2 + 1)[: 3 if dim else 1]
    # A singular matrix that is barely shrunk may classify well, but leaves new rows no density.
    if dim and data.n_labelled > 2 * dim:
        yield fit_discriminant(data, _QUADRATIC, labelled, 2)
    for shrinkage in _SHRINKAGES[data.is_singular : None if dim else 1]:
        settings = (Setting(0.0, pooling, shrinkage) for pooling in poolings)
        alone = [fit_discriminant(data, setting, labelled, 2) for setting in settings]
        yield from alone
        for pooling, fit in zip(poolings, alone * data.tries_unlabelled, strict=False):
            start = alone[0].start
            for weight, n_iter in _WEIGHTS:
                if ballot.lag(fit) > _HOPELESS + ballot.best / 2:
                    break
                fit = fit_discriminant(data, Setting(weight, pooling, shrinkage), start, n_iter)
                start = fit.start
                yield fit
    yield from split_candidates(data, poolings[::2], ballot)
    yield from weighed_candidates(data)
