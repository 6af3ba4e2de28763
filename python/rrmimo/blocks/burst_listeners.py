"""The blocks that listen for Wi-Fi frames, and for a known pilot."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from time import monotonic

import pmt
from numpy.typing import ArrayLike

from ..core.array import Array
from ..core.text import printable_errors
from ..core.writing import check_writable
from ..listening.bursts import BurstKernel
from ..listening.pilot import PilotKernel
from ..listening.records import BurstRecords
from ..listening.results import Burst, Sender
from ..listening.wifi import WifiKernel
from ..waveforms.link import Link, antennas_and_rate
from .base import record_failure
from .listener import Listener
from .messages import to_pmt
from .replays import check_not_replayed

_Name = str | os.PathLike[str] | None


class BurstListener(Listener):
    """A listener whose kernel finds bursts. `on_bursts` is called with them on its thread."""

    def __init__(self, name: str, kernel: BurstKernel, interval_s: float = 0.2) -> None:
        super().__init__(name, kernel, kernel.antennas, kernel.sample_rate, interval_s)
        self.subcarriers_hz = kernel.subcarriers_hz
        self.on_bursts: Callable[[Sequence[Burst]], None] = lambda bursts: None
        self._finder = kernel
        self.message_port_register_out(pmt.intern("burst"))

    def senders(self) -> list[Sender]:
        """The senders so far, the busiest first, with their channels. Any thread may call this."""
        with self._lock:
            return self._finder.senders()

    def _pushed(self) -> None:
        if bursts := self._finder.take():
            self._deliver(bursts)

    def _deliver(self, bursts: Sequence[Burst]) -> None:
        self.on_bursts(bursts)
        for burst in bursts if self._subscribed("burst") else ():
            facts = to_pmt(burst.as_dict() | {"antennas": burst.channel.shape[1]})
            self.message_port_pub(
                pmt.intern("burst"), pmt.cons(facts, to_pmt(burst.channel.ravel()))
            )


class _Saving(BurstListener):
    """Also writes its own files, which replace any old ones when the flowgraph stops."""

    @printable_errors()
    def __init__(
        self,
        name: str,
        kernel: BurstKernel,
        interval_s: float,
        names: tuple[_Name, _Name],
        overwrite: bool,
    ) -> None:
        log, channels = (Path(given).expanduser() if given else None for given in names)
        self._records = BurstRecords(kernel, log, channels, unrepeatable=True)
        self._started_s, self._begun = monotonic(), False
        for path in self._records.files.names:
            check_writable(path, overwrite)
        check_not_replayed(self._records.files.names, self._started_s)
        super().__init__(name, kernel, interval_s)

    def _deliver(self, bursts: Sequence[Burst]) -> None:
        self._begin()
        self._records.append(bursts)
        super()._deliver(bursts)

    def _begin(self) -> None:
        if not self._begun:  # the source may have been made after this block
            check_not_replayed(self._records.files.names, self._started_s)
            self._records.begin()
            self._begun = True

    def stop(self) -> bool:
        super().stop()
        try:
            if self.error:
                self._records.files.discard()
            elif self.position:
                self._begin()
                self._records.files.commit()
        except (OSError, ValueError) as error:  # an exception from here would abort the program
            self.error = error
            self._records.files.discard()
            record_failure(self.name(), error)
        return True


class wifi_listener(_Saving):
    """One stream per antenna in; messages on each Wi-Fi frame and each sender out.

    link: an Array, or None for one antenna, given with `sample_rate`; or a Link, which holds both.
    offset_hz, senders, method: as in `listen_wifi`.
    log: a .csv or .jsonl file to write, with a row for each burst.
    channels: a .npy file to write, with each burst's channel, which `rrmimo estimate` reads.
    overwrite: replace those files if they exist.
    interval_s: the signal's time from one report to the next.

    `report`, which `report()` also gives, holds `sample`, `bursts`, `decoded`, `subcarriers_hz`
    and the warnings; `senders`, each as a `Sender`, with `response_db` for its channel; and
    `recent`, with the sample, sender, angles and SNR of the last 64 bursts.
    `burst` is a PDU: the fields of a `Burst` and `antennas`, then its channel row after row.
    In a message, an address is six bytes, as GNU Radio never frees a text.
    """

    def __init__(
        self,
        link: Link | Array | None,
        sample_rate: float | None = None,
        *,
        offset_hz: float | None = None,
        senders: str | Iterable[str] = (),
        method: str = "auto",
        log: _Name = None,
        channels: _Name = None,
        overwrite: bool = False,
        interval_s: float = 0.2,
    ) -> None:
        kernel = WifiKernel(*antennas_and_rate(link, sample_rate), offset_hz, senders, method)
        super().__init__("wifi_listener", kernel, interval_s, (log, channels), overwrite)


class pilot_listener(_Saving):
    """One stream per antenna in; messages on each occurrence of a known sequence out.

    pilot, max_offset_hz, method: as in `listen_pilot`. `load_pilot` reads a pilot from a file.
    The other arguments and the messages are those of `wifi_listener`.
    """

    def __init__(
        self,
        link: Link | Array | None,
        pilot: ArrayLike,
        sample_rate: float | None = None,
        *,
        max_offset_hz: float | None = None,
        method: str = "auto",
        log: _Name = None,
        channels: _Name = None,
        overwrite: bool = False,
        interval_s: float = 0.2,
    ) -> None:
        kernel = PilotKernel(*antennas_and_rate(link, sample_rate), pilot, max_offset_hz, method)
        super().__init__("pilot_listener", kernel, interval_s, (log, channels), overwrite)
