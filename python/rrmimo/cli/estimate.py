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
from ..core.checks import errors_about
from ..core.quantities import NUMBER
from ..core.warnings import Notice, notices_of, warning_fields
from ..estimation import estimator
from ..estimation.options import Estimator
from ..estimation.result import Estimate
from ..files.arrays import open_arrays
from ..files.burst_channels import holds_bursts
from ..files.kinds import ARRAY_KINDS, find_files, kind_of, unread_warnings
from ..files.samples import is_vector
from ..files.snapshots import Snapshots, npy_output
from ..health.check import DC_CHOICES, CheckedChannels
from . import inputs, options, output, snapshot_flags, subcarriers
from .checked import checked_windows
from .command import PATH, Command, Parsed, count
from .output import Column
from .rows import ELEVATION, MIN_SHARE, check_estimated, new_row, report, row_name
from .running import Progress
from .wideband import estimate_grids

_FINDINGS: tuple[str, ...] = (
    "aoa_deg",
    "aoa_std_deg",
    "spread_deg",
    "rank",
    "fit_quality",
    "model",
    "noise_var",
)
_FINDINGS += ("elevation_deg", "elevation_std_deg")
_NO_FINDINGS = dict.fromkeys(("present", *_FINDINGS, "snr_db", "cfo_hz")) | {"clusters": ()}
_COLUMNS = (
    Column("name", "input"),
    Column("aoa_deg", "angle\n(deg)", ".2f", output.ANGLE_MEANING),
    Column("aoa_std_deg", "±\n(deg)", ".2f", "standard deviation of that angle"),
    ELEVATION,
    Column("elevation_std_deg", "±el\n(deg)", ".2f", "standard deviation of that elevation"),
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
@subcarriers.flags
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

    With --axes and --subcarrier-spacing, the files hold channels over subcarriers, such as Wi-Fi
    CSI. They are estimated over delay and angle together, which also gives the paths. The
    channels that `rrmimo listen` has saved need neither flag.

    \b
      rrmimo estimate z.npy --array ula:64:0.5 --noise-var 0.1 --out channel.npy
      rrmimo estimate ch*.cf32 --array ula:4:62.5mm --frequency 2.4G
      rrmimo estimate csi.mat --array ula:4:0.5 --subcarrier-spacing 312.5k \\
          --axes snapshot,subcarrier,antenna,link --plot paths.png
    """
    if not files:
        raise click.UsageError("give the files to estimate from")
    if options.kept("grid") or any(map(holds_bursts, find_files(files))):
        estimate_grids(files, noise_var, window, out, calibration)
        return
    datasets, settings, paths = _open(files)
    array = options.required_array(settings.link)
    chosen = options.kept("estimator")
    Estimator(**chosen).kernel(array)
    warnings = dict.fromkeys(settings.warnings)
    known = Calibration.load(calibration) if calibration else None
    if known:
        known.check_antennas(array.antennas)
        warnings |= dict.fromkeys(_calibration_warnings(known, settings, datasets[0]))
        if not datasets[0].is_recording:
            advice = "for snapshots only gain and phase are undone; if these are samples, give "
            advice += "them as raw files or SigMF"
            warnings |= dict.fromkeys(snapshot_flags.delay_warnings(known, advice))
    variances = snapshot_flags.corrected_noise(noise_var, known)
    if out:
        snapshot_flags.check_out(out)
        options.check_outputs([out], [*paths, calibration])

    rows: list[dict[str, Any]] = []
    done, total = 0, sum(data.count for data in datasets)
    with (
        npy_output(out, datasets) if out else nullcontext() as store,
        closing(Progress(total, "snapshots")) as progress,
    ):
        for number, data in enumerate(datasets):
            for part, checked in checked_windows(data, array, window, known, dc):
                row = new_row(len(rows), data.name, part)
                z, fit = checked.samples, None
                if len(z):
                    with errors_about(row_name(row)):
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
        check_estimated(rows)
    report(rows, list(warnings), _COLUMNS, _lines, array, [out])


def _open(names: Sequence[Path]) -> tuple[list[Snapshots], Settings, Sequence[Path]]:
    """The snapshots in the files, the settings with the files' warnings added, and the files."""
    paths = find_files(names)
    if all(kind_of(path) in ARRAY_KINDS for path in paths):
        how = inputs.read_options()
        antennas = count_antennas(options.tables()["array"])
        arrays = [array for path in paths for array in open_arrays(path, how.variable, antennas)]
        streams = all(is_vector(array) and antennas not in array.shape for array in arrays)
        if not (streams and len(arrays) == antennas):
            settings = options.settings()
            antennas = options.required_array(settings.link).antennas
            found = [Snapshots.of_array(array, antennas, how.antenna_axis) for array in arrays]
            warnings = (
                *settings.warnings,
                *(w for a in arrays for w in snapshot_flags.array_warnings(a)),
            )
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


def _lines(row: dict[str, Any]) -> list[dict[str, Any]]:
    """The table's line for an estimate, and one for each further cluster that matters."""
    others = [cluster for cluster in row["clusters"][1:] if cluster["power"] >= MIN_SHARE]
    if not others:
        return [row]
    further = [{**cluster, "name": "  and", "share": cluster["power"]} for cluster in others]
    return [{**row, "share": row["clusters"][0]["power"]}, *further]
