"""The component steps and block functions: plain arrays in and out, with no checks.

It is all of the fitting machinery that `mixtures` uses. Importing it loads Numba.
"""

from . import records
from .ascent import Ascent, Problem
from .factors import factorise
from .kernel import (
    accumulate_block,
    add_pile_distances,
    add_pile_scatter,
    block_rows,
    evaluate_block,
    lay_out,
    new_sums,
    new_workspace,
    read_block,
    sums_shapes,
)
from .lbfgs import Accelerator
from .matrices import cholesky, invert, invert_lower, log_determinant, trace_of_product
from .moments import moment_start, scatters, skew_from_moments, weakest, with_shape
from .records import Components, Factors, Point, Rules, State, Step, Sums
from .single import log_density, stack_of_one, weighted_sums
from .special import exp, log
from .steps import component_steps, normal_steps

__all__ = [
    "Accelerator",
    "Ascent",
    "Components",
    "Factors",
    "Point",
    "Problem",
    "Rules",
    "State",
    "Step",
    "Sums",
    "accumulate_block",
    "add_pile_distances",
    "add_pile_scatter",
    "block_rows",
    "cholesky",
    "component_steps",
    "evaluate_block",
    "exp",
    "factorise",
    "invert",
    "invert_lower",
    "lay_out",
    "log",
    "log_density",
    "log_determinant",
    "moment_start",
    "new_sums",
    "new_workspace",
    "normal_steps",
    "read_block",
    "records",
    "scatters",
    "skew_from_moments",
    "stack_of_one",
    "sums_shapes",
    "trace_of_product",
    "weakest",
    "weighted_sums",
    "with_shape",
]
