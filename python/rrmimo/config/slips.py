"""Warnings for settings that are valid, but probably not what was meant."""

import numpy as np

from ..angles.beam_scan import AXIS_TOLERANCE_DEG
from ..core.array import Array
from ..core.quantities import format_quantity, wavelength_m
from ..core.warnings import Notice

_PLAUSIBLE_SPACING = (0.1, 5)  # wavelengths; outside this, a wrong unit is likelier than intent
_MAX_UNAMBIGUOUS_SPACING = 0.505  # half a wavelength, and 1% for a rounded length


def frequency_slips(frequency_hz: float | None) -> list[Notice]:
    """Warns of a carrier outside 1 MHz to 300 GHz, which suggests a wrong unit."""
    if frequency_hz is None or 1e6 <= frequency_hz <= 3e11:
        return []
    meant = "GHz" if frequency_hz < 100 else "MHz"
    advice = f"did you mean {frequency_hz:g} {meant}?" if frequency_hz < 1e5 else "check its unit"
    return [Notice("suspect_frequency", f"the frequency is {frequency_hz:g} Hz; {advice}")]


def rate_slips(sample_rate: float) -> list[Notice]:
    """Warns of a sample rate so low that its prefix was probably left out."""
    if sample_rate >= 1e3:
        return []
    text = f"the sample rate is {sample_rate:g} samples per second; did you mean {sample_rate:g}M?"
    return [Notice("suspect_rate", text)]


def array_slips(array: Array, frequency_hz: float | None) -> list[Notice]:
    """Warns of a spacing in the wrong unit, of grating lobes, and of a line along the y axis."""
    points = array.positions @ np.array([1, 1j])
    rises = (array.heights[:, None] - array.heights) * array.upright
    distances = np.hypot(np.abs(points[:, None] - points), rises)
    spacing = float(distances[distances > 0].min())
    apart = f"the nearest antennas are {spacing:.3g} wavelengths apart"
    if frequency_hz is not None:
        metres = spacing * wavelength_m(frequency_hz)
        apart += f" ({metres:.3g} m at {format_quantity(frequency_hz, 'Hz')})"

    slips = []
    if not _PLAUSIBLE_SPACING[0] <= spacing <= _PLAUSIBLE_SPACING[1]:
        advice = "check the unit: 62.5mm is a length, a bare number is wavelengths"
        slips.append(Notice("suspect_spacing", f"{apart}; {advice}"))
    elif spacing > _MAX_UNAMBIGUOUS_SPACING:
        limit_deg = np.degrees(np.arcsin(1 / spacing - 1))
        angles = "every angle" if spacing >= 1 else f"angles beyond ±{limit_deg:.0f}°"
        text = f"{apart}, so grating lobes can make {angles} ambiguous"
        slips.append(Notice("grating_lobes", text))
    broadside_deg = None if array.upright else array._kernel().broadside_deg
    if broadside_deg is not None and 90 - abs(broadside_deg) < AXIS_TOLERANCE_DEG:
        text = "the antennas lie along y, which is broadside; a line array lies along x"
        slips.append(Notice("array_along_y", text))
    return slips
