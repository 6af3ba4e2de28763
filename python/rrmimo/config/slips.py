"""Warnings for settings that are valid, but probably not what was meant."""

from __future__ import annotations

import numpy as np

from ..angles.beam_scan import AXIS_TOLERANCE_DEG
from ..core.array import Array
from ..core.quantities import format_quantity, wavelength_m


def frequency_slips(frequency_hz: float | None) -> list[str]:
    """A carrier that no array of this kind works at."""
    if frequency_hz is None or 1e6 <= frequency_hz <= 3e11:
        return []
    meant = "GHz" if frequency_hz < 100 else "MHz"
    advice = f"did you mean {frequency_hz:g} {meant}?" if frequency_hz < 1e5 else "check its unit"
    return [f"the frequency is {frequency_hz:g} Hz; {advice}"]


def rate_slips(sample_rate: float) -> list[str]:
    """A sample rate whose prefix was left out."""
    if sample_rate >= 1e3:
        return []
    return [f"the sample rate is {sample_rate:g} samples a second; did you mean {sample_rate:g}M?"]


def array_slips(array: Array, frequency_hz: float | None) -> list[str]:
    """Spacings in the wrong unit, grating lobes, and antennas in unlikely places."""
    points = array.positions @ np.array([1, 1j])
    distances = np.abs(points[:, None] - points)
    spacing = float(distances[distances > 0].min())
    apart = f"the nearest antennas are {spacing:.3g} wavelengths apart"
    if frequency_hz is not None:
        metres = spacing * wavelength_m(frequency_hz)
        apart += f" ({metres:.3g} m at {format_quantity(frequency_hz, 'Hz')})"

    slips = []
    if spacing > 5 or spacing < 0.1:
        slips.append(f"{apart}; check the unit: 62.5mm is a length, a bare number is wavelengths")
    elif spacing >= 1:
        slips.append(f"{apart}, so grating lobes can make every angle ambiguous")
    elif spacing > 0.505:
        limit_deg = np.degrees(np.arcsin(1 / spacing - 1))
        slips.append(
            f"{apart}, so grating lobes can make angles beyond ±{limit_deg:.0f}° ambiguous"
        )
    broadside_deg = array._kernel().broadside_deg
    if broadside_deg is not None and 90 - abs(broadside_deg) < AXIS_TOLERANCE_DEG:
        slips.append("the antennas lie along y, which is broadside; a line array lies along x")
    return slips
