"""What a wideband estimate holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._native import estimation as native
from .result import arrange

_NUMBERS = (
    "aoa_deg aoa_std_deg elevation_deg elevation_std_deg spread_deg fit_quality delay_s "
    "delay_spread_s noise_var snr_db"
)


class PathEstimate(NamedTuple):
    """A plane wave at one delay; `power` is its share of the channel's."""

    aoa_deg: float
    delay_s: float
    power: float
    elevation_deg: float


@dataclass(frozen=True, eq=False)
class WidebandEstimate:
    """The estimated channel, and what was found on the way. What is not known is NaN.

    channel: complex64, of the shape of z, with every subcarrier filled in. It keeps each snapshot's
        phase and timing offset. It is zero on antennas that were left out.
    subcarrier_error_var: (..., subcarriers), the predicted mean square error of `channel`.
    timing_s: (..., snapshots), how much later each snapshot is than the mean of those that have
        the same pilots. The paths have the delays of that mean.

    The others hold one value per batch entry, as in `Estimate`:

    error_var: the mean of `subcarrier_error_var`.
    aoa_deg, elevation_deg, spread_deg: of the strongest cluster at the strongest path's delay.
    aoa_std_deg, elevation_std_deg, fit_quality: as in `Estimate`.
    delay_s, delay_spread_s: the mean delay and the RMS delay spread.
    paths: a tuple of PathEstimate, earliest first: up to 16, each with over 0.2% of the power. A
        cluster that is wider than a beam shows as several.
    noise_var: as given or estimated; the mean over the antennas in use.
    snr_db: per antenna, pilot and snapshot.
    model: the name of the model that was used.
    detected: whether a signal stands out of the noise. If not, there are no paths and no angles.
    warnings, warning_codes: tuples of strings; see docs/warnings.md.
    """

    channel: NDArray[np.complex64] = field(repr=False)
    subcarrier_error_var: NDArray[np.float64] = field(repr=False)
    timing_s: NDArray[np.float64] = field(repr=False)
    error_var: NDArray[np.float64]
    aoa_deg: NDArray[np.float64]
    aoa_std_deg: NDArray[np.float64]
    elevation_deg: NDArray[np.float64]
    elevation_std_deg: NDArray[np.float64]
    spread_deg: NDArray[np.float64]
    fit_quality: NDArray[np.float64]
    delay_s: NDArray[np.float64]
    delay_spread_s: NDArray[np.float64]
    paths: Any = field(repr=False)
    noise_var: NDArray[np.float64]
    snr_db: NDArray[np.float64]
    model: Any
    detected: NDArray[np.bool_]
    warnings: Any
    warning_codes: Any


class Group(NamedTuple):
    """The snapshots of a batch entry that have the same pilots, and what was found in them."""

    snapshots: NDArray[np.intp]
    findings: native.WidebandFindings


def collect(channel: NDArray[np.complex64], entries: Sequence[Sequence[Group]]) -> WidebandEstimate:
    """Arrange the findings along the leading axes of `channel`. An entry's first group leads."""
    batch, subcarriers = channel.shape[:-3], channel.shape[-2]
    snapshots = channel.shape[-3] if channel.ndim > 2 else 1
    leaders = [groups[0].findings for groups in entries]
    errors = np.empty((len(entries), subcarriers))
    timing_s = np.full((len(entries), snapshots), np.nan)
    for number, groups in enumerate(entries):
        each = [group.findings.subcarrier_error_var for group in groups]
        errors[number] = np.average(each, 0, [len(group.snapshots) for group in groups])
        for indices, found in groups:
            timing_s[number, indices] = found.timing_s

    def column(name: str, dtype: type = np.float64) -> Any:
        return arrange([getattr(found, name) for found in leaders], dtype, batch)

    paths = [
        tuple(PathEstimate(p.aoa_deg, p.delay_s, p.power, p.elevation_deg) for p in found.paths)
        for found in leaders
    ]
    return WidebandEstimate(
        channel=channel,
        subcarrier_error_var=errors.reshape(*batch, subcarriers),
        timing_s=timing_s.reshape(*batch, snapshots),
        error_var=errors.mean(axis=1).reshape(batch)[()],
        paths=arrange(paths, object, batch),
        model=column("model", object),
        detected=column("detected", np.bool_),
        warnings=arrange([tuple(found.warnings) for found in leaders], object, batch),
        warning_codes=arrange([tuple(found.warning_codes) for found in leaders], object, batch),
        **{name: column(name) for name in _NUMBERS.split()},
    )
