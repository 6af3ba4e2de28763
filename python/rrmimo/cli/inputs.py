"""Where a command's samples come from: files, or a radio."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
from gnuradio import blocks, gr

from ..blocks.calibrator import calibrator
from ..calibration import Tuning
from ..calibration.record import Reference
from ..config.arrays import count_antennas
from ..config.settings import Settings
from ..core.warnings import Notice
from ..files.description import Description
from ..files.raw import LAYOUTS
from ..files.recording import ReadOptions, Recording, open_recording
from ..files.source import RecordingSource
from ..radio.source import radio_source
from ..simulation import Scene
from ..simulation.air import Air
from ..waveforms.link import Link
from . import options
from .command import PATH, stack

_reader = options.group("reader", "Files that do not describe themselves")
files = stack(
    click.argument("files", nargs=-1, type=PATH, metavar="[FILE]..."),
    _reader(
        "--format",
        "Raw samples: cf32, cf64, ci16, ci8 or cu8, with _be for big-endian.  "
        "[default: from the file's extension, or cf32]",
        metavar="TYPE",
    ),
    _reader("--layout", "How one raw file holds several antennas.", click.Choice(LAYOUTS)),
    _reader("--antenna-axis", "Antenna axis of a .npy, .npz, .mat or HDF5 file.", int, metavar="N"),
    _reader(
        "--variable",
        "The variable to read from a .npz, .mat or HDF5 file, such as rx, run.rx or I,Q.",
        metavar="NAME",
    ),
)


@dataclass(frozen=True)
class Source:
    """A block with one output per antenna, and what a command needs to know of it.

    samples: how many each output gives; None if it never ends.
    warnings: all so far. failure: why nothing more can come, or None.
    paths: the files that it reads. framed: whether any frame setting was given.
    scene, air: what a simulation plays. recorded: the metadata of the files.
    repeats: whether the phases between its channels should be the same at the next start.
    """

    block: Any
    link: Link
    antennas: int
    tuning: Tuning
    samples: int | None
    warnings: Callable[[], list[Notice]]
    failure: Callable[[], str | None] = lambda: None
    paths: Sequence[Path] = ()
    framed: bool = True
    scene: Scene | None = None
    recorded: Description | None = None
    repeats: bool = True
    air: Air | None = None

    def saved_calibration_warnings(self) -> list[Notice]:
        """Why a calibration from one start of this source does not serve the next."""
        text = "this radio may take new phases at each start, so a saved calibration will not hold"
        notice = Notice("phases_not_repeatable", f"{text}; measure in each run, with --calibrate")
        return [] if self.repeats else [notice]

    @property
    def is_radio(self) -> bool:
        """Whether its samples cannot be had again."""
        return not (self.paths or self.scene or self.air)


class Feed:
    """A source's first `samples`, calibrated if that is asked for, connected in `top`.

    streams: each antenna's (block, port).
    """

    def __init__(
        self,
        top: Any,
        source: Source,
        calibration: Path | None,
        reference: Reference | None,
        samples: int | None,
    ) -> None:
        self._source = source
        saved = calibration is not None and reference is None
        self._saved_warnings = source.saved_calibration_warnings() if saved else []
        self.calibrator = None
        if calibration is not None or reference is not None:
            self.calibrator = calibrator(source.link, calibration, reference, source.tuning)
        self.streams = []
        for port in range(source.antennas):
            limit = [blocks.head(gr.sizeof_gr_complex, samples)] if samples else []
            correction = [(self.calibrator, port)] if self.calibrator else []
            chain = [(source.block, port), *((head, 0) for head in limit), *correction]
            if len(chain) > 1:
                top.connect(*chain)
            self.streams.append(chain[-1])

    def warnings(self) -> list[Notice]:
        """Those of the source and the calibration."""
        calibrated = self.calibrator.notices() if self.calibrator else []
        return self._source.warnings() + self._saved_warnings + calibrated

    def before(self, later: Sequence[Notice]) -> list[Notice]:
        """Its warnings, then those of a block downstream that do not repeat them."""
        known = self.warnings()
        said = {notice.code for notice in known} & {"tuning_changed", "frequency_changes"}
        return known + [notice for notice in later if notice.code not in said]


def keep_real_time(top: Any, source: Source) -> None:
    """Throttles files or a simulation to the link's sample rate."""
    if not source.is_radio:
        throttle = blocks.throttle(gr.sizeof_gr_complex, source.link.sample_rate)
        throttle.set_max_noutput_items(max(round(source.link.sample_rate / 50), 1))
        top.connect((source.block, 0), throttle, blocks.null_sink(gr.sizeof_gr_complex))


def read_options() -> ReadOptions:
    """The flags that say how to read the files."""
    return ReadOptions(**options.kept("reader"))


def read_recording(names: Sequence[Path]) -> tuple[Recording, Settings]:
    """The recording in the named files, and the settings with what it says filled in."""
    tables = options.tables()
    antennas, rate = count_antennas(tables["array"]), tables["frame"].get("sample_rate")
    recording = open_recording(names, antennas, read_options(), rate)
    settings = options.settings(recorded=recording.description)
    if recording.description.frequency_hz and settings.radio.frequency_hz:  # a flag overrides it
        description = recording.description.at_frequency(settings.radio.frequency_hz)
        recording = replace(recording, description=description)
    return recording, settings


def tuning_of(settings: Settings) -> Tuning:
    """What is known of the radio that made a recording."""
    rate = settings.link.sample_rate if "sample_rate" in settings.stated else None
    radio = settings.radio
    return Tuning(radio.frequency_hz, radio.gain_db, rate, radio.antenna)


def open_source(names: Sequence[Path], repeat: bool = False, one_antenna: bool = False) -> Source:
    """The named files; or, with none, the radio of --usrp or of the link file.

    one_antenna: a radio with no array gives one stream, and is no error.
    """
    if names and "args" in options.kept("radio"):
        raise click.UsageError("give files or --usrp, not both")
    if not names:
        return _open_radio(one_antenna)
    recording, settings = read_recording(names)
    link, tuning = settings.link, tuning_of(settings)
    period = link.frame_samples if repeat else 0
    return Source(
        RecordingSource(recording, link.sample_rate, period, tuning.sample_rate is not None),
        link,
        recording.channels,
        tuning,
        None if repeat else recording.samples,
        lambda: [*settings.warnings, *recording.warnings],
        paths=recording.paths,
        framed=settings.framed,
        recorded=recording.description,
    )


def _open_radio(one_antenna: bool) -> Source:
    """The radio of --usrp or of the link file. The link has the rate that the radio chose."""
    settings = options.settings()
    if not settings.radio.args:
        raise click.UsageError("give the files to read, or a radio with --usrp ARGS")
    alone = one_antenna and settings.link.array is None
    antennas = 1 if alone else options.required_array(settings.link).antennas
    with options.warnings_in_errors(settings):
        block = radio_source(settings.radio, antennas, settings.link.sample_rate)
    return Source(
        block,
        replace(settings.link, sample_rate=block.tuning.sample_rate or settings.link.sample_rate),
        antennas,
        block.tuning,
        None,
        lambda: [*settings.warnings, *(w for w in block.notices() if w != block.failure())],
        block.failure,
        framed=settings.framed,
        repeats=block.repeats,
    )
