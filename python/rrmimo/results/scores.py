"""How far symbols and channel estimates are from the truth, where that is known."""

import math
import threading
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..grid.frame_item import Items, frame_elevations
from ..waveforms.link import Link, known_symbols
from .taps import Symbols

_MAX_LEAD_SAMPLES = 1 << 19  # more than the buffers between the source and the receiver hold
_PATTERN_SIGMAS = 5  # above the correlation that random symbols have with the test pattern


def _decibels(error: float, energy: float) -> float | None:
    return 10 * math.log10(error / energy) if error > 0 and energy > 0 else None


def _energies(frames: NDArray[np.complex64]) -> Any:
    return np.sum(np.square(frames.view(np.float32)), axis=-1, dtype=np.float64)


class SymbolScores:
    """EVM and BER against the test pattern, over the frames in which a user was received.

    Unless the pattern is `expected`, they are given only for users whose symbols resemble it.
    """

    def __init__(self, link: Link, expected: bool) -> None:
        self._patterns = [known_symbols(link, user) for user in range(link.users)]
        self._expected = expected
        self._sums = np.zeros((link.users, 5))

    def take(self, symbols: Symbols) -> None:
        """Adds frames of symbols."""
        for sums, pattern, frames in zip(self._sums, self._patterns, symbols, strict=True):
            received = frames[frames.any(axis=1)]
            wrong = np.signbit(received.view(np.float32)) != np.signbit(pattern.view(np.float32))
            each = np.broadcast_arrays(
                _energies(pattern),
                _energies(received),
                _energies(received - pattern),
                wrong.shape[1],
                wrong.sum(axis=1),
            )
            # Frame by frame, so that the rounding does not depend on the batches.
            sums[:] = np.cumsum([sums, *np.transpose(each)], axis=0)[-1]

    def of(self, user: int) -> dict[str, float | None]:
        """`evm_db` and `ber`; None where they are not known."""
        sent, received, error, bits, wrong = self._sums[user].tolist()
        correlation = (sent + received - error) / (2 * math.sqrt(sent * received) or math.inf)
        # Other symbols correlate with the pattern by about 1 / sqrt(length). The cap of 0.9
        # keeps the threshold within reach for a very short pattern.
        resembles = correlation > min(_PATTERN_SIGMAS / math.sqrt(len(self._patterns[user])), 0.9)
        if not (bits and (self._expected or resembles)):
            return {"evm_db": None, "ber": None}
        return {"evm_db": _decibels(error, sent), "ber": wrong / bits}


class _Frame(NamedTuple):
    start: int
    present: NDArray[np.bool_]
    channels: NDArray[np.complex64]  # (2, users, ...): the estimate, and least squares
    angles_deg: NDArray[np.float64]  # (2, users): the angle and the elevation


class ChannelScores:
    """NMSE of the estimates and of least squares: total error over total energy.

    True and estimated frames come from two threads, and are paired by their first samples.
    An OFDM channel is measured from the receiver's own start of the frame and with its own phase,
    so the truth is moved to that start, and given each user's phase in that frame.
    """

    def __init__(self, link: Link) -> None:
        self._tolerance = link.frame_samples // 2
        self._cycles = link.subcarriers_hz / link.sample_rate if link.waveform else None
        # While the receiver finds nothing, true frames have no partner, and the oldest are dropped.
        self._true: deque[_Frame] = deque(maxlen=16 + _MAX_LEAD_SAMPLES // link.frame_samples)
        self._found: deque[_Frame] = deque()
        self._lock = threading.Lock()
        self._errors = np.zeros((2, link.users))
        self._energies = np.zeros(link.users)
        self._angles_deg = np.full((2, link.users), np.nan)

    def take_truth(self, items: Items) -> None:
        """Adds the channel source's items."""
        self._take(self._true, items)

    def take(self, items: Items) -> None:
        """Adds the receiver's items."""
        self._take(self._found, items)

    def of(self, user: int) -> dict[str, Any]:
        """The true angles at the last frame, `nmse_db` and `ls_nmse_db`; None where not known."""
        aoa_deg, elevation_deg = self._angles_deg[:, user].tolist()
        return {
            "true_aoa_deg": None if math.isnan(aoa_deg) else round(aoa_deg, 4),
            "true_elevation_deg": None if math.isnan(elevation_deg) else round(elevation_deg, 2),
            "nmse_db": _decibels(self._errors[0, user], self._energies[user]),
            "ls_nmse_db": _decibels(self._errors[1, user], self._energies[user]),
        }

    def _take(self, queue: deque[_Frame], items: Items) -> None:
        users = items["users"].copy()
        channels = np.stack([items["channel"], items["z"]], axis=1)
        angles_deg = np.stack([users["aoa_deg"], frame_elevations(items)], axis=1)
        columns = items["start"].tolist(), users["present"], channels, angles_deg
        with self._lock:
            for frame in map(_Frame, *columns):
                queue.append(frame)
                self._pair()

    def _as_received(
        self, true: NDArray[np.complex64], found: NDArray[np.complex64], lead: int
    ) -> NDArray[np.complex64]:
        if self._cycles is None:
            return true
        moved = true * np.exp(2j * np.pi * self._cycles * lead).astype(np.complex64)[:, None]
        phases = np.angle(np.sum(found * moved.conj(), axis=(1, 2), keepdims=True))
        return np.asarray(moved * np.exp(1j * phases), np.complex64)

    def _pair(self) -> None:
        while self._true and self._found:
            lead = self._found[0].start - self._true[0].start
            if abs(lead) > self._tolerance:
                (self._true if lead > 0 else self._found).popleft()
                continue
            true, found = self._true.popleft(), self._found.popleft()
            both = true.present & found.present
            expected = self._as_received(true.channels[0], found.channels[0], lead)
            errors = (found.channels - expected).reshape(2, len(both), -1)
            self._errors += both * np.sum(np.abs(errors) ** 2, axis=-1)
            self._energies += both * np.sum(np.abs(expected.reshape(len(both), -1)) ** 2, axis=-1)
            self._angles_deg = np.where(true.present, true.angles_deg, self._angles_deg)
