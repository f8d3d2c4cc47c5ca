"""A fitted `AutoClassifier` in words and tables."""

from typing import Any

from scipy import special

from mixtures._discriminant.findings import Findings
from mixtures._laws.product import continuous_laws, products_in
from mixtures._mixture import Mixture

from .auto_mixture import column_notes
from .names import column_labels, counted, made_of, printable
from .schema import schema_sections
from .tables import Section, Summary


def summarise_auto_classifier(model: Any) -> Summary:
    distribution, findings, classes = model.distribution_, model._findings_, model.classes_
    n_rows = findings.labelled.sum() + findings.n_unlabelled
    title = (
        f"AutoClassifier: {len(classes)} class{'es' * (len(classes) > 1)} in "
        f"{counted(n_rows, 'row')} of {counted(distribution.dim, 'column')}"
    )
    names = column_labels(getattr(model, "feature_names_in_", None), distribution.dim)
    return Summary.of(
        [
            Section(title, notes=[_accuracy(findings), _unlabelled_rows(findings)]),
            *schema_sections(model._schema),
            Section("What was done", notes=_what_was_done(model, names)),
            _classes(distribution, findings, classes),
        ]
    )


def _accuracy(findings: Findings) -> str:
    tested, right = findings.tested.sum(), findings.right.sum()
    if not tested:
        return "The accuracy to expect is unknown: no class has a second label to hold back."
    low, high = special.betaincinv(right + 0.5, max(tested - right, 0) + 0.5, [0.025, 0.975])
    accuracy = right / tested
    return (
        f"Accuracy to expect: {accuracy:.1%} (95% interval {min(low, accuracy):.1%} to "
        f"{max(high, accuracy):.1%}), from holding back each label in turn."
    )


def _unlabelled_rows(findings: Findings) -> str:
    if not findings.n_unlabelled:
        return "Every row is labelled, so no unlabelled rows were used."
    if weight := findings.unlabelled_weight:
        return (
            f"The unlabelled rows were used: {findings.n_unlabelled:,.10g}, each with the weight "
            f"{weight:g} beside a labelled row's 1."
        )
    return (
        "The unlabelled rows were not used to fit the classes, since they did not help: "
        f"{findings.n_unlabelled:,.10g}. They had a say only in the transformations and the choice "
        "of model."
    )


def _what_was_done(model: Any, names: list[str]) -> list[str]:
    treatment, findings = model._treatment_, model._findings_
    notes = [f"The fit saw a draw of {treatment.n_sampled:,} rows."] * bool(treatment.n_sampled)
    notes += column_notes(treatment, names)
    if findings.n_outliers:
        notes.append(
            f"Outliers, which were classified but left out of the fit: {findings.n_outliers:,}."
        )
    if len(model._schema.continuous):
        notes.append(
            f"Covariance matrices were shrunk {findings.pooled:.0%} of the way to the pooled one, "
            f"and then {findings.shrinkage:.1%} of the way to its diagonal."
        )
    return [
        *notes,
        f"Probabilities were calibrated, with the sharpness {model._calibration_.sharpness:.2f}. "
        "Below 1, the model alone is too sure.",
    ]


def _classes(distribution: Mixture, findings: Findings, classes: Any) -> Section:
    rows = [
        [
            printable(label),
            f"{findings.labelled[g]:,.10g}",
            f"{distribution.weights[g]:.3f}",
            f"{findings.right[g] / findings.tested[g]:.0%}" if findings.tested[g] else "",
            _made_of(distribution.components[g]),
        ]
        for g, label in enumerate(classes)
    ]
    return Section(
        "Classes",
        [["class", "labels", "weight", "recall", "made of"], *rows],
        ["Recall is the share of a class's labels that were predicted when held back."],
    )


def _made_of(law: Any) -> str:
    return made_of(continuous_laws(law)) or counted(len(products_in(law)[0]), "product")
