"""Constraints on the scale matrices of a mixture.

A three-letter name says whether the volume, the shape and the orientation of the components are
Equal, Variable or the Identity. `FactorAnalytic` suits wide data, and `Kronecker` observations that
are matrices. Subclass `Structure` to add a constraint of your own.
"""

from ._base import Structure
from ._decomposed import EEE, EEI, EEV, EII, EVE, EVI, EVV, VEE, VEI, VEV, VII, VVE, VVI, VVV
from ._factor_analytic import FactorAnalytic
from ._kronecker import Kronecker

__all__ = [
    "EEE",
    "EEI",
    "EEV",
    "EII",
    "EVE",
    "EVI",
    "EVV",
    "VEE",
    "VEI",
    "VEV",
    "VII",
    "VVE",
    "VVI",
    "VVV",
    "FactorAnalytic",
    "Kronecker",
    "Structure",
]
