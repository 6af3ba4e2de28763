"""The interferers of a report, on a plot of levels over angle."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore

from .style import BAD, FLOOR_DB, Plot, number


class InterfererMarks:
    """A dotted line at each one's angle, labelled with its INR. `key` names the plot's angle."""

    def __init__(self, plot: Plot, key: str) -> None:
        self._plot, self._key = plot, key
        self.lines = plot.curve(BAD)
        self.lines.setPen(BAD, width=2, style=QtCore.Qt.DotLine)
        self.labels: list[Any] = []

    def show(self, interferers: list[dict[str, Any]]) -> None:
        """Replaces the marks."""
        placed = [each for each in interferers if each[self._key] is not None]
        angles = np.repeat([each[self._key] for each in placed], 2)
        self.lines.setData(angles, np.tile([FLOOR_DB, 2], len(placed)), connect="pairs")
        while len(self.labels) < len(placed):
            self.labels.append(pg.TextItem(color=BAD, anchor=(1, 1), angle=90))
            self._plot.addItem(self.labels[-1])
        for index, label in enumerate(self.labels):
            label.setVisible(index < len(placed))
        for label, each in zip(self.labels, placed, strict=False):
            label.setText(f"interferer, {number(each['inr_db'], '.0f')} dB")
            label.setPos(each[self._key], 2)
