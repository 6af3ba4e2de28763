"""The windows that `rrmimo estimate` works on, each after the health check."""

import math
from collections.abc import Iterator

from ..calibration import Calibration
from ..core.array import Array
from ..files.snapshots import Snapshots, Window
from ..health.check import ChannelCheck, CheckedChannels

WINDOW_VALUES = 1 << 22  # snapshots times antennas, and times any subcarriers: 32 MiB
_CHECKED_TOGETHER = 1 << 16  # snapshots; a short window alone shows no long delay
_FILTER_REACH = 12  # samples that a fractional delay's filter reads to either side


def checked_windows(
    data: Snapshots, array: Array, length: int | None, calibration: Calibration | None, dc: str
) -> Iterator[tuple[Window, CheckedChannels]]:
    """Each batch entry in windows of `length` snapshots, or as long as memory allows."""
    longest = WINDOW_VALUES // array.antennas
    together = length * max(1, min(_CHECKED_TOGETHER, longest) // length) if length else longest
    reach = 0
    if calibration and data.is_recording:
        reach = math.ceil(max(abs(c.delay_samples) for c in calibration.channels)) + _FILTER_REACH
    for run in data.windows(together, even=not length):
        wide = data.window(run.batch_index, run.first - reach, run.end + reach)
        check = ChannelCheck(
            data.read(wide), array, calibration, dc, recording=data.is_recording, origin=wide.first
        )
        for first in range(run.first, run.end, length or together):
            window = data.window(run.batch_index, first, min(first + (length or together), run.end))
            yield window, check.part(window.first - wide.first, window.end - wide.first)
