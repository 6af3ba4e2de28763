"""What listening for Wi-Fi and for a pilot share."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import listening as native
from ..core.array import Array, check_array
from ..core.checks import check_choice, check_count
from ..core.quantities import counted
from ..core.warnings import Notice, notices_of, warning_fields
from ..estimation.wideband import WIDEBAND_METHODS
from .kernel import run_on
from .results import Burst, Listening, Sender, burst_of, sender_of

MAX_ANTENNAS = 256
MAX_HELD_VALUES = 1 << 25  # of all antennas together: 256 MiB
_RECENT = 64  # bursts in a report
_BUSY_RANGE = 1.5  # of the power, which noise alone varies by under 1.2
_LEAST_RESPONSE = 1e-6


def estimator_for(array: Array | None, method: str) -> native.BurstEstimator:
    """Raises ValueError for a bad argument. No array means one antenna."""
    check_choice("method", method, WIDEBAND_METHODS)
    if array is not None:
        check_array(array)
        check_count("the number of antennas", array.antennas, 2, MAX_ANTENNAS)
    return native.BurstEstimator(array._kernel() if array else None, method)


class BurstKernel:
    """A `Kernel` that finds bursts. They wait in memory for `take`."""

    # What it looks for, and what to check if there is other signal but none of that.
    _sought = _advice = ""

    def __init__(
        self, listener: native.BurstListener, array: Array | None, sample_rate: float
    ) -> None:
        self.array, self.sample_rate = array, sample_rate
        self.antennas = array.antennas if array else 1
        self.subcarriers_hz = np.array(listener.subcarriers_hz)
        self._listener = listener
        self._waiting: list[Burst] = []
        self._recent: deque[dict[str, Any]] = deque(maxlen=_RECENT)
        self._bursts = self._decoded = 0
        self._finished = False

    def push(self, streams: Sequence[NDArray[np.complex64]]) -> None:
        self._finished = False
        self._listener.push(list(streams))
        self._collect()

    def skip(self, lost: int) -> None:
        self._listener.skip(lost)
        self._collect()

    def finish(self) -> None:
        self._listener.finish()
        self._collect()
        self._finished = True

    def take(self) -> list[Burst]:
        """The bursts since the last call."""
        bursts, self._waiting = self._waiting, []
        return bursts

    def senders(self) -> list[Sender]:
        """The busiest first."""
        return [sender_of(sender, self.antennas) for sender in self._listener.senders()]

    def report(self) -> dict[str, Any]:
        senders = self.senders()
        return {
            "bursts": self._bursts,
            "decoded": self._decoded,
            "senders": [s.as_dict() | {"response_db": _response_db(s)} for s in senders],
            "subcarriers_hz": self.subcarriers_hz,
            "recent": list(self._recent),
            **warning_fields(self._notices(senders)),
        }

    def run(self, samples: ArrayLike) -> Listening:
        """Takes a whole recording, of shape (samples, antennas)."""
        run_on(self, samples, self.antennas)
        senders = self.senders()
        notices = self._notices(senders)
        texts, codes = tuple(map(str, notices)), tuple(notice.code for notice in notices)
        return Listening(tuple(self.take()), tuple(senders), self.subcarriers_hz, texts, codes)

    def _collect(self) -> None:
        for found in self._listener.take():
            burst = burst_of(found, self.sample_rate, self.antennas)
            self._waiting.append(burst)
            self._bursts += 1
            self._decoded += burst.status == "decoded"
            keys = ("sample", "sender", "aoa_deg", "elevation_deg", "snr_db")
            self._recent.append({key: getattr(burst, key) for key in keys})

    def _notices(self, senders: Sequence[Sender]) -> list[Notice]:
        notices = [Notice(*pair) for pair in self._listener.warnings()]
        if self._finished and not self._bursts:
            notices.append(self._why_none())
        if forgotten := self._listener.forgotten:
            text = f"the table holds {native.MAX_SENDERS} senders, and has let "
            notices.append(Notice("senders_forgotten", f"{text}{counted(forgotten, 'other')} go"))
        about: dict[str, list[tuple[Sender, Notice]]] = {}
        for sender in senders:
            for notice in notices_of(vars(sender)):
                about.setdefault(notice.code, []).append((sender, notice))
        for code, ((sender, text), *others) in about.items():
            name = sender.address or "a sender with no address"
            notices.append(
                Notice(code, f"{name}{f' and {len(others)} more' * bool(others)}: {text}")
            )
        return notices

    def _why_none(self) -> Notice:
        if self._listener.power_range > _BUSY_RANGE:
            text = f"signals come and go in the band, but no {self._sought} was found"
            return Notice("no_bursts", f"{text}; {self._advice}")
        text = f"no {self._sought} was found, and the band's power is steady, as that of noise is"
        return Notice("no_bursts", f"{text}; check the frequency and the gain, or {self._advice}")


def _response_db(sender: Sender) -> NDArray[np.float32]:
    """The mean power over the antennas on each subcarrier, relative to its mean over those."""
    power = np.square(np.abs(sender.channel), dtype=np.float64).mean(axis=1)
    relative = np.maximum(power / (power.mean() or 1), _LEAST_RESPONSE)
    return np.asarray(10 * np.log10(relative), np.float32)
