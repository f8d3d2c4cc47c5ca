"""Tables of estimates with their standard errors, Wald's tests and intervals."""

from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from mspe_dist._types import FloatArray


def wald_table(
    estimates: FloatArray,
    errors: FloatArray,
    positive: Any = False,
    *,
    level: float,
    df: Any = None,
    widening: Any = 1.0,
) -> dict[str, Any]:
    """The columns. A parameter that must be `positive` is not tested against 0.

    Given `df`, the statistic is Student's t, and the errors under it are multiplied by `widening`.
    """
    name, df, widened = "z" if df is None else "t", np.inf if df is None else df, widening * errors
    with np.errstate(all="ignore"):
        z = np.where(positive | (errors == 0), np.nan, estimates / widened)
    reach = -stdtrit(df, 0.5 - level / 2) * widened
    tested = {
        "estimate": estimates,
        "std_error": errors,
        name: z,
        "pvalue": 2 * stdtr(df, -np.abs(z)),
    }
    return tested | {"low": estimates - reach, "high": estimates + reach}


def wald_cells(table: dict[str, Any], level: float) -> list[list[str]]:
    """A header and rows of text, in the columns of statsmodels. Other columns come first."""
    tail, name = 0.5 - level / 2, "z" if "z" in table else "t"
    shown = {
        "estimate": ("estimate", "#.5g"),
        "std_error": ("std err", "#.4g"),
        name: (name, ".2f"),
        "pvalue": (f"P>|{name}|", ".3f"),
        "low": (f"[{tail:.4g}", "#.4g"),
        "high": (f"{1 - tail:.4g}]", "#.4g"),
    }
    columns = [[key, *map(str, values)] for key, values in table.items() if key not in shown]
    for key, (title, form) in shown.items():
        texts = ("" if np.isnan(value) else format(value, form).rstrip(".") for value in table[key])
        columns.append([title, *texts])
    return [list(row) for row in zip(*columns, strict=True)]


def wald_lines(table: dict[str, Any], level: float) -> list[str]:
    rows = wald_cells(table, level)
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows]
