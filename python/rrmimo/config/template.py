"""The commented link file that `rrmimo init` writes."""

import json
import re
from pathlib import Path
from typing import Any

from ..core.quantities import format_quantity
from ..waveforms.frame_table import FRAME_VERSIONS, OFDM, waveform_of
from ..waveforms.ofdm import Ofdm
from .link_file import SINGLE_CARRIER_VERSION, VERSION, Tables

# Each key with an example and a comment.
_ARRAY = (
    ("shape", "ula", "ula (a line), uca (a circle), ura (a level rectangle) or panel (upright)"),
    ("antennas", 8, "of a ula or uca"),
    ("spacing", 0.5, 'in wavelengths, or with a unit: "62.5mm"'),
    ("radius", 0.65, "of a uca, in place of spacing"),
    ("rows", 2, "of a ura or panel, with columns, in place of antennas"),
    ("columns", 4, ""),
    ("positions", "antennas.csv", "in place of all the above: CSV or .npy with x, y and z"),
    ("unit", "mm", "of bare lengths: m, cm, mm, in or wavelengths"),
)
_FRAME = (
    ("users", 1, "how many transmitters the frame has pilots for"),
    ("sample_rate", 1e6, ""),
    ("waveform", OFDM, "single-carrier (the default) or ofdm"),
)
_SINGLE_CARRIER = (
    ("samples_per_symbol", 2, ""),
    ("pilot_length", 64, "symbols; by default it grows with users"),
    ("frame_length", 1024, "symbols, pilots included"),
    ("rolloff", 0.35, "excess bandwidth of the pulse"),
    ("synchronized", False, "true: frames start at sample 0, with no offsets"),
)
_OFDM = (
    ("fft_size", 256, "of OFDM: samples per symbol, without the prefix"),
    ("cp_length", 32, "of OFDM: samples of the cyclic prefix; by default fft_size / 8"),
    ("subcarriers", 192, "of OFDM: how many are used; by default 3/4 of fft_size"),
    ("frame_version", FRAME_VERSIONS[OFDM], "of the frame on the air"),
)
_OFDM_LENGTHS = (
    ("pilot_length", 4, "OFDM symbols, a multiple of users"),
    ("frame_length", 56, "OFDM symbols, with preamble, pilots and silence"),
)
_RADIO = (
    ("frequency_hz", 2.4e9, "the carrier; choose one that you may transmit on"),
    ("clock_source", "external", "10 MHz: internal, external or gpsdo"),
    ("time_source", "external", "PPS: internal, external or gpsdo"),
    ("lo_offset_hz", 1e6, "offset tuning; by default just outside the band"),
)
_RECEIVE = (
    ("args", "addr0=192.168.10.2,addr1=192.168.20.2", "UHD device arguments"),
    ("gain_db", 30, "by default the middle of the range"),
    ("antenna", "RX2", "the connector"),
    ("channels", [0, 1, 2, 3], "the radio's channel for each antenna"),
    ("subdev", "A:0 B:0", "of each board"),
    ("lo_source", "shared", "separate, shared or external"),
)
_TRANSMIT = (("args", "type=b200", ""), ("gain_db", 30, ""), ("antenna", "TX/RX", ""))
_UNITS = {"frequency_hz": "Hz", "lo_offset_hz": "Hz", "sample_rate": "S/s"}


def link_file_text(tables: Tables) -> str:
    """A link file that sets what `tables` holds, and shows the other keys in comments."""
    ofdm = waveform_of(tables["frame"]) == OFDM
    frame: tuple[tuple[str, Any, str], ...]
    frame = (*_FRAME, *_OFDM, *_OFDM_LENGTHS) if ofdm else (*_FRAME, *_SINGLE_CARRIER, *_OFDM)
    sizes = Ofdm(tables["frame"].get("fft_size", Ofdm.fft_size))  # the others follow from it
    frame = tuple((key, getattr(sizes, key, example), comment) for key, example, comment in frame)
    sections: tuple[tuple[str, str, Any, dict[str, Any]], ...] = (
        ("array", "The receiving array. A line lies along x.", _ARRAY, tables["array"]),
        ("frame", "Both ends must agree on these.", frame, tables["frame"]),
        ("radio", "Both radios. Any radio key can go here or below.", _RADIO, tables["radio"]),
        ("radio.receive", "The receiving radio alone.", _RECEIVE, tables["radio"]),
        ("radio.transmit", "The transmitting radio alone.", _TRANSMIT, {}),
    )
    lines = [
        "# A gr-rrmimo link. Give it to both ends with --link; flags override it.",
        "# Remove the # before a key to set it.",
        f"version = {VERSION if ofdm else SINGLE_CARRIER_VERSION}",
    ]
    for name, remark, keys, values in sections:
        lines += ["", f"# {remark}", f"[{name}]"]
        for key, example, comment in keys:
            given = values.get(key, "") != ""
            setting = (
                f"{'' if given else '# '}{key} = {_toml(key, values[key] if given else example)}"
            )
            lines.append(f"{setting:<30}  # {comment}" if comment else setting)
    return "\n".join(lines) + "\n"


def _toml(key: str, value: Any) -> str:
    if key in _UNITS:
        value = format_quantity(value, _UNITS[key])
    if isinstance(value, str | Path):
        return _string(key, value)
    return json.dumps(value)  # TOML writes numbers, booleans and lists as JSON does


def _string(key: str, value: str | Path) -> str:
    """A TOML string that reads back as `value`, and that is safe to print."""
    text = str(value)
    if isinstance(value, Path) and (text[0] == "~" or text[0].isspace()):
        text = f"./{text}"
    if text != text.strip() or re.search("[\ud800-\udfff\ufffd]", text):
        raise ValueError(
            f"a link file cannot hold {text!r} as {key}, since it is not UTF-8 or ends in a space"
        )

    def escaped(character: str) -> str:
        if not character.isprintable():
            return f"\\U{ord(character):08X}"
        return f"\\{character}" if character in '"\\' else character

    return f'"{"".join(map(escaped, text))}"'
