"""`rrmimo demo`."""

from __future__ import annotations

import itertools
import os
from pathlib import Path

import click

from . import options, output, scene, window
from .command import PATH, Command, count
from .reception import Outputs, Reception, receiver_options

_FRAMES = 1000


@click.command(cls=Command)
@click.option(
    "--frames",
    type=count(1, 10**12),
    help=f"Frames to simulate.  [default: {_FRAMES}; with --gui, no end]",
)
@window.gui
@click.option(
    "--plot",
    type=PATH,
    metavar="FILE",
    help="The figure.  [default: rrmimo-demo.png, numbered if that exists; with --gui, none]",
)
@options.as_json
@options.overwrite
@options.array
@options.link_file
@options.frame
@receiver_options
@scene.scene
def demo(frames: int | None, gui: bool, plot: Path | None, as_json: bool, overwrite: bool) -> None:
    """Receive simulated users, and compare with the truth.

    By default 4 users reach a line of 32 antennas at an SNR of 0 dB. It runs the same flowgraph
    as a radio would, prints a table and writes a figure.
    """
    if not gui:
        frames, plot = frames or _FRAMES, plot or _figure_name(overwrite)
    source = scene.open_simulation(frames, array="ula:32:0.5", users=4, snr_db=0.0)
    reception = Reception(source, Outputs(plot=plot, overwrite=overwrite))
    interrupted = window.run_in_window(reception, as_json) if gui else reception.run(as_json)
    reception.finish(as_json, interrupted)


def _figure_name(overwrite: bool) -> Path | None:
    if not os.access(os.curdir, os.W_OK):
        output.note("this folder is read-only, so there is no figure; --plot FILE writes one")
        return None
    numbered = (Path(f"rrmimo-demo{f'-{n}' if n > 1 else ''}.png") for n in itertools.count(1))
    return next(path for path in numbered if overwrite or not path.exists())
