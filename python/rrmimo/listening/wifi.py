"""`listen_wifi`: each Wi-Fi frame's sender, channel and angle."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._native import listening as native
from ..core.addresses import parse_address, parse_addresses
from ..core.array import Array
from ..core.checks import check_number, check_positive
from ..core.quantities import counted, format_quantity
from ..core.warnings import Notice
from .bursts import MAX_HELD_VALUES, BurstKernel, estimator_for
from .results import Listening

WIFI_RATE = 20e6
MAX_RATE = 250e6
_RATE_TOLERANCE = 1e-6  # a radio reads its rate back with rounding errors
_HALF_WIDTH_HZ = 26 * 312.5e3  # to the outermost subcarrier
_LONGEST_FRAME_S = 5.484e-3


class WifiKernel(BurstKernel):
    """The arguments are those of `listen_wifi`."""

    _sought = "OFDM Wi-Fi frame"
    _advice = (
        "check the sample rate, and that I and Q are not swapped; 802.11b is not OFDM, and is not "
        "received"
    )

    def __init__(
        self,
        array: Array | None,
        sample_rate: float,
        offset_hz: float | None = None,
        senders: str | Iterable[str] = (),
        method: str = "auto",
    ) -> None:
        estimator = estimator_for(array, method)
        _check_band(array.antennas if array else 1, sample_rate, offset_hz)
        only = parse_addresses(senders) if isinstance(senders, str) else map(parse_address, senders)
        self._wifi = native.WifiListener(estimator, sample_rate, offset_hz, list(only))
        super().__init__(self._wifi, array, sample_rate)

    def _why_none(self) -> Notice:
        if not self._wifi.ignored:
            return super()._why_none()
        text = f"of {counted(self._wifi.ignored, 'frame')}, none was from the named senders"
        return Notice("no_bursts", text)


def listen_wifi(
    samples: ArrayLike,
    array: Array | None,
    sample_rate: float,
    *,
    offset_hz: float | None = None,
    senders: str | Iterable[str] = (),
    method: str = "auto",
) -> Listening:
    """Find the 802.11a, g and n frames in a recording, and each one's sender, channel and angle.

    samples: (samples, antennas). With no `array` there is one antenna, and no angle.
    sample_rate: 20 to 250 MS/s.
    offset_hz: the centre of the one 20 MHz channel to listen to, from the band's. By default a
        frame may lie anywhere in the band; give it if several channels are busy at once.
    senders: keep only the frames that name one of these addresses as their sender.
    method: the wideband estimator: "auto", "dct" or "ls".

    Later formats give a channel and an angle, but no sender. No payload is returned. A wrong
    shape, rate or address is a ValueError; faulty antennas and an empty band give warnings.
    """
    return WifiKernel(array, sample_rate, offset_hz, senders, method).run(samples)


def _check_band(antennas: int, sample_rate: float, offset_hz: float | None) -> None:
    check_positive("sample_rate", sample_rate)
    rate = format_quantity(sample_rate, "S/s")
    if not WIFI_RATE * (1 - _RATE_TOLERANCE) <= sample_rate <= MAX_RATE:
        raise ValueError(f"Wi-Fi needs a sample rate from 20 to 250 MS/s, and this is {rate}")
    if antennas * sample_rate * _LONGEST_FRAME_S > MAX_HELD_VALUES:
        most = int(MAX_HELD_VALUES / (sample_rate * _LONGEST_FRAME_S))
        raise ValueError(f"at {rate}, the limit for Wi-Fi is {most} antennas, not {antennas}")
    if offset_hz is not None:
        check_number("offset_hz", offset_hz)
        if abs(offset_hz) > (most_hz := sample_rate / 2 - _HALF_WIDTH_HZ):
            raise ValueError(
                f"a channel {format_quantity(abs(offset_hz), 'Hz')} from the centre does not fit "
                f"in {rate}; the limit is {format_quantity(most_hz, 'Hz')}"
            )
