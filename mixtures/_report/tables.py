"""Prose and tables, laid out for a terminal and for a notebook."""

import html
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .names import shortened

WIDTH = 100
_CELL_WIDTH = 40
_GAP = "  "


@dataclass(frozen=True)
class Section:
    """A title, a table and the lines under it. The table's first row is its header, if it has any.

    The first column names the rows, and is repeated where a wide table is folded.
    """

    title: str
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        """Lines of at most `WIDTH` characters."""
        lines = textwrap.wrap(self.title, WIDTH)
        if self.rows:
            lines.append("\n\n".join(_folded(self.rows)))
        for note in self.notes:
            lines += textwrap.wrap(note, WIDTH, initial_indent=_GAP, subsequent_indent=2 * _GAP)
        return "\n".join(lines)

    def html(self) -> str:
        """The same, with every piece of text escaped."""
        parts = [f"<p><strong>{html.escape(self.title)}</strong></p>"]
        if self.rows:
            header, *body = self.rows
            head = _html_row(header, "th")
            rows = "".join(_html_row(row, "td") for row in body)
            parts.append(f"<table><thead>{head}</thead><tbody>{rows}</tbody></table>")
        if self.notes:
            parts.append(f"<p>{'<br>'.join(map(html.escape, self.notes))}</p>")
        return "\n".join(parts)


class Summary(str):
    """Text that shows as itself at a prompt, and as tables in a notebook."""

    _sections: Sequence[Section] = ()

    @classmethod
    def of(cls, sections: Sequence[Section]) -> "Summary":
        summary = cls("\n\n".join(section.text() for section in sections))
        summary._sections = sections
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        body = "\n".join(section.html() for section in self._sections)
        # Without these classes, a notebook reads the text between two dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def _html_row(row: Sequence[str], tag: str) -> str:
    name, *cells = map(html.escape, row)
    rest = "".join(f'<{tag} style="text-align: right">{cell}</{tag}>' for cell in cells)
    return f'<tr><th style="text-align: left">{name}</th>{rest}</tr>'


def _width(text: str) -> int:
    """The cells of a terminal that the text fills."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(bool(unicodedata.combining(letter)) for letter in text)


def _padded(column: Sequence[str], *, left: bool) -> list[str]:
    cells = [
        shortened(cell, _CELL_WIDTH if _width(cell) <= len(cell) else _CELL_WIDTH // 2)
        for cell in column
    ]
    width = max(map(_width, cells))
    pads = [" " * (width - _width(cell)) for cell in cells]
    return [_GAP + (c + pad if left else pad + c) for c, pad in zip(cells, pads, strict=True)]


def _folded(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """The table in as many pieces, one under another, as its width needs."""
    first, *columns = zip(*rows, strict=True)
    lines = names = _padded(first, left=True)
    for column in columns:
        cells = _padded(column, left=False)
        if _width(lines[0] + cells[0]) > WIDTH:
            yield "\n".join(map(str.rstrip, lines))
            lines = names
        lines = [line + cell for line, cell in zip(lines, cells, strict=True)]
    yield "\n".join(map(str.rstrip, lines))
