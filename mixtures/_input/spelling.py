"""Numbers, dates and gaps that came as text."""

import datetime as dt
import math
import re
import unicodedata
from typing import Any

from .cells import seconds_of

# The forms of a column of text that is read as numbers, by its decimal mark, or as ISO dates.
POINT, COMMA, ISO = "point", "comma", "iso"
SPELLED = (POINT, COMMA, ISO)

_GAP_WORD = re.compile(r"(?i)#?n[/.]?a\.?|nan|nat|<na>|null|\\n|\?+|\.")
_GAP_AMONG_NUMBERS = re.compile(r"(?i)none|nil|missing|unknown|n\.?d\.?|[-–—]+|#\w+(/0)?[!?]")
_UNIT = r"\s?(?:[$€£¥₹%]\s?)?"
_NUMBERS = {
    form: re.compile(
        rf"([-+]?){_UNIT}([-+]?)((?:[1-9]\d{{0,2}}(?:[{group}\s'’]\d{{3}})+|\d*)(?:[{mark}]\d+)?)"
        rf"((?:[eE][-+]?\d+)?){_UNIT}"
    )
    for form, mark, group in ((POINT, ".", ","), (COMMA, ",", "."))
}
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:?\d\d)?)?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?"
_OTHER_TIME = re.compile(
    rf"(?i)(\w+, )?(\d{{1,4}}([-/.]) ?\d\d?\3 ?\d{{2,4}}|\d\d?\w*\.?[- ]{_MONTH},?[- ]\d{{2,4}}"
    rf"|{_MONTH} \d\d?\w*,? \d{{4}})(,?[ T]{_CLOCK}.*)?|(\d+ days? )?{_CLOCK}"
)


def is_gap_word(value: Any, *, among_numbers: bool = False) -> bool:
    """Whether it is how some program or person writes an empty cell."""
    text = str(value).strip()
    return bool(_GAP_WORD.fullmatch(text) or (among_numbers and _GAP_AMONG_NUMBERS.fullmatch(text)))


def looks_like_a_time(value: Any) -> bool:
    return bool(_OTHER_TIME.fullmatch(str(value).strip()))


def read(value: Any, form: str) -> float:
    """The number, or the seconds, that a cell spells in this form; NaN if it spells none."""
    if form != ISO and isinstance(value, int | float):
        return float(value)
    text = unicodedata.normalize("NFKC", str(value)).strip().replace("−", "-")
    if form == ISO:
        try:
            moment = dt.datetime.fromisoformat(text.replace("Z", "+00:00"))
        except ValueError:
            return math.nan
        return seconds_of(moment) if _ISO.fullmatch(text) else math.nan
    text = f"({text[:-1]})" if text.endswith("-") else text
    is_debit = text[:1] + text[-1:] == "()"  # As accountants write.
    if not ((match := _NUMBERS[form].fullmatch(text[1:-1] if is_debit else text)) and match[3]):
        return math.nan
    whole, _, fraction = match[3].partition("." if form == POINT else ",")
    size = float(f"{re.sub(r'[^0-9]', '', whole)}.{fraction}0{match[4]}")
    return -size if is_debit or "-" in match[1] + match[2] else size
