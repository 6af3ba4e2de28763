"""Byte ranges in files and archives, and the NumPy arrays stored in them."""

import lzma
import math
import shutil
import stat
import struct
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ..core.inputs import note_input

MAX_DEFLATE_RATIO = 1100  # deflate cannot pack more than 1032 bytes into one
_PIECE_BYTES = 1 << 20
_WRAPPING_BYTES = 2048  # an object of a few settings or a date takes no more
_DAMAGE = (
    EOFError,
    KeyError,
    OSError,
    OverflowError,
    RuntimeError,
    TypeError,
    UnicodeError,
    lzma.LZMAError,
    struct.error,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True)
class Region:
    """`size` bytes from `offset` in a file, which is open only while it is read.

    That keeps a recording of a thousand files within the limit on open files.
    `name` is what messages call it; `owner` keeps a temporary file alive.
    """

    name: str
    path: Path
    offset: int
    size: int
    owner: object = None

    @classmethod
    def of(cls, path: Path) -> Self:
        """A whole file."""
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise ValueError(f"{path} is not a regular file")
        note_input(path)
        return cls(str(path), path.absolute(), 0, status.st_size)

    def part(self, offset: int, size: int) -> Self:
        """The bytes that a header refers to; ValueError if they are not all there."""
        if offset < 0 or size < 0 or offset + size > self.size:
            raise ValueError(
                f"{self.name} is cut short or damaged: its header claims {size} bytes, "
                f"and {max(self.size - offset, 0)} follow"
            )
        return replace(self, offset=self.offset + offset, size=size)

    def read(self, offset: int, size: int) -> bytes:
        """Up to `size` bytes; fewer at the region's end."""
        size = min(size, self.size - offset)
        if size <= 0:
            return b""
        with self.path.open("rb") as file:
            file.seek(self.offset + offset)
            data = file.read(size)
        if len(data) < size:
            raise ValueError(f"{self.name} became shorter while it was being read")
        return data


class StoredArray(Protocol):
    """An array on disk. Indexing it with a tuple of slices and integers reads only that part."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]: ...


@dataclass(frozen=True)
class PlainArray:
    """A StoredArray whose values lie one after another in a region."""

    region: Region
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran_order: bool = False

    def __post_init__(self) -> None:
        if len(self.shape) > 16 or min(self.shape, default=0) < 0:
            raise ValueError(f"{self.region.name} is damaged: it claims the shape {self.shape}")
        self.region.part(0, math.prod(self.shape) * self.dtype.itemsize)

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        if 0 in self.shape:
            return np.zeros(self.shape, self.dtype)[index]
        # Mapped anew for each read: the pages of a lasting map would add up in our memory.
        mapped = np.memmap(
            self.region.path,
            self.dtype,
            "r",
            self.region.offset,
            self.shape,
            "F" if self.fortran_order else "C",
        )
        return np.array(mapped[index])


@dataclass(frozen=True)
class Deferred:
    """A StoredArray that is unpacked only if it is read."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], StoredArray]

    @cached_property
    def loaded(self) -> StoredArray:
        """The array itself; ValueError if it is damaged."""
        return self.load()

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        return self.loaded[index]


def unread(name: str, what: str, size: int) -> Deferred:
    """Stands for a variable of `size` bytes that is never loaded, as an array of objects.

    Its length is the number of samples that it has room for.
    """

    def refuse() -> StoredArray:
        raise ValueError(f"{name} holds {what}; save a plain array of numbers")

    return Deferred((max(size - _WRAPPING_BYTES, 0) // 8,), np.dtype(object), refuse)


class _Temporary:
    """A file with no name, so that not even a killed run leaves it behind."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)


def unpack(name: str, read: Callable[[int], bytes], size: int) -> Region:
    """Copies `size` bytes from a decompressor to a temporary file, in which we can seek."""
    folder = tempfile.gettempdir()
    if size > shutil.disk_usage(folder).free:
        raise ValueError(
            f"{name} claims to unpack to {size} bytes, more than is free in {folder}; "
            "if that is right, set TMPDIR to a folder with room"
        )
    temporary = _Temporary()
    file, copied = temporary.file, 0
    while copied < size and (piece := read(min(_PIECE_BYTES, size - copied))):
        copied += file.write(piece)
    file.flush()
    return Region(name, Path(f"/dev/fd/{file.fileno()}"), 0, copied, temporary).part(0, size)


@contextmanager
def damage_reported(name: object, kind: str, *also: type[Exception]) -> Iterator[None]:
    """Turns the many exceptions that unpackers raise for a damaged file into one ValueError."""
    reported: tuple[type[Exception], ...] = (*_DAMAGE, *also)
    try:
        yield
    except reported as error:
        cause = str(error).partition("\n")[0].rstrip(":") or type(error).__name__
        raise ValueError(f"{name} cannot be read as {kind}: {cause}") from None


def zip_member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Region:
    """A member of a zip archive: in place if it is stored as it is, and otherwise unpacked."""
    name = f"{member.filename} in {path}"
    whole = replace(Region.of(path), name=name)
    whole.part(member.header_offset, member.compress_size)
    stream: IO[bytes]
    with archive.open(member) as stream:
        if member.compress_type == zipfile.ZIP_STORED:
            # The local header is 30 bytes, and ends with the lengths of two fields that follow it.
            lengths = struct.unpack("<HH", whole.read(member.header_offset + 26, 4))
            return whole.part(member.header_offset + 30 + sum(lengths), member.file_size)
        return unpack(name, stream.read, member.file_size)
