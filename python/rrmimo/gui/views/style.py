"""The displays' colours, and the plots and labels that all of them use."""

import html
from typing import Any

import pyqtgraph as pg
from PyQt5 import QtCore, QtGui, QtWidgets

from ...core.text import printable

BACKGROUND, PANEL, GRID = "#10141a", "#1a2029", "#333d4b"
TEXT, FAINT = "#e3e8ef", "#93a0b2"
GOOD, WARNING, BAD = "#3ecf8e", "#f5c04a", "#ff5d5d"
FLOOR_DB = -30
_USERS = ("#56b4f5", "#ffa24d", "#5fd98b", "#ff7ab6", "#b69cff", "#efe15b", "#5fe0dc", "#d9a88a")
SHEET = f"""
    QWidget {{ background: {BACKGROUND}; color: {TEXT}; font-size: 12px; }}
    #panel, #panel QLabel {{ background: {PANEL}; border-radius: 6px; }}
    QComboBox {{ background: {PANEL}; border: 1px solid {GRID}; padding: 3px; }}
    QSlider::groove:horizontal {{ background: {GRID}; height: 4px; border-radius: 2px; }}
    QSlider::handle:horizontal {{ width: 12px; margin: -5px 0; border-radius: 6px; }}
"""
COMBINER_NAMES = {"mmse": "MMSE", "zf": "zero-forcing", "mrc": "maximum-ratio"}


def user_colour(user: int) -> str:
    """The same in every plot."""
    return _USERS[user % len(_USERS)]


def tint(colour: str, alpha: int) -> Any:
    """`colour` with an opacity from 0 to 255."""
    tinted = QtGui.QColor(colour)
    tinted.setAlpha(alpha)
    return tinted


def coloured(text: str, colour: str) -> str:
    """Rich text in a colour."""
    return f'<span style="color: {colour}">{text}</span>'


def literal(text: str) -> str:
    """Rich text that shows `text` as it is, with any control characters escaped."""
    return html.escape(printable(text))


def number(value: Any, spec: str = ".1f") -> str:
    """With a true minus sign; a dash for None or NaN."""
    return "–" if value is None or value != value else format(value, f"z{spec}").replace("-", "−")


def label(text: str = "") -> Any:
    """A label of rich text that is cut off rather than widen its window."""
    made = QtWidgets.QLabel(text, textFormat=QtCore.Qt.RichText)
    made.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
    return made


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """A plot whose ranges are set by its owner. `axes` names those that it shows."""

    def __init__(self, axes: tuple[str, ...] = ("left", "bottom")) -> None:
        super().__init__(background=PANEL, enableMenu=False)
        self.setMinimumSize(70, 70)
        self.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self.setMouseEnabled(False, False)
        self.setFocusPolicy(QtCore.Qt.NoFocus)
        self.hideButtons()
        self.disableAutoRange()
        font = QtGui.QFont()
        font.setPixelSize(10)
        for name in ("left", "bottom"):
            axis = self.getAxis(name)
            axis.setPen(GRID)
            axis.setTextPen(FAINT)
            axis.setStyle(tickFont=font, maxTickLevel=0, tickLength=-3, hideOverlappingLabels=False)
            self.showAxis(name, name in axes)
        self.getAxis("left").setWidth(28 if "left" in axes else 0)

    def curve(self, colour: Any, **options: Any) -> Any:
        """Adds a line that breaks at NaN. It is thin, as Qt smooths wider ones far more slowly."""
        item = pg.PlotCurveItem(pen=pg.mkPen(colour), antialias=True, connect="finite", **options)
        self.addItem(item)
        return item

    def mark(self, axis: str, values: Any, unit: str = "", spec: str = ".0f") -> None:
        """Puts ticks and grid lines at `values`, labelled in the format `spec`."""
        item, ticks = self.getAxis(axis), [(v, number(v, spec) + unit) for v in values]
        item.setTicks([ticks])
        item.setGrid(160)
        if axis == "left" and ticks:  # a label that does not fit is not drawn
            metrics = QtGui.QFontMetrics(item.style["tickFont"])
            widest = max(metrics.horizontalAdvance(text) for _, text in ticks)
            item.setWidth(max(item.fixedWidth, widest + 8))


class Panel(QtWidgets.QFrame):  # type: ignore[misc]
    """A heading above one or more widgets side by side."""

    def __init__(self, *widgets: Any, title: str = "", note: str = "") -> None:
        super().__init__(objectName="panel")
        self.heading = label()
        self.entitle(title, note)
        self.row = QtWidgets.QHBoxLayout(spacing=4)
        for widget in widgets:
            self.row.addWidget(widget, 1)
        self.column = QtWidgets.QVBoxLayout(self, spacing=2)
        self.column.setContentsMargins(8, 6, 8, 4)
        self.column.addWidget(self.heading)
        self.column.addLayout(self.row, 1)

    def entitle(self, title: str, note: str = "") -> None:
        """Sets the heading."""
        self.heading.setText(f"<b>{title}</b> &nbsp;{coloured(note, FAINT)}")


class TablePanel(Panel):
    """A heading above a table, whose first column is aligned left and the others right."""

    def __init__(self, title: str, padding: int) -> None:
        self._text = QtWidgets.QLabel(textFormat=QtCore.Qt.RichText, alignment=QtCore.Qt.AlignTop)
        self._text.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        super().__init__(self._text, title=title)
        self._padding = padding

    def show_rows(self, headings: list[str], rows: list[list[str]]) -> None:
        """The cells are rich text."""
        lines = [[coloured(heading, FAINT) for heading in headings], *rows]
        cells = ("</td><td align=right>".join(line) for line in lines)
        body = "".join(f"<tr><td>{line}</td></tr>" for line in cells)
        self._text.setText(f'<table width="100%" cellpadding={self._padding}>{body}</table>')


class Display(QtWidgets.QWidget):  # type: ignore[misc]
    """A whole display, whose parts go in `column`. When first shown, it enlarges a small window."""

    def __init__(self, width: int, height: int) -> None:
        super().__init__(styleSheet=SHEET)
        self.setAttribute(QtCore.Qt.WA_StyledBackground)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self.setMinimumSize(width * 2 // 3, height * 2 // 3)
        self.column = QtWidgets.QVBoxLayout(self, spacing=6)
        self.column.setContentsMargins(6, 6, 6, 6)
        self._size = QtCore.QSize(width, height)
        self._wanted: Any = self._size

    def sizeHint(self) -> Any:
        # Without it, GRC's sliders would take half of the window's spare height.
        return self._size

    def add_row(self, stretch: int, *parts: tuple[Any, int]) -> None:
        """Adds (widget, relative width) pairs side by side."""
        row = QtWidgets.QHBoxLayout(spacing=6)
        for widget, width in parts:
            row.addWidget(widget, width)
        self.column.addLayout(row, stretch)

    def showEvent(self, event: Any) -> None:
        # GRC's windows open at the size of an empty scroll area.
        if self._wanted and self.width() * self.height() <= (
            self.minimumWidth() * self.minimumHeight() * 1.3
        ):
            window, parent = self.window(), self.parentWidget() or self
            size = self._wanted + parent.size() - self.size() + QtCore.QSize(24, 24)
            window.resize(size.boundedTo(self.screen().availableSize()))
        self._wanted = None
