"""Power by angle, for people to look at."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..core.array import Array

_LEAST_DB = -90


class BeamScan:
    """Steers a beam over all that an array sees: ±90° for a line along x, and otherwise ±180°."""

    def __init__(self, array: Array) -> None:
        self.reach_deg = 90 if np.ptp(array.positions[:, 1]) == 0 else 180
        steps = max(360, 4 * array.antennas)
        self.angles_deg = np.linspace(-self.reach_deg, self.reach_deg, steps + 1)
        self._array = array

    @cached_property
    def _beams(self) -> NDArray[np.complex64]:
        return self._array.steering(self.angles_deg).conj().T

    def levels_db(self, snapshots: NDArray[np.complex64]) -> NDArray[np.float64]:
        """The mean power of (snapshots, antennas) at each angle, in dB below its peak."""
        power = np.mean(np.square(np.abs(snapshots @ self._beams), dtype=np.float64), axis=0)
        relative = np.maximum(power / (power.max() or 1), 10 ** (_LEAST_DB / 10))
        return np.asarray(10 * np.log10(relative))
