"""The routing and tuning of a radio's local oscillators."""

import math
import time
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from gnuradio import uhd

from ..core.warnings import Notices
from . import clocks, families
from .errors import RadioError, wait_until
from .settings import Radio, device_keys

_LO_OFFSET = 0.75  # times the sample rate: the leakage is a quarter of it beyond the band's edge
_DDC_PASSBAND = 0.8  # the usable fraction of the master clock rate
_ATTEMPTS = 3  # at a tune that comes late or does not lock
_N32X_LOW_BAND_HZ = 450e6  # below it, each channel has a second oscillator of its own
_UBX_SLOW_CLOCK_HZ = 20e6
LO_SECONDS = 1.0  # allowed for an oscillator to lock
TUNE_LEAD_SECONDS = 0.1  # and a little more for each channel


def opening_args(radio: Radio, side: str) -> str:
    """The device arguments, with the LO source: an N310 takes that only as it is opened.

    The family is not known until then, and the others ignore the key.
    """
    key = f"{side}_lo_source"
    given = device_keys(radio.args).get(key)
    if given and radio.lo_source == ("separate" if given == "external" else "external"):
        raise RadioError(
            f"lo_source {radio.lo_source} contradicts {key}={given} in the device arguments"
        )
    if radio.lo_source == "external" and not given:
        return f"{radio.args},{key}=external"
    return radio.args


class Oscillators:
    """The oscillators behind the ports of a gr-uhd source or sink; `route` them, then `tune`.

    channels, slots: each port's radio channel, and its board and daughterboard slot.
    repeats: after `tune`, whether the phases between ports should be the same at the next start.
    """

    def __init__(
        self,
        usrp: Any,
        radio: Radio,
        side: str,
        family: families.Family,
        channels: Sequence[int],
        slots: Sequence[tuple[int, str]],
        notices: Notices,
    ) -> None:
        self._usrp, self._radio, self._side, self._family = usrp, radio, side, family
        self._channels, self._slots, self._notices = channels, slots, notices
        self._keys = device_keys(radio.args)
        self._source = self._choose_source()
        # UHD's name for where each port takes its oscillator from.
        self._routes = ["internal" if self._source == "separate" else "external"] * len(channels)
        self.repeats = False

    def route(self) -> None:
        """Connects each port to its own oscillator, another port's, or a generator."""
        family, routes = self._family, self._routes
        leader = self._channels.index(min(self._channels))
        if self._source == "shared" and family is families.TWINRX:
            for port, slot in enumerate(self._slots):
                if slot == self._slots[leader]:
                    routes[port] = "internal" if port == leader else "companion"
        if self._source == "shared" and family is families.N32X:
            self._notices.warn(
                "lo_export_off",
                "gr-uhd cannot switch on the N321's LO OUT ports; unless that was done beforehand, "
                "no channel has an oscillator",
            )
        if family is families.N310:
            self._check_routes_at_opening()
        elif family.lo_name:
            for port, route in enumerate(routes):
                self._usrp.set_lo_source(route, family.lo_name, port)
            if self._source == "shared":
                self._usrp.set_lo_export_enabled("external" in routes, family.lo_name, leader)

    def tune(self, frequency_hz: float, rate: float) -> float:
        """Tunes all ports and waits for the lock. Returns the frequency as read back."""
        span = self._usrp.get_freq_range(0)
        if not span.start() <= frequency_hz <= span.stop():
            raise RadioError(
                f"the radio tunes from {span.start() / 1e6:g} to {span.stop() / 1e6:g} MHz, "
                f"not to {frequency_hz / 1e6:g} MHz"
            )
        can_repeat = self._can_repeat(frequency_hz)
        request = uhd.tune_request(frequency_hz, self._lo_offset(rate))
        for _ in range(_ATTEMPTS):
            in_time = self._tune_together(request)
            unlocked = self._unlocked_channels()
            if not unlocked:
                break
        for channel in unlocked:
            self._report_unlocked(channel, frequency_hz)
        if not in_time:
            self._notices.warn(
                "tune_late", "the timed tune may have come late, so calibrate at each start"
            )
        self.repeats = can_repeat and in_time
        port = self._routes.index("internal") if "internal" in self._routes else 0
        return float(self._usrp.get_center_freq(port))

    def _choose_source(self) -> str:
        asked, offered = self._radio.lo_source, self._family.lo_sources
        if asked == "auto":
            prefix = f"{self._side}_lo_source"  # a board's number may follow
            named = {value for key, value in self._keys.items() if key.startswith(prefix)}
            asked = "external" if "external" in named else offered[0]
        if asked not in offered:
            raise RadioError(
                f"{self._family.name} cannot take lo_source {asked}, only {' or '.join(offered)}"
            )
        return asked

    def _check_routes_at_opening(self) -> None:
        # Setting the source now would change what UHD reads back, and nothing in the AD9371.
        for port, route in enumerate(self._routes):
            found = self._usrp.get_lo_source(self._family.lo_name, port)
            if found != route:
                raise RadioError(
                    f"channel {self._channels[port]} was opened on the {found} oscillator, not the "
                    f"{route} one; an N300 has no LO input, and an N310 needs "
                    f"{self._side}_lo_source={route},force_reinit=1 in the device arguments of "
                    "the first block that opens it"
                )

    def _can_repeat(self, frequency_hz: float) -> bool:
        if self._family is families.N32X:
            return self._source != "separate" and frequency_hz >= _N32X_LOW_BAND_HZ
        if self._family is families.X440:  # two master clock rates turn off its tile alignment
            return len(set(self._keys.get("master_clock_rate", "").split(";"))) == 1
        if self._family is families.UBX and frequency_hz < 1e9:
            slow = float(self._keys.get("dboard_clock_rate", "nan")) == _UBX_SLOW_CLOCK_HZ
            if not slow:
                self._notices.warn(
                    "ubx_clock_rate",
                    "below 1 GHz a UBX repeats its phase only with dboard_clock_rate=20e6 in the "
                    "device arguments",
                )
            return slow
        return self._family.repeats

    def _lo_offset(self, rate: float) -> float:
        band = min(
            _DDC_PASSBAND * self._usrp.get_clock_rate(0), self._usrp.get_bandwidth(0) or math.inf
        )
        room = max(0.0, (band - rate) / 2)
        asked = self._radio.lo_offset_hz
        if asked is None:
            # An external LO is set by hand to the carrier, so it gets no offset.
            wanted = self._family.leaks and self._source != "external"
            return _LO_OFFSET * rate if wanted and _LO_OFFSET * rate <= room else 0.0
        if abs(asked) > room:
            raise RadioError(
                f"at this rate the radio has room for an lo_offset_hz of {room:g}, not {asked:g}"
            )
        return asked

    def _tune_together(self, request: Any) -> bool:
        """Tunes at one instant if the family can. False if the command may have come too late."""
        if not self._family.timed_tuning:
            self._tune_ports(request)
            return True
        lead = TUNE_LEAD_SECONDS + 0.01 * len(self._routes)
        for _ in range(_ATTEMPTS):
            # Only the host's clock can tell whether the commands were in time: a read of the
            # device's time would wait behind them in its queue.
            asked = time.monotonic()
            when = clocks.device_time(self._usrp) + Fraction(lead)
            answered = time.monotonic()
            self._usrp.set_command_time(clocks.time_spec(when), uhd.ALL_MBOARDS)
            try:
                self._tune_ports(request)
            finally:
                self._usrp.clear_command_time(uhd.ALL_MBOARDS)
            queued = time.monotonic()
            time.sleep(max(0.0, answered + lead - queued))
            if queued < asked + lead:
                return True
            lead *= 3
        return False

    def _tune_ports(self, request: Any) -> None:
        ports = sorted(range(len(self._routes)), key=lambda port: self._routes[port] != "internal")
        first = self._usrp.set_center_freq(request, ports[0])
        if self._source != "separate":
            # Channels on one oscillator need the same digital shift, whatever UHD would choose.
            request = uhd.tune_request(
                request.target_freq,
                rf_freq=request.rf_freq,
                rf_freq_policy=uhd.tune_request.POLICY_MANUAL,
                dsp_freq=first.actual_dsp_freq,
                dsp_freq_policy=uhd.tune_request.POLICY_MANUAL,
            )
        for port in ports[1:]:
            self._usrp.set_center_freq(request, port)

    def _unlocked_channels(self) -> list[int]:
        def locked(port: int) -> bool:
            return bool(self._usrp.get_sensor("lo_locked", port).to_bool())

        return [
            self._channels[port]
            for port, route in enumerate(self._routes)
            if route != "external"
            and "lo_locked" in self._usrp.get_sensor_names(port)
            and not wait_until(partial(locked, port), LO_SECONDS)
        ]

    def _report_unlocked(self, channel: int, frequency_hz: float) -> None:
        cause = f"the oscillator of channel {channel} does not lock at {frequency_hz / 1e6:g} MHz"
        # A transmitter stops even on a doubtful sensor, since it might send on another frequency.
        if self._family is not families.UBX or self._side == "tx":
            raise RadioError(cause)
        self._notices.warn(
            "lo_unlocked",
            f"{cause}, says its sensor, which on a UBX can be wrong; check with `rrmimo calibrate` "
            "that the channel is good",
        )
