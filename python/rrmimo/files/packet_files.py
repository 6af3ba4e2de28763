"""Blocks that send a file as packets, and that write it again."""

import itertools
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native.packets import Packet
from ..blocks.base import SyncBlock, record_failure
from ..core.quantities import counted
from ..core.text import printable_errors
from ..core.warnings import Notice, Notices, warning_fields
from ..core.writing import check_writable, is_stream
from ..packets.coding import frame_decoder
from ..packets.file_frames import FileFrames
from ..waveforms.link import Link
from .placed_file import PlacedFile

MAX_FILES = 8  # each stays open, and 64 users must fit in the usual 1024 descriptors
_BUFFER_SYMBOLS = 1 << 18  # so that Python is called seldom


class FileFrameSource(SyncBlock):
    """The symbols of `frames`, without end."""

    def __init__(self, link: Link, frames: FileFrames) -> None:
        super().__init__("file_frame_source", [], [np.complex64])
        self._frames, self._length = frames, link.payload_length
        self.set_output_multiple(self._length)
        self.set_min_output_buffer(0, max(_BUFFER_SYMBOLS, 2 * self._length))

    def work(self, input_items: Any, output_items: list[NDArray[np.complex64]]) -> int:
        symbols = self._frames.read(len(output_items[0]) // self._length)
        output_items[0][: len(symbols)] = symbols
        return len(symbols)


class PacketSink(SyncBlock):
    """Decodes one user's symbols, and writes the data to `path` or, with None, only counts it.

    unrepeatable: as for OutputFiles. `finished` is set once the files are closed.
    """

    def __init__(self, link: Link, user: int, path: Path | None, unrepeatable: bool) -> None:
        self._decoder = frame_decoder(link, user)
        super().__init__("packet_file_sink", [np.complex64], [])
        self.set_output_multiple(link.payload_length)
        self._user, self._path, self._unrepeatable = user, path, unrepeatable
        self._files = [PlacedFile(path, unrepeatable)] if path else []
        self._streams: dict[int, PlacedFile] = {}
        self._counts = self._decoder.counts()
        self._notices, self._ending = Notices(), list[Notice]()
        self.finished = False

    def open(self) -> None:
        """Creates the file, which the first data does too. A named pipe waits for its reader."""
        for file in self._files:
            file.open()

    def discard(self) -> None:
        """Removes the file of a run that never started."""
        for file in self._files:
            file.discard()

    def notices(self) -> list[Notice]:
        """The warnings so far. Those of missing data come when the flowgraph stops."""
        return self._notices.all() + self._ending

    def report(self) -> dict[str, Any]:
        """`packets`, `bad_packets`, `lost_ranges`, `files` and the warnings.

        `lost_ranges` lists the [first, end) bytes that the first file lacks; the end is None if the
        file's own end has not arrived. `files` has the `file`, `bytes` and `lost_ranges` of each.
        """
        files = [
            {
                "file": str(file.paths[0]),
                "bytes": file.records,
                "lost_ranges": [list(each) for each in file.lost_ranges()],
            }
            for file in self._files
        ]
        return {
            "packets": self._counts.packets,
            "bad_packets": self._counts.bad_packets,
            "lost_ranges": files[0]["lost_ranges"] if files else None,
            "files": files if self._streams else [],
        } | warning_fields(self.notices())

    def start(self) -> bool:
        if self.finished and self._path and not self._streams:  # it may have been discarded
            self._files = [PlacedFile(self._path, self._unrepeatable)]
        self.finished, self._ending = False, []
        return True

    def work(self, input_items: list[NDArray[np.complex64]], output_items: Any) -> int:
        used, runs = self._decoder.read_runs(self.gateway, input_items[0])
        self._counts = self._decoder.counts()
        for run in runs if self._path else ():
            self._place(run)
        return used

    def stop(self) -> bool:
        ending = []
        if not self._counts.packets:
            bad = self._counts.bad_packets
            cause = f"only {counted(bad, 'bad one')}" if bad else "nor any sign of one"
            ending.append(Notice("no_packets", f"user {self._user} gave no good packet, {cause}"))
        for file in self._files:
            try:
                ending += file.close()
            except (OSError, ValueError) as error:  # from here, it would abort the program
                self.error = error
                file.discard()
                record_failure(self.name(), error)
        for notice in ending:
            Notices().warn(notice.code, notice)
        self._ending, self.finished = ending, True
        return True

    def _place(self, run: Packet) -> None:
        data = run.data
        file = self._streams.get(run.stream) or self._next_file()
        if file is None:
            text = f"user {self._user} sent more files than can be kept; the others are not written"
            self._notices.warn("files_not_written", text)
        elif not file.can_place(run.offset, len(data)):
            text = f"user {self._user} sent data for a place past its file's end or the disk's room"
            self._notices.warn("data_misplaced", f"{text}, which is not written")
        else:
            if self._streams.setdefault(run.stream, file) not in self._files:
                self._files.append(file)
                text = f"user {self._user} sent another file, which is written as {file.names[0]}"
                self._notices.warn("another_file", text)
            file.place(run.offset, data, run.ends_stream)

    def _next_file(self) -> PlacedFile | None:
        """The first stream gets the name that was given, and later ones NAME.2.EXT and so on."""
        if not self._streams:
            return self._files[0]
        path = self._files[0].names[0]
        if len(self._files) == MAX_FILES or is_stream(path):
            return None
        names = (path.with_name(f"{path.stem}.{n}{path.suffix}") for n in itertools.count(2))
        return PlacedFile(next(itertools.filterfalse(os.path.lexists, names)), self._unrepeatable)


class packet_file_sink(PacketSink):
    """One user's symbols in, from `receiver` or `beamformer`; its data goes to the file `path`.

    Every byte is written at its place. Lost bytes read as zeros, and `report` lists them; a second
    transmission of the same stream fills them in. Another stream goes to NAME.2.EXT, and so on.

    Raises FileExistsError if the file exists, unless `overwrite` is set. The new one then grows as
    NAME.partial.EXT, and replaces the old one when the flowgraph stops, if nothing is missing.
    """

    @printable_errors()
    def __init__(
        self, link: Link, path: str | os.PathLike[str], user: int = 0, *, overwrite: bool = False
    ) -> None:
        path = Path(path).expanduser()
        check_writable(path, overwrite)
        super().__init__(link, user, path, unrepeatable=True)
