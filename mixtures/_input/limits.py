"""The stated limits on a model's size. Each is checked before anything is allocated."""

import math

MAX_FEATURES = 2_000
MAX_WIDTH = 50_000  # Where no matrix has a row and a column for each feature.
MAX_COMPONENTS = 1_000
# A fit keeps about 40 arrays of G p² doubles, which comes to 16 GB at this limit.
MAX_SCALE_ENTRIES = 50_000_000
MOST_AXES = 200  # The `Auto` estimators give a wider table laws of low rank.
MAX_LEVELS = 10_000  # Of one category.
MAX_CANDIDATES = 200_000
MAX_NESTING = 32
# JSON spends up to 26 bytes on a double, so the largest model that can be fitted still loads.
MAX_FILE_BYTES = 2 * 1024**3
# Sums of squares of larger values overflow.
MAX_MAGNITUDE = 1e150
# Beyond these, a fixed β makes Σ or δ^β leave the range of doubles.
MIN_SHAPE, MAX_SHAPE = 0.05, 100.0


def check_size(n_components: int, n_features: int) -> None:
    """Refuse a model with too many features or components, or too many of both together."""
    n_components, n_features = int(n_components), int(n_features)
    if n_features > MAX_FEATURES:
        raise ValueError(
            f"There are {n_features:,} features, but the limit is {MAX_FEATURES:,}. "
            "Select columns or reduce them first, for example with sklearn.decomposition.PCA. "
            f"The Auto estimators take {MAX_WIDTH:,}."
        )
    check_component_count(n_components)
    entries = n_components * n_features**2
    if entries > MAX_SCALE_ENTRIES:
        raise ValueError(
            f"{n_components:,} components with {n_features:,} features have {entries:,} entries in "
            f"their scale matrices, but the limit is {MAX_SCALE_ENTRIES:,}. Use at most "
            f"{MAX_SCALE_ENTRIES // n_features**2:,} components, or at most "
            f"{math.isqrt(MAX_SCALE_ENTRIES // n_components):,} features."
        )


def check_width(n_features: int) -> None:
    """Refuse too many features for any law."""
    if n_features > MAX_WIDTH:
        raise ValueError(
            f"There are {n_features:,} features, but the limit is {MAX_WIDTH:,}. "
            "Select columns or reduce them first, for example with sklearn.decomposition.PCA."
        )


def check_groups(n_groups: int, n_features: int) -> None:
    """`check_size` for an `Auto` estimator, whose matrices are of at most `MOST_AXES`."""
    check_width(n_features)
    check_size(n_groups, min(n_features, MOST_AXES))


def check_component_count(n_components: int) -> None:
    """Refuse too many components."""
    if n_components > MAX_COMPONENTS:
        raise ValueError(
            f"There are {n_components:,} components, but the limit is {MAX_COMPONENTS:,}. "
            "Use fewer components."
        )


def check_candidates(count: int) -> None:
    """Refuse a search over too many models."""
    if count > MAX_CANDIDATES:
        raise ValueError(
            f"The search has {count:,} candidates, but the limit is {MAX_CANDIDATES:,}. "
            "List fewer values of n_components, structures or beta."
        )


def check_nesting(depth: int) -> None:
    """Refuse mixtures nested too deeply. A mixture of plain laws has depth 1."""
    if depth > MAX_NESTING:
        raise ValueError(
            f"Mixtures are nested {depth} deep, but the limit is {MAX_NESTING}. "
            "Put the components into one Mixture and multiply their weights."
        )
