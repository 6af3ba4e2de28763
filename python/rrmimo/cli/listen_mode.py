"""What `rrmimo listen` needs of each of its modes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ..blocks.listener import Listener
from ..core.writing import OutputFiles

if TYPE_CHECKING:
    from rich.console import RenderableType


class Mode(Protocol):
    """Made from the Array, the sample rate, whether the source is a radio, and the path of --log.

    Its own flags are in an `options.group`. It raises for bad ones before it writes anything.

    listener: its `report()` is the object of --json, and what --gui shows.
    files: all that it writes. The command checks the names, and opens and ends the files.
    """

    @property
    def listener(self) -> Listener: ...

    @property
    def files(self) -> Sequence[OutputFiles]: ...

    def begin(self) -> None:
        """Called once the files are open, before the flowgraph starts."""

    def shown(self, report: dict[str, Any], final: bool) -> list[RenderableType]:
        """A summary and a table for the terminal. The `final` one has a legend."""


def paths_of(mode: Mode) -> list[Path]:
    """The names of the files that it writes."""
    return [name for files in mode.files for name in files.names]
