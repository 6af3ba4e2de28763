"""Redraws a widget periodically, within a budget of CPU time."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt5 import QtCore

_PERIOD_S = 0.1
_BUSY_SHARE = 0.3  # of a core

# The garbage collector runs in any thread and in the middle of any event, where freeing a widget
# crashes Qt. So a paced widget stays here until Qt itself destroys it.
_widgets: dict[int, Any] = {}


class Pacer(QtCore.QTimer):  # type: ignore[misc]
    """Calls `step` while `widget` is shown, less often the more the last step cost.

    The cost is all of the thread's CPU time between two steps, as Qt paints after the step.
    """

    def __init__(self, widget: Any, step: Callable[[], None]) -> None:
        super().__init__(widget, objectName="pacer")
        _widgets[id(widget)] = widget
        widget.destroyed.connect(partial(_widgets.pop, id(widget)))
        self._step = step
        self._used_s = time.thread_time()
        self.timeout.connect(self._tick)
        self.start(round(1000 * _PERIOD_S))

    def _tick(self) -> None:
        used_s, self._used_s = time.thread_time() - self._used_s, time.thread_time()
        self.setInterval(round(1000 * min(max(_PERIOD_S, used_s / _BUSY_SHARE), 2)))
        if self.parent().isVisible() and not self.parent().window().isMinimized():
            self._step()
