"""Opens the samples in a .npy, .npz, .mat or HDF5 file, and finds their antenna axis."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..core.array import MAX_ANTENNAS
from .hdf5 import hdf5_variables
from .kinds import Kind, kind_of
from .matlab import mat_variables
from .npy import npz_variables, open_npy
from .samples import ComplexArray, is_vector
from .tracks import Track
from .variables import Variables, choose_arrays


def open_arrays(path: Path, variable: str | None, antennas: int | None) -> list[ComplexArray]:
    """The file's array of samples; or one for each antenna, if it has them as ch0, ch1, ..."""
    if kind_of(path) is Kind.NPY:
        arrays = [ComplexArray(str(path), open_npy(path))]
    else:
        arrays = choose_arrays(path, stored_variables(path), variable, antennas)
    for array in arrays:
        if not array.shape or min(array.shape) <= 0:
            raise ValueError(f"{array.name} has shape {array.shape}, and so holds no samples")
        array[(slice(0, 1),) * len(array.shape)]  # reading one value detects a wrong header
    return arrays


def find_antenna_axis(array: ComplexArray, antennas: int | None, given: int | None) -> int:
    """The axis that counts antennas: the given one, or the only one of the right length."""
    shape = array.shape
    has = f"{array.name} has shape {shape}"
    if given is not None:
        if not -len(shape) <= given < len(shape):
            raise ValueError(f"{has}, so it has no axis {given}; check --antenna-axis")
        if antennas not in (None, shape[given]):
            raise ValueError(
                f"{has}, so axis {given} cannot be {antennas} antennas; "
                "check --antenna-axis and --array"
            )
        return given % len(shape)
    wanted = antennas or min((length for length in shape if length > 1), default=1)
    axes = [axis for axis, length in enumerate(shape) if length == wanted]
    if not axes:
        raise ValueError(f"{has}, with no axis for the array's {antennas} antennas; check --array")
    if len(axes) > 1:
        choices = " or ".join(f"--antenna-axis {axis}" for axis in axes)
        if len(shape) > 2:
            choices += ", or --axes if it has subcarriers"
        raise ValueError(f"{has}, so it is ambiguous which is the antenna axis; give {choices}")
    return axes[0]


def array_track(array: ComplexArray, antennas: int | None, antenna_axis: int | None) -> Track:
    """An array of antennas and samples in either order, or one antenna's samples, as a track."""
    shape = array.shape
    if array.is_real:
        raise ValueError(f"{array.name} holds real numbers, not complex samples")
    across = None if is_vector(array) else find_antenna_axis(array, antennas, antenna_axis)
    others = [axis for axis in range(len(shape)) if axis != across]
    along = max(others, key=shape.__getitem__)
    channels = 1 if across is None else shape[across]
    if channels * shape[along] != math.prod(shape) or channels > MAX_ANTENNAS:
        raise ValueError(
            f"{array.name} has shape {shape}; a recording has one axis of samples, "
            f"and one of up to {MAX_ANTENNAS} antennas"
        )

    def read(start: int, count: int) -> NDArray[np.complex64]:
        index = [slice(None)] * len(shape)
        index[along] = slice(start, start + count)
        return np.moveaxis(array[tuple(index)], along, -1).reshape(channels, count)

    return Track(array.name, channels, shape[along], read, warnings=array.warnings)


def stored_variables(path: Path) -> Variables:
    """All that the file holds, by name. The array in a .npy file has an empty name."""
    kind = kind_of(path)
    if kind is Kind.NPY:
        return {"": open_npy(path)}
    if kind is Kind.NPZ:
        return npz_variables(path)
    if kind is Kind.MAT:
        return mat_variables(path)
    return hdf5_variables(path, matlab=kind is Kind.MAT_HDF5)
