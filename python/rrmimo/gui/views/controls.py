"""Choosers for the receiver, and sliders for simulated users."""

from collections.abc import Callable
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ...core.text import printable
from ...estimation.options import METHOD_TABLE
from ..setup import Setup
from .style import COMBINER_NAMES, FAINT, SHEET, coloured, number, user_colour


class Controls(QtWidgets.QScrollArea):  # type: ignore[misc]
    """Calls `changed` with "method", "combiner" or "placements", and the new value."""

    def __init__(self, setup: Setup, reach_deg: int, changed: Callable[[str, Any], None]) -> None:
        super().__init__(styleSheet=SHEET, widgetResizable=True, focusPolicy=QtCore.Qt.NoFocus)
        self.setFrameShape(QtWidgets.QFrame.NoFrame)
        self.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarAlwaysOff)
        self.setFixedWidth(180)
        self.setWidget(QtWidgets.QWidget())
        self._column = QtWidgets.QVBoxLayout(self.widget(), spacing=3)
        self._changed, self._placements = changed, dict(setup.placements)

        methods = {name: label for name, (label, _) in METHOD_TABLE.items()}
        methods.setdefault(setup.method, printable(setup.method))  # an own estimator
        self._add_chooser("Estimator", "method", methods, setup.method)
        self._add_chooser("Beamformer", "combiner", COMBINER_NAMES, setup.combiner)
        for user in self._placements:
            self._add_heading(coloured(f"User {user}", user_colour(user)))
            self._add_slider(user, "aoa_deg", "angle", "°", -reach_deg, reach_deg)
            if setup.link._array().upright:
                self._add_slider(user, "elevation_deg", "elevation", "°", -90, 90)
            self._add_slider(user, "spread_deg", "spread", "°", 0, 30)
            self._add_slider(user, "snr_db", "SNR", " dB", -20, 40)
        self._column.addStretch()

    def _add_heading(self, text: str) -> None:
        if self._column.count():
            self._column.addSpacing(8)
        self._column.addWidget(QtWidgets.QLabel(f"<b>{text}</b>"))

    def _add_chooser(self, title: str, key: str, names: dict[str, str], chosen: str) -> None:
        self._add_heading(title)
        box = QtWidgets.QComboBox(objectName=key, accessibleName=title)
        box.addItems(names.values())
        box.setCurrentText(names[chosen])
        box.currentIndexChanged.connect(lambda index: self._changed(key, list(names)[index]))
        self._column.addWidget(box)

    def _add_slider(self, user: int, key: str, name: str, unit: str, low: int, high: int) -> None:
        value = getattr(self._placements[user], key)
        text = QtWidgets.QLabel()
        slider = QtWidgets.QSlider(QtCore.Qt.Horizontal, objectName=f"{key}{user}")
        slider.setAccessibleName(f"{name} of user {user}")
        slider.setStyleSheet(f"QSlider::handle:horizontal {{ background: {user_colour(user)} }}")
        slider.setRange(min(low, round(value)), max(high, round(value)))
        slider.setValue(round(value))

        def describe(value: float) -> None:
            text.setText(f"{coloured(name, FAINT)} {number(float(value), '.4g')}{unit}")

        def move(value: int) -> None:
            describe(value)
            self._placements[user] = self._placements[user]._replace(**{key: value})
            self._changed("placements", dict(self._placements))

        describe(value)
        slider.valueChanged.connect(move)
        self._column.addWidget(text)
        self._column.addWidget(slider)
