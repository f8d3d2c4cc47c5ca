"""What every fitted estimator can say about its clusters. See docs/explaining.md."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from mixtures._data.source import as_rows
from mixtures._explanation.cells import evidence
from mixtures._explanation.directions import Projection
from mixtures._files.document import write_text
from mixtures._mixture import Mixture
from mixtures._new_rows.assignment import Assignment
from mixtures._report.account import Account, projection_of
from mixtures._report.page import page
from mspe_dist._checks import whole_number
from mspe_dist._types import FloatArray


def _projected(projection: Projection, assignment: Assignment, x: FloatArray) -> FloatArray:
    return projection(assignment.mended(x))


class Explanations:
    """All of it comes from `distribution_` and the rows, so a loaded model has it too."""

    distribution_: Mixture
    n_jobs: Any
    summary: Callable[[], Any]
    _summary: ClassVar[Callable[[Any], Any]]
    _checked: Callable[[Any], Any]
    _apply: Callable[[Callable[[FloatArray], Any], Any], Any]

    @property
    def _assignment(self) -> Assignment:
        raise NotImplementedError

    def _account(self, X: Any, sample_weight: Any = None) -> Account:
        return Account.of(self, as_rows(self._checked(X), sample_weight, None, self.n_jobs))

    def profiles(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> dict[str, Any]:
        """How each cluster differs from the other rows, a column at a time.

        Rows are in the clusters that `predict` gives. There are no p-values, since the clusters
        were chosen from such rows. A long table gives a fixed random sample: 200,000 rows, or 4
        million cells if that is fewer.

        Parameters
        ----------
        X : array_like of shape (n, p)
        sample_weight : array_like of shape (n,), optional

        Returns
        -------
        dict of ndarray
            A table with a row for each `cluster` and `column`, and each `level` of a category.
            `value` is the cluster's median, or its share of that level, and NaN if it has no cell
            there. `overall` is the same of all rows. A column of numbers with only two values has
            the share of the higher one, and any other has the level None. `contrast`, from −1 to
            1, is Cliff's δ: the chance that a row of the cluster lies above one outside it, less
            the chance that it lies below. For a level, that is the difference of their shares.

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> table = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X).profiles(X)
        >>> table["value"].tolist(), table["contrast"].tolist()
        ([0.0, 10.0], [-1.0, 1.0])
        """
        return self._account(X, sample_weight).profile_table()

    def relevance(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> dict[str, Any]:
        """How much each column alone tells of a row's cluster.

        It is their mutual information, beyond what chance gives, as a share of the clusters'
        entropy. So a difference in spread counts as one in location does, and categories compare
        with numbers. A long table gives a sample, as in `profiles`.

        Parameters
        ----------
        X : array_like of shape (n, p)
        sample_weight : array_like of shape (n,), optional

        Returns
        -------
        dict of ndarray
            A table of each `column`, by name or else by position, and its `relevance` from 0 to 1,
            most telling first. With one cluster, all are 0.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from mixtures import AutoMixture
        >>> X = load_iris(as_frame=True).data
        >>> AutoMixture().fit(X).relevance(X)["column"][-1]
        'sepal width (cm)'
        """
        account = self._account(X, sample_weight)
        order = account.ranking
        return {"column": account.glossary.columns[order], "relevance": account.relevances[order]}

    def explain(self, X: ArrayLike) -> FloatArray:
        """How far each cell speaks for its row's cluster, against the runner-up.

        A row's entries add up to the log of the ratio of its densities under the two. With the
        log of the ratio of their weights, that is the log odds. Columns that are correlated share
        their evidence. Noise counts as a cluster.

        Parameters
        ----------
        X : array_like of shape (n, p)

        Returns
        -------
        ndarray of shape (n, p)
            Below 0, a cell speaks for the runner-up. A gap has 0, and so has every cell if there
            is no runner-up.

        Examples
        --------
        >>> from mixtures import MSPEMixture
        >>> X = [[-1, 1], [0, -2], [1, 1], [9, 1], [10, -2], [11, 1]]
        >>> model = MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X)
        >>> abs(model.explain([[4, 0]])).round(1).tolist()
        [[15.0, 0.0]]
        """
        table = self._checked(X)
        return self._apply(partial(evidence, self._assignment), table)

    def project(self, X: ArrayLike, n: int = 2) -> FloatArray:
        """The coordinates that show the clusters best, as mclust's `MclustDR` gives.

        The first axes part the clusters' means, and any others their spreads. With one cluster
        they are the principal axes. They are linear in the transformed columns and in the levels,
        and depend on the model alone, so new rows fall on the same map. Of a wide table, only the
        columns that part the clusters beyond chance are used.

        Parameters
        ----------
        X : array_like of shape (n_rows, p)
        n : int, default 2
            How many coordinates, at most one for each column or level that varies.

        Returns
        -------
        ndarray of shape (n_rows, n)
            Centred, and in units of the standard deviation within clusters.

        Examples
        --------
        >>> from sklearn.datasets import load_wine
        >>> from mixtures import AutoMixture
        >>> X = load_wine().data
        >>> AutoMixture().fit(X).project(X).shape
        (178, 2)
        """
        table = self._checked(X)
        projection = projection_of(self, whole_number(n, "n", 1))
        if (most := projection.basis.shape[1]) < n:
            raise ValueError(
                f"n is {n}, but the model has only {most} columns or levels to make coordinates "
                f"from. Pass n={most} or less."
            )
        return self._apply(partial(_projected, projection, self._assignment), table)

    def report(
        self, X: ArrayLike, path: str | os.PathLike[str], sample_weight: ArrayLike | None = None
    ) -> None:
        """Write one HTML file that shows what the clusters are, and how far to trust them.

        It has what was done to the table, a sentence for each cluster, a map, the profiles, the
        other answers and the outliers. It has no script and fetches nothing. It shows one cell
        each of ten rows. A long table gives a sample, as in `profiles`, and the page says so.

        Parameters
        ----------
        X : array_like of shape (n, p)
        path : str or path-like
            The file is replaced whole, or not at all.
        sample_weight : array_like of shape (n,), optional

        Raises
        ------
        ImportError
            Without Matplotlib, which the extra `plot` installs.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from mixtures import MSPEMixture
        >>> X = [[-1], [0], [1], [9], [10], [11]]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "report.html")
        ...     MSPEMixture(2, beta=1, skew=False, penalty=None).fit(X).report(X, path)
        ...     "(median 10, against 5 overall)" in path.read_text("utf-8")
        True
        """
        from mixtures._figures.map import picture

        account = self._account(X, sample_weight)
        x = self._assignment.mended(account.rows.x)
        memberships = self.distribution_._memberships(x)
        if hasattr(self, "_calibration_"):
            memberships = self._calibration_(self.distribution_._log_odds(x).T).T
        write_text(path, lambda: page(account, self._summary(), memberships, picture))

    @property
    def _repr_html_(self) -> Callable[[], str]:
        """A notebook shows a fitted model's summary, and scikit-learn's diagram of any other."""
        diagram = super()._repr_html_  # type: ignore[misc]  # It raises under display="text".
        return self.summary()._repr_html_ if hasattr(self, "distribution_") else diagram

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        html = getattr(self, "_repr_html_", None)
        return {"text/plain": repr(self)} | ({"text/html": html()} if html else {})
