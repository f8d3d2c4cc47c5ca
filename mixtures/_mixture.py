"""`Mixture`, a distribution made of distributions."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mixtures._files.document import write_file
from mixtures._files.laws import read_distribution, write_distribution
from mixtures._input.limits import MAX_COMPONENTS, check_component_count, check_nesting, check_width
from mixtures._laws.adapters import Adapter, adapt, describe, show
from mixtures._laws.affine import affine_of
from mixtures._laws.frozen import FrozenLaw, Seed, as_generator, read_only
from mixtures._laws.margins import conditional_of, marginal_of
from mixtures._laws.tail import DensityLevels
from mixtures._laws.weighted_sum import WeightedSum, log_densities
from mixtures._starts.from_laws import refit
from mixtures._starts.from_products import can_move, refit_products
from mspe_dist._checks import linear_map, real_array, sample_shape, vector, whole_number
from mspe_dist._declared import Form
from mspe_dist._types import FloatArray, IntArray

_SHOWN_COMPONENTS = 10


class Mixture(FrozenLaw):
    """A finite mixture of frozen distributions, with the density Σ_k w_k f_k(x).

    It cannot be changed once made. Shapes are those of `scipy.stats.multivariate_normal`.

    Parameters
    ----------
    components : sequence of frozen distributions
        Laws of one dimension, of any of these kinds side by side: those of `mspe_dist`; SciPy's
        `multivariate_normal` and `multivariate_t`; in dimension 1, SciPy's laws, such as
        ``gamma(2)`` or ``poisson(3)``, and `Categorical`, `Ordinal` and `Count`; a `Product` of any
        of these; `UniformNoise`; and other mixtures.
    weights : array_like of shape (K,), optional
        Non-negative numbers that sum to 1. The default is equal weights.

    Attributes
    ----------
    components : tuple
        The objects that were given.
    weights : ndarray of shape (K,)
        The weights exactly as given, read-only.
    dim : int
        The dimension p.

    Notes
    -----
    The dimension is at most 2,000. There are at most 1,000 components, counting those of nested
    mixtures, and at most 32 levels of nesting.

    Examples
    --------
    >>> from scipy.stats import multivariate_t
    >>> from mspe_dist import mspe
    >>> from mixtures import Mixture
    >>> skewed = mspe([0, 0], 1, 2, [3, 0])
    >>> mixture = Mixture([skewed, multivariate_t([6, 0], df=4)], [0.7, 0.3])
    >>> mixture.rvs(500, random_state=0).shape
    (500, 2)
    >>> mixture.predict([[0.5, 0], [5, 1]]).tolist()
    [0, 1]
    """

    _adapter: WeightedSum
    _components: tuple[Any, ...]
    _snapshots: tuple[Any, ...]
    _weights: FloatArray
    _form = Form("mixture", 1, {"components": "laws", "weights": "k"})

    def __init__(self, components: Iterable[Any], weights: ArrayLike | None = None) -> None:
        laws = _listed(components)
        checked = _checked_weights(weights, len(laws))
        adapters = _adapted(laws)
        weighted_sum = WeightedSum(adapters, checked)
        check_nesting(weighted_sum.depth)
        check_component_count(weighted_sum.n_laws)
        check_width(weighted_sum.dim)
        # An adapter's own copy of a law is safe from changes to the arrays that it was built from.
        snapshots = tuple(getattr(a, "law", law) for a, law in zip(adapters, laws, strict=True))
        vars(self).update(
            _adapter=weighted_sum, _components=laws, _snapshots=snapshots, _weights=checked
        )

    @property
    def components(self) -> tuple[Any, ...]:
        """The component laws, as they were given."""
        return self._components

    @property
    def weights(self) -> FloatArray:
        """The components' probabilities."""
        return self._weights

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._snapshots, self.weights)

    def __repr__(self) -> str:
        lines = [f"{describe(law)}," for law in self._snapshots[:_SHOWN_COMPONENTS]]
        if len(self.components) > _SHOWN_COMPONENTS:
            lines.append(f"... {len(self.components) - _SHOWN_COMPONENTS} more")
        body = textwrap.indent("\n".join(lines), "    ")
        return f"Mixture([\n{body}\n], weights={show(self.weights)})"

    def _marginal(self, columns: IntArray) -> Mixture:
        return Mixture([marginal_of(law, columns) for law in self._snapshots], self.weights)

    def _conditional(self, row: FloatArray) -> Mixture:
        free, known = np.flatnonzero(np.isnan(row)), np.flatnonzero(~np.isnan(row))
        margins = [marginal_of(law, known) for law in self._snapshots]
        with np.errstate(divide="ignore", under="ignore"):
            odds = log_densities(margins, row[None, known])[0] + np.log(self.weights)
            if odds.max() == -np.inf:
                raise ValueError(
                    "The given values have no density under any component, so the other "
                    "coordinates have no conditional law. Pass values nearer to the components."
                )
            weights = np.exp(odds - odds.max())
        # A component that rules the values out has no conditional, and only keeps its place.
        laws = [
            conditional_of(law, row) if log_odds > -np.inf else marginal_of(law, free)
            for law, log_odds in zip(self._snapshots, odds, strict=True)
        ]
        return Mixture(laws, weights / weights.sum())

    def affine(self, A: ArrayLike, b: ArrayLike | None = None) -> Mixture:
        """The law of `A @ X + b`: the mixture, with the same weights, of the components' laws.

        Parameters
        ----------
        A : array_like of shape (k, p) or (p,), or float
            A matrix of rank k; a vector of weights, for k = 1; or a number that multiplies every
            coordinate.
        b : array_like of shape (k,), optional

        Returns
        -------
        Mixture

        Raises
        ------
        ValueError
            If A adds up columns of noise, or changes a transformed or discrete column.

        Examples
        --------
        >>> from mspe_dist import mpe
        >>> from mixtures import Mixture
        >>> returns = Mixture([mpe([1, 1]), mpe([-3, -2], 4)], [0.9, 0.1])
        >>> print(f"{returns.affine([0.5, 0.5]).ppf(0.01):.3f}")
        -4.312
        """
        matrix = linear_map(A, self.dim)
        shift = vector(b, len(matrix), "b")
        return Mixture([affine_of(law, matrix, shift) for law in self._snapshots], self.weights)

    def _log_score(self, x: ArrayLike) -> FloatArray:
        """Unsqueezed log-densities of the observed cells, with the noise as in `predict`."""
        return self._map(self._adapter.log_score, self._points(x))

    def _memberships(self, x: ArrayLike) -> FloatArray:
        """`predict_proba` from the observed cells of rows that hold no infinity."""
        weighted_sum = self._adapter
        return self._map(
            weighted_sum.memberships, self._points(x), tail=(weighted_sum.n_components,)
        )

    def _log_odds(self, x: FloatArray) -> FloatArray:
        """The log-memberships (n, K) of components that have weight, less the largest."""
        weighted_sum = self._adapter
        return self._map(
            lambda rows: weighted_sum._log_odds(rows).T, x, tail=(len(weighted_sum.parts),)
        )

    def _likeliest(self, x: ArrayLike) -> IntArray:
        """`predict` from the observed cells of rows that hold no infinity."""
        return self._map(self._adapter.likeliest, self._points(x), dtype=np.int64)

    def predict_proba(self, x: ArrayLike) -> FloatArray:
        """The probability that each point came from each component.

        Parameters
        ----------
        x : array_like of shape (..., p)
            Finite points.

        Returns
        -------
        ndarray of shape (..., K)
            Memberships that sum to 1 along the last axis. No axis is squeezed.

        Notes
        -----
        However far out a point lies, it goes to the component whose log-density is least
        negative. Components that cannot be told apart there, or that all rule the point out, share
        it by their weights. A `UniformNoise` keeps its density outside its box.

        Examples
        --------
        >>> from scipy.stats import norm
        >>> from mixtures import Mixture
        >>> Mixture([norm(-1), norm(1)]).predict_proba([0, 1]).round(3).tolist()
        [[0.5, 0.5], [0.119, 0.881]]
        """
        weighted_sum = self._adapter
        return self._map(
            lambda block: weighted_sum.memberships(_finite(block)),
            self._points(x),
            tail=(weighted_sum.n_components,),
        )

    def predict(self, x: ArrayLike) -> IntArray:
        """The index of each point's most probable component, by the rules of `predict_proba`.

        Parameters
        ----------
        x : array_like of shape (..., p)
            Finite points.

        Returns
        -------
        ndarray of shape (...) or int
            Indices into `components`.

        Examples
        --------
        >>> from scipy.stats import norm
        >>> from mixtures import Mixture
        >>> Mixture([norm(-1), norm(1)]).predict([-3, 0.2]).tolist()
        [0, 1]
        """
        weighted_sum = self._adapter
        indices: NDArray[Any] = self._map(
            lambda block: weighted_sum.likeliest(_finite(block)), self._points(x), dtype=np.int64
        )
        return indices[()]

    def draw(self, size: int = 1, random_state: Seed = None) -> tuple[FloatArray, IntArray]:
        """Independent draws, with the component that made each.

        Parameters
        ----------
        size : int or tuple of int, default 1
            How many to draw.
        random_state : None, int, Generator or RandomState
            The source of randomness. The same seed gives the points of `rvs`.

        Returns
        -------
        x : ndarray of shape (size, p)
            The points, in random order. No axis is squeezed.
        indices : ndarray of shape (size,)
            Indices into `components`.

        Examples
        --------
        >>> from scipy.stats import norm
        >>> from mixtures import Mixture
        >>> x, indices = Mixture([norm(-10), norm(10)]).draw(100, random_state=0)
        >>> x.shape, bool(((x[:, 0] > 0) == indices).all())
        ((100, 1), True)
        """
        shape = sample_shape(size)
        x, indices = self._adapter.labelled_draws(math.prod(shape), as_generator(random_state))
        return x.reshape((*shape, self.dim)), indices.reshape(shape)

    def tail_probability(
        self, x: ArrayLike, n_draws: int = 200_000, random_state: Seed = 0
    ) -> FloatArray:
        """The chance of a draw whose density is no higher than that at `x`: P(f(X) ≤ f(x)).

        It is uniform on (0, 1) for points from this mixture, so flagging values below 0.01 flags
        1% of them. Small values mark outliers, on the short side of a skewed cluster too.

        Parameters
        ----------
        x : array_like of shape (..., p)
            Points.
        n_draws : int, default 200,000
            About how many points estimate the law of f(X). The error falls as its square root.
        random_state : None, int, Generator or RandomState, default 0
            The source of randomness. By default a point's value is the same at every call.

        Returns
        -------
        ndarray or float
            Probabilities, in the shape of `logpdf`.

        Notes
        -----
        Each component is sampled in strata of its radius that reach a tail probability of 1e-100,
        so small values keep their relative accuracy. Anything below that may be returned as 0.

        With a `UniformNoise`, f is the true density. It is almost flat in the empty parts of the
        box, where values come close to uniform only as far as doubles can tell f apart, and they
        err on the high side. Outside the box only the other components count.

        Examples
        --------
        >>> from scipy.stats import norm
        >>> from mixtures import Mixture
        >>> tails = Mixture([norm(0), norm(100)]).tail_probability([1.96, 106])
        >>> [f"{tail:.0e}" for tail in tails]
        ['5e-02', '2e-09']
        """
        points = self._points(x)
        n_draws = whole_number(n_draws, "n_draws", 1)
        weighted_sum = self._adapter
        levels = DensityLevels.sample(weighted_sum, n_draws, as_generator(random_state))
        values = self._map(
            lambda block: levels.probability(weighted_sum.log_density(block)), points
        )
        return values.squeeze()[()]

    def fit(
        self,
        x: ArrayLike,
        structure: Any = "VVV",
        *,
        sample_weight: ArrayLike | None = None,
        penalty: Any = None,
        tol: float = 0.005,
        max_iter: int = 1000,
    ) -> Mixture:
        """Fit to data by the generalised EM algorithm, starting from these components.

        Each law of `mspe_dist` keeps its family: a power exponential stays symmetric, and a
        skew-normal keeps β = 1. Discrete laws and products move if all have the same kinds and
        levels. Any other component (SciPy's, a nested mixture, noise) stays as it is, outside the
        structure, while its weight moves.

        Parameters
        ----------
        x : array_like of shape (n, p)
            The data.
        structure : str or Structure, default "VVV"
            The constraint on the scale matrices.
        sample_weight : array_like of shape (n,), optional
            Non-negative row weights. Whole numbers act as repeats of the rows.
        penalty : None or "auto", default None
            None is plain maximum likelihood. "auto" adds weak penalties that keep skewness and
            shape finite.
        tol : float, default 0.005
            The tolerance of Aitken's stopping rule. With 0, exactly `max_iter` iterations run.
        max_iter : int, default 1000
            The most iterations to run.

        Returns
        -------
        Mixture
            A new mixture, with its components in the same order.

        Examples
        --------
        >>> from mspe_dist import mpe
        >>> from mixtures import Mixture
        >>> x = Mixture([mpe([0, 0]), mpe([8, 0])], [0.8, 0.2]).rvs(2000, random_state=0)
        >>> Mixture([mpe([1, 1]), mpe([6, 1])]).fit(x).weights.round(1).tolist()
        [0.8, 0.2]
        """
        laws, weights = (refit_products if can_move(self.components) else refit)(
            self.components,
            self.weights,
            self.dim,
            x,
            structure,
            sample_weight=sample_weight,
            penalty=penalty,
            tol=tol,
            max_iter=max_iter,
        )
        return Mixture(laws, weights)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the mixture to a JSON file, which `mixtures.load` reads back exactly.

        Parameters
        ----------
        path : str or path-like
            The file is replaced whole, or not at all.

        Raises
        ------
        ValueError
            If a component is, or holds, a law of SciPy's or your own.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from mspe_dist import mpe
        >>> from mixtures import Mixture, load
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "model.json")
        ...     Mixture([mpe(0), mpe(5)], [0.75, 0.25]).save(path)
        ...     load(path).weights.tolist()
        [0.75, 0.25]
        """
        write_file(
            path,
            lambda: write_distribution(self),
            lambda record: read_distribution(record, Mixture),
        )


def _listed(components: Iterable[Any]) -> tuple[Any, ...]:
    if not isinstance(components, Iterable) or isinstance(components, set | frozenset):
        raise ValueError(
            f"components is of type {type(components).__name__}, but must be a sequence of frozen "
            "distributions. Pass them in a list."
        )
    if isinstance(components, list | tuple):
        check_component_count(len(components))
    laws = tuple(islice(components, MAX_COMPONENTS + 1))
    check_component_count(len(laws))
    if not laws:
        raise ValueError("components is empty. Pass at least one frozen distribution.")
    return laws


def _adapted(laws: tuple[Any, ...]) -> list[Adapter]:
    adapters = []
    for index, law in enumerate(laws):
        try:
            adapters.append(adapt(law))
        except ValueError as error:
            raise ValueError(f"Component {index} cannot be used: {error}") from None
        if adapters[-1].dim != adapters[0].dim:
            raise ValueError(
                f"Component {index} has dimension {adapters[-1].dim}, but component 0 has "
                f"dimension {adapters[0].dim}. Pass components of one dimension."
            )
        if set(adapters[-1].unused) != set(adapters[0].unused):
            raise ValueError(
                f"Component {index} leaves out the columns {adapters[-1].unused}, but component 0 "
                f"leaves out {adapters[0].unused}. Pass components that score the same columns."
            )
    return adapters


def _checked_weights(weights: ArrayLike | None, count: int) -> FloatArray:
    """The weights as given: renormalising would change their last bits at every rebuild."""
    if weights is None:
        return read_only(np.full(count, 1 / count))
    given = real_array(weights, "weights")
    if given.shape != (count,):
        raise ValueError(
            f"weights has shape {given.shape}, but there are {count} components. "
            "Pass one weight for each."
        )
    checked = read_only(given)
    if not (np.isfinite(checked) & (checked >= 0)).all():
        raise ValueError(f"weights are {show(checked)}, but must be finite and non-negative.")
    with np.errstate(over="ignore"):
        total = checked.sum()
    # Weights computed in single precision pass, also after they have been stored as doubles.
    if abs(total - 1) > 1e-6:
        raise ValueError(f"weights sum to {total:.10g}, not 1. Divide them by their sum.")
    return checked


def _finite(block: FloatArray) -> FloatArray:
    if not np.isfinite(block).all():
        raise ValueError(
            "x contains NaN or infinity, and only finite points have memberships. Drop those rows, "
            "or ask the `marginal` of the columns that are observed."
        )
    return block
