"""`rrmimo demo`."""

import itertools
import os
from pathlib import Path

import click

from ..simulation.cdl_profiles import MAX_DELAY_SPREAD_S
from ..waveforms.frame_table import OFDM, OFDM_KEYS, waveform_of
from ..waveforms.ofdm import Ofdm
from . import inputs, options, output, scene, window
from .command import PATH, Command
from .reception import Outputs, Reception, receiver_options

_FRAMES, _OFDM_FRAMES = 1000, 100
_USERS, _SNR_DB = 4, 0.0
_OFDM_RATE = 20e6  # resolves echoes that are 70 ns apart
_PROFILE = "A"  # one direction dominates it; in B and C several are about as strong
# That profile's last echo comes at 9.7 delay spreads, and so within the prefix. The default prefix
# gives 100 ns, which TR 38.901 calls nominal.
_SPREADS_PER_PREFIX = 16
_CHANNEL_KEYS = ("spread_deg", "elevation_deg", "delay_spread_s", "cdl", "measured")


@click.command(cls=Command)
@options.frames(
    f"Frames to simulate.  [default: {_FRAMES}, or {_OFDM_FRAMES} of OFDM; with --gui, no end]"
)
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

    With --waveform ofdm there are 16 antennas at 20 MS/s, and each user arrives by the many paths
    of the 3GPP profile CDL-A.
    """
    ofdm = waveform_of(options.tables()["frame"]) == OFDM
    if not gui:
        frames, plot = frames or (_OFDM_FRAMES if ofdm else _FRAMES), plot or _figure_name()
    if ofdm:
        source = _open_multipath(frames)
    else:
        source = scene.open_simulation(frames, array="ula:32:0.5", users=_USERS, snr_db=_SNR_DB)
    reception = Reception(source, Outputs(plot=plot))
    reception.finish(window.run_in_window(reception) if gui else reception.run())


def _open_multipath(frames: int | None) -> inputs.Source:
    """Flags that describe a channel replace the profile."""
    frame, flags = options.tables()["frame"], options.kept("scene")
    if not any(key in flags for key in _CHANNEL_KEYS):
        prefix = Ofdm(**{key: frame[key] for key in OFDM_KEYS if key in frame}).cp_length or 0
        spread_s = prefix / (frame.get("sample_rate") or _OFDM_RATE) / _SPREADS_PER_PREFIX
        flags |= {"cdl": [_PROFILE], "delay_spread_s": [min(spread_s, MAX_DELAY_SPREAD_S)]}
    return scene.open_simulation(
        frames, array="ula:16:0.5", users=_USERS, snr_db=_SNR_DB, sample_rate=_OFDM_RATE
    )


def _figure_name() -> Path | None:
    if not os.access(os.curdir, os.W_OK):
        output.note("this folder is read-only, so there is no figure; --plot FILE writes one")
        return None
    numbered = (Path(f"rrmimo-demo{f'-{n}' if n > 1 else ''}.png") for n in itertools.count(1))
    return next(path for path in numbered if options.is_set("overwrite") or not path.exists())
