"""The Metropolis–Hastings chain whose proposals are independent draws of the symmetric law."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from mspe_dist._checks import whole_number
from mspe_dist._density import row_blocks
from mspe_dist._draws import colour, symmetric_draws
from mspe_dist._law import Law
from mspe_dist._types import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Chain:
    """A run of the Metropolis–Hastings sampler, as `mh_chain` returns it.

    Attributes
    ----------
    draws : ndarray, shape (size, dim)
        The states that were kept, in order. The shape is never squeezed.
    acceptance_rate : float
        The share of the proposals after the burn-in that were accepted.
    effective_size : ndarray, shape (dim,)
        For each coordinate, the number of independent draws that would give as good a mean.

    Examples
    --------
    >>> from mspe_dist import mspe
    >>> chain = mspe(psi=[4, -2]).mh_chain(5000, random_state=0, thin=1)
    >>> 0.5 < chain.acceptance_rate < 0.6, bool(chain.effective_size.max() < 5000)
    (True, True)
    """

    draws: FloatArray
    acceptance_rate: float
    effective_size: FloatArray


@dataclass(frozen=True)
class Thinning:
    """Which states are kept: after `burn_in` steps every `thin`-th, until there are `size`."""

    size: int
    burn_in: int
    thin: int

    @classmethod
    def checked(cls, size: int, burn_in: int | None, thin: int | None) -> "Thinning":
        # Each step halves both the bias and the correlation, at the least.
        return cls(
            size,
            60 if burn_in is None else whole_number(burn_in, "burn_in", 0),
            10 if thin is None else whole_number(thin, "thin", 1),
        )


def run_chain(law: Law, schedule: Thinning, rng: Generator) -> tuple[FloatArray, int]:
    """The states that are kept, and how many proposals after the burn-in were accepted."""
    size, burn_in, thin = schedule.size, schedule.burn_in, schedule.thin
    out = np.empty((size, law.dim))
    state = symmetric_draws(1, law.dim, law.beta, rng)
    kept = accepted = 0
    for block in row_blocks(burn_in + size * thin, law.dim):
        steps = np.arange(block.start, block.stop) - burn_in + 1
        z = np.vstack([state, symmetric_draws(len(steps), law.dim, law.beta, rng)])
        held = held_proposals(log_ndtr(z @ law.slant), rng.standard_exponential(len(z)))
        accepted += int(np.count_nonzero(np.diff(held)[steps > 0]))
        chosen = held[1:][(steps > 0) & (steps % thin == 0)]
        colour(law, z[chosen], out[kept : kept + len(chosen)])
        kept += len(chosen)
        state = z[held[-1:]]
    return out, accepted


def held_proposals(log_skew: FloatArray, exponentials: FloatArray) -> IntArray:
    """For each step, the index of the proposal that is then the state. Index 0 is the start.

    Proposal i is accepted with probability min(1, Φ(sᵢ) / Φ(s)), and a rejection repeats the state.
    Half of all proposals would be accepted from any state, since Φ ≤ 1. The short runs between
    those are followed side by side, so the loop takes about log₂ n turns.
    """
    bar = log_skew + exponentials
    held = np.arange(len(bar))
    doubtful = np.append(bar < 0, False)
    doubtful[0] = False
    steps = np.flatnonzero(doubtful[1:] & ~doubtful[:-1]) + 1
    while steps.size:
        before = held[steps - 1]
        held[steps] = np.where(bar[steps] >= log_skew[before], steps, before)
        steps = steps[doubtful[steps + 1]] + 1
    return held


def effective_size(draws: FloatArray) -> FloatArray:
    """n / τ for each column, with τ from Geyer's initial positive sequence of autocorrelations."""
    n = len(draws)
    sizes = np.ones(draws.shape[1])
    for j, column in enumerate(draws.T):
        if column.min() == column.max():
            continue
        centred = column - column.mean()
        spectrum = np.abs(np.fft.rfft(centred / np.abs(centred).max(), 2 * n)) ** 2
        autocovariance = np.fft.irfft(spectrum)[: n - n % 2]
        pairs = autocovariance.reshape(-1, 2).sum(axis=1) / autocovariance[0]
        time = 2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - 1
        # An independence sampler has no negative autocorrelation, so τ ≥ 1.
        sizes[j] = n / max(time, 1.0)
    return sizes
