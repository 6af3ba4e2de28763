"""The window of --gui: the dashboard beside its controls. It runs in the process of `remote`."""

import os
import sys
from multiprocessing.connection import Connection
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

from .setup import Setup
from .views.board import Board
from .views.controls import Controls
from .views.pacing import Pacer


def run(pipe: Connection, setup: Setup) -> None:
    """Sends None once the window is open, or else why it is not; returns when it is closed."""
    application = _application(pipe)
    board = Board(setup.link, setup.combiner, symbols=True)

    def send(key: str, value: Any) -> None:
        if key == "combiner":
            board.combiner = value
        try:
            pipe.send((key, value))
        except ConnectionError:
            application.quit()

    window = QtWidgets.QWidget(windowTitle=setup.title)
    layout = QtWidgets.QHBoxLayout(window, spacing=0)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(Controls(setup, board.reach_deg, send))
    layout.addWidget(board, 1)
    QtWidgets.QShortcut(QtGui.QKeySequence("Ctrl+Q"), window, window.close)

    def draw() -> None:
        try:
            reading = pipe.recv()
        except (EOFError, ConnectionError):
            application.quit()
        else:
            board.show_reading(reading)

    Pacer(board, lambda: send("reading", True))
    notifier = QtCore.QSocketNotifier(pipe.fileno(), QtCore.QSocketNotifier.Read)
    notifier.activated.connect(draw)
    window.show()
    pipe.send(None)
    application.exec_()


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
