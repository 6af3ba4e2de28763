"""Ctrl-C, SIGTERM and SIGHUP all ask a command to end in order."""

import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import click

_KEY = "rrmimo.signals"
_SAME_REQUEST_S = 0.1  # `timeout` signals the process and then its group; no key repeats so soon


class Signals:
    """The first signal raises KeyboardInterrupt, unless `deferred` is set; a second one kills."""

    def __init__(self) -> None:
        self.deferred = False
        self._first_s: float | None = None

    @property
    def received(self) -> bool:
        """Whether the command has been asked to end."""
        return self._first_s is not None

    def _handle(self, number: int, frame: object) -> None:
        # A signal handler must take no lock.
        if self._first_s is None:
            self._first_s = time.monotonic()
            if not self.deferred:
                raise KeyboardInterrupt
        elif number != signal.SIGHUP and time.monotonic() - self._first_s > _SAME_REQUEST_S:
            signal.signal(number, signal.SIG_DFL)  # this works even if a block is stuck
            signal.raise_signal(number)


@contextmanager
def handling(context: click.Context) -> Iterator[None]:
    """Handles the signals for the command of `context`."""
    signals = context.meta[_KEY] = Signals()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as `nohup` leaves it
        numbers.append(signal.SIGHUP)
    with ExitStack() as restore:
        for number in numbers:
            restore.callback(signal.signal, number, signal.signal(number, signals._handle))
        yield


def defer() -> Signals:
    """From now on a signal is only noted, so that the command can finish its files and report."""
    signals: Signals = click.get_current_context().meta[_KEY]
    signals.deferred = True
    return signals
