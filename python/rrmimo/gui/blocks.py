"""The displays as blocks. Each has a `widget` to put in a Qt window."""

import weakref
from collections.abc import Callable
from typing import Any

from ..blocks.sample_rate import COMBINERS
from ..core.array import Array
from ..core.checks import check_choice
from ..waveforms.link import Link, antennas_and_rate, array_and_rate, require_array
from .probe import Probe, ReportProbe


def _need_application(name: str) -> None:
    from PyQt5.QtWidgets import QApplication

    if QApplication.instance() is None:  # Qt would abort the interpreter
        raise RuntimeError(f"make a QApplication before the {name}; in GRC, generate for QT GUI")


def _redraw_while_alive(widget: Any, draw: Callable[[], None]) -> None:
    """Calls a block's method `draw`. The widget may outlive the block, and must not keep it."""
    from .views.pacing import Pacer

    reference = weakref.WeakMethod(draw)
    Pacer(widget, lambda: alive() if (alive := reference()) else None)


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
        _redraw_while_alive(self.widget, self._draw)

    def _draw(self) -> None:
        self.widget.show_reading(self.read())

    def set_combiner(self, combiner: str) -> None:
        """Follow a change of the beamformer."""
        check_choice("combiner", combiner, COMBINERS)
        self.widget.combiner = combiner


class _ReportDisplay(ReportProbe):
    """Shows the latest `report` message in the widget that `make_view` gives."""

    def __init__(self, name: str, make_view: Callable[[], Any]) -> None:
        _need_application(name.replace("_", " "))
        super().__init__(name)
        self.widget = make_view()
        _redraw_while_alive(self.widget, self._draw)

    def _draw(self) -> None:
        self.widget.show_report(self.latest())


class direction_display(_ReportDisplay):
    """Shows the `report` messages of a `direction_finder` that has the same array and rate.

    link: an Array, given with `sample_rate`; or a Link, which holds both.
    """

    def __init__(self, link: Link | Array, sample_rate: float | None = None) -> None:
        from .views.directions import Directions

        array, sample_rate = array_and_rate(link, sample_rate)
        super().__init__("direction_display", lambda: Directions(require_array(array), sample_rate))


class emitter_display(_ReportDisplay):
    """Shows the `report` messages of an `emitter_finder` that has the same array and rate.

    link: an Array, given with `sample_rate`; or a Link, which holds both.
    """

    def __init__(self, link: Link | Array, sample_rate: float | None = None) -> None:
        from .views.emitters import Emitters

        array, sample_rate = array_and_rate(link, sample_rate)
        super().__init__("emitter_display", lambda: Emitters(require_array(array), sample_rate))


class sender_display(_ReportDisplay):
    """Shows the `report` messages of a `wifi_listener` or `pilot_listener`.

    link: the listener's Array, or None for one antenna, given with `sample_rate`; or its Link.
    """

    def __init__(self, link: Link | Array | None, sample_rate: float | None = None) -> None:
        from .views.senders import Senders

        array, sample_rate = antennas_and_rate(link, sample_rate)
        super().__init__("sender_display", lambda: Senders(array, sample_rate))
