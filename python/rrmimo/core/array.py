"""Antenna array geometry."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import Geometry
from .checks import check_count, check_number, check_positive
from .lobes import other_lobes, unit_vectors

MAX_ANTENNAS = 1024
MAX_APERTURE = 10_000.0  # wavelengths
_AMBIGUOUS_CORRELATION = 0.99  # two steering vectors that correlate this well count as the same
_LINE_WIDTH = 0.01  # wavelengths RMS; a narrower array has cones in place of lobes


@dataclass(frozen=True, eq=False, repr=False)
class Array:
    """Antenna positions: (antennas, 2), x and y in wavelengths; and heights: (antennas,), z.

    Broadside is +y and angles grow towards -x. Element i of a line array responds
    exp(-j 2 pi i spacing sin(angle)), so a source at a positive angle is nearest to antenna 0.
    Elevation is above the x-y plane. Positions of shape (antennas, 3) give the heights too.
    """

    positions: NDArray[np.float64]
    heights: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        positions = np.array(self.positions, dtype=np.float64)
        if positions.ndim != 2 or positions.shape[1] not in (2, 3):
            raise ValueError(
                f"positions must have shape (antennas, 2) or (antennas, 3), not {positions.shape}"
            )
        check_count("the number of antennas", len(positions), 2, MAX_ANTENNAS)
        heights = np.array(self.heights, dtype=np.float64)
        if positions.shape[1] == 3:
            if heights.size:
                raise ValueError("give heights, or positions with a third column, not both")
            positions, heights = positions[:, :2].copy(), positions[:, 2].copy()
        elif not heights.size:
            heights = np.zeros(len(positions))
        if heights.shape != (len(positions),):
            raise ValueError(f"heights must have shape ({len(positions)},), not {heights.shape}")
        if not (np.isfinite(positions).all() and np.isfinite(heights).all()):
            raise ValueError("an antenna position is NaN or infinite")
        aperture = max(np.ptp(positions, axis=0).max(), np.ptp(heights))
        if aperture == 0:
            raise ValueError("all antennas stand at the same position")
        if aperture > MAX_APERTURE:
            raise ValueError(
                f"the array is {aperture:g} wavelengths across, and the limit is "
                f"{MAX_APERTURE:g}; positions are in wavelengths"
            )
        for name, values in (("positions", positions), ("heights", heights)):
            values.setflags(write=False)
            object.__setattr__(self, name, values)

    @classmethod
    def ula(cls, antennas: int, spacing: float = 0.5) -> Array:
        """A uniform line array along x; `spacing` is in wavelengths."""
        check_count("antennas", antennas, 2, MAX_ANTENNAS)
        check_positive("spacing", spacing)
        return cls.from_positions(np.arange(antennas) * spacing)

    @classmethod
    def uca(cls, antennas: int, radius: float | None = None) -> Array:
        """A uniform circle, on which antenna i lies towards the angle 360 i / antennas.

        `radius` is in wavelengths; by default, neighbours are half a wavelength apart.
        """
        check_count("antennas", antennas, 2, MAX_ANTENNAS)
        if radius is None:
            radius = 0.25 / float(np.sin(np.pi / antennas))
        check_positive("radius", radius)
        angle = 2 * np.pi * np.arange(antennas) / antennas
        return cls(radius * np.column_stack([-np.sin(angle), np.cos(angle)]))

    @classmethod
    def ura(cls, rows: int, columns: int, spacing: float = 0.5) -> Array:
        """A rectangle in the plane of the angles, counted row after row; a row lies along x."""
        check_count("rows", rows, 1, MAX_ANTENNAS)
        check_count("columns", columns, 1, MAX_ANTENNAS)
        check_count("rows times columns", rows * columns, 2, MAX_ANTENNAS)
        check_positive("spacing", spacing)
        y, x = np.divmod(np.arange(rows * columns), columns)
        return cls(spacing * np.column_stack([x, y]))

    @classmethod
    def panel(cls, rows: int, columns: int, spacing: float = 0.5) -> Array:
        """An upright rectangle that faces +y, counted row after row.

        A row lies along x, and row 0 is the lowest.
        """
        x, z = cls.ura(rows, columns, spacing).positions.T
        return cls(np.column_stack([x, np.zeros_like(x)]), z)

    @classmethod
    def from_positions(cls, positions: ArrayLike, wavelength: float = 1.0) -> Array:
        """Any array, from (antennas,) x, (antennas, 2) x and y, or (antennas, 3) x, y and z.

        `wavelength` is in the positions' unit.
        """
        check_positive("wavelength", wavelength)
        if np.iscomplexobj(positions):
            raise ValueError("positions must be real numbers")
        given = np.asarray(positions, dtype=np.float64) / wavelength
        if given.ndim == 1:
            given = given[:, None]
        if given.ndim != 2 or not 1 <= given.shape[1] <= 3:
            raise ValueError(
                f"positions need one row per antenna and 1 to 3 columns, not shape {given.shape}"
            )
        return cls(np.column_stack([given, np.zeros((len(given), 2))])[:, :3])

    @property
    def antennas(self) -> int:
        """The number of antennas."""
        return len(self.positions)

    @cached_property
    def upright(self) -> bool:
        """Whether the array measures elevation. Any other takes waves to arrive in the x-y plane.

        Heights within 0.4 spacings and a quarter wavelength of each other count as errors of the
        survey. A line is upright only within 10 degrees of the vertical.
        """
        return self._kernel().upright

    def steering(self, aoa_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> NDArray[np.complex64]:
        """The steering vector of each direction: (..., antennas). The two angles broadcast."""
        angles, elevations = np.broadcast_arrays(aoa_deg, elevation_deg)
        for values in (angles, elevations):
            if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
                raise ValueError("an angle must be a finite real number")
        return self._kernel().steering(angles, elevations).reshape(*angles.shape, self.antennas)

    def ambiguities(
        self, aoa_deg: float, elevation_deg: float | None = None
    ) -> NDArray[np.float64]:
        """The other angles, from -180 to 180, that the array cannot tell from `aoa_deg`.

        Their steering vectors correlate with its own by over 0.99. They are the mirror image
        behind a line array or a panel, and grating lobes.

        Without `elevation_deg`, only the x-y plane is searched. With it the result is (others, 2),
        an angle and an elevation in each row, and includes the mirror image below a level array.
        A line responds alike to a whole cone about its axis; of that, only the directions at
        `elevation_deg` are listed. The cones of a vertical line hold every angle, written as NaN.
        """
        check_number("aoa_deg", aoa_deg)
        own_deg = 0.0 if elevation_deg is None else elevation_deg
        check_number("elevation_deg", own_deg, -90, 90)
        wanted = self.steering(aoa_deg, own_deg).astype(np.complex128)

        def correlation(angles: ArrayLike, elevations: ArrayLike) -> NDArray[np.float64]:
            # Peaks near endfire are very flat, so normalise away the vectors' rounding errors.
            responses = self.steering(angles, elevations).astype(np.complex128)
            norms = np.linalg.norm(responses, axis=1) * np.linalg.norm(wanted)
            return np.asarray(np.abs(responses @ wanted.conj()) / norms)

        if self._vertical:
            others = _peaks_round(
                lambda up: correlation(aoa_deg, up), own_deg, float(np.ptp(self.heights))
            )
            cones = np.sort([own_deg, *others[np.abs(others) <= 90]])
            lobes = np.column_stack([np.full(len(cones), np.nan), cones])
            return np.array([np.nan]) if elevation_deg is None else lobes
        places = self._places()
        widths = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
        if elevation_deg is not None and widths[1] > _LINE_WIDTH * np.sqrt(self.antennas):
            own = unit_vectors(aoa_deg, own_deg)
            return other_lobes(places, own, correlation, _AMBIGUOUS_CORRELATION)
        aperture = np.hypot(*np.ptp(self.positions, axis=0))
        angles = _peaks_round(lambda angles: correlation(angles, own_deg), aoa_deg, aperture)
        if elevation_deg is None:
            return angles
        return np.column_stack([angles, np.full(len(angles), own_deg)])

    @cached_property
    def _vertical(self) -> bool:
        """Whether it is an upright line, which measures elevation alone."""
        return self._kernel().upright_dimensions == 1

    def _places(self) -> NDArray[np.float64]:
        """(antennas, 3): x, y and z."""
        return np.column_stack([self.positions, self.heights])

    def _kernel(self) -> Geometry:
        return Geometry(self.positions.tolist(), self.heights.tolist())

    def _relief(self) -> NDArray[np.float64]:
        """The heights above the lowest antenna. The height of the mast is no part of the array."""
        return np.asarray(self.heights - self.heights.min())

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Array)
            and np.array_equal(self.positions, other.positions)
            and np.array_equal(self._relief(), other._relief())
        )

    def __hash__(self) -> int:
        # Adding zero makes -0.0 into 0.0.
        return hash(((self.positions + 0.0).tobytes(), (self._relief() + 0.0).tobytes()))

    def __repr__(self) -> str:
        width, depth = np.ptp(self.positions, axis=0)
        high = f", {np.ptp(self.heights):g} high" if np.ptp(self.heights) else ""
        return f"<Array of {self.antennas} antennas, {width:g} by {depth:g} wavelengths{high}>"


def _peaks_round(
    correlation: Callable[[NDArray[np.float64]], NDArray[np.float64]],
    start_deg: float,
    aperture: float,
) -> NDArray[np.float64]:
    """The other angles on a full turn from `start_deg` at which `correlation` peaks near 1."""
    # 100 steps per wavelength of aperture are 16 per beamwidth, so no full lobe is missed.
    steps = 360 + int(100 * aperture)
    angles = start_deg + np.linspace(0.0, 360.0, steps + 1)
    scan = np.concatenate([correlation(part) for part in np.array_split(angles, steps // 360)])
    rising = scan[1:-1] > np.maximum(scan[:-2], _AMBIGUOUS_CORRELATION)
    tops = np.flatnonzero(rising & (scan[1:-1] >= scan[2:]))
    lobes = np.linspace(angles[tops], angles[tops + 2], 201, axis=1)
    peaks = np.array([lobe[correlation(lobe).argmax()] for lobe in lobes])
    return np.sort(180 - (180 - peaks) % 360)


def check_array(array: object) -> None:
    """Raise ValueError unless `array` is an Array."""
    if not isinstance(array, Array):
        raise ValueError(
            f"array must be an rrmimo.Array, such as Array.ula(8), not {type(array).__name__}"
        )
