"""What a user knows of some rows: their labels, and pairs that are in one group or in two."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from mspe_dist import FitWarning
from mspe_dist._types import BoolArray, IntArray

from .labels import encode_examples
from .warn import warn

# Each hinted row is compared with every other, and joins a sample whose cost is its square.
MOST_HINTED = 2_000
DIFFERENT, SAME, UNSURE = 0, 1, 2
_NAMED = 5
_NONE = np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Hints:
    """The rows at `examples` have the labels classes[codes]. `pairs` has rows (i, j, verdict)."""

    examples: IntArray = field(default_factory=_NONE.copy)
    codes: IntArray = field(default_factory=_NONE.copy)
    classes: NDArray[Any] = field(default_factory=_NONE.copy)
    pairs: IntArray = field(default_factory=_NONE.reshape(0, 3).copy)

    def __bool__(self) -> bool:
        return bool(len(self.examples) or len(self.links))

    @property
    def links(self) -> IntArray:
        """The pairs that have a verdict."""
        return self.pairs[self.pairs[:, 2] != UNSURE]

    @property
    def rows(self) -> IntArray:
        return np.union1d(self.examples, self.links[:, :2])

    @property
    def part_rows(self) -> bool:
        """Whether they say that there are several groups."""
        return bool(len(set(self.codes.tolist())) > 1 or (self.pairs[:, 2] == DIFFERENT).any())

    def moved(self, rows: IntArray, places: IntArray) -> "Hints":
        """With the ascending `rows` at other places. The hints on a row at −1 are dropped."""

        def move(positions: IntArray) -> IntArray:
            return places[rows.searchsorted(positions)]

        examples, pairs = move(self.examples), self.pairs.copy()
        pairs[:, :2] = move(pairs[:, :2])
        pairs = pairs[(pairs[:, :2] >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
        return Hints(examples[examples >= 0], self.codes[examples >= 0], self.classes, pairs)

    def _ties(self, n_rows: int) -> sparse.csr_array:
        """Edges between rows that are the same, and from each example to its class after them."""
        same = self.pairs[self.pairs[:, 2] == SAME]
        ends = np.r_[same[:, 0], self.examples], np.r_[same[:, 1], n_rows + self.codes]
        size = n_rows + len(self.classes)
        return sparse.csr_array((np.ones(len(ends[0])), np.array(ends, np.int32)), (size, size))

    def _parted(self, n_rows: int) -> IntArray:
        """The pairs of those nodes that differ."""
        classes = n_rows + np.transpose(np.triu_indices(len(self.classes), 1))
        return np.vstack([self.pairs[self.pairs[:, 2] == DIFFERENT, :2], classes])

    def settle(self, first: IntArray, second: IntArray, n_rows: int) -> BoolArray:
        """Whether each of these pairs was asked already, or follows from the hints."""
        size, groups = connected_components(self._ties(n_rows), directed=False)

        def keys(ends: IntArray, base: int) -> IntArray:
            return ends.min(axis=1).astype(np.int64) * base + ends.max(axis=1)

        pairs, parted = np.column_stack([first, second]), groups[self._parted(n_rows)]
        is_asked = np.isin(keys(pairs, n_rows), keys(self.pairs[:, :2], n_rows))
        is_joined = groups[first] == groups[second]
        return is_asked | is_joined | np.isin(keys(groups[pairs], size), keys(parted, size))

    def contradictions(self) -> list[str]:
        """For the first few rows or classes that differ and yet are joined, the hints at fault."""
        rows = np.union1d(self.examples, self.pairs[:, :2])
        ties, found = (local := self.moved(rows, np.arange(len(rows))))._ties(len(rows)), []
        parted = local._parted(len(rows))
        groups = connected_components(ties, directed=False)[1][parted]
        for first, last in parted[groups[:, 0] == groups[:, 1]][: _NAMED + 1].tolist():
            before = shortest_path(ties, directed=False, return_predecessors=True, indices=first)[1]
            words = [_pair(rows[first], rows[last], DIFFERENT)] if last < len(rows) else []
            while last != first:
                low, high = sorted([last, last := before[last]])
                if high < len(rows):
                    words.append(_pair(rows[low], rows[high], SAME))
                else:
                    words.append(self._example(rows[low], high - len(rows)))
            found.append(", ".join(words))
        return found

    def _example(self, row: int, code: int) -> str:
        return f"row {row} is {self.classes[code : code + 1].tolist()[0]!r}"

    def held_against(self, labels: IntArray, size: int) -> tuple[list[Any] | None, list[str]]:
        """Each cluster's name, and the hints that go against the `labels` of the hinted rows.

        The name is the commonest label of its examples, or None.
        """
        clusters = labels[self.rows.searchsorted(self.examples)]
        counts = np.zeros((size + 1, len(self.classes) + 1))
        np.add.at(counts, (clusters, self.codes + 1), clusters >= 0)
        codes = counts.argmax(axis=1) - 1
        known = [*self.classes.tolist(), None]
        names = [known[code] for code in codes[:-1]] if len(self.classes) else None
        wrong = codes[clusters] != self.codes
        ends = labels[self.rows.searchsorted(self.links[:, :2])]
        are_same = (ends[:, 0] == ends[:, 1]) & (ends[:, 0] >= 0)
        return names, [
            *map(self._example, self.examples[wrong], self.codes[wrong]),
            *(_pair(*link) for link in self.links[are_same != self.links[:, 2]]),
        ]


def _pair(i: int, j: int, verdict: int) -> str:
    return f"rows {i} and {j} are {'the same' if verdict else 'different'}"


def check_hints(examples: Any, same: Any, different: Any, n_rows: int) -> Hints:
    """The arguments of `AutoMixture.fit`."""
    pairs = _pairs(same, "same", SAME, n_rows), _pairs(different, "different", DIFFERENT, n_rows)
    hints = Hints(pairs=np.unique(np.vstack(pairs), axis=0))
    _check_count(hints)
    if examples is not None:
        classes, codes = encode_examples(examples, n_rows)
        known = _at_most(codes, MOST_HINTED)
        hints = Hints(known, codes[known], classes, hints.pairs)
    _warn_of(hints.contradictions())
    return hints


def with_answer(hints: Hints, i: Any, j: Any, same: Any, n_rows: int) -> Hints:
    """The arguments of `AutoMixture.answer`. A new verdict on a pair takes the old one's place."""
    if not (same is None or (isinstance(same, int | np.integer | np.bool_) and same in (0, 1))):
        raise ValueError(f"same is {same!r}, but must be True, False, or None for 'I can't tell'.")
    pair = _pairs([(i, j)], "The pair (i, j)", UNSURE if same is None else int(same), n_rows)
    is_old = np.isin(hints.pairs[:, :2], pair[:, :2]).all(axis=1)
    if same is None and is_old.any():
        return hints
    known, more = hints.contradictions(), replace(hints, pairs=np.r_[hints.pairs[~is_old], pair])
    _check_count(more)
    found = [words for words in more.contradictions() if words not in known]
    if (hints.pairs[is_old, 2] == 1 - pair[:, 2]).any():
        warn(
            f"An earlier hint said that {_pair(i, j, not same)}, which contradicts this answer. "
            "The later one is kept.",
            FitWarning,
        )
    _warn_of(found)
    return more


def _pairs(given: Any, name: str, verdict: int, n_rows: int) -> IntArray:
    try:
        pairs = np.asarray(given if hasattr(given, "__array__") else [*(given or ())])
    except (TypeError, ValueError):
        pairs = np.array(None)
    if not pairs.size:
        return np.empty((0, 3), dtype=np.int64)
    if pairs.dtype.kind not in "iu" or pairs.shape[-1:] != (2,) or pairs.ndim > 2:
        raise ValueError(
            f"{name} must hold pairs of row positions, which are whole numbers, as in "
            f"[(0, 5), (3, 8)], but is {str(given)[:60]}."
        )
    pairs = pairs.reshape(-1, 2)
    if len(beyond := pairs[(pairs < 0) | (pairs >= n_rows)]):
        raise ValueError(
            f"{name} has the position {beyond[0]}, which is out of range: X has the rows 0 to "
            f"{n_rows - 1}. Positions count rows, whatever a data frame's index is."
        )
    is_itself = pairs[:, 0] == pairs[:, 1]
    if verdict == DIFFERENT and is_itself.any():
        raise ValueError(
            f"{name} says that row {pairs[is_itself][0, 0]} differs from itself. Name two rows."
        )
    pairs = np.sort(pairs[~is_itself].astype(np.int64), axis=1)
    return np.column_stack([pairs, np.full(len(pairs), verdict)])


def _check_count(hints: Hints) -> None:
    if (count := len(np.unique(hints.links[:, :2]))) > MOST_HINTED:
        raise ValueError(
            f"The pairs name {count:,} rows, but the limit is {MOST_HINTED:,}. Pass fewer, or "
            "labels in their place."
        )


def _at_most(codes: IntArray, most: int) -> IntArray:
    """The labelled rows. If they are too many, the larger classes are thinned."""
    known = np.flatnonzero(codes >= 0)
    if len(known) <= most:
        return known
    warn(
        f"examples has {len(known):,} labels, of which {most:,} are used. With so many, "
        "AutoClassifier is the better tool, and it uses them all.",
        FitWarning,
    )
    known = np.random.default_rng(0).permutation(known)
    known = known[np.argsort(codes[known], kind="stable")]
    counts = np.bincount(codes[known])
    ranks = np.arange(len(known)) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.sort(known[np.argsort(ranks / np.sqrt(counts)[codes[known]], kind="stable")[:most]])


def _warn_of(contradictions: list[str]) -> None:
    if contradictions:
        listed = " ".join(f"These cannot all hold: {words}." for words in contradictions[:_NAMED])
        warn(
            f"The hints contradict each other. {listed}"
            + " There are more." * (len(contradictions) > _NAMED)
            + " Each is weighed as evidence, and the summary lists those that are overruled.",
            FitWarning,
        )
