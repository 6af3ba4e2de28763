"""One emitter as a stream of its own: filtered, decimated, and with the others nulled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native.listening import Tuner
from ..core.array import Array
from ..core.checks import check_count, check_number, check_positive
from ..core.quantities import format_quantity
from ..core.warnings import Notice, notices_of, warning_fields
from .emitters import INTERVAL_S, Emitter, EmitterKernel, check_listening, known
from .kernel import run_on

BANDWIDTH_HZ = 200e3  # a channel of broadcast FM
_NARROWEST = 1 / 4096  # of the sample rate; the filter then has 80,000 taps
# A measured width holds 98% of the power, and a demodulator wants the rest too.
_WIDTH_MARGIN = 1.25
_LEAST_MEASURED_HZ = 12.5e3  # a carrier that is unmodulated now may not stay so
_MAX_HELD_VALUES = 1 << 23
_OFF_AIM = 0.3  # the share of the power that a beam a third of its width off loses

Samples = NDArray[np.complex64]


@dataclass(frozen=True)
class Channel:
    """What to tune to. `frequency_hz` is from the band's centre.

    With an angle it is the signal from there. Without, it is the strongest of those whose
    centres are nearest to the frequency.
    """

    frequency_hz: float
    aoa_deg: float | None = None
    elevation_deg: float | None = None

    def check(self, sample_rate: float) -> None:
        """Raise ValueError unless it lies in the band."""
        check_number("frequency_hz", self.frequency_hz)
        if abs(self.frequency_hz) > sample_rate / 2:
            raise ValueError(
                f"the frequency counts from the band's centre, so it must be within "
                f"±{format_quantity(sample_rate / 2, 'Hz')}, "
                f"not {format_quantity(self.frequency_hz, 'Hz')}"
            )
        if self.aoa_deg is not None:
            check_number("aoa_deg", self.aoa_deg, -360, 360)
        if self.elevation_deg is not None:
            check_number("elevation_deg", self.elevation_deg, -90, 90)


def _decimation(sample_rate: float, bandwidth_hz: float, given: int | None) -> int:
    check_positive("bandwidth_hz", bandwidth_hz)
    check_number("bandwidth_hz", bandwidth_hz, _NARROWEST * sample_rate, sample_rate)
    if given is not None:
        check_count("decimation", given, 1, int(sample_rate / bandwidth_hz))
        return int(given)
    most = max(int(sample_rate / (Tuner.stop_width() * bandwidth_hz)), 1)
    # Stock demodulators take their rates as whole numbers.
    return next((n for n in range(most, most // 2, -1) if sample_rate % n == 0), most)


class TunerKernel:
    """A `Kernel` whose `take` gives the channel at `output_rate`."""

    def __init__(
        self,
        array: Array,
        sample_rate: float,
        channel: Channel,
        bandwidth_hz: float,
        decimation: int | None = None,
    ) -> None:
        check_listening(array, sample_rate)
        self.decimation = _decimation(sample_rate, bandwidth_hz, decimation)
        self.output_rate = sample_rate / self.decimation
        self._sample_rate, self._bandwidth_hz, self._finished = sample_rate, bandwidth_hz, False
        self._tuner = Tuner(array._kernel(), sample_rate, bandwidth_hz, self.decimation)
        self.tune(channel)

    def tune(self, channel: Channel) -> None:
        """Change to another emitter."""
        channel.check(self._sample_rate)
        angles = (math.nan if a is None else a for a in (channel.aoa_deg, channel.elevation_deg))
        self._tuner.tune(channel.frequency_hz, *angles)
        self.channel = channel

    def push(self, streams: Sequence[Samples]) -> None:
        """Takes equally many samples of each antenna."""
        self._tuner.push(list(streams))

    def skip(self, lost: int) -> None:
        """Notes a gap. The output goes on without it."""
        self._tuner.skip(lost)

    def finish(self) -> None:
        """Gives out what it still holds."""
        self._tuner.finish()
        self._finished = True

    def take(self) -> Samples:
        """The output since the last call."""
        return self._tuner.take_output()

    def report(self) -> dict[str, Any]:
        """The fields of `Tuned` but for `samples`, and whether the signal is `heard` now."""
        reception = self._tuner.reception()
        notices = [Notice(*pair) for pair in self._tuner.warnings()]
        if self._finished and math.isnan(reception.snr_db):
            aoa_deg = self.channel.aoa_deg
            where = format_quantity(self.channel.frequency_hz, "Hz")
            where += "" if aoa_deg is None else f" from {aoa_deg:.1f} degrees"
            notices.append(Notice("nothing_tuned", f"no signal was heard at {where}"))
        return {
            "sample_rate": self.output_rate,
            "frequency_hz": self.channel.frequency_hz,
            "bandwidth_hz": self._bandwidth_hz,
            **{
                name: known(getattr(reception, name))
                for name in ("heard", "aoa_deg", "elevation_deg", "snr_db", "nulled")
            },
            **warning_fields(notices),
        }


def _chosen(emitters: list[Emitter], channel: Channel, array: Array) -> Emitter | None:
    def aimed_at(emitter: Emitter) -> bool:
        own = (emitter.aoa_deg or 0.0, emitter.elevation_deg or 0.0)
        given = (channel.aoa_deg, channel.elevation_deg)
        wanted = (mine if it is None else it for it, mine in zip(given, own, strict=True))
        beam = np.vdot(array.steering(*own), array.steering(*wanted)) / array.antennas
        return bool(1 - abs(beam) ** 2 < _OFF_AIM)

    def offset(emitter: Emitter) -> float:
        return abs(emitter.frequency_hz - channel.frequency_hz)

    near = [
        emitter
        for emitter in emitters
        if offset(emitter) < max(emitter.bandwidth_hz, _LEAST_MEASURED_HZ) / 2 and aimed_at(emitter)
    ]
    if not near:
        return None
    nearest = min(near, key=offset)
    alike = [one for one in near if offset(one) <= offset(nearest) + nearest.bandwidth_hz / 10]
    return max(alike, key=lambda one: one.snr_db + 10 * math.log10(one.bandwidth_hz))


class MeasuringTuner:
    """A `TunerKernel` that holds back the first samples, to find its emitter's width in them."""

    def __init__(self, array: Array, sample_rate: float, channel: Channel) -> None:
        check_listening(array, sample_rate)
        channel.check(sample_rate)
        self._array, self._sample_rate, self._channel = array, sample_rate, channel
        self._length = max(
            min(round(INTERVAL_S * sample_rate), _MAX_HELD_VALUES // array.antennas), 1
        )
        self._held = np.empty((array.antennas, self._length), np.complex64)
        self._count = 0
        self._tuner: TunerKernel | None = None
        self._notices: list[Notice] = []

    def push(self, streams: Sequence[Samples]) -> None:
        """Takes equally many samples of each antenna."""
        taken = 0
        if self._tuner is None:
            taken = min(len(streams[0]), self._length - self._count)
            for row, stream in zip(self._held, streams, strict=True):
                row[self._count : self._count + taken] = stream[:taken]
            self._count += taken
        if self._count == self._length or self._tuner:
            self._started().push([stream[taken:] for stream in streams])

    def skip(self, lost: int) -> None:
        """Notes a gap. One among the first samples is passed over."""
        if self._tuner:
            self._tuner.skip(lost)

    def finish(self) -> None:
        """Gives out what it still holds."""
        self._started().finish()

    def take(self) -> Samples:
        """The output since the last call."""
        return self._tuner.take() if self._tuner else np.empty(0, np.complex64)

    def report(self) -> dict[str, Any]:
        """As `TunerKernel`'s, but with warnings alone until the width is known."""
        report = self._tuner.report() if self._tuner else warning_fields([])
        return report | warning_fields(self._notices + notices_of(report))

    def _started(self) -> TunerKernel:
        if self._tuner is None:
            first = list(self._held[:, : self._count])
            self._tuner = TunerKernel(self._array, self._sample_rate, *self._measure(first))
            self._tuner.push(first)
            self._held = np.empty((0, 0), np.complex64)
        return self._tuner

    def _measure(self, streams: list[Samples]) -> tuple[Channel, float]:
        rate, channel = self._sample_rate, self._channel
        finder = EmitterKernel(self._array, rate, length=self._count)
        finder.push(streams)
        finder.finish()
        if emitter := _chosen(finder.emitters(), channel, self._array):
            width_hz = max(_WIDTH_MARGIN * emitter.bandwidth_hz, min(_LEAST_MEASURED_HZ, rate / 16))
            width_hz += 2 * abs(emitter.frequency_hz - channel.frequency_hz)
            channel = Channel(channel.frequency_hz, emitter.aoa_deg, emitter.elevation_deg)
        else:
            width_hz = min(BANDWIDTH_HZ, rate / 4)
            text = (
                f"no such emitter is in the first {self._count / rate:.2g} s, so its width is "
                f"taken to be {format_quantity(width_hz, 'Hz')}"
            )
            self._notices.append(Notice("tuned_width_unknown", text))
        return channel, min(max(width_hz, _NARROWEST * rate), rate)


def make_tuner(
    array: Array, sample_rate: float, channel: Channel, bandwidth_hz: float | None
) -> TunerKernel | MeasuringTuner:
    """A tuner of the given width, or one that measures it."""
    if bandwidth_hz is None:
        return MeasuringTuner(array, sample_rate, channel)
    return TunerKernel(array, sample_rate, channel, bandwidth_hz)


@dataclass(frozen=True)
class Tuned:
    """What `tune_emitter` gives.

    samples: at `sample_rate`, with `frequency_hz` at zero, and the level of one antenna.
    bandwidth_hz: the filter's flat part.
    aoa_deg, elevation_deg, snr_db: the signal's direction, and its ratio to the noise and to what
        is left of the others in `samples`; as last heard, and None if it never was.
    nulled: how many other signals were in the channel then.
    """

    samples: Samples
    sample_rate: float
    frequency_hz: float
    bandwidth_hz: float
    aoa_deg: float | None
    elevation_deg: float | None
    snr_db: float | None
    nulled: int
    warnings: list[str]
    warning_codes: list[str]


def tune_emitter(
    samples: ArrayLike,
    array: Array,
    sample_rate: float,
    frequency_hz: float,
    aoa_deg: float | None = None,
    *,
    elevation_deg: float | None = None,
    bandwidth_hz: float | None = None,
) -> Tuned:
    """Take one emitter out of `samples`, of shape (samples, antennas), with the others nulled.

    frequency_hz: from the band's centre.
    aoa_deg, elevation_deg: choose among emitters at that frequency; by default, the strongest.
    bandwidth_hz: of the filter. By default it fits the emitter, as measured in the first 0.2 s.

    Bad arguments raise ValueError. If no such signal is there, the result has a warning.
    """
    channel = Channel(frequency_hz, aoa_deg, elevation_deg)
    kernel = make_tuner(array, sample_rate, channel, bandwidth_hz)
    run_on(kernel, samples, array.antennas)
    report = kernel.report()
    del report["heard"]
    report["warnings"] = list(map(str, report["warnings"]))
    return Tuned(kernel.take(), **report)
