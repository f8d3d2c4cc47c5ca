"""Which format version a record needs. See docs/model-files.md."""

from typing import Any

NEWEST_VERSION = 2

# What version 1 could say. A record that keeps to it stays readable by every release.
_KINDS = {"Mixture", "MSPEMixture", "MSPESearch", "MSPEClassifier"}
_TYPES = {
    *("mixture", "mspe", "mpe", "skewnorm", "noise"),
    *("array", "scalar", "float", "bytes", "tuple", "set", "frozenset", "range"),
    *("structure", "structure class", "own structure", "Generator", "RandomState"),
}
FIRST_PARAMETERS = {
    *("n_components", "structure", "structures", "beta", "skew", "criterion", "penalty", "prune"),
    *("standardize", "noise", "init", "n_init", "max_iter", "tol", "random_state", "n_jobs"),
    "verbose",
}
_FITTED = {
    *("distribution_", "n_features_in_", "feature_names_in_", "log_likelihood_", "n_parameters_"),
    *("n_iter_", "converged_", "history_", "n_samples_", "bic_", "icl_", "labels_", "classes_"),
    *("transduction_", "best_index_", "results_", "best_estimator_"),
}


def version_of(record: Any) -> int:
    """The oldest version that can describe a record."""
    return 1 if _is_version_1(record) else NEWEST_VERSION


def _is_version_1(value: Any) -> bool:
    if isinstance(value, list):
        return all(_is_version_1(item) for item in value if isinstance(item, dict))
    if not isinstance(value, dict):
        return True
    if "kind" in value and _names_kronecker(value.get("parameters")):
        return False
    if "kind" in value and not (
        value["kind"] in _KINDS
        and value.get("parameters", {}).keys() <= FIRST_PARAMETERS
        and value.get("fitted", {}).keys() <= _FITTED
    ):
        return False
    return value.get("type", "mixture") in _TYPES and all(map(_is_version_1, value.values()))


def _names_kronecker(value: Any) -> bool:
    """Whether arguments hold that structure: as an object, a name, or in a collection of them."""
    if isinstance(value, dict):
        return value.get("type") != "own structure" and _names_kronecker(list(value.values()))
    if isinstance(value, list):
        return any(map(_names_kronecker, value))
    return isinstance(value, str) and value.startswith("Kronecker(")
