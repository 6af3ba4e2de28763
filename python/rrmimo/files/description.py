"""What a recording says about its samples."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.array import Array
from ..core.quantities import SPEED_OF_LIGHT
from .utc import Utc, parse_utc

Fields = dict[str, Any]  # a JSON object of SigMF's


class Gap(NamedTuple):
    """`lost` samples are missing just before the stored sample number `sample`."""

    sample: int
    lost: int


def elapsed_samples(gaps: Sequence[Gap]) -> Callable[[int], int]:
    """A function that counts the samples before a stored one, the lost ones included."""
    samples, lost = [gap.sample for gap in gaps], [0, *accumulate(gap.lost for gap in gaps)]
    return lambda sample: sample + lost[bisect_right(samples, sample)]


class Retune(NamedTuple):
    """The carrier from the stored sample number `sample` on."""

    sample: int
    frequency_hz: float


class Capture(NamedTuple):
    """A SigMF capture segment, which begins at the stored sample number `sample`."""

    sample: int
    fields: Fields

    @property
    def utc(self) -> Utc | None:
        """The time of that sample, if it is stated."""
        return parse_utc(self.fields.get("core:datetime"))


class Annotation(NamedTuple):
    """A SigMF annotation of `length` samples; with None, of the rest of its capture."""

    sample: int
    length: int | None
    fields: Fields


@dataclass(frozen=True)
class Notes:
    """The SigMF fields that have no other place in a Description."""

    header: Fields = field(default_factory=dict)
    captures: tuple[Capture, ...] = ()
    annotations: tuple[Annotation, ...] = ()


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


def positions_of(array: Array | None) -> NDArray[np.float64] | None:
    """For a Description: with z only if the heights differ."""
    if array is None:
        return None
    return array._places() if np.ptp(array.heights) else array.positions


@dataclass(frozen=True)
class Description:
    """A recording's metadata. What the file does not say is None or empty.

    positions: (antennas, 2 or 3) in wavelengths, as Array takes them; positions_m: (antennas, 3)
        in metres.
    frame: keys of the link file's [frame] table.
    start: the radio's time at the first sample.
    index: the number of the first sample in the radio's stream.
    """

    sample_rate: float | None = None
    frequency_hz: float | None = None
    gain_db: float | None = None
    positions: NDArray[np.float64] | None = None
    positions_m: NDArray[np.float64] | None = None
    frame: dict[str, Any] = field(default_factory=dict)
    start: Time | None = None
    gaps: tuple[Gap, ...] = ()
    retunes: tuple[Retune, ...] = ()
    index: int | None = None
    notes: Notes = field(default_factory=Notes)

    @property
    def utc(self) -> Fraction | None:
        """The Unix time of the first sample, by core:datetime."""
        first = self.notes.captures[0].utc if self.notes.captures else None
        return first.seconds if first else None

    def at_frequency(self, frequency_hz: float) -> Description:
        """With another first carrier. Later ones keep their distance from it."""
        shift = frequency_hz - (self.frequency_hz or frequency_hz)
        retunes = tuple(Retune(sample, carrier + shift) for sample, carrier in self.retunes)
        return replace(self, frequency_hz=frequency_hz, retunes=retunes)

    def array(self, frequency_hz: float | None) -> Array | None:
        """The recorded geometry, if there is one and it can be put in wavelengths."""
        if self.positions_m is not None and frequency_hz is not None:
            return Array.from_positions(self.positions_m, SPEED_OF_LIGHT / frequency_hz)
        return None if self.positions is None else Array(self.positions)
