"""The one way in which a USRP is opened and set up, to receive or to transmit.

The order matters. A change of reference or master clock loses the time, a timed tune needs the
time, and oscillators must be routed before they are tuned.
"""

import math
import time
from fractions import Fraction
from functools import partial
from typing import Any, Literal

from gnuradio import uhd

from ..calibration import Tuning
from ..core.checks import check_positive
from ..core.warnings import Notices
from . import clocks, families
from .errors import RadioError, step, wait_until
from .settings import Radio, device_keys

_LO_OFFSET = 0.75  # times the sample rate: the leakage is a quarter of it beyond the band's edge
_DDC_PASSBAND = 0.8  # the usable fraction of the master clock rate
LO_SECONDS = 1.0  # allowed for an oscillator to lock
TUNE_LEAD_SECONDS = 0.1  # and a little more for each channel


class Usrp:
    """An open radio, ready to stream.

    block: the gr-uhd source or sink.
    tuning, sample_rate: its settings as read back.
    time_source: where its PPS comes from.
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
        self._keys = device_keys(radio.args)
        self.notices = Notices()

        with step(f"open the radio {radio.args!r}"):
            streams = uhd.stream_args(cpu_format="fc32", channels=list(self._channels))
            make = uhd.usrp_source if side == "rx" else uhd.usrp_sink
            self.block: Any = make(radio.args, streams)
        with step("choose the front ends"):
            self._slots = self._choose_front_ends()
            self.family = self._recognise(side)
        with step("set the clock and time sources"):
            self.time_source = clocks.choose_sources(self.block, radio, self.notices)
        with step("set the sample rate"):
            rate = self.sample_rate = self._set_rate(sample_rate)
        with step("set the time"):
            # The X440 has two timekeepers, which only an edge sets alike.
            on_pps = self.time_source != "internal" or self.family is families.X440
            clocks.set_time(self.block, on_pps, self.notices)
        with step("route the oscillators"):
            routes = self._route_oscillators(side)
        with step("set the connector"):
            self._set_antenna()
        with step("tune"):
            frequency_hz = self._tune(radio.frequency_hz, rate, routes)
        with step("set the gain"):  # after tuning, since its range may depend on the frequency
            gain_db = self._set_gain()
            self.tuning = Tuning(frequency_hz, gain_db, rate, self.block.get_antenna(0))

    def _choose_front_ends(self) -> list[tuple[int, str]]:
        """Returns each port's board and daughterboard slot."""
        slots = []
        for board in range(self.block.get_num_mboards()):
            if self._radio.subdev:
                self.block.set_subdev_spec(self._radio.subdev, board)
            names = self.block.get_subdev_spec(board).split()
            slots += [(board, name.partition(":")[0]) for name in names]
        if max(self._channels) >= len(slots):
            raise RadioError(
                f"the radio has {len(slots)} channels, 0 to {len(slots) - 1}, "
                f"but channel {max(self._channels)} is needed"
            )
        return [slots[channel] for channel in self._channels]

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

    def _set_rate(self, wanted: float) -> float:
        if self.family is families.B2XX and "master_clock_rate" not in self._keys:
            # Left to itself, UHD picks another clock when the stream starts, and the time is lost.
            most = 61.44e6 / len(self._ports)
            if wanted > most:
                raise RadioError(
                    f"with {len(self._ports)} channels the radio runs at up to {most / 1e6:g} "
                    f"MS/s, not {wanted / 1e6:g}"
                )
            decimation = 2 ** min(math.floor(math.log2(most / wanted)), 9)
            self.block.set_clock_rate(wanted * decimation, 0)
        self.block.set_samp_rate(wanted)
        rate = float(self.block.get_samp_rate())
        if not math.isclose(rate, wanted, rel_tol=1e-7):
            self.notices.warn(
                "rate_rounded",
                f"the radio runs at {rate:.10g} samples per second, not {wanted:.10g}; the other "
                f"end must too (this master clock is {self.block.get_clock_rate(0) / 1e6:g} MHz)",
            )
        return rate

    def _route_oscillators(self, side: str) -> list[str]:
        """Returns UHD's name for where each port takes its oscillator from."""
        family, asked = self.family, self._radio.lo_source
        if asked == "auto" and self._keys.get(f"{side}_lo_source") == "external":
            asked = "external"  # routing to the internal one would undo the device arguments
        self._lo_source = family.lo_sources[0] if asked == "auto" else asked
        if self._lo_source not in family.lo_sources:
            raise RadioError(
                f"{family.name} cannot take lo_source {asked}, "
                f"only {' or '.join(family.lo_sources)}"
            )
        routes = ["internal" if self._lo_source == "separate" else "external"] * len(self._ports)
        leader = self._channels.index(min(self._channels))
        if self._lo_source == "shared" and family is families.TWINRX:
            routes = [
                "companion" if at == self._slots[leader] else "external" for at in self._slots
            ]
            routes[leader] = "internal"
        if self._lo_source == "shared" and family is families.N32X:
            self.notices.warn(
                "lo_export_off",
                "gr-uhd cannot switch on the N321's LO OUT ports; unless that was done beforehand, "
                "no channel has an oscillator",
            )
        if family.lo_name:
            for port, route in enumerate(routes):
                self.block.set_lo_source(route, family.lo_name, port)
            if self._lo_source == "shared":
                self.block.set_lo_export_enabled("external" in routes, family.lo_name, leader)
        return routes

    def _set_antenna(self) -> None:
        for port in self._ports if self._radio.antenna else ():
            offered = self.block.get_antennas(port)
            if self._radio.antenna not in offered:
                raise RadioError(
                    f"channel {self._channels[port]} has no connector {self._radio.antenna}, "
                    f"only {', '.join(offered)}"
                )
            self.block.set_antenna(self._radio.antenna, port)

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

    def _lo_offset(self, rate: float) -> float:
        band = min(
            _DDC_PASSBAND * self.block.get_clock_rate(0), self.block.get_bandwidth(0) or math.inf
        )
        room = max(0.0, (band - rate) / 2)
        asked = self._radio.lo_offset_hz
        if asked is None:
            # An external LO is set by hand to the carrier, so it gets no offset.
            wanted = self.family.leaks and self._lo_source != "external"
            return _LO_OFFSET * rate if wanted and _LO_OFFSET * rate <= room else 0.0
        if abs(asked) > room:
            raise RadioError(
                f"at this rate the radio has room for an lo_offset_hz of {room:g}, not {asked:g}"
            )
        return asked

    def _tune(self, frequency_hz: float, rate: float, routes: list[str]) -> float:
        span = self.block.get_freq_range(0)
        if not span.start() <= frequency_hz <= span.stop():
            raise RadioError(
                f"the radio tunes from {span.start() / 1e6:g} to {span.stop() / 1e6:g} MHz, "
                f"not to {frequency_hz / 1e6:g} MHz"
            )
        slow_clock = "dboard_clock_rate" in self._keys
        if self.family is families.UBX and frequency_hz < 1e9 and not slow_clock:
            self.notices.warn(
                "ubx_clock_rate",
                "below 1 GHz a UBX repeats its phase only with dboard_clock_rate=20e6 in the "
                "device arguments",
            )

        request = uhd.tune_request(frequency_hz, self._lo_offset(rate))
        # Timed tuning has been seen to hang TwinRX on several boards.
        several = self.block.get_num_mboards() > 1
        if self.family.timed_tuning and not (self.family is families.TWINRX and several):
            self._tune_at_one_instant(request, routes)
        else:
            self._tune_ports(request, routes)

        for port, route in enumerate(routes):
            has_sensor = route != "external" and "lo_locked" in self.block.get_sensor_names(port)
            if has_sensor and not wait_until(partial(self._lo_locked, port), LO_SECONDS):
                raise RadioError(
                    f"the oscillator of channel {self._channels[port]} does not lock at "
                    f"{frequency_hz / 1e6:g} MHz"
                )
        port = routes.index("internal") if "internal" in routes else 0
        return float(self.block.get_center_freq(port))

    def _tune_at_one_instant(self, request: Any, routes: list[str]) -> None:
        lead = Fraction(TUNE_LEAD_SECONDS + 0.01 * len(routes))
        for _ in range(3):
            when = clocks.device_time(self.block) + lead
            self.block.set_command_time(clocks.time_spec(when), uhd.ALL_MBOARDS)
            try:
                self._tune_ports(request, routes)
            finally:
                self.block.clear_command_time(uhd.ALL_MBOARDS)
            left = when - clocks.device_time(self.block)
            if left > 0:
                time.sleep(float(left))
                return
            lead *= 3  # the host was held up, so some channels may have been tuned late
        self.notices.warn(
            "tune_late", "the timed tune may have come late, so calibrate at each start"
        )

    def _tune_ports(self, request: Any, routes: list[str]) -> None:
        ports = sorted(self._ports, key=lambda port: routes[port] != "internal")
        first = self.block.set_center_freq(request, ports[0])
        if self._lo_source != "separate":
            # Channels on one oscillator need the same digital shift, whatever UHD would choose.
            request = uhd.tune_request(
                request.target_freq,
                rf_freq=request.rf_freq,
                rf_freq_policy=uhd.tune_request.POLICY_MANUAL,
                dsp_freq=first.actual_dsp_freq,
                dsp_freq_policy=uhd.tune_request.POLICY_MANUAL,
            )
        for port in ports[1:]:
            self.block.set_center_freq(request, port)

    def _lo_locked(self, port: int) -> bool:
        return bool(self.block.get_sensor("lo_locked", port).to_bool())
