"""Signs that a file was read wrongly, or that a level does not mean what it says."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from mspe_dist import FitWarning

from . import spelling
from .cells import TEXT, Cells
from .frames import Names, name_columns
from .schema import some_of
from .warn import warn

# What pandas, Polars and Arrow call a column that has no name in the file.
_UNNAMED = re.compile(r"(Unnamed: \d+|_duplicated_\d+)?")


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
        found = headed or unnamed or [0]
        raise ValueError(
            f"In X, {name_columns(found, names)} seem{'s' * (len(found) == 1)} to have "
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
        words = unicodedata.normalize("NFKC", str(level)).casefold().split()
        alike["".join(filter(str.isprintable, " ".join(words)))].append(level)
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
