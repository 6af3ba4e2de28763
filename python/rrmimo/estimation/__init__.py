"""Channel and angle estimation on NumPy arrays."""

from .bases import basis
from .estimator import estimate
from .options import METHODS, Estimator
from .own import Model, load_estimator
from .result import ClusterEstimate, Estimate

__all__ = [
    "METHODS",
    "ClusterEstimate",
    "Estimate",
    "Estimator",
    "Model",
    "basis",
    "estimate",
    "load_estimator",
]
