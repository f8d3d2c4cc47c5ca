"""A fitted regression's coefficients as a table, and the whole model in words."""

from typing import Any

import numpy as np

from mixtures._families.model import Model
from mixtures._regression.law import LinearMixture
from mspe_dist._fit.wald import wald_cells, wald_table

from .names import counted, printable
from .tables import Section, Summary


def coefficient_table(
    law: LinearMixture, responses: list[str], covariates: list[str], level: float
) -> dict[str, Any]:
    estimates = np.dstack([law.intercept, law.coef])
    component, response, term = np.indices(estimates.shape).reshape(3, -1)
    small = {"df": law.df[component], "widening": law.widening[component]}
    return {
        "component": component,
        "response": np.array(responses, dtype=object)[response],
        "term": np.array(["intercept", *covariates], dtype=object)[term],
    } | wald_table(estimates.ravel(), law.standard_errors.ravel(), level=level, **small)


def summarise_regression(estimator: Any, model: Model, table: dict[str, Any]) -> Summary:
    """`table` has the coefficients with their 95% intervals."""
    (size, dim, width), family = estimator.coef_.shape, model.family
    state = "converged" if estimator.converged_ else "did not converge"
    sections = [
        Section(
            f"{type(estimator).__name__}: {counted(size, 'regression')}"
            f"{' and noise' * model.noise} of {counted(dim, 'response')} on "
            f"{counted(width, 'covariate')}, in {counted(estimator.n_samples_, 'row')}",
            notes=[
                f"Errors: {family.title()}"
                + f", structure {printable(model.structure.name)}" * (size * dim > 1),
                f"Log-likelihood {estimator.log_likelihood_:.2f} with "
                f"{counted(estimator.n_parameters_, 'parameter')}; AIC {estimator.aic_:.2f}, "
                f"BIC {estimator.bic_:.2f}",
                f"The fit {state} in {counted(estimator.n_iter_, 'iteration')}.",
            ],
        )
    ]
    for start in range(0, len(table["term"]), width + 1):
        own = {key: values[start : start + width + 1] for key, values in table.items()}
        g, response = own.pop("component")[0], printable(own.pop("response")[0])
        cells = wald_cells(own | {"term": list(map(printable, own["term"]))}, 0.95)
        sections.append(Section(f"{response}{f', component {g}' * (size > 1)}", cells))
    laws = estimator.distribution_.components
    header, shapes, notes = family.shape_table(laws)
    rows = [["component", "weight", *header, "mean", "sd"]]
    for g, law in enumerate(laws):
        mean, variances = family.centre_and_variances(law)
        moments = (" ".join(f"{v:.4g}" for v in part) for part in (mean, np.sqrt(variances)))
        rows.append([str(g), f"{estimator.weights_[g]:.3f}", *shapes[g], *moments])
    notes += ["A response's mean is the linear part plus its error's mean."] * family.skew
    notes += [f"Noise has the weight {estimator.noise_weight_:.3f}."] * model.noise
    return Summary.of([*sections, Section("Errors", rows, notes)])


def logit_sections(estimator: Any, header: list[str]) -> list[Section]:
    """The coefficients of a mixture's weights, if those depend on covariates."""
    if not hasattr(estimator, "weight_coef_"):
        return []
    names = ["intercept", *map(printable, estimator.covariate_names_)]
    terms = zip(names, [estimator.weight_intercept_, *estimator.weight_coef_.T], strict=True)
    rows = [[name, *(f"{value:.4g}" for value in values)] for name, values in terms]
    note = "The weights above are means over the rows. standard_errors gives these figures' errors."
    return [Section("Log odds against the first, by covariate", [header, *rows], [note])]
