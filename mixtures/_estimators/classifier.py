"""`MSPEClassifier`: one component a class, fitted to labelled and unlabelled rows together."""

from copy import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixtures._input import settings
from mixtures._input.labels import training_labels
from mixtures._input.tables import check_table, check_weights, column_names
from mspe_dist._types import FloatArray, IntArray

from .bootstrap import StandardErrors, bootstrap
from .candidates import PAPER_PROTOCOL, SearchingEstimator
from .labelled import Classifier
from .supervision import best_supervised, discounted


class MSPEClassifier(Classifier, SearchingEstimator):
    """Semi-supervised classification by a mixture with one component for each class.

    A labelled row adds log π_y f_y(x) to the likelihood, and an unlabelled one adds the log of the
    mixture's density. With every row labelled this is discriminant analysis. The candidates are
    those of `MSPESearch`, and by default the one that agrees best with their average is chosen.

    Parameters
    ----------
    structures, family, beta, skew, criterion, penalty, standardize, prune
        As in `MSPESearch`.
    n_init, tol, max_iter, random_state, n_jobs, verbose
        As in `MSPEMixture`.
    missing : {"raise", "marginalize"}, default "raise"
        Whether empty cells are refused or integrated out, as in `MSPEMixture`.
    unlabelled_weight : float or "auto", default 1
        A number from 0 to 1 that multiplies the unlabelled rows' weights. At 1 they can pull the
        classes off their labels if the model fits badly. "auto" searches with 1, 0.1 and 0.01,
        and keeps the model that best predicts labels that are held back.
    kinds : str or dict, default "continuous"
        What each column is, as in `MSPEMixture`. With no continuous column, the only candidates
        are latent class models.

    Attributes
    ----------
    classes_ : ndarray of shape (G,)
        The labels, sorted. Components and the columns of `predict_proba` are in this order.
    transduction_ : ndarray of shape (n,)
        The training rows' classes. Labelled rows keep their own.
    unlabelled_weight_ : float
        The weight that was used.
    best_estimator_, results_, best_index_
        As in `MSPESearch`, with the attributes of the chosen model. Their log-likelihoods are the
        semi-supervised ones.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_iris
    >>> from mixtures import MSPEClassifier
    >>> X, species = load_iris(return_X_y=True)
    >>> y = species.copy()
    >>> y[np.arange(150) % 5 > 0] = -1
    >>> model = MSPEClassifier(random_state=0).fit(X, y)
    >>> bool(np.mean(model.transduction_ == species) > 0.9)
    True
    """

    unlabelled_weight: float | str = 1  # For pickles from before this argument.
    unlabelled_weight_: float

    def __init__(
        self,
        *,
        structures: Any = None,
        family: Any = "mspe",
        beta: Any = (1, "equal", "variable"),
        skew: Any = (False, True),
        criterion: str = "auto",
        penalty: str | None = "auto",
        standardize: bool = True,
        prune: bool = True,
        n_init: int = 10,
        tol: float = 0.005,
        max_iter: int = 500,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int | None = None,
        missing: str = "raise",
        unlabelled_weight: float | str = 1,
        kinds: Any = "continuous",
    ) -> None:
        self.structures = structures
        self.family = family
        self.beta = beta
        self.skew = skew
        self.criterion = criterion
        self.penalty = penalty
        self.standardize = standardize
        self.prune = prune
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.missing = missing
        self.unlabelled_weight = unlabelled_weight
        self.kinds = kinds

    @classmethod
    def paper(cls, **overrides: Any) -> "MSPEClassifier":
        """The paper's protocol: its 16 skewed models, plain maximum likelihood, and BIC.

        Parameters
        ----------
        **overrides
            Arguments of `MSPEClassifier` to set or change.

        Returns
        -------
        MSPEClassifier

        Examples
        --------
        >>> MSPEClassifier.paper().skew
        True
        """
        return cls(**{**PAPER_PROTOCOL, **overrides})

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "MSPEClassifier":
        """Fit the candidates and choose one.

        Parameters
        ----------
        X : array_like of shape (n, p)
        y : array_like of shape (n,)
            Numbers or strings, with −1, None or NaN for an unlabelled row.
        sample_weight : array_like of shape (n,), optional
            How many observations each row stands for. A class with no weight is left out.

        Returns
        -------
        self

        Examples
        --------
        >>> X, y = [[-1], [0], [1], [9], [10], [11]], ["low", None, None, None, None, "high"]
        >>> model = MSPEClassifier(structures="EII", beta=1, skew=False).fit(X, y)
        >>> model.transduction_.tolist()
        ['low', 'low', 'low', 'high', 'high', 'high']
        """
        self._forget()
        weight = settings.unlabelled_weight(self.unlabelled_weight)
        table = check_table(self, X, reset=True, min_rows=2)
        weights = check_weights(sample_weight, len(table))
        classes, codes = training_labels(y, len(table), weights)
        fit_with = partial(self._fitted_copy, table, column_names(X), weights, codes)
        fitted = (
            best_supervised(fit_with, table, weights, codes, self._schema_)
            if weight is None
            else fit_with(weight)
        )
        for name, value in vars(fitted).items():
            setattr(self, name, value)
        self.classes_ = classes
        self.transduction_ = self._named(np.where(codes < 0, self.best_estimator_.labels_, codes))
        return self

    def _fitted_copy(
        self, table: Any, names: Any, weights: FloatArray | None, codes: IntArray, weight: float
    ) -> "MSPEClassifier":
        model = copy(self)
        sizes = [int(codes.max()) + 1]
        model._search(table, names, discounted(weights, codes, weight), sizes, codes, False)
        model.unlabelled_weight_ = weight
        return model

    def standard_errors(  # type: ignore[override]
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        n_resamples: int = 200,
        sample_weight: ArrayLike | None = None,
        random_state: Any = None,
    ) -> StandardErrors:
        """Standard errors by the bootstrap, for the components in the order of `classes_`.

        Rows are resampled with their labels. An unlabelled one counts as `unlabelled_weight_` rows.

        Parameters
        ----------
        X, y : array_like
            The table and the labels that were given to `fit`.
        n_resamples, sample_weight, random_state
            As in `MSPEMixture.standard_errors`.

        Returns
        -------
        StandardErrors

        Examples
        --------
        >>> import numpy as np
        >>> X, y = np.random.default_rng(0).normal([0, 3] * 100)[:, None], ["a", "b"] * 100
        >>> model = MSPEClassifier(structures="EII", beta=1, skew=False).fit(X, y)
        >>> model.standard_errors(X, y, random_state=0).means.round(1).tolist()
        [[0.1], [0.1]]
        """
        table = self._checked(X)
        weights = check_weights(sample_weight, len(table))
        classes, codes = training_labels(y, len(table), weights)
        if classes.tolist() != self.classes_.tolist():
            raise ValueError(
                f"y has the classes {classes}, but the model has {self.classes_}. "
                "Pass the labels that were given to fit."
            )
        weights = discounted(weights, codes, getattr(self, "unlabelled_weight_", 1))
        return bootstrap(self, table, codes, n_resamples, weights, random_state)
