"""The display of bursts as a block."""

from ..core.array import Array
from ..waveforms.link import Link, antennas_and_rate
from .blocks import _need_application, _redraw_while_alive
from .probe import ReportProbe


class sender_display(ReportProbe):
    """Shows the `report` messages of a `wifi_listener` or `pilot_listener` in its `widget`.

    link: the listener's Array, or None for one antenna, given with `sample_rate`; or its Link.
    """

    def __init__(self, link: Link | Array | None, sample_rate: float | None = None) -> None:
        from .views.senders import Senders

        array, sample_rate = antennas_and_rate(link, sample_rate)
        _need_application("sender display")
        super().__init__("sender_display")
        self.widget = Senders(array, sample_rate)
        _redraw_while_alive(self.widget, self._draw)

    def _draw(self) -> None:
        self.widget.show_report(self.latest())
