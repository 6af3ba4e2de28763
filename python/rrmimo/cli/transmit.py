"""`rrmimo transmit`."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
from gnuradio import blocks, gr

from ..blocks.sample_rate import transmitter
from ..config.settings import Settings, resolve
from ..core.quantities import counted
from ..core.warnings import Notice
from ..core.writing import OutputFiles
from ..files.kinds import Kind, kind_of_name, names_another_format
from ..files.packet_files import FileFrameSource
from ..files.raw import format_of_suffix, looks_like_doubles
from ..files.recording import ReadOptions, Recording, open_recording
from ..files.sigmf_writer import SigmfWriter, recording_paths
from ..files.sink import RawSink, RecordingSink, describe_link
from ..files.source import RecordingSource
from ..packets.file_frames import FileFrames
from ..radio.sink import radio_sink
from ..waveforms.link import MAX_USERS, Link, known_symbols
from . import data, options, output
from .command import PATH, Command, count
from .running import Progress, conclude, run_flowgraph

_FILE_FRAMES = 100
_SCAN_SYMBOLS = 1 << 20
_LOUD_POWER = 4  # 6 dB above the pilots

_Payloads = Sequence[Recording] | Sequence[FileFrames]


@click.command(cls=Command)
@click.option(
    "--user",
    "users",
    type=count(0, MAX_USERS - 1),
    multiple=True,
    metavar="K",
    help="Which user to send as, from 0. Repeat it to send from several ports of a radio.",
)
@options.frames(
    f"Stop after N frames.  [default: at the end of the symbols or data; else {_FILE_FRAMES} "
    "to a file, or until Ctrl-C to a radio]"
)
@click.option(
    "--symbols",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="The symbols to send, as .cf32; once for each --user.  [default: a test pattern]",
)
@click.option(
    "--repeat", is_flag=True, help="Send --data again and again, to fill in lost packets."
)
@click.option("--out", type=PATH, metavar="FILE", help="Write samples: .cf32 or .sigmf-meta.")
@options.json_and_overwrite
@data.flags
@options.link_file
@options.frame
@options.radio
def transmit(
    users: Sequence[int],
    frames: int | None,
    symbols: Sequence[Path],
    repeat: bool,
    out: Path | None,
) -> None:
    """Send one user's frames to a file or a radio.

    The receiver needs the same --users and frame settings. Symbols should have a mean power near
    1, as the pilots do. The last frame is padded with zeros.

    \b
      rrmimo transmit --users 3 --user 1 --symbols data.cf32 --out tx1.cf32
      rrmimo transmit --data photo.jpg --modulation 16qam --out tx.cf32
      rrmimo transmit --usrp type=b200 --frequency 2.4G --gain 40
    """
    # Only the receiver needs the array, and its file of positions may not be on this host.
    settings = resolve({**options.tables("transmit"), "array": {}})
    link, warnings = settings.link, list(settings.warnings)
    users = _checked_users(users, link)
    # --out takes precedence over a radio in the link file.
    if options.kept("radio").get("args") if out else not settings.radio.args:
        raise click.UsageError("give either --out FILE or --usrp ARGS")
    if out and len(users) > 1:
        raise click.UsageError("a file holds one user; run it once for each --user")
    if symbols and len(symbols) != len(users):
        raise click.UsageError("give --symbols once for each --user")
    if symbols and data.paths():
        raise click.UsageError("give either --symbols or --data")
    if repeat and out and not frames:
        raise click.UsageError("--repeat to a file needs --frames")
    recordings = [_open_symbols(path, warnings) for path in symbols]
    frames = _frames_to_send(link, recordings, frames, warnings)
    files = data.open_files(link, users, repeat)
    if files and not repeat:  # a user with a shorter file goes on with idle frames
        frames = min(max(file.frames for file in files), frames or options.MAX_FRAMES)
    payloads = files or recordings

    if out:
        result = _to_file(out, settings, users, payloads, frames or _FILE_FRAMES)
    else:
        result = _to_radio(settings, users, payloads, frames, warnings)
    output.finish(
        {
            "frames": result.frames,
            "payload_length": link.payload_length,
            "frame_samples": link.frame_samples,
            **data.summary(files),
            "warnings": warnings + result.warnings + data.unsent_warnings(files, result.frames),
        },
        f"{result.what} {counted(result.frames, 'frame')} of "
        f"{link.frame_samples} samples, each with {link.payload_length} symbols of payload.",
    )
    conclude(None, result.cut_short)


class _Result(NamedTuple):
    what: str
    frames: int
    warnings: list[Notice]
    cut_short: bool


def _to_radio(
    settings: Settings,
    users: Sequence[int],
    payloads: _Payloads,
    frames: int | None,
    warnings: list[Notice],
) -> _Result:
    with options.warnings_in_errors(settings):
        sink = radio_sink(settings.link, settings.radio, len(users))
    top, sent = _flowgraph(settings.link, users, payloads, frames, sink)
    progress = Progress(frames, "frames")
    interrupted = run_flowgraph(
        top, progress, sent, lambda: False, lambda: warnings + sink.notices()
    )
    done = sent() if interrupted or not frames else frames
    return _Result("Sent", done, sink.notices(), interrupted and frames is not None)


def _to_file(
    out: Path, settings: Settings, users: Sequence[int], payloads: _Payloads, frames: int
) -> _Result:
    link = settings.link
    sink: Any
    if kind_of_name(out) is Kind.SIGMF:
        options.check_outputs(recording_paths(out))
        described = describe_link(link, None, settings.radio.frequency_hz)
        writer = SigmfWriter(out, *described, options.is_set("overwrite"), unrepeatable=False)
        files, end, records_per_frame = writer.files, writer.end, link.frame_samples
        sink = RecordingSink(writer)
        sink.set_output_multiple(link.frame_samples)
    else:
        if names_another_format(out) and format_of_suffix(out) != np.dtype("<f4"):
            raise click.UsageError(f"--out writes .cf32 or .sigmf-meta, so {out} would mislead")
        options.check_outputs([out])
        files = OutputFiles([out], "frame")
        end, records_per_frame = files.end, 1
        sink = RawSink(files, link.frame_samples)
    top, sent = _flowgraph(link, users, payloads, frames, sink)
    with files:
        files.open()  # while Ctrl-C can still end the wait for a named pipe's reader
        interrupted = run_flowgraph(top, Progress(frames, "frames"), sent, lambda: False)
        done = files.records // records_per_frame
        warnings = end(done == frames)
    return _Result(f"Wrote {files.paths[-1]}:" if done else "Wrote", done, warnings, interrupted)


def _flowgraph(
    link: Link, users: Sequence[int], payloads: _Payloads, frames: int | None, sink: Any
) -> tuple[Any, Callable[[], int]]:
    """The flowgraph that sends to `sink`, and a function that counts the frames begun."""
    top = gr.top_block()
    gates = []
    for port, user in enumerate(users):
        source = (
            _source(link, payloads[port])
            if payloads
            else blocks.vector_source_c(known_symbols(link, user), repeat=True)
        )
        gates.append(
            blocks.head(gr.sizeof_gr_complex, (frames or options.MAX_FRAMES) * link.payload_length)
        )
        top.connect(source, gates[-1], transmitter(link, user), (sink, port))

    def sent() -> int:
        return math.ceil(int(gates[0].nitems_written(0)) / link.payload_length)

    return top, sent


def _source(link: Link, payload: Recording | FileFrames) -> Any:
    if isinstance(payload, FileFrames):
        return FileFrameSource(link, payload)
    return RecordingSource(payload, link.sample_rate)


def _checked_users(users: Sequence[int], link: Link) -> Sequence[int]:
    if not users and link.users > 1:
        raise click.UsageError(f"give --user, from 0 to {link.users - 1}")
    if len(set(users)) < len(users):
        raise click.UsageError("--user names a user twice")
    if max(users, default=0) >= link.users:
        raise click.UsageError(
            f"users count from 0, so --user {max(users)} needs --users {max(users) + 1} or more"
        )
    return users or (0,)


def _open_symbols(path: Path, warnings: list[Notice]) -> Recording:
    # Symbols may have any magnitude, so trust the extension instead of checking the values.
    named = ReadOptions(format="cf32") if path.suffix.lower() == ".cf32" else None
    try:
        symbols = open_recording([path], options=named)
    except ValueError as error:  # this command has no such flag
        raise ValueError(str(error).replace(" or with --format", "")) from None
    if symbols.channels != 1:
        raise ValueError(f"{path} holds {symbols.channels} streams; --symbols takes one")
    doubles = []
    if named and looks_like_doubles(symbols.read(0, _SCAN_SYMBOLS)):
        advice = "save it with .astype(numpy.complex64), or name it .cf64"
        doubles = [Notice("symbols_complex128", f"{path} looks like complex128; {advice}")]
    warnings += doubles
    power = 0.0
    for start in range(0, symbols.samples, _SCAN_SYMBOLS):
        batch = symbols.read(start, _SCAN_SYMBOLS)
        if not (finite := np.isfinite(batch)).all():
            cause = f"symbol {start + finite.argmin()} of {path} is NaN or infinite"
            raise ValueError("; ".join([cause, *doubles]))
        power += np.square(batch.view(np.float32), dtype=np.float64).sum() / symbols.samples
    if power > _LOUD_POWER:
        text = f"the symbols of {path} are {10 * math.log10(power):.0f} dB stronger than the pilots"
        advice = "scale them to a mean power near 1, since from about 30 dB no frame is found"
        warnings.append(Notice("symbols_too_strong", f"{text}; {advice}"))
    return symbols


def _frames_to_send(
    link: Link, payloads: Sequence[Recording], limit: int | None, warnings: list[Notice]
) -> int | None:
    if not payloads:
        return limit
    filled = min(math.ceil(payload.samples / link.payload_length) for payload in payloads)
    if limit and filled < limit:
        text = f"the symbols end after {counted(filled, 'frame')}, before the {limit} of --frames"
        warnings.append(Notice("symbols_too_few", text))
    frames = min(filled, limit or filled)
    for payload in payloads:
        warnings += payload.warnings
        if (unsent := payload.samples - frames * link.payload_length) > 0:
            text = f"the last {unsent} symbols of {payload.name} are not sent"
            warnings.append(Notice("symbols_unsent", text))
    return frames
