"""Files read as (snapshots, antennas) to estimate from, and a .npy file for the estimates."""

import io
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol, Self, cast

import numpy as np
from numpy.typing import NDArray

from ..core.writing import OutputFiles, errors_named
from .arrays import find_antenna_axis
from .description import Retune
from .recording import Recording
from .samples import ComplexArray

Index = tuple[int | slice, ...]


class Window(NamedTuple):
    """Snapshots `first` to `end` - 1 at an index on the leading axes, and their file slice."""

    batch_index: tuple[int, ...]
    first: int
    end: int
    place: Index


def window_length(total: int, longest: int, even: bool) -> int:
    """`longest`; or if `even`, the least length that needs no more windows for `total`."""
    return math.ceil(total / math.ceil(total / longest)) if even else longest


class Windowed(Protocol):
    """An input whose windows can be written to a file of the same shape."""

    @property
    def name(self) -> str: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    def oriented(self, values: NDArray[np.complex64]) -> NDArray[np.complex64]: ...


@dataclass(frozen=True)
class Snapshots:
    """Data with one axis of antennas. Of the others, the last is snapshots and the rest a batch."""

    name: str
    shape: tuple[int, ...]
    antenna_axis: int
    _get: Callable[[Index], NDArray[np.complex64]]
    is_recording: bool = False  # the snapshots are known to be consecutive samples
    retunes: tuple[Retune, ...] = ()

    @classmethod
    def of_array(cls, array: ComplexArray, antennas: int, antenna_axis: int | None) -> Self:
        """A variable of a .npy, .npz, .mat or HDF5 file."""
        axis = find_antenna_axis(array, antennas, antenna_axis)
        return cls(array.name, array.shape, axis, array.__getitem__)

    @classmethod
    def of_recording(cls, recording: Recording) -> Self:
        """A recording as (samples, antennas)."""

        def get(index: Index) -> NDArray[np.complex64]:
            span = cast(slice, index[0])
            return recording.read(span.start, span.stop - span.start).T

        shape = recording.samples, recording.channels
        return cls(recording.name, shape, 1, get, True, recording.description.retunes)

    @property
    def count(self) -> int:
        """The number of snapshots in the whole batch."""
        return math.prod(self.shape) // self.shape[self.antenna_axis]

    @property
    def _others(self) -> list[int]:
        return [length for axis, length in enumerate(self.shape) if axis != self.antenna_axis]

    def windows(self, longest: int, even: bool) -> Iterator[Window]:
        """Each batch entry in windows of up to `longest` snapshots; if `even`, of equal length."""
        *batch, total = self._others or [1]
        length = window_length(total, longest, even)
        for batch_index in np.ndindex(*batch):
            for first in range(0, total, length):
                yield self.window(batch_index, first, first + length)

    def window(self, batch_index: tuple[int, ...], first: int, end: int) -> Window:
        """As much of these snapshots as there is."""
        first, end = max(first, 0), min(end, (self._others or [1])[-1])
        index: list[int | slice] = [*batch_index, slice(first, end)] if self._others else []
        index.insert(self.antenna_axis, slice(None))
        return Window(batch_index, first, end, tuple(index))

    def read(self, window: Window) -> NDArray[np.complex64]:
        """(snapshots, antennas)."""
        return np.atleast_2d(self.oriented(self._get(window.place)))

    def oriented(self, values: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """A window turned from the file's order of axes to (snapshots, antennas), or back."""
        return values if self.antenna_axis == len(self.shape) - 1 else values.T


@contextmanager
def npy_output(
    path: Path, inputs: Sequence[Windowed]
) -> Iterator[Callable[[int, Window, NDArray[np.complex64]], None]]:
    """Gives a function that stores an input's window. `path` appears only once it is complete.

    The file has the inputs' shape, after an axis that counts them if there are several.
    """
    for other in inputs:
        if other.shape != inputs[0].shape:
            raise ValueError(
                f"one output cannot hold {inputs[0].name} of shape {inputs[0].shape} and "
                f"{other.name} of shape {other.shape}; estimate them one at a time"
            )
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file")
    shape = (len(inputs), *inputs[0].shape)

    def store(number: int, window: Window, values: NDArray[np.complex64]) -> None:
        mapped = np.memmap(files.paths[0], "<c8", "r+", offset, shape)  # anew, to keep memory flat
        mapped[(number, *window.place)] = inputs[number].oriented(values)

    stated = shape if len(inputs) > 1 else shape[1:]
    header = io.BytesIO()
    fields = {"descr": "<c8", "fortran_order": False, "shape": stated}
    np.lib.format.write_array_header_1_0(header, fields)  # type: ignore[no-untyped-call]
    offset = header.tell()
    with OutputFiles([path], whole=True) as files:
        files.open()
        with errors_named(path), files.paths[0].open("r+b") as file:
            # On a full disk, a write through the map would crash.
            os.posix_fallocate(file.fileno(), 0, offset + 8 * math.prod(shape))
        yield store
        with errors_named(path), files.paths[0].open("r+b") as file:
            file.write(header.getvalue())  # last, so that what a killed run leaves does not load
        files.commit()
