"""MATLAB's .mat files up to version 7. Version 7.3 is HDF5.

scipy.io.loadmat reads a whole variable into memory, so the few structures that locate a numeric
array are parsed here.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import storage
from .samples import JoinedParts
from .storage import Deferred, PlainArray, Region, StoredArray, damage_reported, unread

MAX_MEMBERS = 8192  # of one struct or cell: several for each of the most antennas
MAX_DEPTH = 8
UNREAD = "an object, a sparse matrix, or a struct or cell with too many members"
_HEADER_BYTES = 128
_HEAD_BYTES = 512  # of a variable: enough for its flags, shape and name
_MAX_VARIABLES = 100_000
_MAX_NAME_BYTES = 1 << 24  # of all a struct's fields
_SKIP_BYTES = 1 << 20
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHARACTERS, _OPAQUE = 1, 2, 4, 17
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_ELEMENTS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_ELEMENTS |= {12: "i8", 13: "u8"}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))


@dataclass(frozen=True)
class _Part:
    """The real or the imaginary parts, which MATLAB stores in the smallest exact type."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    stored: PlainArray

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        return self.stored[index].astype(self.dtype, copy=False)


class _Variable:
    """One variable's bytes. They are listed in one pass, and unpacked only to be read."""

    def __init__(self, element: Region, packed: bool, order: str) -> None:
        self._element, self._packed, self._order = element, packed, order
        self._inflate, self._buffer, self._buffer_at = _inflater(element), b"", 0
        self._listed = 0

    def listed(self) -> dict[str, StoredArray]:
        """Its arrays, by name."""
        arrays = dict(self._arrays())
        del self._inflate, self._buffer  # too large to keep for each of many variables
        return arrays

    def _arrays(
        self, at: int = 0, name: str | None = None, depth: int = 0
    ) -> Iterator[tuple[str, StoredArray]]:
        """The arrays in the element at byte `at`, named as in MATLAB: a, a.b, a(2).b or a{3}."""
        head, order = self._read(at, _HEAD_BYTES), self._order
        kind, next_at, total, _ = _tag(head, 0, order)
        if kind != _MATRIX or not total:
            return
        _, start, _, next_at = _tag(head, next_at, order)
        (flags,) = struct.unpack_from(f"{order}I", head, start)
        kind = flags & 0xFF
        if kind in (_CHARACTERS, _OPAQUE) or flags & _LOGICAL_FLAG:
            return
        _, start, size, next_at = _tag(head, next_at, order)
        shape = struct.unpack_from(f"{order}{size // 4}i", head, start)
        _, start, size, next_at = _tag(head, next_at, order)
        # The contents of all tables and other objects are in one variable without a name.
        name = name or head[start : start + size].decode("latin-1")
        if kind in _CLASSES and name:
            part = np.dtype(_CLASSES[kind])
            dtype = np.dtype([("real", part), ("imag", part)]) if flags & _COMPLEX_FLAG else part
            yield name, Deferred(shape, dtype, partial(self._load, at + next_at, shape, dtype))
            return
        nested = kind in (_CELL, _STRUCT) and depth < MAX_DEPTH
        fields, at = self._fields(at + next_at) if kind == _STRUCT else ([""], at + next_at)
        count = math.prod(shape)
        if not (nested and 0 <= count * len(fields) <= MAX_MEMBERS - self._listed):
            name = name or "table or object"
            yield name, unread(f"{name} in {self._element.name}", UNREAD, total)
            return
        self._listed += count * len(fields)
        for member in range(count * len(fields)):
            index, field = divmod(member, len(fields))
            size = _tag(self._read(at, 8), 0, order)[2]
            yield from self._arrays(at, member_name(name, index, count, fields[field]), depth + 1)
            at += 8 + size

    def _fields(self, at: int) -> tuple[list[str], int]:
        """A struct's field names, and where its first value begins."""
        head = self._read(at, 16)
        (length,) = struct.unpack_from(f"{self._order}i", head, 4)
        _, start, size, following = _tag(head, 8, self._order)
        if size and not (length > 0 and size <= _MAX_NAME_BYTES):
            raise ValueError(f"{self._element.name} is damaged: a struct has no valid field names")
        names = self._read(at + start, size).decode("latin-1")
        starts = range(0, size, max(length, 1))
        return [names[i : i + length].partition("\0")[0] for i in starts], at + following

    def _read(self, at: int, size: int) -> bytes:
        """Up to `size` bytes. A compressed variable cannot be read backwards."""
        if not self._packed:
            return self._element.read(at, size)
        while self._buffer_at + len(self._buffer) < at:
            self._buffer_at += len(self._buffer)
            if not (piece := self._inflate(min(at - self._buffer_at, _SKIP_BYTES))):
                raise EOFError("a variable is cut short")
            self._buffer = piece
        self._buffer, self._buffer_at = self._buffer[at - self._buffer_at :], at
        self._buffer += self._inflate(size - len(self._buffer))
        return self._buffer[:size]

    @cached_property
    def _unpacked(self) -> Region:
        element = self._element
        if not self._packed:
            return element
        size = 8 + _tag(_inflater(element)(8), 0, self._order)[2]
        if size > storage.MAX_DEFLATE_RATIO * element.size:
            raise ValueError(f"{element.name} is damaged: a variable claims {size} bytes")
        return storage.unpack(element.name, _inflater(element), size)

    def _load(self, at: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> StoredArray:
        with damage_reported(self._element.name, "a MATLAB file"):
            element, parts = self._unpacked, []
            for part in [dtype[name] for name in dtype.names or ()] or [dtype]:
                kind, start, size, following = _tag(element.read(at, 8), 0, self._order)
                if kind not in _ELEMENTS:
                    raise ValueError(f"{element.name} is damaged: it has numbers of type {kind}")
                stored = np.dtype(self._order + _ELEMENTS[kind])
                values = PlainArray(element.part(at + start, size), shape, stored, True)
                parts.append(_Part(shape, part, values))
                at += following
        return JoinedParts(*parts) if dtype.names else parts[0]


def member_name(name: str, index: int, count: int, field: str) -> str:
    """MATLAB's name for a `field` of one of `count` structs or, with no field, for a cell."""
    if not field:
        return f"{name}{{{index + 1}}}"
    return f"{name}({index + 1}).{field}" if count > 1 else f"{name}.{field}"


def mat_variables(path: Path) -> dict[str, StoredArray]:
    """The file's numeric arrays by name, those in structs and cells among them."""
    whole = Region.of(path)
    order = {b"IM": "<", b"MI": ">"}.get(whole.read(_HEADER_BYTES - 2, 2))
    if order is None:
        raise ValueError(f"{path} is not a MATLAB file of version 5 to 7.3; save it with -v7")
    variables: dict[str, StoredArray] = {}
    at = _HEADER_BYTES
    with damage_reported(path, "a MATLAB file"):
        for _ in range(_MAX_VARIABLES):
            if at + 8 > whole.size:
                return variables
            kind, size = struct.unpack(f"{order}II", whole.read(at, 8))
            packed = kind == _COMPRESSED
            element = whole.part(at + 8, size) if packed else whole.part(at, 8 + size)
            variables |= _Variable(element, packed, order).listed()
            if len(variables) > _MAX_VARIABLES:
                break
            at += 8 + size
    raise ValueError(f"{path} has more than {_MAX_VARIABLES} variables")


def _tag(data: bytes, at: int, order: str) -> tuple[int, int, int, int]:
    """An element's type, the start and size of its data, and the start of the next one."""
    kind, size = struct.unpack_from(f"{order}II", data, at)
    if kind >> 16:  # up to four bytes share the tag's eight
        return kind & 0xFFFF, at + 4, kind >> 16, at + 8
    return kind, at + 8, size, at + 8 + (size + 7) // 8 * 8


def _inflater(packed: Region) -> Callable[[int], bytes]:
    """A function that gives the next bytes of a zlib stream."""
    stream = zlib.decompressobj()
    position = 0

    def read(size: int) -> bytes:
        nonlocal position
        data = b""
        while len(data) < size and not stream.eof:
            source = stream.unconsumed_tail
            if not source:
                source = packed.read(position, 1 << 16)
                position += len(source)
            piece = stream.decompress(source, size - len(data))
            if not (source or piece):
                break
            data += piece
        return data

    return read
