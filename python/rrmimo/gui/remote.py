"""The dashboard in a process of its own, so that drawing does not hold up Python blocks."""

import contextlib
import multiprocessing
import os
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from .setup import ListeningSetup, Setup


class RemoteWindow:
    """The window asks for a reading whenever it is ready for one, and sends what is chosen in it.

    Raises RuntimeError if no window can be opened.
    """

    def __init__(self, setup: Setup | ListeningSetup) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_main, args=(theirs, setup), daemon=True)
        self._process.start()
        theirs.close()
        try:
            problem = self._pipe.recv()
        except (EOFError, ConnectionError):
            problem = "Qt stopped"
        if problem:
            self.close()
            raise RuntimeError(f"--gui cannot open a window: {problem}")

    def serve(self, read: Callable[[], object], change: Callable[[str, Any], None]) -> bool:
        """Answers what the window has asked so far. Returns whether it is still open.

        `change` gets "method" or "combiner" and its name, or "placements" and their dict.
        """
        wanted = {}
        try:
            while self._pipe.poll():
                key, value = self._pipe.recv()
                wanted[key] = value  # of a slider's many steps, only the last counts
            if wanted.pop("reading", False):
                self._pipe.send(read())
        except (EOFError, ConnectionError):
            return False
        for key, value in wanted.items():
            change(key, value)
        return True

    def close(self) -> None:
        """Closes the window, and ends its process."""
        self._pipe.close()
        self._process.join(2)
        self._process.kill()
        self._process.join()


def _main(pipe: Connection, setup: Setup | ListeningSetup) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches both; the parent closes the pipe
    try:
        from .window import run
    except ImportError as error:
        pipe.send(f"{error}; install PyQt5 and pyqtgraph")
        return
    with contextlib.suppress(EOFError, ConnectionError):
        run(pipe, setup)
    os._exit(0)  # Qt's objects may crash when the interpreter frees them in its own order
