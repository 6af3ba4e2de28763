"""What the flags of `rrmimo estimate` mean for flat and for wideband snapshots alike."""

from pathlib import Path

import click
import numpy as np
from numpy.typing import NDArray

from ..calibration import Calibration
from ..core.warnings import Notice
from ..files.kinds import names_another_format
from ..files.samples import ComplexArray

_HARMLESS_DELAY_SAMPLES = 0.25  # turns the phase by 45° at the edge of the sampled band


def check_out(out: Path | None) -> None:
    """Refuses a name for the estimates that promises another format."""
    if out and names_another_format(out, ".npy"):
        raise click.UsageError(f"--out writes a .npy file, so the name {out} would mislead")


def array_warnings(stored: ComplexArray) -> list[Notice]:
    """The warnings about the choice of a variable, and that it is real."""
    text = f"{stored.name} holds real numbers, in which an angle cannot be told from its negative"
    return [*stored.warnings, *[Notice("real_samples", text)] * stored.is_real]


def corrected_noise(
    noise_var: float | None, calibration: Calibration | None
) -> float | NDArray[np.float64] | None:
    """--noise-var, which applies to the file, after the calibration's gains are corrected."""
    if noise_var is None or not calibration:
        return noise_var
    gains_db = np.array([channel.gain_db for channel in calibration.channels])
    return np.asarray(noise_var / 10 ** (gains_db / 10))


def delay_warnings(calibration: Calibration, advice: str) -> list[Notice]:
    """Warns of delays that matter, for where they cannot be undone."""
    apart = np.ptp([channel.delay_samples for channel in calibration.channels])
    if apart <= _HARMLESS_DELAY_SAMPLES:
        return []
    text = f"the calibration found channels {apart:.1f} samples apart, and {advice}"
    return [Notice("delays_uncorrected", text)]
