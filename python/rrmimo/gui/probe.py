"""Samples a receiver's outputs for a display, without blocking the receiver."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .._native.blocks import record_probe
from ..blocks.base import BasicBlock, Hier
from ..blocks.messages import from_pmt
from ..grid.frame_item import Items
from ..waveforms.link import Link, frame_dtype

_MAX_FRAMES = 32
_MAX_BYTES = 1 << 21  # of frame items, and of symbols
_SYMBOLS = 8192  # of each user


class Reading(NamedTuple):
    """The newest of what has arrived since the reading before, and the last report."""

    frames: Items
    symbols: NDArray[np.complex64]  # (users, frames, payload length)
    report: dict[str, Any] | None
    interference: NDArray[np.complex64] | None = None  # (rows, antennas), of a recent flat frame


class ReportProbe(BasicBlock):
    """Keeps the last message on `report`."""

    def __init__(self, name: str = "report_probe") -> None:
        super().__init__(name, [], [])
        self._message = pmt.PMT_NIL
        self.on_message("report", self._keep)

    def _keep(self, message: Any) -> None:
        self._message = message

    def latest(self) -> Any:
        """That message as Python values; None before the first."""
        return from_pmt(self._message)


class Probe(Hier):
    """Inputs as the receiver's outputs: each user's symbols, frame items, and `report`.

    Without `symbols`, frame items are the only stream. The streams end in C++ blocks, which do
    not need the interpreter's lock that drawing holds.
    """

    def __init__(self, link: Link, symbols: bool = True, name: str = "probe") -> None:
        self._link, self._dtype = link, frame_dtype(link)
        size, length = self._dtype.itemsize, link.payload_length
        streams: Sequence[int] = [gr.sizeof_gr_complex] * (link.users if symbols else 0)
        super().__init__(name, [*streams, size], [])

        self._frames = record_probe(1, size, 1, int(np.clip(_MAX_BYTES // size, 1, _MAX_FRAMES)))
        self.connect((self, len(streams)), self._frames)
        self._symbols = None
        if streams:
            records = max(min(_SYMBOLS, _MAX_BYTES // sum(streams)) // length, 1)
            self._symbols = record_probe(len(streams), streams[0], length, records)
        for user in range(len(streams)):
            self.connect((self, user), (self._symbols, user))
        self._reports = ReportProbe()
        self.message_port_register_hier_in("report")
        self.msg_connect(self, "report", self._reports, "report")

    def read(self) -> Reading:
        """Any thread may call this."""
        link = self._link
        symbols = np.frombuffer(self._symbols.take() if self._symbols else b"", np.complex64)
        annex = from_pmt(self._frames.annex())
        return Reading(
            np.frombuffer(self._frames.take(), self._dtype),
            symbols.reshape(link.users, -1, link.payload_length),
            self._reports.latest(),
            annex and np.reshape(annex["rows"], (-1, link.antennas)),
        )
