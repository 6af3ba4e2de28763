"""The receiving flowgraph that `demo` and `receive` run, and how its results are shown."""

from __future__ import annotations

import re
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from gnuradio import blocks, gr

from ..blocks.sample_rate import COMBINERS, receiver
from ..calibration.record import Reference
from ..core.logs import check_log_name
from ..core.quantities import format_quantity
from ..core.text import printable
from ..core.warnings import Notice, notices_of, warning_fields
from ..core.writing import OutputFiles, Records, holds_data
from ..estimation.own import method_name
from ..grid.frame_item import Items
from ..results.figure import draw_run
from ..results.history import History
from ..results.images import check_figure_name
from ..results.log import FrameLog
from ..results.scores import ChannelScores, SymbolScores
from ..results.taps import FrameTap, ReceiverTap, Symbols
from . import data, options, output
from .command import stack
from .inputs import Feed, Source
from .interferers import interferer_table
from .no_frames import Explainer
from .running import Progress, conclude, run_flowgraph

if TYPE_CHECKING:
    from rich.console import RenderableType

receiver_options = stack(
    options.estimator,
    options.estimator_option(
        "--combiner",
        "The beamformer: MMSE, zero-forcing or maximum-ratio.  [default: mmse]",
        click.Choice(COMBINERS, case_sensitive=False),
    ),
    options.estimator_option(
        "--reject-interference/--no-reject-interference",
        "Whether to null interferers and late echoes.  [default: reject-interference]",
    ),
)


@dataclass(frozen=True)
class Outputs:
    """The files that a run writes."""

    symbols: Path | None = None
    log: Path | None = None
    plot: Path | None = None
    data: Path | None = None

    def symbol_files(self, users: int) -> list[Path]:
        """Each user's file of symbols, if they are wanted."""
        return [self.symbols / f"user{k}.cf32" for k in range(users)] if self.symbols else []

    def data_files(self, users: int) -> list[Path]:
        """Each user's file of decoded data, if they are wanted."""
        return [self.data / f"user{k}.bin" for k in range(users)] if self.data else []

    def stale_warnings(self, users: int) -> list[Notice]:
        """Warns of the files that a run with more users has left in the folders."""
        return _stale(self.symbols, "cf32", users) + _stale(self.data, "bin", users)

    def check(self, users: int, read: list[Path | None]) -> None:
        """Raises if one cannot be written, or is among the files that are `read`."""
        if self.log:
            check_log_name(self.log)
        if self.plot:
            check_figure_name(self.plot)
        for flag, folder in (("--symbols-out", self.symbols), ("--data-out", self.data)):
            if folder and folder.exists() and not folder.is_dir():
                raise click.UsageError(f"{flag} takes a folder, and {folder} is a file")
        unmade = [folder for folder in (self.symbols, self.data) if folder and not folder.exists()]
        paths = (*self.symbol_files(users), *self.data_files(users), self.log, self.plot)
        options.check_outputs([p for p in paths if p and p.parent not in unmade], read)


def _stale(folder: Path | None, ending: str, users: int) -> list[Notice]:
    names = (path.name for path in folder.iterdir()) if folder else ()
    numbered = (re.fullmatch(rf"user([1-9][0-9]*)\.{ending}", name) for name in names)
    stale = sorted(int(match[1]) for match in numbered if match and int(match[1]) >= users)
    if not stale:
        return []
    text = f"{folder} also holds {', '.join(f'user{k}.{ending}' for k in stale)}"
    return [Notice("stale_outputs", f"{text}, which this run did not write")]


class Reception:
    """Source, calibrator, receiver and sinks, connected in `top` but not yet started.

    More can be attached to `receiver` before `run`: ports 0 to K-1 carry symbols, port K frame
    items, and `report` messages.
    """

    def __init__(
        self,
        source: Source,
        outputs: Outputs,
        calibration: Path | None = None,
        reference: Reference | None = None,
        samples: int | None = None,
    ) -> None:
        """`calibration` and `reference` are the calibrator's; `samples` limits the input."""
        self.source, self.link = source, source.link
        self.top = gr.top_block()
        self.receiver = receiver(self.link, frame_output=True, **options.kept("estimator"))
        self._outputs = outputs
        self._samples = min(filter(None, (samples, source.samples)), default=None)
        self._feed = Feed(self.top, source, calibration, reference, samples)
        outputs.check(self.link.users, [])

        self._clock = blocks.null_sink(gr.sizeof_gr_complex)
        self.top.connect((source.block, 0), self._clock)
        for port, stream in enumerate(self._feed.streams):
            self.top.connect(stream, (self.receiver, port))
        self._explainer = Explainer(self.top, source, self._samples)
        self._connect_sinks()

    def _connect_sinks(self) -> None:
        link, outputs = self.link, self._outputs
        simulated = self.source.scene is not None
        self._symbol_scores = SymbolScores(link, expected=simulated and not data.paths())
        self._channel_scores = ChannelScores(link) if simulated else None
        self._history = History(link)
        self._log = FrameLog(outputs.log, link) if outputs.log else None
        self._files = OutputFiles(
            [*outputs.symbol_files(link.users), *filter(None, [outputs.log])],
            "frame",
            unrepeatable=self.source.is_radio,
            watched=outputs.log,
        )
        self._ending: list[Notice] = []
        self._frames = 0
        self._in_vain = False
        # A block lives as long as its flowgraph, so one that held `self.top` would never be freed.
        take = partial(Reception._take, weakref.proxy(self))
        self._sinks: list[Any] = [ReceiverTap(link, take)]
        for port in range(link.users + 1):
            self.top.connect((self.receiver, port), (self._sinks[0], port))
        if self._channel_scores:
            self._sinks.append(FrameTap(link, [self._channel_scores.take_truth]))
            self.top.connect((self.source.block, link.antennas), self._sinks[-1])
        self._delivery = data.Delivery(link, outputs.data_files(link.users), self.source.is_radio)
        for user, sink in enumerate(self._delivery.sinks):
            self._sinks.append(sink)
            self.top.connect((self.receiver, user), sink)

    def _take(self, items: Items, symbols: Symbols) -> None:
        records: list[Records] = [*symbols] if self._outputs.symbols else []
        records += [self._log.lines(items)] if self._log else []
        if records:
            self._files.append(*records)
        self._frames += len(items)
        self._symbol_scores.take(symbols)
        if self._channel_scores:
            self._channel_scores.take(items)
        if self._outputs.plot:
            self._history.take(items)
            self._history.take_symbols(symbols)

    def report(self) -> dict[str, Any]:
        """The object of --json, as things stand."""
        report: dict[str, Any] = self.receiver.report()
        for user in report["users"]:
            user |= self._symbol_scores.of(user["user"]) | self._delivery.of(user["user"])
            user |= self._channel_scores.of(user["user"]) if self._channel_scores else {}
            if self._feed.calibrator and self._channel_scores:  # the truth is not calibrated
                user |= {"nmse_db": None, "ls_nmse_db": None}
        notices = self._feed.before(notices_of(report)) + self._delivery.notices()
        return report | warning_fields(notices)

    def done(self) -> bool:
        """Whether all the input that is wanted has been handled, or no more can come."""
        return all(sink.finished for sink in self._sinks) or self.source.failure() is not None

    def run(self, wanted: Callable[[], bool] = lambda: True) -> bool:
        """Runs under a live table for as long as it is `wanted`. Returns whether Ctrl-C came."""
        outputs, frame_samples = self._outputs, self.link.frame_samples
        total = self._samples and self._samples / frame_samples
        for folder in filter(None, (outputs.symbols, outputs.data)):
            folder.mkdir(parents=True, exist_ok=True)
        with self._files as files, self._delivery.writing():
            files.open()
            if self._log and outputs.log:
                files.write_header(outputs.log, self._log.header)
            interrupted = run_flowgraph(
                self.top,
                Progress(total, "frame periods", self._live),
                lambda: self._clock.nitems_read(0) / frame_samples,
                lambda: self.done() or not wanted(),
                list if self._samples else self._feed.warnings,
                self._drain,
            )
            # The files are complete once they hold all that the report counts; but a run that
            # was stopped before its first frame must not cost the old ones.
            self._in_vain = not self._frames and bool(interrupted or self.source.failure())
            self._ending = files.end(complete=not (self._in_vain and files.replaces_old))
        return interrupted

    def _drain(self) -> bool:
        """Ends the receiver's streams. Returns whether the sinks have taken their last frames."""
        self.receiver._end_streams()
        return all(sink.finished for sink in self._sinks)

    def finish(self, interrupted: bool) -> None:
        """Writes the figure, prints the results and sets the exit status."""
        outputs, report = self._outputs, self.report()
        report["warnings"] += self._ending or outputs.stale_warnings(self.link.users)
        if not (report["frames"] or self.source.failure()):
            report["warnings"] += self._explainer.notices(report["dropped_frames"])
        failure, plot = self.source.failure(), outputs.plot
        if plot and self._in_vain and holds_data(plot):
            plot = None
        if plot:
            try:
                draw_run(plot, self.link, report, self._history, self._title(report))
            except OSError as error:  # the results must still be printed
                failure, plot = failure or f"{plot}: {error.strerror or error}", None
        symbols = outputs.symbol_files(self.link.users)
        written = [" to ".join(map(str, dict.fromkeys(symbols[:1] + symbols[-1:])))]
        streamed = () if self._ending else (*written, outputs.log)
        written = [str(name) for name in (*streamed, *self._delivery.written(), plot) if name]
        rows = output.with_nanoseconds(report["users"])
        table = output.explained_table(self._columns(report), rows, self.link.array)
        shown = [self._title(report), "", table, *interferer_table(report, legend=True)]
        shown += ["", f"Wrote {', '.join(written)}."] if written else []
        output.finish(report, *shown)
        conclude(failure, interrupted and self._samples is not None)

    def _title(self, report: dict[str, Any]) -> str:
        link = self.link
        method = method_name(options.kept("estimator").get("method", "auto"))
        return (
            f"{'Simulated: ' if self.source.scene else ''}{link.antennas} antennas at "
            f"{format_quantity(link.sample_rate, 'S/s')}, method {method}; "
            f"frames: {report['frames']} received, {report['dropped_frames']} dropped"
        )

    def _columns(self, report: dict[str, Any]) -> list[output.Column]:
        users = report["users"]
        hidden = ["present"] if all(user["present"] for user in users) else []
        # Show the counts only if a user is missing from over 1% of the frames.
        if not any(0 < user["frames"] < 0.99 * report["frames"] for user in users):
            hidden.append("frames")
        if self.source.scene:  # make room for the true values; no carrier offsets are simulated
            hidden += ["cfo_hz"] if "frames" in hidden else ["cfo_hz", "present"]
        return output.for_link((c for c in output.USER_COLUMNS if c.key not in hidden), self.link)

    def _live(self) -> RenderableType:
        from rich.console import Group

        report = self.report()
        lock = "" if report["locked"] else "; searching"
        warnings = [f"warning: {printable(text)}" for text in self.receiver.report()["warnings"]]
        table = output.table(self._columns(report), output.with_nanoseconds(report["users"]))
        return Group(
            printable(self._title(report)) + lock, table, *interferer_table(report), *warnings
        )
