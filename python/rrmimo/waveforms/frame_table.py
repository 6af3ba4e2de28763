"""A Link's frame as flat keys: the [frame] table of link files, recordings and flags."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from .._native import waveforms as native
from ..core.array import Array
from .link import Link
from .ofdm import Ofdm

SINGLE_CARRIER, OFDM = WAVEFORMS = ("single-carrier", "ofdm")
FRAME_VERSIONS = {SINGLE_CARRIER: 1, OFDM: native.Ofdm.version}
OFDM_KEYS = tuple(field.name for field in fields(Ofdm))
_OF_ANY_WAVEFORM = ("users", "sample_rate")  # the lengths count each waveform's own symbols

Frame = dict[str, Any]


def waveform_of(frame: Mapping[str, Any]) -> str:
    """The waveform that `frame` names; else OFDM if it has one of that waveform's keys."""
    implied = OFDM if any(key in frame for key in OFDM_KEYS) else SINGLE_CARRIER
    return str(frame.get("waveform", implied))


def changes_waveform(below: Frame, above: Frame) -> bool:
    """Whether `above` asks for another waveform than that of `below`."""
    asks = any(key in above for key in ("waveform", *OFDM_KEYS))
    return asks and waveform_of(above) != waveform_of(below)


def overlay(below: Frame, above: Frame) -> Frame:
    """`above` applied on top of `below`, of which another waveform keeps the users and the rate."""
    if changes_waveform(below, above):
        below = {key: value for key, value in below.items() if key in _OF_ANY_WAVEFORM}
    return below | above


def link_of(array: Array | None, frame: Frame) -> Link:
    """ValueError, naming the key, if the keys do not fit each other."""
    name, rest = waveform_of(frame), dict(frame)
    rest.pop("waveform", None)
    known = FRAME_VERSIONS[name]
    if (version := rest.pop("frame_version", known)) != known:
        raise ValueError(
            f"frame_version is {version}; this gr-rrmimo has version {known} of the {name} frame"
        )
    own = {key: rest.pop(key) for key in OFDM_KEYS if key in rest}
    if own and name != OFDM:
        raise ValueError(
            f"{next(iter(own))} is for OFDM, but the waveform is {name}; "
            "leave it out, or choose the waveform ofdm"
        )
    return Link(array, **rest, waveform=Ofdm(**own) if name == OFDM else None)


def frame_of(link: Link) -> Frame:
    """The keys that let a recording of `link` be received with no further flags.

    A single carrier has none of the waveform's keys, which the first release would refuse.
    """
    if link.waveform is None:
        keys = (field.name for field in fields(link) if field.name not in ("array", "sample_rate"))
        frame = {key: getattr(link, key) for key in keys}
    else:
        kernel = link._waveform()
        frame = {
            "users": link.users,
            "waveform": OFDM,
            "frame_version": FRAME_VERSIONS[OFDM],
            **asdict(link.waveform),
            "pilot_length": kernel.pilot_length,
            "frame_length": kernel.frame_length,
        }
    return {key: np.asarray(value).item() for key, value in frame.items() if value is not None}
