"""An OFDM user's card: the power over delay and angle, and the frequency response."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore

from ...angles.beam_scan import BeamScan
from ...results.multipath import DelayAngleMap, Grids, frequency_response, paths_of
from ...waveforms.link import Link
from .style import (
    FAINT,
    FLOOR_DB,
    PANEL,
    TEXT,
    Panel,
    Plot,
    coloured,
    label,
    number,
    tint,
    user_colour,
)

_DELAY_STEPS = 96  # about the plot's height in pixels
_TOP_DB = 12
_RING_PIXELS, _LEAST_RING_PIXELS = 14, 4  # the first for a path with all of the power


class MultipathCard(Panel):
    """It shows any one user at a time. `map` and `paths` are drawn in degrees and microseconds."""

    def __init__(self, link: Link, scan: BeamScan) -> None:
        self._over_delay, self._over_frequency = Plot(), Plot()
        super().__init__(self._over_delay, self._over_frequency)
        self._link, self._reach_deg = link, scan.reach_deg
        self._picture = DelayAngleMap(link, _DELAY_STEPS)
        self._limits_us = (0.0, 0.0)
        self._legend = label()
        self.column.addWidget(self._legend)

        self.map = pg.ImageItem(axisOrder="row-major")
        self.paths = pg.ScatterPlotItem(pen=pg.mkPen(tint(TEXT, 110)), brush=None)
        self._over_delay.addItem(self.map)
        self._over_delay.addItem(self.paths)
        self._over_delay.setXRange(-scan.reach_deg, scan.reach_deg, padding=0.02)
        self._over_delay.mark("bottom", np.array([-2, 0, 2]) * scan.reach_deg / 3, "°")

        self.antenna = self._over_frequency.curve(tint(FAINT, 140))
        self.response = self._over_frequency.curve(FAINT)
        edge_mhz = link.sample_rate / 2e6
        self._over_frequency.setRange(xRange=(-edge_mhz, edge_mhz), yRange=(FLOOR_DB, _TOP_DB))
        self._over_frequency.getAxis("left").setWidth(20)
        self._over_frequency.mark("left", range(FLOOR_DB + 10, _TOP_DB, 10))
        marks_mhz = np.array([-1, 0, 1]) * float(f"{edge_mhz / 2:.1g}")
        self._over_frequency.mark("bottom", marks_mhz, spec="g")

    def show_user(self, user: int, grids: Grids, reported: dict[str, Any]) -> None:
        """`grids` are the user's last channels, if any; `reported` is its part of the report."""
        colour = user_colour(user)
        for item in (self.map, self.paths, self.antenna, self.response):
            item.setVisible(bool(len(grids)))
        spread_s = reported.get("delay_spread_s") if len(grids) else None
        note = "" if spread_s is None else f"delay spread {number(spread_s * 1e9, '.0f')} ns"
        self.entitle(coloured(f"User {user}", colour), note if len(grids) else "absent")
        if not len(grids):
            self._legend.setText("&nbsp;")
            return
        self._show_map(grids, reported, colour)
        response = frequency_response(self._link, grids[-1])
        megahertz = response.frequencies_hz / 1e6
        for curve, levels_db in (
            (self.antenna, response.antenna_db),
            (self.response, response.array_db),
        ):
            curve.setData(megahertz, np.fmax(levels_db, FLOOR_DB))
        self.response.setPen(colour)
        text = f"delay (µs); dB over MHz, grey: antenna {response.antenna}"
        self._legend.setText(coloured(text, FAINT))

    def _show_map(self, grids: Grids, reported: dict[str, Any], colour: str) -> None:
        paths = paths_of(reported)
        levels_db, scan = self._picture.levels_db(grids, paths), self._picture.scan
        shades = pg.ColorMap([0, 1], [PANEL, colour])
        self.map.setImage(levels_db, levels=(FLOOR_DB, 0), lut=shades.getLookupTable(nPts=64))
        first, last = scan.delays_s[[0, -1]] * 1e6
        self.map.setRect(QtCore.QRectF(-self._reach_deg, first, 2 * self._reach_deg, last - first))
        if (first, last) != self._limits_us:
            self._limits_us = first, last
            self._over_delay.setYRange(first, last, padding=0)
            step = float(f"{(last - first) / 4:.1g}")
            marks = np.arange(np.ceil(first / step + 0.2), last / step - 0.2) * step
            self._over_delay.mark("left", marks, spec="g")
        key = scan.key or "aoa_deg"
        placed = [path for path in paths if np.isfinite(getattr(path, key))]
        self.paths.setData(
            [getattr(path, key) for path in placed],
            [path.delay_s * 1e6 for path in placed],
            size=[max(round(_RING_PIXELS * p.power**0.25), _LEAST_RING_PIXELS) for p in placed],
        )
