"""`rrmimo listen`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from gnuradio import gr

from ..blocks.air_source import air_source
from ..calibration import Tuning
from ..calibration.record import Reference
from ..core.quantities import counted, format_quantity
from ..core.warnings import Notice, notices_of, warning_fields
from ..files.burst_channels import holds_bursts
from ..files.kinds import find_files
from ..files.pilot import load_pilot
from ..gui.setup import ListeningSetup
from ..listening.records import check_record_names
from ..listening.wifi import WIFI_RATE
from ..waveforms.nr_srs import SRS_SAMPLE_RATE, nr_srs
from . import inputs, listen_bursts, listen_emitters, options, output, window
from .command import PATH, Command, count
from .listen_mode import Mode, paths_of
from .running import Progress, conclude, run_flowgraph

if TYPE_CHECKING:
    from rich.console import RenderableType

_SRS = "srs"
_SIMULATED_SAMPLES = 1_000_000
_SIMULATED_ARRAY = {"shape": "ula", "antennas": 4}
# Each group of flags, and the modes that take it.
_FLAGS_OF = {
    "wifi": ("wifi",),
    "pilot": ("pilot",),
    "bursts": ("wifi", "pilot"),
    "emitters": ("emitters",),
}
_FOR_DISPLAY = ("recent", "spectrum_db")  # keys of a report that are no results


@click.command(cls=Command)
@click.option("--wifi", is_flag=True, help="Listen for 802.11a, g and n, at 20 MS/s or more.")
@click.option(
    "--pilot",
    type=PATH,
    metavar="FILE.cf32",
    help=f"Listen for this sequence; `{_SRS}` is a 5G sounding reference signal at 30.72 MS/s.",
)
@click.option("--sim", is_flag=True, help="Listen to simulated air.")
@click.option("--seed", type=count(0, 2**32 - 1), help="Of the simulated air.  [default: 0]")
@options.duration
@options.calibration
@options.calibrate
@click.option(
    "--log",
    type=PATH,
    metavar="FILE",
    help="Write a row for each burst or emitter: .csv or .jsonl.",
)
@window.gui
@options.json_and_overwrite
@listen_emitters.flags
@listen_bursts.flags
@options.array_and_rate
@options.radio
@inputs.files
def listen(
    files: Sequence[Path],
    wifi: bool,
    pilot: Path | None,
    sim: bool,
    seed: int | None,
    duration_s: float | None,
    calibration: Path | None,
    reference: Reference | None,
    log: Path | None,
    gui: bool,
) -> None:
    """Find the directions and channels of signals on the air.

    With no mode given, it lists each emitter in the band with its frequency, width and angle.
    --wifi gives each Wi-Fi sender's channel and angle, and --pilot those of a sequence that you
    know. Both also take one antenna, with no --array. A radio runs until Ctrl-C.

    Listen only where the law allows it. Payloads are never stored or shown.

    \b
      rrmimo listen --sim --gui
      rrmimo listen ch*.cf32 --array ula:4:0.5 --rate 2.4M
      rrmimo listen --usrp type=x300 --frequency 2437M --array ula:4:61mm --wifi
      rrmimo listen --sim --pilot srs --log pilots.csv --save-channels channels.npy
    """
    if wifi and pilot:
        raise click.UsageError("give --wifi or --pilot, not both")
    kind = "wifi" if wifi else "pilot" if pilot else "emitters"
    _check_flags(kind, bool(files), sim, seed)
    is_srs = pilot is not None and str(pilot) == _SRS and not pilot.is_file()
    sequence = nr_srs() if is_srs else load_pilot(pilot) if pilot else None
    _fill_in(kind, sim, None if files else WIFI_RATE if wifi else SRS_SAMPLE_RATE * is_srs)
    check_record_names(log, listen_bursts.saved_channels())
    options.check_outputs([log, listen_bursts.saved_channels()], [calibration])

    if saved := next(filter(holds_bursts, find_files(files) if files else ()), None):
        raise ValueError(f"{saved} holds saved channels, not samples; give it to `rrmimo estimate`")
    if sim:
        source = _simulated(kind, sequence, seed or 0, endless=gui or duration_s is not None)
    else:
        source = inputs.open_source(files, one_antenna=kind != "emitters")
    array, rate = source.link.array, source.link.sample_rate
    if source.antennas > 1 or kind == "emitters" or calibration or reference is not None:
        array = options.required_array(source.link)
    warnings = _rate_warnings(source, wifi) if files else []
    mode: Mode
    if kind == "emitters":
        mode = listen_emitters.EmitterMode(
            options.required_array(source.link), rate, source.is_radio, log
        )
    else:
        mode = listen_bursts.BurstMode(array, rate, source.is_radio, log, sequence)
    options.check_outputs(paths_of(mode), [calibration])

    samples = math.ceil(duration_s * rate - 1e-6) if duration_s else None
    run = _Run(source, mode, calibration, reference, samples, warnings)
    if gui:
        inputs.keep_real_time(run.top, source)
        setup = ListeningSetup(window.title_of(source), kind == "emitters", array, rate)
        run.finish(window.show(setup, source, run.run, run.report))
    else:
        run.finish(run.run())


def _check_flags(kind: str, has_files: bool, sim: bool, seed: int | None) -> None:
    for name, kinds in _FLAGS_OF.items():
        if kind not in kinds and (given := options.kept(name)):
            needs = " or ".join(f"--{other}" for other in kinds)
            why = f"does not go with --{kind}" if name == "emitters" else f"needs {needs}"
            raise click.UsageError(f"--{min(given).replace('_', '-')} {why}")
    if sim and (has_files or "args" in options.kept("radio")):
        raise click.UsageError("give only one of files, --usrp and --sim")
    if seed is not None and not sim:
        raise click.UsageError("--seed needs --sim")
    if not (sim or has_files or options.tables()["radio"].get("args")):
        raise click.UsageError("give the files to read, or --usrp ARGS, or --sim")


def _fill_in(kind: str, sim: bool, rate: float | None) -> None:
    """Gives the settings the defaults of this mode."""
    tables = options.tables()
    if rate and "sample_rate" not in tables["frame"]:
        options.set_table("frame", tables["frame"] | {"sample_rate": rate})
    if sim and not tables["array"]:
        options.set_table("array", _SIMULATED_ARRAY)
    elif tables["array"].get("antennas") == 1 and "positions" not in tables["array"]:
        if kind == "emitters":
            raise click.UsageError("finding emitters takes at least two antennas")
        options.set_table("array", {})


def _simulated(kind: str, pilot: Any, seed: int, endless: bool) -> inputs.Source:
    settings = options.settings()
    link = settings.link
    samples = None if endless else _SIMULATED_SAMPLES
    block = air_source(link.array, kind, link.sample_rate, seed, pilot=pilot, samples=samples)
    tuning = Tuning(sample_rate=link.sample_rate)
    return inputs.Source(
        block,
        link,
        block.air.antennas,
        tuning,
        samples,
        lambda: [*settings.warnings],
        air=block.air,
    )


def _rate_warnings(source: inputs.Source, needed: bool) -> list[Notice]:
    if source.tuning.sample_rate is not None:
        return []
    if needed:
        raise click.UsageError("the files state no sample rate; give it, as in --rate 20M")
    rate = format_quantity(source.link.sample_rate, "S/s")
    text = f"the files state no sample rate, so frequencies and times are for {rate}"
    return [Notice("rate_assumed", f"{text}; give --rate to change it")]


class _Run:
    """The flowgraph, its files and its results."""

    def __init__(
        self,
        source: inputs.Source,
        mode: Mode,
        calibration: Path | None,
        reference: Reference | None,
        samples: int | None,
        warnings: list[Notice],
    ) -> None:
        self.top = gr.top_block()
        self._source, self._mode, self._warnings = source, mode, warnings
        self._samples = min(filter(None, (samples, source.samples)), default=None)
        self._feed = inputs.Feed(self.top, source, calibration, reference, samples)
        self._ending: list[Notice] = []
        for port, stream in enumerate(self._feed.streams):
            self.top.connect(stream, (mode.listener, port))

    def report(self) -> dict[str, Any]:
        report = self._mode.listener.report()
        return report | warning_fields(self._warnings + self._feed.before(notices_of(report)))

    def run(self, wanted: Callable[[], bool] = lambda: True) -> bool:
        """Runs for as long as it is `wanted`. Returns whether Ctrl-C came."""
        mode, source = self._mode, self._source
        with ExitStack() as opened:
            for files in mode.files:
                opened.enter_context(files).open()
            mode.begin()
            interrupted = run_flowgraph(
                self.top,
                Progress(self._samples, "samples", self._live),
                lambda: mode.listener.position,
                lambda: mode.listener.ended or source.failure() or not wanted(),
                list if self._samples else self._feed.warnings,
            )
            for files in mode.files:  # a run that ended before it found anything keeps old files
                in_vain = not files.records and bool(interrupted or source.failure())
                self._ending += files.end(complete=not (in_vain and files.replaces_old))
        return interrupted

    def finish(self, interrupted: bool) -> None:
        """Prints the results and sets the exit status."""
        report, air = self.report(), self._source.air
        report["warnings"] += self._ending
        shown = [self._title(report), *self._mode.shown(report, True)]
        if air and air.array:
            angles = ", ".join(f"{sent['aoa_deg']:g}" for sent in air.truth())
            shown += ["", f"The simulated angles are {angles} degrees."]
        if (written := paths_of(self._mode)) and not self._ending:
            shown += ["", f"Wrote {' and '.join(map(str, written))}."]
        result = {key: value for key, value in report.items() if key not in _FOR_DISPLAY}
        output.finish(result | ({"truth": air.truth()} if air else {}), *shown)
        conclude(self._source.failure(), interrupted and self._samples is not None)

    def _title(self, report: dict[str, Any]) -> str:
        source = self._source
        rate = source.link.sample_rate
        return (
            f"{'Simulated: ' if source.air else ''}{counted(source.antennas, 'antenna')} at "
            f"{format_quantity(rate, 'S/s')}, for {report['sample'] / rate:.3g} s."
        )

    def _live(self) -> RenderableType:
        from rich.console import Group

        report = self._mode.listener.report()
        return Group(self._title(report), *self._mode.shown(report, False))
