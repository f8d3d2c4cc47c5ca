"""Mixtures of skew power exponential distributions, for clustering and classification."""

from ._bootstrap import StandardErrors
from ._classifier import MSPEClassifier
from ._estimator import MSPEMixture
from ._files import load
from ._mixture import Mixture
from ._noise import UniformNoise
from ._search import MSPESearch

__all__ = [
    "MSPEClassifier",
    "MSPEMixture",
    "MSPESearch",
    "Mixture",
    "StandardErrors",
    "UniformNoise",
    "load",
]
