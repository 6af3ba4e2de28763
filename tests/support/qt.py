"""Qt in the test's own process, without a display."""

import functools
import sys
import time

import pytest
from gnuradio.rrmimo.blocks.base import raise_failure


class Qt:
    """Shows widgets, and runs flowgraphs beside the event loop."""

    def __init__(self):
        self.application = _application()
        self.errors, self.shown, self.started = [], [], []

    def show(self, widget):
        widget.show()
        self.shown.append(widget)
        self.application.processEvents()
        return widget

    def start(self, top):
        self.started.append(top)
        top.start()

    def until(self, condition):
        """Handles events until `condition` holds; the suite's time limit ends a wait in vain."""
        while not (self.errors or condition()):
            raise_failure()
            self.application.processEvents()
            time.sleep(0.01)
        assert not self.errors


def text_of(widget):
    """What the labels in a widget say."""
    from PyQt5 import QtGui, QtWidgets

    document = QtGui.QTextDocument()
    document.setHtml(" ".join(label.text() for label in widget.findChildren(QtWidgets.QLabel)))
    return " ".join(document.toPlainText().replace("−", "-").split())


@functools.cache
def _application():
    from PyQt5 import QtWidgets

    return QtWidgets.QApplication(["tests", "-platform", "offscreen"])


@pytest.fixture
def qt(monkeypatch):
    """An exception in a slot or while painting fails the test."""
    import gnuradio.rrmimo.gui.views.style  # noqa: F401  (pyqtgraph sets a hook of its own, once)

    session = Qt()
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: session.errors.append(error))
    yield session
    for top in session.started:
        top.stop()
        top.wait()
    for widget in session.shown:
        widget.hide()
    if session.errors:
        raise session.errors[0]
