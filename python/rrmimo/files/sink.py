"""Blocks that write their inputs to files."""

import math
import os
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..blocks.base import WORK_DONE, SyncBlock, record_failure
from ..blocks.replays import check_not_replayed
from ..core.array import Array
from ..core.text import printable_errors
from ..core.warnings import Notices
from ..core.writing import OutputFiles
from ..waveforms.frame_table import frame_of
from ..waveforms.link import Link, array_and_rate
from .description import Description, Time, positions_of
from .sigmf_writer import SigmfWriter


def describe_link(
    link: Link | Array, sample_rate: float | None, frequency_hz: float | None
) -> tuple[int, Description]:
    """The number of channels and the description of a recording of `link`."""
    array, sample_rate = array_and_rate(link, sample_rate)
    channels, positions = array.antennas if array else 1, positions_of(array)
    frame = frame_of(link) if isinstance(link, Link) else {}
    return channels, Description(float(sample_rate), frequency_hz, None, positions, frame=frame)


class RawSink(SyncBlock):
    """Appends its input to a .cf32 file, in whole records of `length` samples."""

    def __init__(self, files: OutputFiles, length: int) -> None:
        super().__init__("raw_sink", [np.complex64], [])
        self._files, self._length = files, length
        self.set_output_multiple(length)

    def work(self, input_items: list[NDArray[np.complex64]], output_items: Any) -> int:
        self._files.append(input_items[0].reshape(-1, self._length))
        return len(input_items[0])


class RecordingSink(SyncBlock):
    """Hands its inputs to `writer`, and ends after `samples`.

    It also hands over the times, gaps and retunes that tags show, unless the writer is `described`
    in full already, as for a copy of a file.
    """

    def __init__(
        self, writer: SigmfWriter, samples: int | None = None, described: bool = False
    ) -> None:
        super().__init__("recording_sink", [np.complex64] * writer.channels, [])
        self.writer = writer
        self._samples = samples
        self._described = described
        self._timed: tuple[int, Time] | None = None  # the last rx_time, and its sample

    def work(self, input_items: list[NDArray[np.complex64]], output_items: Any) -> int:
        writer = self.writer
        count = len(input_items[0])
        if self._samples is not None:
            count = min(count, self._samples - writer.samples)
        if not count:
            return WORK_DONE
        tags: dict[int, dict[str, Any]] = {}
        for tag in () if self._described else self.get_tags_in_window(0, 0, count):
            at = tag.offset - self.nitems_read(0)
            tags.setdefault(at, {})[pmt.symbol_to_string(tag.key)] = tag.value
        samples = np.stack([stream[:count] for stream in input_items], axis=1)
        start = 0
        for at in sorted(at for at in tags if tags[at].keys() & {"rx_time", "rx_freq"}):
            if at:
                writer.write(samples[start:at])
            if "rx_time" in tags[at]:
                self._take_time(tags[at])
            if frequency_hz := _positive(tags[at].get("rx_freq")):
                writer.tune(frequency_hz)
            start = at
        writer.write(samples[start:])
        return count

    def _take_time(self, tags: dict[str, Any]) -> None:
        writer = self.writer
        time = Time(*pmt.to_python(tags["rx_time"]))
        if not writer.samples:
            writer.begin(time, _positive(tags.get("rx_rate")))
        elif self._timed is not None and writer.description.sample_rate:
            sample, earlier = self._timed
            elapsed = time.samples_since(earlier, writer.description.sample_rate)
            if lost := elapsed - (writer.samples - sample):  # a retune is tagged too
                writer.skip(lost)
        self._timed = writer.samples, time


def _positive(value: Any) -> float | None:
    """A tag's value, if it is a finite number above zero."""
    number = None if value is None else pmt.to_python(value)
    return float(number) if isinstance(number, int | float) and 0 < number < math.inf else None


class recording_sink(RecordingSink):
    """Records one stream per antenna as PATH.sigmf-data and PATH.sigmf-meta.

    link: an Array, given with `sample_rate`; or a Link, which holds both.
        A Link's frame settings are stored too. A Link with no array records one stream.

    The metadata also lists the gaps and retunes that rx_time and rx_freq tags on input 0 show. The
    first sample's rx_rate and rx_freq tags, if any, replace the given rate and `frequency_hz`.
    Raises FileExistsError if the recording exists, unless `overwrite` is set. The new one then
    grows as PATH.partial, and replaces the old one when the flowgraph stops. A recording that is
    being replayed is refused.
    """

    @printable_errors()
    def __init__(
        self,
        link: Link | Array,
        path: str | os.PathLike[str],
        *,
        frequency_hz: float | None = None,
        overwrite: bool = False,
        sample_rate: float | None = None,
    ) -> None:
        channels, description = describe_link(link, sample_rate, frequency_hz)
        super().__init__(SigmfWriter(Path(path).expanduser(), channels, description, overwrite))
        self._started_s = monotonic()
        self._notices = Notices()
        check_not_replayed(self.writer.files.names, self._started_s)

    def start(self) -> bool:
        self._started_s = monotonic()
        return True

    def work(self, input_items: list[NDArray[np.complex64]], output_items: Any) -> int:
        if not self.writer.samples:  # the source may have been made after this block
            check_not_replayed(self.writer.files.names, self._started_s)
        return super().work(input_items, output_items)

    def stop(self) -> bool:
        try:
            if self.error:
                self.writer.files.discard()
            elif self.writer.samples:
                for notice in self.writer.end(complete=True):
                    self._notices.warn(notice.code, notice)
        except (OSError, ValueError) as error:  # an exception from here would abort the program
            self.error = error
            self.writer.files.discard()
            record_failure(self.name(), error)
        return True
