"""`MSPESearch`: clustering with the model and the number of clusters chosen from the data."""

from typing import Any

from numpy.typing import ArrayLike

from mixtures._input import settings
from mixtures._input.tables import check_table, column_names

from .base import Clusterer
from .candidates import PAPER_PROTOCOL, SearchingEstimator


class MSPESearch(Clusterer, SearchingEstimator):
    """Fit a family of mixtures, keep the best, and predict as it does.

    The candidates are every combination of `n_components`, `structures`, `family`, `beta` and
    `skew`, each of which is one value or a list. By default they are the Gaussian, power
    exponential, skew-normal and MSPE mixtures of 1 to 9 components under 14 structures, so that
    shape and skewness are paid for only where the data have them.

    Parameters
    ----------
    n_components : int or list of int, default 1 to 9
    structures : str, Structure or list, optional
        As `MSPEMixture`'s `structure`. By default, mclust's 14.
    family : "mspe", "t", "gh" or list, default "mspe"
    beta : "variable", "equal", float or list, default (1, "equal", "variable")
    skew : bool or list, default (False, True)
    criterion : {"auto", "bic", "icl", "aic"}, default "auto"
        What chooses the model. "auto" is made for finding groups, and "bic" for densities.
    penalty : "auto" or None, default "auto"
    standardize : bool, default True
    noise : bool, default False
    prune : bool, default True
        Skip the candidates that have no hope. False fits them all, as latent classes always are.
    n_init, tol, max_iter, random_state, verbose
        As in `MSPEMixture`.
    n_jobs : int, optional
        joblib workers over the numbers of components, or threads over the rows of a large table.
        Results do not depend on it.
    missing : {"raise", "marginalize"}, default "raise"
        Whether empty cells are refused or integrated out, as in `MSPEMixture`.
    kinds : str or dict, default "continuous"
        What each column is, as in `MSPEMixture`. With no continuous column, the only candidates
        are latent class models.

    Attributes
    ----------
    best_estimator_ : MSPEMixture
        The chosen model. Its fitted attributes, such as `distribution_`, `labels_` and `means_`,
        are also attributes of the search.
    results_ : dict of ndarray
        A row for every candidate, ready for `pandas.DataFrame`: `n_components`, `structure`,
        `family`, `beta` (None outside "mspe"), `skew`, `log_likelihood`, `n_parameters`, `bic`,
        `icl`, `aic`, `sabic`, `entropy`, `criterion` (the value that chose), `n_iter`, `converged`,
        and `status`, which is "ok" or why it was set aside.
    best_index_ : int
        The chosen model's row.

    Examples
    --------
    >>> from mixtures import Mixture, MSPESearch
    >>> from mspe_dist import mspe
    >>> truth = Mixture([mspe([0, 0], 1, 0.6, [5, 0]), mspe([-4, 0], 1, 0.6, [-5, 0])])
    >>> search = MSPESearch([1, 2, 3], random_state=0).fit(truth.rvs(400, random_state=0))
    >>> search.best_estimator_.n_components, search.best_estimator_.skew
    (2, True)
    """

    def __init__(
        self,
        n_components: Any = (1, 2, 3, 4, 5, 6, 7, 8, 9),
        *,
        structures: Any = None,
        family: Any = "mspe",
        beta: Any = (1, "equal", "variable"),
        skew: Any = (False, True),
        criterion: str = "auto",
        penalty: str | None = "auto",
        standardize: bool = True,
        noise: bool = False,
        prune: bool = True,
        n_init: int = 10,
        tol: float = 0.005,
        max_iter: int = 500,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int | None = None,
        missing: str = "raise",
        kinds: Any = "continuous",
    ) -> None:
        self.n_components = n_components
        self.structures = structures
        self.family = family
        self.beta = beta
        self.skew = skew
        self.criterion = criterion
        self.penalty = penalty
        self.standardize = standardize
        self.noise = noise
        self.prune = prune
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.missing = missing
        self.kinds = kinds

    @classmethod
    def paper(cls, **overrides: Any) -> "MSPESearch":
        """The protocol of Dang, Gallaugher, Browne and McNicholas.

        All 16 skewed models are fitted with 1 to 4 components to the standardised columns, by plain
        maximum likelihood, and BIC chooses.

        Parameters
        ----------
        **overrides
            Arguments of `MSPESearch` to set or change.

        Returns
        -------
        MSPESearch

        Examples
        --------
        >>> MSPESearch.paper(random_state=0).criterion
        'bic'
        """
        return cls(**{"n_components": (1, 2, 3, 4), **PAPER_PROTOCOL, **overrides})

    def fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> "MSPESearch":
        """Fit the candidates and choose one. The arguments are those of `MSPEMixture.fit`.

        Examples
        --------
        >>> import numpy as np
        >>> X = np.random.default_rng(0).normal([0, 9] * 30)[:, None]
        >>> MSPESearch([1, 2], structures="EII").fit(X).best_estimator_.n_components
        2
        """
        self._forget()
        sizes = settings.one_or_many(self.n_components, settings.component_count, "n_components")
        table = check_table(self, X, reset=True, min_rows=2, n_components=max(sizes))
        self._search(
            table, column_names(X), sample_weight, sizes, None, settings.flag(self.noise, "noise")
        )
        self.labels_ = self.best_estimator_.labels_
        return self
