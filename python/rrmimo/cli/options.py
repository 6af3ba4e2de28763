"""Options that several commands take.

Those that mirror the link file are not passed to the command's function: it calls `settings()`.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import click

from ..config.arrays import parse_array_spec
from ..config.link_file import KEYS, Tables
from ..config.settings import Settings, merge, resolve
from ..core.array import Array
from ..core.quantities import DEGREES, NUMBER, SECONDS, parse_count
from ..estimation.options import METHOD_TABLE, METHODS
from ..estimation.own import OwnEstimator, load_estimator
from ..files.description import Description
from ..files.storage import check_writable
from ..waveforms.link import Link
from .command import PATH, Option, Parsed, stack

_LINK = "Link (flags override the link file)"
_STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def kept(group: str) -> dict[str, Any]:
    """The values given for a group of options that `keep` made."""
    values: dict[str, Any] = click.get_current_context().meta.setdefault(f"rrmimo.{group}", {})
    return values


def keep(group: str, flag: str, key: str, **attributes: Any) -> Callable[[Any], Any]:
    """An option whose value, if it is given, is found in `kept(group)[key]`."""

    def store(ctx: click.Context, parameter: click.Parameter, value: Any) -> None:
        if value is not None and value != ():
            kept(group)[key] = value

    name = f"{group}_{key}"  # two options of one name would share their values
    return click.option(
        flag, name, cls=Option, expose_value=False, callback=store, default=None, **attributes
    )


def _key(table: str, flag: str, key: str, metavar: str, text: str) -> Callable[[Any], Any]:
    section = "Radio" if table == "radio" and key != "frequency_hz" else _LINK
    return keep(
        table, flag, key, type=Parsed(metavar, KEYS[table][key]), help=text, section=section
    )


def _positive_seconds(text: str) -> float:
    if not 0 < (seconds := SECONDS.parse(text)) <= 1e9:
        raise ValueError(f"{text} is not above zero and at most 1e9 s")
    return seconds


def _parse_reference(text: str) -> str | float:
    try:
        return text if text == "splitter" else DEGREES.parse(text)
    except ValueError:
        hint = "; a saved calibration goes with --calibration" * text.endswith(".json")
        raise ValueError(f"{text!r} is neither splitter nor an angle such as 20{hint}") from None


def _parse_method(text: str) -> str | OwnEstimator:
    if text.lower() in METHODS:
        return text.lower()
    if ":" not in text and not text.endswith(".py"):
        raise ValueError(f"{text!r} is not one of {', '.join(METHODS)}, or FILE.py:name")
    with redirect_stdout(sys.stderr):  # what the file prints is no result
        return load_estimator(text)


def _saved_calibration(ctx: click.Context, option: click.Parameter, path: Path | None) -> Any:
    if path and not path.exists():
        with suppress(ValueError):
            _parse_reference(str(path))
            raise click.BadParameter(
                f"there is no file {path}; to measure in this run, use `receive --calibrate {path}`"
            )
    return path


REFERENCE = Parsed("splitter|deg", _parse_reference)
frequency = _key("radio", "--frequency", "frequency_hz", "hz", "Carrier frequency, such as 2.4G.")
link_file = stack(
    keep("link", "--link", "path", type=PATH, metavar="FILE", section=_LINK, help="The link file."),
    frequency,
)
array = keep(
    "link",
    "--array",
    "array",
    type=Parsed("spec", parse_array_spec),
    section=_LINK,
    help="ula:8:0.5, uca:8:RADIUS, ura:2x4:62.5mm, or positions in FILE.csv[:UNIT] or "
    "FILE.npy[:UNIT]. Bare lengths are in wavelengths.",
)
rate = _key("frame", "--rate", "sample_rate", "rate", "Samples a second.  [default: 1M]")
frame = stack(
    _key("frame", "--users", "users", "k", "Users that the frame has pilots for."),
    rate,
    _key("frame", "--samples-per-symbol", "samples_per_symbol", "n", "1 to 16.  [default: 2]"),
    _key(
        "frame",
        "--pilot-length",
        "pilot_length",
        "n",
        "Pilot symbols a frame.  [default: 16 a user, at least 64]",
    ),
    _key(
        "frame",
        "--frame-length",
        "frame_length",
        "n",
        "Symbols a frame, pilots included.  [default: 8 pilot lengths, at least 1024]",
    ),
    _key("frame", "--rolloff", "rolloff", "x", "Excess bandwidth of the pulse.  [default: 0.35]"),
    keep(
        "frame",
        "--synchronized/--unsynchronized",
        "synchronized",
        section=_LINK,
        help="Whether all frames start at sample 0 with no offsets.  [default: unsynchronized]",
    ),
)
radio = stack(
    _key("radio", "--usrp", "args", "args", "UHD device arguments, such as type=b200."),
    _key("radio", "--gain", "gain_db", "db", "Gain of every channel.  [default: mid-range]"),
    _key("radio", "--antenna", "antenna", "name", "Connector of every channel, such as RX2."),
    _key("radio", "--channels", "channels", "list", "The radio's channels, such as 0,1,4-7."),
    _key("radio", "--subdev", "subdev", "spec", "UHD subdevices of each board, such as 'A:0 B:0'."),
    _key("radio", "--clock-source", "clock_source", "name", "10 MHz: internal, external or gpsdo."),
    _key("radio", "--time-source", "time_source", "name", "PPS: internal, external or gpsdo."),
    _key("radio", "--lo-source", "lo_source", "name", "Oscillators: separate, shared or external."),
    _key("radio", "--lo-offset", "lo_offset_hz", "hz", "Offset tuning; 0 turns it off."),
)
_ESTIMATOR = "Estimator"
estimator = stack(
    keep(
        "estimator",
        "--method",
        "method",
        metavar="NAME|FILE.py:name",
        type=Parsed("method", _parse_method),
        section=_ESTIMATOR,
        help="; ".join(f"{name} {summary}" for name, (_, summary) in METHOD_TABLE.items())
        + ". FILE.py:name runs your own function, which returns an rrmimo.Model.  [default: auto]",
    ),
    keep(
        "estimator",
        "--rank",
        "rank",
        type=Parsed("n", parse_count),
        section=_ESTIMATOR,
        help="Columns of the basis to keep.  [default: those worth their noise]",
    ),
    keep(
        "estimator",
        "--eta",
        "eta",
        type=Parsed("x", NUMBER.parse),
        section=_ESTIMATOR,
        help="Keep columns until they hold this share of the energy.",
    ),
    keep(
        "estimator",
        "--lpm/--no-lpm",
        "lpm",
        section=_ESTIMATOR,
        help="Whether to align to the mean angle first.  [default: lpm]",
    ),
    keep(
        "estimator",
        "--angles/--no-angles",
        "angles",
        section=_ESTIMATOR,
        help="Whether to find angles of arrival as well as channels.  [default: angles]",
    ),
)
calibration = click.option(
    "--calibration",
    type=PATH,
    metavar="FILE",
    callback=_saved_calibration,
    help="Apply what `rrmimo calibrate` saved.",
)
duration = click.option(
    "--duration",
    "duration_s",
    type=Parsed("time", _positive_seconds),
    help="Stop after this much signal, such as 10s or 500ms.",
)
recording_out = click.option(
    "--out",
    type=PATH,
    required=True,
    metavar="NAME",
    help="Write NAME.sigmf-data and NAME.sigmf-meta.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace output files that exist.")


def tables(end: str = "receive") -> Tables:
    """The link file's tables with the flags laid over them."""
    link = kept("link")
    if "tables" not in link:  # read once: the file may be a pipe
        flags = {"array": link.get("array", {}), "frame": kept("frame"), "radio": kept("radio")}
        link["tables"] = merge(link.get("path"), flags, end)
    return {name: dict(table) for name, table in link["tables"].items()}


def settings(end: str = "receive", recorded: Description | None = None) -> Settings:
    """The Link and the Radio of one `end`, from flags, the link file and a recording."""
    return resolve(tables(end), recorded)


@contextmanager
def slips_named(settings: Settings) -> Iterator[None]:
    """Adds the likely slips to an error, since one of them may be its cause."""
    try:
        yield
    except (ValueError, OSError) as error:
        if not settings.warnings:
            raise
        raise ValueError(f"{error} (note: {'; '.join(settings.warnings)})") from None


def check_outputs(
    paths: Iterable[Path | None], overwrite: bool, inputs: Iterable[Path | None] = ()
) -> None:
    """Raises unless each output that is named can be written without loss."""
    positions = tables()["array"].get("positions")
    read = (*inputs, kept("link").get("path"), positions)
    taken = {path.resolve(): "an input" for path in read if isinstance(path, Path)}
    for path in filter(None, paths):
        if str(path) in _STANDARD_OUTPUT:
            raise click.UsageError(
                f"standard output ({path}) carries the results; name a file or a named pipe"
            )
        if (real := path.resolve()) in taken and not path.is_char_device():
            raise click.UsageError(f"{path} is {taken[real]}; choose another name for the output")
        check_writable(path, overwrite)
        taken[real] = "named for two outputs"


def required_array(link: Link) -> Array:
    """The array, or an error that says how to give one."""
    if link.array is None:
        raise click.UsageError("give the array, as in --array ula:8:0.5, or a --link file with one")
    return link.array
