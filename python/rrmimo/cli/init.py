"""`rrmimo init`."""

import os
from pathlib import Path

import click

from ..config.settings import resolve
from ..config.template import link_file_text
from ..files.storage import check_writable
from . import options, output
from .command import PATH, Command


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
    take it with --link. Flags given here fill it in.
    """
    tables = options.tables()
    tables["array"] = tables["array"] or {"shape": "ula", "antennas": 8, "spacing": 0.5}
    tables["frame"] = {"users": 1, "sample_rate": 1e6, "samples_per_symbol": 2, **tables["frame"]}
    settings = resolve(tables)
    check_writable(file, options.is_set("overwrite"))
    if "positions" in tables["array"]:
        tables["array"]["positions"] = os.path.relpath(tables["array"]["positions"], file.parent)
    file.write_text(link_file_text(tables), encoding="utf-8")
    output.warn(settings.warnings)
    output.show(f"Wrote {file}.")
