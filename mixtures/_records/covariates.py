"""The keys of what a fit saw of its covariates, and of a logit in them."""

from typing import Any

from mixtures._input.covariates import Covariates
from mixtures._input.limits import check_size
from mixtures._input.schema import CATEGORICAL, CONTINUOUS
from mixtures._regression.weight_logit import WeightLogit

from . import validity
from .keys import OPTIONAL, Key, Known
from .schema import SCHEMA_KEY, schema_from, schema_values

COVARIATES_KEY = Key(
    3,
    {
        "n_features_in_": Key(3, validity.count),
        "feature_names_in_": Key(
            3, lambda value, known: validity.check_texts(value, known["n_features_in_"]), OPTIONAL
        ),
        "schema": SCHEMA_KEY,
    },
)


def covariate_values(covariates: Covariates) -> dict[str, Any]:
    """What `write_keys` needs for that key."""
    return vars(covariates) | schema_values(covariates)


def covariates_from(values: dict[str, Any]) -> Covariates:
    """The inverse of `covariate_values`."""
    covariates, width = Covariates(), values["n_features_in_"]
    check_size(1, width)
    schema = schema_from(values.get("schema"), width, values.get("feature_names_in_"))
    kinds = {field.kind for field in schema.fields}
    if not (len(schema.fields) == width and kinds and kinds <= {CONTINUOUS, CATEGORICAL}):
        raise ValueError(f"there must be {width} covariates, each continuous or categorical.")
    covariates.__dict__.update({k: v for k, v in values.items() if k != "schema"}, _schema_=schema)
    return covariates


def _by_component(known: Known) -> tuple[int, ...]:
    weights = known["distribution_"].weights
    validity.require(weights.all(), weights, "weights that are all positive")
    return weights.shape


def _by_covariate(known: Known) -> tuple[int, ...]:
    return *_by_component(known), len(covariates_from(known["covariates"]).names)


LOGIT_KEY = Key(
    3,
    {
        "covariates": COVARIATES_KEY,
        "intercept": Key(3, validity.array("f", _by_component, -1e200, 1e200)),
        "coef": Key(3, validity.array("f", _by_covariate, -1e200, 1e200)),
    },
    OPTIONAL,
)


def logit_values(model: Any) -> dict[str, Any]:
    """What `write_keys` needs for the key "weight_logit", or nothing."""
    if "_logit_" not in vars(model):
        return {}
    covariates = covariate_values(model._covariates_)
    return {"weight_logit": vars(model._logit_) | {"covariates": covariates}}


def restore_logit(model: Any, values: dict[str, Any] | None) -> None:
    if values is not None:
        model._covariates_ = covariates_from(values["covariates"])
        model._logit_ = WeightLogit(values["intercept"], values["coef"])
