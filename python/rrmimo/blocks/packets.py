"""The blocks between data and payload symbols. Each is a C++ block, set up from a Link."""

import secrets
from typing import Any

from .._native import packets as native
from ..core.checks import check_choice, check_count, check_number
from ..core.quantities import counted
from ..core.warnings import Notice, warning_fields
from ..packets.coding import DEFAULT_MODULATION, describe_losses, frame_decoder, frame_encoder
from ..waveforms.link import Link

SOURCES = ("pdus", "bytes")
QUEUE_BYTES = 1 << 24  # five seconds of 16-QAM at 20 MS/s
MAX_QUEUE_BYTES = 1 << 40
MAX_WAIT_S = 3600


class packet_encoder(native.packet_encoder):
    """One user's data in; whole frames of symbols out, for that user's `transmitter`.

    modulation: "bpsk", "qpsk", "16qam" or "64qam".
    source: "pdus" gives a message port of that name. A PDU has up to 1 MiB, and arrives whole or
        not at all. "bytes" gives a stream input, which holds its source back and so drops nothing.
    idle: send idle frames while there is no data, and never end, as a radio needs. Otherwise the
        output pauses, and it ends with the input.
    queue_bytes: a PDU is dropped and counted if this much is already waiting.
    stream: the number by which a receiver tells this data from other data; by default random.
    """

    def __init__(
        self,
        link: Link,
        user: int = 0,
        modulation: str = DEFAULT_MODULATION,
        source: str = "pdus",
        *,
        idle: bool = False,
        queue_bytes: int = QUEUE_BYTES,
        stream: int | None = None,
    ) -> None:
        check_choice("source", source, SOURCES)
        check_count("queue_bytes", queue_bytes, 1, MAX_QUEUE_BYTES)
        stream = secrets.randbits(32) if stream is None else stream
        encoder = frame_encoder(link, user, modulation, stream)
        super().__init__(encoder, source == "bytes", bool(idle), queue_bytes)
        self.packet_bytes = encoder.packet_bytes

    def report(self) -> dict[str, Any]:
        """The counts of `pdus` taken, `dropped_pdus` and `refused_messages`, and the warnings."""
        pdus, dropped, refused = self._counts()
        notices = []
        if dropped:
            text = f"{counted(dropped, 'PDU')} came faster than the link sends, and did not fit"
            notices.append(Notice("pdus_dropped", text))
        if refused:
            text = f"{counted(refused, 'message')} held no PDU, or one of over 1 MiB"
            notices.append(Notice("pdu_refused", text))
        counts = {"pdus": pdus, "dropped_pdus": dropped, "refused_messages": refused}
        return counts | warning_fields(notices)


class packet_decoder(native.packet_decoder):
    """One user's symbols in, from `receiver` or `beamformer`; its PDUs out on the port `pdus`.

    Only whole PDUs whose packets all pass their CRC come out. The metadata of each has its
    `stream`, its `offset` in bytes and its first packet's `sequence`. The packets say their
    modulation.

    wait_s: at most 1024 PDUs or 16 MiB wait for a reader. The block then holds the symbols back
        for up to this long, and after that drops PDUs until the reader takes one. With a radio,
        0 keeps a slow reader from causing overflows.
    """

    def __init__(self, link: Link, user: int = 0, *, wait_s: float = 1.0) -> None:
        check_number("wait_s", wait_s, 0, MAX_WAIT_S)
        super().__init__(frame_decoder(link, user), wait_s)

    def report(self) -> dict[str, Any]:
        """`packets`, `bad_packets`, `pdus`, `dropped_pdus`, `lost_ranges` and the warnings.

        `lost_ranges` lists the [first, end) bytes of the latest stream that no PDU has delivered.
        The last one's end is None until the stream's own end has arrived.
        """
        counts, pdus, dropped, lost = self._report()
        notices = []
        if holes := [(first, end) for first, end in lost if end is not None]:
            notices.append(Notice("data_lost", f"the stream lacks {describe_losses(holes)}"))
        if dropped:
            text = f"a reader was too slow for {counted(dropped, 'PDU')}"
            notices.append(Notice("pdus_dropped", text))
        return {
            "packets": counts.packets,
            "bad_packets": counts.bad_packets,
            "pdus": pdus,
            "dropped_pdus": dropped,
            "lost_ranges": [list(each) for each in lost],
        } | warning_fields(notices)
