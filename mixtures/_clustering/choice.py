"""Score the candidates, and say how far each number of clusters and each cluster is supported."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from mixtures._preprocessing.coordinates import Coordinates
from mixtures._starts.gaussian import GaussianFit, GaussianRuns
from mixtures._starts.growing import growing_fits
from mixtures._starts.ward import WardTree
from mixtures.structures import EII
from mspe_dist._types import FloatArray

from .candidates import Candidate, adjusted_rand, agreement, merged_candidates, overlaps
from .dips import Dip
from .one_group import mixture_advantage

# The weights of the columns of `Evidence.table`. They were chosen on the corpus, and
# `benchmarks/auto_devices.py --parts weights` says how much that flatters its figure.
WEIGHTS = np.array([1.5, -1.5, 10.0])
# A dip that keeps less than this part of the density is empty, and counts as this much deeper.
# Small groups have a small z however far apart they lie, and among dozens some would be joined.
_EMPTY, _EMPTY_BONUS = 0.02, 0.25
MOST_COMPONENTS = 60
_PATIENCE = 4  # The search ends this many sizes after its best candidate's.
# The odds of groups, against one population, are (z exp(_ADVANTAGE × advantage) / _BAR)^_SLOPE.
# The bar is the least at which 19 simulated populations in 20 stay whole.
_SLOPE, _ADVANTAGE, _BAR = 5.0, 3.0, 1.4


@dataclass
class Evidence:
    """Everything that the search has fitted. `fits[k]` has each structure's fit of size k + 1.

    `em` has the rows with their ties spread, and `recorded` has them as they were recorded.
    """

    em: GaussianRuns
    recorded: GaussianRuns
    fits: list[list[GaussianFit]] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)
    agreements: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, table: FloatArray, coordinates: Coordinates) -> "Evidence":
        """None yet, on the table that the coordinates were made from."""
        table, x = table[~coordinates.outlying], coordinates.x
        recorded = np.where(np.isnan(table).any(axis=1, keepdims=True), x, coordinates.of(table))
        return cls(GaussianRuns(x, coordinates.floor), GaussianRuns(recorded, coordinates.floor))

    def add(self, fits: list[GaussianFit]) -> None:
        """Take in the fits of the next size. The last, which is the most general, is cut up."""
        self.fits.append(fits)
        for candidate in merged_candidates(self.em, self.recorded, fits[-1]):
            if candidate.n_clusters > 1:
                self.candidates.append(candidate)
                self.agreements.append(
                    agreement(candidate.labels, self.fits[candidate.n_clusters - 1])
                )

    def table(self) -> FloatArray:
        """For each candidate: the depth of its dips, their number, and its agreement."""
        return np.array(
            [
                (sum(map(_depth, candidate.dips)), len(candidate.dips), agreed)
                for candidate, agreed in zip(self.candidates, self.agreements, strict=True)
            ]
        )


def _depth(dip: Dip) -> float:
    return float(np.log1p(dip.z) + _EMPTY_BONUS * (dip.ratio < _EMPTY))


def gather_evidence(
    evidence: Evidence, sizes: Collection[int] | None, on_fit: Callable[[], object] = int
) -> Evidence:
    """Fit more and more components, until the best candidate is well behind."""
    em, wanted = evidence.em, max(sizes or [1])
    most = max(min(MOST_COMPONENTS, em.n_rows // 5), min(wanted + _PATIENCE, em.n_rows))
    for size, fits in enumerate(growing_fits(em), 1):
        evidence.add(fits)
        on_fit()
        best = wanted
        if sizes is None and evidence.candidates:
            best = evidence.candidates[(evidence.table() @ WEIGHTS).argmax()].fit.size
        if size >= min(most, best + _PATIENCE + best // 4):
            break
    return evidence


@dataclass(frozen=True, eq=False)
class Choice:
    """The best candidate with some number of clusters."""

    candidate: Candidate
    support: float
    stability: FloatArray


def rank_choices(evidence: Evidence, sizes: Collection[int] | None) -> list[Choice]:
    """A choice for each number of clusters that is allowed and was found, best first.

    The scores are taken as log odds. A candidate's support is the adjusted Rand index that it can
    expect against a candidate drawn by those odds, and one cluster is among them.
    """
    whole = Candidate(min(evidence.fits[0], key=lambda fit: fit.bic), np.zeros(1, int), ())
    allowed = [sizes is None or c.n_clusters in sizes for c in evidence.candidates]
    candidates = [c for c, ok in zip(evidence.candidates, allowed, strict=True) if ok]
    may_be_whole = sizes is None or 1 in sizes
    if not candidates:
        if sizes is not None and not may_be_whole:
            return [Choice(_forced(evidence.em, min(sizes)), 0.0, np.zeros(min(sizes)))]
        return [Choice(whole, 1.0, np.ones(1))]
    odds = special.softmax(evidence.table()[allowed] @ WEIGHTS)
    likely = [(odds[i], candidates[i].labels) for i in np.flatnonzero(odds > 1e-3 * odds.max())]
    support = np.array(
        [sum(p * adjusted_rand(c.labels, other) for p, other in likely) for c in candidates]
    ).clip(0, 1)
    # Candidates that differ by a few rows tie, and then the score decides.
    order = np.argsort(-(support + 0.02 * odds), kind="stable")
    several = _probability_of_groups(evidence, candidates[order[0]])
    share = several if may_be_whole else 1.0

    best: dict[int, Choice] = {}
    for i in order:
        if candidates[i].n_clusters not in best:
            stability = several * _stability(candidates[i], likely, evidence)
            best[candidates[i].n_clusters] = Choice(candidates[i], share * support[i], stability)
    choices = list(best.values())
    if may_be_whole:
        choices.append(Choice(whole, 1 - several, np.array([1 - several])))
    return sorted(choices, key=lambda choice: -choice.support)


def _forced(em: GaussianRuns, size: int) -> Candidate:
    """Ward's clusters, for when no fit keeps as many as the user asked for."""
    fit = em.run(EII(), WardTree(em.x, em.n_rows).cut(size), 1)
    return Candidate(fit, np.arange(size), ())


def _probability_of_groups(evidence: Evidence, best: Candidate) -> float:
    """Groups are shown by a deep dip, or by a slight one where no single population fits."""
    advantage = mixture_advantage(evidence.em, [fit for fits in evidence.fits for fit in fits])
    z = max(1e-3, *(dip.z for dip in best.dips))
    return float(special.expit(_SLOPE * (np.log(z / _BAR) + _ADVANTAGE * advantage)))


def _stability(
    candidate: Candidate, likely: Sequence[tuple[float, np.ndarray]], evidence: Evidence
) -> FloatArray:
    """Each cluster's mean Jaccard index with its best match in the rival partitions."""
    voters = evidence.fits[candidate.n_clusters - 1]
    rivals = [*likely, *((1 / len(voters), fit.labels) for fit in voters)]
    total = np.zeros(candidate.n_clusters)
    for weight, labels in rivals:
        table = overlaps(candidate.labels, labels)
        unions = table.sum(axis=1, keepdims=True) + table.sum(axis=0) - table
        total += weight * (table / np.maximum(unions, 1)).max(axis=1)
    return total / sum(weight for weight, _ in rivals)
