"""One source for a flowgraph that runs with a radio or without."""

from __future__ import annotations

from gnuradio import blocks, gr

from ..blocks.base import Hier
from ..blocks.sample_rate import channel_source
from ..calibration import Tuning
from ..core.warnings import Notices
from ..simulation import Scene
from ..waveforms.link import Link, check_link
from .settings import Radio, check_radio
from .source import radio_source


class array_source(Hier):
    """One stream an antenna, from `radio`; if that has no device arguments, from `scene`.

    The simulation runs at the link's sample rate, and says in `warnings` that it is one.
    `tuning` holds the radio's settings as read back.
    """

    def __init__(self, link: Link, radio: Radio, scene: Scene | None = None) -> None:
        check_link(link)
        check_radio(radio)
        antennas = link.antennas
        self._notices = Notices()
        self._usrp = radio_source(radio, antennas, link.sample_rate) if radio.args else None
        source = self._usrp or channel_source(link, scene)
        super().__init__("array_source", [], [gr.sizeof_gr_complex] * antennas)

        outputs = [(source, port) for port in range(antennas)]
        if self._usrp:
            self.tuning = self._usrp.tuning
        else:
            self.tuning = Tuning(sample_rate=link.sample_rate)
            self._notices.add("no device arguments were given, so the antennas are simulated")
            # One port holds back the source, and so all the others.
            throttle = blocks.throttle(gr.sizeof_gr_complex, link.sample_rate)
            self.connect(outputs[0], throttle)
            outputs[0] = (throttle, 0)
        for port, output in enumerate(outputs):
            self.connect(output, (self, port))

    def warnings(self) -> list[str]:
        """What has been amiss, from the set-up until now."""
        return self._usrp.warnings() if self._usrp else self._notices.texts()

    def failure(self) -> str | None:
        """Why nothing can be received, if the radio's stream has stopped or is all zeros."""
        return self._usrp.failure() if self._usrp else None
