"""Numbers that are not measurements: codes for a gap, row numbers, and a row of totals."""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mspe_dist import FitWarning
from mspe_dist._types import FloatArray

from .frames import Names, is_dask, name_columns
from .schema import CONTINUOUS, COUNT, ORDINAL, Schema
from .warn import warn

# What surveys and instruments write for "no answer", with either sign.
_RUNS = [nines - less for nines in 10.0 ** np.arange(2, 11) - 1 for less in range(4)]
_REPEATS = [digit * (10.0**length - 1) / 9 for digit in (7, 8) for length in range(2, 8)]
_FRACTIONS = [9.99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 999.25]
_LIMITS = [32_767, 32_768, 65_535, 2**31 - 1, 2**31, 1e20, 1e30, 1e35, 9.96921e36, 3.4028235e38]
_SIZES = np.array([*_RUNS, *_REPEATS, *_FRACTIONS, *_LIMITS, 7, 8, 9])
_IN_SINGLE_PRECISION = np.array([*_FRACTIONS, *_LIMITS], dtype=np.float32)
_CODES = np.r_[np.outer([1, -1], np.r_[_SIZES, _IN_SINGLE_PRECISION]).ravel(), -6:0]

_ID_NAME = re.compile(r"(?i:(.*[_ .])?id)|.*[a-z]I[Dd]")
_INDEX_NAME = re.compile(r"(?i)index|row\w*|unnamed: 0|")
_LEAST_ROWS, _LEAST_PILE, _SKIPPED = 20, 5, 10
_MOST_CELLS, _LAZY_ROWS, _LOOKED_AT = 2_000_000, 20_000, 5_000
# As many equal pairs as this are expected of a measurement that is as crowded, and there is none.
_EXPECTED_TIES = 9


def row_numbers(columns: dict[int, NDArray[Any]], names: Names) -> list[int]:
    """The columns of whole numbers that are too distinct for their range, or named as identifiers.

    Of those that are in no order, several are ranks.
    """
    found: list[int] = []
    shuffled: list[int] = []
    for j, cells in columns.items():
        head = cells[:_LEAST_ROWS]
        if len(head) < _LEAST_ROWS or (head > np.floor(head)).any():
            continue
        name = None if names is None else str(names[j])
        is_id = name is not None and _ID_NAME.fullmatch(name)
        heads = head, cells[:_LOOKED_AT]
        if not is_id and any(len(np.unique(part)) < 0.9 * len(part) for part in heads):
            continue
        cells = cells[np.isfinite(cells)].astype(float)
        steps = np.diff(np.unique(cells))
        if len(steps) + 1 < _LEAST_ROWS or (cells > np.floor(cells)).any() or steps.max() > 1e15:
            continue
        is_distinct = len(steps) + 1 >= 0.99 * len(cells)
        places = steps.sum() / np.gcd.reduce(steps.astype(np.int64)) + 1
        repeats = len(cells) - len(steps) - 1
        if is_id or (is_distinct and name is not None and _INDEX_NAME.fullmatch(name)):
            found.append(j)
        elif is_distinct and len(cells) ** 2 / (2 * places) > _EXPECTED_TIES + 10 * repeats:
            (found if abs(np.sign(np.diff(cells)).mean()) > 0.8 else shuffled).append(j)
    return found + shuffled * (len(shuffled) == 1)


def _is_code(values: NDArray[Any]) -> Any:
    return np.isin(values, _CODES)


def gap_codes(cells: FloatArray) -> list[float]:
    """The values such as 99 or −999 at the ends of a column that stand apart from its others."""
    cells = cells[cells == cells]
    cells = np.where(np.abs(cells - np.rint(cells)) < 1e-9, np.rint(cells), cells)
    values, counts = np.unique(cells, return_counts=True)
    if len(values) < 3 or -values[0] == values[-1] < 10:  # Such as a scale from −2 to 2 without 0.
        return []
    is_code = _is_code(values)
    n_low, n_high = (int(np.cumprod(is_code[::side]).sum()) for side in (1, -1))
    found: list[float] = []
    for side, n_own, n_far in (1, n_high, n_low), (-1, n_low, n_high):
        ascending, sizes = side * values[::side], counts[::side]
        n_far = n_far * (n_own + n_far + 1 < len(values))
        for cut in range(max(len(values) - n_own, n_far + 2), len(values)):
            if _stands_apart(ascending[n_far:cut], sizes[n_far:cut], ascending[cut], sizes[cut:]):
                found += (side * ascending[cut:]).tolist()
                break
    return sorted(found)


def _stands_apart(others: FloatArray, counts: Any, code: float, own: Any) -> bool:
    """Whether the least of some codes, with `own` rows each, is no part of the values below it."""
    gap, steps = code - others[-1], np.diff(others)
    if not 1 < own.sum() <= 4 * counts.sum():
        return False
    is_pile = own.max() >= max(_LEAST_PILE, 0.005 * counts.sum())
    if abs(code) < 10:
        is_usual = code in (1, 9) or len(own) > 1  # Not so the 8 of 4, 5, 6 and 8 cylinders.
        is_alien = others[-1] > 0 and (others > np.floor(others)).any()
        if is_alien or not (is_pile and (is_usual or gap > 2)):
            return False
    if gap >= np.ptp(others) and gap > steps.max():
        return True
    if len(others) < 10 and np.ptp(steps) == 0:  # A scale of ratings.
        return bool(is_pile and gap >= 2 * steps[0] and counts[-2:].mean() > _SKIPPED)
    # A thin tail does not end in a pile, after skipping values that many rows should have had.
    near = min(10, len(steps))
    skipped = (gap - steps[-near:].mean()) * counts[-near:].sum() / steps[-near:].sum()
    if code > 0 >= others[-1] and near == 10:  # Negative codes below amounts, seen from above.
        return bool(is_pile and (skipped > _SKIPPED or own.max() > 4 * np.median(counts[-near:])))
    is_far = skipped > _SKIPPED and gap >= max(4 * np.median(steps[-near:]), np.ptp(others) / 10)
    return bool(is_pile and is_far and own.max() > counts[-3:].mean())


def report_non_measurements(
    table: Any, schema: Schema, vouched: Collection[int], has_kinds: bool, gaps: bool
) -> None:
    """Warn of what an encoded table's columns hold, but for those that the user has `vouched` for.

    Row numbers matter to the estimators that have the argument `kinds`.
    """
    n_rows, names, fields = len(table), schema.names, schema.fields
    if n_rows < _LEAST_ROWS:
        return
    if is_lazy := is_dask(table) or isinstance(table, np.memmap):
        table = table[: max(min(_LAZY_ROWS, _MOST_CELLS // len(fields)), _LEAST_ROWS)]
        table = np.ma.filled((table.compute() if is_dask(table) else table).astype(float), np.nan)
        if table.shape[1:] != (len(fields),) or not (gaps or np.isfinite(table).all()):
            return  # The fit is about to refuse it.
    x = table[:: -(-len(table) // max(_MOST_CELLS // len(fields), 1000))]
    is_number = np.array([field.is_numeric for field in fields])
    is_number[list(vouched)] = False
    measured = np.isin(np.arange(len(fields)), schema.columns(CONTINUOUS, COUNT)) & is_number
    low, high = np.fmin.reduce(x), np.fmax.reduce(x)
    doubted = {j: x[:, j] for j in np.flatnonzero(measured & (_is_code(low) | _is_code(high)))}
    for j in schema.columns(ORDINAL):
        if is_number[j]:
            doubted[j] = fields[j].decode(x[x[:, j] >= 0, j]).astype(float)
    _report_codes({j: gap_codes(doubted[j]) for j in sorted(doubted)}, names, has_kinds)

    if has_kinds and schema.is_plain and len(fields) > 1:
        head = table[:_LEAST_ROWS]
        whole = np.flatnonzero(measured & ~(head > np.floor(head)).any(axis=0))
        found = row_numbers({j: table[:, j] for j in whole.tolist()}, names)
        if 0 < len(found) < len(fields):
            warn(
                f"X seems to hold row numbers in {name_columns(found, names)}, which the fit takes "
                "as a measurement. Drop such a column, or pass kinds='auto', which leaves it out. "
                "If it is one, name it 'continuous' in a dict of kinds.",
                FitWarning,
            )
    if not is_lazy:
        _report_totals(table, measured, np.fmin(high, 3 * np.abs(table[1])), names)


def _report_codes(codes: dict[Any, list[float]], names: Names, has_kinds: bool) -> None:
    columns = defaultdict(list)
    for j, own in codes.items():
        for code in own:
            columns[code].append(j)
    together = defaultdict(list)
    for code, holders in columns.items():
        together[name_columns(holders, names)].append(f"{code:.10g}")
    if together:
        places = (f"in {where}, the value {' and '.join(own)}" for where, own in together.items())
        warn(
            f"I{'; '.join(places)[1:]} stands apart from all others and looks like a code for 'no "
            "answer', but is taken as a number. If it marks gaps, replace it there by NaN"
            + (
                ", which the MSPE estimators take under missing='marginalize'. If not, name the "
                "column 'continuous' in a dict of kinds."
                if has_kinds
                else ", or drop those rows."
            ),
            FitWarning,
        )


def _report_totals(table: FloatArray, measured: Any, large: FloatArray, names: Names) -> None:
    for place, row, rest in ("first", table[0], table[1:]), ("last", table[-1], table[:-1]):
        found = [
            j
            for j in np.flatnonzero(measured & (row >= large) & (row > 0)).tolist()
            if row[j] > 4 * np.fmax.reduce(rest[:, j])
            and abs(np.nansum(rest[:, j]) - row[j]) <= 1e-4 * row[j]
        ]
        if found:
            warn(
                f"The {place} row of X is the sum of all the others in "
                f"{name_columns(found, names)}, but is taken as one of them. If it is a row of "
                "totals, drop it.",
                FitWarning,
            )
