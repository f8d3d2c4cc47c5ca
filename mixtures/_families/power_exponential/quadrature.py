"""The integrals over an MSPE row's missing cells, by adaptive Gauss–Legendre panels.

A panel's nodes lie along the lanes. With h_j(d) = ∫ exp(−(d + |v|²)^β / 2) dv over j dimensions, a
row with k gaps needs ∫ h_(k−1)(δ + u²) Φ(s + τu) du, and h_j is read from a table that the same
panels fill in. `mspe_dist._margins` finds the same integrals more slowly, to more digits.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mspe_dist._engine.special import exp, log, scaled_normal_tail
from mspe_dist._jit import inner_loop, subroutine
from mspe_dist._jit.lanes import WIDTH, Lanes, if_less, load, splat, sqrt, store, total
from mspe_dist._types import FloatArray, IntArray

# What an integral gives: its log, plus δ^β / 2; E[w]; the mean and variance of log δ, weighted by
# δ^β; E[m] and E[mu]. A table holds the first four, with the log of E[w].
LOG_MASS, W, MEAN, VARIANCE, M, M_U = range(6)
N_TABULATED, N_RESULTS = 4, 6

LEAST_DELTA = 1e-17  # A smaller δ changes no digit of an integral.
# Beyond this δ^β, differences of powers lose digits, and the missing cells are normal anyway.
FAR = 1e7

# Tables are even in asinh(max(β, 1) log d), since light tails bend them at d = 1. These bounds hold
# every d from LEAST_DELTA to FAR^(1/β), and at this step cubics are good to about six digits.
_LOWEST, _HIGHEST, _STEPS = -9.5, 7.0, 24.0
_N_POINTS = int((_HIGHEST - _LOWEST) * _STEPS)

# A panel's error is about the square of its last Legendre coefficients. It is halved while that
# exceeds this part of the integral.
_TOLERANCE = 1e-5
_MOST_PANELS = 96
# The edge that Φ cuts is over within this many of its widths. With the whole range measured in
# those widths, one panel resolves the first length, and two that meet at the edge the second.
_EDGE, _BLUNT, _SHARP = 6.0, 14.0, 40.0
_PEAK = 1 / math.sqrt(2 * math.pi)

# Rows of Quadrature.lanes: the rule, then a table's entries at the nodes, then scratch.
_NODES, _WEIGHTS, _LEGENDRE, _READ, _SCRATCH = 0, 1, 2, 4, 8
_POINTS, _MASSES = legendre.leggauss(WIDTH)
_LAST_TERMS = legendre.legvander(_POINTS, WIDTH - 1) * (2 * np.arange(WIDTH) + 1)
_RULE = np.vstack([(_POINTS + 1) / 2, _MASSES / 2, _LAST_TERMS.T[-2:], np.zeros((5, WIDTH))])


class Quadrature(NamedTuple):
    """Tables for each component and each j, which are filled in as they are needed, and scratch."""

    tables: FloatArray  # (G, j, point, N_TABULATED)
    filled: IntArray  # The range of points that is, (G, j, 2).
    lanes: FloatArray
    panels: FloatArray  # Their ends.
    results: FloatArray


def new_quadrature(n_components: int, most_gaps: int) -> Quadrature:
    shape = n_components, most_gaps + 1
    return Quadrature(
        np.empty((*shape, _N_POINTS, N_TABULATED)),
        np.zeros((*shape, 2), np.int64),
        _RULE.copy(),
        np.empty((_MOST_PANELS, 2)),
        np.empty(N_RESULTS + 1),
    )


class _Integrand(NamedTuple):
    """u^(outer − 1) h_inner(δ + u²) (Φ(s + τu) + Φ(s − τu)) for u > 0, in t = asinh(u / unit)."""

    delta: float
    power: float  # δ^β
    beta: float
    unit: float
    s: float
    tau: float
    outer: int
    inner: int


@inner_loop
def place_of(log_d: Lanes, beta: float) -> Lanes:
    """Where d lies among a table's points."""
    y = max(beta, 1.0) * log_d
    size = log(if_less(y, 0.0, 0.0 - y, y) + sqrt(1.0 + y * y))
    place = (if_less(y, 0.0, 0.0 - size, size) - _LOWEST) * _STEPS
    return if_less(place, _N_POINTS - 4.0, if_less(place, 2.0, 2.0, place), _N_POINTS - 4.0)


@inner_loop
def interpolate(table: FloatArray, place: float, out: FloatArray, i: int) -> None:
    """Write the cubics through the four nearest points to column i of `out`."""
    at = int(place)
    t = place - at
    inner, outer = (t + 1.0) * (t - 2.0) * 0.5, t * (t - 1.0) * (1.0 / 6.0)
    a, b, c, d = outer * (2.0 - t), inner * (t - 1.0), -inner * t, outer * (t + 1.0)
    for f in range(N_TABULATED):
        low = a * table[at - 1, f] + b * table[at, f]
        out[f, i] = low + (c * table[at + 1, f] + d * table[at + 2, f])


@inner_loop
def _skewed(s: Lanes, height: Lanes, weights: Lanes, mass: Lanes) -> tuple[Lanes, Lanes]:
    """Φ(s) and φ(s) times mass = weights · exp(height), which may overflow where s < 0."""
    bell = weights * exp(height - 0.5 * s * s)
    tail = bell * scaled_normal_tail(if_less(s, 0.0, 0.0 - s, s))
    return if_less(s, 0.0, tail, mass - tail), bell * _PEAK


@subroutine
def _panel(
    f: _Integrand, table: FloatArray, left: float, right: float, lanes: FloatArray
) -> tuple[float, float, tuple[float, ...]]:
    """A log scale; and in that scale the last coefficients, and the integrals for `_integrate`."""
    growth = exp(left + (right - left) * load(lanes, _NODES, 0))
    shrink = 1.0 / growth
    u = (0.5 * f.unit) * (growth - shrink)
    weights = (0.5 * f.unit * (right - left)) * (growth + shrink) * load(lanes, _WEIGHTS, 0)
    d = f.delta + u * u
    mean, variance = log(d), splat(0.0)
    power = exp(f.beta * mean)
    height, w = 0.5 * (f.power - power), f.beta * power / d
    if f.outer > 1:
        height += (f.outer - 1.0) * log(u)
    if f.inner:
        read = lanes[_READ:]
        store(lanes, _SCRATCH, 0, place_of(mean, f.beta))
        for i in range(WIDTH):
            interpolate(table, lanes[_SCRATCH, i], read, i)
        height, w = height + load(read, LOG_MASS, 0), exp(load(read, W, 0))
        mean, variance = load(read, MEAN, 0), load(read, VARIANCE, 0)
        power = (d * w + float(f.inner)) * (1.0 / f.beta)
    ahead, behind = f.s + f.tau * u, f.s - f.tau * u
    store(lanes, _SCRATCH, 0, if_less(ahead, 0.0, height - 0.5 * ahead * ahead, height))
    top = lanes[_SCRATCH, 0]
    for i in range(1, WIDTH):
        top = max(top, lanes[_SCRATCH, i])
    height -= top
    mass, m_ahead, m_behind = weights * exp(height), splat(0.0), splat(0.0)
    if f.tau > 0.0:
        ahead, m_ahead = _skewed(ahead, height, weights, mass)
        behind, m_behind = _skewed(behind, height, weights, mass)
        mass = ahead + behind
    last = abs(total(mass * load(lanes, _LEGENDRE, 0)))
    last += abs(total(mass * load(lanes, _LEGENDRE + 1, 0)))
    power *= mass
    logs = total(power * mean), total(power * (mean * mean + variance))
    skewing = total(m_ahead + m_behind), total(u * (m_ahead - m_behind))
    return top, last, (total(mass), total(mass * w), *logs, *skewing, total(power))


@subroutine
def _integrate(f: _Integrand, table: FloatArray, count: int, enough: float, q: Quadrature) -> None:
    """Fill in q.results, from the first `count` of q.panels.

    Errors count against the integral, or against exp(`enough`) if that is more.
    """
    sums, scale, largest, done = q.results, -math.inf, 0.0, 0
    for k in range(len(sums)):
        sums[k] = 0.0
    while done < count:
        left, right = q.panels[done, 0], q.panels[done, 1]
        done += 1
        top, last, parts = _panel(f, table, left, right, q.lanes)
        if top > scale:
            factor, scale = math.exp(scale - top) if done > 1 else 0.0, top
            largest = max(largest * factor, math.exp(min(enough - scale, 300.0)))
            for k in range(len(sums)):
                sums[k] *= factor
        factor = 1.0 if top == scale else math.exp(top - scale)
        largest = max(largest, factor * parts[0])
        if factor * last * (last / parts[0]) > _TOLERANCE * largest and count + 2 <= _MOST_PANELS:
            q.panels[count, 0], q.panels[count + 1, 1] = left, right
            q.panels[count, 1] = q.panels[count + 1, 0] = 0.5 * (left + right)
            count += 2
        else:
            for k in range(len(sums)):
                sums[k] += factor * parts[k]
    mass, power = sums[LOG_MASS], sums[N_RESULTS]
    sums[LOG_MASS], sums[MEAN] = scale + math.log(mass), sums[MEAN] / power
    sums[VARIANCE] = max(sums[VARIANCE] / power - sums[MEAN] * sums[MEAN], 0.0)
    sums[W], sums[M], sums[M_U] = sums[W] / mass, sums[M] / mass, sums[M_U] / mass


@subroutine
def _longest(f: _Integrand, dim: int, further: float) -> float:
    """The u beyond which `dim` missing cells have no mass, if δ^β / 2 rises `further` first."""
    shape = 0.5 * dim / min(f.beta, 1.0)
    rise = shape + 5.0 * math.sqrt(shape) + 11.0 + further
    return math.sqrt(min((f.power + 2.0 * rise) ** (1.0 / f.beta), 1e250) - f.delta)


@subroutine
def least_unit(beta: float) -> float:
    """The square of a length over which the density of any row is nearly flat."""
    return 0.04 ** (1.0 / beta)


@subroutine
def tabulate(q: Quadrature, g: int, dim: int, beta: float, low: float, high: float) -> None:
    """Make sure that the table of h_dim can be read between two places."""
    table, filled = q.tables[g, dim], q.filled[g, dim]
    first, end = int(low) - 1, int(high) + 3
    if filled[1] == 0:
        filled[0] = filled[1] = first
    while first < filled[0] or filled[1] < end:
        at = filled[0] - 1 if first < filled[0] else filled[1]
        filled[0], filled[1] = min(filled[0], at), max(filled[1], at + 1)
        log_d = math.sinh(_LOWEST + at / _STEPS) / max(beta, 1.0)
        log_d = max(min(log_d, math.log(1e3 * FAR) / beta), -300.0)
        d = math.exp(log_d)
        unit = math.sqrt(d + least_unit(beta))
        f = _Integrand(d, math.exp(beta * log_d), beta, unit, 0.0, 0.0, dim, 0)
        q.panels[0, 0], q.panels[1, 1] = 0.0, math.asinh(_longest(f, dim, 0.0) / unit)
        q.panels[0, 1] = q.panels[1, 0] = 0.6 * q.panels[1, 1]
        _integrate(f, table, 2, -math.inf, q)
        for k in range(N_TABULATED):
            table[at, k] = q.results[k]
        table[at, LOG_MASS] += (
            math.log(2.0) + 0.5 * dim * math.log(math.pi) - math.lgamma(0.5 * dim)
        )
        table[at, W] = math.log(q.results[W])


class Row(NamedTuple):
    """One row under one component."""

    delta: float
    power: float  # δ^β
    s: float
    tau: float
    n_missing: int


@subroutine
def integrate_row(q: Quadrature, g: int, beta: float, flat: float, row: Row, enough: float) -> None:
    """Fill in q.results for a row with τ > 0. `flat` is `least_unit(beta)`."""
    delta, power, s, tau, k = row
    unit, edge, further = math.sqrt(delta + flat), abs(s) / tau, 0.0
    f = _Integrand(delta, power, beta, unit, s, tau, 1, k - 1)
    if s < 0.0:
        # Behind the edge the mass moves outwards: at most to the edge, and at most as far as the
        # gain in log Φ pays for.
        further = 0.5 * min(s * s, (delta + edge * edge) ** beta - power)
    longest = _longest(f, k, further)
    if k > 1:
        ends = if_less(load(q.lanes, _NODES, 0), 0.5, delta, delta + longest * longest)
        store(q.lanes, _SCRATCH, 0, place_of(log(ends), beta))
        low, high = q.lanes[_SCRATCH, 0], q.lanes[_SCRATCH, WIDTH - 1]
        tabulate(q, g, k - 1, beta, low - 0.5, high + 0.5)
    end = math.asinh(longest / unit)
    widths = end * math.sqrt(tau * tau * unit * unit + s * s)
    count, q.panels[0, 0] = 0, 0.0
    for side in range(-1, 2):
        cut = edge + side * _EDGE / tau
        if widths > (_SHARP if side else _BLUNT) and 0.0 < cut < longest:
            q.panels[count, 1] = q.panels[count + 1, 0] = math.asinh(cut / unit)
            count += 1
    q.panels[count, 1] = end
    _integrate(f, q.tables[g, k - 1], count + 1, enough, q)
