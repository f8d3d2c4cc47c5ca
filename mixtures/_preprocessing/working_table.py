"""A table as `AutoMixture`'s search sees it: a bounded sample, complete, and without outliers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mixtures._data.rows import ArrayRows, Rows
from mixtures._data.split import ColumnSplit
from mixtures._input.frames import name_columns
from mixtures._input.limits import MAX_MAGNITUDE
from mixtures._input.schema import CATEGORICAL, IGNORE, Schema
from mixtures._laws.transformed import Powers
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .axes import n_axes_for
from .categories import DiscreteSample
from .measurements import Measurements
from .rare import Bulk, with_rare_groups
from .sample import Sample, drawn_with, search_sample
from .scan import Scan, scan
from .sparse_axes import is_wide_and_sparse, sparse_coordinates
from .treatment import Treatment
from .user_units import UserUnits

_NONE = np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class WorkingTable:
    """`whole` is a scan of all the rows, of which the share `astray` is far from the sample.

    The `measurements` are of the table's `columns` that are continuous and vary. The working rows
    are those of the sample that are not `outlying`.
    """

    schema: Schema
    sample: Sample
    columns: IntArray
    measurements: Measurements
    categories: DiscreteSample
    whole: Scan
    astray: float = 0.0

    @classmethod
    def of(
        cls,
        rows: Rows,
        schema: Schema,
        seed: int,
        kept: IntArray = _NONE,
        groups: Sequence[IntArray] = (),
        powers: Powers | None = None,
    ) -> "WorkingTable":
        """The sample has the rows at the positions `kept`, and no one of their `groups` is taken
        for outliers. `powers`, of the continuous columns, are chosen unless they are given."""
        whole = scan(rows, None, schema.names)
        _check_columns(whole, schema)
        if is_wide_and_sparse(rows):
            return cls._of_sparse(rows, schema, whole, np.random.default_rng(seed), kept)
        nominal = schema.columns(CATEGORICAL)
        sample = search_sample(rows, np.random.default_rng(seed), kept, nominal)
        if not len(sample.columns):
            raise ValueError(
                "All the rows of X are the same, or so nearly all that a sample of them is, so it "
                "has no groups to find. Pass columns that vary."
            )
        of_sample = partial(cls._of_sample, schema, whole, powers)
        table = of_sample(sample, _NONE)
        if not sample.is_whole and len(table.columns):
            bulk = Bulk.of(sample.rows, table.columns, table.measurements.coordinates)
            far = scan(rows, bulk.remoteness, schema.names).far
            enlarged, astray = with_rare_groups(sample, bulk, far, rows.total_weight, kept)
            table = replace(
                table if enlarged is sample else of_sample(enlarged, _NONE), astray=astray
            )
        if table.outlying.any() and groups:
            places = table.sample.places_of(rows.take(kept))
            known = (own[own >= 0] for own in (places[kept.searchsorted(g)] for g in groups))
            if lost := [own for own in known if table.outlying[own].sum() > max(len(own) / 2, 1)]:
                table = replace(of_sample(table.sample, np.concatenate(lost)), astray=table.astray)
        return table

    @classmethod
    def _of_sparse(
        cls, rows: Rows, schema: Schema, whole: Scan, rng: np.random.Generator, kept: IntArray
    ) -> "WorkingTable":
        """The search sees the rows' scores on the principal axes, and no row is an outlier."""
        index, weights = drawn_with(rows, rng, kept)
        columns, found = sparse_coordinates(rows.x.of_rows(index), weights, n_axes_for(len(index)))
        drawn = search_sample(ArrayRows(found.x, weights), rng, index.searchsorted(kept), _NONE)
        x, positions = drawn.rows, index[drawn.positions]
        n_counted = rows.n_rows if rows.weights is None else np.count_nonzero(rows.weights)
        sample = replace(
            drawn, rows=rows.x.of_rows(positions), positions=positions, columns=columns
        )
        sample = replace(sample, is_whole=drawn.is_whole and len(index) == n_counted)
        found = replace(found, x=x, outlying=np.zeros(len(x), dtype=bool))
        measurements = Measurements(x, found, (x, x, x), x, np.zeros((1, len(columns)), dtype=bool))
        return cls(
            schema, sample, columns, measurements, DiscreteSample.of(x, _NONE, schema, x), whole
        )

    @classmethod
    def _of_sample(
        cls, schema: Schema, whole: Scan, powers: Powers | None, sample: Sample, inside: IntArray
    ) -> "WorkingTable":
        is_continuous = np.isin(sample.columns, schema.continuous)
        columns, discrete = sample.columns[is_continuous], sample.columns[~is_continuous]
        x, is_inside = sample.rows[:, columns], np.isin(np.arange(len(sample.rows)), inside)
        categories = DiscreteSample.of(sample.rows, discrete, schema, x)
        if powers is not None:
            own = schema.continuous.searchsorted(columns)
            powers = Powers(powers.powers[own], powers.units[own])
        measurements = Measurements.of(x, categories.goes_with, is_inside, powers)
        categories = categories.of_rows(~measurements.coordinates.outlying)
        return cls(schema, sample, columns, measurements, categories, whole)

    @property
    def outlying(self) -> BoolArray:
        return self.measurements.coordinates.outlying

    @cached_property
    def standardised(self) -> FloatArray:
        """The working rows in all the columns that vary, as numbers."""
        scores = self.categories.scores(np.arange(len(self.categories.columns)))
        return np.hstack([self.measurements.standardised, scores])

    @cached_property
    def discrete_cells(self) -> tuple[ColumnSplit, IntArray]:
        """Those of the working rows. No level is impossible, even if the sample lacks it."""
        split = ColumnSplit.of(self.schema, self.sample.rows)
        cells = split.parts(self.sample.rows[~self.outlying])[1]
        return split.tallied(split.tally(cells, np.empty(0)) + 0.05), cells

    @cached_property
    def units(self) -> UserUnits:
        """Of the continuous columns alone."""
        own, coordinates = self.schema.continuous, self.measurements.coordinates
        bounds = self.whole.lower[own], self.whole.upper[own]
        return UserUnits(coordinates, own.searchsorted(self.columns), *bounds)

    @property
    def treatment(self) -> Treatment:
        sample, dim, coordinates = self.sample, len(self.whole.lower), self.units.coordinates
        piled, powers, idle = np.zeros(dim), np.ones(dim), np.zeros(dim, dtype=bool)
        piled[self.columns] = self.measurements.piled.mean(axis=0)
        powers[self.columns] = coordinates.powers.powers
        idle[self.categories.columns] = self.categories.idle | self.categories.copied
        is_read = ~np.isin(np.arange(dim), self.schema.columns(IGNORE))
        return Treatment(
            0 if sample.is_whole else len(sample.rows),
            0 if coordinates.axes is None else coordinates.x.shape[1],
            powers,
            ~np.isin(np.arange(dim), sample.columns) & is_read,
            piled,
            self.whole.n_missing * is_read,
            idle if idle.any() else None,
        )


def _check_columns(whole: Scan, schema: Schema) -> None:
    empty = np.setdiff1d(np.flatnonzero(whole.lower > whole.upper), schema.columns(IGNORE))
    if empty.size:
        raise ValueError(
            f"X has no value in {name_columns(empty, schema.names)}. Drop such columns."
        )
    widths = whole.upper - whole.lower
    if (narrow := np.flatnonzero((widths > 0) & (widths < 1 / MAX_MAGNITUDE))).size:
        raise ValueError(
            f"X varies by less than {1 / MAX_MAGNITUDE:g} in {name_columns(narrow, schema.names)}, "
            "which is too little to square. Rescale such columns, or drop them."
        )
