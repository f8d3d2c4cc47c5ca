"""Between a document of plain values and strict JSON in bytes."""

import json
import re
from collections import Counter
from typing import Any, NoReturn

from mixtures._input import limits

from .fields import brief

_CUT_SHORT = "it is cut short. Copy it again, or save the model again."
_OTHER_FORMATS = {
    b"\x80": "a pickle",
    b"\x1f\x8b": "compressed with gzip",
    b"PK\x03\x04": "a zip archive",
    b"\x93NUMPY": "a NumPy array",
}


def to_bytes(document: dict[str, Any]) -> bytes:
    """UTF-8, with a line for each key and for each innermost list."""
    text = _laid_out(document, "") + "\n"
    if re.search("[\ud800-\udbff][\udc00-\udfff]", text):
        raise ValueError("a name holds two surrogates, which JSON would merge. Re-encode the name.")
    # UTF-8 has no lone surrogates, and Python's escape for them is also JSON's.
    return text.encode("utf-8", "backslashreplace")


def _laid_out(value: Any, margin: str) -> str:
    inner = margin + "  "
    if isinstance(value, dict) and value:
        lines = [f"{_laid_out(key, '')}: {_laid_out(item, inner)}" for key, item in value.items()]
        opening, closing = "{}"
    elif isinstance(value, list) and value and isinstance(value[0], dict | list):
        lines = [_laid_out(item, inner) for item in value]
        opening, closing = "[]"
    else:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    return f"{opening}\n{inner}" + f",\n{inner}".join(lines) + f"\n{margin}{closing}"


def from_bytes(data: bytes) -> Any:
    """The parsed JSON. UTF-16, UTF-32 and byte-order marks, which editors add, are understood."""
    for start, name in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"it is {name}, not JSON. Pass a file that `save` wrote.")
    text = _decoded(data).rstrip(" \t\r\n")
    if not text:
        raise ValueError("it is empty. Copy it again, or save the model again.")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_constant=_refuse_constant)
    except json.JSONDecodeError as error:
        unclosed = error.pos >= len(text) or error.msg.startswith("Unterminated")
        in_last_token = re.fullmatch(r"[-+.\w\\]{1,6}", text[error.pos : error.pos + 7])
        if text.lstrip().startswith("{") and (
            unclosed or (in_last_token and error.msg != "Extra data")
        ):
            raise ValueError(_CUT_SHORT) from None
        raise ValueError(f"it is not valid JSON: {error}.") from None
    except RecursionError:
        raise ValueError(
            f"it is nested too deeply. The limit is {limits.MAX_NESTING} levels of mixtures."
        ) from None


def _decoded(data: bytes) -> str:
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if error.reason in ("unexpected end of data", "truncated data"):
            raise ValueError(_CUT_SHORT) from None
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"it is not {encoding.upper().removesuffix('-SIG')} text: line {line} holds the byte "
            f"{error.object[error.start]:#04x}. If an editor changed it, save it as UTF-8."
        ) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise ValueError(f"it has the duplicate key {brief(key)} in one object. Keep one of them.")
    return record


def _refuse_constant(token: str) -> NoReturn:
    raise ValueError(f"it holds the token {token}, which is not valid JSON.")
