"""Keep what is costly to find of a mixture for as long as that mixture lives."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from mixtures._mixture import Mixture

Found = TypeVar("Found")


def remembered(function: Callable[[Mixture], Found]) -> Callable[[Mixture], Found]:
    known: WeakKeyDictionary[Mixture, Found] = WeakKeyDictionary()

    @wraps(function)
    def recall(distribution: Mixture) -> Found:
        if distribution not in known:
            known[distribution] = function(distribution)
        return known[distribution]

    return recall
