"""Which files are read, so that no output replaces one. Every reader calls `note_input`."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

Identity = tuple[int, int] | Path

_collectors: ContextVar[tuple[set[Identity], ...]] = ContextVar("collectors", default=())


def identity(path: Path) -> Identity:
    """Equal for all names of one file, symbolic and hard links included. It need not exist."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return path.resolve()
    return status.st_dev, status.st_ino


@contextmanager
def collecting_inputs() -> Iterator[set[Identity]]:
    """Gives a set that grows by each file that this thread opens as an input meanwhile."""
    inputs: set[Identity] = set()
    token = _collectors.set((*_collectors.get(), inputs))
    try:
        yield inputs
    finally:
        _collectors.reset(token)


def note_input(path: Path) -> None:
    """Tells those who collect inputs of one more."""
    for inputs in _collectors.get():
        inputs.add(identity(path))
