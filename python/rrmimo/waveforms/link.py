"""The Link: the frame format that transmitter and receiver share, and the receiver's array."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._native import waveforms as native
from ..core.array import Array
from ..core.checks import check_count, check_number, check_positive
from .ofdm import Ofdm

MAX_USERS = 64
MAX_PILOT_LENGTH = 4096
MAX_FRAME_LENGTH = 65536


@dataclass(frozen=True)
class Link:
    """A link of `users` single-antenna transmitters and one receiving array.

    array: None at a transmitter, which needs no geometry.
    samples_per_symbol: 1 sends bare symbols, as in the paper; 2 to 16, root-raised-cosine pulses.
    sample_rate: samples per second. A radio is set to it, and a recording stores it. It converts
        the gaps between rx_time tags into lost samples, a Scene's hertz and seconds into samples,
        and measured frequencies into hertz. The frame itself, in samples, does not depend on it.
    pilot_length: orthogonal pilot symbols per frame. By default 16 per user, and at least 64.
    frame_length: symbols per frame, pilots included. By default 8 pilot lengths, at least 1024.
    rolloff: excess bandwidth of the pulse.
    synchronized: all frames start at sample 0 with no offset in time or frequency, as in the
        paper. The receiver then searches for nothing, which allows pilots as short as `users`.
    waveform: None for a single carrier, or an `Ofdm`. With that, `pilot_length` and `frame_length`
        count OFDM symbols: by default one pilot symbol per user, repeated to make up to four, and
        a frame eight times as long as all that is not payload. `samples_per_symbol`, `rolloff` and
        `synchronized` do not apply.
    """

    array: Array | None = None
    users: int = 1
    samples_per_symbol: int = 2
    sample_rate: float = 1e6
    pilot_length: int | None = None
    frame_length: int | None = None
    rolloff: float = 0.35
    synchronized: bool = False
    waveform: Ofdm | None = None

    def __post_init__(self) -> None:
        check_count("users", self.users, 1, MAX_USERS)
        check_count("samples_per_symbol", self.samples_per_symbol, 1, 16)
        check_positive("sample_rate", self.sample_rate)
        check_number("rolloff", self.rolloff, 0.2, 1.0)
        if self.pilot_length is not None:
            check_count("pilot_length", self.pilot_length, 1, MAX_PILOT_LENGTH)
        if self.frame_length is not None:
            check_count("frame_length", self.frame_length, 1, MAX_FRAME_LENGTH)
        if not isinstance(self.synchronized, bool):
            raise ValueError(f"synchronized must be True or False, not {self.synchronized!r}")
        self._check_waveform()
        frame = self._waveform()
        if self.array is None:
            return
        if not isinstance(self.array, Array):
            raise ValueError(f"array must be an Array, such as Array.ula(8), not {self.array!r}")
        if self.users > self.array.antennas:
            raise ValueError(
                f"more users than antennas: {self.array.antennas} antennas cannot separate "
                f"{self.users} users"
            )
        frame.item_dtype(self.array.antennas)  # refuses a frame that is too large

    @property
    def antennas(self) -> int:
        """The number of antennas. ValueError if the link has no array."""
        return self._array().antennas

    @property
    def payload_length(self) -> int:
        """Payload symbols per frame."""
        return self._waveform().payload_length

    @property
    def frame_samples(self) -> int:
        """Samples per frame."""
        return self._waveform().frame_samples

    @property
    def subcarriers_hz(self) -> NDArray[np.float64]:
        """The used subcarriers, from the centre of the band. A single carrier has one, at 0."""
        return np.array(self._waveform().subcarriers_hz)

    def _check_waveform(self) -> None:
        if self.waveform is None:
            return
        if not isinstance(self.waveform, Ofdm):
            raise ValueError(
                f"waveform must be None or an Ofdm, such as Ofdm(256), not {self.waveform!r}"
            )
        allowed = {
            "samples_per_symbol": (1, Link.samples_per_symbol),
            "rolloff": (Link.rolloff,),
            "synchronized": (False,),
        }
        for name, values in allowed.items():
            if getattr(self, name) not in values:
                raise ValueError(f"{name} is for a single carrier; leave it out with OFDM")

    def _array(self) -> Array:
        return require_array(self.array)

    def _waveform(self) -> native.SingleCarrier | native.Ofdm:
        if self.waveform:
            lengths = self.pilot_length, self.frame_length
            return self.waveform._kernel(self.users, *lengths, self.sample_rate)
        pilot_length = self.pilot_length or max(64, 16 * self.users)
        return native.SingleCarrier(
            self.users,
            self.samples_per_symbol,
            pilot_length,
            self.frame_length or max(1024, 8 * pilot_length),
            self.rolloff,
            self.sample_rate,
            self.synchronized,
        )


def check_link(link: object) -> None:
    """Raise ValueError unless `link` is a Link."""
    if not isinstance(link, Link):
        raise ValueError(f"link must be a Link, such as Link(Array.ula(8), users=2), not {link!r}")


def require_array(array: Array | None) -> Array:
    """A Link's array, or a ValueError if it has none."""
    if array is None:
        raise ValueError("the link has no array, and the receiving end needs one")
    return array


def array_and_rate(link: Link | Array, sample_rate: float | None) -> tuple[Array | None, float]:
    """Read the arguments of a block that needs no frame format: a Link, or an Array and a rate.

    The array is None only for a Link that has none. A missing or conflicting rate is a ValueError.
    """
    if isinstance(link, Link):
        if sample_rate not in (None, link.sample_rate):
            raise ValueError(f"sample_rate is {sample_rate}, but the link's is {link.sample_rate}")
        return link.array, link.sample_rate
    if not isinstance(link, Array) or sample_rate is None:
        raise ValueError(f"link must be a Link, or an Array given with sample_rate, not {link!r}")
    check_positive("sample_rate", sample_rate)
    return link, sample_rate


def antennas_and_rate(
    link: Link | Array | None, sample_rate: float | None
) -> tuple[Array | None, float]:
    """As `array_and_rate`, for a block that also takes None, for a single antenna."""
    if link is not None:
        return array_and_rate(link, sample_rate)
    if sample_rate is None:
        raise ValueError("one antenna, given as None, needs a sample_rate")
    check_positive("sample_rate", sample_rate)
    return None, sample_rate


def known_symbols(link: Link, user: int) -> NDArray[np.complex64]:
    """The QPSK test pattern that `user` sends in each frame when given no symbols."""
    check_link(link)
    check_count("user", user, 0, link.users - 1)
    return link._waveform().test_pattern(user)


def frame_dtype(link: Link) -> np.dtype[np.void]:
    """The NumPy type of the item that carries one frame's measurements between blocks."""
    check_link(link)
    return link._waveform().item_dtype(link.antennas)
