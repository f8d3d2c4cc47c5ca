"""What was done to a table, for a summary."""

from typing import NamedTuple

from mspe_dist._types import BoolArray, FloatArray


class Treatment(NamedTuple):
    """The arrays have an entry for each column."""

    n_sampled: int  # 0 if the fit saw every row.
    n_axes: int  # 0 unless the table is wide.
    powers: FloatArray
    constant: BoolArray
    piled: FloatArray  # The share of rows at a limit.
    n_missing: FloatArray
    idle: BoolArray | None = None  # Discrete columns that go with too little, or repeat another.
