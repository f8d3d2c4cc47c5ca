import numpy as np
import pytest

from mspe_dist import mspe


@pytest.fixture(scope="session")
def make_law():
    """Builds a law with a random orientation, a given condition number and a given |ψ|."""

    def build(dim, beta, skewness, log_condition=1.0, seed=0):
        rng = np.random.default_rng(seed)
        axes, _ = np.linalg.qr(rng.normal(size=(dim, dim)))
        Sigma = (axes * np.logspace(0.3, 0.3 - log_condition, dim)) @ axes.T
        direction = rng.normal(size=dim)
        psi = skewness * direction / np.linalg.norm(direction)
        return mspe(rng.normal(size=dim), Sigma, beta, psi)

    return build
