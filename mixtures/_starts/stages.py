"""From the sample's fit to a start for all the rows, through runs on ever more of them."""

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._gem.fit import OK, status_of
from mixtures._gem.model import Model
from mixtures._gem.steps import GEM
from mixtures._input.settings import Control
from mspe_dist._engine import Point, factorise, records

from .skew_restarts import turned_on_stage

_SHARPEST = 10.0  # The root mean square of s = η′r.


def approach(
    data: PreparedData, model: Model, point: Point, control: Control, *, turn: bool
) -> tuple[Point, bool]:
    """The start, and whether a component's skewness was turned on the way, if `turn` allows it."""
    turned = False
    for rows in data.stages:
        gem = model.gem(data, rows)
        run = gem.start_run(_blunted(gem, point))
        if run and status_of(run.run(control.tol, control.max_iter)) == OK:
            state = turned_on_stage(gem, model, run.state, control) if turn else run.state
            point, turned = state.point, turned or state is not run.state
    return _blunted(model.gem(data, data.rows), point), turned


def _blunted(gem: GEM, point: Point) -> Point:
    """The point without the sharp edges that a few rows allow.

    Further rows lie across such an edge. Other components would take them, and it would never move.
    """
    scalars = factorise(point.components, gem.rules)[0].scalars
    sharpness = np.sqrt(scalars[:, records.SPREAD] * scalars[:, records.PSI_SQUARED])
    eta = point.components.eta / np.maximum(sharpness / _SHARPEST, 1.0)[:, None]
    return point._replace(components=point.components._replace(eta=eta))
