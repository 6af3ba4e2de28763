"""Schedules frames for gr-uhd's sink."""

import math
import time
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ..blocks.base import BasicBlock
from ..blocks.messages import time_tag
from ..core.warnings import Notices

LEAD_SECONDS = Fraction(1, 5)  # how far ahead a burst is scheduled, so that it arrives in time
_TX_ERRORS = {"underflow", "underflow_in_packet", "time_error", "seq_error", "seq_error_in_burst"}


class BurstTimer(BasicBlock):
    """Scales the users' frames, and tags them so that each starts at a multiple of their period.

    Frames follow one another in one burst, since a radio needs a pause between two. When the
    input comes too late, or the message port `events` reports an error, the burst ends with its
    frame and one zero, and the next starts at a later multiple.
    """

    def __init__(
        self,
        users: int,
        frame_samples: int,
        sample_rate: float,
        scale: float,
        device_time: Callable[[], Fraction],
        notices: Notices,
    ) -> None:
        super().__init__("burst_timer", [np.complex64] * users, [np.complex64] * users)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.on_message("events", self._on_event)
        self._frame_samples = frame_samples
        self._rate = Fraction(sample_rate)
        self._scale = np.float32(scale)
        self._device_time = device_time
        self._notices = notices
        self._read_at, self._read_time = -math.inf, Fraction(0)
        # In samples of device time: the present burst's first sample, and the next to be sent.
        self._first = self._next = 0
        self._in_burst = self._must_restart = False

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(
        self, inputs: Sequence[NDArray[np.complex64]], outputs: Sequence[NDArray[np.complex64]]
    ) -> int:
        count = min(len(outputs[0]), *map(len, inputs))
        if not self._in_burst:
            self._begin()
        elif self._must_restart or self._next < self._now() * self._rate:
            self._must_restart = True
            count = min(count, -self._next % self._frame_samples)
            if count == 0:
                return self._end(outputs)
        for samples, out in zip(inputs, outputs, strict=True):
            parts = np.multiply(samples[:count], self._scale, out=out[:count]).view(np.float32)
            if not (parts.max() <= 1 and parts.min() >= -1):
                self._notices.warn(
                    "tx_clipping", "the transmitted samples clip; lower the amplitude"
                )
                np.clip(np.nan_to_num(parts), -1, 1, out=parts)
        self._next += count
        self.consume_each(count)
        return count

    def stop(self) -> bool:
        """Waits for the last sample: closing the radio would cut off what it still holds."""
        if self._in_burst:
            time.sleep(min(max(float(self._next / self._rate - self._now()), 0), 2))
        self._in_burst = False
        return True

    def _now(self) -> Fraction:
        # Asking the radio takes a round trip, so the host's clock fills in between.
        if time.monotonic() - self._read_at > 1:
            self._read_time, self._read_at = self._device_time(), time.monotonic()
        return self._read_time + Fraction(time.monotonic() - self._read_at)

    def _begin(self) -> None:
        # After an error the radio is behind by an unknown time, so pause for the whole lead time.
        earliest = (max(self._now(), self._next / self._rate) + LEAD_SECONDS) * self._rate
        self._first = self._next = math.ceil(earliest / self._frame_samples) * self._frame_samples
        self._in_burst, self._must_restart = True, False
        self._tag("tx_sob", pmt.PMT_T)
        self._tag("tx_time", time_tag(*divmod(self._first / self._rate, 1)))

    def _end(self, outputs: Sequence[NDArray[np.complex64]]) -> int:
        self._notices.warn(
            "tx_underflow",
            "the transmitter fell behind the radio, and paused to start again on a frame boundary",
        )
        for out in outputs:
            out[0] = 0
        self._tag("tx_eob", pmt.PMT_T)
        self._in_burst = False
        return 1

    def _tag(self, key: str, value: Any) -> None:
        self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)

    def _on_event(self, message: Any) -> None:
        def entry(key: str) -> Any:
            return pmt.dict_ref(pmt.cdr(message), pmt.intern(key), pmt.PMT_NIL)

        if not any(pmt.list_has(entry("event_code"), pmt.intern(name)) for name in _TX_ERRORS):
            return
        when = entry("time_spec")
        if pmt.is_pair(when):
            seconds = pmt.to_long(pmt.car(when)) + Fraction(pmt.to_double(pmt.cdr(when)))
            if (seconds + Fraction(1, 1000)) * self._rate < self._first:
                return  # it concerns a burst that has already ended
        self._must_restart = True
