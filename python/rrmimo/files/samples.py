"""How complex samples are stored, and their conversion to complex64."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.array import MAX_ANTENNAS
from .storage import StoredArray

_UHD_NAMES = {"fc32": "cf32", "fc64": "cf64", "sc16": "ci16", "sc8": "ci8"}
_OTHER_NAMES = {"cs16": "ci16", "cs8": "ci8", "cfile": "cf32", "complex64": "cf32"}
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


def parse_format(name: str) -> np.dtype[Any]:
    """The type of one half of a sample, from a SigMF name such as cf32 or ci16_be, or UHD's."""
    base, _, order = name.strip().lower().partition("_")
    base = (_UHD_NAMES | _OTHER_NAMES).get(base, base)
    if not re.fullmatch(r"c(f(32|64)|[iu](8|16|32))", base) or order not in ("", "le", "be"):
        raise ValueError(
            f"{name!r} is not a sample format; "
            "use cf32, cf64, ci16, ci8 or cu8, with _be appended for big-endian"
        )
    return np.dtype(f"{'>' if order == 'be' else '<'}{base[1]}{int(base[2:]) // 8}")


def from_pairs(pairs: NDArray[Any]) -> NDArray[np.complex64]:
    """Samples from I and Q along the last axis. Integers are scaled to a full scale of 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.ascontiguousarray(pairs, dtype=np.float32)
    if pairs.dtype.kind in "iu":
        values *= np.float32(2.0 ** (1 - 8 * pairs.dtype.itemsize))
    if pairs.dtype.kind == "u":
        values -= 1
    return values.view(np.complex64)[..., 0]


def part_names(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The two fields of a compound type that is a complex number, as MATLAB and h5py store it."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imag in _PART_NAMES:
        if names.keys() == {real, imag}:
            return names[real], names[imag]
    return None


def is_numeric(stored: StoredArray) -> bool:
    """Whether `stored` holds numbers."""
    return stored.dtype.kind in "iufc" or part_names(stored.dtype) is not None


class ComplexArray:
    """A stored array of numbers, read as complex64.

    A real array whose last axis has length 2 is taken as I and Q, unless it is a single table
    that is short enough to hold antenna positions.
    """

    def __init__(self, name: str, stored: StoredArray) -> None:
        if not is_numeric(stored):
            raise ValueError(f"{name} holds {stored.dtype}, not numbers")
        self.name = name
        self._stored = stored
        real = stored.dtype.kind in "iuf"
        large = len(stored.shape) >= 3 or max(stored.shape, default=0) > MAX_ANTENNAS
        self._paired = real and large and stored.shape[-1] == 2
        self.is_real = real and not self._paired
        self.shape = stored.shape[:-1] if self._paired else stored.shape

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[np.complex64]:
        values = self._stored[index]
        if parts := part_names(values.dtype):
            return from_pairs(np.stack([values[part] for part in parts], axis=-1))
        if self._paired:
            return from_pairs(values)
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(np.complex64, copy=False)
