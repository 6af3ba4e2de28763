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
from ..waveforms.link import Link
from .rates import same_rate

LEAD_SECONDS = Fraction(1, 5)  # how far ahead a burst is scheduled, so that it arrives in time
_MAX_DRIFT_SYMBOLS = 2  # half the delay that the receiver allows each user
_MAX_DRIFT_PREFIXES = Fraction(1, 8)  # two radios that drift apart leave 3/4 of it to the echoes
_SAME_PILOTS = 0.99  # their correlation is 1, but for rounding; another user's is far lower
_TX_ERRORS = {"underflow", "underflow_in_packet", "time_error", "seq_error", "seq_error_in_burst"}


class BurstTimer(BasicBlock):
    """Scales the users' frames, and tags them so that each starts at a multiple of their period.

    Frames follow one another in one burst, since a radio needs a pause between two. When the
    input comes too late, or the message port `events` reports an error, the burst ends with its
    frame and one zero, and the next starts at a later multiple. So it does when the radio's
    `sample_rate`, being not quite the link's, has carried the frames away from other radios'.

    Only whole frames are sent. After `unlock()`, which empties the flowgraph's buffers, an input
    may resume in the middle of a frame, and is skipped up to its next pilots.
    """

    def __init__(
        self,
        link: Link,
        users: int,
        sample_rate: float,
        scale: float,
        device_time: Callable[[], Fraction],
        notices: Notices,
    ) -> None:
        super().__init__("burst_timer", [np.complex64] * users, [np.complex64] * users)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.on_message("events", self._on_event)
        self.set_output_multiple(link.frame_samples)
        self._frame_samples = link.frame_samples
        self._rate = Fraction(sample_rate)
        # Radios must count the same period: over Unix time, a part in 10^9 is seconds.
        near = same_rate(sample_rate, link.sample_rate)
        self._period = link.frame_samples / Fraction(link.sample_rate if near else sample_rate)
        self._burst_limit = self._longest_burst(link) if users < link.users else None
        self._scale = np.float32(scale)
        self._clipping = "the transmitted samples clip; lower the amplitude"
        if link.waveform:
            self._clipping += ", or scramble the symbols: OFDM adds up a regular pattern to a peak"
        self._device_time = device_time
        self._notices = notices
        self._read_at, self._read_time = -math.inf, Fraction(0)
        # In device time: the present burst's first sample, and the next to be sent.
        self._first = self._next = Fraction(0)
        self._burst_samples = 0
        # How each input's frames begin, and the inputs whose place in their frame is lost.
        frame = link._waveform()
        self._head_samples = frame.pilot_length * link.frame_samples // frame.frame_length
        self._heads: list[NDArray[np.complex64]] = []
        self._lost: list[int] = []
        self._in_burst = self._must_restart = False

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._frame_samples] * ninputs

    def general_work(
        self, inputs: Sequence[NDArray[np.complex64]], outputs: Sequence[NDArray[np.complex64]]
    ) -> int:
        if self._lost:
            port = self._lost.pop()
            self.consume(port, _frame_start(inputs[port][: self._frame_samples], self._heads[port]))
            return 0
        if not self._in_burst:
            self._heads = [row[: self._head_samples].copy() for row in inputs]
            self._begin()
        elif self._must_restart or self._next < self._now():
            self._notices.warn(
                "tx_underflow",
                "the transmitter fell behind the radio, and paused to start again on a frame "
                "boundary",
            )
            return self._end(outputs)
        count = min(len(outputs[0]), *map(len, inputs))
        if self._burst_limit:
            count = min(count, self._burst_limit - self._burst_samples)
        count -= count % self._frame_samples
        if count == 0:
            self._notices.warn(
                "tx_realigned",
                f"the radio runs at {float(self._rate):.12g} samples per second, so it pauses "
                f"every {float(self._next - self._first):.0f} s to stay with the other users",
            )
            return self._end(outputs)
        for samples, out in zip(inputs, outputs, strict=True):
            parts = np.multiply(samples[:count], self._scale, out=out[:count]).view(np.float32)
            if not (parts.max() <= 1 and parts.min() >= -1):
                self._notices.warn("tx_clipping", self._clipping)
                np.clip(np.nan_to_num(parts), -1, 1, out=parts)
        self._next += count / self._rate
        self._burst_samples += count
        self.consume_each(count)
        return count

    def start(self) -> bool:
        self._lost = list(range(len(self._heads)))
        if self._heads:
            self._notices.warn(
                "tx_restarted", "the flowgraph started again, and lost the frames in its buffers"
            )
        return True

    def stop(self) -> bool:
        """Waits for the last sample: closing the radio would cut off what it still holds."""
        if self._in_burst:
            time.sleep(min(max(float(self._next - self._now()), 0), 2))
        self._in_burst = False
        return True

    def _longest_burst(self, link: Link) -> int | None:
        """The samples, in whole frames, after which the drift is too large; None with no drift."""
        drift = abs(self._period * self._rate - self._frame_samples)  # in samples per frame
        if drift == 0:
            return None
        allowed = Fraction(_MAX_DRIFT_SYMBOLS * link.samples_per_symbol)
        if link.waveform:
            allowed = max(_MAX_DRIFT_PREFIXES * (link.waveform.cp_length or 0), Fraction(1))
        return max(allowed // drift, 1) * self._frame_samples

    def _now(self) -> Fraction:
        # Asking the radio takes a round trip, so the host's clock fills in between.
        if time.monotonic() - self._read_at > 1:
            self._read_time, self._read_at = self._device_time(), time.monotonic()
        return self._read_time + Fraction(time.monotonic() - self._read_at)

    def _begin(self) -> None:
        # After an error the radio is behind by an unknown time, so pause for the whole lead time.
        earliest = max(self._now(), self._next) + LEAD_SECONDS
        self._first = self._next = math.ceil(earliest / self._period) * self._period
        self._in_burst, self._must_restart, self._burst_samples = True, False, 0
        self._tag("tx_sob", pmt.PMT_T)
        self._tag("tx_time", time_tag(*divmod(self._first, 1)))

    def _end(self, outputs: Sequence[NDArray[np.complex64]]) -> int:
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
            if seconds + Fraction(1, 1000) < self._first:
                return  # it concerns a burst that has already ended
        self._must_restart = True


def _frame_start(period: NDArray[np.complex64], head: NDArray[np.complex64]) -> int:
    """Where `head` begins in one frame period of samples, at any gain.

    0 if nowhere: the input is then a new one, which starts with a frame.
    """
    samples, pattern = period.astype(complex), head.astype(complex)

    def slide(signal: NDArray[Any], taps: NDArray[Any]) -> NDArray[np.float64]:
        return np.abs(np.fft.ifft(np.fft.fft(signal) * np.fft.fft(taps, len(signal)).conj()))

    energy = slide(np.abs(samples) ** 2, np.ones(len(head)))
    energy += 1e-9 * energy.max()  # else rounding errors would match in a stretch of zeros
    with np.errstate(invalid="ignore"):
        match = np.nan_to_num(slide(samples, pattern) / np.sqrt(energy) / np.linalg.norm(pattern))
    return int(match.argmax()) if match.max() > _SAME_PILOTS else 0
