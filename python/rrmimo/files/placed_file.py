"""A file that arrives in pieces, in any order and perhaps with holes."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from .._native.packets import Coverage
from ..core.warnings import Notice
from ..core.writing import OutputFiles, errors_named, is_stream
from ..packets.coding import Range, describe_losses

_MAX_PIPE_HOLE = 1 << 30  # a pipe's reader must take every zero of a hole
_ZEROS_AT_ONCE = 1 << 20


class PlacedFile(OutputFiles):
    """Each piece is written at its offset, and holes read as zeros. `records` is the size.

    An old file is replaced only if nothing is missing. A pipe cannot go back to fill a hole.
    """

    _open_flags = os.O_WRONLY

    def __init__(self, path: Path, unrepeatable: bool) -> None:
        super().__init__([path], "byte", unrepeatable=unrepeatable)
        self._is_pipe = is_stream(path)
        self._coverage = Coverage()
        self._length: int | None = None  # known once the end has arrived

    def lost_ranges(self) -> list[Range]:
        """What has not been written, in order."""
        return self._coverage.lost()

    def can_place(self, offset: int, size: int) -> bool:
        """Whether a piece lies within the file's length, and leaves a hole that could be filled."""
        if self._length is not None:
            return offset + size <= self._length
        if offset <= self.records:
            return True
        folder = self.names[0].resolve().parent
        room = _MAX_PIPE_HOLE if self._is_pipe else shutil.disk_usage(folder).free
        return offset - self.records <= room

    def place(self, offset: int, data: bytes, is_last: bool) -> None:
        """If the disk fills, the file keeps what it held before, and OSError says so."""
        self.open()
        end = offset + len(data)
        try:
            if self._is_pipe:
                self._pour(offset, data)
                offset = min(max(offset, self.records), end)
            else:
                self._write_at(offset, data)
        except OSError as error:
            raise self._failed(error) from None
        self.records = max(self.records, end)
        self._length = self.records if is_last else self._length
        self._coverage.add(offset, end, is_last)

    def close(self) -> list[Notice]:
        """Ends the file for now, and warns of what it lacks. More can be placed later."""
        if not self._begun:
            if self._is_pipe:  # opening it would wait for a reader
                return []
            self.open()
        lost = self.lost_ranges()
        notices = []
        if lost and self.replaces_old:
            if self.records:
                self._close()
            else:
                self.discard()
            text = f"the data is incomplete, so {self._outcome()}"
            notices.append(Notice("output_not_replaced", text))
        elif not self._abandoned:
            self.commit()
        if lost and self.records:
            notices.append(Notice("data_lost", f"{self.paths[0]} lacks {describe_losses(lost)}"))
        return notices

    def _write_at(self, offset: int, data: bytes) -> None:
        descriptor, rest = self._descriptors[0], memoryview(data)
        try:
            with errors_named(self.names[0]):
                if offset > self.records:
                    os.ftruncate(descriptor, offset)
                os.lseek(descriptor, offset, os.SEEK_SET)
                while rest:
                    rest = rest[os.write(descriptor, rest) :]
        except OSError:
            with suppress(OSError):
                os.ftruncate(descriptor, self.records)
            raise

    def _pour(self, offset: int, data: bytes) -> None:
        for first in range(self.records, offset, _ZEROS_AT_ONCE):
            self._write([bytes(min(offset - first, _ZEROS_AT_ONCE))])
        self._write([data[max(self.records - offset, 0) :]])
