"""MAC frames of IEEE 802.11, each with its checksum, for `wifi_frame` to send."""

import struct
import zlib

from ..core.addresses import ADDRESS_BYTES, parse_address
from ..core.checks import check_count

BROADCAST = "ff:ff:ff:ff:ff:ff"
MANAGEMENT, CONTROL, DATA = 0, 1, 2
_BEACON, _ACK = 8, 13  # subtypes
_BEACON_INTERVAL = 100  # in units of 1024 µs; the usual default
_MAX_SSID_BYTES = 32


def with_fcs(frame: bytes) -> bytes:
    """`frame` followed by its frame check sequence."""
    return frame + struct.pack("<I", zlib.crc32(frame))


def mac_frame(kind: int, subtype: int, addresses: list[str], rest: bytes = b"") -> bytes:
    """A frame with no flags set and a duration of zero; `rest` follows the addresses."""
    header = struct.pack("<HH", subtype << 4 | kind << 2, 0)
    named = b"".join(parse_address(address).to_bytes(ADDRESS_BYTES) for address in addresses)
    return with_fcs(header + named + rest)


def data_frame(
    sender: str, receiver: str = BROADCAST, payload: bytes = b"", sequence: int = 0
) -> bytes:
    """A data frame, which is 28 bytes longer than its payload."""
    return mac_frame(DATA, 0, [receiver, sender, receiver], _numbered(sequence) + payload)


def beacon_frame(sender: str, ssid: str = "rrmimo", sequence: int = 0) -> bytes:
    """An access point's beacon, whose only element is the network's name."""
    name = ssid.encode()
    check_count("the length of ssid in bytes", len(name), 0, _MAX_SSID_BYTES)
    body = struct.pack("<QHHBB", 0, _BEACON_INTERVAL, 1, 0, len(name)) + name
    return mac_frame(MANAGEMENT, _BEACON, [BROADCAST, sender, sender], _numbered(sequence) + body)


def ack_frame(receiver: str) -> bytes:
    """An acknowledgement. It names its receiver, and not its sender."""
    return mac_frame(CONTROL, _ACK, [receiver])


def _numbered(sequence: int) -> bytes:
    check_count("sequence", sequence, 0, 4095)
    return struct.pack("<H", sequence << 4)
