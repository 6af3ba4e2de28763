"""A researcher's own estimator: a Python function that returns a `Model`."""

from __future__ import annotations

import math
import runpy
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import estimation as native
from ..core.array import Array
from ..core.checks import check_number
from ..core.inputs import note_input
from .inputs import numbers

# Of an entry of Q^H Q - I. It is far above single precision's rounding, and an error of -60 dB.
_ORTHONORMAL_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Model:
    """The channel estimator W Q diag(g) Q^H W^H z, as an own estimator returns it.

    basis: Q, (antennas, m), with orthonormal columns. With m = 0 the estimate is zero.
    gains: g, (m,) real weights.
    aoa_deg: the angle whose steering vector is the diagonal of W. None makes W the identity.
    elevation_deg: of that steering vector.

    A wrong shape, NaN or infinity, or columns that are not orthonormal are a ValueError.
    """

    basis: NDArray[Any]
    gains: NDArray[Any]
    aoa_deg: float | None = None
    elevation_deg: float = 0.0

    def __post_init__(self) -> None:
        for name, kinds in (("basis", "iufc"), ("gains", "biuf")):
            with np.errstate(over="ignore"):
                values = numbers(name, getattr(self, name), kinds)
                values = values.astype(np.complex64 if "c" in kinds else np.float32)
            if not np.isfinite(values).all():
                raise ValueError(f"there is NaN or infinity in the {name}")
            values.setflags(write=False)
            object.__setattr__(self, name, values)
        basis = self.basis
        if basis.ndim != 2 or basis.shape[1] > len(basis) or self.gains.shape != basis.shape[1:]:
            raise ValueError(
                "basis must have shape (antennas, m) and gains shape (m,), with m at most the "
                f"number of antennas; not {basis.shape} and {self.gains.shape}"
            )
        error = np.abs(basis.conj().T @ basis - np.eye(basis.shape[1])).max(initial=0)
        if not error <= _ORTHONORMAL_TOLERANCE:
            raise ValueError(
                f"the columns of the basis are not orthonormal: Q^H Q is off the identity by "
                f"{error:.2g}; numpy.linalg.qr makes them so"
            )
        if self.aoa_deg is not None:
            check_number("aoa_deg", self.aoa_deg, -360, 360)
        check_number("elevation_deg", self.elevation_deg, -90, 90)


OwnEstimator = Callable[[NDArray[np.complex64], Array, float | None], Model]
"""Takes (snapshots, antennas) noisy channels, the array, and their noise variance or None."""


def load_estimator(spec: str) -> OwnEstimator:
    """Run the Python file of "FILE.py:name", and return its function `name`.

    This is the only way in which text leads to code being run, so give it no text from a file or
    a message. The file may import its neighbours. ValueError names what went wrong.
    """
    file, _, name = spec.rpartition(":")
    path = Path(file).expanduser()
    if path.suffix != ".py" or not name.isidentifier():
        raise ValueError(f"an own estimator is named as FILE.py:function, not {spec!r}")
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    note_input(path)
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # last, so that it hides no installed package
    module = ModuleType(f"rrmimo_own_{path.stem.replace('.', '_')}")
    with _blamed_on(f"loading {path}"):
        vars(module).update(runpy.run_path(str(path), run_name=module.__name__))
    sys.modules[module.__name__] = module  # where pickle looks for the function
    function: OwnEstimator | None = vars(module).get(name)
    if not callable(function):
        raise ValueError(f"{path} has no function {name}")
    return function


def method_name(method: str | OwnEstimator) -> str:
    """What reports call a method. An own estimator never takes the name of a built-in one."""
    if isinstance(method, str):
        return method
    name = str(getattr(getattr(method, "func", method), "__name__", type(method).__name__))
    return f"own {name}" if name in native.METHODS else name


def choose_with(
    function: OwnEstimator,
    array: Array,
    z: NDArray[np.complex64],
    noise_var: float,
    scale: float,
    states: NDArray[np.uint8],
) -> native.Model:
    """What the kernels call to choose a model; see OwnEstimator in estimator.h."""
    name, known = method_name(function), not math.isnan(noise_var)
    snapshots = z.reshape(-1, array.antennas) / np.float32(scale)
    with _blamed_on(f"the estimator {name}" + ("" if known else ", given noise_var=None,")):
        model = function(snapshots, array, noise_var / scale**2 if known else None)
    if not isinstance(model, Model):
        raise ValueError(f"the estimator {name} returned {type(model).__name__}, not rrmimo.Model")
    if len(model.basis) != array.antennas:
        raise ValueError(
            f"the estimator {name} returned a basis of shape {model.basis.shape}, which needs one "
            f"row for each of {array.antennas} antennas"
        )
    basis, gains, usable = model.basis, model.gains, states == 0
    if basis[~usable].any():
        basis, gains = _without_antennas(basis * usable[:, None], gains)
    if not len(gains):  # to the kernels, no columns would mean least squares
        basis, gains = np.eye(array.antennas, 1), np.zeros(1)
    if model.aoa_deg is None:
        return native.Model(usable, usable, basis, gains)
    restore = usable * array.steering(model.aoa_deg, model.elevation_deg)
    elevation_deg = model.elevation_deg if array.upright else math.nan
    return native.Model(restore.conj(), restore, basis, gains, model.aoa_deg, elevation_deg)


def _without_antennas(rows: NDArray[Any], gains: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The same filter on the antennas whose `rows` of the basis are not zeroed.

    The gains g are Wiener weights for powers g / (1 - g), and those powers give the filter
    S (I - g + g S^H S)^-1 g S^H on the remaining rows S. For g = 1 that is the projector on S.
    """
    rows = rows.astype(np.complex128)
    wiener = gains / gains.max(initial=1)  # a larger gain is a scale factor, and would be a pole
    inner = np.diag(1 - wiener) + wiener[:, None] * (rows.conj().T @ rows)
    columns, factor = np.linalg.qr(rows)
    middle = factor @ (np.linalg.pinv(inner, _ORTHONORMAL_TOLERANCE**2) * gains) @ factor.conj().T
    values, vectors = np.linalg.eigh(middle)
    return columns @ vectors, values


@contextmanager
def _blamed_on(what: str) -> Iterator[None]:
    """Makes whatever the user's code raises, sys.exit() too, a ValueError that says where."""
    try:
        yield
    except BaseException as error:
        if (
            isinstance(error, KeyboardInterrupt)
            and threading.current_thread() is threading.main_thread()
        ):
            raise
        # The line to show is the deepest one in the first file that is neither ours nor runpy's.
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [
            f for f in frames if f.filename != __file__ and not f.filename.startswith("<frozen")
        ]
        places = [
            f" ({f.filename}, line {f.lineno})" for f in theirs if f.filename == theirs[0].filename
        ]
        cause = f"{type(error).__name__}: {error}{places[-1] if places else ''}"
        raise ValueError(f"{what} failed with {cause}") from error
