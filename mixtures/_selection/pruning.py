"""Which candidates a search tries next, given the fits so far. Nothing here fits a model.

See "What is skipped" in docs/clustering.md.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from mixtures._families.model import Model
from mixtures._starts.fit import Fit
from mixtures._starts.screening import REFERENCES
from mixtures.structures import Structure
from mixtures.structures._base import is_built_in
from mixtures.structures._registry import is_nested

TOO_MANY = "skipped: fewer components already fit better"
BETWEEN = "skipped: not next to the best number of components"
NO_NEIGHBOUR = "skipped: no similar model leads"
FAR_BEHIND = "skipped: on the groups of a similar model, it is far behind"
TOO_WIDE = "skipped: too few rows for full matrices"
MIMICS_GROUPS = "skipped: the factors of one component can stand in for groups"

# The paper's range. One or two components more can lose where three more win.
_FIRST_SIZES = 4
# Up to here every size is tried. Beyond, each is half as large again as the last, so that all
# the smaller ones cost about as much as the largest two.
_DENSE_SIZES, _GROWTH = 10, 1.5

Score = Callable[[Fit], float]


class Guide(NamedTuple):
    """The best model of the sizes tried so far, and the score that a new size must come within."""

    model: Model
    bar: float

    @classmethod
    def of(cls, best: Fit, score: Score, n_rows: float) -> "Guide":
        """Scores vary by chance as √n, so the bar lies twice that above the best."""
        return cls(best.model, score(best) + 2 * math.sqrt(n_rows))

    def is_like(self, model: Model) -> bool:
        return (model.structure, model.family) == (self.model.structure, self.model.family)


def next_sizes(sizes: Sequence[int], tried: Collection[int], leaders: Collection[int]) -> list[int]:
    """The numbers of components to try next, of the ascending `sizes`; none when it is done.

    It goes up by two steps while one of the last two sizes leads, or none does. Then it bisects
    the gaps beside each leader.
    """
    if not tried:
        return list(sizes[:_FIRST_SIZES])
    done = sorted(tried)
    if done[-1] < sizes[-1] and (not leaders or max(leaders) in done[-2:]):
        first = _step_up(sizes, done[-1])
        return sorted({first, _step_up(sizes, first)})
    found = set()
    for leader in leaders:
        below = max((size for size in done if size < leader), default=leader)
        above = min((size for size in done if size > leader), default=leader)
        for low, high in (below, leader), (leader, above):
            if gap := [size for size in sizes if low < size < high]:
                # The largest size may lead since the range is short. One below it shows that.
                found.add(gap[-1] if leader == sizes[-1] else gap[len(gap) // 2])
    return sorted(found)


def _step_up(sizes: Sequence[int], size: int) -> int:
    least = size + 1 if size < _DENSE_SIZES else int(_GROWTH * size)
    return next((larger for larger in sizes if larger >= least), sizes[-1])


def leading_sizes(fits: Sequence[Fit], scores: Sequence[Score]) -> set[int]:
    """The size of the best sound fit by each score, among all and within the simplest family.

    One flat-topped component can cover many groups better than four can, but a Gaussian cannot.
    """
    sound = [fit for fit in fits if fit.ok]
    if not sound:
        return set()
    simplest = min(fit.model.family_rank() for fit in sound)
    fields = sound, [fit for fit in sound if fit.model.family_rank() == simplest]
    return {min(field, key=score).model.n_components for field in fields for score in scores}


def next_models(
    models: Sequence[Model], fits: dict[Model, Fit], score: Score, guide: Guide | None = None
) -> list[Model]:
    """The models to try next, of those with one number of components: a local search.

    It takes the first of these that holds an untried model, and is done when none does.

    1. The simplest family, under the reference structures and any that are the user's own.
    2. That family, under the structures next to its best one.
    3. Every family, under the leader's structure.
    4. The leader's family, under the structures next to the leader's.

    A guide's model takes the place of step 2, and the search ends there unless it meets the bar.
    """
    simplest = min(model.family_rank() for model in models)
    plain = [model for model in models if model.family_rank() == simplest]
    structures = [model.structure for model in plain]

    def untried(wanted: Callable[[Model], bool]) -> list[Model]:
        return [model for model in models if model not in fits and wanted(model)]

    def beside(centre: Model) -> list[Model]:
        near = _neighbours(centre.structure, structures)
        return untried(lambda model: model.family == centre.family and model.structure in near)

    if not fits:
        return [model for model in plain if _is_first(model.structure, structures)]
    ranked = sorted((model for model in fits if fits[model].ok), key=lambda m: score(fits[m]))
    if not ranked:
        return untried(plain.__contains__) or untried(lambda _: True)
    leader = ranked[0]
    if guide is None:
        second = beside(next((model for model in ranked if model in plain), leader))
    elif not (second := untried(guide.is_like)) and score(fits[leader]) > guide.bar:
        return []
    alike = untried(lambda model: model.structure == leader.structure or not model.family.has_scale)
    return second or alike or beside(leader)


def last_models(models: Sequence[Model], fits: dict[Model, Fit]) -> list[Model]:
    """The richest family under the reference structures, for when G is given.

    It may find a grouping that no Gaussian fit shows, and no other G can make up for a miss.
    """
    richest = max(model.family_rank() for model in models)
    untried = (model for model in models if model not in fits and model.structure in REFERENCES)
    return [model for model in untried if model.family_rank() == richest]


def _is_first(structure: Structure, structures: list[Structure]) -> bool:
    """Whether the local search sets out from a structure. It must be able to reach them all."""
    if structure in REFERENCES or not is_built_in(structure):
        return True
    return not any(other in REFERENCES for other in structures) or not any(
        _lies_within(structure, other) or _lies_within(other, structure) for other in structures
    )


def _neighbours(centre: Structure, structures: list[Structure]) -> list[Structure]:
    """The structures that contain `centre` or lie within it, with no other in between."""
    inner = [other for other in structures if _lies_within(other, centre)]
    outer = [other for other in structures if _lies_within(centre, other)]
    return [a for a in inner if not any(_lies_within(a, b) for b in inner)] + [
        a for a in outer if not any(_lies_within(b, a) for b in outer)
    ]


def _lies_within(inner: Structure, outer: Structure) -> bool:
    return inner != outer and is_nested(inner, outer)
