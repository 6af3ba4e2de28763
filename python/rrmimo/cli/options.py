"""Options that several commands take.

Those that mirror the link file are not passed to the command's function: it calls `settings()`.
"""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import click

from ..calibration.record import Reference
from ..config.arrays import parse_array_spec
from ..config.link_file import KEYS, Tables
from ..config.settings import Settings, merge, resolve
from ..core.array import Array
from ..core.inputs import identity
from ..core.quantities import DEGREES, NUMBER, SECONDS, parse_count
from ..core.writing import check_writable
from ..estimation.options import METHOD_TABLE, METHODS
from ..estimation.own import OwnEstimator, load_estimator
from ..files.description import Description
from ..waveforms.link import Link
from .command import PATH, RESULTS, Option, Parsed, count, stack

MAX_FRAMES = 10**12
_LINK = "Link (flags override the link file)"
_STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def kept(name: str) -> dict[str, Any]:
    """The values given for the options of a `group`."""
    values: dict[str, Any] = click.get_current_context().meta.setdefault(f"rrmimo.{name}", {})
    return values


def group(name: str, section: str) -> Callable[..., Callable[[Any], Any]]:
    """Returns a function that defines an option of `kept(name)`, under a heading of the help."""

    def option(flag: str, text: str, kind: Any = None, key: str = "", **more: Any) -> Any:
        """If it is given, its value is `kept(name)[key]`. The key is by default the flag's name.

        `kind` is a click type; for a key of the link file, just a name for its value.
        """
        key = key or flag[2:].partition("/")[0].replace("-", "_")

        def store(ctx: click.Context, parameter: click.Parameter, value: Any) -> None:
            if value is not None and value != ():
                kept(name)[key] = value

        kind = Parsed(kind, KEYS[name][key]) if isinstance(kind, str) else kind
        more |= {"type": kind, "help": text, "section": section, "callback": store}
        unique = f"{name}_{key}"  # two options of one name would share their values
        return click.option(flag, unique, cls=Option, expose_value=False, default=None, **more)

    return option


def _positive_seconds(text: str) -> float:
    if not 0 < (seconds := SECONDS.parse(text)) <= 1e9:
        raise ValueError(f"{text} is not above zero and at most 1e9 s")
    return seconds


def _parse_reference(text: str) -> Reference:
    try:
        if "@" in text:
            aoa, elevation = text.split("@")
            return DEGREES.parse(aoa), DEGREES.parse(elevation)
        return text if text == "splitter" else DEGREES.parse(text)
    except ValueError:
        hint = "; a saved calibration goes with --calibration" * text.endswith(".json")
        raise ValueError(
            f"{text!r} is neither splitter nor an angle such as 20, or 20@-5 with elevation{hint}"
        ) from None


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
                f"there is no file {path}; `receive` and `listen` measure with --calibrate {path}"
            )
    return path


REFERENCE = Parsed("splitter|deg[@deg]", _parse_reference)
_link, _frame, _radio = group("link", _LINK), group("frame", _LINK), group("radio", "Radio")
frequency = group("radio", _LINK)(
    "--frequency", "Carrier frequency, such as 2.4G.", "hz", "frequency_hz"
)
link_file = stack(_link("--link", "The link file.", PATH, "path", metavar="FILE"), frequency)
array = _link(
    "--array",
    "ula:8:0.5, uca:8:RADIUS, ura:2x4:62.5mm, the upright panel:4x8:0.5, or positions in "
    "FILE.csv[:UNIT] or FILE.npy[:UNIT]. Lengths without a unit are in wavelengths.",
    Parsed("spec", parse_array_spec),
)
rate = _frame("--rate", "Samples per second.  [default: 1M]", "rate", "sample_rate")
frame = stack(
    _frame("--users", "Number of users that the frame has pilots for.", "k"),
    rate,
    _frame(
        "--waveform",
        "single-carrier, or ofdm for channels with echoes. The next three flags are OFDM's, and "
        "imply it.  [default: single-carrier]",
        "name",
    ),
    _frame("--fft-size", "64 to 4096.  [default: 256]", "n"),
    _frame("--cp-length", "Samples of the cyclic prefix.  [default: 1/8 of the FFT size]", "n"),
    _frame("--subcarriers", "How many are used.  [default: 3/4 of the FFT size]", "n"),
    _frame(
        "--pilot-length",
        "Pilot symbols per frame.  [default: 16 per user, at least 64; with OFDM, 1 per user, "
        "repeated to make up to 4]",
        "n",
    ),
    _frame(
        "--frame-length",
        "Symbols per frame, pilots included.  [default: 8 pilot lengths, at least 1024; with OFDM, "
        "8 times the symbols without payload]",
        "n",
    ),
    _frame("--samples-per-symbol", "Of a single carrier: 1 to 16.  [default: 2]", "n"),
    _frame("--rolloff", "Excess bandwidth of a single carrier's pulse.  [default: 0.35]", "x"),
    _frame(
        "--synchronized/--unsynchronized",
        "Whether a single carrier's frames all start at sample 0 with no offsets.  "
        "[default: unsynchronized]",
    ),
)
array_and_frame = stack(array, link_file, frame)
array_and_rate = stack(array, link_file, rate)
radio = stack(
    _radio("--usrp", "UHD device arguments, such as type=b200.", "args", "args"),
    _radio("--gain", "Gain of every channel.  [default: mid-range]", "db", "gain_db"),
    _radio("--antenna", "Antenna connector of every channel, such as RX2.", "name"),
    _radio("--channels", "The radio's channels, such as 0,1,4-7.", "list"),
    _radio("--subdev", "UHD subdevices of each board, such as 'A:0 B:0'.", "spec"),
    _radio("--clock-source", "10 MHz reference: internal, external or gpsdo.", "name"),
    _radio("--time-source", "PPS: internal, external or gpsdo.", "name"),
    _radio("--lo-source", "Local oscillators: separate, shared or external.", "name"),
    _radio("--lo-offset", "LO offset from the carrier; 0 turns it off.", "hz", "lo_offset_hz"),
)
amplitude = group("sink", "Radio")(
    "--amplitude",
    "Multiplies the samples; the radio's full scale is 1.  [default: 0.25]",
    Parsed("x", NUMBER.parse),
)
estimator_option = group("estimator", "Estimator")
estimator = stack(
    estimator_option(
        "--method",
        "; ".join(f"{name} {summary}" for name, (_, summary) in METHOD_TABLE.items())
        + ". FILE.py:name runs your own function, which returns an rrmimo.Model.  [default: auto]",
        Parsed("method", _parse_method),
        metavar="NAME|FILE.py:name",
    ),
    estimator_option(
        "--rank",
        "Number of basis vectors to keep.  [default: that of least estimated error]",
        Parsed("n", parse_count),
    ),
    estimator_option(
        "--eta",
        "Keep the fewest basis vectors that hold this fraction of the energy.",
        Parsed("x", NUMBER.parse),
    ),
    estimator_option("--lpm/--no-lpm", "Whether to align to the mean angle first.  [default: lpm]"),
    estimator_option("--angles/--no-angles", "Whether to find angles too.  [default: angles]"),
)
calibration = click.option(
    "--calibration",
    type=PATH,
    metavar="FILE",
    callback=_saved_calibration,
    help="Apply what `rrmimo calibrate` saved.",
)
calibrate = click.option(
    "--calibrate",
    "reference",
    type=REFERENCE,
    help="Calibrate at the start, using a splitter or a transmitter at this angle. "
    "On an upright array, 20@-5 adds its elevation.",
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
_output = group("output", "Options")
overwrite = _output("--overwrite", "Replace output files that exist.", is_flag=True)
json_and_overwrite = stack(_output("--json", "Print one JSON object.", is_flag=True), overwrite)


def frames(text: str) -> Callable[[Any], Any]:
    """The option --frames, with a command's own help text."""
    return click.option("--frames", type=count(1, MAX_FRAMES), help=text)


def is_set(flag: str) -> bool:
    """Whether the flag "json" or "overwrite" was given."""
    return bool(kept("output").get(flag))


def tables(end: str = "receive") -> Tables:
    """The link file's tables with the flags applied on top."""
    link = kept("link")
    if "tables" not in link:  # read once: the file may be a pipe
        flags = {"array": link.get("array", {}), "frame": kept("frame"), "radio": kept("radio")}
        link["tables"] = merge(link.get("path"), flags, end)
    return {name: dict(table) for name, table in link["tables"].items()}


def set_table(name: str, table: dict[str, Any]) -> None:
    """Replaces one of `tables`, for a command with defaults of its own."""
    tables()
    kept("link")["tables"][name] = table


def settings(end: str = "receive", recorded: Description | None = None) -> Settings:
    """The Link and the Radio of one `end`, from flags, the link file and a recording."""
    return resolve(tables(end), recorded)


@contextmanager
def warnings_in_errors(settings: Settings) -> Iterator[None]:
    """Adds the settings' warnings to an error, since one of them may be its cause."""
    try:
        yield
    except (ValueError, OSError) as error:
        if not settings.warnings:
            raise
        raise ValueError(f"{error} (note: {'; '.join(settings.warnings)})") from None


def is_standard_output(path: Path) -> bool:
    """Whether `path` names the stream, or the regular file, that the results go to."""
    with suppress(OSError):  # the stream need not have a descriptor
        results = os.fstat(click.get_current_context().meta[RESULTS].fileno())
        if path.is_file() and os.path.samestat(path.stat(), results):
            return True
    return str(path) in _STANDARD_OUTPUT


def check_outputs(paths: Iterable[Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Raises unless each output that is named can be written without losing a file.

    Every file that the command has opened so far counts as an input, and so do `inputs`.
    """
    named = [
        path for path in (*inputs, tables()["array"].get("positions")) if isinstance(path, Path)
    ]
    read = {*click.get_current_context().obj, *map(identity, named)}
    taken = dict.fromkeys(read, "an input")
    outputs = list(filter(None, paths))
    for path in outputs:
        if is_standard_output(path):
            raise click.UsageError(
                f"standard output ({path}) carries the results; name a file or a named pipe"
            )
        if (file := identity(path)) in taken and not path.is_char_device():
            raise click.UsageError(f"{path} is {taken[file]}; choose another name for the output")
        taken[file] = "named for two outputs"
    for path in outputs:
        check_writable(path, is_set("overwrite"))


def required_array(link: Link) -> Array:
    """The array, or an error that says how to give one."""
    if link.array is None:
        raise click.UsageError("give the array, as in --array ula:8:0.5, or a --link file with one")
    return link.array
