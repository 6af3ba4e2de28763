"""Simulated channels: clusters of rays, the 3GPP CDL profiles, and whole scenes."""

from .cdl_profiles import cdl
from .clusters import Cluster, antenna_errors, draw_channels, ensemble_covariance
from .interferers import Interferer
from .scene import AntennaFault, Scene, User

__all__ = [
    "AntennaFault",
    "Cluster",
    "Interferer",
    "Scene",
    "User",
    "antenna_errors",
    "cdl",
    "draw_channels",
    "ensemble_covariance",
]
