"""Runs a flowgraph to its end or to Ctrl-C, and shows how a long job is progressing."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

import click

from ..blocks.base import raise_failure
from ..core.warnings import Notice
from . import options, output, signals

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.live import Live

TICK_S = 0.1
_QUIET_S = 1.0  # a job shorter than this shows no progress
_REDRAW_S = 0.25
_SLOW_STOP_S = 2.0
_LOG_LINE_S = 5.0  # between reports to a file or a pipe


def run_flowgraph(
    top: Any,
    progress: Progress,
    done: Callable[[], float],
    finished: Callable[[], object],
    warnings: Callable[[], list[Notice]] = list,
    drain: Callable[[], bool] = lambda: True,
) -> bool:
    """Runs `top` to its end, or until `finished` returns something true.

    Every TICK_S it asks that, passes `done` to `progress`, and prints any new `warnings`.
    Before an early stop, `drain` is called until it says that nothing more is on its way.
    Returns whether a signal stopped it. What stops a block is raised here.
    """
    asked = signals.defer()
    with closing(progress):
        top.start()
        waiter = threading.Thread(target=top.wait, daemon=True)
        waiter.start()
        try:
            while waiter.is_alive() and not asked.received and not finished():
                raise_failure()
                with suppress(OSError):  # the terminal may have gone, and the run goes on
                    progress.update(done())
                if not options.is_set("json"):
                    output.warn(warnings())
                waiter.join(TICK_S)
            interrupted = asked.received
            _wait(waiter, drain, interrupted)
        finally:
            top.stop()
            _wait(waiter, lambda: False, asked.received)
    raise_failure()
    return interrupted


def _wait(waiter: threading.Thread, ready: Callable[[], bool], interrupted: bool) -> None:
    """Waits until the flowgraph has ended, or is `ready`."""
    slow_s = time.monotonic() + _SLOW_STOP_S
    while waiter.is_alive() and not ready():
        waiter.join(TICK_S)
        if interrupted and time.monotonic() > slow_s:
            interrupted = False
            output.note("finishing the current frame; Ctrl-C again quits without results")


def conclude(failure: str | None, cut_short: bool) -> None:
    """Sets the exit status, after the results are out. Ctrl-C is an endless run's normal end."""
    if failure is not None:
        raise click.ClickException(failure)
    if cut_short:
        raise click.Abort


class Progress:
    """Shows progress on standard error: in place on a terminal, and otherwise now and then.

    `details` is drawn above it, and is called only then.
    """

    def __init__(
        self, total: float | None, unit: str, details: Callable[[], RenderableType] | None = None
    ) -> None:
        self._total, self._unit, self._details = total, unit, details
        self._began = time.monotonic()
        self._terminal = sys.stderr.isatty()
        self._due = self._began + (_QUIET_S if self._terminal else _LOG_LINE_S)
        self._live: Live | None = None

    def close(self) -> None:
        """Removes the display."""
        if self._live is not None:
            with suppress(OSError):  # the terminal may have gone
                self._live.stop()

    def update(self, done: float) -> None:
        """Notes that `done` units are done."""
        now = time.monotonic()
        if now < self._due:
            return
        self._due = now + (_REDRAW_S if self._terminal else _LOG_LINE_S)
        text = f"{done:,.0f} {self._unit} in {now - self._began:.0f} s"
        if self._total and done:
            left_s = (now - self._began) * max(self._total / done - 1, 0)
            text += f": {min(done / self._total, 1):.0%}, about {left_s:.0f} s left"
        elif not self._total:
            text += "; Ctrl-C stops"
        shown = [self._details()] if self._details else []
        if self._terminal:
            self._draw(shown, done, text)
        else:
            for item in (*shown, text):
                output.console(sys.stderr).print(item)

    def _draw(self, shown: list[RenderableType], done: float, text: str) -> None:
        from rich.console import Group
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        line = Table.grid(padding=(0, 2))
        line.add_row(*([ProgressBar(self._total, done, width=24)] if self._total else []), text)
        if self._live is None:
            self._live = Live(
                console=output.console(sys.stderr), auto_refresh=False, transient=True
            )
            self._live.start()
        self._live.update(Group(*shown, line), refresh=True)
