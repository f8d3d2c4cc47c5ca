"""The row kernel in plain NumPy, the objective that the steps climb, and inputs for both."""

import numpy as np
from scipy.special import gammaln, log_ndtr
from scipy.stats import norm

from mspe_dist._engine import Components, Rules, Sums, factorise, records, weighted_sums


def random_model(dim, betas, *, skew=True, diagonal=False, penalised=False, guard=0.0, seed=0):
    """Components, and rules under which each has its own parameters."""
    rng, size = np.random.default_rng(seed), len(betas)
    roots = rng.normal(size=(size + 1, dim, dim))
    matrices = (roots @ roots.transpose(0, 2, 1) + dim * np.eye(dim)) / 2
    if diagonal:
        matrices *= np.eye(dim)
    mu, eta = rng.normal(size=(2, size, dim)) / np.sqrt(dim)
    free = np.repeat(np.arange(size)[:, None], 4, axis=1)
    if not skew:
        free[:, records.SKEWNESS] = records.FIXED
    floor = 0.02 * matrices[-1] / dim * penalised
    return (
        Components(mu, eta * skew, np.array(betas, float), matrices[:-1]),
        Rules(free, diagonal, floor, penalised, 30.0, guard),
    )


def random_rows(n_rows, dim):
    rng = np.random.default_rng(1)
    return rng.normal(size=(n_rows, dim)), rng.uniform(0.2, 2.0, n_rows)


def engine_sums(x, weights, components, rules, minorise=False):
    """The engine's factors, sums and objective for one component."""
    factors, paid = factorise(components, rules)
    units = np.array([np.zeros(x.shape[1]), np.ones(x.shape[1])])
    sums, log_likelihood = weighted_sums(x, weights, units, components, factors, rules, minorise)
    return factors, sums, log_likelihood - paid


def _pile_variances(x, rules):
    variances = np.zeros_like(x)
    for j, low, high, variance in rules.piles:
        variances[(low < x[:, int(j)]) & (x[:, int(j)] < high), int(j)] = variance
    return variances


def _row_terms(x, component, rules):
    mu, eta, _, Sigma = component
    r, precision = x - mu, np.linalg.inv(Sigma)
    floor = np.trace(precision @ rules.floor)
    delta = np.einsum("ij,jk,ik->i", r, precision, r) + floor
    return r, delta + _pile_variances(x, rules) @ precision.diagonal(), r @ eta, floor


def log_densities(x, component, rules):
    _, _, beta, Sigma = component
    _, delta, s, _ = _row_terms(x, component, rules)
    half = x.shape[1] / 2
    constant = gammaln(1 + half) - half * np.log(np.pi) - gammaln(1 + half / beta)
    constant -= half / beta * np.log(2) + np.linalg.slogdet(Sigma)[1] / 2
    return constant - delta**beta / 2 + np.log(2) + log_ndtr(s)


def penalty(component, rules):
    """What a component with free shape and skewness pays."""
    _, eta, beta, Sigma = component
    dim = len(eta)
    spread = 2 ** (1 / beta) * np.exp(gammaln((dim + 2) / 2 / beta) - gammaln(dim / 2 / beta)) / dim
    skew = 0.876 * np.log1p(0.856 * spread * eta @ Sigma @ eta)
    edge = rules.edge * (eta @ rules.floor @ eta) ** 2
    return rules.penalised * (skew + edge + np.log(beta) ** 2 / 2)


def objective(x, weights, component, rules):
    return weights @ log_densities(x, component, rules) - penalty(component, rules)


def row_sums(x, z, component, rules, skew=True, minorise=False):
    """One component's sums. Those that only skewness needs are 0 without it."""
    beta = component[2]
    r, delta, s, floor = _row_terms(x, component, rules)
    power, w = delta**beta, beta * delta ** (beta - 1)
    m = np.exp(norm.logpdf(s) - log_ndtr(s))
    h = np.ones(len(x)) if minorise else m * (m + s) + rules.guard / (1 + s * s)
    m, h, bend = m * skew, h * skew, 2 * max(beta - 1, 0) * w / delta
    logs = np.log(delta)
    scalars = [z**0, w, m, h, power, power * logs, power * logs**2, power**2, delta < 2 * floor]
    matrices = np.array([(r.T * z * factor) @ r for factor in (w, bend, h)])
    matrices[0] += np.diag((z * w) @ _pile_variances(x, rules))
    if rules.diagonal:
        matrices[:2] *= np.eye(x.shape[1])
    return Sums(np.array(scalars) @ z, np.array([w, m, h]) * z @ r, matrices)


def assert_sums_agree(sums, g, expected):
    found = sums.scalars[g], sums.vectors[g], np.tril(sums.matrices[g])
    for ours, theirs in zip(found, (*expected[:2], np.tril(expected.matrices)), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-12 * np.abs(theirs).max())


def each(components):
    """(μ, η, β, Σ) for each component."""
    return list(zip(*components, strict=True))


def gradient(function, at, step=1e-3):
    """Five-point differences, with the coordinate along the first axis."""

    def slope(move):
        near = function(at + move) - function(at - move)
        return (8 * near - function(at + 2 * move) + function(at - 2 * move)) / (12 * step)

    return np.array([slope(move) for move in step * np.eye(len(at))])


def hessian(function, at):
    return gradient(lambda point: gradient(function, point), at)
