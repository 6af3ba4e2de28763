"""The displays as blocks. Each has a `widget` to put in a Qt window."""

from __future__ import annotations

import weakref
from typing import Any

from ..blocks.sample_rate import COMBINERS
from ..core.checks import check_choice
from ..waveforms.link import Link, check_link
from .probe import Probe, ReportProbe


def _need_application(name: str) -> None:
    from PyQt5.QtWidgets import QApplication

    if QApplication.instance() is None:  # Qt would abort the interpreter
        raise RuntimeError(f"make a QApplication before the {name}; in GRC, generate for QT GUI")


def _redraw_while_alive(block: Any) -> None:
    """The widget may outlive its block, and must not hold on to the flowgraph's buffers."""
    from .views.pacing import Pacer

    reference = weakref.ref(block)

    def step() -> None:
        if (alive := reference()) is not None:
            alive._draw()

    Pacer(block.widget, step)


class dashboard(Probe):
    """Shows what a receiver finds. The streams never wait for it.

    Inputs: each user's symbols, unless `symbols` is False; frame items that hold channel
    estimates; and the `report` message of the receiver or controller.
    combiner: the beamformer whose patterns are drawn.
    """

    def __init__(self, link: Link, combiner: str = "mmse", symbols: bool = True) -> None:
        from .views.board import Board

        check_choice("combiner", combiner, COMBINERS)
        _need_application("dashboard")
        super().__init__(link, symbols, "dashboard")
        self.widget = Board(link, combiner, symbols)
        _redraw_while_alive(self)

    def _draw(self) -> None:
        self.widget.show_reading(self.read())

    def set_combiner(self, combiner: str) -> None:
        """Follow a change of the beamformer."""
        check_choice("combiner", combiner, COMBINERS)
        self.widget.combiner = combiner


class direction_display(ReportProbe):
    """Shows the `report` messages of a `direction_finder` on the same link."""

    def __init__(self, link: Link) -> None:
        from .views.directions import Directions

        check_link(link)
        _need_application("direction display")
        super().__init__("direction_display")
        self.widget = Directions(link)
        _redraw_while_alive(self)

    def _draw(self) -> None:
        self.widget.show_report(self.latest())
