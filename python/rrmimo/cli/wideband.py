"""`rrmimo estimate --axes`: channel data over subcarriers."""

import math
from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from ..calibration import Calibration
from ..config.arrays import count_antennas
from ..core.array import Array
from ..core.checks import check_number, errors_about
from ..core.inputs import identity
from ..core.quantities import counted
from ..core.warnings import Notice, notices_of, warning_fields
from ..estimation.wideband import (
    WIDEBAND_METHODS,
    WidebandEstimate,
    check_grid_size,
    estimate_wideband,
)
from ..files.arrays import open_arrays
from ..files.axes import check_axes
from ..files.burst_channels import BurstChannels, holds_bursts
from ..files.grids import Grids
from ..files.kinds import ARRAY_KINDS, find_files, kind_of
from ..files.samples import ComplexArray
from ..files.snapshots import npy_output, window_length
from ..health.grids import check_grid
from ..results.images import check_figure_name
from ..results.paths_figure import MAX_PANELS, Panel, draw_panels, panel_of
from . import inputs, options, output, rows, snapshot_flags
from .checked import WINDOW_VALUES
from .output import Column
from .rows import Row
from .running import Progress
from .subcarriers import Subcarriers

MAX_ESTIMATES = 100_000  # the report is held in memory, at some kilobytes for each
_NS_PER_S = 1e9
# An array has two antennas or more, so one antenna is estimated as the only usable one of these.
_PAIR = Array.ula(2)
_FINDINGS: tuple[str, ...] = (
    "aoa_deg",
    "elevation_deg",
    "delay_s",
    "delay_spread_s",
    "error_var",
    "noise_var",
)
_FINDINGS += ("snr_db", "model", "aoa_std_deg", "elevation_std_deg", "spread_deg", "fit_quality")
_NO_FINDINGS = dict.fromkeys(("present", *_FINDINGS)) | {"paths": ()}
_COLUMNS = (
    Column("name", "input"),
    Column("sender", "sender"),
    Column("aoa_deg", "angle\n(deg)", ".1f", f"{output.ANGLE_MEANING}, of the strongest cluster"),
    rows.ELEVATION._replace(format=".1f"),
    Column("delay_ns", "delay\n(ns)", ".1f", "mean delay, which includes the receiver's timing"),
    Column("delay_spread_ns", "spread\n(ns)", ".1f", "RMS delay spread"),
    Column(
        "share", "share", ".0%", f"of the power, for each path with {rows.MIN_SHARE:.0%} or more"
    ),
    Column("snr_db", "SNR\n(dB)", ".1f", "signal-to-noise ratio per antenna and subcarrier"),
    Column("nmse_db", "NMSE\n(dB)", ".1f", "predicted error, with the filled-in subcarriers"),
    Column("path_count", "paths", "d", "how many were found; --json lists them all"),
    Column("model", "model", "", "the kind of channel model that was chosen"),
)


@dataclass(frozen=True, eq=False)
class _Job:
    """How every window is estimated. `array` is None for a single antenna."""

    array: Array | None
    method: str
    noise_var: float | NDArray[np.float64] | None
    calibration: Calibration | None
    sample_rate: float | None  # that the calibration's delays count in

    def estimate(
        self, z: NDArray[np.complex64], band: Subcarriers
    ) -> tuple[WidebandEstimate | None, Row]:
        """The estimate of one window, if it holds any pilot, and its keys in the report."""
        warnings = band.warnings_for(z)
        z = np.where(band.skipped[:, None], np.complex64(np.nan), z)
        usable = np.ones(z.shape[-1], np.bool_)
        if self.calibration:
            z, usable = self._corrected(z, band, self.calibration), self.calibration.usable
        elif not self.array:
            z, usable = z.repeat(2, axis=-1), np.array([True, False])
        checked = check_grid(z, usable)
        warnings += checked.warnings
        fit = None
        if checked.pilots.any():
            array, usable = self.array or _PAIR, checked.usable
            fit = estimate_wideband(
                checked.z, array, band.hz, self.noise_var, self.method, usable=usable
            )
            warnings += [w for w in notices_of(vars(fit)) if self.array or w.code != "one_antenna"]
        found = _findings(fit) if fit else _NO_FINDINGS
        return fit, {"lost_snapshots": checked.lost, **found, **warning_fields(warnings)}

    def with_noise(self, measured: NDArray[np.float64] | None) -> "_Job":
        """With the noise that a file gives, unless a flag says otherwise."""
        if measured is None or self.noise_var is not None or self.calibration:
            return self
        return replace(self, noise_var=measured)

    def _corrected(
        self, z: NDArray[np.complex64], band: Subcarriers, calibration: Calibration
    ) -> NDArray[np.complex64]:
        with np.errstate(invalid="ignore", over="ignore"):  # `check_grid` reports infinities
            z = calibration.correct(z)
            if self.sample_rate:
                delays_s = [c.delay_samples / self.sample_rate for c in calibration.channels]
                z *= np.exp(2j * np.pi * np.outer(band.hz, delays_s))
        return z


def estimate_grids(
    names: Sequence[Path],
    noise_var: float | None,
    window: int | None,
    out: Path | None,
    calibration: Path | None,
) -> None:
    """Runs the command, with the flags of `subcarriers.flags` among the context's."""
    flags = options.kept("grid")
    _check_flags(flags)
    paths = _data_files(names)
    datasets, warnings = _open(paths, flags)
    if "subcarrier_spacing" not in flags and not all(data.bursts for data in datasets):
        raise click.UsageError("--axes needs --subcarrier-spacing, such as 312.5k for Wi-Fi")
    lengths = _window_lengths(datasets, window)
    bands = [
        Subcarriers.at(data.bursts.subcarriers_hz)
        if data.bursts
        else Subcarriers.of_flags(data.length("subcarrier"))
        for data in datasets
    ]
    job = _job(noise_var, calibration, warnings)
    warnings += [w for band in bands for w in band.warnings() if "subcarrier_spacing" in flags]
    if plot := flags.get("plot"):
        check_figure_name(plot)
    snapshot_flags.check_out(out)
    options.check_outputs([out, plot], [*paths, calibration])

    found: list[Row] = []
    panels: dict[int, Panel] = {}  # by row
    done, total = 0, sum(data.length("link") * data.length("snapshot") for data in datasets)
    with (
        npy_output(out, datasets) if out else nullcontext() as store,
        closing(Progress(total, "snapshots")) as progress,
    ):
        for number, (data, band, length) in enumerate(zip(datasets, bands, lengths, strict=True)):
            for part in data.windows(length):
                row, z = rows.new_row(len(found), data.name, part), data.read(part)
                measured = None
                if data.bursts:
                    facts, measured = data.bursts.describe(part.place[0])
                    row |= facts
                with errors_about(rows.row_name(row)):
                    fit, findings = job.with_noise(measured).estimate(z, band)
                if store:
                    channel = fit.channel[..., : z.shape[-1]] if fit else np.full_like(z, np.nan)
                    store(number, part, channel)
                if plot and fit and len(panels) < MAX_PANELS:
                    panels[len(found)] = panel_of(fit, job.array, band.hz)
                found.append(row | findings)
                progress.update(done := done + len(z))
        rows.check_estimated(found)
        if plot:
            estimates = sum(bool(row["model"]) for row in found)
            titles = rows.short_names([found[index] for index in panels])
            draw_panels(list(panels.values()), titles, estimates, plot)
    columns = [column for column in _COLUMNS if job.array or column.key != "aoa_deg"]
    rows.report(found, list(dict.fromkeys(warnings)), columns, _lines, job.array, [out, plot])


def _check_flags(flags: dict[str, Any]) -> None:
    if "subcarrier_order" in flags and "subcarrier_indices" in flags:
        raise click.UsageError("--subcarrier-indices give the order too; drop --subcarrier-order")
    flat = [*options.kept("estimator"), *options.kept("reader")]
    source = click.get_current_context().get_parameter_source("dc")
    flat += ["dc"] * (source is not click.core.ParameterSource.DEFAULT)
    if spare := [key for key in flat if key not in ("method", "variable")]:
        flag, other = (key.replace("_", "-") for key in (spare[0], min(flags, default="axes")))
        raise click.UsageError(f"--{flag} is for flat channels, and does not go with --{other}")
    if options.kept("estimator").get("method", "auto") not in WIDEBAND_METHODS:
        raise click.UsageError(f"with --axes, --method is one of {', '.join(WIDEBAND_METHODS)}")


def _data_files(names: Sequence[Path]) -> list[Path]:
    """The named files but for the array's positions, which data sets keep in the same folder."""
    paths, positions = find_files(names), options.tables()["array"].get("positions")
    if not isinstance(positions, Path):
        return paths
    return [path for path in paths if identity(path) != identity(positions)] or paths


def _open(paths: Sequence[Path], flags: dict[str, Any]) -> tuple[list[Grids], list[Notice]]:
    antennas = count_antennas(options.tables()["array"])
    axes, listed = flags.get("axes", ()), len(flags.get("subcarrier_indices", ())) or None
    datasets, warnings = [], []
    for path in paths:
        if holds_bursts(path):
            datasets.append(_bursts(path, flags, antennas))
            continue
        if "sender" in flags:
            raise click.UsageError(f"--sender is for what `rrmimo listen` saves, unlike {path}")
        if kind_of(path) not in ARRAY_KINDS:
            raise ValueError(
                f"{path} is not a .npy, .npz, .mat or HDF5 file, as channel data must be; the "
                "manual's page on channel data shows how to convert a Wi-Fi card's log"
            )
        for stored in open_arrays(path, inputs.read_options().variable, antennas):
            warnings += check_axes(stored.name, stored.shape, axes, antennas, listed)
            warnings += snapshot_flags.array_warnings(stored)
            datasets.append(Grids(stored, axes))
    return datasets, warnings


def _bursts(path: Path, flags: dict[str, Any], antennas: int | None) -> Grids:
    """Each burst is estimated on its own, unless they are one sender's or called snapshots."""
    bursts = BurstChannels.open(path, flags.get("sender"))
    if (found := bursts.shape[-1]) != (antennas or 1):
        given = f"the array has {antennas}" if antennas else "there is no --array"
        raise ValueError(f"{path} holds the channels of {counted(found, 'antenna')}, but {given}")
    pooled = "sender" in flags or "snapshot" in flags.get("axes", ())
    axes = ("snapshot" if pooled else "link", "subcarrier", "antenna")
    return Grids(ComplexArray(str(path), bursts), axes, bursts)


def _window_lengths(datasets: Sequence[Grids], window: int | None) -> list[int]:
    """The snapshots per estimate of each input. ValueError for sizes past the limits."""
    lengths, estimates = [], 0
    for data in datasets:
        total, subcarriers, antennas = map(data.length, ("snapshot", "subcarrier", "antenna"))
        longest = window or max(1, WINDOW_VALUES // (subcarriers * antennas))
        lengths.append(min(total, window_length(total, longest, even=not window)))
        with errors_about(f"{data.name}, of shape {data.shape}"):
            check_grid_size(1, subcarriers, max(antennas, _PAIR.antennas))
        with errors_about(f"--snapshots {window} is too many for {data.name}"):
            check_grid_size(lengths[-1], subcarriers, max(antennas, _PAIR.antennas))
        estimates += data.length("link") * math.ceil(total / lengths[-1])
        if estimates > MAX_ESTIMATES:
            raise ValueError(
                f"{data.name}, of shape {data.shape}, brings the run to {estimates} estimates, and "
                f"the limit is {MAX_ESTIMATES}; check --axes, raise --snapshots or split the data"
            )
    return lengths


def _job(noise_var: float | None, calibration: Path | None, warnings: list[Notice]) -> _Job:
    settings = options.settings()
    array, tuning = settings.link.array, inputs.tuning_of(settings)
    warnings += settings.warnings
    if noise_var is not None:
        check_number("--noise-var", noise_var, 0)
    known = Calibration.load(calibration) if calibration else None
    sample_rate = None
    if known:
        known.check_antennas(array.antennas if array else 1)
        warnings += known.notices(tuning)
        if not (sample_rate := known.tuning.sample_rate or tuning.sample_rate):
            advice = "without its sample rate only gain and phase are undone; give --rate"
            warnings += snapshot_flags.delay_warnings(known, advice)
    method = options.kept("estimator").get("method", "auto")
    return _Job(array, method, snapshot_flags.corrected_noise(noise_var, known), known, sample_rate)


def _findings(fit: WidebandEstimate) -> Row:
    found = {"present": fit.detected} | {name: getattr(fit, name) for name in _FINDINGS}
    return found | {"paths": [path._asdict() for path in fit.paths]}


def _lines(row: Row) -> list[Row]:
    """The table's line for an estimate, and one for each path that matters."""
    if not row["model"]:
        return [row]
    with np.errstate(divide="ignore", invalid="ignore"):
        nmse_db = 10 * np.log10(np.divide(row["error_var"], row["noise_var"])) - row["snr_db"]
    summary = row | {"nmse_db": nmse_db, "path_count": len(row["paths"])}
    summary["delay_spread_ns"] = row["delay_spread_s"] * _NS_PER_S
    strong = [path for path in row["paths"] if path["power"] >= rows.MIN_SHARE]
    blank: Row = dict.fromkeys(("delay_spread_ns", "snr_db", "nmse_db", "path_count", "model"), "")
    blank |= {"sender": ""} if row.get("sender") else {}
    lines: list[Row] = [summary | {"share": ""} if strong else summary]
    lines += [path | blank | {"name": "  path", "share": path["power"]} for path in strong]
    return [line | {"delay_ns": line["delay_s"] * _NS_PER_S} for line in lines]
