"""Frames to a USRP."""

from functools import partial

from gnuradio import blocks, gr

from ..blocks.base import Hier
from ..calibration import Tuning
from ..core.checks import check_count, check_number
from ..core.warnings import Notice, Notices, Warns
from ..waveforms.link import Link, check_link
from .bursts import BurstTimer
from .families import B200MINI, Family
from .settings import Radio, check_radio


class radio_sink(Hier, Warns):
    """Sends the output of `users` transmitters, each through a port of one radio.

    Every frame starts at a multiple of the frame period in device time. `amplitude` multiplies
    the samples; the radio's full scale is 1. `tuning` holds the radio's settings as read back.
    A radio without device arguments takes the samples at the link's rate and sends nothing.
    """

    def __init__(self, link: Link, radio: Radio, users: int = 1, amplitude: float = 0.25) -> None:
        check_link(link)
        check_radio(radio)
        check_count("users", users, 1, link.users)
        check_number("amplitude", amplitude, 0, 1)
        size = gr.sizeof_gr_complex
        super().__init__("radio_sink", [size] * users, [])
        if radio.args:
            self._connect_radio(link, radio, users, amplitude)
            return
        self.tuning = Tuning(sample_rate=link.sample_rate)
        self._notices = Notices()
        self._notices.warn("no_radio", "no device arguments were given, so nothing is sent")
        for port in range(users):
            throttle = blocks.throttle(size, link.sample_rate)
            self.connect((self, port), throttle, blocks.null_sink(size))

    def notices(self) -> list[Notice]:
        """All warnings since the set-up, oldest first. Each string has a `code`."""
        return self._notices.all()

    def _connect_radio(self, link: Link, radio: Radio, users: int, amplitude: float) -> None:
        from .clocks import device_time  # loads UHD
        from .setup import Usrp

        usrp = Usrp(radio, "tx", users, link.sample_rate)
        self.tuning, self._notices = usrp.tuning, usrp.notices
        sources = usrp.sources
        if users < link.users and not (sources.shares_clock and sources.shares_time):
            usrp.notices.warn("clock_not_shared", _how_to_share(usrp.family, sources.shares_time))
        timer = BurstTimer(
            link,
            users,
            usrp.sample_rate,
            amplitude,
            partial(device_time, usrp.block),
            usrp.notices,
        )
        for port in range(users):
            timer.set_min_output_buffer(port, max(1 << 16, 4 * link.frame_samples))
            self.connect((self, port), (timer, port), (usrp.block, port))
        self.msg_connect(usrp.block, "async_msgs", timer, "events")


def _how_to_share(family: Family, has_pps: bool) -> str:
    if family is not B200MINI:
        return (
            "users on other radios need the same 10 MHz and PPS as this one; "
            "set clock_source and time_source to external or gpsdo"
        )
    if has_pps:
        return (
            "a B200mini steers its clock by the PPS, and locks only to 1 ppm; let it settle, and "
            "check this user's carrier offset at the receiver"
        )
    return (
        "users on other radios need the same PPS as this one; connect it to the B200mini's one "
        "reference input, and set only time_source to external"
    )
