"""A fitted model in words and tables. Only its public attributes are read."""

import math
import re
from collections import Counter
from typing import Any

import numpy as np

from mixtures._families.discrete.family import LATENT
from mixtures._families.registry import family_of, kind_of
from mixtures._laws.product import continuous_part
from mixtures._starts.fit import OK
from mixtures.structures._registry import as_structure
from mspe_dist._types import FloatArray

from .glossary import Glossary
from .names import (
    column_labels,
    component_labels,
    counted,
    criterion_name,
    family_name,
    printable,
)
from .regression import logit_sections
from .schema import discrete_sections, schema_sections
from .separation import telling_columns
from .tables import Section, Summary

__all__ = ["Summary", "summarise"]

_SHOWN_MODELS, SHOWN_COLUMNS = 5, 30


def summarise(model: Any) -> Summary:
    """The summary of a fitted `MSPEMixture`, `MSPESearch` or `MSPEClassifier`."""
    labels = component_labels(model.distribution_.components, getattr(model, "classes_", None))
    search = [_candidates(model)] if hasattr(model, "results_") else []
    return Summary.of(
        [
            _model(model),
            *schema_sections(model._schema),
            *search,
            _clusters(model, labels),
            *logit_sections(model, [_kind(model), *labels]),
            *_columns(model, labels),
            *discrete_sections(model, [_kind(model), *labels]),
        ]
    )


def _kind(model: Any) -> str:
    return "class" if hasattr(model, "classes_") else "cluster"


def _model(model: Any) -> Section:
    chosen = getattr(model, "best_estimator_", model)
    size, dim = len(model.weights_), model.distribution_.dim
    kind = _kind(model)
    groups = f"{size} classes" if kind == "class" and size > 1 else counted(size, kind)
    noise = " and noise" * (size < len(model.distribution_.components))
    setting = chosen.structure
    structure = printable(setting if isinstance(setting, str) else as_structure(setting).name)
    if chosen.standardize and as_structure(setting).standardizable:
        structure += " on standardised columns"
    family = family_of(chosen.family, chosen.beta, bool(chosen.skew))
    family = family if len(model._schema.continuous) else LATENT
    weight = getattr(model, "unlabelled_weight_", 1)
    has_discrete = len(model._schema.discrete) > 0
    iterations = counted(model.n_iter_, "iteration")
    return Section(
        f"{type(model).__name__}: {groups}{noise} in {counted(model.n_samples_, 'row')} of "
        f"{counted(dim, 'column')}",
        notes=[
            f"Model: {family.title()}" + f", structure {structure}" * family.has_scale,
            f"Log-likelihood {model.log_likelihood_:.2f} with "
            f"{counted(model.n_parameters_, 'parameter')}, by "
            f"{'plain' if chosen.penalty is None else 'penalised'} maximum likelihood",
            *[f"An unlabelled row counts as {weight:g} of a row"] * (weight != 1),
            f"BIC {model.bic_:.2f}, ICL {model.icl_:.2f}"
            + f", AIC {model.aic_:.2f}, SABIC {model.sabic_:.2f}" * has_discrete
            + " (lower is better)",
            *[f"Entropy {model.entropy_:.3f} (1 when every row's {kind} is certain)"]
            * (has_discrete and not math.isnan(model.entropy_)),
            f"Converged in {iterations}"
            if model.converged_
            else f"Not converged after {iterations}: raise max_iter or tol",
        ],
    )


def _best_rows(results: dict[str, Any], chosen: int) -> list[int]:
    """The chosen row, then the best others. At G = 1 many models are one, which is listed once."""
    sound = [row for row, status in enumerate(results["status"]) if status == OK]
    distinct: dict[Any, int] = {}
    for row in [chosen, *sorted(sound, key=lambda row: results["criterion"][row])]:
        twin = (results["n_parameters"][row], f"{results['log_likelihood'][row]:.9g}")
        distinct.setdefault(twin if results["n_components"][row] == 1 else row, row)
    return list(distinct.values())[:_SHOWN_MODELS]


def _candidates(search: Any) -> Section:
    results, criterion = search.results_, criterion_name(search.criterion)
    scores = {"BIC": "bic", "ICL": "icl", criterion: "criterion"}
    shown = _best_rows(results, search.best_index_)
    if not len(search._schema.continuous):
        return _latent_classes(search)
    rows = [
        [
            family_name(results, row),
            printable(results["structure"][row]),
            str(results["n_components"][row]),
            str(results["n_parameters"][row]),
            *(f"{results[key][row]:.2f}" for key in ("log_likelihood", *scores.values())),
            "chosen" if row == search.best_index_ else "" if results["converged"][row] else "(!)",
        ]
        for row in shown
    ]
    notes = ["(!) did not converge"] * any(row[-1] == "(!)" for row in rows)
    by = 'the "auto" criterion' if search.criterion == "auto" else criterion
    return Section(
        f"Best of {counted(len(results['status']), 'candidate')}, by {by}",
        [["family", "structure", "G", "parameters", "log-lik", *scores, ""], *rows],
        notes + _losses(results["status"]),
    )


def _latent_classes(search: Any) -> Section:
    """The table of fit by number of classes, as such analyses are reported."""
    results, keys = search.results_, ("log_likelihood", "aic", "bic", "sabic", "icl", "entropy")
    rows = [
        [
            str(results["n_components"][row]),
            str(results["n_parameters"][row]),
            *(f"{results[key][row]:.2f}" for key in keys),
            "chosen" if row == search.best_index_ else "" if results["converged"][row] else "(!)",
        ]
        for row, status in enumerate(results["status"])
        if status == OK
    ]
    by = 'the "auto" criterion' if search.criterion == "auto" else criterion_name(search.criterion)
    return Section(
        f"Numbers of classes, chosen by {by}",
        [["G", "parameters", "log-lik", "AIC", "BIC", "SABIC", "ICL", "entropy", ""], *rows],
        ["(!) did not converge"] * any(row[-1] == "(!)" for row in rows)
        + _losses(results["status"]),
    )


def _losses(statuses: Any) -> list[str]:
    """How many candidates were skipped or set aside, for each reason."""
    # The counts that follow a reason differ from model to model.
    reasons = Counter(re.sub(r":[^:]*\d.*", "", status) for status in statuses if status != OK)
    return [
        f"{count:,} {'' if reason.startswith('skipped') else 'set aside: '}{printable(reason)}"
        for reason, count in reasons.most_common()
    ]


def _sizes(model: Any) -> tuple[str, list[str]]:
    """The rows given to each component; or their expectation, if the labels cannot tell.

    Labels may be lazy or absent, and they do not count weighted rows.
    """
    weights = model.distribution_.weights
    labels = getattr(model, "transduction_" if _kind(model) == "class" else "labels_", None)
    if not isinstance(labels, np.ndarray) or len(labels) != model.n_samples_:
        return "expected rows", [f"{size:,.1f}" for size in weights * model.n_samples_]
    values = getattr(model, "classes_", [*range(len(model.weights_)), -1])[: len(weights)]
    counts = dict(zip(*np.unique(labels, return_counts=True), strict=True))
    return "rows", [f"{counts.get(value, 0):,}" for value in values]


def _clusters(model: Any, labels: list[str]) -> Section:
    heading, sizes = _sizes(model)
    laws = list(map(continuous_part, model.distribution_.components[: len(model.weights_)]))
    header, shapes, notes = (kind_of(laws[0]) or LATENT).shape_table(laws)
    shapes += [[""] * len(header)] * (len(labels) - len(shapes))
    parts = zip(labels, sizes, model.distribution_.weights, shapes, strict=True)
    rows = [[label, size, f"{weight:.3f}", *shape] for label, size, weight, shape in parts]
    return Section(
        "Sizes and shapes" if header else "Sizes",
        [[_kind(model), heading, "weight", *header], *rows],
        notes,
    )


def to_precision(means: FloatArray, spread: float) -> list[str]:
    """A column's means, to the second digit of the narrowest cluster's standard deviation."""
    decimals = 1 - math.floor(math.log10(spread))
    if -6 < decimals < 7:
        decimals = max(decimals, 0)
        return [f"{round(mean, decimals) + 0.0:.{decimals}f}" for mean in means.tolist()]
    digits = decimals + math.floor(math.log10(max(np.abs(means).max(), spread)))
    return [f"{mean:.{min(digits, 16)}e}" for mean in means]


def _columns(model: Any, labels: list[str]) -> list[Section]:
    """The means and the skewness coefficients, with a row for each column of the data."""
    size, columns = len(model.weights_), model._schema.continuous
    laws, dim = list(map(continuous_part, model.distribution_.components[:size])), len(columns)
    if not dim:
        return []
    family = kind_of(laws[0])
    means, variances = map(np.array, zip(*map(family.centre_and_variances, laws), strict=True))
    names = column_labels(getattr(model, "feature_names_in_", None), model.distribution_.dim)
    names = [names[j] for j in columns]
    shown = telling_columns(model.weights_, means, variances, SHOWN_COLUMNS)
    header = [_kind(model), *labels[:size]]

    spreads = np.sqrt(variances.min(axis=0))
    rows = [[names[j], *to_precision(means[:, j], spreads[j])] for j in shown]
    glossary = Glossary.of(model)
    for row, j in zip(rows, shown, strict=True):
        if glossary.time_kind(columns[j]):
            row[1:] = [glossary.cell(columns[j], mean, spreads[j]) for mean in means[:, j]]
    which = "the first" if size == 1 else "those whose means differ most"
    notes = [f"These are {len(shown)} of the {dim:,} columns, {which}. means_ has them all."]
    notes *= len(shown) < dim
    if not np.isfinite(model.means_[:, columns]).all():
        notes.append("Where the tails are too heavy for a mean to exist, a typical value is shown.")
    sections = [Section("Means", [header, *rows], notes)]

    if (skewness := family.skewness(laws)) is not None:
        skewness = skewness.round(2) + 0.0
        rows = [
            [names[j], *(f"{v:.2f}".replace("nan", "none") for v in skewness[:, j])] for j in shown
        ]
        note = "Each column's third standardised moment under the model. Above 0, its long tail is "
        sections.append(Section("Skewness", [header, *rows], [note + "on the right."]))
    return sections
