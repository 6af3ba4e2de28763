"""How a radio's failures reach the user."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class RadioError(OSError):
    """The radio cannot do what is asked of it. The message is one line, with the cause."""


@contextmanager
def step(what: str) -> Iterator[None]:
    """Says during which step UHD raised an exception."""
    try:
        yield
    except (RuntimeError, IndexError, KeyError) as error:
        raise RadioError(f"cannot {what}: {' '.join(str(error).split())}") from None


def wait_until(condition: Callable[[], bool], seconds: float) -> bool:
    """Whether `condition` came true within that time."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if condition():
            return True
        time.sleep(0.005)
    return condition()
