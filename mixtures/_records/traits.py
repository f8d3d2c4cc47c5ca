"""The key of what sets each cluster apart, from which a summary makes its sentences."""

from typing import Any

import numpy as np

from mixtures._explanation.grouped import categories, n_groups
from mixtures._explanation.traits import N_FIELDS, N_TRAITS, TraitForm
from mixtures._input.limits import MAX_MAGNITUDE

from . import validity
from .keys import Key, Known


def traits_key(distribution: str) -> Key:
    """For the distribution that has this key. Without it, the sentences come from that law."""

    def check(traits: Any, known: Known) -> None:
        law = known[distribution]
        shape = n_groups(law), N_TRAITS, N_FIELDS
        validity.array("f", lambda _: shape, -MAX_MAGNITUDE, MAX_MAGNITUDE, or_nan=True)(
            traits, known
        )
        forms, columns, _, levels, *values = traits[~np.isnan(traits[:, :, 0])].T
        has_level = forms >= TraitForm.EQUAL
        counts = {j: len(category.shares) for j, category in categories(law._adapter).items()}
        are_sound = (
            np.isin(forms, list(TraitForm)).all()
            and np.isin(columns, range(law.dim)).all()
            and not np.isnan([*levels[has_level], *np.ravel(values)]).any()
            and all(
                has and level in range(counts[j])
                for j, level, has in zip(columns, levels, has_level, strict=True)
                if j in counts
            )
        )
        validity.require(are_sound, traits, "traits of the model's columns")

    return Key(3, check, None)
