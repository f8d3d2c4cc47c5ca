"""What summaries and plots call a model, its clusters and its columns."""

from collections import Counter
from typing import Any

from mixtures._families.registry import family_of, kind_of
from mixtures._laws.product import is_noise

NOISE = "noise"


def printable(label: object) -> str:
    """A label as typed, but with line breaks and terminal controls spelled out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label))


def shortened(text: str, length: int) -> str:
    """The text without its middle if it is too long, since names often differ only at the end."""
    if len(text) <= length:
        return text
    tail = (length - 3) // 2
    return f"{text[: length - 3 - tail]}...{text[-tail:]}"


def column_labels(names: Any, dim: int) -> list[str]:
    """The columns' names, or without any scikit-learn's x0, x1, ..."""
    return [f"x{j}" for j in range(dim)] if names is None else [printable(name) for name in names]


def component_labels(components: Any, classes: Any = None) -> list[str]:
    """A classifier's classes, or else the numbers that `predict` gives."""
    if classes is not None:
        return [printable(label) for label in classes]
    return [NOISE if is_noise(law) else str(g) for g, law in enumerate(components)]


def family_name(results: dict[str, Any], row: int) -> str:
    """A candidate's family, such as "skew-normal" or "MSPE, equal beta"."""
    family, beta, skew = (results[key][row] for key in ("family", "beta", "skew"))
    return family_of(family, beta, bool(skew)).title()


def made_of(laws: Any) -> str:
    """Words such as "1 MSPE law, 2 normal laws"."""
    titles = Counter(kind_of(law).law_title(law) for law in laws)
    return ", ".join(counted(count, f"{title} law") for title, count in titles.items())


def criterion_name(criterion: str) -> str:
    """The heading of a search's `criterion` column."""
    return "criterion" if criterion == "auto" else criterion.upper()


def counted(number: float, noun: str) -> str:
    """Words such as "1 row" or "1,500 rows"."""
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"
