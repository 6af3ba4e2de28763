"""A track is one file's part of a recording: some channels, and their metadata."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.array import MAX_ANTENNAS
from ..core.warnings import Notice
from .description import Description
from .samples import from_pairs
from .storage import Region


@dataclass(frozen=True)
class Track:
    """`read(start, count)` gives (channels, count), within `samples`.

    first_channel: the track's place among the antennas, where the file states it.
    paths: the files that hold its samples, which may not be those that were named.
    """

    name: str
    channels: int
    samples: int
    read: Callable[[int, int], NDArray[np.complex64]]
    description: Description = field(default_factory=Description)
    warnings: tuple[Notice, ...] = ()
    first_channel: int | None = None
    paths: tuple[Path, ...] = ()


def interleaved_track(
    name: str, segments: Sequence[Region], half: np.dtype[Any], channels: int
) -> Track:
    """Channels interleaved sample by sample, with I and Q of type `half`, in `segments`."""
    if not 1 <= channels <= MAX_ANTENNAS:
        raise ValueError(f"{name} claims {channels} channels; the limit is {MAX_ANTENNAS}")
    stride = 2 * half.itemsize * channels
    starts = [0, *accumulate(segment.size // stride for segment in segments)]

    def read(start: int, count: int) -> NDArray[np.complex64]:
        data = bytearray()
        index = bisect_right(starts, start) - 1
        while count:
            taken = min(count, starts[index + 1] - start)
            data += segments[index].read((start - starts[index]) * stride, taken * stride)
            start, count, index = start + taken, count - taken, index + 1
        return from_pairs(np.frombuffer(data, half).reshape(-1, channels, 2)).T

    notice = Notice("partial_sample", f"{name} ends within a sample, which is left out")
    warnings = (notice,) if any(segment.size % stride for segment in segments) else ()
    return Track(name, channels, starts[-1], read, warnings=warnings, paths=(segments[0].path,))
