"""`AutoMixture`'s method, from the rows to the ranked answers. See docs/auto-mixture.md."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from mixtures._data.rows import Rows
from mixtures._input.limits import MAX_MAGNITUDE, check_size
from mixtures._input.tables import name_columns
from mixtures._mixture import Mixture
from mixtures._preprocessing.coordinates import Coordinates, working_coordinates
from mixtures._preprocessing.rare import Bulk, with_rare_groups
from mixtures._preprocessing.sample import Sample, search_sample
from mixtures._preprocessing.scan import Scan, scan
from mixtures._preprocessing.treatment import Treatment
from mixtures._preprocessing.user_units import UserUnits
from mspe_dist._types import FloatArray

from .choice import Choice, Evidence, gather_evidence, rank_choices
from .components import normal_components, skewed_components
from .findings import Clustering
from .labelling import labelled

_MOST_ANSWERS = 6
# Each answer keeps a p × p matrix for each component. Beyond this many numbers, two are enough.
_MOST_ENTRIES = 1 << 22


def find_clusterings(
    rows: Rows,
    sizes: Collection[int] | None,
    seed: int,
    names: Any,
    on_fit: Callable[[], object],
) -> tuple[list[Clustering], Treatment]:
    """The best clustering for each of the likeliest numbers of clusters, best first."""
    sample, coordinates, whole, astray = _prepare(rows, seed, names)
    if sizes is not None and min(sizes) > (most := _n_distinct(sample.x[~coordinates.outlying])):
        raise ValueError(
            f"n_clusters asks for {min(sizes):,} clusters, but X has only {most:,} distinct rows "
            "to make them from, outliers aside. Ask for fewer."
        )
    evidence = gather_evidence(Evidence.of(sample.x, coordinates), sizes, on_fit)
    em, choices = evidence.em, _worth_keeping(rank_choices(evidence, sizes), rows.dim)

    units = UserUnits(coordinates, sample.columns, whole.lower, whole.upper)
    shares = sample.shares[~coordinates.outlying]
    table, isolated = _in_all_columns(sample, whole), np.flatnonzero(coordinates.outlying)

    def distribution(choice: Choice) -> Mixture:
        check_size(choice.candidate.fit.size, rows.dim)
        # Only a normal law can be completed by the axes that were left out.
        skewed = skewed_components(em, choice.candidate) if coordinates.axes is None else None
        components = skewed or normal_components(choice.candidate)
        parts = components.laws, components.clusters, components.memberships @ shares
        first = units.distribution(*parts, max(sample.shares[isolated].sum(), astray))
        if not len(isolated):
            return first
        # An isolated row that a cluster's tail explains is no outlier.
        unexplained = isolated[first._likeliest(table[isolated]) == choice.candidate.n_clusters]
        return units.distribution(*parts, max(sample.shares[unexplained].sum(), astray))

    answers = [(distribution(choice), choice.support, choice.stability) for choice in choices]
    piled = np.zeros(rows.dim)
    piled[sample.columns] = coordinates.piled / len(sample.x)
    treatment = Treatment(
        0 if sample.is_whole else len(sample.x),
        0 if coordinates.axes is None else em.dim,
        units.powers.powers,
        ~np.isin(np.arange(rows.dim), sample.columns),
        piled,
        whole.n_missing,
    )
    return labelled(answers, rows, table), treatment


def _prepare(rows: Rows, seed: int, names: Any) -> tuple[Sample, Coordinates, Scan, float]:
    """The sample, its coordinates, a scan of all the rows, and the share of them that is astray."""
    whole = scan(rows, None, names)
    _check_columns(whole, names)
    sample = search_sample(rows, np.random.default_rng(seed))
    if not len(sample.columns):
        raise ValueError(
            "All the rows of X are the same, or so nearly all that a sample of them is, so it has "
            "no groups to find. Pass columns that vary."
        )
    coordinates = working_coordinates(sample.x)
    if sample.is_whole:
        return sample, coordinates, whole, 0.0
    bulk = Bulk.of(sample, coordinates)
    far = scan(rows, bulk.remoteness, names).far
    enlarged, astray = with_rare_groups(sample, bulk, far, rows.total_weight)
    if enlarged is not sample:
        coordinates = working_coordinates(enlarged.x)
    return enlarged, coordinates, whole, astray


def _check_columns(whole: Scan, names: Any) -> None:
    if (empty := np.flatnonzero(whole.lower > whole.upper)).size:
        raise ValueError(f"X has no value in {name_columns(empty, names)}. Drop such columns.")
    widths = whole.upper - whole.lower
    if (narrow := np.flatnonzero((widths > 0) & (widths < 1 / MAX_MAGNITUDE))).size:
        raise ValueError(
            f"X varies by less than {1 / MAX_MAGNITUDE:g} in {name_columns(narrow, names)}, which "
            "is too little to square. Rescale such columns, or drop them."
        )


def _worth_keeping(choices: list[Choice], dim: int) -> list[Choice]:
    """The best few, and always the single cluster if it was allowed."""
    entries = np.cumsum([choice.candidate.fit.size * dim**2 for choice in choices])
    count = np.clip(np.searchsorted(entries, _MOST_ENTRIES), 2, _MOST_ANSWERS)
    return [c for rank, c in enumerate(choices) if rank < count or c.candidate.n_clusters == 1]


def _in_all_columns(sample: Sample, whole: Scan) -> FloatArray:
    x = np.tile((whole.lower + whole.upper) / 2, (len(sample.x), 1))
    x[:, sample.columns] = sample.x
    return x


def _n_distinct(x: FloatArray) -> int:
    return len(np.unique(np.nan_to_num(x, nan=np.inf), axis=0))
