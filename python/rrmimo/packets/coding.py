"""The packet kernels, set up from a Link, and what is reported of lost data."""

from collections.abc import Sequence

from .._native import packets as native
from ..core.checks import check_choice, check_count
from ..core.quantities import counted
from ..waveforms.link import Link, check_link

MODULATIONS: tuple[str, ...] = native.MODULATIONS
DEFAULT_MODULATION = "qpsk"
_RANGES_SHOWN = 4

# The first byte and the one after the last, which is None if the stream's end has not arrived.
Range = tuple[int, int | None]


def frame_encoder(link: Link, user: int, modulation: str, stream: int) -> native.FrameEncoder:
    """ValueError if the link's frame is too short for a packet in this modulation."""
    check_link(link)
    check_count("user", user, 0, link.users - 1)
    check_choice("modulation", modulation, MODULATIONS)
    check_count("stream", stream, 0, 2**32 - 1)
    return native.FrameEncoder(link.payload_length, user, modulation, stream)


def frame_decoder(link: Link, user: int) -> native.FrameDecoder:
    """ValueError if the link's frame is too short for any packet."""
    check_link(link)
    check_count("user", user, 0, link.users - 1)
    return native.FrameDecoder(link.payload_length, user)


def describe_losses(ranges: Sequence[Range]) -> str:
    """The object of "lacks", such as "300 bytes (0 to 299), and its end, from byte 900 on"."""
    holes = [(first, end) for first, end in ranges if end is not None]
    parts = []
    if holes:
        shown = ", ".join(f"{first} to {end - 1}" for first, end in holes[:_RANGES_SHOWN])
        more = f", and {len(holes) - _RANGES_SHOWN} more" if holes[_RANGES_SHOWN:] else ""
        parts.append(f"{counted(sum(end - first for first, end in holes), 'byte')} ({shown}{more})")
    parts += [f"its end, from byte {first} on" for first, end in ranges if end is None]
    return ", and ".join(parts)
