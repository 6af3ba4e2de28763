"""One user's card: figures, constellation and channel spectrum."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5 import QtCore, QtGui, QtWidgets

from ..measures import ChannelSpectrum, Recent
from .style import (
    FAINT,
    GRID,
    PANEL,
    Panel,
    Plot,
    coloured,
    label,
    literal,
    number,
    tint,
    user_colour,
)

_BASIS_NAMES = {"dct": "DCT", "dft": "DFT", "polynomial": "polynomial"}
_LEAST_DB = -10


class Constellation(QtWidgets.QWidget):  # type: ignore[misc]
    """Symbols from -2 to 2. Painted directly, which costs a tenth of pyqtgraph's scatter plot."""

    def __init__(self) -> None:
        super().__init__(minimumWidth=60)
        self._points, self._colour = QtGui.QPolygonF(), FAINT

    def show_symbols(self, symbols: NDArray[np.complex64], colour: str) -> None:
        """Replaces the symbols."""
        self._points, self._colour = pg.functions.create_qpolygonf(len(symbols)), colour
        places = pg.functions.ndarray_from_qpolygonf(self._points)
        places[:, 0], places[:, 1] = symbols.real, -symbols.imag
        self.update()

    def paintEvent(self, event: Any) -> None:
        with QtGui.QPainter(self) as painter:
            painter.fillRect(self.rect(), QtGui.QColor(PANEL))
            scale = (min(self.width(), self.height()) - 4) / 4
            painter.translate(self.width() / 2, self.height() / 2)
            painter.scale(scale, scale)
            painter.setPen(pg.mkPen(GRID))
            painter.drawRect(QtCore.QRectF(-2, -2, 4, 4))
            painter.drawLines([QtCore.QLineF(-2, 0, 2, 0), QtCore.QLineF(0, -2, 0, 2)])
            painter.setClipRect(QtCore.QRectF(-2, -2, 4, 4))
            painter.setPen(pg.mkPen(tint(self._colour, 150), width=2))
            painter.drawPoints(self._points)


class _Spectrum(Plot):
    """Measured energy in grey, what the estimate keeps in colour, and the support beneath."""

    def __init__(self, antennas: int) -> None:
        super().__init__()
        self._edges = np.arange(antennas + 1) - 0.5
        self._top_db = 0.0
        self.setXRange(-0.5, antennas - 0.5, padding=0.04)
        self.getAxis("left").setWidth(20)
        self.getAxis("bottom").setTicks(
            [[(i, str(i)) for i in range(0, antennas, -(-antennas // 4))]]
        )
        self._measured, self._kept = self.curve(FAINT), self.curve(FAINT)
        self._support = self.curve(FAINT)
        self.mark("left", [])

    def show_spectrum(
        self, spectrum: ChannelSpectrum | None, support: list[int], colour: str
    ) -> None:
        for item in (self._measured, self._kept, self._support):
            item.setVisible(spectrum is not None)
        if spectrum is None:
            return
        for item, levels, shade, alpha in (
            (self._measured, spectrum.measured_db, FAINT, 60),
            (self._kept, spectrum.kept_db, colour, 130),
        ):
            steps = np.fmax(levels, _LEAST_DB)
            item.setData(
                self._edges, steps, stepMode="center", fillLevel=_LEAST_DB, antialias=False
            )
            item.setPen(shade)
            item.setBrush(tint(shade, alpha))
        ends = np.add.outer(np.array(support), [-0.5, 0.5]).ravel()
        self._support.setData(ends, np.full(len(ends), _LEAST_DB - 2.0), connect="pairs")
        self._support.setPen(pg.mkPen(colour, width=4))
        peak = float(np.fmax.reduce(spectrum.measured_db, initial=10))
        if not self._top_db - 15 < peak < self._top_db:  # a steady axis, unless it must move
            self._top_db = 10 * np.ceil(peak / 10 + 0.3)
            self.setYRange(_LEAST_DB - 4, self._top_db, padding=0)
            self.mark("left", range(0, int(self._top_db), 10 if self._top_db <= 50 else 30))


class UserCard(Panel):
    """It shows any one user at a time."""

    def __init__(self, antennas: int, symbols: bool) -> None:
        self._spectrum = _Spectrum(antennas)
        self._constellation = Constellation() if symbols else None
        super().__init__(*filter(None, [self._constellation]), self._spectrum)
        self._figures, self._model = label(), label()
        self.column.insertWidget(1, self._figures)
        self.column.addWidget(self._model)

    def show_user(
        self, user: int, recent: Recent, reported: dict[str, Any], evm_db: float | None
    ) -> None:
        """`reported` is the user's part of the report; it may be empty."""
        colour, state = user_colour(user), recent.state(user)
        name = coloured(f"<b>User {user}</b>", colour)
        if self._constellation:
            self._constellation.show_symbols(recent.constellation(user), colour)
        model = reported.get("model")
        alignment_deg = reported.get("alignment_deg")
        elevation_deg = recent.measure(user, "elevation_deg")
        raised_deg = reported.get("alignment_elevation_deg") or 0.0
        if alignment_deg is None and not reported.get("support") and state is not None:
            alignment_deg = float(np.nan_to_num(state["aoa_deg"]))
            raised_deg = float(np.nan_to_num(elevation_deg))
        spectrum = recent.channel_spectrum(user, model, alignment_deg, raised_deg)
        self._spectrum.show_spectrum(spectrum, reported.get("support", []), colour)
        if state is None or spectrum is None:
            self.heading.setText(f"{name} &nbsp;{coloured('absent', FAINT)}")
            self._figures.setText("&nbsp;")
            self._model.setText("&nbsp;")
            return
        angle = f"<b>{number(state['aoa_deg'])}°</b> ± {number(state['spread_deg'])}°"
        angle = angle if np.isfinite(state["aoa_deg"]) else coloured("no angle", FAINT)
        if np.isfinite(elevation_deg):
            elevation = f"el. <b>{number(elevation_deg)}°</b>"
            angle = f"{angle} &nbsp;{elevation}" if np.isfinite(state["aoa_deg"]) else elevation
        offset = f"{number(state['cfo_hz'], '.0f')} Hz" if np.isfinite(state["cfo_hz"]) else ""
        self.heading.setText(f"{name} &nbsp;{angle} &nbsp;{coloured(offset, FAINT)}")
        figures = {"SNR": state["snr_db"], "EVM": np.nan if evm_db is None else evm_db}
        known = [f"{key} {number(v)} dB" for key, v in figures.items() if np.isfinite(v)]
        self._figures.setText(" &nbsp; ".join(known) or "&nbsp;")
        kept = f"rank {state['rank']}" + (f", {literal(model)}" if model else "")
        self._model.setText(coloured(f"{_BASIS_NAMES[spectrum.basis]} spectrum; {kept}", FAINT))
