"""How complex samples are stored, and their conversion to complex64."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.array import MAX_ANTENNAS
from ..core.warnings import Notice
from .storage import Deferred, StoredArray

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


@dataclass(frozen=True)
class JoinedParts:
    """A StoredArray of complex numbers whose real and imaginary parts are stored apart."""

    real: StoredArray
    imag: StoredArray

    @staticmethod
    def fit(real: StoredArray, imag: StoredArray) -> bool:
        """Whether two arrays can be the parts of one."""
        return real.shape == imag.shape and {real.dtype.kind, imag.dtype.kind} <= set("iuf")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.real.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        part = np.result_type(self.real.dtype, self.imag.dtype)
        return np.dtype([("real", part), ("imag", part)])

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        real = self.real[index]
        values = np.empty(real.shape, self.dtype)
        values["real"], values["imag"] = real, self.imag[index]
        return values


class ComplexArray:
    """A stored array of numbers, read as complex64.

    A real array whose last axis has length 2 is taken as I and Q, unless it is a single table
    that is short enough to hold antenna positions.
    """

    def __init__(self, name: str, stored: StoredArray) -> None:
        if stored.dtype.hasobject and isinstance(stored, Deferred):
            stored.load()  # raises an error that says what it is
        if not is_numeric(stored):
            raise ValueError(f"{name} holds {stored.dtype}, not numbers")
        self.name = name
        self.warnings: tuple[Notice, ...] = ()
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


def is_vector(array: ComplexArray) -> bool:
    """Whether at most one axis is longer than 1; MATLAB has no arrays of a single axis."""
    return math.prod(array.shape) == max(array.shape, default=1)
