"""Mixtures of skew power exponential distributions, for clustering and classification."""

from ._estimators.auto_classifier import AutoClassifier
from ._estimators.auto_mixture import AutoMixture
from ._estimators.bootstrap import StandardErrors
from ._estimators.bootstrap_lrt import bootstrap_lrt
from ._estimators.classifier import MSPEClassifier
from ._estimators.loading import load
from ._estimators.mixture import MSPEMixture
from ._estimators.regression import MSPERegression
from ._estimators.search import MSPESearch
from ._laws.discrete import Categorical, Count, Ordinal
from ._laws.low_rank import LowRankNormal, Subspace
from ._laws.noise import UniformNoise
from ._laws.product import Product
from ._laws.transformed import PowerTransformed
from ._mixture import Mixture

__all__ = [
    "AutoClassifier",
    "AutoMixture",
    "Categorical",
    "Count",
    "LowRankNormal",
    "MSPEClassifier",
    "MSPEMixture",
    "MSPERegression",
    "MSPESearch",
    "Mixture",
    "Ordinal",
    "PowerTransformed",
    "Product",
    "StandardErrors",
    "Subspace",
    "UniformNoise",
    "bootstrap_lrt",
    "load",
]
