"""`rrmimo demo`."""

import itertools
import os
from pathlib import Path

import click

from . import options, output, scene, window
from .command import PATH, Command
from .reception import Outputs, Reception, receiver_options

_FRAMES = 1000


@click.command(cls=Command)
@options.frames(f"Frames to simulate.  [default: {_FRAMES}; with --gui, no end]")
@window.gui
@click.option(
    "--plot",
    type=PATH,
    metavar="FILE",
    help="The figure.  [default: rrmimo-demo.png, numbered if that exists; with --gui, none]",
)
@options.json_and_overwrite
@options.array_and_frame
@receiver_options
@scene.scene
def demo(frames: int | None, gui: bool, plot: Path | None) -> None:
    """Receive simulated users, and compare with the truth.

    By default, a line array of 32 antennas receives 4 users at an SNR of 0 dB. The command runs
    the same receiver as for a radio, prints a table and writes a figure.
    """
    if not gui:
        frames, plot = frames or _FRAMES, plot or _figure_name()
    source = scene.open_simulation(frames, array="ula:32:0.5", users=4, snr_db=0.0)
    reception = Reception(source, Outputs(plot=plot))
    reception.finish(window.run_in_window(reception) if gui else reception.run())


def _figure_name() -> Path | None:
    if not os.access(os.curdir, os.W_OK):
        output.note("this folder is read-only, so there is no figure; --plot FILE writes one")
        return None
    numbered = (Path(f"rrmimo-demo{f'-{n}' if n > 1 else ''}.png") for n in itertools.count(1))
    return next(path for path in numbered if options.is_set("overwrite") or not path.exists())
