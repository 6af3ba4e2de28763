"""What is drawn of an OFDM user's channel, at a cost that the size of the link does not set."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..estimation.wideband import PathEstimate
from ..waveforms.link import Link
from .delay_angle import FLOOR_DB, DelayAngleScan, delay_range

Grids = NDArray[np.complex64]  # (frames, subcarriers, antennas)

SNAPSHOTS_PER_FRAME = 8  # subcarriers that stand for the band in the views over angle
_RESPONSE_POINTS = 512  # about the pixels of a plot
_RANGE_ANTENNAS = 8  # enough to tell which delays hold power
_STEPS_PER_CELL = 2  # of 1 / bandwidth; with fewer, a path could fall between two steps
_MAX_PRODUCTS = 1 << 26  # complex multiplications per map, unless a single frame takes more


def sampled_subcarriers(subcarriers: int) -> NDArray[np.intp]:
    """A few, spread evenly over the band."""
    count = min(subcarriers, SNAPSHOTS_PER_FRAME)
    return (2 * np.arange(count) + 1) * subcarriers // (2 * count)


def as_snapshots(channels: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """(snapshots, antennas) of one user's channels in frames of either waveform."""
    if channels.ndim == 2:
        return channels
    return channels[:, sampled_subcarriers(channels.shape[1])].reshape(-1, channels.shape[2])


def paths_of(reported: Mapping[str, Any]) -> tuple[PathEstimate, ...]:
    """The paths in a user's report that are strong enough to show."""
    strong = (path for path in reported.get("paths", ()) if path["power"] >= 10 ** (FLOOR_DB / 10))
    return tuple(
        PathEstimate(**{key: math.nan if value is None else value for key, value in path.items()})
        for path in strong
    )


class Response(NamedTuple):
    """One frame's power over frequency, in dB above its mean."""

    frequencies_hz: NDArray[np.float64]
    array_db: NDArray[np.float64]  # of all antennas together
    antenna: int  # the first that has a signal
    antenna_db: NDArray[np.float64]


def frequency_response(link: Link, grid: NDArray[np.complex64]) -> Response:
    """Of (subcarriers, antennas). NaN counts as zero, and zero gives NaN."""
    shown = slice(None, None, math.ceil(len(grid) / _RESPONSE_POINTS))
    power = np.square(np.abs(np.nan_to_num(grid[shown])), dtype=np.float64)
    live = power.any(axis=0)
    antenna = int(live.argmax())
    both = np.array([power.sum(axis=1) / max(live.sum(), 1), power[:, antenna]])
    array_db, antenna_db = 10 * np.log10(np.where(both > 0, both, np.nan) / (both[0].mean() or 1))
    return Response(link.subcarriers_hz[shown], array_db, antenna, antenna_db)


class DelayAngleMap:
    """One user's power over `steps` delays, counted from the frame's start, and over angle.

    The delays enclose the channel, and move only when they must, so that a live view is steady.
    Where they are too far apart for the whole band's resolution, its middle is used.
    `scan` has the axes of the last map.
    """

    scan: DelayAngleScan

    def __init__(self, link: Link, steps: int) -> None:
        self._array, self._frequencies, self._steps = link._array(), link.subcarriers_hz, steps
        self._limits_s = (0.0, 0.0)
        self._band = slice(None)

    def levels_db(self, grids: Grids, paths: tuple[PathEstimate, ...]) -> NDArray[np.float64]:
        """The mean power of the last frames, as (delays, angles) in dB below its peak."""
        antennas = grids.shape[2]
        some = grids[-1:, :, :: math.ceil(antennas / _RANGE_ANTENNAS)]
        self._enclose(*delay_range(some, self._frequencies, [path.delay_s for path in paths]))
        grids = grids[:, self._band]
        products = self._steps * antennas * (grids.shape[1] + self.scan.directions)
        return self.scan.levels_db(grids[-max(_MAX_PRODUCTS // products, 1) :])

    def _enclose(self, first_s: float, last_s: float) -> None:
        low, high = self._limits_s
        span_s = last_s - first_s
        if low <= first_s and last_s <= high and 2 * span_s > high - low:
            return
        self._limits_s = first_s - span_s / 10, last_s + span_s / 10
        delays_s, step_s = np.linspace(*self._limits_s, self._steps, retstep=True)
        inside = np.flatnonzero(2 * np.abs(self._frequencies) * _STEPS_PER_CELL * step_s <= 1)
        self._band = slice(inside[0], inside[-1] + 1)
        self.scan = DelayAngleScan(self._array, self._frequencies[self._band], delays_s)
