"""`rrmimo listen` with no mode given: the emitters in the band, and one of them as a file."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..blocks.listener import Listener
from ..core.array import Array
from ..core.logs import csv_row, is_csv, json_row
from ..core.quantities import DEGREES, FREQUENCY, counted, format_quantity
from ..core.warnings import notices_of, warning_fields
from ..core.writing import OutputFiles, is_stream
from ..listening.emitters import INTERVAL_S, Emitter, EmitterKernel
from ..listening.tuner import Channel, Samples, make_tuner
from . import options, output
from .command import PATH, Parsed, stack
from .output import Column

if TYPE_CHECKING:
    from rich.console import RenderableType


def _parse_channel(text: str) -> Channel:
    frequency, *angles = text.split("@")
    if len(angles) > 2:
        raise ValueError(f"{text!r} is not like 120k, 120k@-25, or 120k@-25@10 with elevation")
    return Channel(FREQUENCY.parse(frequency), *map(DEGREES.parse, angles))


_option, _HERTZ = options.group("emitters", "Emitters"), Parsed("hz", FREQUENCY.parse)
flags = stack(
    _option("--resolution", "The width of the spectrum's bins, at most.  [default: 1250]", _HERTZ),
    _option(
        "--tune",
        "Write the emitter at this frequency from the centre to --out, with the others nulled. "
        "Add its angle where several share the frequency, as in 120k@-25.",
        Parsed("hz[@deg]", _parse_channel),
    ),
    _option("--tune-width", "The width of its filter.  [default: as measured]", _HERTZ),
    _option("--out", "The file of that emitter's complex samples.", PATH, metavar="FILE.cf32"),
)

_LIVE_ROWS = 15
_RAW_ENDINGS = ("", ".cf32", ".fc32", ".cfile", ".raw", ".bin", ".dat", ".iq")
_LOG_KEYS = ("sample", "time_s", *Emitter._fields[:8])
_COLUMNS = (
    Column("centre_khz", "centre\n(kHz)", ".1f", "from the centre of the band"),
    Column("width_khz", "width\n(kHz)", ".1f", "which holds 98% of its power"),
    Column("aoa_deg", "angle\n(deg)", ".1f", output.ANGLE_MEANING),
    Column("aoa_std_deg", "±\n(deg)", ".2f", "standard deviation of that angle"),
    Column("elevation_deg", "elevation\n(deg)", ".1f", output.ELEVATION_MEANING),
    Column("snr_db", "SNR\n(dB)", ".1f", "signal-to-noise ratio per antenna, within its width"),
    Column("first_s", "first\n(s)", ".1f", "when it was first heard"),
    Column("last_s", "last\n(s)", ".1f", "when it was last heard"),
    Column("active", "active", "", "whether it was heard at the end"),
)


class _TuningKernel(EmitterKernel):
    """Feeds a tuner too, whose report goes under `tuned`."""

    def __init__(self, array: Array, rate: float, given: dict[str, Any]) -> None:
        super().__init__(array, rate, given.get("resolution"))
        self.tuner = make_tuner(array, rate, given["tune"], given.get("tune_width"))

    def push(self, streams: Sequence[Samples]) -> None:
        super().push(streams)
        self.tuner.push(streams)

    def skip(self, lost: int) -> None:
        super().skip(lost)
        self.tuner.skip(lost)

    def finish(self) -> None:
        super().finish()
        self.tuner.finish()

    def report(self) -> dict[str, Any]:
        report, tuned = super().report(), self.tuner.report()
        # Both check the antennas' health, and would say the same twice.
        own = [notice for notice in notices_of(tuned) if notice.code not in report["warning_codes"]]
        del tuned["warnings"], tuned["warning_codes"]
        return report | {"tuned": tuned or None, **warning_fields(notices_of(report) + own)}


class _Recorder(Listener):
    """Appends to `log` after each interval, and to `out` what the kernel has tuned to."""

    def __init__(
        self,
        kernel: EmitterKernel,
        antennas: int,
        rate: float,
        log: OutputFiles | None,
        out: OutputFiles | None,
    ) -> None:
        super().__init__("emitter_finder", kernel, antennas, rate, INTERVAL_S)
        self._finder, self._rate, self._log, self._out = kernel, rate, log, out
        self._logged = 0

    def _pushed(self) -> None:
        finder = self._finder
        if self._out and isinstance(finder, _TuningKernel) and len(tuned := finder.tuner.take()):
            self._out.append(tuned)
        if self._log and finder.intervals() > self._logged:
            self._logged = finder.intervals()
            text = csv_row if is_csv(self._log.names[0]) else json_row
            if rows := [text(self._row(one)) for one in finder.emitters() if one.active]:
                self._log.append(rows)

    def _row(self, emitter: Emitter) -> dict[str, Any]:
        values = (round(emitter.last_s * self._rate), emitter.last_s, *emitter)
        rounded = (round(value, 6) if isinstance(value, float) else value for value in values)
        return dict(zip(_LOG_KEYS, rounded, strict=False))


class EmitterMode:
    """The `Mode` that lists emitters."""

    def __init__(self, array: Array, rate: float, is_radio: bool, log: Path | None) -> None:
        given = options.kept("emitters")
        _check_flags(given)
        self._array = array
        self._log = OutputFiles([log], "row", unrepeatable=is_radio, watched=log) if log else None
        out = None
        if "tune" in given:
            kernel: EmitterKernel = _TuningKernel(array, rate, given)
            out = OutputFiles([given["out"]], "sample", unrepeatable=is_radio)
        else:
            kernel = EmitterKernel(array, rate, given.get("resolution"))
        self.files = [files for files in (self._log, out) if files]
        self.listener = _Recorder(kernel, array.antennas, rate, self._log, out)

    def begin(self) -> None:
        if self._log and is_csv(name := self._log.names[0]):
            self._log.write_header(name, csv_row(_LOG_KEYS))

    def shown(self, report: dict[str, Any], final: bool) -> list[RenderableType]:
        emitters = report["emitters"]
        shown: list[RenderableType] = [f"{counted(len(emitters), 'emitter')}."]
        if not final:
            ranked = sorted(emitters, key=lambda one: (not one["active"], -one["snr_db"]))
            emitters = sorted(ranked[:_LIVE_ROWS], key=lambda one: one["frequency_hz"])
        rows = [
            one | {"centre_khz": one["frequency_hz"] / 1e3, "width_khz": one["bandwidth_hz"] / 1e3}
            for one in emitters
        ]
        if rows and final:
            shown += ["", output.explained_table(_COLUMNS, rows, self._array)]
        elif rows:
            shown += ["", output.table(_COLUMNS, rows)]
        if more := len(report["emitters"]) - len(rows):
            shown.append(f"... and {more} more.")
        return shown + (["", _tuned_text(report["tuned"])] if report.get("tuned") else [])


def _check_flags(given: dict[str, Any]) -> None:
    if "tune" in given and "out" not in given:
        raise click.UsageError("--tune needs --out FILE.cf32")
    for name in given.keys() & {"out", "tune_width"}:
        if "tune" not in given:
            raise click.UsageError(f"--{name.replace('_', '-')} needs --tune")
    out = given.get("out")
    if out and out.suffix.lower() not in _RAW_ENDINGS and not is_stream(out):
        raise click.UsageError(f"--out holds raw complex floats, so end it in .cf32, unlike {out}")


def _tuned_text(tuned: dict[str, Any]) -> str:
    text = (
        f"Tuned to {format_quantity(tuned['frequency_hz'], 'Hz')}, "
        f"{tuned['bandwidth_hz'] / 1e3:.1f} kHz wide; "
        f"the samples are at {format_quantity(tuned['sample_rate'], 'S/s')}."
    )
    if tuned["snr_db"] is None:
        return text
    angle = "" if tuned["aoa_deg"] is None else f" from {tuned['aoa_deg']:z.1f} degrees"
    others = counted(tuned["nulled"], "other")
    return f"{text} The signal{angle} has an SNR of {tuned['snr_db']:.0f} dB, with {others} nulled."
