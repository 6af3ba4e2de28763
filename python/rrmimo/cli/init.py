"""`rrmimo init`."""

import os
from pathlib import Path

import click

from ..config.settings import resolve
from ..config.template import link_file_text
from ..core.writing import write_file
from ..waveforms.frame_table import FRAME_VERSIONS, OFDM, waveform_of
from ..waveforms.ofdm import Ofdm
from . import options, output
from .command import PATH, RESULTS, Command


@click.command(cls=Command)
@click.argument("file", type=PATH, default="link.toml")
@options.overwrite
@options.frequency
@options.array
@options.frame
@options.radio
def init(file: Path) -> None:
    """Write a commented link file to start from.

    FILE (link.toml by default) describes array, frame and radio for both ends; other commands
    take it with --link. Flags given here fill it in. With - as FILE, it is printed.
    """
    tables = options.tables()
    tables["array"] = tables["array"] or {"shape": "ula", "antennas": 8, "spacing": 0.5}
    ofdm = {"waveform": OFDM, "fft_size": Ofdm.fft_size, "frame_version": FRAME_VERSIONS[OFDM]}
    usual = ofdm if waveform_of(tables["frame"]) == OFDM else {"samples_per_symbol": 2}
    tables["frame"] = {"users": 1, "sample_rate": 1e6, **usual, **tables["frame"]}
    settings = resolve(tables)
    if settings.link.waveform is None:
        tables["frame"].pop("waveform", None)  # the first release does not know the key
    if not (printed := options.is_standard_output(file)):
        options.check_outputs([file])
    if "positions" in tables["array"]:
        folder = Path() if printed else file.parent
        positions = tables["array"]["positions"]
        # Resolved, since ".." leads out of a linked folder's target.
        positions = positions.parent.resolve() / positions.name
        tables["array"]["positions"] = Path(os.path.relpath(positions, folder.resolve()))
    text = link_file_text(tables)
    output.warn(settings.warnings)
    if printed:
        click.echo(text, click.get_current_context().meta[RESULTS], nl=False)
        return
    write_file(file, text.encode())
    output.show(f"Wrote {file}.")
