"""Fits from a start that the user gives: a mixture, labels or memberships."""

from typing import Any

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Block, Rows, make_block
from mixtures._data.sample import draw_sample
from mixtures._families.model import Model
from mixtures._gem.groups import Groups
from mixtures._gem.steps import GEM, NOISE_WEIGHT
from mixtures._input.labels import encode_labels
from mixtures._input.settings import Control
from mixtures._laws.product import is_noise
from mixtures._mixture import Mixture
from mixtures._starts.convert import to_point
from mixtures._starts.finishing import finish
from mixtures._starts.fit import Fit
from mixtures._starts.from_laws import fit_from
from mixtures._starts.partitions import one_hot
from mspe_dist._checks import finite_array
from mspe_dist._engine import Point
from mspe_dist._types import FloatArray, IntArray

_ROWS_FOR_MOMENTS = 20_000


def fit_given(
    init: Any, model: Model, data: PreparedData, rows: Rows, control: Control, seed: int
) -> Fit:
    """The fit from the start that `init` stands for."""
    gem = model.gem(data, data.rows)
    if isinstance(init, Mixture):
        return fit_from(gem, model, _from_mixture(init, model, gem), control)
    block, z = _weighted_groups(init, model.n_components, rows, np.random.default_rng(seed))
    starts = gem.starts_from(Groups(data.in_units(block.x), z, data, block))
    # A second run is cheap in a small table.
    starts = starts if data.complete else starts[:1]
    return max((finish(gem, model, start, control) for start in starts), key=Fit.merit)


def _from_mixture(init: Mixture, model: Model, gem: GEM) -> Point | None:
    noisy = np.array(list(map(is_noise, init.components)))
    laws = [law for law in init.components if not is_noise(law)]
    dim = gem.rows.dim if gem.data.split is None else len(gem.data.split.schema.fields)
    if (len(laws), init.dim) != (model.n_components, dim):
        raise ValueError(
            f"init has {len(laws)} components of dimension {init.dim}, but n_components is "
            f"{model.n_components} and X has {dim} columns. Make them agree."
        )
    weights = init.weights[~noisy]
    if model.noise:
        weights = np.append(weights, init.weights[noisy].sum() or NOISE_WEIGHT)
    elif noisy.any():
        raise ValueError("init has a noise component, but noise is False. Pass noise=True.")
    return to_point(gem, model.family, laws, weights)


def given_memberships(init: Any, n_groups: int, n_rows: int) -> FloatArray | None:
    """A regression's `init` as memberships, (n, G), or None for "emem"."""
    if isinstance(init, str) and init == "emem":
        return None
    if isinstance(init, Mixture):
        raise ValueError("init is a Mixture, which has no slopes. Pass labels or memberships.")
    labels, memberships = _read(init, n_groups, n_rows)
    return one_hot(labels, n_groups).T if memberships is None else memberships


def _read(init: Any, n_groups: int, n_rows: int) -> tuple[IntArray, FloatArray | None]:
    """The rows' labels, and their memberships if those were given."""
    try:
        shape = np.shape(init)
    except ValueError:
        raise ValueError("init's rows differ in length. Give each n_components entries.") from None
    if shape not in ((n_rows,), (n_rows, n_groups)):
        found = f"of shape {shape}" if shape else repr(init)
        raise ValueError(
            f"init must be 'emem', a Mixture, labels of shape ({n_rows},) or memberships of "
            f"shape {(n_rows, n_groups)}, but it is {found}."
        )
    if len(shape) == 1:
        try:
            classes, labels = encode_labels(init, n_rows)
        except ValueError as error:
            raise ValueError(f"init cannot be read as the labels y of the rows. {error}") from None
        if len(classes) != n_groups:
            raise ValueError(
                f"init has {len(classes)} different labels, but n_components is {n_groups}. "
                "Make them agree."
            )
        return labels, None
    memberships = finite_array(init, "init")
    if memberships.min() < 0 or not np.allclose(memberships.sum(axis=1), 1, atol=1e-4):
        raise ValueError("init's memberships must not be negative, and each row must sum to 1.")
    return memberships.argmax(axis=1), memberships


def _weighted_groups(
    init: Any, n_groups: int, rows: Rows, rng: np.random.Generator
) -> tuple[Block, FloatArray]:
    """Enough rows of every group, and their memberships times their weights, (G, n)."""
    labels, memberships = _read(init, n_groups, rows.n_rows)
    index, weights = draw_sample(rows, labels, _ROWS_FOR_MOMENTS, rng)
    z = one_hot(labels[index], n_groups) if memberships is None else memberships[index].T
    z = z * weights
    if not z.any(axis=1).all():
        raise ValueError(
            f"init gives component {z.any(axis=1).argmin()} no row with any weight. "
            "Give every component some rows."
        )
    return make_block(rows.take(index), *rows.companions(index)), z
