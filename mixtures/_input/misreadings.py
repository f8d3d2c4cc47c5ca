"""Signs that a file was read wrongly, or that a value does not mean what it says."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mspe_dist import FitWarning

from . import spelling
from .cells import TEXT, Cells
from .frames import Names, name_columns
from .schema import some_of
from .warn import warn

# What pandas, Polars and Arrow call a column that has no name in the file.
_UNNAMED = re.compile(r"(Unnamed: \d+|_duplicated_\d+)?")
# What surveys and instruments write for "no answer".
_CODES = np.array([9, 77, 88, 97, 98, 99, 888, 997, 998, 999, 9998, 9999, 99_999, 999_999, 999.9])
_LEAST_ROWS = 20


def check_layout(table: Any, columns: Sequence[Cells | None], names: Names) -> None:
    """Refuse a table whose file was cut at the wrong separator, or has a title above its header."""
    texts = {j: cells for j, cells in enumerate(columns) if cells and cells.form == TEXT}
    # pandas makes an index of the cells that a row has beyond those of the header.
    has_spilt = getattr(getattr(table, "index", None), "nlevels", 1) > 1 and len(columns) == 1
    for j, name in enumerate(map(str, () if names is None else names)):
        for mark in set(";\t|") & set(name):
            is_joined = j in texts and all(mark in str(value) for value in texts[j].values[:20])
            if is_joined or (len(columns) == 1 and (has_spilt or name.count(mark) > 1)):
                raise ValueError(
                    f"In X, {name_columns([j], names)} seems to be several columns joined by "
                    f"{mark!r}. Read the file again with sep={mark!r} in pandas or "
                    f"separator={mark!r} in Polars, and with its decimal mark if that is a comma."
                )
    unnamed = [j for j in texts if names is not None and _UNNAMED.fullmatch(str(names[j]))]
    headed = [j for j, cells in texts.items() if _has_heading(cells)]
    if len(headed) > 1 or len(unnamed) > max(len(columns) - 2, 0) or (has_spilt and texts):
        raise ValueError(
            f"In X, {name_columns(headed or unnamed or [0], names)} seem{'s' * has_spilt} to have "
            "the header among the first rows, as when a file has a title above its header, or a "
            "row of units below it. Read the file again without those lines: skiprows= in pandas, "
            "or skip_rows= in Polars."
        )


def _has_heading(cells: Cells) -> bool:
    """Whether a column is all numbers, but for words that occur only in its first rows."""
    assert cells.codes is not None
    top, rest = cells.codes[:5], np.unique(cells.codes[5:200])

    def is_word(code: int) -> bool:
        if code < 0 or spelling.is_gap_word(value := cells.values[code], among_numbers=True):
            return False
        return all(np.isnan(spelling.read(value, form)) for form in spelling.SPELLED)

    return rest.max(initial=-1) >= 0 and any(map(is_word, top)) and not any(map(is_word, rest))


def check_levels(levels: Sequence[Any], where: str) -> None:
    """Warn of levels of plain text that look like one level, or like a gap."""
    alike = defaultdict(list)
    for level in levels:
        alike[" ".join(str(level).split()).casefold()].append(level)
    meant = "If it is meant, give the column a categorical dtype."
    if twins := next((group for group in alike.values() if len(group) > 1), None):
        warn(
            f"In {where}, {some_of(twins)} differ only in case or spaces, but are taken as "
            f"different levels. Spell them alike, as .str.strip().str.lower() does. {meant}",
            FitWarning,
        )
    if words := [level for level in levels if spelling.is_gap_word(level)]:
        warn(
            f"In {where}, {some_of(words)} looks like a gap, but is taken as a level. Mark gaps "
            f"as missing: na_values= in pandas.read_csv, or null_values= in Polars. {meant}",
            FitWarning,
        )


def gap_code(values: NDArray[Any]) -> float | None:
    """A value such as 99 or −999 that lies further from all the others than their whole range."""
    if len(values) < _LEAST_ROWS:
        return None
    for code in float(np.fmax.reduce(values)), float(np.fmin.reduce(values)):
        if abs(code) in _CODES:
            # A survey may use 97, 98 and 99 for different reasons.
            is_code = np.abs(values - code) <= (2 if abs(code) > 9 else 0)
            others = np.unique(values[~is_code & (values == values)]).astype(float)
            is_common = is_code.sum() > 1 or abs(code) > 9
            if len(others) > 1 and is_common and np.abs(others - code).min() >= np.ptp(others):
                return code
    return None


def report_gap_codes(codes: dict[int, float], names: Names) -> None:
    for code in dict.fromkeys(codes.values()):
        where = name_columns([j for j in codes if codes[j] == code], names)
        warn(
            f"In {where}, the value {code:g} lies far from all others and looks like a code for "
            f"'no answer', but is taken as a number. If it marks gaps, replace it there by NaN. "
            "If it does not, name the kind 'continuous' in the argument kinds.",
            FitWarning,
        )
