"""The one way in which a USRP is opened and set up, to receive or to transmit.

The order matters. A change of reference or master clock loses the time, a timed tune needs the
time, and oscillators must be routed before they are tuned.
"""

from collections.abc import Sequence
from typing import Any, Literal

from gnuradio import uhd

from ..calibration import Tuning
from ..core.checks import check_positive
from ..core.warnings import Notices
from . import clocks, families, rates
from .errors import RadioError, step
from .oscillators import Oscillators, opening_args
from .settings import Radio, device_keys


class Usrp:
    """An open radio, ready to stream.

    block: the gr-uhd source or sink.
    tuning, sample_rate: its settings as read back.
    sources: where its 10 MHz and PPS come from.
    repeats: whether the phases between its ports should be the same at the next start.
    """

    def __init__(
        self, radio: Radio, side: Literal["rx", "tx"], ports: int, sample_rate: float
    ) -> None:
        if not radio.args:
            raise ValueError('the radio has no device arguments; give some, such as "type=b200"')
        if radio.frequency_hz is None:
            raise ValueError("the radio needs a carrier frequency, such as 2.4e9")
        check_positive("sample_rate", sample_rate)
        self._channels = radio.channels or tuple(range(ports))
        if len(self._channels) != ports:
            things = "antennas" if side == "rx" else "users to send"
            raise ValueError(
                f"channels lists {len(self._channels)}, but there are {ports} {things}"
            )
        self._radio, self._ports = radio, range(ports)
        self.notices = Notices()

        with step(f"open the radio {radio.args!r}"):
            streams = uhd.stream_args(cpu_format="fc32", channels=list(self._channels))
            make = uhd.usrp_source if side == "rx" else uhd.usrp_sink
            self.block: Any = make(opening_args(radio, side), streams)
        with step("choose the front ends"):
            self._slots = self._choose_front_ends()
            self.family = self._recognise(side)
        with step("set the clock and time sources"):
            self.sources = clocks.choose_sources(self.block, radio, self.family, self.notices)
        with step("set the sample rate"):
            clock_given = "master_clock_rate" in device_keys(radio.args)
            rate = self.sample_rate = rates.set_rate(
                self.block, self.family, ports, sample_rate, clock_given, self.notices
            )
        with step("set the time"):
            clocks.set_time(self.block, self.sources, self.family, self.notices)
        with step("route the oscillators"):
            oscillators = Oscillators(
                self.block, radio, side, self.family, self._channels, self._slots, self.notices
            )
            oscillators.route()
        with step("set the connector"):
            self._set_antenna()
        with step("tune"):
            frequency_hz = oscillators.tune(radio.frequency_hz, rate)
            self.repeats = oscillators.repeats
        with step("set the gain"):  # after tuning, since its range may depend on the frequency
            gain_db = self._set_gain()
            self.tuning = Tuning(frequency_hz, gain_db, rate, self.block.get_antenna(0))

    def _choose_front_ends(self) -> list[tuple[int, str]]:
        """Returns each port's board and daughterboard slot."""
        found = []
        for board in range(self.block.get_num_mboards()):
            if self._radio.subdev:
                self.block.set_subdev_spec(self._radio.subdev, board)
            found += [(board, name) for name in self.block.get_subdev_spec(board).split()]
        if max(self._channels) >= len(found):
            raise RadioError(
                f"the radio has {len(found)} channels, 0 to {len(found) - 1}, "
                f"but channel {max(self._channels)} is needed"
            )
        used = [found[channel] for channel in self._channels]
        if pair := _first_repeat(used):
            first, second = (self._channels[port] for port in pair)
            raise RadioError(
                f"channels {first} and {second} are both the front end {used[pair[0]][1]}; "
                "name each once in subdev"
            )
        return [(board, name.partition(":")[0]) for board, name in used]

    def _recognise(self, side: str) -> families.Family:
        infos = (self.block.get_usrp_info(port) for port in self._ports)
        names = sorted({(info["mboard_id"], info[f"{side}_subdev_name"]) for info in infos})
        found = {families.recognise(*pair) for pair in names}
        if found == {families.UBX, families.SBX}:
            return families.UBX
        if len(found) == 1 and families.UNKNOWN not in found:
            return found.pop()
        self.notices.warn(
            "radio_unknown",
            f"{' and '.join(' with '.join(pair) for pair in names)} is not a radio that rrmimo "
            "knows; it is tuned untimed, so calibrate at each start",
        )
        return families.UNKNOWN

    def _set_antenna(self) -> None:
        for port in self._ports if self._radio.antenna else ():
            offered = self.block.get_antennas(port)
            if self._radio.antenna not in offered:
                raise RadioError(
                    f"channel {self._channels[port]} has no connector {self._radio.antenna}, "
                    f"only {', '.join(offered)}"
                )
            self.block.set_antenna(self._radio.antenna, port)
        if self.family is not families.TWINRX:
            return
        # Its two channels share two connectors, where other front ends have their own.
        heard = [(self._slots[port], self.block.get_antenna(port)) for port in self._ports]
        if pair := _first_repeat(heard):
            first, second = (self._channels[port] for port in pair)
            raise RadioError(
                f"channels {first} and {second} would both hear the connector {heard[pair[0]][1]} "
                "of one TwinRX; leave the antenna setting out, so that they take RX1 and RX2"
            )

    def _set_gain(self) -> float:
        span = self.block.get_gain_range(0)
        wanted = self._radio.gain_db
        if wanted is None:
            wanted = (span.start() + span.stop()) / 2
        if not span.start() <= wanted <= span.stop():
            raise RadioError(
                f"the radio's gain runs from {span.start():g} to {span.stop():g} dB, not {wanted:g}"
            )
        for port in self._ports:
            self.block.set_gain(wanted, port)
        return float(self.block.get_gain(0))


def _first_repeat(items: Sequence[object]) -> tuple[int, int] | None:
    """The positions of two equal items, if there are any."""
    return next(((items.index(x), at) for at, x in enumerate(items) if x in items[:at]), None)
