"""One source for a flowgraph that runs with a radio or without."""

from gnuradio import blocks, gr

from ..blocks.base import Hier
from ..blocks.sample_rate import channel_source
from ..calibration import Tuning
from ..core.warnings import Notice, Notices, Warns
from ..simulation import Scene
from ..waveforms.link import Link, check_link
from .settings import Radio, check_radio
from .source import radio_source


class array_source(Hier, Warns):
    """One stream per antenna, from `radio`; if that has no device arguments, from `scene`.

    The simulation runs at the link's sample rate, and says in `warnings` that it is one.
    `tuning` holds the radio's settings as read back, and `repeats` says whether the phases
    between its channels should be the same at the next start, as a saved calibration needs.
    """

    def __init__(self, link: Link, radio: Radio, scene: Scene | None = None) -> None:
        check_link(link)
        check_radio(radio)
        antennas = link.antennas
        self._notices = Notices()
        self._usrp = radio_source(radio, antennas, link.sample_rate) if radio.args else None
        source = self._usrp or channel_source(link, scene)
        super().__init__("array_source", [], [gr.sizeof_gr_complex] * antennas)

        ports = [(source, port) for port in range(antennas)]
        self.tuning = self._usrp.tuning if self._usrp else Tuning(sample_rate=link.sample_rate)
        self.repeats = self._usrp.repeats if self._usrp else True
        if not self._usrp:
            text = "no device arguments were given, so the antennas are simulated"
            self._notices.warn("no_radio", text)
            # Throttling one port throttles the source, and so all its ports.
            throttle = blocks.throttle(gr.sizeof_gr_complex, link.sample_rate)
            self.connect(ports[0], throttle)
            ports[0] = (throttle, 0)
        for port, output in enumerate(ports):
            self.connect(output, (self, port))

    def notices(self) -> list[Notice]:
        """All warnings since the set-up, oldest first. Each string has a `code`."""
        return self._usrp.notices() if self._usrp else self._notices.all()

    def failure(self) -> str | None:
        """Why nothing can be received, if the radio's stream has stopped or is all zeros."""
        return self._usrp.failure() if self._usrp else None
