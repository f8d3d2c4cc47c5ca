"""Fit the candidates, choose one, and give it in the user's units."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward

from mixtures._auto.user_units import UserUnits
from mixtures._data.gaps import count_gaps
from mixtures._data.rows import Rows
from mixtures._input.limits import MAX_COMPONENTS
from mixtures._mixture import Mixture
from mspe_dist import FrozenMPE
from mspe_dist._types import IntArray

from .choice import choose
from .discriminant import Candidate, Setting, Start, Training, fit_discriminant
from .findings import Findings
from .sample import labelled_sample
from .training import guessed_classes, training_rows

# From nearly none, for columns that are nearly collinear, to nearly naive Bayes.
_SHRINKAGES = (0.003, 0.05, 0.3, 0.9)
# Next to no shrinkage, for a class that is told by its pile of equal values in a column.
_QUADRATIC = Setting(0.0, 0.01, 1e-5)
# Each weight and its iterations. EM is stopped early, as what it gains late is mostly drift.
_WEIGHTS = ((0.15, 4), (1.0, 6))
# A class of several components: their most, their shrinkages, and the rows that each needs if it
# is made of labelled rows, or of guessed ones.
_PARTS, _PART_SHRINKAGES, _LEAST_LABELLED, _LEAST_GUESSED = (2, 5), (0.03, 0.3), 4, 12
_TREE_ROWS = 1_000  # Ward's tree costs n², and a start needs no more.


def find_classifier(
    rows: Rows, seed: int, names: Any, advance: Callable[[], object]
) -> tuple[Mixture, Findings]:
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
    return units.mixture(laws, model.owners, model.weights), Findings(
        labelled=counts[1:],
        n_unlabelled=float(counts[0]),
        n_sampled=sample.n_drawn,
        n_outliers=int(coordinates.outlying.sum()),
        n_axes=data.x.shape[2] * data.rotated,
        n_missing=np.zeros(rows.dim) if gaps is None else gaps.n_missing.astype(float),
        constant=constant,
        unlabelled_weight=model.setting.unlabelled_weight,
        pooled=float(1 - model.weights @ (model.counts / (model.counts + model.setting.pooling))),
        shrinkage=model.setting.shrinkage,
        sharpness=choice.sharpness,
        tested=choice.tested,
        right=choice.right,
    )


def _candidates(data: Training) -> Iterator[Candidate]:
    (n_classes, n_rows, dim), labelled = data.x.shape, Start.of(data.labels)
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
    sources = [(0.0, data.labels, _LEAST_LABELLED, 2)]
    if has_unlabelled:
        sources.append((1.0, guessed_classes(data), _LEAST_GUESSED, 5))
    for weight, classes, least, n_iter in sources:
        for start in _splits(data, classes, least):
            if n_classes < len(start.owners) <= MAX_COMPONENTS:
                for pooling, shrinkage in product(poolings[::2], _PART_SHRINKAGES):
                    yield fit_discriminant(data, Setting(weight, pooling, shrinkage), start, n_iter)


def _splits(data: Training, classes: IntArray, least: int) -> list[Start]:
    """The distinct starts that cut each class by Ward's tree, with `least` rows to a part."""
    parts = np.full((len(_PARTS), len(classes)), -1)
    for owner, x in enumerate(data.x):
        members = np.flatnonzero(classes == owner)
        members = members[:: -(-len(members) // _TREE_ROWS)]
        most = len(members) // least
        tree = ward(x[members]) if most > 1 else None
        for line, count in zip(parts, _PARTS, strict=True):
            cut = 1 if tree is None else fcluster(tree, min(count, most), "maxclust")
            line[members] = line.max() + cut
    starts = [Start.of(line).memberships for line in np.unique(parts, axis=0)]
    return [Start(classes[start.argmax(axis=1)], start) for start in starts]
