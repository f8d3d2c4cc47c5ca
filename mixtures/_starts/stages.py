"""From the sample's fit to a start for all the rows, through runs on ever more of them."""

from mixtures._data.prepared import PreparedData
from mixtures._gem.fit import OK, status_of
from mixtures._gem.model import Model
from mixtures._gem.steps import GEM
from mixtures._input.settings import Control
from mspe_dist._engine import Point

from .skew_restarts import turned_on_stage


def approach(
    data: PreparedData, model: Model, point: Point, control: Control, *, turn: bool
) -> tuple[Point, bool]:
    """The start, and whether a component's skewness was turned on the way, if `turn` allows it."""
    turned = False
    for rows in data.stages:
        gem = model.gem(data, rows)
        run = gem.start_run(_for_more_rows(gem, point))
        if run and status_of(run.run(control.tol, control.max_iter)) == OK:
            state = turned_on_stage(gem, model, run.state, control) if turn else run.state
            point, turned = state.point, turned or state is not run.state
    return _for_more_rows(model.gem(data, data.rows), point), turned


def _for_more_rows(gem: GEM, point: Point) -> Point:
    return point._replace(components=gem.family.for_more_rows(point.components, gem.rules))
