"""Prose and tables, laid out for a terminal and for a notebook."""

import html
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .looks import STYLE
from .names import shortened

WIDTH = 100
_CELL_WIDTH = 40
_GAP = "  "
_LONG = 18  # A longer cell may be broken anywhere.
_WRAPS = {"vast": 115, "wider": 72, "wide": 44}  # The letters that fit a desktop, tablet and phone.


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
        table = [html_table(self.rows)] if self.rows else []
        return "\n".join([f"<h2>{html.escape(self.title)}</h2>", *table, paragraphs(self.notes)])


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
        return f'<div class="mspe tex2jax_ignore mathjax_ignore"><style>{STYLE}</style>{body}</div>'


class Markup(str):
    """A table's cell that is HTML already. `text` is what it shows, and `style` is the cell's."""

    text: str
    style: str

    @classmethod
    def of(cls, content: str, text: str, style: str = "") -> "Markup":
        cell = cls(content)
        cell.text, cell.style = text, style
        return cell


def paragraphs(notes: Sequence[str]) -> str:
    return "".join(f"<p>{html.escape(note)}</p>" for note in notes)


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """Its class tells the style sheet on how narrow a screen it has to wrap."""
    header, *body = rows
    texts = [[getattr(cell, "text", cell) for cell in row] for row in rows]
    letters = sum(
        3 + min(max(map(_width, [*heading.split(), *cells])), _LONG)
        for heading, *cells in zip(*texts, strict=True)
    )
    kind = next((kind for kind, most in _WRAPS.items() if letters > most), "")
    labels = [f' data-label="{html.escape(shortened(text, 40))}"' * bool(kind) for text in texts[0]]
    lines = (
        _html_cell("th", name, labels[0][:-1] + ' "' if kind and name.isdigit() else "")
        + "".join(map(_html_cell, ["td"] * len(cells), cells, labels[1:]))
        for name, *cells in body
    )
    head = "".join(_html_cell("th", cell) for cell in header)
    rest = "".join(f"<tr>{line}</tr>" for line in lines)
    widest = max((_width(cell) for row in texts[1:] for cell in row[1:]), default=0)
    wraps = f' class="{kind}" style="--cell:{min(max(widest + 1, 7.5), 17)}ch"' * bool(kind)
    return f"<table{wraps}><thead><tr>{head}</tr></thead><tbody>{rest}</tbody></table>"


def _html_cell(tag: str, cell: str, attributes: str = "") -> str:
    cell = cell if isinstance(cell, Markup) else Markup.of(html.escape(cell), cell)
    attributes += ' class="long"' * (_width(cell.text) > _LONG)
    attributes += f' style="{cell.style}"' * bool(cell.style)
    return f"<{tag}{attributes}>{cell}</{tag}>"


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
