"""A Link and a Radio from flags, a link file and a recording, in that order of precedence."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.checks import check_choice, errors_about
from ..core.quantities import format_quantity
from ..core.text import printable, printable_errors
from ..core.warnings import Notice
from ..files.description import Description
from ..radio.settings import Radio
from ..waveforms.frame_table import changes_waveform, link_of, overlay, waveform_of
from ..waveforms.link import Link
from .arrays import build_array
from .link_file import ENDS, KEYS, Tables, read_link_file, read_table
from .slips import array_slips, frequency_slips, rate_slips

_LENGTHS = ("pilot_length", "frame_length")
_SHARES_OF_THE_FFT = ("cp_length", "subcarriers")


@dataclass(frozen=True)
class Settings:
    """What a command works with. `stated` names the keys that were not left to their defaults."""

    link: Link
    radio: Radio
    stated: frozenset[str]
    warnings: tuple[Notice, ...]

    @property
    def framed(self) -> bool:
        """Whether any setting of the frame, other than the rate, was stated."""
        return any(key in self.stated for key in KEYS["frame"] if key != "sample_rate")


@printable_errors()
def load_link(path: str | os.PathLike[str], end: str = "receive") -> tuple[Link, Radio]:
    """The Link that a link file describes, and the Radio of one `end`: "receive" or "transmit".

    Raises ValueError, naming the key, for a bad file. A likely mistake gives a UserWarning,
    whose `code` is its code in docs/warnings.md.
    """
    check_choice("end", end, ENDS)
    settings = resolve(merge(Path(path).expanduser(), {}, end))
    for notice in settings.warnings:
        warning = UserWarning(printable(f"{path}: {notice}"))
        vars(warning)["code"] = notice.code
        warnings.warn(warning, stacklevel=2)
    return settings.link, settings.radio


def merge(path: Path | None, flags: Tables, end: str) -> Tables:
    """The link file's tables with the flags applied on top. An array is replaced as a whole."""
    tables = read_link_file(path, end) if path else {name: {} for name in KEYS}
    merged = {name: {**tables[name], **flags.get(name, {})} for name in KEYS}
    merged["frame"] = overlay(tables["frame"], flags.get("frame", {}))
    return {**merged, "array": flags.get("array") or tables["array"]}


def resolve(tables: Tables, recorded: Description | None = None) -> Settings:
    """Settings from merged tables; what they leave open comes from the recording."""
    recorded = recorded or Description()
    slips: list[Notice] = []
    frame = _frame(tables["frame"], recorded, slips)
    known = {"frequency_hz": recorded.frequency_hz, "gain_db": recorded.gain_db}
    radio = Radio(**{**known, **tables["radio"]})
    if recorded.frequency_hz not in (None, radio.frequency_hz):
        slips.append(_differs("frequency_hz", recorded.frequency_hz, radio.frequency_hz))
    if "frequency_hz" in tables["radio"]:
        slips += frequency_slips(radio.frequency_hz)

    array = recorded.array(radio.frequency_hz)
    if tables["array"]:
        try:
            array = build_array(tables["array"], radio.frequency_hz, radio.channels, slips)
        except ValueError as error:
            causes = [str(error), *frequency_slips(radio.frequency_hz)]
            raise ValueError("; ".join(causes)) from None
    link = link_of(array, frame)
    slips += rate_slips(link.sample_rate)
    slips += array_slips(array, radio.frequency_hz) if array else []
    return Settings(link, radio, frozenset({*frame, *tables["radio"]}), tuple(slips))


def _frame(given: dict[str, Any], recorded: Description, slips: list[Notice]) -> dict[str, Any]:
    with errors_about("the recording's frame"):
        stored = read_table("frame", recorded.frame)
    if recorded.sample_rate is not None:
        stored["sample_rate"] = recorded.sample_rate
    if recorded.frame and changes_waveform(stored, given):
        slips.append(_differs("waveform", waveform_of(stored), waveform_of(given)))
        stored = overlay(stored, {"waveform": waveform_of(given)})
    for key, value in given.items():
        if stored.get(key, value) != value:
            slips.append(_differs(key, stored[key], value))
    if "users" in given and stored.get("users") != given["users"]:
        # The recorded lengths were chosen for the recorded number of users.
        stored = {key: value for key, value in stored.items() if key not in _LENGTHS}
    if "fft_size" in given and stored.get("fft_size") != given["fft_size"]:
        stored = {key: value for key, value in stored.items() if key not in _SHARES_OF_THE_FFT}
    return {**stored, **given}


def _differs(key: str, recorded: Any, given: Any) -> Notice:
    if unit := {"frequency_hz": "Hz", "sample_rate": "S/s"}.get(key):
        recorded, given = format_quantity(recorded, unit), format_quantity(given, unit)
    text = f"the recording says that {key} is {recorded}; using {given}, as given"
    return Notice("recording_overridden", text)
