"""The conventional (Bartlett) beam scan, for plots and displays."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..core.array import Array

AXIS_TOLERANCE_DEG = 1e-3  # a line this close to an axis is off it only by rounding
_FLOOR_DB = -90


class BeamScan:
    """Steers a beam over ±90° for a line along x, and over ±180° for any other array."""

    def __init__(self, array: Array) -> None:
        broadside_deg = array._kernel().broadside_deg  # None unless the array is a line
        along_x = broadside_deg is not None and abs(broadside_deg) < AXIS_TOLERANCE_DEG
        self.reach_deg = 90 if along_x else 180
        steps = max(360, 4 * array.antennas)
        self.angles_deg = np.linspace(-self.reach_deg, self.reach_deg, steps + 1)
        self._array = array

    @cached_property
    def _beams(self) -> NDArray[np.complex64]:
        return self._array.steering(self.angles_deg).conj().T

    def levels_db(self, snapshots: NDArray[np.complex64]) -> NDArray[np.float64]:
        """The mean power of (snapshots, antennas) at each angle, in dB below its peak."""
        power = np.mean(np.square(np.abs(snapshots @ self._beams), dtype=np.float64), axis=0)
        relative = np.maximum(power / (power.max() or 1), 10 ** (_FLOOR_DB / 10))
        return np.asarray(10 * np.log10(relative))
