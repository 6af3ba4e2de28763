"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import io
import tokenize
import warnings
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from .storage import Deferred, PlainArray, Region, StoredArray, damage_reported, unread, zip_member

MAGIC = b"\x93NUMPY"
_MAX_HEADER_BYTES = 10_000  # NumPy's own limit
_PICKLED = "pickled Python objects, which are never loaded"


def open_npy(path: Path) -> PlainArray:
    """The array in a .npy file."""
    return _array(Region.of(path))


def npz_variables(path: Path) -> dict[str, StoredArray]:
    """The arrays in a .npz file, by name."""
    variables: dict[str, StoredArray] = {}
    with damage_reported(path, ".npz"), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    head = stream.read(_MAX_HEADER_BYTES)
                name = f"{member.filename} in {path}"
                shape, _, dtype, _ = _header(name, head)
                variables[member.filename.removesuffix(".npy")] = (
                    unread(name, _PICKLED, member.file_size)
                    if dtype.hasobject
                    else Deferred(shape, dtype, partial(_load_member, path, member))
                )
    if not variables:
        raise ValueError(
            f"{path} is a zip archive with no .npy file; unpack it, or name it .sigmf.zip if it "
            "holds SigMF"
        )
    return variables


def _load_member(path: Path, member: zipfile.ZipInfo) -> PlainArray:
    with damage_reported(path, ".npz"), zipfile.ZipFile(path) as archive:
        return _array(zip_member(path, archive, member))


def _array(region: Region) -> PlainArray:
    shape, fortran_order, dtype, length = _header(region.name, region.read(0, _MAX_HEADER_BYTES))
    if dtype.hasobject:
        raise ValueError(f"{region.name} holds {_PICKLED}; save a plain array of numbers")
    return PlainArray(region.part(length, region.size - length), shape, dtype, fortran_order)


def _header(name: str, head: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """Shape, Fortran order, type, and the header's own length."""
    if not head.startswith(MAGIC):
        raise ValueError(f"{name} is not a .npy file" if head else f"{name} is empty")
    stream = io.BytesIO(head)
    readers: Any = npy_format
    try:
        with warnings.catch_warnings(action="ignore"):  # about headers that Python 2 wrote
            major, _ = readers.read_magic(stream)
            read = readers.read_array_header_1_0 if major == 1 else readers.read_array_header_2_0
            shape, fortran_order, dtype = read(stream)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        raise ValueError(f"{name} has a damaged .npy header") from None
    return shape, fortran_order, dtype, stream.tell()
