"""The direction finder's display: bearings now, and the spectrum over time."""

from collections import deque
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore

from ...angles.beam_scan import BeamScan
from ...core.array import Array
from ...core.warnings import notices_of
from . import style
from .angles import Polar, angle_ticks
from .health import Status
from .style import FAINT, FLOOR_DB, Display, Panel, Plot, coloured, label, number, user_colour
from .trends import SPAN_S

_MAX_SOURCES = 4
_ROWS_PER_SECOND = 10
_WATERFALL_DB = -15


class Directions(Display):
    """Shows the reports of a `direction_finder`."""

    def __init__(self, array: Array, sample_rate: float) -> None:
        super().__init__(1000, 520)
        scan = BeamScan(array)
        self._key = scan.key
        self._std_key = scan.key.replace("_deg", "_std_deg")
        self._sample_rate = sample_rate
        self._sample = -1
        self._row = 0
        self.status = Status()

        self._polar = Polar(scan)
        self._spectrum = self._polar.curve(FAINT)
        self._needles = [self._polar.curve(FAINT) for _ in range(_MAX_SOURCES)]
        for source, needle in enumerate(self._needles):
            needle.setPen(user_colour(source), width=2)
        title = "Bearings" if scan.key == "aoa_deg" else "Elevations"
        bearings = Panel(self._polar, title=title, note="over a beam scan; rings of 10 dB")
        self.readout = label()
        self.readout.setAlignment(QtCore.Qt.AlignCenter)
        self.readout.setFixedHeight(64)
        bearings.column.addWidget(self.readout)

        plot, reach = Plot(), scan.reach_deg
        self._levels = np.full(
            (SPAN_S * _ROWS_PER_SECOND, len(scan.angles_deg)), _WATERFALL_DB, "f4"
        )
        self._image = pg.ImageItem(self._levels, axisOrder="row-major", levels=(_WATERFALL_DB, 0))
        self._image.setLookupTable(pg.colormap.get("magma").getLookupTable(nPts=256))
        self._image.setRect(QtCore.QRectF(-reach, -SPAN_S, 2 * reach, SPAN_S))
        plot.addItem(self._image)
        self._sightings: deque[tuple[float, float]] = deque()
        self._tracks = plot.curve(FAINT)
        self._tracks.setPen(user_colour(0), width=3)
        self._tracks.setZValue(1)
        plot.setRange(xRange=(-reach, reach), yRange=(-SPAN_S, 0), padding=0.06)
        plot.mark("bottom", angle_ticks(reach), "°")
        plot.mark("left", range(-SPAN_S, 1, 10), " s")
        waterfall = Panel(plot)
        waterfall.entitle("Beam scan over time", f"the top {-_WATERFALL_DB} dB, and the bearings")

        self.column.addWidget(self.status)
        self.add_row(1, (bearings, 6), (waterfall, 5))

    def show_report(self, report: dict[str, Any] | None) -> None:
        """Draws a report, unless it is the same as the last."""
        if not report or report["sample"] == self._sample:
            return
        self._sample, levels_db = report["sample"], report["spectrum_db"]
        self._polar.trace(self._spectrum, levels_db)
        self._scroll(levels_db)

        sources = [source for source in report["clusters"] if source[self._key] is not None]
        sources = sources[:_MAX_SOURCES] if report["detected"] else []
        self._track([source[self._key] for source in sources])
        texts = []
        for index, needle in enumerate(self._needles):
            needle.setVisible(index < len(sources))
        for index, source in enumerate(sources):
            needle = self._needles[index]
            needle.setData(*self._polar.points([source[self._key]] * 2, [FLOOR_DB, 1]))
            angle = f'<b style="font-size: 26px">{number(source[self._key])}°</b>'
            if self._key == "aoa_deg" and source.get("elevation_deg") is not None:
                angle += f" el. {number(source['elevation_deg'])}°"
            share = coloured(f"{source['power']:.0%} of the power", FAINT)
            texts.append(f"<td align=center>{coloured(angle, user_colour(index))}<br>{share}</td>")
        table = f"<table align=center cellspacing=8><tr>{''.join(texts)}</tr></table>"
        self.readout.setText(table if sources else coloured("no bearing", FAINT))

        facts = [f"level {number(report['power_db'])} dBFS"]
        if sources:
            facts.append(f"strongest to within {number(report[self._std_key], '.2f')}° (RMS)")
            facts.append(f"fit to the array {report['fit_quality'] or 0:.0%}")
        state = ("SIGNAL", style.GOOD) if report["detected"] else ("NO SIGNAL", style.WARNING)
        # NO SIGNAL says as much as no_direction. A faulty channel may be why there is none.
        warnings = [n for n in notices_of(report) if report["detected"] or n.code != "no_direction"]
        self.status.show_state(*state, " &nbsp;·&nbsp; ".join(facts), warnings)

    def _track(self, angles_deg: list[float]) -> None:
        now_s = self._sample / self._sample_rate
        self._sightings.extend((angle, now_s) for angle in angles_deg)
        while self._sightings and self._sightings[0][1] < now_s - SPAN_S:
            self._sightings.popleft()
        angles, times = np.array(self._sightings).reshape(-1, 2).T
        ends = np.add.outer(times - now_s, [0, -1 / _ROWS_PER_SECOND]).ravel()
        self._tracks.setData(np.repeat(angles, 2), ends, connect="pairs", antialias=False)

    def _scroll(self, levels_db: Any) -> None:
        row = round(self._sample / self._sample_rate * _ROWS_PER_SECOND)
        new, self._row = int(np.clip(row - self._row, 0, len(self._levels))), row
        self._levels = np.roll(self._levels, -new, axis=0)
        self._levels[-max(new, 1) :] = _WATERFALL_DB if levels_db is None else levels_db
        self._image.setImage(self._levels, autoLevels=False)
