"""The report: one HTML page, with no script, that fetches nothing."""

import math
from collections.abc import Callable
from html import escape

import numpy as np

from mixtures._explanation.strays import strays
from mixtures._explanation.traits import leading_traits
from mspe_dist._types import FloatArray

from .account import Account, arrows
from .auto_mixture import DOUBTFUL
from .glossary import percent
from .looks import COLOURS, HIGH, LOW, MARKERS, PAGE_STYLE, STYLE
from .names import counted
from .sentences import LONGEST_NAME, NO_TRAIT, described, phrases
from .tables import Markup, Summary, html_table, paragraphs

# The address of a map of this width and height in inches, and the notes on it.
Picture = Callable[[Account, float, float], tuple[str, list[str]]]

_MOST_CLUSTERS, _MOST_PROFILES, _MOST_STRAYS, _MOST_OF_ANOTHER = 42, 24, 10, 8
_ROWS_OF_OTHERS, _SURE = 10_000, 0.8
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(account: Account, summary: Summary, memberships: FloatArray, picture: Picture) -> str:
    """`summary` lacks the sentences, which are made here from the account's own rows."""
    first, *details = summary._sections
    has_groups, kind, kinds = account.rows.size > 1, account.glossary.kind, account.glossary.kinds
    prose, tables = (
        "".join(s.html().replace("h2>", "h3>") for s in details if bool(s.rows) == has_rows)
        for has_rows in (False, True)
    )
    parts = {
        f"The {kinds}": _cards(account) if has_groups else "",
        "A map": _map(account, picture),
        "The columns that matter" if has_groups else "The columns": _profiles(account),
        "How much they overlap" if has_groups else "Their ranges": _ranges(account),
        f"How far to trust each {kind}": _trust(account, memberships) if has_groups else "",
        "Other answers": _others(account.thinned(_ROWS_OF_OTHERS), picture),
        "Outliers": _outliers(account),
        "The model": f"<details><summary>Its summary's tables</summary>{tables}</details>",
    }
    body = "\n".join(f"<h2>{title}</h2>\n{part}" for title, part in parts.items() if part)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(first.title)}</title>\n<style>{STYLE}{PAGE_STYLE}</style></head>\n"
        f'<body><main class="mspe"><h1>{escape(first.title)}</h1>\n'
        f"{paragraphs([*first.notes, *account.notes])}{prose}\n{body}\n</main></body></html>\n"
    )


def _small(*notes: str) -> str:
    return f'<p class="small">{escape(" ".join(notes))}</p>'


def _badge(account: Account, g: int, *, in_full: bool = True) -> Markup:
    """A cluster's marker, its tag on the map, and its title if that says more."""
    text = account.glossary.tagged(g) if in_full else account.glossary.tags[g]
    marker = list(MARKERS.values())[g % len(MARKERS)]
    colour = COLOURS[g % len(COLOURS)]
    return Markup.of(
        f'<span style="color:{colour}">{marker}</span>\u00a0{escape(text)}', f"{marker} {text}"
    )


def _shown(account: Account, most: int) -> tuple[list[int], str]:
    shown, notes = account.largest(most)
    return shown, "".join(map(_small, notes))


def _cards(account: Account) -> str:
    rows, (shown, note), cards = account.rows, _shown(account, 1000), []
    traits = leading_traits(rows)
    for g in shown:
        lines = ", ".join(
            f'<b class="claim">{escape(claim)}</b> <span class="small">({escape(figures)})</span>'
            for claim, figures in phrases(traits[g], account.glossary, LONGEST_NAME)
        ).replace("</span>, ", ",</span> ")
        cards.append(
            f'<li style="border-color:{COLOURS[g % len(COLOURS)]}"><h3>{_badge(account, g)} · '
            f"{escape(percent(rows.sizes[g] / rows.sizes.sum()))} of rows</h3> "
            f"{lines or NO_TRAIT * bool(rows.sizes[g])}</li>"
        )
    return f'<ul class="cards">{"".join(cards)}</ul>{note}'


def _image(address: str, description: str) -> str:
    return f'<img src="{address}" alt="{description}">'


def _map(account: Account, picture: Picture) -> str:
    (large, notes), (small, _) = picture(account, 6.4, 4.6), picture(account, 3.6, 3.6)
    image = _image(large, "The rows on the axes that show their groups best")
    axes = "".join(
        f"<p><b>Axis {number}</b> goes with</p><ul>"
        + "".join(f"<li>{escape(line)}</li>" for line in words.split("\n"))
        + "</ul>"
        for number, words in enumerate(account.axis_words(LONGEST_NAME), 1)
    )
    how = (
        f"The axes were chosen to part the {account.glossary.kinds}, so those that overlap here "
        "may still differ in other directions."
        if account.rows.size > 1
        else "With one group, these are the principal axes."
    )
    crosses = "Grey crosses are outliers." * bool(account.rows.sizes[-1])
    return (
        f'<div class="map"><picture><source media="(max-width: 500px)" srcset="{small}">{image}'
        f"</picture><div>{axes}{_small('The numbers are correlations.', how, crosses, *notes)}"
        "</div></div>"
    )


def _profiles(account: Account) -> str:
    (shown, note), has_groups = _shown(account, _MOST_CLUSTERS), account.rows.size > 1
    shown *= has_groups
    profiles = account.leading_profiles(account.ranking[:_MOST_PROFILES], 2 * _MOST_PROFILES)
    badges = [_badge(account, g, in_full=False) for g in shown]
    table: list[list[str]] = [["column", *["relevance"] * has_groups, *badges, "all"]]
    for profile in profiles:
        texts, relevance = account.texts(profile), account.relevances[profile.column]
        bar = f"background:linear-gradient(90deg,#8885 {relevance:.0%},#0000 0)"
        cells = [_tinted(texts[g], profile.contrasts[g]) for g in shown]
        share = [Markup.of(f"{relevance:.2f}", "0.00", bar)] * has_groups
        heading = account.heading(profile.column, profile.level, LONGEST_NAME)
        table.append([heading, *share, *cells, texts[-1]])
    count, dim = len({profile.column for profile in profiles}), len(account.relevances)
    kind = account.glossary.kind
    words = (
        f"↑ marks a {kind} that lies above the other rows, and ↑↑ one far above. Relevance, from 0 "
        f"to 1, is how much that column alone tells of a row's {kind}."
    )
    some = f"These are {count:,} of the {dim:,} columns." * (count < dim)
    return (
        html_table(table) + _small("Medians, or shares of rows.", words * has_groups, some) + note
    )


def _tinted(text: str, contrast: float) -> Markup:
    shown = f"{arrows(contrast)}\u00a0{text}".strip()
    colour = f"{HIGH if contrast > 0 else LOW}{round(170 * abs(contrast)):02X}"
    return Markup.of(escape(shown), shown, f"background:{colour}")


def _ranges(account: Account) -> str:
    """For the most telling columns of numbers, a box and whiskers for each cluster."""
    (shown, note), panels = _shown(account, _MOST_CLUSTERS), list[str]()
    for column in map(account.rows.column, account.ranking[:_MOST_PROFILES].tolist()):
        if (
            not len(column.cells)
            or len(column.levels)
            or len(panels) == (3 if len(shown) > 9 else 6)
        ):
            continue
        quantiles = column.quantiles([0.05, 0.25, 0.5, 0.75, 0.95])[[*shown, -1]]
        low, high = np.nanmin(quantiles), np.nanmax(quantiles)
        if not low < high:
            continue
        places = 100 * (quantiles / 2 - low / 2) / (high / 2 - low / 2)
        lines = "".join(map(_box, [account] * len(shown), shown, places))
        ends = (
            account.glossary.cell(column.position, end, (high - low) / 4) for end in (low, high)
        )
        scale = "".join(f"<span>{escape(end)}</span>" for end in ends)
        name = escape(account.heading(column.position, math.nan, LONGEST_NAME))
        panels.append(
            f'<div><p><b>{name}</b></p><div class="boxes">{lines}<span></span>'
            f'<div class="scale">{scale}</div></div></div>'
        )
    words = "A box holds the middle half of the rows, and is cut at the median. A line holds 90%."
    return f'<div class="panels">{"".join(panels)}</div>{_small(words)}{note}' * bool(panels)


def _box(account: Account, g: int, places: FloatArray) -> str:
    def span(kind: str, left: float, right: float, more: str = "") -> str:
        return f'<i class="{kind}" style="left:{left:.1f}%;width:{right - left:.1f}%{more}"></i>'

    first, lower, median, upper, last = places
    colour = f";background:{COLOURS[g % len(COLOURS)]}"
    marks = (
        span("line", first, last) + span("box", lower, upper, colour) + span("cut", median, median)
    )
    badge = _badge(account, g, in_full=False)
    return f'<span>{badge}</span><div class="track">{marks * (not math.isnan(median))}</div>'


def _trust(account: Account, memberships: FloatArray) -> str:
    rows, kind = account.rows, account.glossary.kind
    stability, (shown, note) = getattr(account.model, "stability_", None), _shown(account, 200)
    table: list[list[str]] = [
        [kind, *["stability"] * (stability is not None), "sure", "shares rows with"]
    ]
    for g in shown:
        own, weights = memberships[rows.groups == g], rows.weights[rows.groups == g]
        shared = weights @ own[:, : rows.size] * (np.arange(rows.size) != g)
        rival = int(shared.argmax())
        is_near = shared[rival] > 0.01 * weights.sum()
        sure = percent(np.average(own[:, g] >= _SURE, weights=weights)) if len(own) else ""
        table.append([_badge(account, g), sure, _badge(account, rival) if is_near else "none"])
        if stability is not None:
            table[-1].insert(
                1, "doubtful, " * bool(stability[g] < DOUBTFUL) + f"{stability[g]:.2f}"
            )
    notes = [
        "Stability, from 0 to 1, is high where the other good answers have the cluster too."
    ] * (stability is not None)
    notes.append(
        f'"Sure" is the share of its rows that the model puts in it with a probability of {_SURE} '
        f"or more. That tells how sharp its border is, and not whether the {kind} is real."
    )
    return html_table(table) + _small(*notes) + note


def _others(account: Account, picture: Picture) -> str:
    parts = []
    for i, other in enumerate(account.others(), 1):
        title = account.title_of_other(i)
        if other.rows.size == 1:
            parts.append(f"<h3>{title}</h3><p>The rows could be one population.</p>")
            continue
        (shown, note), crossed = _shown(other, _MOST_OF_ANOTHER), account.crossed_with(other)
        traits, shares = leading_traits(other.rows), other.rows.sizes / other.rows.sizes.sum()
        lines = "".join(
            f"<li><b>{_badge(other, g)}</b> · "
            + escape(f"{percent(shares[g])} of rows{_sources(account, crossed[:, g])}: ")
            + escape(f"{described(traits[g, :1], other.glossary)}.")
            + "</li>"
            for g in shown
        )
        image = _image(picture(other, 3.6, 3.0)[0], f"The rows on the axes of grouping {i}")
        parts.append(
            f'<h3>{title}</h3><div class="other">{image}<div><ul>{lines}</ul>{note}</div></div>'
        )
    words = (
        "A table may have several true groupings. Each of these has its own numbers and its own "
        "map, and in square brackets are the present clusters that its own are made of. Support "
        "is the adjusted Rand index to expect against the grouping that you want."
    )
    return (_small(words, *account.notes) + "".join(parts)) * bool(parts)


def _sources(account: Account, weights: FloatArray) -> str:
    """The present clusters that make up another grouping's."""
    order = np.argsort(-weights[:-1], kind="stable")
    main = order[weights[order] > 0.02 * weights.sum()].tolist()
    is_whole, tags = weights > 0.95 * account.rows.sizes, account.glossary.tags
    parts = [f"{'all' if is_whole[g] else 'part'} of {tags[g]}" for g in main[:4]]
    return f" [{', '.join(parts)}{' and others' * (len(main) > 4)}]" * bool(main)


def _outliers(account: Account) -> str:
    rows, glossary = account.rows, account.glossary
    table: list[list[str]] = [["row", glossary.kind, "oddest cell", "value", "usual"]]
    for row, cluster, j in zip(
        *strays(account.model.distribution_, rows, _MOST_STRAYS), strict=True
    ):
        column, value = rows.column(j), rows.x[row, j]
        usual = column.quantiles([0.5])[cluster, 0]
        if column.n_levels:
            own = column.groups == cluster
            usual = np.bincount(column.cells[own].astype(int), column.weights[own], 1).argmax()
        where = _badge(account, cluster, in_full=False)
        if rows.groups[row] == rows.size:
            where = Markup.of(f"none, near {where}", f"none, near {where.text}")
        step = abs(value - usual) / 10
        cells = (glossary.cell(j, v, step) for v in (value, usual))
        table.append(
            [str(account.index[row]), where, account.heading(j, math.nan, LONGEST_NAME), *cells]
        )
    count = int(np.sum(rows.groups == rows.size))
    lead = f"In no {glossary.kind}: {counted(count, 'row')}." if count else "No row was set aside."
    words = f'Rows count from 0. "Usual" is the {glossary.kind}\'s median, or its commonest level.'
    return (
        paragraphs([f"{lead} These fit least well:"])
        + html_table(table)
        + _small(words, *account.notes)
    )
