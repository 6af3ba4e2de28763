"""The conventional (Bartlett) beam scan, for plots and displays."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..core.array import Array

AXIS_TOLERANCE_DEG = 1e-3  # a line this close to an axis is off it only by rounding
_FLOOR_DB = -90
_LEAST_STEPS = 360
# Steps of elevation: about 8 per beamwidth, while the steering vectors stay under 128 MiB.
_STEPS_PER_WAVELENGTH, _LEAST_ELEVATION_STEPS, _MAX_VALUES = 24, 18, 1 << 24


class BeamScan:
    """Steers a beam over ±90° for a line or panel along x, and over ±180° for any other array.

    An upright array is also scanned over `elevations_deg`. A vertical line has no azimuth, so its
    `angles_deg` are elevations; `key` names the angle that they are.
    """

    def __init__(self, array: Array) -> None:
        broadside_deg = array._kernel().broadside_deg  # None unless it is a line, seen from above
        along_x = broadside_deg is not None and abs(broadside_deg) < AXIS_TOLERANCE_DEG
        self.key = "elevation_deg" if array._vertical else "aoa_deg"
        self.reach_deg = 90 if along_x or array._vertical else 180
        both = array.upright and not array._vertical
        steps = _LEAST_STEPS if both else max(_LEAST_STEPS, 4 * array.antennas)
        self.angles_deg = np.linspace(-self.reach_deg, self.reach_deg, steps + 1)
        self.elevations_deg = np.zeros(1)
        if both:
            wanted = _STEPS_PER_WAVELENGTH * float(np.ptp(array.heights))
            rises = max(_LEAST_ELEVATION_STEPS, min(wanted, _MAX_VALUES / steps / array.antennas))
            self.elevations_deg = np.linspace(-90, 90, int(rises) // 2 * 2 + 1)
        self.directions = len(self.angles_deg) * len(self.elevations_deg)
        self._array = array

    @cached_property
    def _beams(self) -> NDArray[np.complex64]:
        if self._array._vertical:
            return self._array.steering(0, self.angles_deg).conj().T
        steering = self._array.steering(self.angles_deg, self.elevations_deg[:, None])
        return steering.reshape(self.directions, -1).conj().T

    def map_db(self, snapshots: NDArray[np.complex64]) -> NDArray[np.float64]:
        """The mean power of (snapshots, antennas), (elevations, angles), in dB below its peak."""
        if len(self.elevations_deg) > 1 and len(snapshots) > snapshots.shape[1]:
            # Fewer rows with the same covariance.
            snapshots = np.asarray(np.linalg.qr(snapshots, mode="r"))
        return _levels_db(snapshots, self._beams).reshape(len(self.elevations_deg), -1)

    def levels_db(
        self, snapshots: NDArray[np.complex64], elevation_deg: float = np.nan
    ) -> NDArray[np.float64]:
        """The same at each angle alone: at `elevation_deg`, or else the highest of all."""
        if len(self.elevations_deg) == 1 or np.isnan(elevation_deg):
            return np.asarray(self.map_db(snapshots).max(axis=0))
        return _levels_db(snapshots, self._array.steering(self.angles_deg, elevation_deg).conj().T)


def _levels_db(
    snapshots: NDArray[np.complex64], beams: NDArray[np.complex64]
) -> NDArray[np.float64]:
    power = np.mean(np.square(np.abs(snapshots @ beams), dtype=np.float64), axis=0)
    relative = np.maximum(power / (power.max() or 1), 10 ** (_FLOOR_DB / 10))
    return np.asarray(10 * np.log10(relative))
