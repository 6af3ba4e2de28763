"""Finds the emitters in a band: each one's centre, width, SNR and direction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native.listening import EmitterFinder
from ..core.array import Array, check_array
from ..core.checks import check_count, check_number, check_positive
from ..core.quantities import counted
from ..core.warnings import Notice, warning_fields
from ..estimation.inputs import numbers
from .kernel import run_on

INTERVAL_S = 0.2
MAX_EMITTERS = 256
MAX_ANTENNAS = 128
_RESOLUTION_HZ = 1250.0  # ten bins to the narrowest common channel
_FEWEST_BINS, _FEWEST_DEFAULT_BINS, _MOST_DEFAULT_BINS = 64, 256, 8192
# Bins times antennas squared. Each takes 12 bytes.
_DEFAULT_VALUES, _MAX_VALUES = 1 << 22, 1 << 24
_MOST_BINS = 1 << 16
_MAX_INTERVAL_S = 10.0  # sums in single precision lose too much over longer ones
_SHOWN_BINS = 1024


class Emitter(NamedTuple):
    """One emitter, pooled over the intervals in which it was heard.

    id: counts from 0, in the order of first hearing.
    frequency_hz, bandwidth_hz: the centre, from the band's, and the width that holds 98% of it.
    snr_db: per antenna, within that width.
    aoa_deg, elevation_deg: None where the array cannot measure them. Each has a standard deviation.
    active: whether it was heard in the last interval.
    first_s, last_s, heard_s: when its first interval began and its last ended, and their total.
    """

    id: int
    frequency_hz: float
    bandwidth_hz: float
    snr_db: float
    aoa_deg: float | None
    aoa_std_deg: float | None
    elevation_deg: float | None
    elevation_std_deg: float | None
    active: bool
    first_s: float
    last_s: float
    heard_s: float


@dataclass(frozen=True)
class Emitters:
    """What `find_emitters` found.

    emitters: by rising frequency.
    spectrum_db: the last interval's power density, in dBFS per hertz, in even steps from the
        lower edge of the band; None if there were too few samples.
    """

    emitters: list[Emitter]
    spectrum_db: NDArray[np.float32] | None
    warnings: list[str]
    warning_codes: list[str]


def check_listening(array: Array, sample_rate: float) -> None:
    """Raise ValueError unless emitters can be found with these."""
    check_array(array)
    check_positive("sample_rate", sample_rate)
    if array.antennas > MAX_ANTENNAS:
        raise ValueError(f"emitters take at most {MAX_ANTENNAS} antennas, not {array.antennas}")


def known(value: Any) -> Any:
    """None in place of NaN."""
    return None if value != value else value


def _bins(antennas: int, sample_rate: float, resolution_hz: float | None, length: float) -> int:
    def power_of_two(width_hz: float) -> int:
        return 1 << max(0, math.ceil(math.log2(sample_rate) - math.log2(width_hz)))

    if resolution_hz is not None:
        check_positive("resolution_hz", resolution_hz)
        most = min(_MOST_BINS, 1 << (_MAX_VALUES // antennas**2).bit_length() - 1)
        if (bins := power_of_two(resolution_hz)) > most:
            raise ValueError(
                f"the resolution must be at least {sample_rate / most:g} Hz at this rate and on "
                f"{antennas} antennas, not {resolution_hz:g} Hz"
            )
        return max(bins, _FEWEST_BINS)
    bins = min(max(power_of_two(_RESOLUTION_HZ), _FEWEST_DEFAULT_BINS), _MOST_DEFAULT_BINS)
    while bins > _FEWEST_BINS and (
        bins * antennas**2 > _DEFAULT_VALUES
        or 2 * EmitterFinder.least_samples(antennas, bins) > length
    ):
        bins //= 2
    return bins


class EmitterKernel:
    """The `Kernel` of this mode. A `length` of few samples makes the default resolution coarser."""

    def __init__(
        self,
        array: Array,
        sample_rate: float,
        resolution_hz: float | None = None,
        interval_s: float = INTERVAL_S,
        max_emitters: int = MAX_EMITTERS,
        length: float = math.inf,
    ) -> None:
        check_listening(array, sample_rate)
        check_positive("interval_s", interval_s)
        check_number("interval_s", interval_s, 0, _MAX_INTERVAL_S)
        check_count("max_emitters", max_emitters, 1, 10_000)
        bins = _bins(array.antennas, sample_rate, resolution_hz, length)
        self._finder = EmitterFinder(array._kernel(), sample_rate, bins, interval_s, max_emitters)
        self._least = EmitterFinder.least_samples(array.antennas, bins)
        self._sample_rate, self._max_emitters, self._finished = sample_rate, max_emitters, False

    def push(self, streams: Sequence[NDArray[np.complex64]]) -> None:
        """Takes equally many samples of each antenna."""
        self._finished = False
        self._finder.push(list(streams))

    def skip(self, lost: int) -> None:
        """Notes a gap of `lost` samples after those pushed."""
        self._finder.skip(lost)

    def finish(self) -> None:
        """Surveys what is left, as the streams have ended."""
        self._finder.finish()
        self._finished = True

    def intervals(self) -> int:
        """How many have been surveyed."""
        return self._finder.intervals()

    def emitters(self) -> list[Emitter]:
        """All that the table holds, by rising frequency."""
        return [
            Emitter._make(known(getattr(found, name)) for name in Emitter._fields)
            for found in self._finder.emitters()
        ]

    def report(self) -> dict[str, Any]:
        """The fields of `Emitters`, with each emitter as a dict, and the count of `intervals`."""
        emitters = self.emitters()
        return {
            "intervals": self.intervals(),
            "emitters": [emitter._asdict() for emitter in emitters],
            "spectrum_db": self._spectrum_db(),
            **warning_fields(self._notices(bool(emitters))),
        }

    def _spectrum_db(self) -> NDArray[np.float32] | None:
        powers = self._finder.spectrum()
        if not len(powers):
            return None
        shown = powers.reshape(min(len(powers), _SHOWN_BINS), -1).mean(axis=1, dtype=np.float64)
        density = np.maximum(shown, np.finfo(np.float32).tiny) / self._sample_rate
        return np.asarray(10 * np.log10(density), np.float32)

    def _notices(self, any_found: bool) -> list[Notice]:
        notices = [Notice(*pair) for pair in self._finder.warnings()]
        if forgotten := self._finder.forgotten():
            text = f"the table holds {counted(self._max_emitters, 'emitter')}, so {forgotten} more"
            notices.append(
                Notice("emitters_forgotten", f"{text}, silent for longest, are left out")
            )
        if self._finder.intervals() and not any_found:
            text = "no emitter is in the band; check the frequency, the gain and the antennas"
            notices.append(Notice("no_emitters", text))
        elif self._finished and not self._finder.intervals():
            text = (
                f"emitters were not sought: that takes {self._least} samples in a row on at least "
                "two antennas, or fewer with a coarser resolution"
            )
            notices.append(Notice("too_few_samples", text))
        return notices


def find_emitters(
    samples: ArrayLike,
    array: Array,
    sample_rate: float,
    *,
    resolution_hz: float | None = None,
    interval_s: float = INTERVAL_S,
    max_emitters: int = MAX_EMITTERS,
) -> Emitters:
    """Find each emitter in `samples`, of shape (samples, antennas), from calibrated antennas.

    There may be more emitters than antennas, and up to antennas - 1 at one frequency.
    resolution_hz: the widest that a bin may be; by default 1250 Hz, within limits of memory.
    interval_s: the band is surveyed in intervals of about this length.
    max_emitters: beyond these, the one that has been silent for longest is forgotten.

    Bad arguments raise ValueError. Faulty antennas and an empty band give warnings.
    """
    given = numbers("samples", samples)
    length = len(given) if given.ndim else 0
    kernel = EmitterKernel(array, sample_rate, resolution_hz, interval_s, max_emitters, length)
    run_on(kernel, given, array.antennas)
    report = kernel.report()
    warnings = list(map(str, report["warnings"]))
    return Emitters(kernel.emitters(), report["spectrum_db"], warnings, report["warning_codes"])
