"""HDF5 files, MATLAB's version 7.3 among them."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .storage import MAX_DEFLATE_RATIO, StoredArray, damage_reported

MAGIC = b"\x89HDF\r\n\x1a\n"
_MAX_CHUNK_BYTES = 1 << 28
_CACHE_BYTES = 1 << 25


class _Dataset:
    """A StoredArray. MATLAB writes its axes in reverse, which `reverse` undoes."""

    def __init__(self, name: str, dataset: Any, reverse: bool) -> None:
        self._name, self._dataset, self._reverse = name, dataset, reverse
        self.shape: tuple[int, ...] = dataset.shape[::-1] if reverse else dataset.shape
        self.dtype: np.dtype[Any] = dataset.dtype
        self._checked = False

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        with damage_reported(self._name, "HDF5"):
            if not self._checked:
                self._check()
            if not self._reverse:
                return np.asarray(self._dataset[index])
            padding = (slice(None),) * (len(self.shape) - len(index))
            return np.asarray(self._dataset[(*index, *padding)[::-1]]).T

    def _check(self) -> None:
        dataset = self._dataset
        if dataset.external or dataset.is_virtual:
            raise ValueError(f"{self._name} keeps its values in other files; name those instead")
        claimed = math.prod(self.shape) * self.dtype.itemsize
        stored = min(dataset.id.get_storage_size(), dataset.file.id.get_filesize())
        if claimed > stored * (MAX_DEFLATE_RATIO if dataset.chunks else 1):
            raise ValueError(
                f"{self._name} is unwritten or damaged: it claims {claimed} bytes, and has {stored}"
            )
        if math.prod(dataset.chunks or ()) * self.dtype.itemsize > _MAX_CHUNK_BYTES:
            raise ValueError(f"{self._name} is stored in chunks above the limit of 256 MiB")
        self._checked = True


def hdf5_variables(path: Path, matlab: bool) -> dict[str, StoredArray]:
    """The file's datasets, by path. Links to other files are not followed."""
    import h5py

    variables: dict[str, StoredArray] = {}

    def visit(name: str, item: Any) -> None:
        # MATLAB keeps its own bookkeeping under names such as #refs#.
        if isinstance(item, h5py.Dataset) and item.shape and not str(name).startswith("#"):
            variables[str(name)] = _Dataset(f"{name} in {path}", item, matlab)

    with damage_reported(path, "HDF5", ValueError):
        file = h5py.File(path, "r", rdcc_nbytes=_CACHE_BYTES)
        try:
            file.visititems(visit)
        except BaseException:
            file.close()  # while it is open, HDF5 keeps its cached copy even of a repaired file
            raise
    return variables
