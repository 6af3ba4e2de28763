"""`rrmimo record`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from gnuradio import gr

from ..core.quantities import format_quantity
from ..core.warnings import Notice
from ..files.description import Description, positions_of
from ..files.sigmf_writer import SigmfWriter, recording_paths
from ..files.sink import RecordingSink
from ..waveforms.frame_table import frame_of
from . import inputs, options, output
from .command import Command
from .running import Progress, conclude, run_flowgraph


@click.command(cls=Command)
@options.recording_out
@options.duration
@options.json_and_overwrite
@options.array_and_frame
@options.radio
@inputs.files
def record(files: Sequence[Path], out: Path, duration_s: float | None) -> None:
    """Record a radio's antennas as SigMF.

    It runs for --duration, or until Ctrl-C. The recording holds the geometry, the radio's
    settings and any gaps, and stays readable if the run is killed or the disk fills. Given
    files in place of a radio, it converts them, and keeps SigMF's metadata.

    \b
      rrmimo record --usrp type=b200 --frequency 2.4G --array ula:2:62.5mm --out roof
    """
    options.check_outputs(recording_paths(out))  # before a radio's slow start
    source = inputs.open_source(files)
    options.check_outputs(recording_paths(out))
    samples = math.ceil(duration_s * source.link.sample_rate - 1e-6) if duration_s else None
    result, summary, interrupted = write_recording(source, out, samples)
    output.finish(result, summary)
    conclude(source.failure(), interrupted and bool(samples or source.samples))


def write_recording(
    source: inputs.Source, out: Path, samples: int | None = None
) -> tuple[dict[str, Any], str, bool]:
    """Records `source`, up to `samples`: the result, its summary, and whether Ctrl-C ended it."""
    link, tuning = source.link, source.tuning
    description = replace(
        source.recorded or Description(),
        sample_rate=float(link.sample_rate),
        frequency_hz=tuning.frequency_hz,
        gain_db=tuning.gain_db,
        positions=positions_of(link.array),
        frame=frame_of(link) if source.framed else {},
    )
    overwrite = options.is_set("overwrite")
    writer = SigmfWriter(out, source.antennas, description, overwrite, unrepeatable=source.is_radio)
    sink = RecordingSink(writer, samples, described=source.recorded is not None)
    top = gr.top_block()
    for port in range(source.antennas):
        top.connect((source.block, port), (sink, port))

    total = min(filter(None, (samples, source.samples)), default=None)
    with writer.files:
        interrupted = run_flowgraph(
            top,
            Progress(total, "samples"),
            lambda: writer.samples,
            lambda: writer.samples == samples or source.failure(),
            lambda: source.warnings() if source.samples is None and writer.samples else [],
        )
        if not writer.samples:
            raise ValueError(source.failure() or "it was stopped before any samples came")
        writer.trim()
        cut_short = source.failure() or (interrupted and total and writer.samples < total)
        ending = writer.end(complete=not cut_short)
    result: dict[str, Any] = {
        "file": str(writer.meta_path),
        "samples": writer.samples,
        "gaps": writer.gaps,
        "lost_samples": writer.lost_samples,
        "warnings": [*source.warnings(), *ending],
    }
    if source.paths and not source.scene and tuning.sample_rate is None:
        rate = format_quantity(link.sample_rate, "S/s")
        text = f"the files state no sample rate, so the recording says {rate}"
        result["warnings"].append(Notice("rate_assumed", f"{text}; give --rate to change it"))
    summary = (
        f"Wrote {writer.meta_path}: {source.antennas} antennas, {writer.samples} samples each "
        f"({writer.samples / link.sample_rate:.3g} s)."
    )
    if writer.gaps:
        summary += f" Gaps: {writer.gaps}, in which {writer.lost_samples} samples were lost."
    return result, summary, interrupted
