"""The classifier's default choice: the model that agrees best with the average of the near-best.

With the classes given, many models classify about equally well, and which has the best BIC is
largely chance. Their average is steadier than any of them.
"""

import math

import numpy as np
from scipy.special import softmax

from mspe_dist._types import FloatArray

from ._criteria import bic
from ._fit import Fit
from ._gem import GEM
from ._rows import ArrayRows
from ._survey import Survey

_LEAST_PROBABILITY = 1e-30


def expected_errors(data: Survey, fits: list[Fit]) -> FloatArray:
    """How many of the sample's rows each fit would misclassify, were the average true.

    A fit's evidence is its BIC, plus its loss on the labels scaled up to the unlabelled rows: ICL,
    with the doubt measured. Differences in evidence vary from sample to sample as √n, so the
    average weighs a fit by exp(−evidence / 2√n).
    """
    sample, n_rows = data.sample, data.rows.total_weight
    weights, labels = np.asarray(sample.weights), np.asarray(sample.labels)
    known = np.flatnonzero(labels >= 0)
    share = weights[known].sum() / weights.sum()
    unlabelled = ArrayRows(sample.x)

    sound = [i for i, fit in enumerate(fits) if fit.ok]
    evidence, guesses = np.empty(len(sound)), []
    for k, i in enumerate(sound):
        z = _memberships(data, unlabelled, fits[i])
        right = np.maximum(z[labels[known], known], _LEAST_PROBABILITY)
        loss = -np.average(np.log(right), weights=weights[known]) * n_rows * (1 - share)
        evidence[k] = bic(fits[i].objective - loss, fits[i].model.n_parameters(sample.dim), n_rows)
        guesses.append(z.argmax(axis=0))

    errors = np.full(len(fits), np.nan)
    if sound:
        votes = softmax(-evidence / (2 * math.sqrt(n_rows)))
        average = sum(
            vote * _memberships(data, unlabelled, fits[i])
            for vote, i in zip(votes, sound, strict=True)
        )
        counted = weights * (labels < 0)
        rows = np.arange(len(labels))
        errors[sound] = [counted @ (1 - np.asarray(average)[guess, rows]) for guess in guesses]
        # Among fits that classify alike, as all do when every row is labelled, evidence decides.
        errors[sound] += 1e-6 * (1 - votes / votes.max())
    return errors


def _memberships(data: Survey, rows: ArrayRows, fit: Fit) -> FloatArray:
    assert fit.point is not None
    return GEM(data, rows, fit.model.structure, fit.model.freedom()).memberships(fit.point)
