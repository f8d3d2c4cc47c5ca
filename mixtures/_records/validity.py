"""What must hold of loaded values, so that a model behaves as one that has just been fitted.

Each check takes the value, and the values that were read before it.
"""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixtures._explanation.grouped import n_groups
from mixtures._families.registry import kind_of
from mixtures._files.fields import brief
from mixtures._input.labels import encode_labels
from mixtures._laws.product import continuous_laws
from mixtures._mixture import Mixture

from .keys import Check, Known


def require(holds: Any, value: Any, needed: str) -> None:
    if not holds:
        raise ValueError(f"found {brief(value)}, but it must be {needed}.")


def is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and abs(int(value)) < 2**63


def count(value: Any, known: Known) -> None:
    require(is_whole(value) and value >= 0, value, "a count")


def number(low: float = -math.inf, high: float = math.inf, *, or_nan: bool = False) -> Check:
    def check(value: Any, known: Known) -> None:
        is_real = isinstance(value, float | np.floating) or is_whole(value)
        holds = is_real and (math.isfinite(value) and low <= value <= high)
        needed = "a finite number" + f" from {low:g} to {high:g}" * (low > -math.inf)
        require(holds or (or_nan and is_real and math.isnan(value)), value, needed)

    return check


def array(
    kind: str,
    shape: Callable[[Known], tuple[int, ...]],
    low: float,
    high: float,
    *,
    or_nan: bool = False,
) -> Check:
    def check(value: Any, known: Known) -> None:
        is_array = isinstance(value, np.ndarray) and value.dtype.kind == kind
        needed = f"a {kind!r} array of shape {shape(known)}"
        require(is_array and value.shape == shape(known), value, needed)
        cells = value[~np.isnan(value)] if or_nan else value
        require(((low <= cells) & (cells <= high)).all(), value, f"from {low:g} to {high:g}")

    return check


def check_vector(value: Any, kinds: str, length: int | None = None) -> NDArray[Any]:
    if not (isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in kinds):
        raise ValueError(f"found {brief(value)}, but it must be a vector of dtype kind {kinds!r}.")
    if length not in (None, len(value)):
        raise ValueError(f"the shape is {value.shape}, but the rest of the model needs {length}.")
    return value


def check_texts(value: Any, length: int) -> None:
    texts = check_vector(value, "OU", length)
    require(all(isinstance(text, str) for text in texts), texts.tolist(), "all text")


def groups(value: Any, known: Known) -> None:
    """The distribution of an `Auto` estimator."""
    require(isinstance(value, Mixture), value, "a mixture")
    clusters = value.components[: n_groups(value)]
    laws = [law for cluster in clusters for law in continuous_laws(cluster)]
    if not (clusters and all(map(kind_of, laws))):
        raise ValueError("each cluster must be made of laws of mspe_dist, and noise come last.")
    for law in laws:
        kind_of(law).check_law(law)


def classes(value: Any, known: Known) -> None:
    distribution = known["distribution_"]
    for length in len(distribution.components), n_groups(distribution):
        check_vector(value, "biufUSO", length)
    codes = encode_labels(value, len(value))[1]
    require((codes == np.arange(len(codes))).all(), value.tolist(), "sorted, distinct labels")


def transduction(value: Any, known: Known) -> None:
    if value is None:
        return
    labels = check_vector(value, known["classes_"].dtype.kind)
    found = encode_labels(labels, len(labels)) if labels.dtype.kind == "O" else None
    distinct = np.unique(labels) if found is None else found[0]
    are_classes = set(distinct.tolist()) <= set(known["classes_"].tolist())
    if not (len(labels) and are_classes and (found is None or found[1].min() >= 0)):
        raise ValueError("there must be labels, and all among classes_.")
    if "labels_" in known and known["labels_"] is not None:
        check_vector(labels, labels.dtype.kind, len(known["labels_"]))


def labels(key: str) -> Check:
    """Rows' clusters under the distribution that has this key. Lazy ones were saved as None."""

    def check(value: Any, known: Known) -> None:
        if value is not None:
            found, size = check_vector(value, "i"), n_groups(known[key])
            least = size - len(known[key].components)
            if not (len(found) and least <= found.min() and found.max() < size):
                raise ValueError(f"there must be labels, and all from {least} to {size - 1}.")

    return check
