"""The health of the antennas, and of the receiver as a whole."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore, QtWidgets

from ..measures import AntennaLevels
from .style import (
    BACKGROUND,
    BAD,
    FAINT,
    GOOD,
    WARNING,
    Panel,
    Plot,
    coloured,
    label,
    literal,
    tint,
)

_WEAK_DB = 6  # an SNR this far below the median antenna's is marked
_MAX_WARNINGS = 3


class Antennas(Panel):
    """Each antenna's signal as a bar and its noise as a line; one left out is a red cross."""

    def __init__(self, antennas: int) -> None:
        self._plot = Plot()
        super().__init__(self._plot, title="Antennas")
        self._places = np.arange(antennas)
        self._limits = (0.0, 0.0)
        self._plot.setXRange(-0.5, antennas - 0.5, padding=0.02)
        self._plot.mark("bottom", self._places[:: -(-antennas // 8)])
        self._plot.getAxis("bottom").setGrid(False)
        self._bars = {}
        for colour in (GOOD, WARNING):
            self._bars[colour] = QtWidgets.QGraphicsPathItem()
            self._bars[colour].setPen(pg.mkPen(None))
            self._bars[colour].setBrush(tint(colour, 170))
            self._plot.addItem(self._bars[colour])
        self._noise = self._plot.curve("white")
        self._crosses = pg.ScatterPlotItem(symbol="x", size=12, pen=None, brush=BAD)
        self._plot.addItem(self._crosses)

    def show_levels(self, levels: AntennaLevels | None) -> None:
        """None keeps the last picture."""
        if levels is None or not np.isfinite(levels.signal_db).any():
            return
        out = ~levels.usable
        snr_db = np.nan_to_num(levels.signal_db, nan=-999) - np.nan_to_num(levels.noise_db)
        weak = ~out & (snr_db < np.median(snr_db) - _WEAK_DB)
        counts = [
            coloured(f"{np.count_nonzero(which)} {word}", colour)
            for which, word, colour in ((out, "left out", BAD), (weak, "weak", WARNING))
            if which.any()
        ]
        self.entitle("Antennas", ", ".join(counts) or "dBFS; the line is noise")

        both = np.concatenate([levels.signal_db, levels.noise_db])
        least, most = np.nanmin(both), np.nanmax(both)
        low, high = self._limits
        if not (low + 2 < least < low + 20 and high - 15 < most < high):
            low, high = 10 * np.floor(least / 10 - 0.5), 10 * np.ceil(most / 10 + 0.2)
            self._limits = low, high
            self._plot.setYRange(low, high, padding=0.06)
            self._plot.mark("left", np.arange(low, high + 1, 10 * np.ceil((high - low) / 50)))
        tops = np.fmax(levels.signal_db, low)
        width = 0.7 if len(tops) <= 64 else 1
        for colour, which in ((GOOD, ~out & ~weak), (WARNING, weak)):
            x = np.add.outer(self._places[which], np.array([-1, -1, 1, 1]) * width / 2).ravel()
            y = np.where([False, True, True, False], tops[which, None], low).ravel()
            self._bars[colour].setPath(pg.arrayToQPath(x, y))
        self._crosses.setData(self._places[out], np.full(out.sum(), low + (high - low) / 20))
        ends = np.add.outer(self._places, [-0.5, 0.5]).ravel()
        self._noise.setVisible(bool(np.isfinite(levels.noise_db).any()))
        self._noise.setData(ends, np.repeat(levels.noise_db, 2), connect="finite")


class Status(QtWidgets.QWidget):  # type: ignore[misc]
    """A coloured word for the state, a line of facts, and below them any warnings."""

    def __init__(self) -> None:
        super().__init__()
        self.state = QtWidgets.QLabel(alignment=QtCore.Qt.AlignCenter, minimumWidth=96)
        self.facts, self.warnings = label(), label()
        self._colour = ""
        self.row = QtWidgets.QHBoxLayout(spacing=12)
        self.row.addWidget(self.state)
        self.row.addWidget(self.facts, 1)
        column = QtWidgets.QVBoxLayout(self, spacing=4)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(self.row)
        column.addWidget(self.warnings)
        self.show_state("WAITING", FAINT, "", [])

    def show_state(self, state: str, colour: str, facts: str, warnings: Sequence[str]) -> None:
        """`facts` is rich text, and `warnings` are plain."""
        self.state.setText(state)
        if colour != self._colour:
            self._colour = colour
            self.state.setStyleSheet(
                f"background: {colour}; color: {BACKGROUND}; font-weight: bold; "
                "border-radius: 4px; padding: 3px"
            )
        self.facts.setText(facts)
        lines = [literal(text) for text in warnings]
        self.warnings.setToolTip("".join(f"<p>{line}</p>" for line in lines))
        if len(lines) > _MAX_WARNINGS:
            lines[_MAX_WARNINGS - 1 :] = [
                f"and {len(lines) - _MAX_WARNINGS + 1} more; hover to see"
            ]
        self.warnings.setText(coloured("<br>".join(f"⚠ {line}" for line in lines), WARNING))
        self.warnings.setVisible(bool(lines))
