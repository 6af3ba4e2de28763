"""`rrmimo estimate`."""

from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from ..calibration import Calibration
from ..calibration.tuning import TuningCheck
from ..config.arrays import count_antennas
from ..config.settings import Settings
from ..core.array import Array
from ..core.checks import errors_about
from ..core.quantities import NUMBER
from ..core.warnings import Notice, notices_of, warning_fields
from ..estimation import estimator
from ..estimation.options import Estimator
from ..estimation.result import Estimate
from ..files.arrays import open_arrays
from ..files.kinds import ARRAY_KINDS, find_files, kind_of, names_another_format, unread_warnings
from ..files.samples import is_vector
from ..files.snapshots import Snapshots, npy_output
from ..health.check import DC_CHOICES, CheckedChannels
from . import inputs, options, output
from .checked import checked_windows
from .command import PATH, Command, Parsed, count
from .output import Column
from .running import Progress

_MAX_ROWS = 200
_HARMLESS_DELAY_SAMPLES = 0.25  # turns the phase by 45° at the edge of the sampled band
_MIN_SHARE = 0.05  # of the power, for a further cluster to get a line in the table
_MAX_WARNINGS = 20
_FINDINGS = ("aoa_deg", "aoa_std_deg", "spread_deg", "rank", "fit_quality", "model", "noise_var")
_NO_FINDINGS = dict.fromkeys(("present", *_FINDINGS, "snr_db", "cfo_hz")) | {"clusters": ()}
_COLUMNS = (
    Column("name", "input"),
    Column("aoa_deg", "angle\n(deg)", ".2f", output.ANGLE_MEANING),
    Column("aoa_std_deg", "±\n(deg)", ".2f", "standard deviation of that angle"),
    Column("spread_deg", "spread\n(deg)", ".1f", output.SPREAD_MEANING),
    Column(
        "share", "share", ".0%", "of the signal's power, where it comes from several directions"
    ),
    Column("snr_db", "SNR\n(dB)", ".1f", "signal-to-noise ratio per antenna and snapshot"),
    Column("rank", "rank", "d", output.RANK_MEANING),
    Column("fit_quality", "fit", ".2f", "how well plane waves explain the signal, from 0 to 1"),
    Column("model", "model", "", "the kind of channel model that was chosen"),
)


@click.command(cls=Command)
@click.option(
    "--noise-var",
    type=Parsed("v", NUMBER.parse),
    help="Noise variance of the snapshots.  [default: estimated]",
)
@click.option(
    "--snapshots",
    "window",
    type=count(1),
    help="Estimate each block of N snapshots separately.  [default: all, up to 4M values]",
)
@click.option(
    "--dc",
    type=click.Choice(DC_CHOICES, case_sensitive=False),
    default="auto",
    help="Remove each antenna's mean, as a DC offset, or keep it.  [default: auto]",
)
@click.option("--out", type=PATH, metavar="FILE.npy", help="Write the channel estimates.")
@options.calibration
@options.json_and_overwrite
@options.array_and_rate
@options.estimator
@inputs.files
def estimate(
    files: Sequence[Path],
    noise_var: float | None,
    window: int | None,
    dc: str,
    out: Path | None,
    calibration: Path | None,
) -> None:
    """Estimate channels and angles of arrival from snapshots.

    Each .npy, .npz, .mat or HDF5 file is estimated separately. It has an axis of snapshots and one
    of antennas, in either order; each index of any axes before those is estimated separately too.
    Raw files (one per antenna) or SigMF form one recording whose samples are the snapshots, which
    gives the direction of any emitter. Faulty channels are corrected, or named and left out.

    \b
      rrmimo estimate z.npy --array ula:64:0.5 --noise-var 0.1 --out channel.npy
      rrmimo estimate ch*.cf32 --array ula:4:62.5mm --frequency 2.4G
    """
    datasets, settings, paths = _open(files)
    array = options.required_array(settings.link)
    chosen = options.kept("estimator")
    Estimator(**chosen).kernel(array)
    warnings = dict.fromkeys(settings.warnings)
    known = Calibration.load(calibration) if calibration else None
    variances: float | NDArray[np.float64] | None = noise_var
    if known:
        known.check_antennas(array.antennas)
        warnings |= dict.fromkeys(_calibration_warnings(known, settings, datasets[0]))
        if not datasets[0].is_recording:
            warnings |= dict.fromkeys(_delay_warnings(known))
        if noise_var is not None:  # it applies to the file, before the gains are corrected
            variances = noise_var / 10 ** (np.array([c.gain_db for c in known.channels]) / 10)
    if out:
        if names_another_format(out, ".npy"):
            raise click.UsageError(f"--out writes a .npy file, so the name {out} would mislead")
        options.check_outputs([out], [*paths, calibration])

    rows: list[dict[str, Any]] = []
    done, total = 0, sum(data.count for data in datasets)
    with (
        npy_output(out, datasets) if out else nullcontext() as store,
        closing(Progress(total, "snapshots")) as progress,
    ):
        for number, data in enumerate(datasets):
            for part, checked in checked_windows(data, array, window, known, dc):
                row = {"user": len(rows), "file": data.name, "index": part.batch_index}
                row |= {"first_snapshot": part.first, "snapshots": part.end - part.first}
                z, fit = checked.samples, None
                if len(z):
                    with errors_about(_name(row)):
                        fit = estimator.estimate(
                            z, array, variances, usable=checked.usable, **chosen
                        )
                if store:
                    store(number, part, _channel(fit, checked))
                row |= _findings(fit, z) if fit else _NO_FINDINGS
                found = notices_of(vars(checked)) + (notices_of(vars(fit)) if fit else [])
                rows.append(row | warning_fields(found))
                done += part.end - part.first
                progress.update(done)
        if not any(row["model"] for row in rows):
            raise ValueError("; ".join(_row_warnings(rows)[:2]) + "; no snapshot is left")
    _report(rows, [*warnings, *_row_warnings(rows)], total, out, array)


def _open(names: Sequence[Path]) -> tuple[list[Snapshots], Settings, Sequence[Path]]:
    """The snapshots in the files, the settings with the files' warnings added, and the files."""
    if not names:
        raise click.UsageError("give the files to estimate from")
    paths = find_files(names)
    if all(kind_of(path) in ARRAY_KINDS for path in paths):
        how = inputs.read_options()
        antennas = count_antennas(options.tables()["array"])
        arrays = [array for path in paths for array in open_arrays(path, how.variable, antennas)]
        streams = all(is_vector(array) and antennas not in array.shape for array in arrays)
        if not (streams and len(arrays) == antennas):
            settings = options.settings()
            antennas = options.required_array(settings.link).antennas
            text = "holds real numbers, in which an angle cannot be told from its negative"
            real = [Notice("real_samples", f"{a.name} {text}") for a in arrays if a.is_real]
            found = [Snapshots.of_array(array, antennas, how.antenna_axis) for array in arrays]
            warnings = (*settings.warnings, *(w for a in arrays for w in a.warnings), *real)
            warnings += tuple(unread_warnings(names, paths))
            return found, replace(settings, warnings=warnings), paths
    recording, settings = inputs.read_recording(names)
    settings = replace(settings, warnings=settings.warnings + recording.warnings)
    return [Snapshots.of_recording(recording)], settings, recording.paths


def _calibration_warnings(known: Calibration, settings: Settings, data: Snapshots) -> list[Notice]:
    tuning = inputs.tuning_of(settings)
    check = TuningCheck(known.tuning, tuning.sample_rate, saved=True)
    found = check.at(0, tuning) + known.notices()
    for sample, frequency_hz in data.retunes:
        found += check.at(sample, replace(tuning, frequency_hz=frequency_hz))
    return found


def _delay_warnings(calibration: Calibration) -> list[Notice]:
    apart = np.ptp([channel.delay_samples for channel in calibration.channels])
    if apart <= _HARMLESS_DELAY_SAMPLES:
        return []
    text = f"the calibration found channels {apart:.1f} samples apart, and for snapshots only gain "
    text += "and phase are undone; if these are samples, give them as raw files or SigMF"
    return [Notice("delays_uncorrected", text)]


def _findings(fit: Estimate, z: NDArray[np.complex64]) -> dict[str, Any]:
    power = np.mean(np.square(np.abs(z[:, z.any(axis=0)]), dtype=np.float64))
    with np.errstate(divide="ignore", invalid="ignore"):
        snr_db = 10 * np.log10(power / fit.noise_var - 1)
    return {
        "present": None if "one_antenna" in fit.warning_codes else fit.detected,
        **{name: getattr(fit, name) for name in _FINDINGS},
        "snr_db": snr_db,
        "cfo_hz": None,
        "clusters": [cluster._asdict() for cluster in fit.clusters],
    }


def _channel(fit: Estimate | None, checked: CheckedChannels) -> NDArray[np.complex64]:
    """The estimates in the places of their snapshots; NaN for those that were left out."""
    if fit and checked.kept.all():
        return fit.channel
    channel = np.full((len(checked.kept), len(checked.usable)), np.nan, np.complex64)
    if fit:
        channel[checked.kept] = fit.channel
    return channel


def _name(row: dict[str, Any]) -> str:
    index = str(list(row["index"])) if row["index"] else ""
    start = f" from snapshot {row['first_snapshot']}" if row["first_snapshot"] else ""
    return f"{row['file']}{index}{start}"


def _row_warnings(rows: list[dict[str, Any]]) -> list[Notice]:
    """Each warning once, after the name of the first input that it applies to."""
    about: dict[Notice, list[str]] = {}
    for row in rows:
        for text in row["warnings"]:
            about.setdefault(text, []).append(_name(row))
    lines = []
    for text, names in list(about.items())[:_MAX_WARNINGS]:
        more = f" and {len(names) - 1} more" if names[1:] else ""
        lines.append(Notice(text.code, f"{names[0]}{more}: {text}"))
    if (left := len(about) - len(lines)) > 0:
        lines.append(Notice("more_warnings", f"{left} more; --json lists them under `users`"))
    return lines


def _lines(row: dict[str, Any]) -> list[dict[str, Any]]:
    """The table's line for an estimate, and one for each further cluster that matters."""
    others = [cluster for cluster in row["clusters"][1:] if cluster["power"] >= _MIN_SHARE]
    if not others:
        return [row]
    further = [{**cluster, "name": "  and", "share": cluster["power"]} for cluster in others]
    return [{**row, "share": row["clusters"][0]["power"]}, *further]


def _report(
    rows: list[dict[str, Any]], warnings: list[Notice], total: int, out: Path | None, array: Array
) -> None:
    shown = [{**row, "name": _name(row)} for row in rows[:_MAX_ROWS]]
    folders = {row["name"].rpartition("/")[0] for row in shown}
    if len(folders) == 1 and " in " not in folders.pop():  # it would crowd out the numbers
        shown = [{**row, "name": row["name"].rpartition("/")[2]} for row in shown]
    hidden = len(rows) - len(shown)
    notes = [f"... and {hidden} more; --json has them all."] if hidden else []
    notes += ["", f"Wrote {out}."] if out else []
    lines = [line for row in shown for line in _lines(row)]
    result = {"frames": total, "dropped_frames": 0, "warnings": warnings, "users": rows}
    output.finish(result, output.explained_table(_COLUMNS, lines, array), *notes)
