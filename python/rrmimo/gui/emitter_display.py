"""The display of emitters as a block. It has a `widget` to put in a Qt window."""

from ..core.array import Array
from ..waveforms.link import Link, array_and_rate, require_array
from .blocks import _need_application, _redraw_while_alive
from .probe import ReportProbe


class emitter_display(ReportProbe):
    """Shows the `report` messages of an `emitter_finder` that has the same array and rate.

    link: an Array, given with `sample_rate`; or a Link, which holds both.
    """

    def __init__(self, link: Link | Array, sample_rate: float | None = None) -> None:
        from .views.emitters import Emitters

        array, sample_rate = array_and_rate(link, sample_rate)
        _need_application("emitter display")
        super().__init__("emitter_display")
        self.widget = Emitters(require_array(array), sample_rate)
        _redraw_while_alive(self.widget, self._draw)

    def _draw(self) -> None:
        self.widget.show_report(self.latest())
