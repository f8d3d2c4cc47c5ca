"""Two of SciPy's conventions that all the laws follow: a stream of draws, and squeezed results."""

from typing import Any

import numpy as np

from mspe_dist import _checks, _draws


def squeeze(values: np.ndarray) -> Any:
    """The values without their axes of length 1."""
    return values.squeeze()[()]


class Seeded:
    """Something that draws from its own stream, or else from NumPy's global one."""

    __slots__ = ("_seed",)

    @property
    def random_state(self) -> np.random.Generator | np.random.RandomState:
        """The stream that `rvs` uses when it is given none. It may be set to any seed."""
        return _checks.random_source(self._seed)

    @random_state.setter
    def random_state(self, seed: Any) -> None:
        self._seed = None if seed is None else _checks.random_source(seed)

    def _generator(self, random_state: Any) -> np.random.Generator:
        seed = self._seed if random_state is None else random_state
        return _draws.fast_generator(_checks.random_source(seed))
