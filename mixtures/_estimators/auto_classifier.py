"""`AutoClassifier`: classes from labels on some or all of the rows. See docs/classification.md."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from mixtures._data.source import as_rows
from mixtures._data.threads import single_threaded
from mixtures._discriminant.calibration import Calibration
from mixtures._discriminant.candidates import find_classifier
from mixtures._discriminant.findings import Findings
from mixtures._explanation.traits import leading_traits
from mixtures._input import settings
from mixtures._input.labels import training_labels
from mixtures._input.limits import check_groups
from mixtures._input.tables import check_table, check_weights, column_names
from mixtures._input.warn import held_warnings
from mixtures._mixture import Mixture
from mixtures._new_rows.assignment import Assignment
from mixtures._new_rows.extent import Extent
from mixtures._new_rows.held_back import held_back_scores
from mixtures._preprocessing.treatment import Treatment
from mixtures._records.auto_classifier import save_auto_classifier
from mixtures._report.account import Account
from mixtures._report.auto_classifier import summarise_auto_classifier
from mspe_dist._types import FloatArray

from .labelled import Classifier
from .progress import progress_bar


def _probabilities(calibration: Calibration, assignment: Assignment, x: FloatArray) -> FloatArray:
    log_odds = assignment.distribution._log_odds(assignment.mended(x))
    return np.ascontiguousarray(calibration(log_odds.T).T)


class AutoClassifier(Classifier):
    """Classify rows, from as few as two labels a class up to a label on every row.

    Skewed columns are transformed, covariance matrices are shrunk, and a class may have several
    components. Unlabelled rows are used as far as they help to predict labels that are held back.
    The probabilities are calibrated on those labels too. The result does not depend on the order
    or the scale of the columns. Categories, ratings, counts and dates are taken as they are.

    Parameters
    ----------
    random_state : int, Generator or RandomState, optional
        The seed of `sample`, and of the draw of 5,000 labelled and 5,000 unlabelled rows from a
        table that has more. The fit to a shorter one does not depend on it.
    n_jobs : int, optional
        Threads over the rows of a long table; −1 is one a core. Results do not depend on it.
    verbose : int, optional
        By default a long fit shows a progress bar on a terminal. 0 never does, and 1 always does.
    kinds : str or dict, default "auto"
        What each column is. By default text, booleans and categoricals are categories, and
        identifiers are left out. The choices are those of `MSPEMixture`.

    Attributes
    ----------
    classes_ : ndarray of shape (G,)
        The labels, sorted. Components and the columns of `predict_proba` are in this order.
    transduction_ : ndarray of shape (n,)
        The training rows' classes. Labelled rows keep their own.
    expected_accuracy_ : float
        The share of the labels that were predicted when held back. NaN with one label a class.
    unlabelled_weight_ : float
        What an unlabelled row counted for in the fit, from 0 to 1.
    distribution_ : Mixture
        A law for each class. Its likeliest component is the class that `predict` gives.
    weights_ : ndarray of shape (G,)
        The classes' probabilities.
    powers_ : ndarray of shape (p,)
        The power to which each column was raised: 1, 0.5, or 0 for the logarithm.
    kinds_, levels_ : dict
        Each column's kind, and the levels of those that have any.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    See Also
    --------
    MSPEClassifier : Fits each class by one law of the columns as given.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_wine
    >>> from mixtures import AutoClassifier
    >>> X, cultivar = load_wine(return_X_y=True)
    >>> y = np.where(np.arange(178) % 10 == 0, cultivar, -1)
    >>> model = AutoClassifier().fit(X, y)
    >>> bool(np.mean(model.transduction_ == cultivar) > 0.9)
    True
    """

    missing, _takes_wide = "marginalize", True
    _traits_: FloatArray | None = None  # For pickles from before the summary had sentences.
    _summary, _save = summarise_auto_classifier, save_auto_classifier

    def __init__(
        self,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int | None = None,
        kinds: Any = "auto",
    ) -> None:
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.kinds = kinds

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "AutoClassifier":
        """Fit the candidates and choose one.

        Parameters
        ----------
        X : array_like of shape (n, p)
            An array, a data frame, a memory map or a Dask array. Cells may be empty.
        y : array_like of shape (n,)
            Numbers or strings, with −1, None or NaN for an unlabelled row.
        sample_weight : array_like of shape (n,), optional
            How many observations each row stands for. A class with no weight is left out.

        Returns
        -------
        self

        Examples
        --------
        >>> X, y = [[-1], [0], [1], [9], [10], [11]], ["low", "low", None, None, "high", "high"]
        >>> AutoClassifier().fit(X, y).transduction_.tolist()
        ['low', 'low', 'low', 'high', 'high', 'high']
        """
        self._forget()
        seed = settings.seed(self.random_state)
        table = check_table(self, X, reset=True, min_rows=2)
        weights = check_weights(sample_weight, len(table))
        classes, codes = training_labels(y, len(table), weights)
        check_groups(len(classes), table.shape[1])
        rows = as_rows(table, weights, codes, self.n_jobs, self._schema_)
        with progress_bar(self.verbose, None, " models") as bar, single_threaded():
            self._adopt(*find_classifier(rows, seed, column_names(X), bar.update))
        self.classes_ = classes
        if rows.split is not None:
            with held_warnings():  # Any about the weights has been given.
                rows = as_rows(table, weights, codes, self.n_jobs)
        self._extent_ = Extent.of(rows, self._schema.continuous)
        sample = Account.of(self, rows, 10_000).rows
        self._traits_ = leading_traits(sample)
        with single_threaded():
            self._held_back_ = held_back_scores(self.distribution_, sample.x, sample.weights)
        guesses = self._apply(self._assignment.labels, table) if codes.min() < 0 else codes
        self.transduction_ = self._named(np.where(codes < 0, guesses, codes))
        return self

    def _adopt(
        self,
        distribution: Mixture,
        calibration: Calibration,
        treatment: Treatment,
        findings: Findings,
    ) -> None:
        self._calibration_, self._treatment_ = calibration, treatment
        self.distribution_, self._findings_ = distribution, findings
        self.weights_ = distribution.weights.copy()
        self.powers_ = treatment.powers.copy()
        self.unlabelled_weight_ = findings.unlabelled_weight
        n_tested = findings.tested.sum()
        self.expected_accuracy_ = float(findings.right.sum() / n_tested) if n_tested else math.nan

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        """The calibrated probability of each class.

        The classes rank as in ``distribution_.predict_proba``, which is usually too sure.

        Parameters
        ----------
        X : array_like of shape (n, p)

        Returns
        -------
        ndarray of shape (n, G)
            Rows that sum to 1.

        Examples
        --------
        >>> X, y = [[-1], [0], [1], [9], [10], [11]], ["low", "low", None, None, "high", "high"]
        >>> AutoClassifier().fit(X, y).predict_proba([[5]]).round(2).tolist()
        [[0.5, 0.5]]
        """
        check_is_fitted(self)
        return self._assigned(partial(_probabilities, self._calibration_), X)
