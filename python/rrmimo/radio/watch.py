"""Detects a stream that stops or is all zeros; gr-uhd reports neither."""

import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..blocks.base import SyncBlock
from ..core.warnings import Notices

STOPPED_SECONDS = 2.0
ZEROS_SECONDS = 0.5


class StreamWatch(SyncBlock):
    """A sink beside the receiver. `failure` is None, or why nothing can be received just now."""

    def __init__(self, antennas: int, sample_rate: float, batch: int, notices: Notices) -> None:
        super().__init__("stream_watch", [np.complex64] * antennas, [])
        self.set_output_multiple(batch)
        self.failure: str | None = None
        self._notices = notices
        self._sample_rate = sample_rate
        self._samples = 0
        self._zeros = np.zeros(antennas, np.int64)
        self._stopping = threading.Event()

    def start(self) -> bool:
        self._stopping = threading.Event()
        threading.Thread(target=self._watch_for_stall, args=[self._stopping], daemon=True).start()
        return True

    def stop(self) -> bool:
        self._stopping.set()
        return True

    def work(self, inputs: Sequence[NDArray[np.complex64]], outputs: object) -> int:
        count = len(inputs[0])
        live = [row[0] != 0 or row.any() for row in inputs]
        self._zeros = np.where(live, 0, self._zeros + count)
        self._samples += count
        silent = np.flatnonzero(self._zeros >= ZEROS_SECONDS * self._sample_rate)
        if len(silent) == len(inputs):
            self._fail(
                "input_zeros", "the radio gives only zeros; check its oscillators and its gain"
            )
        else:
            self.failure = None
            for antenna in silent:
                self._notices.warn(
                    "antenna_zeros", f"the radio gives only zeros for antenna {antenna}"
                )
        return count

    def _watch_for_stall(self, stopping: threading.Event) -> None:
        # Counting ticks, not reading a clock, so that a suspended process raises no alarm.
        tick, samples, idle = 0.1, self._samples, 0
        while not stopping.wait(tick):
            idle = idle + 1 if samples == self._samples else 0
            samples = self._samples
            if idle * tick < STOPPED_SECONDS:
                continue
            if samples:
                self._fail(
                    "stream_stopped",
                    f"the radio's stream stopped after {samples / self._sample_rate:.1f} s; check "
                    "its cable and power, and that nothing holds up the flowgraph",
                )
            else:
                self._fail(
                    "stream_stopped",
                    "the radio sends no samples; check its cable, and the PPS of each board",
                )

    def _fail(self, code: str, cause: str) -> None:
        self.failure = cause
        self._notices.warn(code, cause)
