"""The last run of a fit in which a component has a pile to itself. See docs/equal-values.md."""

import numpy as np

from mixtures._families.location_scale.steps import LocationScaleGEM
from mixtures._families.location_scale.ties import with_sharp_piles
from mixtures._gem.steps import GEM
from mixtures._input.settings import Control
from mspe_dist._engine import Point, records
from mspe_dist._types import BoolArray

from .fit import Fit, conclude

# A gap parts a component's rows from the others' when those begin this many times as far out.
_GAP = 1.5


def sharpened(gem: GEM, fit: Fit, control: Control) -> Fit:
    """The fit without the blur, which makes a group on one value take in the rows next to it."""
    if fit.point is None or fit.ties is None or not (gem.data.penalised and fit.ok):
        return fit
    if not fit.ties.owned.any():
        return fit
    assert isinstance(gem, LocationScaleGEM)
    chosen = fit.ties.owned & ~_has_rows_of_its_own(gem, fit.point)
    run = with_sharp_piles(gem, chosen).start_run(fit.point) if chosen.any() else None
    sharp = fit if run is None else conclude(fit.model, run.run(control.tol, control.max_iter))
    return sharp if sharp.ok else fit


def _has_rows_of_its_own(gem: LocationScaleGEM, point: Point) -> BoolArray:
    """For each pile, whether its component has other values too, and then a gap: ones by zeros."""
    piles, x = gem.data.piles, gem.data.sample_x()
    on, z = piles.holds(x), gem.sample_memberships(point)
    own = z.argmax(axis=0)[:, None] == (z @ on).argmax(axis=0)
    values = piles.blurred[:, [records.LOW, records.HIGH]].mean(axis=1)
    distances = np.abs(x[:, piles.columns] - values)
    farthest = distances.max(axis=0, where=own & ~on, initial=0.0)
    nearest = distances.min(axis=0, where=~own & ~on, initial=np.inf)
    return np.asarray((farthest > 0) & (nearest > _GAP * farthest))
