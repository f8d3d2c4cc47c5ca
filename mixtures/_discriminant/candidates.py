"""Fit the candidates, choose one, and give it in the user's units."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mixtures._data.missing import count_gaps
from mixtures._data.rows import Rows
from mixtures._mixture import Mixture
from mixtures._preprocessing.treatment import Treatment
from mixtures._preprocessing.user_units import UserUnits
from mspe_dist import FrozenMPE

from .calibration import Calibration
from .choice import choose
from .discriminant import ScoredDiscriminant, Setting, Start, Training, fit_discriminant
from .findings import Findings
from .sample import labelled_sample
from .subclasses import split_candidates
from .training import training_rows

# From nearly none, for columns that are nearly collinear, to nearly naive Bayes.
_SHRINKAGES = (0.003, 0.05, 0.3, 0.9)
# Next to no shrinkage, for a class that is told by its pile of equal values in a column.
_QUADRATIC = Setting(0.0, 0.01, 1e-5)
# Each weight and its iterations. EM is stopped early, as what it gains late is mostly drift.
_WEIGHTS = ((0.15, 4), (1.0, 6))


def find_classifier(
    rows: Rows, seed: int, names: Any, advance: Callable[[], object]
) -> tuple[Mixture, Calibration, Treatment, Findings]:
    """A law for each class of the labelled `rows`."""
    gaps = count_gaps(rows, names)
    sample = labelled_sample(rows, np.random.default_rng(seed))
    constant = ~np.isin(np.arange(rows.dim), sample.columns)
    if constant.all():
        raise ValueError(
            "Every column of X is constant among the rows that have weight, so nothing tells the "
            "classes apart. Pass columns that vary."
        )
    data, coordinates = training_rows(sample)
    models, log_odds = [], []
    for candidate in _candidates(data):
        models.append(candidate.model)
        log_odds.append(candidate.log_odds)
        advance()
    choice = choose(data, log_odds)
    model = models[choice.winner]

    box = np.nan_to_num([np.fmin.reduce(sample.x), np.fmax.reduce(sample.x)])
    laws = [FrozenMPE(*pair, 1.0) for pair in zip(model.means, model.covariances, strict=True)]
    units = UserUnits(coordinates, sample.columns, *box)
    counts = np.bincount(np.asarray(rows.labels) + 1, rows.weights).astype(float)
    treatment = Treatment(
        sample.n_drawn,
        data.x.shape[2] * data.rotated,
        units.powers.powers,
        constant,
        np.zeros(rows.dim),
        np.zeros(rows.dim) if gaps is None else gaps.n_missing.astype(float),
    )
    distribution = units.mixture(laws, model.owners, model.weights)
    return (
        distribution,
        Calibration(choice.sharpness),
        treatment,
        Findings(
            labelled=counts[1:],
            n_unlabelled=float(counts[0]),
            n_outliers=int(coordinates.outlying.sum()),
            unlabelled_weight=model.setting.unlabelled_weight,
            pooled=float(
                1 - model.weights @ (model.counts / (model.counts + model.setting.pooling))
            ),
            shrinkage=model.setting.shrinkage,
            tested=choice.tested,
            right=choice.right,
        ),
    )


def _candidates(data: Training) -> Iterator[ScoredDiscriminant]:
    (_, n_rows, dim), labelled = data.x.shape, Start.of(data.labels)
    has_unlabelled = data.n_labelled < n_rows
    # A class's own scatter counts for nothing, or for half at 4p + 8 rows, or at p / 2 + 1.
    poolings = np.inf, 4 * dim + 8, dim / 2 + 1
    yield fit_discriminant(data, _QUADRATIC, labelled, 2)
    for shrinkage in _SHRINKAGES:
        alone = [fit_discriminant(data, Setting(0.0, m, shrinkage), labelled, 2) for m in poolings]
        yield from alone
        for pooling in poolings * has_unlabelled:
            start = alone[0].start
            for weight, n_iter in _WEIGHTS:
                fit = fit_discriminant(data, Setting(weight, pooling, shrinkage), start, n_iter)
                start = fit.start
                yield fit
    yield from split_candidates(data, poolings[::2])
