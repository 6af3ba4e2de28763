"""Asks a Python what it can import, in a process of its own, since a bad import may crash."""

import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .places import A_BLOCK, PACKAGE, blocks_folder

_PROBE = str(Path(__file__).with_name("probe.py"))


@dataclass(frozen=True)
class Survey:
    """What a Python found, in the order of trying. `error` says why the rest is missing."""

    python: str = ""
    user_site: str = ""
    numpy: str = ""
    numpy_version: str = ""
    gnuradio: str | None = None
    gnuradio_version: str = ""
    block_paths: Sequence[str] = ()
    local_blocks_path: str = ""
    block_cache: str = ""
    segments_per_buffer: int | None = 0
    package: str = ""
    error: str = ""

    @property
    def blocks(self) -> Path | None:
        """The folder whose rrmimo blocks GRC shows: the last that it reads."""
        found = [block for path in self.block_paths for block in Path(path).rglob(A_BLOCK)]
        return found[-1].parent.resolve() if found else None

    @property
    def has_our_blocks(self) -> bool:
        """Whether GRC shows the blocks of this copy of the module."""
        return self.blocks is not None and self.blocks == blocks_folder()

    @property
    def has_our_package(self) -> bool:
        """Whether `from gnuradio import rrmimo` gives this copy."""
        return bool(self.package) and Path(self.package).resolve() == PACKAGE.resolve()


def of_this_python() -> Survey:
    """What the running Python finds."""
    return _survey([sys.executable, "-P", _PROBE, *sys.path], ())


def of_companion(without: Sequence[str] = ()) -> Survey | None:
    """What GRC's Python finds without the named environment variables; None if there is no GRC.

    GRC runs the programs that it generates with that same Python.
    """
    if (program := shutil.which("grcc")) is None:
        return None
    with Path(program).open("rb") as script:
        first_line = os.fsdecode(script.readline())
    named = first_line.startswith("#!") and "python" in first_line
    return _survey([*(first_line[2:].split() if named else ["python3"]), _PROBE], without)


def _survey(command: list[str], without: Sequence[str]) -> Survey:
    environment = {name: value for name, value in os.environ.items() if name not in without}
    try:
        run = subprocess.run(command, env=environment, capture_output=True, check=False)
    except OSError as error:
        return Survey(python=command[0], error=str(error.strerror))
    found = {"python": command[0]}
    if run.returncode < 0:
        found["error"] = f"Python crashes ({signal.strsignal(-run.returncode)})"
    elif run.returncode > 0:
        found["error"] = f"Python exits with status {run.returncode}"
    for line in run.stdout.splitlines():
        if line.startswith(b'{"'):
            found |= json.loads(line)
    return Survey(**found)  # type: ignore[arg-type]
