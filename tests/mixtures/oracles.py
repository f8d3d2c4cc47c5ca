"""The likelihood and the scale constraints in plain NumPy, sharing no code with the fits."""

import numpy as np
from scipy import linalg, optimize, special

STRUCTURES = [
    *("EII", "VII", "EEI", "VVI", "EEE", "EEV", "VVE", "VVV"),
    *("VEI", "EVI", "VEE", "EVE", "VEV", "EVV", "FA2"),
]


def joint_log_densities(x, weights, mu, Sigma, beta, eta, floor=None):
    """log π_g f_g(x), (G, n). A floor R raises each δ by tr(Σ⁻¹R)."""
    p, r, precision = x.shape[1], x - mu[:, None], np.linalg.inv(Sigma)
    delta = ((r @ precision) * r).sum(axis=2)
    if floor is not None:
        delta += (precision * floor).sum(axis=(1, 2))[:, None]
    order = 1 + p / (2 * beta)
    constant = np.log(p) + special.gammaln(p / 2) - p / 2 * np.log(np.pi)
    constant = constant - special.gammaln(order) - order * np.log(2)
    constant += np.log(2 * weights) - np.linalg.slogdet(Sigma)[1] / 2
    skewing = special.log_ndtr((r * eta[:, None]).sum(axis=2))
    return constant[:, None] - delta ** beta[:, None] / 2 + skewing


def parameters(model):
    """A fitted estimator's weights, μ, Σ, β and η = Σ^(−½) ψ."""
    values, vectors = np.linalg.eigh(model.Sigma_)
    inverse_root = (vectors / np.sqrt(values)[:, None]) @ vectors.transpose(0, 2, 1)
    eta = np.einsum("gjk,gk->gj", inverse_root, model.psi_)
    return model.weights_, model.mu_, model.Sigma_, model.beta_, eta


def log_likelihood(x, *parameters, labels=None, floor=None):
    """The total. A row with a label other than −1 counts in its own class alone."""
    joint = joint_log_densities(x, *parameters, floor)
    rows = np.logaddexp.reduce(joint, axis=0)
    if labels is not None:
        rows = np.where(labels < 0, rows, joint[labels, np.arange(len(x))])
    return rows.sum()


def priors(Sigma, beta, eta, equal_or_variable=True):
    """Azzalini and Arellano-Valle's penalty on the mean of (η′r)², and a normal prior on log β."""
    p = eta.shape[1]
    log_c = np.log(2) / beta + special.gammaln((p + 2) / 2 / beta) - special.gammaln(p / 2 / beta)
    lean = np.exp(log_c) / p * np.einsum("gj,gjk,gk->g", eta, Sigma, eta)
    return (0.876 * np.log1p(0.856 * lean) + equal_or_variable * np.log(beta) ** 2 / 2).sum()


class Chart:
    """Free coordinates for the matrices that a structure allows, with `Sigma` at the origin.

    Where `Sigma` breaks the constraint, ``chart(0)`` differs from it.
    """

    def __init__(self, name, Sigma):
        self.name, (size, p, _) = name, Sigma.shape
        if name == "FA2":
            self.origin = np.array([_factor_form(matrix) for matrix in Sigma])
            self.size = self.origin.size
            return
        if name[2] == "I":
            self.axes = np.eye(p)[None]
        else:
            self.axes = np.linalg.eigh(Sigma)[1][: 1 if name[2] == "E" else size]
        logs = np.log(
            np.einsum("gji,gjk,gki->gi", *np.broadcast_arrays(self.axes, Sigma, self.axes))
        )
        copies = [{"I": 0, "E": 1, "V": size}[letter] for letter in name]
        self.volumes = logs.mean(axis=1, keepdims=True)[: copies[0]]
        self.shapes = (logs - logs.mean(axis=1, keepdims=True))[: copies[1]]
        self.cuts = np.cumsum([copies[0], copies[1] * p, copies[2] * p * (p - 1) // 2])
        self.size, self.full = self.cuts[-1], Sigma.shape

    def __call__(self, move):
        if self.name == "FA2":
            form = self.origin + move.reshape(self.origin.shape)
            return np.array([_factor_matrix(rows) for rows in form])
        p = self.full[1]
        volumes, shapes, turns, _ = np.split(move, self.cuts)
        logs, axes = self.volumes + volumes[:, None] + np.zeros(p), self.axes
        if len(shapes):
            shapes = self.shapes + shapes.reshape(-1, p)
            logs = logs + shapes - shapes.mean(axis=1, keepdims=True)
        if len(turns):
            skew = np.zeros_like(axes)
            skew[(slice(None), *np.triu_indices(p, 1))] = turns.reshape(len(axes), -1)
            skew = skew - skew.transpose(0, 2, 1)
            axes = axes @ np.linalg.solve(np.eye(p) - skew, np.eye(p) + skew)
        return np.broadcast_to((axes * np.exp(logs)[:, None]) @ axes.transpose(0, 2, 1), self.full)


def _factor_matrix(form):
    return form[:, :2] @ form[:, :2].T + np.diag(form[:, 2] ** 2)


def _factor_form(matrix):
    """Two columns of loadings and the roots of the uniquenesses, by least squares."""
    values, vectors = linalg.eigh(matrix)
    rest = values[:-2].mean()
    guess = np.c_[vectors[:, -2:] * np.sqrt(values[-2:] - rest), np.full(len(matrix), rest**0.5)]
    found = optimize.least_squares(
        lambda form: (_factor_matrix(form.reshape(-1, 3)) - matrix).ravel(),
        guess.ravel(),
        xtol=1e-14,
        gtol=1e-14,
    )
    return found.x.reshape(-1, 3)


def optimisers_gain(model, x, labels=None):
    """What L-BFGS adds to a fitted `MSPEMixture`'s objective, moving every free parameter."""
    weights, mu, Sigma, beta, eta = parameters(model)
    chart, size = Chart(model.structure, Sigma), len(weights)
    n_shapes = {"variable": size, "equal": 1}.get(model.beta, 0)
    cuts = np.cumsum([size, mu.size, chart.size, n_shapes, eta.size * model.skew])

    def loss(move):
        odds, shift, scales, shapes, lean, _ = np.split(move, cuts)
        new_beta = np.clip(beta * np.exp(shapes), 0.1, 20) if n_shapes else beta
        new_eta = eta + lean.reshape(eta.shape) if model.skew else eta
        new = chart(scales), new_beta, new_eta
        mixing = special.softmax(np.log(weights) + odds)
        total = log_likelihood(x, mixing, mu + shift.reshape(mu.shape), *new, labels=labels)
        return (priors(*new, n_shapes > 0) if model.penalty else 0) - total

    origin = np.zeros(cuts[-1])
    bounds = [(-0.5, 0.5)] * len(origin)
    best = optimize.minimize(loss, origin, method="L-BFGS-B", bounds=bounds, options={"maxiter": 8})
    return loss(origin) - best.fun
