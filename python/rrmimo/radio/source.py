"""Antenna streams from a USRP."""

from gnuradio import gr

from ..blocks.base import Hier
from ..core.warnings import Notice, Warns
from .settings import Radio
from .watch import StreamWatch


class radio_source(Hier, Warns):
    """One stream per antenna, started at one instant, with gr-uhd's tags. It never ends itself.

    tuning: the radio's settings as read back.
    repeats: whether the phases between its channels should be the same at the next start.
    """

    def __init__(self, radio: Radio, antennas: int, sample_rate: float) -> None:
        from .setup import Usrp  # loads UHD

        usrp = Usrp(radio, "rx", antennas, sample_rate)
        self.tuning = usrp.tuning
        self.repeats = usrp.repeats
        self._notices = usrp.notices

        # Buffer about 0.1 s, to cover a calibration or a scheduling delay without an overflow.
        buffer = 1 << min(max(round(usrp.sample_rate / 10), 1 << 13).bit_length(), 20)
        self._watch = StreamWatch(antennas, usrp.sample_rate, buffer // 8, usrp.notices)
        super().__init__("radio_source", [], [gr.sizeof_gr_complex] * antennas)
        for port in range(antennas):
            usrp.block.set_min_output_buffer(port, buffer)
            self.connect((usrp.block, port), (self, port))
            self.connect((usrp.block, port), (self._watch, port))

    def notices(self) -> list[Notice]:
        """All warnings since the set-up, oldest first. Each string has a `code`."""
        return self._notices.all()

    def failure(self) -> str | None:
        """Why nothing can be received, if the stream has stopped or is all zeros."""
        return self._watch.failure
