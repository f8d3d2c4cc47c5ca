"""Find the small groups and the strays of a long table, of which a sample has few rows or none."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.neighbors import NearestNeighbors

from mixtures._data.remote import SMALLEST_RARE_GROUP, nearest_distances, remote_groups
from mspe_dist._types import FloatArray, IntArray

from .coordinates import Coordinates
from .outliers import ISOLATION
from .sample import Sample, row_keys
from .scan import MOST_FAR_ROWS, FarRows

_PROTOTYPES = 200  # Each costs a product with every row of the table.
_ENOUGH_ROWS = 40  # With this many rows in the sample, a group is found like any other.


@dataclass(frozen=True, eq=False)
class Bulk:
    """Where nearly all of a sample lies: within `reach` of one of the `prototypes`."""

    coordinates: Coordinates
    columns: IntArray
    prototypes: FloatArray
    reach: float

    @classmethod
    def of(cls, sample: FloatArray, columns: IntArray, coordinates: Coordinates) -> "Bulk":
        x = coordinates.of(sample[:, columns])
        x = x[~np.isnan(x).all(axis=1)]
        prototypes = coordinates.x[:: -(-len(coordinates.x) // _PROTOTYPES)]
        finder = NearestNeighbors(n_neighbors=min(_ENOUGH_ROWS, len(coordinates.x)))
        radii = finder.fit(coordinates.x).kneighbors(prototypes)[0][:, -1]
        # A row of a rare group must not stand for the bulk.
        prototypes = prototypes[radii <= np.quantile(radii, 0.95)]
        reach = np.quantile(nearest_distances(x, prototypes), 0.99)
        return cls(coordinates, columns, prototypes, max(float(reach), 1e-6))

    def place(self, table: FloatArray) -> FloatArray:
        return self.coordinates.of(table[:, self.columns]).clip(-1e100, 1e100)

    def remoteness(self, table: FloatArray) -> FloatArray:
        """Each row's distance from the nearest prototype, in units of `reach`."""
        return nearest_distances(self.place(table), self.prototypes) / self.reach


def with_rare_groups(
    sample: Sample, bulk: Bulk, far: FarRows, total_weight: float, needed: IntArray
) -> tuple[Sample, float]:
    """The sample with enough rows of each rare group, and the part of the table that is astray.

    The rows at the positions that are `needed` stay in it.
    """
    # Where only the furthest rows were kept, a tail begins with the nearest of them.
    reach = bulk.reach * (far.remoteness.min() if len(far.x) == MOST_FAR_ROWS else 1)
    places, away = np.nan_to_num(bulk.place(far.x)), bulk.reach * far.remoteness
    groups = remote_groups(places, away, reach, SMALLEST_RARE_GROUP)
    astray = far.weights[(groups < 0) & (far.remoteness > ISOLATION)].sum() / total_weight
    parts, shares, added = [], [], np.zeros(len(groups), dtype=bool)
    for group in np.unique(groups[groups >= 0]):
        members = np.flatnonzero(groups == group)
        share = far.weights[members].sum() / total_weight
        if share * len(sample.rows) < _ENOUGH_ROWS:
            added[members] = True
            drawn = members[:: -(-len(members) // _ENOUGH_ROWS)]
            parts.append(far.x[drawn])
            shares.append(np.full(len(drawn), share / len(drawn)))
    if not parts:
        return sample, astray
    kept = ~np.isin(row_keys(sample.rows), row_keys(far.x[added]))
    kept |= np.isin(sample.positions, needed)
    rest = np.full(kept.sum(), (1 - sum(map(np.sum, shares))) / kept.sum())
    x, all_shares = np.vstack([sample.rows[kept], *parts]), np.concatenate([rest, *shares])
    positions = np.append(sample.positions[kept], np.full(len(x) - kept.sum(), -1))
    return replace(sample, rows=x, positions=positions, shares=all_shares), astray
