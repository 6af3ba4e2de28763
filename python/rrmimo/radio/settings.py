"""How a USRP is to be set up."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..core.array import MAX_ANTENNAS
from ..core.checks import check_choice, check_count, check_number, check_positive

REFERENCES = ("auto", "internal", "external", "gpsdo")
LO_SOURCES = ("auto", "separate", "shared", "external")

# Without one of these, UHD would search the network and open whichever radio answers first.
_DEVICE_KEY = re.compile(r"(type|addr|mgmt_addr|serial|name|resource|product)\d*")


@dataclass(frozen=True)
class Radio:
    """The settings of one USRP, or of several boards that act as one. The rate is the Link's.

    args: UHD device arguments, such as "type=b200" or "type=x300,addr0=...,addr1=...".
        Empty means no radio.
    frequency_hz: the carrier. It has no default, and is needed to open the radio.
    gain_db: of every channel. By default, the middle of the radio's range.
    antenna: the connector of every channel, such as "RX2". By default, the radio's choice,
        which a TwinRX needs to keep its two channels apart.
    channels: the radio's channel for each antenna, or for each user sent. By default 0, 1, ...
    subdev: UHD's subdevice specification for each board. By default, all of its front ends.
    clock_source, time_source: where the 10 MHz reference and the PPS come from. "auto" keeps
        what the device arguments or the other source have chosen, and is otherwise "external"
        for several boards and "internal" for one.
    lo_source: "separate" gives each front end its own local oscillator, "shared" exports
        channel 0's to the others over cables, and "external" takes all from a generator.
        "auto" is "shared" on TwinRX and "separate" elsewhere.
    lo_offset_hz: how far from the carrier the oscillator is tuned, to keep its leakage out of
        the band. By default just outside the band, where the radio has room; 0 turns it off.
    """

    args: str = ""
    frequency_hz: float | None = None
    gain_db: float | None = None
    antenna: str | None = None
    channels: tuple[int, ...] | None = None
    subdev: str | None = None
    clock_source: str = "auto"
    time_source: str = "auto"
    lo_source: str = "auto"
    lo_offset_hz: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "args", _checked_args(self.args))
        if self.frequency_hz is not None:
            check_positive("frequency_hz", self.frequency_hz)
        if self.gain_db is not None:
            check_number("gain_db", self.gain_db, -100, 200)
        if self.lo_offset_hz is not None:
            check_number("lo_offset_hz", self.lo_offset_hz, -1e9, 1e9)
        for name in ("antenna", "subdev"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, str) and value.strip()):
                raise ValueError(f"{name} must be a name as UHD spells it, not {value!r}")
        if self.channels is not None:
            object.__setattr__(self, "channels", _checked_channels(self.channels))
        check_choice("clock_source", self.clock_source, REFERENCES)
        check_choice("time_source", self.time_source, REFERENCES)
        check_choice("lo_source", self.lo_source, LO_SOURCES)


def check_radio(radio: object) -> None:
    """Raise ValueError unless `radio` is a Radio."""
    if not isinstance(radio, Radio):
        raise ValueError(f'radio must be a Radio, such as Radio("type=b200", 2.4e9), not {radio!r}')


def device_keys(args: str) -> dict[str, str]:
    """UHD device arguments as a dictionary."""
    pairs = (item.partition("=") for item in args.split(",") if item.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def _checked_args(args: object) -> str:
    if not isinstance(args, str):
        raise ValueError(f'args must be text such as "type=b200", not {args!r}')
    named = any(value and _DEVICE_KEY.fullmatch(k) for k, value in device_keys(args).items())
    if args.strip() and not named:
        raise ValueError(
            f"the device arguments {args!r} name no radio; give its type=, addr= or serial=, "
            'as in "type=b200" or "addr=192.168.10.2"'
        )
    return args.strip()


def _checked_channels(given: object) -> tuple[int, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ValueError(f"channels must be a list of channel numbers, not {given!r}")
    channels = tuple(given)
    check_count("the number of channels", len(channels), 1, MAX_ANTENNAS)
    for channel in channels:
        check_count("each of channels", channel, 0, MAX_ANTENNAS - 1)
    if len(set(channels)) != len(channels):
        raise ValueError(f"channels names a channel twice: {list(channels)}")
    return tuple(int(channel) for channel in channels)
