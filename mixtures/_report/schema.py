"""What each column was taken for, and the laws of the discrete ones."""

from typing import Any

import numpy as np

from mixtures._input import cells, spelling
from mixtures._input.schema import CATEGORICAL, CONTINUOUS, COUNT, IGNORE, ORDINAL, Field, Schema

from .names import column_labels, printable, shortened
from .tables import Section

_SHOWN, _SHOWN_COLUMNS, _SHOWN_LEVELS = 12, 30, 8
_WORDS = {
    CONTINUOUS: "Continuous",
    CATEGORICAL: "Categorical",
    ORDINAL: "Ordinal",
    COUNT: "Counts",
    IGNORE: "Left out",
}
_FORMS = {
    **dict.fromkeys((cells.DATE, cells.DATETIME), "dates, as seconds since 1970"),
    **dict.fromkeys((spelling.POINT, spelling.COMMA), "read from text"),
    spelling.ISO: "dates read from text, as seconds since 1970",
    cells.DURATION: "durations, as seconds",
}


def schema_sections(schema: Schema) -> list[Section]:
    """A line for each kind. A table of continuous numbers needs none."""
    if schema.is_plain:
        return []
    names = column_labels(schema.names, len(schema.fields))
    groups: dict[str, list[str]] = {}
    for kind in _WORDS:
        for j in schema.columns(kind):
            field = schema.fields[j]
            size = f" ({len(field.levels):,})" * field.has_levels
            groups.setdefault(_heading(field), []).append(shortened(names[j], 40) + size)
    notes = [
        f"{heading}: {', '.join(listed[:_SHOWN])}"
        + f" and {len(listed) - _SHOWN:,} more, which kinds_ lists" * (len(listed) > _SHOWN)
        for heading, listed in groups.items()
    ]
    return [Section("What each column was taken for", notes=notes)]


def _heading(field: Field) -> str:
    detail = "levels" if field.has_levels else field.reason or _FORMS.get(field.form)
    return _WORDS[field.kind] + f" ({detail})" * bool(detail)


def discrete_sections(model: Any, header: list[str]) -> list[Section]:
    """Each component's probability of each level, and its law of each count."""
    schema, weights = model._schema, model.weights_ / model.weights_.sum()
    names, header = column_labels(schema.names, len(schema.fields)), header[: len(weights) + 1]
    places, sections = schema.columns(CATEGORICAL, ORDINAL).tolist(), []
    shares = list(model.probabilities_.values()) if places else []
    contrasts = np.array([weights @ np.abs(own - weights @ own).sum(axis=1) for own in shares])
    rows, is_cut = [], len(places) > _SHOWN_COLUMNS
    for k in np.sort(np.argsort(-contrasts, kind="stable")[:_SHOWN_COLUMNS]):
        levels = schema.fields[places[k]].level_array().tolist()
        is_cut |= len(levels) > _SHOWN_LEVELS
        for level in np.sort(np.argsort(-shares[k].max(axis=0), kind="stable")[:_SHOWN_LEVELS]):
            name = f"{names[places[k]]}: {printable(levels[level])}"
            rows.append([name, *(f"{share:.3f}" for share in shares[k][:, level])])
    if rows:
        note = "These are the most telling columns and commonest levels. probabilities_ has all."
        sections.append(Section("Probabilities of the levels", [header, *rows], [note] * is_cut))
    products, rows = model.distribution_.components[: len(weights)], []
    for j in schema.columns(COUNT)[:_SHOWN_COLUMNS]:
        laws = [product.laws[product.owners[j]] for product in products]
        rows.append([f"{names[j]}: mean", *(f"{law.mean()[0]:.4g}" for law in laws)])
        rows.append([f"{names[j]}: dispersion", *(f"{law.dispersion:.3f}" for law in laws)])
        rows.append([f"{names[j]}: extra zeros", *(f"{law.zeros:.3f}" for law in laws)])
    if rows:
        note = "With no dispersion and no extra zeros, a count follows Poisson's law."
        sections.append(Section("Counts", [header, *rows], [note]))
    return sections
