"""A channel's power over delay and angle, for figures and displays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..angles.beam_scan import BeamScan
from ..core.array import Array
from ..core.checks import check_count

FLOOR_DB = -30  # the least power that is worth showing, below the peak
_MAX_SLOTS = 1 << 16  # of the even grid that a delay profile puts uneven subcarriers on
_OVER_THE_NOISE = 10  # times the median delay's power; noise alone passes it once in 1000
_MARGIN_CELLS = 4  # of 1 / bandwidth: twice the reach of the window's main lobe


class DelayAngleScan:
    """Steers a beam to each angle of `BeamScan` at each of `delays_s`.

    A Hamming window over the band keeps the delay sidelobes 40 dB down. An upright array shows the
    strongest elevation at each azimuth. `key` names the angle, which for a vertical line is the
    elevation. With no array it is None, there is one angle, NaN, and the antennas' powers are
    added. Make one scan, and use it for any number of channels.
    """

    def __init__(self, array: Array | None, subcarriers_hz: ArrayLike, delays_s: ArrayLike) -> None:
        frequencies = np.asarray(subcarriers_hz, np.float64)
        check_count("the number of distinct subcarriers", len(np.unique(frequencies)), 2, 2**31)
        self.delays_s = np.asarray(delays_s, np.float64)
        self._scan = BeamScan(array) if array else None
        self.angles_deg = self._scan.angles_deg if self._scan else np.full(1, np.nan)
        self.directions = self._scan.directions if self._scan else 1
        self.key = self._scan.key if self._scan else None
        turns = np.exp(2j * np.pi * np.outer(self.delays_s, frequencies))
        self._to_delays = (turns * _window(frequencies)).astype(np.complex64)

    def levels_db(self, channel: NDArray[np.complex64]) -> NDArray[np.float64]:
        """The mean power of (snapshots, subcarriers, antennas), in dB below its peak.

        Gives (delays, angles). NaN counts as zero.
        """
        power = np.zeros((len(self.delays_s), self.directions))
        for snapshot in _scaled(channel):
            taps = self._to_delays @ snapshot
            if self._scan:
                power += np.abs(taps @ self._scan._beams) ** 2
            else:
                power += np.sum(np.abs(taps) ** 2, axis=1, keepdims=True)
        strongest = power.reshape(len(power), -1, len(self.angles_deg)).max(axis=1)
        relative = strongest / (strongest.max() or 1)
        return np.asarray(10 * np.log10(np.maximum(relative, np.finfo(np.float32).eps ** 2)))


def delay_range(
    channel: NDArray[np.complex64], subcarriers_hz: ArrayLike, paths_s: ArrayLike = ()
) -> tuple[float, float]:
    """The first and last delay worth showing, of (snapshots, subcarriers, antennas).

    They enclose `paths_s` and what stands out of the delay profile. Delays that differ by one over
    the subcarrier spacing look alike; those are taken that lie nearest to the paths, or to zero.
    """
    frequencies, paths = np.asarray(subcarriers_hz, np.float64), np.asarray(paths_s, np.float64)
    bandwidth = float(np.ptp(frequencies))
    step = max(float(np.median(np.diff(np.sort(frequencies)))), bandwidth / _MAX_SLOTS)
    slots = np.rint((frequencies - frequencies.min()) / step).astype(int)
    profile = np.zeros(slots.max() + 1)
    for snapshot in _scaled(channel):
        even = np.zeros((len(profile), snapshot.shape[1]), np.complex64)
        even[slots] = snapshot * _window(frequencies)[:, None]
        profile += np.sum(np.abs(np.fft.ifft(even, axis=0)) ** 2, axis=1)

    period, delays = 1 / step, np.fft.fftfreq(len(profile), step)
    middle = float(np.median(paths)) if paths.size else delays[profile.argmax()]
    delays = middle + (delays - middle + period / 2) % period - period / 2
    least = max(profile.max() * 10 ** (FLOOR_DB / 10), _OVER_THE_NOISE * np.median(profile))
    shown = np.concatenate([delays[profile > least], paths])
    if not shown.size:
        return middle - period / 2, middle + period / 2
    margin = min(_MARGIN_CELLS / bandwidth, max(period - np.ptp(shown), 1 / bandwidth) / 2)
    return float(shown.min() - margin), float(shown.max() + margin)


def _window(frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
    place = (frequencies - frequencies.min()) / np.ptp(frequencies)
    return np.asarray(0.54 - 0.46 * np.cos(2 * np.pi * place))


def _scaled(channel: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """With zeros for NaN and a peak of 1, so that no power overflows a float."""
    finite = np.where(np.isfinite(channel), channel, 0)
    return np.asarray(finite / (np.abs(finite).max() or 1), np.complex64)
