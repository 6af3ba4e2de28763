"""Simulated channels: clusters of rays, the 3GPP CDL profiles, and whole scenes."""

from .cdl_profiles import cdl
from .clusters import Cluster, antenna_errors, draw_channels, ensemble_covariance
from .scene import AntennaFault, Scene, User

__all__ = [
    "AntennaFault",
    "Cluster",
    "Scene",
    "User",
    "antenna_errors",
    "cdl",
    "draw_channels",
    "ensemble_covariance",
]
