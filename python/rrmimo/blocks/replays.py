"""Keeps a block from writing over a file that another block replays."""

import gc
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..core.inputs import identity

REPLAYS: weakref.WeakSet[Any] = weakref.WeakSet()  # each recording_source


def check_not_replayed(paths: Iterable[Path], since_s: float) -> None:
    """Raises ValueError if a recording_source reads one of `paths` after that monotonic time."""

    def replayed(path: Path) -> bool:
        return any(s._stopped_s > since_s and identity(path) in s._inputs for s in list(REPLAYS))

    for path in filter(replayed, paths):
        gc.collect()  # a source that nothing refers to will never read
        if replayed(path):
            raise ValueError(f"{path} is an input; choose another name for the output")
