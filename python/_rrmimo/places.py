"""Where this copy of the module lies."""

from pathlib import Path

SITE = Path(__file__).absolute().parents[1]  # unresolved: a build tree links to the sources
PACKAGE = SITE / "gnuradio" / "rrmimo"
A_BLOCK = "rrmimo_receiver.block.yml"


def blocks_folder() -> Path | None:
    """This copy's GRC blocks, which lie under its prefix."""
    folders = (prefix / "share/gnuradio/grc/blocks" for prefix in (SITE, *SITE.parents))
    return next((folder.resolve() for folder in folders if (folder / A_BLOCK).exists()), None)
