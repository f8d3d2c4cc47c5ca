"""Between a fit's points, in its own units, and distributions in the user's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._families.discrete.term import DiscreteTerm, products, with_discrete
from mixtures._gem.family import Family
from mixtures._gem.steps import GEM
from mixtures._laws.noise import UniformNoise
from mixtures._laws.product import Product, column_laws, continuous_part
from mspe_dist._engine import Point
from mspe_dist._types import FloatArray, IntArray

from .fit import Fit, memberships_of


def numbering(fit: Fit, data: PreparedData, *, renumber: bool) -> IntArray:
    """The fit's components in the user's order. `renumber` puts larger clusters first."""
    order = np.arange(fit.model.n_components + fit.model.noise)
    if renumber:
        z = memberships_of(data, fit)
        wins = z > 0.5 * np.asarray(data.sample.weights)
        sizes = (wins @ np.asarray(data.sample.weights) / data.sample.total_weight).round(12)
        order[: len(z)] = np.lexsort((wins.argmax(axis=1), -sizes))
    return order


def fitted_laws(fit: Fit, data: PreparedData, *, renumber: bool) -> tuple[list[Any], FloatArray]:
    """The laws and their weights. `renumber` puts larger clusters first, in any order of rows."""
    model, point = fit.model, fit.point
    assert point is not None
    gem = model.gem(data, data.sample)
    laws = model.family.laws(gem, point)
    if data.split is not None:
        laws = products(data.split, gem.weights, point.log_weights, laws)
    order = numbering(fit, data, renumber=renumber)
    if model.noise:
        noise = UniformNoise(*data.box)
        laws.append(noise if data.split is None else with_discrete(data.split, noise, None))
    weights = np.exp(point.log_weights[order])
    return [laws[g] for g in order], weights / weights.sum()


def to_point(gem: GEM, family: Family, laws: Sequence[Any], weights: FloatArray) -> Point | None:
    """The start nearest to these laws that the structure allows. Fixed weights come last."""
    whole = laws
    if (split := gem.data.split) is not None:
        expected = [(field.kind, len(field.levels)) for field in split.schema.fields]
        if not all(isinstance(law, Product) and column_laws(law) == expected for law in laws):
            raise ValueError(
                "init holds a component whose columns do not have the kinds and levels of X. Pass "
                "products like those of a fitted distribution_, or labels."
            )
        laws = list(map(continuous_part, laws))
    if not all(isinstance(law, family.frozen) for law in laws):
        raise ValueError(
            f"init holds a component that is not of the family {family.name!r}. Pass laws of "
            f"mspe_dist.{family.frozen[0]._public_name}, or labels. A normal law is "
            "mpe(mean, cov). Mixture.fit takes other components, and keeps them as they are."
        )
    # A component with less than a row's weight would be taken for one that has emptied.
    weights = np.maximum(weights / weights.sum(), 1e-100)
    weights[: len(laws)] = np.maximum(weights[: len(laws)], 1 / gem.rows.n_rows)
    point = family.point(gem, laws, np.log(weights))
    for term in gem.weights.terms:
        own = (
            term.coordinates(whole) if isinstance(term, DiscreteTerm) else [0] * term.n_coordinates
        )
        point = point._replace(log_weights=np.append(point.log_weights, own))
    return gem.constrained(point)
