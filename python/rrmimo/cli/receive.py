"""`rrmimo receive`."""

import math
from collections.abc import Sequence
from pathlib import Path

import click

from ..calibration.record import Reference
from . import data, inputs, options, scene, window
from .command import PATH, Command
from .reception import Outputs, Reception, receiver_options

_SIMULATED_FRAMES = 200


@click.command(cls=Command)
@click.option("--sim", is_flag=True, help="Receive a simulated scene.")
@options.frames(
    f"Stop after N frame periods.  [default with --sim: {_SIMULATED_FRAMES}, or as --data needs]"
)
@options.duration
@click.option("--forever", is_flag=True, help="Simulate, or repeat the files, until Ctrl-C.")
@options.calibration
@options.calibrate
@click.option("--symbols-out", type=PATH, metavar="DIR", help="Write user0.cf32, user1.cf32, ...")
@click.option(
    "--data-out", type=PATH, metavar="DIR", help="Decode packets into user0.bin, user1.bin, ..."
)
@click.option(
    "--log", type=PATH, metavar="FILE", help="Write each frame's results: .csv or .jsonl."
)
@click.option("--plot", type=PATH, metavar="FILE", help="Write a figure: .png, .pdf or .svg.")
@window.gui
@options.json_and_overwrite
@options.array_and_frame
@receiver_options
@options.radio
@inputs.files
@scene.scene
@data.flags
def receive(
    files: Sequence[Path],
    sim: bool,
    frames: int | None,
    duration_s: float | None,
    forever: bool,
    calibration: Path | None,
    reference: Reference | None,
    symbols_out: Path | None,
    data_out: Path | None,
    log: Path | None,
    plot: Path | None,
    gui: bool,
) -> None:
    """Find each user's angle of arrival, and its symbols or data.

    The samples come from files, a radio or a simulation. A radio runs until Ctrl-C. EVM and BER
    are shown for users that send the test pattern.

    \b
      rrmimo receive --sim --array ula:8:0.5 --users 3
      rrmimo receive ch*.cf32 --array ula:8:0.5 --users 3 --symbols-out symbols
      rrmimo receive --sim --data photo.jpg --modulation 16qam --data-out received
      rrmimo receive --link link.toml --usrp type=b200 --calibrate 0
    """
    if forever and (frames or duration_s):
        raise click.UsageError("--forever cannot go with --frames or --duration")
    outputs = Outputs(symbols_out, log, plot, data_out)
    outputs.check(1, [calibration])  # before a radio's slow start
    samples = None
    if sim:
        if files or "args" in options.kept("radio"):
            measured = "measured" in options.kept("scene")
            hint = "; each user's file needs its own --measured" if measured else ""
            raise click.UsageError("give only one of files, --usrp and --sim" + hint)
        usual = None if forever or gui else _SIMULATED_FRAMES
        source = scene.open_simulation(frames, duration_s, usual_frames=usual)
    else:
        if options.kept("scene"):
            raise click.UsageError("the flags of a simulated scene need --sim")
        if options.kept("data"):
            raise click.UsageError(
                "--data and --modulation need --sim; to decode packets, give only --data-out DIR"
            )
        if not (files or options.tables()["radio"].get("args")):
            raise click.UsageError("give the files to read, or --usrp ARGS, or --sim")
        source = inputs.open_source(files, repeat=forever)
        link = source.link
        options.required_array(link)
        if files:
            source.block.recording.check_signal(link.frame_samples)
        limits = [(frames or 0) * link.frame_samples, (duration_s or 0) * link.sample_rate]
        samples = min((math.ceil(limit) for limit in limits if limit), default=None)
    reception = Reception(source, outputs, calibration, reference, samples)
    reception.finish(window.run_in_window(reception) if gui else reception.run())
