"""Gain, phase and delay of each receive channel: measured, stored and undone."""

from .record import Calibration
from .tuning import Tuning

__all__ = ["Calibration", "Tuning"]
