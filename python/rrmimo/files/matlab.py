"""MATLAB's .mat files up to version 7. Version 7.3 is HDF5.

scipy.io.loadmat reads a whole variable into memory, so the few structures that locate a numeric
array are parsed here.
"""

import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import storage
from .storage import PlainArray, Region, StoredArray, damage_reported

_HEADER_BYTES = 128
_HEAD_BYTES = 512  # of a variable: enough for its flags, shape and name
_MAX_VARIABLES = 100_000
_MATRIX, _COMPRESSED = 14, 15
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_ELEMENTS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_ELEMENTS |= {12: "i8", 13: "u8"}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))


@dataclass(frozen=True)
class _Matrix:
    """MATLAB stores all real parts and then all imaginary ones, each in the smallest exact type."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    parts: tuple[PlainArray, ...]

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        real = self.parts[0][index]
        if len(self.parts) == 1:
            return real.astype(self.dtype)
        values = np.empty(real.shape, self.dtype)
        values["real"], values["imag"] = real, self.parts[1][index]
        return values


def mat_variables(path: Path) -> dict[str, StoredArray]:
    """The file's numeric arrays, by name."""
    whole = Region.of(path)
    order = {b"IM": "<", b"MI": ">"}.get(whole.read(_HEADER_BYTES - 2, 2))
    if order is None:
        raise ValueError(f"{path} is not a MATLAB file of version 5 to 7.3")
    variables: dict[str, StoredArray] = {}
    at = _HEADER_BYTES
    with damage_reported(path, "a MATLAB file"):
        for _ in range(_MAX_VARIABLES):
            if at + 8 > whole.size:
                return variables
            kind, size = struct.unpack(f"{order}II", whole.read(at, 8))
            packed = kind == _COMPRESSED
            element = whole.part(at + 8, size) if packed else whole.part(at, 8 + size)
            head = _inflater(element)(_HEAD_BYTES) if packed else element.read(0, _HEAD_BYTES)
            if found := _describe(head, order):
                name, shape, dtype, data_at = found
                load = partial(_load, element, packed, order, shape, dtype, data_at)
                variables[name] = storage.Deferred(shape, dtype, load)
            at += 8 + size
    raise ValueError(f"{path} has more than {_MAX_VARIABLES} variables")


def _tag(data: bytes, at: int, order: str) -> tuple[int, int, int, int]:
    """An element's type, the start and size of its data, and the start of the next one."""
    kind, size = struct.unpack_from(f"{order}II", data, at)
    if kind >> 16:  # up to four bytes share the tag's eight
        return kind & 0xFFFF, at + 4, kind >> 16, at + 8
    return kind, at + 8, size, at + 8 + (size + 7) // 8 * 8


def _describe(head: bytes, order: str) -> tuple[str, tuple[int, ...], np.dtype[Any], int] | None:
    """A numeric variable's name, shape and type, and where its values begin."""
    kind, at, size, _ = _tag(head, 0, order)
    if kind != _MATRIX or not size:
        return None
    _, start, _, at = _tag(head, at, order)
    (flags,) = struct.unpack_from(f"{order}I", head, start)
    if flags & 0xFF not in _CLASSES or flags & _LOGICAL_FLAG:
        return None
    _, start, size, at = _tag(head, at, order)
    shape = struct.unpack_from(f"{order}{size // 4}i", head, start)
    _, start, size, at = _tag(head, at, order)
    part = _CLASSES[flags & 0xFF]
    dtype = np.dtype([("real", part), ("imag", part)]) if flags & _COMPLEX_FLAG else np.dtype(part)
    return head[start : start + size].decode("latin-1"), shape, dtype, at


def _load(
    element: Region, packed: bool, order: str, shape: tuple[int, ...], dtype: np.dtype[Any], at: int
) -> _Matrix:
    with damage_reported(element.name, "a MATLAB file"):
        if packed:
            size = 8 + _tag(_inflater(element)(8), 0, order)[2]
            if size > storage.MAX_DEFLATE_RATIO * element.size:
                raise ValueError(f"{element.name} is damaged: a variable claims {size} bytes")
            element = storage.unpack(element.name, _inflater(element), size)
        parts = []
        for _ in dtype.names or ("real",):
            kind, start, size, following = _tag(element.read(at, 8), 0, order)
            if kind not in _ELEMENTS:
                raise ValueError(f"{element.name} is damaged: it has numbers of type {kind}")
            stored = np.dtype(order + _ELEMENTS[kind])
            parts.append(PlainArray(element.part(at + start, size), shape, stored, True))
            at += following
    return _Matrix(shape, dtype, tuple(parts))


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
