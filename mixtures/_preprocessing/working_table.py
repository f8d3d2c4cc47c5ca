"""A table as `AutoMixture`'s search sees it: a bounded sample, complete, and without outliers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mixtures._data.rows import Rows
from mixtures._input.limits import MAX_MAGNITUDE
from mixtures._input.tables import name_columns
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .axes import n_axes_for
from .coordinates import Coordinates
from .filling import completed
from .outliers import clutter, isolated_rows, robust_spread
from .powers import WIDE, choose_powers
from .rare import Bulk, with_rare_groups
from .relevance import column_weights, sparsity_weights
from .sample import Sample, search_sample
from .scan import Scan, scan
from .ties import spread_ties
from .treatment import Treatment
from .user_units import UserUnits


@dataclass(frozen=True, eq=False)
class WorkingTable:
    """`whole` is a scan of all the rows, of which the share `astray` is far from the sample.

    The sample's rows that are not outlying come in three `forms`: weighted
    and with their ties spread; transformed only; and as they were recorded, in units of their
    range.
    """

    sample: Sample
    coordinates: Coordinates
    forms: tuple[FloatArray, FloatArray, FloatArray]
    piled: BoolArray
    whole: Scan
    astray: float = 0.0

    @classmethod
    def of(cls, rows: Rows, seed: int, names: Any, kept: IntArray) -> "WorkingTable":
        """The sample has the rows at the positions `kept`."""
        whole = scan(rows, None, names)
        _check_columns(whole, names)
        sample = search_sample(rows, np.random.default_rng(seed), kept)
        if not len(sample.columns):
            raise ValueError(
                "All the rows of X are the same, or so nearly all that a sample of them is, so it "
                "has no groups to find. Pass columns that vary."
            )
        table = cls._of_sample(sample, whole)
        if sample.is_whole:
            return table
        bulk = Bulk.of(sample, table.coordinates)
        far = scan(rows, bulk.remoteness, names).far
        enlarged, astray = with_rare_groups(sample, bulk, far, rows.total_weight, kept)
        return replace(
            table if enlarged is sample else cls._of_sample(enlarged, whole), astray=astray
        )

    @classmethod
    def _of_sample(cls, sample: Sample, whole: Scan) -> "WorkingTable":
        powers, is_wide = choose_powers(sample.x), sample.x.shape[1] > WIDE
        recorded, piled = powers.forward(sample.x), np.zeros(sample.x.shape, dtype=bool)
        y = recorded
        # Sums of many columns have no ties. The draws only break ties, so they need no user's seed.
        if not is_wide:
            y, piled = spread_ties(recorded, np.random.default_rng(0))
        y = completed(y, is_wide)
        recorded = np.where(np.isnan(recorded), y, recorded)
        raw = np.where(np.isnan(sample.x), powers.inverse(y), sample.x)
        outlying = isolated_rows(y)
        outlying[~outlying] = clutter(powers.inverse(y[~outlying]))
        recorded, raw, spread = recorded[~outlying], raw[~outlying], y[~outlying].std(axis=0)
        spread[spread == 0] = robust_spread(y[:, spread == 0])
        recorded = recorded / spread * sparsity_weights(recorded, spread)
        weights, is_idle = column_weights(y[~outlying], powers.forward(raw))
        spread /= weights
        n_axes = is_wide * n_axes_for(len(raw))
        coordinates = Coordinates.standardising(y, outlying, powers, spread, n_axes)
        weighted = (y[~outlying] - coordinates.centre) / spread
        forms = (
            weighted[:, ~is_idle],
            recorded[:, ~is_idle],
            (raw / np.where(np.ptp(raw, axis=0) > 0, np.ptp(raw, axis=0), 1))[:, ~is_idle],
        )
        return cls(sample, coordinates, forms, piled, whole)

    @cached_property
    def recorded(self) -> FloatArray:
        """The working rows with their gaps filled, and their ties as they were recorded."""
        coordinates = self.coordinates
        if coordinates.axes is not None:
            return coordinates.x
        x = coordinates.of(self.sample.x[~coordinates.outlying])
        return np.where(np.isnan(x), coordinates.x, x)

    @property
    def rounding(self) -> FloatArray:
        """The variance of the intervals that those rows stand for, piles aside."""
        moves = self.coordinates.x - self.recorded
        if self.coordinates.axes is None:
            moves[self.piled[~self.coordinates.outlying]] = 0
        return np.mean(moves**2, axis=0)

    @cached_property
    def units(self) -> UserUnits:
        return UserUnits(self.coordinates, self.sample.columns, self.whole.lower, self.whole.upper)

    @cached_property
    def in_all_columns(self) -> FloatArray:
        """The sample, with the columns that do not vary in it."""
        x = np.tile((self.whole.lower + self.whole.upper) / 2, (len(self.sample.x), 1))
        x[:, self.sample.columns] = self.sample.x
        return x

    @property
    def treatment(self) -> Treatment:
        sample, dim = self.sample, len(self.whole.lower)
        piled = np.zeros(dim)
        piled[sample.columns] = self.piled.mean(axis=0)
        return Treatment(
            0 if sample.is_whole else len(sample.x),
            0 if self.coordinates.axes is None else self.coordinates.x.shape[1],
            self.units.powers.powers,
            ~np.isin(np.arange(dim), sample.columns),
            piled,
            self.whole.n_missing,
        )


def _check_columns(whole: Scan, names: Any) -> None:
    if (empty := np.flatnonzero(whole.lower > whole.upper)).size:
        raise ValueError(f"X has no value in {name_columns(empty, names)}. Drop such columns.")
    widths = whole.upper - whole.lower
    if (narrow := np.flatnonzero((widths > 0) & (widths < 1 / MAX_MAGNITUDE))).size:
        raise ValueError(
            f"X varies by less than {1 / MAX_MAGNITUDE:g} in {name_columns(narrow, names)}, which "
            "is too little to square. Rescale such columns, or drop them."
        )
