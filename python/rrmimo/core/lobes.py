"""The directions, over the whole sphere, whose steering vectors are alike."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Correlation = Callable[
    [Reals, Reals], Reals
]  # of each aoa_deg and elevation_deg with one direction

MAX_APERTURE = 64  # wavelengths; the search grows with its square
_STEPS_PER_WAVELENGTH = 4  # per radian: a lobe's nearest grid point then keeps over 0.8 of its peak
_GRID_CORRELATION = 0.7
_FINEST_STEP = 1e-5  # radians
_SAME = 0.01  # radians; near grazing incidence a lobe is this flat
_MAX_MOVES = 200  # it bounds the time


def unit_vectors(aoa_deg: Reals | float, elevation_deg: Reals | float) -> Reals:
    """(..., 3): towards each direction."""
    aoa, elevation = np.broadcast_arrays(np.radians(aoa_deg), np.radians(elevation_deg))
    level = np.cos(elevation)
    return np.stack([-np.sin(aoa) * level, np.cos(aoa) * level, np.sin(elevation)], axis=-1)


def _angles(vectors: Reals) -> tuple[Reals, Reals]:
    x, y, z = vectors.T
    return np.degrees(np.arctan2(-x, y)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def other_lobes(places: Reals, own: Reals, correlation: Correlation, least: float) -> Reals:
    """(lobes, 2): the angle and elevation of each peak of `correlation` above `least`, but `own`.

    `places`, (antennas, 3), must not lie in line.
    """
    aperture = float(np.linalg.norm(np.ptp(places, axis=0)))
    if aperture > MAX_APERTURE:
        raise ValueError(
            f"the array is {aperture:g} wavelengths across, and the search over elevations ends at "
            f"{MAX_APERTURE}"
        )
    rows = 18 + int(np.pi * _STEPS_PER_WAVELENGTH * aperture)
    angles, elevations = np.linspace(-180, 180, 2 * rows + 1)[1:], np.linspace(-90, 90, rows + 1)
    scan = np.array([correlation(angles, np.array(elevation)) for elevation in elevations])
    padded = np.pad(scan, ((1, 1), (0, 0)))
    tops = scan > _GRID_CORRELATION
    for neighbours in (padded[2:], padded[:-2], np.roll(scan, 1, 1), np.roll(scan, -1, 1)):
        tops &= scan >= neighbours
    row, column = np.nonzero(tops)
    # Near grazing incidence the mirror image is in the same lobe of the grid.
    normal = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2][-1]
    starts = [own - 2 * (own @ normal) * normal, *unit_vectors(angles[column], elevations[row])]
    found = [own]
    for start in starts:
        peak, height = _climb(start, np.pi / rows / 2, correlation)
        if height > least and np.linalg.norm(np.array(found) - peak, axis=1).min() > _SAME:
            found.append(peak)
    lobes = np.column_stack(_angles(np.array(found)))[1:]
    return np.asarray(lobes[np.lexsort(lobes.round(1).T[::-1])])


def _climb(start: Reals, step: float, correlation: Correlation) -> tuple[Reals, float]:
    """A pattern search, whose step shrinks whenever the peak lies inside the pattern."""
    pattern = np.mgrid[-3:4, -3:4].reshape(2, -1).T
    for _ in range(_MAX_MOVES):
        points = start + step * pattern @ np.linalg.svd(start[None])[2][1:]
        heights = correlation(*_angles(points))
        best = heights.argmax()
        start = points[best] / np.linalg.norm(points[best])
        if np.abs(pattern[best]).max() < pattern.max():
            step /= 2
        if step < _FINEST_STEP:
            break
    return start, float(heights[best])
