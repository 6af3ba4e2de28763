"""The display of emitters: the spectrum coloured by bearing, beside a list."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore, QtGui

from ...angles.beam_scan import BeamScan
from ...core.array import Array
from ...core.quantities import counted
from ...core.warnings import notices_of
from . import style
from .angles import angle_ticks
from .health import Status
from .style import FAINT, TEXT, Display, Panel, Plot, TablePanel, coloured, number, tint

Entry = dict[str, Any]

_MAX_LISTED = 18
_STEP_DB = 10
_MAX_RANGE_DB = 100
_LEAST_WIDTH = 1 / 250  # of the band, so that a tone can be seen
_HALF_TURN_HUES = 0.8  # of the colour wheel, so that the two ends of a line array's range differ


def bearing_colour(angle_deg: float | None, reach_deg: float) -> str:
    """A hue for each angle within ±`reach_deg`. Round a circle the hues join up."""
    if angle_deg is None:
        return FAINT
    hue = (1 - angle_deg / reach_deg) / 2 * (1 if reach_deg == 180 else _HALF_TURN_HUES)
    return str(QtGui.QColor.fromHsvF(hue % 1, 0.62, 0.98).name())


class Emitters(Display):
    """Shows the reports of an `emitter_finder`."""

    def __init__(self, array: Array, sample_rate: float) -> None:
        super().__init__(1100, 600)
        scan = BeamScan(array)
        self._sample_rate = sample_rate
        self._shown: tuple[int, int] | None = None
        self.status = Status()
        self.spectrum = _Spectrum(scan, sample_rate)
        self.table = _Table(array, scan)
        self.column.addWidget(self.status)
        self.add_row(1, (self.spectrum, 7), (self.table, 4))

    def show_report(self, report: Entry | None) -> None:
        """Draws a report, unless it holds nothing new."""
        if not report or (report["intervals"], len(report["warnings"])) == self._shown:
            return
        self._shown = report["intervals"], len(report["warnings"])
        emitters = report["emitters"]
        if report["spectrum_db"] is not None:
            self.spectrum.show_band(np.asarray(report["spectrum_db"]), emitters)
        self.table.show_emitters(emitters, report["sample"] / self._sample_rate)

        active = sum(emitter["active"] for emitter in emitters)
        facts = [
            f"{report['sample'] / self._sample_rate:.1f} s",
            counted(len(emitters), "emitter"),
            f"{active} active",
        ]
        state = ("HEARD", style.GOOD) if active else ("LISTENING", style.WARNING)
        self.status.show_state(*state, " &nbsp;·&nbsp; ".join(facts), notices_of(report))


class _Spectrum(Panel):
    """The spectrum, over a chart of bearings with the same frequency axis, which is its key."""

    def __init__(self, scan: BeamScan, sample_rate: float) -> None:
        self._levels, self._chart = Plot(("left",)), Plot()
        super().__init__(self._levels)
        self.column.setStretch(1, 5)
        self.column.addWidget(self._chart, 3)
        self._key, self._reach = scan.key, scan.reach_deg
        unit, self._scale = ("MHz", 1e-6) if sample_rate > 4e6 else ("kHz", 1e-3)
        word = "bearing" if scan.key == "aoa_deg" else "elevation"
        self.entitle("Spectrum", f"dBFS/Hz, coloured by {word}; {unit} from the centre")
        self._edge = edge = sample_rate / 2 * self._scale
        step = float(f"{edge / 2.5:.1g}")
        ticks = step * np.arange(-int(edge / step), int(edge / step) + 1)
        for plot in (self._levels, self._chart):
            plot.getAxis("left").setWidth(44)
            plot.setXRange(-edge, edge, padding=0.02)
        self._chart.mark("bottom", ticks, spec="g")
        self._chart.setYRange(-self._reach, self._reach, padding=0.08)
        self._chart.mark("left", angle_ticks(self._reach), "°")
        key = np.linspace(-self._reach, self._reach, 61)
        brushes = [bearing_colour(angle, self._reach) for angle in key]
        self._chart.addItem(
            pg.BarGraphItem(
                x0=-1.02 * edge, width=edge / 50, y=key, height=key[1] - key[0],
                brushes=brushes, pen=pg.mkPen(None),
            )
        )  # fmt: skip
        self._curve = self._levels.curve(FAINT)
        self._limits = (0.0, 0.0)
        self.shapes: list[Any] = []
        self._bars: list[Any] = []

    def show_band(self, levels_db: Any, emitters: list[Entry]) -> None:
        places = (np.arange(len(levels_db)) + 0.5) * 2 * self._edge / len(levels_db) - self._edge
        low = self._fit_axis(levels_db)
        levels_db = np.maximum(levels_db, low)
        self._curve.setData(places, levels_db)
        while len(self.shapes) < len(emitters):
            self.shapes.append(self._levels.curve(FAINT))
            self._bars.append(self._chart.curve(FAINT))
        for item in (*self.shapes, *self._bars):
            item.hide()

        # The strongest is drawn first, and so behind the others at its frequency.
        ranked = sorted(emitters, key=lambda emitter: -emitter["snr_db"])
        tops: list[tuple[Any, float]] = []
        for emitter, shape, bar in zip(ranked, self.shapes, self._bars, strict=False):
            colour = bearing_colour(emitter[self._key], self._reach)
            half = max(emitter["bandwidth_hz"] * self._scale / 2, _LEAST_WIDTH * self._edge)
            ends = emitter["frequency_hz"] * self._scale + np.array([-half, half])
            if emitter[self._key] is not None:
                bar.setData(ends, [emitter[self._key]] * 2)
                pen = pg.mkPen(tint(colour, 255 if emitter["active"] else 70), width=6)
                pen.setCapStyle(QtCore.Qt.FlatCap)
                bar.setPen(pen)
                bar.show()
            if emitter["active"]:
                inside = (places >= ends[0]) & (places <= ends[1])
                # Under a stronger one the spectrum is not its own, but lower by their difference.
                above_db = np.zeros(len(places))
                for other, snr_db in tops:
                    above_db[other] = np.maximum(above_db[other], snr_db - emitter["snr_db"])
                tops.append((inside, emitter["snr_db"]))
                own_db = np.maximum(levels_db - above_db, low)[inside]
                shape.setData(places[inside], own_db, fillLevel=low, brush=tint(colour, 215))
                shape.setPen(colour)
                shape.show()

    def _fit_axis(self, levels_db: Any) -> float:
        """The axis moves in steps and with hysteresis, so that a steady picture looks steady."""
        most = float(levels_db.max())
        least = max(float(np.percentile(levels_db, 10)), most - _MAX_RANGE_DB)
        low, high = self._limits
        if not (low + 2 < least < low + 2 * _STEP_DB and high - 2 * _STEP_DB < most < high):
            low = _STEP_DB * math.floor(least / _STEP_DB - 0.4)
            high = _STEP_DB * math.ceil(most / _STEP_DB + 0.2)
            self._limits = low, high
            self._levels.setYRange(low, high, padding=0.03)
            self._levels.mark("left", range(low, high + 1, _STEP_DB))
        return low


class _Table(TablePanel):
    def __init__(self, array: Array, scan: BeamScan) -> None:
        super().__init__("Emitters", padding=4)
        self._key, self._reach = scan.key, scan.reach_deg
        # Heading, key and scale.
        self._columns = [("kHz", "frequency_hz", 1e-3), ("width", "bandwidth_hz", 1e-3)]
        self._columns += [("angle °", "aoa_deg", 1)] * (scan.key == "aoa_deg")
        self._columns += [("el. °", "elevation_deg", 1)] * array.upright
        self._columns += [("SNR dB", "snr_db", 1)]

    def show_emitters(self, emitters: list[Entry], now_s: float) -> None:
        ranked = sorted(emitters, key=lambda one: (-one["last_s"], -one["snr_db"]))[:_MAX_LISTED]
        hidden = len(emitters) > len(ranked)
        self.entitle("Emitters", f"the latest {len(ranked)} of {len(emitters)}" * hidden)
        headings = ["", *(column[0] for column in self._columns), "silent s"]
        rows = []
        for emitter in sorted(ranked, key=lambda one: one["frequency_hz"]):
            active = emitter["active"]
            mark = coloured("●" if active else "○", bearing_colour(emitter[self._key], self._reach))
            figures = [
                number(emitter[key] and emitter[key] * scale) for _, key, scale in self._columns
            ]
            figures.append("" if active else number(now_s - emitter["last_s"]))
            rows.append([mark, *(coloured(text, TEXT if active else FAINT) for text in figures)])
        self.show_rows(headings, rows)
