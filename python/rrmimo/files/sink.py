"""Blocks that write their inputs to files."""

import math
import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..blocks.base import WORK_DONE, SyncBlock
from ..core.array import Array
from ..core.writing import errors_named
from ..waveforms.link import Link, array_and_rate
from .description import Description, Time
from .sigmf_writer import SigmfWriter


def frame_of(link: Link) -> dict[str, Any]:
    """The frame settings that let a recording of `link` be received with no further flags."""
    keys = (field.name for field in fields(link) if field.name not in ("array", "sample_rate"))
    frame = {key: getattr(link, key) for key in keys}
    return {key: np.asarray(value).item() for key, value in frame.items() if value is not None}


class RawSink(SyncBlock):
    """Writes each input to a .cf32 file. Unlike the stock File Sink, it reports a full disk."""

    def __init__(self, paths: Sequence[Path]) -> None:
        super().__init__("raw_sink", [np.complex64] * len(paths), [])
        self.finished = False
        self._files = [path.open("wb", buffering=0) for path in paths]

    def work(self, input_items: list[NDArray[np.complex64]], output_items: Any) -> int:
        for file, stream in zip(self._files, input_items, strict=True):
            data = stream.view(np.uint8).data
            with errors_named(file.name):
                while data:
                    data = data[file.write(data) :]
        return len(input_items[0])

    def stop(self) -> bool:
        for file in self._files:
            file.close()
        self.finished = True
        return True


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

    def stop(self) -> bool:
        self.writer.close()
        return True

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
    Raises FileExistsError if the recording exists, unless `overwrite` is set.
    """

    def __init__(
        self,
        link: Link | Array,
        path: str | os.PathLike[str],
        *,
        frequency_hz: float | None = None,
        overwrite: bool = False,
        sample_rate: float | None = None,
    ) -> None:
        array, sample_rate = array_and_rate(link, sample_rate)
        channels, positions = (array.antennas, array.positions) if array else (1, None)
        frame = frame_of(link) if isinstance(link, Link) else {}
        description = Description(float(sample_rate), frequency_hz, None, positions, frame=frame)
        super().__init__(SigmfWriter(Path(path).expanduser(), channels, description, overwrite))
