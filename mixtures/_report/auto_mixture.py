"""A fitted `AutoMixture` in words and tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mixtures._clustering.findings import Clustering, Offer
from mixtures._input.schema import CONTINUOUS, COUNT
from mixtures._laws.product import continuous_laws
from mixtures._preprocessing.treatment import Treatment
from mspe_dist._types import FloatArray, IntArray

from .glossary import Glossary
from .names import column_labels, counted, made_of, printable
from .schema import schema_sections
from .separation import telling_columns
from .summary import SHOWN_COLUMNS, to_precision
from .tables import Section, Summary

_NAMED_COLUMNS, _NAMED_HINTS = 12, 20
DOUBTFUL = 0.8  # Below this stability, half of the real tables' clusters match no known class.
UNCLEAR, CLEAR = 0.5, 0.8  # Of the support.


def summarise_auto_mixture(model: Any) -> Summary:
    answer, treatment = model._groupings_[0].clustering, model._treatment_
    size, dim = answer.quartiles.shape[1:]
    names = column_labels(getattr(model, "feature_names_in_", None), dim)
    title = (
        f"AutoMixture: {counted(size, 'cluster')} in {counted(answer.sizes.sum(), 'row')} of "
        f"{counted(dim, 'column')}"
    )
    return Summary.of(
        [
            Section(title, notes=[_verdict(answer), *_what_was_done(treatment, answer, names)]),
            *schema_sections(model._schema),
            *_hints(answer),
            _clusters(answer),
            *_medians(answer, Glossary.of(model), model._schema.columns(CONTINUOUS, COUNT)),
            _answers("Groupings that differ", "with_grouping(i)", model._groupings_, answer),
            _answers("The best for each count", "with_clusters(k)", model._alternatives_, answer),
        ]
    )


def _verdict(answer: Clustering) -> str:
    if len(answer.stability) == 1:
        return "No groups stand out: the rows could be one population. Other answers are below."
    if np.isnan(answer.support):
        return "The support of this answer is not known."
    if answer.support < UNCLEAR:
        return (
            f"This table has no clear answer (support {answer.support:.2f}). Look at the other "
            "groupings, or steer it with a few examples."
        )
    return (
        f"The answer is {'fairly ' * (answer.support < CLEAR)}clear (support {answer.support:.2f})."
    )


def listed(names: Sequence[str], chosen: Any) -> str:
    """The names of the columns where `chosen` is true, or the first few of them."""
    columns = np.flatnonzero(chosen)
    more = len(columns) - _NAMED_COLUMNS
    return ", ".join(names[j] for j in columns[:_NAMED_COLUMNS]) + f" and {more:,} more" * (
        more > 0
    )


def column_notes(treatment: Treatment, names: list[str]) -> list[str]:
    """What either of the two estimators did with the columns."""
    notes, powers = [], treatment.powers
    if n_missing := treatment.n_missing.sum():
        notes.append(
            f"Missing: {counted(n_missing, 'cell')}, in {listed(names, treatment.n_missing)}. "
            "Such rows are placed by the cells that they have."
        )
    if treatment.constant.any():
        where = " in those rows" * bool(treatment.n_sampled)
        notes.append(f"Not used, being constant{where}: {listed(names, treatment.constant)}.")
    for power, words in ((0, "Logarithms"), (0.5, "Square roots")):
        if (powers == power).any():
            notes.append(
                f"{words} were taken, which made the groups more alike in shape: "
                f"{listed(names, powers == power)}."
            )
    if treatment.n_axes:
        notes.append(
            f"The table is wide, so its first {treatment.n_axes} principal axes were used."
        )
    return notes


def _what_was_done(treatment: Treatment, answer: Clustering, names: list[str]) -> list[str]:
    notes = column_notes(treatment, names)
    if treatment.n_sampled:
        notes.append(
            f"The search saw {treatment.n_sampled:,} rows, since more would only find slighter "
            "dips. All rows were scanned for rare groups, and all are labelled."
        )
    if treatment.idle is not None:
        notes.append(
            "Left out of the search, since they repeat another column or go with too few: "
            f"{listed(names, treatment.idle)}."
        )
    if treatment.piled.any():
        notes.append(
            "Many rows share a least or greatest value, which was taken as a limit of measurement "
            f"and not as a group: {listed(names, treatment.piled)}."
        )
    if n_outliers := answer.sizes[len(answer.stability) :].sum():
        notes.append(f"Outliers or clutter, in no cluster and labelled -1: {n_outliers:,.10g}.")
    return notes or ["The columns were used as they are, and no row was set aside."]


def _clusters(answer: Clustering) -> Section:
    rows, distribution = [], answer.distribution
    for g, stability in enumerate(answer.stability):
        laws = continuous_laws(distribution.components[g])
        cells = f"{answer.sizes[g]:,.10g}", f"{distribution.weights[g]:.3f}", f"{stability:.2f}"
        doubt = "doubtful" * bool(stability < DOUBTFUL)
        name = (
            [printable("" if answer.names[g] is None else answer.names[g])] if answer.names else []
        )
        rows.append([str(g), *name, *cells, made_of(laws) or "latent classes", doubt])
    return Section(
        "Clusters",
        [
            [
                "cluster",
                *["name"] * bool(answer.names),
                "rows",
                "weight",
                "stability",
                "made of",
                "",
            ],
            *rows,
        ],
        ["Stability, from 0 to 1, is high where the other good answers have the cluster too."],
    )


def _hints(answer: Clustering) -> list[Section]:
    notes = ["Clusters were merged or split by hand."] * bool(answer.steps)
    if answer.n_hints:
        overruled = [printable(words) for words in answer.overruled or ()]
        more = [f"And {len(overruled) - _NAMED_HINTS:,} more."] * (len(overruled) > _NAMED_HINTS)
        verdict = f"goes against {len(overruled):,}:" if overruled else "agrees with them all."
        notes.append(f"{counted(answer.n_hints, 'hint')} steered it, and the answer {verdict}")
        notes += [f"Overruled: {words}." for words in overruled[:_NAMED_HINTS]] + more
    return [Section("Hints", notes=notes)] * bool(notes)


def _medians(answer: Clustering, glossary: Glossary, numeric: IntArray) -> list[Section]:
    if not len(numeric):
        return []
    low, medians, high = answer.quartiles[:, :, numeric]
    names = [glossary.names[j] for j in numeric]
    spreads: FloatArray = np.nan_to_num(high - low)
    weights = answer.distribution.weights[: len(medians)]
    shown = telling_columns(weights, np.nan_to_num(medians), spreads**2, SHOWN_COLUMNS)
    rows = []
    for j in shown:
        values, known = np.nan_to_num(medians[:, j]), ~np.isnan(medians[:, j])
        scale = min(spreads[spreads[:, j] > 0, j], default=np.abs(values).max() / 100 or 10)
        cells = to_precision(values, scale)
        if glossary.time_kind(numeric[j]):
            cells = [glossary.cell(numeric[j], value, scale) for value in values]
        texts = zip(cells, known, strict=True)
        rows.append([names[j], *(text if is_known else "" for text, is_known in texts)])
    note = f"These are {len(shown)} of the {len(names):,} columns. medians_ has them all."
    header = ["cluster", *map(str, range(len(medians)))]
    return [Section("Medians", [header, *rows], [note] * (len(shown) < len(names)))]


def _answers(title: str, method: str, offers: Sequence[Offer], in_use: Clustering) -> Section:
    rows = [
        [
            str(i),
            str(o.n_clusters),
            f"{o.support:.2f}",
            f"{o.stability:.2f}",
            "in use" * o.is_(in_use),
        ]
        for i, o in enumerate(offers)
    ]
    table = [["i", "clusters", "support", "least stability", ""], *rows]
    table = table if "(i)" in method else [row[1:] for row in table]
    return Section(title, table, [f"{method} switches to another."] * (len(rows) > 1))
