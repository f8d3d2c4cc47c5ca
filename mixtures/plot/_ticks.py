"""Ticks in the user's own levels, dates and durations."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from mixtures._figures.style import AS_TYPED
from mixtures._report.glossary import Glossary
from mixtures._report.names import shortened

_DAY, _YEARS_1_TO_9999 = 86_400, (-6.2e10, 2.5e11)
_MOST_LEVELS = 12


def mark(axis: Axis, glossary: Glossary | None, column: int, **style: Any) -> None:
    """Name the ticks of an axis that shows this column, and whose limits are set."""
    if glossary is None:
        return
    (low, high), field = axis.get_view_interval(), glossary.fields[column]
    if field.has_levels:
        ticks: Any = np.arange(len(field.levels))[:: -(-len(field.levels) // _MOST_LEVELS)]
    elif glossary.time_kind(column) == "M":
        ends = np.clip([low, high], *_YEARS_1_TO_9999).astype("M8[s]")
        locator = dates.AutoDateLocator(minticks=2, maxticks=5, interval_multiples=False)
        days = locator.tick_values(*dates.num2date(dates.date2num(ends)))
        ticks = np.round((np.asarray(days) - dates.date2num(np.datetime64(0, "s"))) * _DAY)
    elif glossary.time_kind(column):
        ticks = MaxNLocator(4).tick_values(low, high)
    else:
        return
    ticks = ticks[(low <= ticks) & (ticks <= high)]
    texts = [shortened(glossary.cell(column, tick, (high - low) / 5), 20) for tick in ticks]
    if axis.axis_name == "x" and sum(map(len, texts)) > 12:  # type: ignore[attr-defined]
        style |= {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(ticks, texts, **style, **AS_TYPED)
