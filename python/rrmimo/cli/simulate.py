"""`rrmimo simulate`."""

from pathlib import Path

import click

from ..files.sigmf_writer import recording_paths
from . import data, options, output, scene
from .command import Command
from .output import Column
from .record import write_recording
from .running import conclude

_FRAMES = 200
_DELAY = Column("delay_symbols", "delay\n(symbols)", ".2f", "timing offset of the user's frames")
_DELAY_SPREAD = Column("delay_spread_ns", "delay spread\n(ns)", ".1f", "RMS spread of the delays")
_COLUMNS = (*output.USER_COLUMNS, _DELAY, _DELAY_SPREAD)
_IF_NOT_ZERO = ("elevation_deg", _DELAY_SPREAD.key)  # columns that most scenes do not need


@click.command(cls=Command)
@options.recording_out
@options.frames(f"Frames to simulate.  [default: {_FRAMES}, or as many as --data needs]")
@options.duration
@options.json_and_overwrite
@options.array_and_frame
@scene.scene
@scene.impairments
@data.flags
def simulate(out: Path, frames: int | None, duration_s: float | None) -> None:
    """Write a SigMF recording of a simulated scene.

    The users send the test pattern or --data, by default at an SNR of 10 dB to a line array of 8
    antennas. `rrmimo receive NAME` reads the recording with no further flags.

    \b
      rrmimo simulate --aoa -30,10,45 --cfo 5k --overflow 100k:5000 --out capture
      rrmimo simulate --rate 20M --cdl C --delay-spread 300ns --out city
    """
    source = scene.open_simulation(frames, duration_s, truth=False, usual_frames=_FRAMES)
    options.check_outputs(recording_paths(out))
    result, summary, interrupted = write_recording(source, out)
    played = source.scene.users if source.scene else ()
    users = [{"user": index, **scene.describe(user)} for index, user in enumerate(played)]
    shown = [user | {_DELAY_SPREAD.key: (user["delay_spread_s"] or 0) * 1e9} for user in users]
    zero = [key for key in _IF_NOT_ZERO if not any(user[key] for user in shown)]
    columns = [column for column in _COLUMNS if column.key not in zero]
    table = output.explained_table(columns, shown, source.link.array)
    output.finish({**result, "users": users}, table, "", summary)
    conclude(None, interrupted)
