"""One plain sentence for each cluster."""

from typing import Any

import numpy as np

from mixtures._explanation.grouped import GroupedRows
from mixtures._explanation.traits import TraitForm, leading_traits
from mspe_dist._types import FloatArray

from .glossary import Glossary, percent
from .names import shortened
from .tables import Section, Summary

LONGEST_NAME, NO_TRAIT = 120, "no single column stands out"
_SIDES = {"": ("low", "high"), "M": ("early", "late"), "m": ("short", "long")}


def with_sentences(summary: Summary, model: Any) -> Summary:
    """From the traits that a fit recorded, or else from its law."""
    glossary, law = Glossary.of(model), model.distribution_
    if len(glossary.titles) == 1:
        return summary
    traits, sizes = getattr(model, "_traits_", None), law.weights
    if hasattr(model, "_groupings_"):
        answer = model._groupings_[0].clustering
        traits, sizes = answer.traits, answer.sizes
    notes = ["These figures are those of the fitted law. profiles(X) gives the rows' own."]
    notes *= traits is None
    if traits is None:
        traits = leading_traits(GroupedRows.drawn(law, glossary.used))
    shares = sizes / sizes.sum() if sizes.sum() > 0 else law.weights
    lines = [
        f"{glossary.kind.title()} {shortened(title, LONGEST_NAME)}, {percent(share)} of rows: "
        f"{described(own, glossary)}."
        for title, share, own in zip(glossary.titles, shares, traits, strict=False)
    ]
    first, *others = summary._sections
    section = Section(f"What sets each {glossary.kind} apart", notes=[*lines, *notes])
    return Summary.of([first, section, *others])


def described(traits: FloatArray, glossary: Glossary) -> str:
    """Words such as "high flipper (median 216, against 197 overall), island = Biscoe (…)"."""
    found = phrases(traits, glossary, LONGEST_NAME)
    return ", ".join(f"{claim} ({figures})" for claim, figures in found) or NO_TRAIT


def phrases(traits: FloatArray, glossary: Glossary, length: int) -> list[tuple[str, str]]:
    """Each trait's claim, and the figures behind it."""
    known = traits[~np.isnan(traits[:, 0])]
    return [_phrase(trait, glossary, length, not at) for at, trait in enumerate(known)]


def _phrase(trait: FloatArray, glossary: Glossary, length: int, leads: bool) -> tuple[str, str]:
    form, position, contrast, level, first, second = trait.tolist()
    column, overall = int(position), " overall" * leads
    name = shortened(glossary.names[column], length)
    if form in (TraitForm.MEDIAN, TraitForm.QUARTILES):
        one, other = (glossary.cell(column, v, abs(first - second)) for v in (first, second))
        if form == TraitForm.MEDIAN:
            side = _SIDES[glossary.time_kind(column)][contrast > 0]
            return f"{side} {name}", f"median {one}, against {other}{overall}"
        middle = f"half from {one} to {other}" if first < second else f"mostly {one}"
        return f"{'widely spread' if contrast > 0 else 'middling'} {name}", middle
    relation = {TraitForm.ABOVE: "above ", TraitForm.BELOW: "below "}.get(form, "")
    if contrast < 0:
        relation = ("less often " if first else "never ") + relation
    claim = f"{name} {relation or '= '}{shortened(glossary.cell(column, level), length)}"
    return claim, f"{percent(first)}, against {percent(second)}{overall}"
