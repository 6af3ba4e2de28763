"""What a recording says about its samples."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.array import Array
from ..core.quantities import SPEED_OF_LIGHT


class Gap(NamedTuple):
    """`lost` samples are missing just before the stored sample number `sample`."""

    sample: int
    lost: int


class Time(NamedTuple):
    """A radio's time, in two parts because one float cannot resolve a sample at Unix time."""

    seconds: int = 0
    fraction: float = 0.0

    def after(self, samples: int, sample_rate: float) -> Time:
        """The time `samples` later; never before zero."""
        whole, rest = divmod(samples, sample_rate)
        carry, fraction = divmod(self.fraction + rest / sample_rate, 1.0)
        seconds = self.seconds + int(whole) + int(carry)
        return Time(seconds, fraction) if seconds >= 0 else Time()

    def samples_since(self, earlier: Time, sample_rate: float) -> int:
        """The samples from `earlier` to this time."""
        whole = (self.seconds - earlier.seconds) * sample_rate
        return round(whole + (self.fraction - earlier.fraction) * sample_rate)


@dataclass(frozen=True)
class Description:
    """A recording's metadata. What the file does not say is None or empty.

    positions: (antennas, 2) in wavelengths, as in Array; positions_m: the same in metres.
    frame: keys of the link file's [frame] table.
    start: the radio's time at the first sample.
    """

    sample_rate: float | None = None
    frequency_hz: float | None = None
    gain_db: float | None = None
    positions: NDArray[np.float64] | None = None
    positions_m: NDArray[np.float64] | None = None
    frame: dict[str, Any] = field(default_factory=dict)
    start: Time | None = None
    gaps: tuple[Gap, ...] = ()

    def array(self, frequency_hz: float | None) -> Array | None:
        """The recorded geometry, if there is one and it can be put in wavelengths."""
        if self.positions_m is not None and frequency_hz is not None:
            return Array.from_positions(self.positions_m, SPEED_OF_LIGHT / frequency_hz)
        return None if self.positions is None else Array(self.positions)
