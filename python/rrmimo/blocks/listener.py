"""The base of the blocks that listen to other people's signals."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from .._native.blocks import GapWatch, TuningWatch, ends_after
from ..core.checks import check_positive
from ..core.quantities import counted
from ..core.warnings import Notice, notices_of, warning_fields
from ..listening.kernel import Kernel
from .base import WORK_DONE, BasicBlock, record_failure
from .messages import to_pmt

# The upstream buffers should hold this many values, as a call into Python is costly.
_BUFFER_VALUES = 1 << 18


class Listener(BasicBlock):
    """One stream per antenna in; a `report` message out after each `interval_s` of signal.

    Tags read on input 0: `rx_time` and `rx_rate`, to measure gaps; `rx_freq`, and a calibrator's,
    to warn of a retune. `sample` in a report counts the samples lost in gaps too.
    `ended` says whether the block has stopped, and has dealt with its last samples.
    """

    def __init__(
        self, name: str, kernel: Kernel, antennas: int, sample_rate: float, interval_s: float
    ) -> None:
        check_positive("interval_s", interval_s)
        super().__init__(name, [np.complex64] * antennas, [])
        self.ended = self._finished = False
        self._jumped = False
        self._kernel, self._lock = kernel, threading.Lock()
        self._period = max(round(interval_s * sample_rate), 1)
        self._gaps, self._tuning = GapWatch(sample_rate), TuningWatch(sample_rate)
        self._sample = self._in_this_run = self._gap_count = self._lost = 0
        # GNU Radio makes the upstream buffers twice as long as the decimation. It would also leave
        # fewer samples than that unread for ever, so `start` takes it back.
        self.set_relative_rate(1, max(_BUFFER_VALUES // antennas // 2, 4096))
        self.message_port_register_out(pmt.intern("report"))

    @property
    def position(self) -> int:
        """The samples so far, with those lost in gaps."""
        return self._sample

    def report(self) -> dict[str, Any]:
        """What has been found so far. Any thread may call this."""
        with self._lock:
            report = self._kernel.report()
        notices = notices_of(report) + [Notice(*pair) for pair in self._tuning.since(0)]
        if self._gap_count:
            text = f"{counted(self._lost, 'sample')} lost in {counted(self._gap_count, 'gap')}"
            text += "; a jump back in time, or of over a minute, counts as one" * self._jumped
            notices.append(Notice("samples_lost", text))
        return {"sample": self._sample, **report, **warning_fields(notices)}

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # GNU Radio does not announce the end of a stream, and messages sent after it are lost. So
        # one sample is left unread until the end is known.
        return [1 if ends_after(self.gateway, port, 1) else 2 for port in range(ninputs)]

    def general_work(self, inputs: Sequence[Any], outputs: Any) -> int:
        first, count = self.nitems_read(0), min(map(len, inputs))
        ends = any(ends_after(self.gateway, port, count) for port in range(len(inputs)))
        count -= not ends
        self._tuning.read_until(self.gateway, first + count)
        done = 0
        while gap := self._gaps.next(self.gateway, first + count):
            at, lost, restart = gap
            self._push(inputs, done, at - first)
            done = at - first
            with self._lock:
                self._kernel.skip(lost)
            self._sample += lost
            if not restart:
                self._gap_count, self._lost = self._gap_count + 1, self._lost + lost
                self._jumped |= lost == 1
        self._push(inputs, done, count)
        self._in_this_run = first + count
        self.consume_each(count)
        if ends:
            self._finish()
        return WORK_DONE if ends else 0

    def start(self) -> bool:
        self.set_relative_rate(1, 1)
        self.ended = self._finished = False
        self._gaps.start_again(self._in_this_run)
        self._in_this_run = 0
        return True

    def stop(self) -> bool:
        try:
            if self.error is None and not self._finished:
                self._finish()
        except Exception as error:
            self.error = error
            record_failure(self.name(), error)
        self.ended = True
        return True

    def _finish(self) -> None:
        self._finished = True
        with self._lock:
            self._kernel.finish()
        self._pushed()
        self._publish()

    def _push(self, inputs: Sequence[Any], first: int, end: int) -> None:
        """Reports fall on the same samples, whatever the sizes of the buffers."""
        while first < end:
            count = min(end - first, self._period - self._sample % self._period)
            with self._lock:
                self._kernel.push([stream[first : first + count] for stream in inputs])
            first, self._sample = first + count, self._sample + count
            self._pushed()
            if self._sample % self._period == 0:
                self._publish()

    def _pushed(self) -> None:
        """Called on the block's thread whenever the kernel may have new results."""

    def _subscribed(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(pmt.intern(port)))

    def _publish(self) -> None:
        if self._subscribed("report"):
            self.message_port_pub(pmt.intern("report"), to_pmt(self.report()))
