"""The window of --gui: the dashboard or a listener's view. It runs in the process of `remote`."""

import os
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

from .setup import ListeningSetup, Setup
from .views.board import Board
from .views.controls import Controls
from .views.emitters import Emitters
from .views.pacing import Pacer
from .views.senders import Senders

# The widgets from left to right, of which the last is the display; and what updates that.
_Content = tuple[list[Any], Callable[[Any], None]]


def run(pipe: Connection, setup: Setup | ListeningSetup) -> None:
    """Sends None once the window is open, or else why it is not; returns when it is closed."""
    application = _application(pipe)

    def send(key: str, value: Any) -> None:
        try:
            pipe.send((key, value))
        except ConnectionError:
            application.quit()

    widgets, show = _dashboard(setup, send) if isinstance(setup, Setup) else _listening(setup)
    window = QtWidgets.QWidget(windowTitle=setup.title)
    layout = QtWidgets.QHBoxLayout(window, spacing=0)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget, widget is widgets[-1])
    QtWidgets.QShortcut(QtGui.QKeySequence("Ctrl+Q"), window, window.close)

    def draw() -> None:
        try:
            reading = pipe.recv()
        except (EOFError, ConnectionError):
            application.quit()
        else:
            show(reading)

    Pacer(widgets[-1], lambda: send("reading", True))
    notifier = QtCore.QSocketNotifier(pipe.fileno(), QtCore.QSocketNotifier.Read)
    notifier.activated.connect(draw)
    window.show()
    pipe.send(None)
    application.exec_()


def _dashboard(setup: Setup, send: Callable[[str, Any], None]) -> _Content:
    board = Board(setup.link, setup.combiner, symbols=True)

    def change(key: str, value: Any) -> None:
        if key == "combiner":
            board.combiner = value
        send(key, value)

    return [Controls(setup, board.reach_deg, change), board], board.show_reading


def _listening(setup: ListeningSetup) -> _Content:
    view: Emitters | Senders
    if setup.emitters and setup.array:
        view = Emitters(setup.array, setup.sample_rate)
    else:
        view = Senders(setup.array, setup.sample_rate)
    return [view], view.show_report


def _application(pipe: Connection) -> Any:
    """Qt aborts if it finds no display, so the cause is sent from its fatal-message handler."""

    def on_message(kind: int, context: object, text: str) -> None:
        if kind == QtCore.QtFatalMsg:
            display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
            cause = f"Qt cannot use the display {display}" if display else "there is no display"
            pipe.send(f"{cause}; without --gui, a table is shown in the terminal")
            os._exit(1)

    QtCore.qInstallMessageHandler(on_message)
    QtWidgets.QApplication.setAttribute(QtCore.Qt.AA_EnableHighDpiScaling)
    application = QtWidgets.QApplication(sys.argv[:1])
    QtCore.qInstallMessageHandler(None)
    return application
