"""A file as frames of payload symbols."""

import hashlib
import os
import stat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._native import packets as native
from ..core.inputs import note_input
from ..core.writing import errors_named
from ..waveforms.link import Link
from .coding import frame_encoder


class FileFrames:
    """Encodes a regular file piece by piece. Idle frames follow it or, with `repeat`, the file.

    The stream's number comes from the file's contents. So a receiver can fill its holes from a
    second transmission of the same file, and never mixes two different ones.

    size: the file's bytes. frames: how many carry it once, with the idle ones before and after.
    """

    def __init__(
        self, link: Link, user: int, path: Path, modulation: str, repeat: bool = False
    ) -> None:
        self.path, self._repeat = path, repeat
        sizes = frame_encoder(link, user, modulation, 0)
        self.packet_bytes, self._frame_bytes = sizes.packet_bytes, sizes.frame_bytes
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise ValueError(f"{path} is not a regular file; save the data in one first")
        self.size, self._version = status.st_size, _version(status)
        packets_hold = (native.MAX_STREAM_PACKETS - 1) * self.packet_bytes
        if self.size > (limit := min(native.MAX_STREAM_BYTES - 1, packets_hold)):
            raise ValueError(f"{path} has {self.size} bytes, and these packets can count {limit}")
        note_input(path)
        with errors_named(path), path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").digest()
            self._check_unchanged(file.fileno(), file.tell() == self.size)
        self._settings = link, user, modulation, int.from_bytes(digest[:4], "little")
        self._encoder = frame_encoder(*self._settings)
        self.packets = max(-(-self.size // self.packet_bytes), 1)
        filled = max(-(-self.size // self._frame_bytes), 1)
        self.frames: int = native.LEAD_FRAMES + filled + native.TRAIL_FRAMES
        self._done = self._queued = 0  # frames and bytes, of this pass

    def bytes_in(self, frames: int) -> int:
        """How much of the file the first `frames` frames carry."""
        return int(min(max(frames - native.LEAD_FRAMES, 0) * self._frame_bytes, self.size))

    def ends_within(self, frames: int) -> bool:
        """Whether the first `frames` frames carry the file's last packet."""
        return bool(frames >= self.frames - native.TRAIL_FRAMES)

    def read(self, frames: int) -> NDArray[np.complex64]:
        """The symbols of the next `frames` frames. ValueError if the file has changed."""
        parts = []
        while frames:
            if self._repeat and self._done == self.frames:
                self._encoder, self._done, self._queued = frame_encoder(*self._settings), 0, 0
            count = min(frames, self.frames - self._done) if self._repeat else frames
            self._done += count
            self._queue(self.bytes_in(self._done))
            parts.append(self._encoder.next_frames(count))
            frames -= count
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _queue(self, end: int) -> None:
        if end > self._queued:
            with errors_named(self.path), self.path.open("rb") as file:
                file.seek(self._queued)
                data = file.read(end - self._queued)
                self._check_unchanged(file.fileno(), len(data) == end - self._queued)
            self._encoder.add_bytes(data)
            self._queued = end
        if end == self.size:
            self._encoder.end_stream()

    def _check_unchanged(self, descriptor: int, size_holds: bool) -> None:
        if not size_holds or _version(os.fstat(descriptor)) != self._version:
            raise ValueError(f"{self.path} changed while it was read; send a copy of it")


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns
