"""The channels that `rrmimo listen --save-channels` has saved, read back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..listening.records import CHANNELS_VERSION, VERSION_FIELD, channels_dtype
from .kinds import Kind, kind_of
from .npy import open_npy
from .storage import PlainArray

_SCAN_BYTES = 1 << 24


def holds_bursts(path: Path) -> bool:
    """Whether it is such a file, of any version."""
    return kind_of(path) is Kind.NPY and VERSION_FIELD in (open_npy(path).dtype.names or ())


@dataclass(frozen=True, eq=False)
class BurstChannels:
    """A StoredArray of some bursts' least-squares channels: (bursts, subcarriers, antennas)."""

    records: PlainArray
    chosen: NDArray[np.intp]
    dtype = np.dtype(np.complex64)

    @classmethod
    def open(cls, path: Path, sender: str | None = None) -> "BurstChannels":
        """All bursts, or those of one sender. ValueError if there are none."""
        records = open_npy(path)
        if len(records.shape) != 1:
            raise ValueError(f"{path} has the shape {records.shape}; save the bursts as a vector")
        if not records.shape[0]:
            raise ValueError(f"{path} holds no bursts")
        if (version := records[0,][VERSION_FIELD]) != CHANNELS_VERSION:
            raise ValueError(f"{path} has version {version}; it needs a later gr-rrmimo")
        grid = records.dtype["z"].shape if "z" in (records.dtype.names or ()) else ()
        if len(grid) != 2 or records.dtype != channels_dtype(*grid):
            raise ValueError(f"{path} does not have the fields that `rrmimo listen` writes")
        chosen = np.arange(records.shape[0])
        if sender:
            step = max(_SCAN_BYTES // records.dtype.itemsize, 1)
            parts = (records[first : first + step,]["sender"] == sender for first in chosen[::step])
            if not len(chosen := chosen[np.concatenate(list(parts))]):
                raise ValueError(f"{path} holds no burst from {sender}")
        return cls(records, chosen)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.chosen), *self.records.dtype["z"].shape)

    @property
    def subcarriers_hz(self) -> NDArray[np.float64]:
        return np.array(self._bursts(0)["subcarriers_hz"][0])

    def describe(self, index: int | slice) -> tuple[dict[str, Any], NDArray[np.float64]]:
        """The first of these bursts' time, their sender if they share one, and their noise."""
        bursts = self._bursts(index)
        sender, *others = set(bursts["sender"].tolist())
        facts = {"sample": int(bursts["sample"][0]), "time_s": float(bursts["time_s"][0])}
        noise = bursts["noise_var"].mean(axis=0, dtype=np.float64)
        noise[noise == 0] = noise.max()  # a silent antenna is left out anyway
        return {"sender": None if others else sender or None, **facts}, noise

    def _bursts(self, index: int | slice) -> Any:
        return np.stack([self.records[int(row),] for row in np.atleast_1d(self.chosen[index])])

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        first, *rest = index
        z: NDArray[Any] = self._bursts(first)["z"]
        return z[(slice(None) if isinstance(first, slice) else 0, *rest)]
