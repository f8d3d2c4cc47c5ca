"""`MSPEMixture`: one model, fitted."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixtures._data.prepared import Preparation, PreparedData, prepared
from mixtures._data.rows import ArrayRows
from mixtures._data.source import as_rows
from mixtures._input import settings
from mixtures._input.covariates import Covariates
from mixtures._input.tables import check_table, check_weights, column_names
from mixtures._mixture import Mixture
from mixtures._regression.design import Whitening
from mixtures._regression.weight_logit import WeightLogit
from mixtures._selection.criteria import bic, icl
from mixtures._starts.convert import fitted_laws
from mixtures._starts.diagnostics import accept, check_support
from mixtures._starts.fit import Fit
from mixtures._starts.fitter import Fitter
from mixtures._starts.sharpening import sharpened

from .arguments import ModelArguments
from .base import Clusterer, cluster_labels
from .given_start import fit_given
from .progress import progress_bar
from .weight_covariates import WeightCovariates, read_covariates


class MSPEMixture(ModelArguments, Clusterer, WeightCovariates):
    """A mixture of multivariate skew power exponential distributions.

    Parameters
    ----------
    n_components : int, default 1
        The number of components, G.
    structure : str or Structure, default "VVV"
        The constraint on the scale matrices: one of mclust's 14 names, "FA1", "FA2", ... for
        factor analysers, or a `mixtures.structures.Structure`.
    family : {"mspe", "t", "gh"}, default "mspe"
        The components' laws: MSPE, skew-t or generalised hyperbolic.
    beta : "variable", "equal" or float, default "variable"
        Whether each component has its own shape, all share one, or it is fixed at a number from
        0.05 to 100. A fitted shape stays within 0.1 to 20. It concerns "mspe" alone.
    skew : bool, default True
        False gives symmetric components, which are Gaussian with ``beta=1``.
    penalty : "auto" or None, default "auto"
        "auto" keeps skewness and shape finite with weak penalties, and keeps every component as
        wide as the rounding of the data. None is plain maximum likelihood.
    standardize : bool, default False
        Apply the structure to the columns divided by their standard deviations. Under a penalty
        these ignore outlying rows. Results are always in the units of X.
    noise : bool, default False
        Add a uniform component over the data's bounding box. Its rows are labelled −1.
    init : "emem", array_like or Mixture, default "emem"
        "emem" makes short runs from k-means, hierarchical and random starts, and finishes the best.
        Otherwise the one start: n labels, (n, G) memberships, or a `Mixture`.
    n_init : int, default 10
        The number of k-means starts of "emem". There are half as many random ones.
    tol : float, default 0.005
        The tolerance of Aitken's rule on the total objective. With 0, exactly `max_iter`
        iterations run.
    max_iter : int, default 500
        The most iterations of a run. Each is one M-step and one E-step.
    random_state : int, Generator or RandomState, optional
        The seed of the starts.
    n_jobs : int, optional
        Threads over the rows of a large table; −1 is one a core. Results do not depend on it.
    verbose : int, optional
        By default a long fit shows a progress bar on a terminal. 0 never does, and 1 always does.
    missing : {"raise", "marginalize"}, default "raise"
        "marginalize" takes empty cells as missing at random, and uses the likelihood of the
        observed ones. It governs prediction too, and may be set after a fit.
    kinds : str or dict, default "continuous"
        "continuous", "categorical", "ordinal" or "count" for every column; "auto" to infer them;
        or a dict from names or positions to those or "ignore", with the other columns inferred.
        A component is the product of one law for the continuous columns and one for each other.

    Attributes
    ----------
    distribution_ : Mixture
        The fitted distribution, from which every prediction comes.
    weights_, mu_, Sigma_ : ndarray
        Its parameters, a row for each component. They are of the continuous columns alone.
    beta_, psi_, alpha_, df_, omega_, lam_ : ndarray
        The others, where the family has them.
    means_, covariances_ : ndarray
        The components' moments, which are not `mu_` and `Sigma_`.
    kinds_, levels_ : dict
        Each column's kind, and the levels of those that have any.
    probabilities_ : dict of ndarray
        For each column with levels, their probabilities in each component, (G, L).
    noise_weight_ : float
    weight_coef_, weight_intercept_ : ndarray of shape (G, q) and (G,)
        After a fit with covariates z, the weights are the softmax of ``weight_intercept_ +
        weight_coef_ @ z``, and `weights_` is their mean. The first row is 0, and noise adds one.
    covariate_names_ : list of str
        The columns of `weight_coef_`, such as "age" and "sex[male]".
    labels_ : ndarray of shape (n,)
        The training rows' clusters. They are numbered from the largest, or as in a given `init`.
    log_likelihood_ : float
        The total over the training rows, without any penalty.
    aic_, bic_, sabic_, icl_ : float
        The criteria on the training rows. SABIC is BIC with (n + 2) / 24 in place of n.
    entropy_ : float
        The relative entropy of their memberships: 1 when all are certain, and 0 when all are even.
    n_parameters_ : int
    n_samples_ : float
        The number of training rows, or the sum of their weights.
    n_iter_ : int
    converged_ : bool
    history_ : ndarray of shape (n_iter,)
        The objective, which is the log-likelihood less any penalty, after each iteration of the
        winning run.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    See Also
    --------
    MSPESearch : Chooses the number of components and the model.

    Examples
    --------
    >>> from mixtures import Mixture, MSPEMixture
    >>> from mspe_dist import mspe
    >>> truth = Mixture([mspe([0, 0], 1, 0.7, [4, 0]), mspe([-6, 0], 1, 3)], [0.7, 0.3])
    >>> X = truth.rvs(2000, random_state=0)
    >>> model = MSPEMixture(2, random_state=0).fit(X)
    >>> sorted(model.weights_.round(1).tolist())
    [0.3, 0.7]
    """

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        covariates: Any = None,
    ) -> "MSPEMixture":
        """Fit the model.

        Parameters
        ----------
        X : array_like of shape (n, p)
            An array, a data frame, a memory map or a Dask array. See `missing` for gaps. Under
            `Kronecker` it may have the shape (n, rows, columns).
        y : ignored
        sample_weight : array_like of shape (n,), optional
            How many observations each row stands for.
        covariates : array_like of shape (n, q) or (n,), optional
            The components' weights are then a multinomial logit in these. Text, booleans and
            categoricals become dummy columns. They are held in memory, and may have no gaps.

        Returns
        -------
        self

        Examples
        --------
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> model = MSPEMixture(2, beta=1, skew=False).fit(X, sample_weight=[3, 3, 3, 1, 1, 1])
        >>> model.weights_.round(2).tolist()
        [0.75, 0.25]
        """
        self._forget()
        model = self._model()
        control = settings.control(self.n_init, self.tol, self.max_iter)
        seed, names = settings.seed(self.random_state), column_names(X)
        table = check_table(self, X, reset=True, min_rows=2, n_components=model.n_components)
        z = white = None
        if covariates is not None:
            reader = Covariates()
            z = np.asarray(read_covariates(reader.fit_transform, covariates, len(table)))
            white = Whitening.of(ArrayRows(z, check_weights(sample_weight, len(z))), z)
            white.warn_if_collinear("covariates", reader.names)
        rows = as_rows(
            table,
            sample_weight,
            None,
            self.n_jobs,
            self._schema_,
            None if white is None else white(z),
        )
        self._note_extent(table, sample_weight)
        model = model.beside(rows.split)
        automatic = isinstance(self.init, str) and self.init == "emem"
        how = Preparation.of(self, model.n_components, model.noise, names)
        with progress_bar(self.verbose, None, " passes") as bar, prepared(rows, how, seed) as data:
            check_support(data, model)
            data.rows.on_pass = bar.update
            if automatic:
                fitter = Fitter(data, model.n_components, [model.structure], control, seed)
                fit = fitter.fit(model, restart_skewness=True)
            else:
                fit = fit_given(self.init, model, data, rows, control, seed)
            fit = sharpened(model.gem(data, data.rows), fit, control)
            accept(fit, data, control)
            if z is None or white is None:
                self._adopt(fit, data, table, renumber=automatic)
                return self
            logit = WeightLogit.of(fit, data, white, renumber=automatic)
            laws, _ = fitted_laws(fit, data, renumber=automatic)
            self.distribution_ = Mixture(laws, logit.mean_weights(z, rows.weights))
            self._logit_, self._covariates_ = logit, reader
            self._record(fit, data, (len(laws) - 1) * white.rank)
            self.labels_ = self._labels_given(table, z)
        return self

    def _adopt(self, fit: Fit, data: PreparedData, table: Any, *, renumber: bool) -> None:
        self.distribution_ = Mixture(*fitted_laws(fit, data, renumber=renumber))
        self._record(fit, data, 0)
        self.labels_ = self._by_row(cluster_labels, table)

    def _record(self, fit: Fit, data: PreparedData, n_slopes: int) -> None:
        self.log_likelihood_, self.entropy_ = fit.log_likelihood, fit.certainty
        self.n_parameters_ = fit.model.n_parameters(data.rows.dim) + n_slopes
        self.n_iter_, self.converged_, self.history_ = len(fit.history), fit.converged, fit.history
        self.n_samples_ = data.rows.total_weight
        known = fit.log_likelihood, self.n_parameters_, self.n_samples_
        self.bic_, self.icl_ = bic(*known), icl(*known, fit.entropy)
