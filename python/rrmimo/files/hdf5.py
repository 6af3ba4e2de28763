"""HDF5 files, NetCDF 4 and MATLAB's version 7.3 among them."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .matlab import MAX_DEPTH, MAX_MEMBERS, UNREAD, member_name
from .storage import MAX_DEFLATE_RATIO, StoredArray, damage_reported, unread

MAGIC = b"\x89HDF\r\n\x1a\n"
_MAX_CHUNK_BYTES = 1 << 28
_CACHE_BYTES = 1 << 25
_SMALL_OBJECTS = ("string", "datetime", "duration", "categorical")  # these hold no samples


class _Dataset:
    """A StoredArray. MATLAB writes its axes in reverse, which `reverse` undoes.

    NetCDF packs numbers into integers with a scale and an offset, which are applied.
    """

    def __init__(self, name: str, dataset: Any, reverse: bool) -> None:
        self._name, self._dataset, self._reverse = name, dataset, reverse
        self.shape: tuple[int, ...] = dataset.shape[::-1] if reverse else dataset.shape
        self.dtype: np.dtype[Any] = dataset.dtype
        self._checked = False
        self._packing: list[float] = []
        if self.dtype.kind in "iu" and {"scale_factor", "add_offset"} & dataset.attrs.keys():
            stated = dataset.attrs.get("scale_factor", 1), dataset.attrs.get("add_offset", 0)
            self._packing = [np.asarray(value, float).item() for value in stated]
            self.dtype = np.dtype(np.float64)

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        with damage_reported(self._name, "HDF5"):
            if not self._checked:
                self._check()
            if not self._reverse:
                values = np.asarray(self._dataset[index])
                return np.polyval(self._packing, values) if self._packing else values
            padding = (slice(None),) * (len(self.shape) - len(index))
            return np.asarray(self._dataset[(*index, *padding)[::-1]]).T

    def _check(self) -> None:
        dataset = self._dataset
        if dataset.external or dataset.is_virtual:
            raise ValueError(f"{self._name} keeps its values in other files; name those instead")
        claimed = math.prod(self.shape) * dataset.dtype.itemsize
        stored = min(dataset.id.get_storage_size(), dataset.file.id.get_filesize())
        if claimed > stored * (MAX_DEFLATE_RATIO if dataset.chunks else 1):
            raise ValueError(
                f"{self._name} is unwritten or damaged: it claims {claimed} bytes, and has {stored}"
            )
        if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > _MAX_CHUNK_BYTES:
            raise ValueError(f"{self._name} is stored in chunks above the limit of 256 MiB")
        self._checked = True


def hdf5_variables(path: Path, matlab: bool) -> dict[str, StoredArray]:
    """The file's datasets, by path or by MATLAB's names. Links to other files are not followed."""
    import h5py

    variables: dict[str, StoredArray] = {}

    def visit(name: str, item: Any) -> None:
        # NetCDF stores each axis, with its coordinates, as a dimension scale.
        axis = _text(item, "CLASS") == "DIMENSION_SCALE"
        if isinstance(item, h5py.Dataset) and item.shape and not axis:
            variables[str(name)] = _Dataset(f"{name} in {path}", item, reverse=False)

    with damage_reported(path, "HDF5", ValueError):
        file = h5py.File(path, "r", rdcc_nbytes=_CACHE_BYTES)
        try:
            if matlab:
                return _MatlabListing(path, file).variables
            file.visititems(visit)
        except BaseException:
            file.close()  # while it is open, HDF5 keeps its cached copy even of a repaired file
            raise
    return variables


def _text(item: Any, attribute: str) -> str:
    value = item.attrs.get(attribute)
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


class _MatlabListing:
    """A struct is a group. A cell, or a field of several structs, is an array of references."""

    def __init__(self, path: Path, file: Any) -> None:
        import h5py

        self._h5py, self._path, self._file = h5py, path, file
        self.variables: dict[str, StoredArray] = {}
        for name, item in self._members(file):
            self._left = MAX_MEMBERS
            self._add(name, item, 0)

    def _members(self, group: Any) -> Iterator[tuple[str, Any]]:
        for name in group:
            # MATLAB keeps its own bookkeeping under names such as #refs#.
            own = isinstance(group.get(name, getlink=True), self._h5py.HardLink)
            if own and not str(name).startswith("#"):
                yield str(name), group[name]

    def _add(self, name: str, item: Any, depth: int, field: str = "") -> None:
        """Lists `item`, which is the variable `name` or the `field` of it."""
        h5py, kind = self._h5py, _text(item, "MATLAB_class")
        grouped = isinstance(item, h5py.Group)
        if not (grouped or (isinstance(item, h5py.Dataset) and item.shape)):
            return
        if kind in ("char", "logical") or "MATLAB_empty" in item.attrs:
            return
        referring = not grouped and h5py.check_ref_dtype(item.dtype) is h5py.Reference
        if field and (kind == "cell" or not referring):
            name, field = member_name(name, 0, 1, field), ""
        place = f"{name} in {self._path}"
        count = len(item) if grouped else item.size if referring else 0
        opaque = "MATLAB_object_decode" in item.attrs or "MATLAB_sparse" in item.attrs
        if opaque or count > (self._left if depth < MAX_DEPTH else 0):
            size = 0 if kind in _SMALL_OBJECTS else self._path.stat().st_size
            self.variables[name] = unread(place, UNREAD, size)
            return
        self._left -= count
        if grouped:
            for key, member in self._members(item):
                self._add(name, member, depth + 1, key)
        elif referring:
            # MATLAB counts down its columns first, and has reversed the axes.
            for index, reference in enumerate(_Dataset(place, item, reverse=False)[()].ravel()):
                if reference:
                    member = self._file[reference]
                    self._add(member_name(name, index, count, field), member, depth + 1)
        else:
            self.variables[name] = _Dataset(place, item, reverse=True)
