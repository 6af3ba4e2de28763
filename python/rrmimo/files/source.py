"""The block that replays a recording."""

import math
import os
from collections.abc import Iterable, Iterator
from itertools import pairwise, product
from time import monotonic
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..blocks.base import WORK_DONE, SyncBlock
from ..blocks.messages import time_tag
from ..blocks.replays import REPLAYS
from ..core.array import Array
from ..core.inputs import collecting_inputs
from ..core.warnings import Notices
from ..waveforms.frame_table import OFDM_KEYS, Frame, frame_of, waveform_of
from ..waveforms.link import Link, array_and_rate
from .description import Time
from .recording import ReadOptions, Recording, open_recording

_BATCH_VALUES = 1 << 19  # of all channels together

Tags = dict[str, Any]


def _waveform_text(frame: Frame) -> str:
    sizes = ", ".join(f"{key} {frame[key]}" for key in OFDM_KEYS if key in frame)
    return waveform_of(frame) + f" ({sizes})" * bool(sizes)


class RecordingSource(SyncBlock):
    """One stream per channel of an open recording. `position` is the next sample to send.

    With a `repeat_period`, it starts again forever, each time at a multiple of that many samples
    and with a `restart` tag. Without `rate_known`, it sends no rx_rate tags.
    """

    def __init__(
        self,
        recording: Recording,
        sample_rate: float,
        repeat_period: int = 0,
        rate_known: bool = True,
    ) -> None:
        super().__init__("recording_source", [], [np.complex64] * recording.channels)
        self.recording = recording
        self.position = 0
        self._rate, self._rate_known = float(sample_rate), rate_known
        self._batch = min(max(_BATCH_VALUES // recording.channels, 1 << 12), 1 << 16)
        self._pieces = self._read(repeat_period)
        self._pending = np.empty((recording.channels, 0), np.complex64)
        for port in range(recording.channels):  # a call into Python is costly, so make few
            self.set_min_output_buffer(port, 2 * self._batch)

    def work(self, input_items: Any, output_items: list[NDArray[np.complex64]]) -> int:
        if not self._pending.shape[1]:
            piece = next(self._pieces, None)
            if piece is None:
                return WORK_DONE
            self._pending, tags = piece
            for port, (key, value) in product(range(len(output_items)), tags.items()):
                self.add_item_tag(port, self.nitems_written(port), pmt.intern(key), value)
        count = min(len(output_items[0]), self._pending.shape[1])
        for output, samples in zip(output_items, self._pending, strict=True):
            output[:count] = samples[:count]
        self._pending = self._pending[:, count:]
        self.position += count
        return count

    def _read(self, repeat_period: int) -> Iterator[tuple[NDArray[np.complex64], Tags]]:
        """Batches of samples, with tags where the stream begins, resumes or is retuned."""
        recording, description = self.recording, self.recording.description
        seconds, fraction = divmod(max(description.utc or 0, 0), 1)
        origin = description.start or Time(int(seconds), float(fraction))
        lost, tuned = dict(description.gaps), dict(description.retunes)
        edges = sorted({0, *lost, *tuned, recording.samples})
        elapsed = 0  # samples, the lost ones included
        while True:
            frequency_hz = description.frequency_hz
            for start, end in pairwise(edges):
                elapsed += lost.get(start, 0)
                frequency_hz = tuned.get(start, frequency_hz)
                tags = self._tags(origin.after(elapsed, self._rate), frequency_hz)
                for first in range(start, end, self._batch):
                    yield recording.read(first, min(self._batch, end - first)), tags
                    tags = {}
                elapsed += end - start
            if not repeat_period:
                return
            # The seam is a gap up to the next frame's start, so that a receiver keeps its lock.
            if repeat_period > 1:
                elapsed += repeat_period - elapsed % repeat_period

    def _tags(self, time: Time, frequency_hz: float | None) -> Tags:
        tags = {"rx_time": time_tag(*time)}
        if self._rate_known:
            tags["rx_rate"] = pmt.from_double(self._rate)
        if frequency_hz is not None:
            tags["rx_freq"] = pmt.from_double(frequency_hz)
        if self.position and self.position % self.recording.samples == 0:
            tags["restart"] = pmt.PMT_T
        return tags


class recording_source(RecordingSource):
    """Replays a recording as one stream per antenna, without throttling.

    link: an Array, given with `sample_rate`; or a Link, which holds both.
    files: a file, folder or pattern such as "ch*.cf32", or a list of them.
    format, layout, antenna_axis, variable: how to read files without metadata; see ReadOptions.
    repeat: start again at the end, forever. With a Link, a gap up to the next frame boundary
        comes before each restart. Its `restart` tag tells a receiver that it is no overflow.

    As from a USRP, every output has rx_time, rx_rate and (if known) rx_freq tags on the first
    sample, after each gap and at each change of the carrier. Raises ValueError for files that are
    ambiguous or do not fit `link`.
    """

    def __init__(
        self,
        link: Link | Array,
        files: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
        *,
        format: str | None = None,
        layout: str | None = None,
        antenna_axis: int | None = None,
        variable: str | None = None,
        repeat: bool = False,
        sample_rate: float | None = None,
    ) -> None:
        array, sample_rate = array_and_rate(link, sample_rate)
        names = [files] if isinstance(files, str | os.PathLike) else list(files)
        if "" in names:
            raise ValueError("recording_source needs the name of a recording")
        options = ReadOptions(format, layout, antenna_axis, variable)
        antennas = array.antennas if array else None
        with collecting_inputs() as inputs:
            recording = open_recording(names, antennas, options, sample_rate)
        notices = Notices()
        for notice in recording.warnings:
            notices.warn(notice.code, notice)
        if (rate := recording.description.sample_rate) not in (None, sample_rate):
            text = f"{recording.name} was recorded at {rate:g} S/s; using {sample_rate:g}, as given"
            notices.warn("recording_overridden", text)
        if isinstance(link, Link) and (frame := recording.description.frame):
            stored, given = _waveform_text(frame), _waveform_text(frame_of(link))
            if stored != given:
                text = f"the waveform of {recording.name} is {stored}, but the link's is {given}"
                notices.warn("recording_overridden", text)
        period = link.frame_samples if isinstance(link, Link) else 1
        super().__init__(recording, sample_rate, period if repeat else 0)
        self._inputs, self._stopped_s = inputs, math.inf
        REPLAYS.add(self)

    def start(self) -> bool:
        self._stopped_s = math.inf
        return True

    def stop(self) -> bool:
        self._stopped_s = monotonic()
        return True
