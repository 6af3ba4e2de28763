"""The link file: one TOML file that describes array, frame and radio for both ends."""

import difflib
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..core import quantities
from ..core.array import MAX_ANTENNAS
from ..core.checks import check_choice, check_count, errors_about
from ..core.quantities import parse_count
from ..waveforms.frame_table import WAVEFORMS
from .text import read_lines

# A file is written with the oldest version that has its waveform, for older releases to read.
SINGLE_CARRIER_VERSION, VERSION = 1, 2
ENDS = ("receive", "transmit")
# Scores for suggesting a key, on difflib's scale of 0 to 1, where 0.6 is a close match.
_MIN_SCORE = 0.65
_PREFIX_SCORE = 0.8  # an abbreviation, such as freq, beats all but a near-exact spelling
_SAME_TABLE_BONUS = 0.1  # breaks near ties
_MAX_KEY_LENGTH = 40  # of the part that is compared; no valid key is half as long
# The TOML parser's time and memory grow with the square of the number of a key's parts. Valid keys
# have at most 3, and a host's name in a value or a comment has fewer than 16.
_LONG_DOTTED_KEY = re.compile(r"""(?:\.\s*+(?:[\w-]++|"(?:[^"\\]|\\.)*+"|'[^']*+')\s*+){16}""")
_LONG_NUMBER = re.compile(r"(?<![\da-fA-F_])[\da-fA-F_]{300}")  # soon beyond the range of a float
_MAX_SETTING_LINES = 10_000  # room for 1024 positions with each coordinate on a line of its own

Tables = dict[str, dict[str, Any]]


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{value!r} is not text in quotes")
    if "\ufffd" in value:
        raise ValueError(f"{value!r} is in an unknown encoding; save the file as UTF-8")
    return value.strip()


def _switch(value: object) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise ValueError(f"{value!r} is neither true nor false")
    return str(value).lower() == "true"


def _waveform(value: object) -> str:
    name = re.sub(r"[\s_-]+", "-", _text(value).lower())
    check_choice("the waveform", name, WAVEFORMS)
    return name


def _length(value: object) -> object:
    """Checked now, and converted once the frequency is settled."""
    quantities.parse_length(value, frequency_hz=1.0)
    return value


def _positions(value: object) -> object:
    if isinstance(value, list):
        check_count("the number of positions", len(value), 1, MAX_ANTENNAS)
        return value
    text = _text(value)
    return Path(text).expanduser() if text.startswith("~") else Path(text)


# How to read each key. [frame] makes a Link through `link_of`, and [radio] has the fields of Radio.
KEYS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "array": {
        "shape": _text,
        "antennas": parse_count,
        "rows": parse_count,
        "columns": parse_count,
        "spacing": _length,
        "radius": _length,
        "positions": _positions,
        "unit": quantities.parse_unit,
    },
    "frame": {
        "users": parse_count,
        "sample_rate": quantities.RATE.parse,
        "samples_per_symbol": parse_count,
        "pilot_length": parse_count,
        "frame_length": parse_count,
        "rolloff": quantities.NUMBER.parse,
        "synchronized": _switch,
        "waveform": _waveform,
        "fft_size": parse_count,
        "cp_length": parse_count,
        "subcarriers": parse_count,
        "frame_version": parse_count,
    },
    "radio": {
        "args": _text,
        "frequency_hz": quantities.FREQUENCY.parse,
        "gain_db": quantities.DECIBELS.parse,
        "antenna": _text,
        "channels": quantities.parse_indices,
        "subdev": _text,
        "clock_source": _text,
        "time_source": _text,
        "lo_source": _text,
        "lo_offset_hz": quantities.FREQUENCY.parse,
    },
}


def read_link_file(path: Path, end: str) -> Tables:
    """The file's array, frame and radio tables, with [radio.<end>] applied on top of [radio]."""
    lines = [line.replace("\xa0", " ") for line in read_lines(path)]  # as pasted from a web page
    with errors_about(path):
        tables = _tables(_parse(lines), end)
    if isinstance(positions := tables["array"].get("positions"), Path):
        tables["array"]["positions"] = path.parent / positions
    return tables


def read_table(name: str, table: object, heading: str = "") -> dict[str, Any]:
    """One table's values, converted. An unknown key is an error that names the nearest one."""
    heading = f"[{heading or name}]"
    if not isinstance(table, Mapping):
        raise ValueError(f"{name} must be a table, under the heading {heading}")
    values = {}
    for key, value in table.items():
        if key not in KEYS[name]:
            raise ValueError(f"unknown key {key!r} in {heading}; {_suggestion(key, name)}")
        with errors_about(f"{key} in {heading}"):
            values[key] = KEYS[name][key](value)
    return values


def _parse(lines: list[str]) -> dict[str, Any]:
    settings = {n: line for n, line in enumerate(lines, 1) if line.lstrip()[:1] not in ("", "#")}
    if len(settings) > _MAX_SETTING_LINES:
        raise ValueError(f"it has over {_MAX_SETTING_LINES} lines of settings, which is the limit")
    for number, line in settings.items():
        if _LONG_DOTTED_KEY.search(line):
            raise ValueError(f"line {number} has a dotted key of over 16 parts; no key has over 3")
        if _LONG_NUMBER.search(line):
            raise ValueError(f"line {number} has a number that is too long")
    try:
        return tomllib.loads("\n".join(_with_quotes(line) for line in lines))
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        line = lines[int(at[1]) - 1] if at else lines[-1]
        raise ValueError(
            f"not valid TOML: {error}: {line.strip()[:60]!r}; "
            'write key = "value" with plain quotes, and # before a comment'
        ) from None


def _with_quotes(line: str) -> str:
    """Puts a bare value such as 2.4G in the quotes that TOML requires."""
    match = re.fullmatch(r"(\s*\w+\s*=\s*)([\w+.−-][^#\"'\\]*)(#.*)?", line)
    if match:
        try:
            tomllib.loads(line)
        except tomllib.TOMLDecodeError:
            return f'{match[1]}"{match[2].strip()}"'
    return line


def _tables(document: dict[str, Any], end: str) -> Tables:
    version = document.pop("version", VERSION)
    if not SINGLE_CARRIER_VERSION <= parse_count(version) <= VERSION:
        raise ValueError(
            f"it is a link file of version {version}, and this gr-rrmimo reads versions "
            f"{SINGLE_CARRIER_VERSION} to {VERSION}"
        )
    for name, value in document.items():
        if name not in KEYS:
            what = f"table [{name}]" if isinstance(value, dict) else f"key {name!r}"
            raise ValueError(f"unknown {what}; {_suggestion(name, '')}")
    radio = document.get("radio")
    own = {name: radio.pop(name, {}) for name in ENDS} if isinstance(radio, dict) else {}
    ends = {name: read_table("radio", table, f"radio.{name}") for name, table in own.items()}
    tables = {name: read_table(name, document.get(name, {})) for name in KEYS}
    if not any((*tables.values(), *ends.values())):
        raise ValueError("it holds no settings; `rrmimo init` writes a link file to start from")
    tables["radio"].update(ends.get(end, {}))
    return tables


def _suggestion(key: str, table: str) -> str:
    """Names the key that was probably meant, in this table or in another."""
    here = [*KEYS[table], *(ENDS if table == "radio" else ())] if table else ["version", *KEYS]
    homes = {name: f"{name} in [{home}]" for home, names in KEYS.items() for name in names}
    homes |= {name: name for name in here}
    typed = key[:_MAX_KEY_LENGTH].lower().replace("-", "_")

    def score(name: str) -> float:
        abbreviates = len(typed) > 2 and any(word.startswith(typed) for word in name.split("_"))
        ratio = difflib.SequenceMatcher(None, typed, name).ratio()
        return max(ratio, _PREFIX_SCORE * abbreviates) + _SAME_TABLE_BONUS * (name in here)

    nearest = max(homes, key=score)
    if score(nearest) < _MIN_SCORE:
        return f"the choices are {', '.join(here)}"
    return f"did you mean {homes[nearest]}?"
