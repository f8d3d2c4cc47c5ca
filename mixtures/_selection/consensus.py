"""The classifier's default choice: the model that agrees best with the average of the near-best.

With the classes given, many models classify about equally well, and which has the best BIC is
largely chance. Their average is steadier than any of them.
"""

import math

import numpy as np
from scipy.special import softmax

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import DrawnRows
from mixtures._gem.steps import GEM
from mixtures._starts.fit import Fit
from mspe_dist._types import FloatArray

from .criteria import bic

_LEAST_PROBABILITY = 1e-30
_RELEASE = 3  # Iterations without the labels: enough to forget them, and too few to wander.


def expected_errors(data: PreparedData, fits: list[Fit]) -> FloatArray:
    """How many of the sample's unlabelled rows each fit misclassifies, were the average true.

    A fit's evidence is its BIC, plus its loss on the labels scaled up to the unlabelled rows: ICL,
    with the entropy measured. Differences in evidence vary from sample to sample as √n, so the
    average weighs a fit by exp(−evidence / 2√n).
    """
    errors = np.full(len(fits), np.nan)
    sound = [fit for fit in fits if fit.ok]
    if not sound:
        return errors
    sample, n_rows = data.sample, data.rows.total_weight
    unknown = np.asarray(sample.weights) * (np.asarray(sample.labels) < 0)
    n_unknown = n_rows * unknown.sum() / sample.total_weight

    def evidence(fit: Fit) -> float:
        loss = n_unknown * _label_loss(data, fit) if n_unknown else 0.0
        return bic(fit.objective - loss, fit.model.n_parameters(sample.dim), n_rows)

    evidences = np.array([evidence(fit) for fit in sound])
    votes = softmax(-evidences / (2 * math.sqrt(n_rows)))
    average, guesses = np.zeros((sound[0].model.n_components, sample.n_rows)), []
    for vote, fit in zip(votes, sound, strict=True):
        assert fit.point is not None
        z = _without_labels(data, fit).memberships(fit.point) / np.asarray(sample.weights)
        average += vote * z
        guesses.append(z.argmax(axis=0))
    wrong = [unknown @ (1 - average[guess, np.arange(sample.n_rows)]) for guess in guesses]
    # Among fits that classify alike, as all do when every row is labelled, evidence decides.
    errors[[fit.ok for fit in fits]] = wrong + 1e-6 * (1 - votes / votes.max())
    return errors


def _without_labels(data: PreparedData, fit: Fit) -> GEM:
    weights, _, *others = data.sample.companions(slice(None))
    rows = DrawnRows(data.sample.x, weights, None, *others)
    return fit.model.gem(data, rows)


def _label_loss(data: PreparedData, fit: Fit) -> float:
    """The mean of −log P(class | x) over the labelled rows, once the fit has forgotten them.

    A flexible model bends to each label that it is given, which would flatter it.
    """
    gem = _without_labels(data, fit)
    run = gem.start_run(fit.point)
    assert run is not None
    weights, labels = np.asarray(data.sample.weights), np.asarray(data.sample.labels)
    known = np.flatnonzero(labels >= 0)
    z = gem.memberships(run.run(0.0, _RELEASE).state.point)
    right = np.maximum(z[labels[known], known] / weights[known], _LEAST_PROBABILITY)
    return -float(np.average(np.log(right), weights=weights[known]))
