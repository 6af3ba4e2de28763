"""`rrmimo calibrate`."""

from collections.abc import Sequence
from pathlib import Path

import click
from gnuradio import blocks, gr

from .._native.calibration import MAX_SAMPLES, MIN_SAMPLES, changed_channels
from ..blocks.calibrator import DEFAULT_SAMPLES, calibrator
from ..calibration import Calibration
from ..calibration.record import Reference, unsteady_notice
from ..core.array import Array
from ..core.warnings import Notice
from ..files.kinds import names_another_format
from . import inputs, options, output
from .command import PATH, Command, count
from .output import Column
from .running import Progress, run_flowgraph

_LISTEN_S = 5.0
_COLUMNS = (
    Column("antenna", "antenna", "d"),
    Column("health", "health"),
    Column("gain_db", "gain\n(dB)", ".2f", "relative to the median channel"),
    Column("phase_deg", "phase\n(deg)", ".1f", "relative to the first usable channel"),
    Column(
        "delay_samples", "delay\n(samples)", ".3f", "relative to that channel; positive is late"
    ),
    Column("snr_db", "SNR\n(dB)", ".1f", "of the reference signal, over the sampled band"),
)


@click.command(cls=Command)
@click.option(
    "--reference",
    type=options.REFERENCE,
    default="splitter",
    show_default=True,
    help="The source: one signal split to all channels, or a transmitter at this angle. "
    "On an upright array, 20@-5 adds its elevation.",
)
@click.option(
    "--samples",
    type=count(MIN_SAMPLES, MAX_SAMPLES),
    default=DEFAULT_SAMPLES,
    show_default=True,
    help="Length of the measurement, in samples per antenna.",
)
@click.option("--out", type=PATH, metavar="FILE.json", help="Save the result, for --calibration.")
@options.json_and_overwrite
@options.array_and_rate
@options.radio
@inputs.files
def calibrate(files: Sequence[Path], reference: Reference, samples: int, out: Path | None) -> None:
    """Measure each channel's gain, phase and delay.

    All channels must receive one wideband signal, such as that of `rrmimo transmit`. The command
    searches for it to the end of a recording, or for 5 s on a radio. It names any faulty channels.

    \b
      rrmimo calibrate splitter.sigmf-meta --out array.json
      rrmimo calibrate --link link.toml --usrp type=b200 --reference 0 --out array.json
    """
    options.check_outputs([out], files)  # before the radio's slow start
    if out and names_another_format(out, ".json"):
        raise click.UsageError(f"--out writes JSON, so the name {out} would mislead")
    source = inputs.open_source(files)
    options.check_outputs([out])
    calibration, later = _measure(source, reference, samples)
    if out:
        calibration.save(out)

    warnings = [*source.warnings(), *calibration.notices(), *later]
    warnings += source.saved_calibration_warnings()
    rows = [
        {"antenna": index} | (channel if usable else {"health": channel["health"]})
        for index, (channel, usable) in enumerate(
            zip(calibration.as_dict()["channels"], calibration.usable, strict=True)
        )
    ]
    summary = f"Wrote {out}." if out else "Nothing was saved; give --out FILE.json for that."
    result = calibration.as_dict() | {"warnings": warnings}
    output.finish(result, output.explained_table(_COLUMNS, rows), "", summary)


def _measure(
    source: inputs.Source, reference: Reference, samples: int
) -> tuple[Calibration, list[Notice]]:
    """The calibration, and a warning if it does not hold to the end of a recording."""
    array, rate = source.link.array, source.link.sample_rate
    if source.antennas == 1:
        raise ValueError(
            "calibration compares channels, and there is only one; give one file per antenna, or "
            "--array and --layout for a raw file that holds several"
        )
    if array is None:
        if reference != "splitter":
            raise click.UsageError("a transmitter's angle needs the array, as in --array ula:8:0.5")
        array = Array.ula(source.antennas)  # a splitter needs no geometry
    if source.samples is not None and source.samples < MIN_SAMPLES:
        raise ValueError(
            f"the recording has {source.samples} samples, and calibration needs {MIN_SAMPLES}"
        )
    block = calibrator(array, None, reference, source.tuning, samples, rate)
    top, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
    for port in range(source.antennas):
        top.connect((source.block, port), (block, port), (sink, port))
    limit = source.samples or max(_LISTEN_S * rate, samples)

    def finished() -> object:
        return block.calibration or source.failure() or sink.nitems_read(0) >= limit

    progress = Progress(limit, "samples")
    interrupted = run_flowgraph(top, progress, lambda: sink.nitems_read(0), finished)
    if block.calibration:
        return block.calibration, _check_end(source, block, samples)
    if interrupted:
        raise click.Abort
    raise ValueError(source.failure() or block.warnings()[-1])


def _check_end(source: inputs.Source, block: calibrator, samples: int) -> list[Notice]:
    """A radio may settle for longer than a measurement takes."""
    if block._state.measured is None or source.samples is None:
        return []
    first, measurement = block._state.measured
    count = samples - measurement.first_sample
    if (last := source.samples - count) <= first:
        return []
    read = source.block.recording.read
    if not (changed := changed_channels(read(first, count), read(last, count), measurement)):
        return []
    when = "between the measurement and the end of the recording"
    return [unsteady_notice(changed, when, "unless the reference was moved, let the radio settle")]
