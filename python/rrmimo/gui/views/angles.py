"""Plots over angle: the users' spectra, and curves on a polar grid."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike, NDArray
from PyQt5 import QtCore, QtGui

from ...angles.beam_scan import BeamScan
from ...grid.frame_item import measure_of
from ..measures import Levels
from .interferers import InterfererMarks
from .style import FAINT, FLOOR_DB, GRID, Panel, Plot, number, tint, user_colour

_MAX_LABELLED = 8
_MAX_FILLED = 4


def angle_ticks(reach_deg: int) -> NDArray[np.float64]:
    """Where an axis of angles is marked."""
    return np.linspace(-reach_deg, reach_deg, 7)


class AngularSpectrum(Panel):
    """Each user's channel by angle, with a bar over the user's mean angle and spread."""

    def __init__(self, scan: BeamScan, users: int) -> None:
        plot = Plot()
        title = "Angular spectrum" if scan.key == "aoa_deg" else "Spectrum over elevation"
        cut = "at each user's elevation; " if len(scan.elevations_deg) > 1 else ""
        super().__init__(plot, title=title, note=f"{cut}dB below each peak; bars: spread")
        self._key = scan.key
        self._angles = scan.angles_deg
        reach = scan.reach_deg * 1.08
        plot.setRange(xRange=(-reach, reach), yRange=(FLOOR_DB, 7), padding=0)
        plot.mark("bottom", angle_ticks(scan.reach_deg), "°")
        plot.mark("left", range(FLOOR_DB + 10, 1, 10))
        self.interferers = InterfererMarks(plot, scan.key)
        self._curves, self._bars, self._truths, self._labels = [], [], [], []
        for colour in map(user_colour, range(users)):
            self._curves.append(plot.curve(colour))
            self._bars.append(plot.curve(colour))
            self._bars[-1].setPen(colour, width=2)
            self._truths.append(plot.curve(colour))
            self._truths[-1].setPen(tint(colour, 170), style=QtCore.Qt.DashLine)
            self._labels.append(pg.TextItem(color=colour, anchor=(0.5, 1)))
            if users <= _MAX_LABELLED:
                plot.addItem(self._labels[-1])
            if users <= _MAX_FILLED:
                self._curves[-1].setBrush(tint(colour, 36))
                self._curves[-1].setFillLevel(FLOOR_DB)

    def show_user(
        self, user: int, levels_db: Levels | None, state: Any, true_deg: float | None
    ) -> None:
        """`state` holds the user's fields of a frame item; None hides the user."""
        shown = levels_db is not None
        placed = shown and bool(np.isfinite(measure_of(state, self._key)))
        self._curves[user].setVisible(shown)
        self._bars[user].setVisible(placed)
        self._labels[user].setVisible(placed)
        self._truths[user].setVisible(true_deg is not None)
        if true_deg is not None:
            self._truths[user].setData([true_deg] * 2, [FLOOR_DB, 1])
        if levels_db is not None:
            self._curves[user].setData(self._angles, np.maximum(levels_db, FLOOR_DB - 1))
        if placed:
            aoa = float(measure_of(state, self._key))
            spread = float(np.nan_to_num(state["spread_deg"]))
            across = [aoa - spread, aoa + spread, aoa, aoa]
            self._bars[user].setData(across, [1.8, 1.8, 0.8, 2.8], connect="pairs")
            self._labels[user].setText(f"{number(aoa)}°")
            self._labels[user].setPos(aoa, 2.4)


class Polar(Plot):
    """Broadside is up and angles grow to the right, as on a compass and in the other plots.

    The rim is 0 dB and the centre FLOOR_DB, with a ring every 10 dB.
    """

    def __init__(self, scan: BeamScan) -> None:
        super().__init__(axes=())
        self._angles = scan.angles_deg
        whole = scan.reach_deg == 180
        self.setAspectLocked()
        self._extent = QtCore.QRectF(-1.28, -1.2 if whole else -0.1, 2.56, 2.4 if whole else 1.3)
        self.getViewBox().sigResized.connect(lambda: self.setRange(self._extent, padding=0))
        for level_db in range(FLOOR_DB + 10, 1, 10):
            self.curve(GRID).setData(*self.points(self._angles, level_db))
        font = QtGui.QFont()
        font.setPixelSize(10)
        for angle in range(-150 if whole else -90, scan.reach_deg + 1, 30):
            self.curve(GRID).setData(*self.points([angle, angle], [FLOOR_DB, 0]))
            text = pg.TextItem(f"{number(angle, '.0f')}°", FAINT, anchor=(0.5, 0.5))
            text.setFont(font)
            text.setPos(*self.points(angle, -FLOOR_DB * 0.13))
            self.addItem(text)

    @staticmethod
    def points(angles_deg: ArrayLike, levels_db: ArrayLike) -> tuple[Any, Any]:
        """The x and y of levels at angles."""
        radius = np.maximum(1 - np.asarray(levels_db) / FLOOR_DB, 0)
        return radius * np.sin(np.radians(angles_deg)), radius * np.cos(np.radians(angles_deg))

    def trace(self, curve: Any, levels_db: Levels | None) -> None:
        """Gives one of its curves a level for each angle of the scan; None hides it."""
        curve.setVisible(levels_db is not None)
        if levels_db is not None:
            curve.setData(*self.points(self._angles, levels_db))


class BeamPatterns(Panel):
    """The beamformer's pattern for each user."""

    def __init__(self, scan: BeamScan, users: int) -> None:
        self._polar = Polar(scan)
        super().__init__(self._polar)
        self._curves = [self._polar.curve(user_colour(user)) for user in range(users)]

    def show_patterns(self, patterns: dict[int, Levels], note: str) -> None:
        """`patterns` lacks the users who have none."""
        self.entitle("Beam patterns", note)
        for user, curve in enumerate(self._curves):
            self._polar.trace(curve, patterns.get(user))
